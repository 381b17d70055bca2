"""The limits that hold an objective back, and their shadow prices."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from netdsl.ir import Solution
from netdsl.ir.linear import Quantity
from netdsl.ir.numbers import Floats, Indices, Mask, Numbers, as_floats, largest
from netdsl.report.document import Table, objects

_AT_LIMIT = 1e-7


class Limits(NamedTuple):
    """Limits of one `kind`, at these `positions` among the model's arcs, nodes or requirements.

    A `price` is NaN where it is not known.
    """

    kind: str
    positions: Indices
    names: list[str]
    limit: Floats
    used: Floats
    price: Floats


def among(kind: str, binds: Mask, name: Callable[[int], str], limit: Numbers, used: Numbers, price: Floats) -> Limits:
    """Those that bind, unless more of them is known to be worth nothing."""
    dust = 1e-9 * largest(np.nan_to_num(price[binds], posinf=0))
    at = np.flatnonzero(binds & ~(price <= dust))
    return Limits(kind, at, list(map(name, at.tolist())), as_floats(limit[at]), as_floats(used[at]), price[at])


def table_of(kinds: Iterable[Limits]) -> Table:
    """The dearest first, and of those without a price the most loaded."""
    groups = [Limits("", np.zeros(0, dtype=np.intp), [], *np.zeros((3, 0))), *kinds]
    position, limit, used, price = (
        np.concatenate([getattr(own, column) for own in groups]) for column in ("positions", "limit", "used", "price")
    )
    order = np.lexsort((-used / np.where(limit > 0, limit, np.inf), -np.nan_to_num(price)))
    texts = {
        "kind": objects(own.kind for own in groups for _ in own.names)[order],
        "name": objects(name for own in groups for name in own.names)[order],
    }
    numbers = {"position": position[order], "limit": limit[order], "used": used[order], "shadow_price": price[order]}
    return Table(texts, {**numbers}, ("shadow_price",))


def of_links(solution: Solution, price: Floats) -> Iterable[Limits]:
    """The arcs at their capacities, and the supplies and demands at the tops of their ranges."""
    model, links = solution.model, solution.model.links
    flow, limit = as_floats(np.asarray(solution.link_flow)), as_floats(links.upper)
    is_back = links.two_way & (flow < 0)
    flow, limit = np.where(is_back, -flow, flow), np.where(is_back, -as_floats(links.lower), limit)
    binds, outside = is_at(flow, limit) & ((limit > 0) | (price > 0)), len(model.nodes)
    is_arc = np.arange(len(links)) < len(model.arcs)
    if model.has_switches and (used := solution.used):
        binds[is_arc] &= used.arcs
    yield among("arc", binds & is_arc, model.link_name, limit, flow, price)
    own = among("node", binds & (np.maximum(links.tail, links.head) == outside), model.link_name, limit, flow, price)
    yield own._replace(positions=np.minimum(links.tail, links.head)[own.positions])


def of_nodes(solution: Solution, price: Numbers | None) -> Iterable[Limits]:
    """Only a full node has a price."""
    if price is not None:
        names, capacity, price = solution.model.captions, solution.model.nodes.capacity, as_floats(price)
        yield among("node", price > 0, lambda node: f"the capacity of {names[node]}", capacity, capacity, price)


def of_requirements(solution: Solution) -> Iterable[Limits]:
    side, duals = solution.model.side_on_links, solution.conditional_duals
    if side is None or duals is None:
        return

    def name(at: int) -> str:
        return side.requirements[at].name

    unknown = np.full(len(duals), np.nan)
    yield among("requirement", duals != 0, name, unknown, unknown, np.abs(duals))


def is_at(used: Floats, limit: Floats) -> Mask:
    with np.errstate(invalid="ignore"):
        return used >= limit - _AT_LIMIT * np.abs(limit)


def dual_values(solution: Solution, fall: Floats) -> Floats:
    """The reduced gain of one more unit on each link, in the direction of its flow, given the `fall` in potential."""
    model, flow = solution.model, as_floats(np.asarray(solution.link_flow))
    rate, weight = np.zeros(len(flow)), model.goal.weights.cost
    if side := model.side_on_links:
        found = solution.answer.variables
        if len(side.sense) and (found is None or found.multipliers is None):
            return np.full(len(flow), np.nan)
        priced = side.rows.times(found.multipliers) if found and found.multipliers is not None else side.rows
        rate += side.goal.on(Quantity.LINK, len(flow)) + priced.on(Quantity.LINK, len(flow))
        weight += priced.on(Quantity.COST, 1)[0]
        rate -= (flow < 0) * (side.goal.on(Quantity.BACKWARD, len(flow)) + priced.on(Quantity.BACKWARD, len(flow)))
    # Just inside the bound, since the last segment may end there.
    rate += weight * model.links.slope_at(flow * (1 - 1e-12))
    return np.maximum(np.where(model.links.two_way & (flow < 0), -1, 1) * (fall - rate), 0)
