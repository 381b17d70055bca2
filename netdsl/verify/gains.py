"""The proofs that a network with gains is infeasible or unbounded.

Neither a cut nor a single cycle will do there. A shortage shows only once each node has a weight, and flow without
limit may be made round one cycle and lost round another.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from netdsl.ir import Cut, Cycle, Prices, Solution
from netdsl.ir.graph import first_in_part
from netdsl.ir.numbers import Floats, Indices, as_floats, is_finite, largest, show, sum_by
from netdsl.verify.cuts import MOST_SHORTAGES
from netdsl.verify.cycles import endless_saving
from netdsl.verify.duality import is_well_formed
from netdsl.verify.explanations import of_several
from netdsl.verify.feasibility import ROUNDING
from netdsl.verify.grading import listed
from netdsl.verify.network import Network

# A shortage below this share of its terms may come from rounding the products of weights and amounts.
_EQUAL_SUMS = 1e-14
# Any weights may serve as a proof, so a solver's are also tried without those below these shares of the largest.
_DUST = (0, 1e-14, 1e-10)
# Each part takes a pass over all links.
_MOST_PARTS = 100


def proved_infeasible(claim: Solution, network: Network) -> Solution | None:
    """The claim with its proof, if the weights in its Farkas ray are one."""
    ray = claim.answer.farkas_ray
    if ray is None or not is_well_formed(network, ray):
        return None
    columns = [as_floats(network.with_outside(column)) for column in ray]
    for dust in _DUST:
        weight, toll = (np.where(np.abs(column) > dust * largest(columns[0]), column, 0) for column in columns)
        if found := _shortage(network, cleared := Prices(weight, np.maximum(toll, 0))):
            evidence = "weights at which the supplies and capacities fall short"
            claim = replace(claim, verified=True, certificate=evidence, cut=found[0])
            if len(parts := _separate_shortages(network, cleared)) < 2:
                return replace(claim, shortages=(found[0],), explanation=found[1])
            cuts, texts = zip(*parts[:MOST_SHORTAGES])
            return replace(claim, shortages=cuts, explanation=of_several(list(texts), len(parts)))
    return None


def _separate_shortages(network: Network, ray: Prices) -> list[tuple[Cut, str]]:
    """The connected parts of the weighted nodes that fall short by themselves, the worst first."""
    links, is_weighted = network.links, (ray.potential != 0) | (np.asarray(ray.toll) != 0)
    joins = is_weighted[links.tail] & is_weighted[links.head]
    part = first_in_part(len(is_weighted), links.tail[joins], links.head[joins])
    if not 1 < len(firsts := np.unique(part[is_weighted])) <= _MOST_PARTS:
        return []
    found = (_shortage(network, Prices(*(np.asarray(column) * (part == first) for column in ray))) for first in firsts)
    return sorted(filter(None, found), key=lambda shortage: -shortage[0].short)


def _shortage(network: Network, ray: Prices) -> tuple[Cut, str] | None:
    """The weighted sum of the balances, if no flow within the bounds and node capacities can meet it."""
    links, model, weight, toll = network.links, network.model, ray.potential, np.asarray(ray.toll)
    supply, lower, upper = map(as_floats, (network.supply, links.lower, links.upper))
    at_tail, at_head = weight[links.tail], links.gain * weight[links.head]
    forward, backward = (
        np.where(np.abs(rate) > ROUNDING * (np.abs(at_tail) + np.abs(at_head)), rate, 0)
        for rate in (at_tail - at_head - links.gain * toll[links.head], at_tail - at_head + toll[links.tail])
    )
    most = np.where(forward > 0, upper, np.where(backward < 0, lower, np.clip(0, lower, upper)))
    carried, full = np.where(most > 0, forward, backward) * most, np.flatnonzero(toll)
    owed = weight[:-1] * supply + toll[:-1] * np.maximum(supply, 0)
    needed = math.fsum([*owed[owed > 0].tolist(), *(-carried[carried < 0]).tolist()])
    room = toll[full] * as_floats(network.capacity[full])
    possible = math.fsum([*(-owed[owed < 0]).tolist(), *carried[carried > 0].tolist(), *room.tolist()])
    if not needed - possible > _EQUAL_SUMS * needed:
        return None

    asking, forcing = np.flatnonzero(owed > 0), np.flatnonzero(carried < 0)
    parts = np.append(owed[asking], -carried[forcing])
    rates = parts / np.abs(np.append(supply[asking], most[forcing]))
    # Amounts are told in the units of the largest need.
    unit = rates[parts.argmax()]
    limiting = np.flatnonzero((carried > 0) | ((forward > 0) & (most == 0)))
    sends = bool(owed[asking] @ np.sign(supply[asking]) > 0)
    cut = Cut(asking, sends, limiting, full, needed / unit, possible / unit)

    def amounts(nodes: Indices) -> list[str]:
        groups = (("supply", nodes[supply[nodes] > 0]), ("demand", nodes[supply[nodes] < 0]))
        return [f"the {kind} of {{{listed(own, model.nodes.names.__getitem__)}}}" for kind, own in groups if len(own)]

    wanted = amounts(asking) + [f"the least flow of {listed(forcing, model.link_name)}"] * bool(len(forcing))
    gates = listed(full, lambda node: f"the capacity of node {model.nodes.names[node]}")
    limits = " and ".join(filter(None, (listed(limiting, model.link_name), gates, *amounts(np.flatnonzero(owed < 0)))))
    weighted = "" if rates.min() > rates.max() * (1 - 1e-9) else ", weighted by the gains on the way,"
    allowed = f"only {show(cut.possible)} can be met, limited by {limits}" if limits else "none of that can be met"
    verb = "come" if len(wanted) > 1 else "comes"
    return cut, (
        f"{' and '.join(wanted)}{weighted} {verb} to {show(cut.needed)}, but after gains {allowed}: "
        f"{show(cut.short)} short"
    )


def proved_unbounded(claim: Solution, network: Network) -> Solution | None:
    """The claim with its proof, if its ray keeps every node in balance, meets no limit, and lowers the cost."""
    ray = claim.answer.ray
    if ray is None or ray.shape != (len(network.links),) or not is_finite(ray).all() or not ray.any():
        return None
    used, slots = np.flatnonzero(ray), len(network.supply) + 1
    links, ray = network.links.take(used), as_floats(ray[used]) / largest(ray)
    start, end = np.where(ray > 0, links.tail, links.head), np.where(ray > 0, links.head, links.tail)
    leaves, arrives = np.abs(np.where(ray > 0, [ray, links.gain * ray], [links.gain * ray, ray]))
    leaving, entering = sum_by(start, leaves, slots)[:-1], sum_by(end, arrives, slots)[:-1]
    is_limited = (
        is_finite(np.where(ray > 0, links.upper, links.lower)).any() or entering[is_finite(network.capacity)].any()
    )
    if is_limited or (np.abs(entering - leaving) > ROUNDING * (entering + leaving)).any():
        return None
    if (cost := endless_saving(links, ray, ROUNDING)) is None:
        return None
    saving = f"costs {show(cost)}" if cost < -1e-30 else "lowers the cost"
    way, fullest = _story(network, start, end, arrives / leaves), network.model.link_name(used[np.abs(ray).argmax()])
    explanation = f"flow can be {way}: that {saving} for each unit of {fullest}, and nothing limits the amount"
    evidence, cycle = "a flow without limit", Cycle(used, start, cost)
    return replace(claim, verified=True, certificate=evidence, explanation=explanation, cycle=cycle)


def _story(network: Network, start: Indices, end: Indices, gain: Floats) -> str:
    """Where a ray's flow comes from and where it goes: the outside, or cycles."""
    name, outside = network.model.nodes.names.__getitem__, len(network.supply)
    inner = np.flatnonzero(np.maximum(start, end) < outside)
    # A cycle that makes flow has no other way in, and one that loses flow no other way out.
    cycles = {
        min(cycle): cycle for cycle in [c[::-1] for c in _ends(inner, end, start)] + list(_ends(inner, start, end))
    }
    parts = [f"supplied at {listed(end[start == outside], name)}"] * (outside in start)
    for product, cycle in sorted(((float(gain[cycle].prod()), cycle) for cycle in cycles.values()), reverse=True)[:4]:
        nodes = np.roll(start[cycle], -int(start[cycle].argmin()))
        verb = "sent" if abs(product - 1) <= ROUNDING else "made" if product > 1 else "lost"
        route = listed(np.append(nodes, nodes[0]), name, " -> ", 40)
        parts.append(f"{verb} round the cycle {route} (gain {show(product)})")
    return " and ".join(parts + [f"taken at {listed(start[end == outside], name)}"] * (outside in end))


def _ends(links: Indices, here: Indices, there: Indices) -> Iterator[list[int]]:
    """The cycles in which walks end, if each node has one way on."""
    onward = dict(zip(here[links].tolist(), links.tolist()))
    for node in list(onward):
        path = dict[int, int]()
        while node in onward:
            path[node] = onward.pop(node)
            node = int(there[path[node]])
        if node in path:
            yield list(path.values())[list(path).index(node) :]
