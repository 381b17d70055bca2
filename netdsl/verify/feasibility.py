"""Checks that a flow keeps to the bounds, balances and node capacities."""

from __future__ import annotations

import numpy as np

from netdsl.ir import Model
from netdsl.ir.numbers import EXACT_IN_FLOAT, Numbers, as_exact, as_floats, is_finite, is_whole, largest, show, sum_by

# On data that is not whole, a residual may be this share of the terms that it sums.
ROUNDING = 1e-12


def beyond_bounds(model: Model, flow: Numbers, rounding: float) -> str | None:
    """The first link whose own flow is not allowed."""
    links, verb = model.links, "takes" if model.project else "carries"
    if flow.shape != (len(links),):
        return f"there are {flow.size} flows for {len(links)} arcs"
    used = np.flatnonzero(flow != 0)
    amounts = flow[used]
    for link in used[~is_finite(amounts)]:
        return f"the flow on {model.link_name(link)} is not a number"
    for link in used[links.integer[used] & (np.floor(as_floats(amounts)) != as_floats(amounts))]:
        return f"{model.link_name(link)} {verb} {float(flow[link])!r}, which is not whole"
    for link in np.flatnonzero((flow < links.lower) | (flow > links.upper)):
        lower, upper = links.lower[link], links.upper[link]
        if (beyond := max(lower - flow[link], flow[link] - upper)) > rounding * abs(flow[link]) or not rounding:
            bounds = f"{show(lower)}..{show(upper)}"
            return f"{model.link_name(link)} {verb} {show(flow[link])}, which is {show(beyond)} outside {bounds}"
    return None


def violation(model: Model, flow: Numbers) -> str | None:
    """The first constraint that the flow breaks, in the model's names."""
    links, names, used = model.links, model.nodes.names, np.flatnonzero(flow != 0)
    amounts, supply = flow.ravel()[used], model.nodes.supply
    rounding = 0.0 if model.has_whole_amounts and is_whole(amounts) else ROUNDING
    if fault := beyond_bounds(model, flow, rounding):
        return fault

    if not rounding and largest(amounts) * len(amounts) + largest(supply) >= EXACT_IN_FLOAT:
        amounts, supply = as_exact(amounts), as_exact(supply)
    tail, head, slots = links.tail[used], links.head[used], len(names) + 1
    # A loop counts against its node's capacity, but must not drown its balance.
    is_loop = tail == head
    size, looping = np.where(is_loop, 0, np.abs(amounts)), sum_by(tail[is_loop], np.abs(amounts[is_loop]), slots)[:-1]
    leaving = sum_by(np.where(amounts > 0, tail, head), size, slots)[:-1] + np.maximum(-supply, 0)
    entering = sum_by(np.where(amounts > 0, head, tail), size, slots)[:-1] + np.maximum(supply, 0)
    allowance = rounding * as_floats(entering + leaving)
    for node in np.flatnonzero(np.abs(entering - leaving) > allowance):
        off = show(abs(entering[node] - leaving[node]))
        return f"node {names[node]} is off balance by {off}: {show(entering[node])} in, {show(leaving[node])} out"
    entering = entering + looping
    for node in np.flatnonzero(entering > model.nodes.capacity):
        if entering[node] - model.nodes.capacity[node] > rounding * entering[node] or not rounding:
            capacity = show(model.nodes.capacity[node])
            return f"{show(entering[node])} enters node {names[node]}, whose capacity is {capacity}"
    return None
