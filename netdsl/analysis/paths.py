"""Splits a flow into routes and cycles (the flow decomposition of Ford and Fulkerson)."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import accumulate
from operator import mul
from typing import Any, NamedTuple

import numpy as np

from netdsl.ir import CommodityModel, GridModel, ProjectModel, Solution, require_type
from netdsl.ir.display import Derived
from netdsl.ir.finding import ArcKey, find_arcs
from netdsl.ir.numbers import Floats, Indices, Mask, Number, Numbers, as_exact, as_floats, is_integral, plain
from netdsl_grammar import NetError

# What is left of a flow or a supply is rounding error if it is less than this share of it.
_DUST = 1e-13


class Path(NamedTuple):
    """A route or a cycle, as `paths` finds it.

    Attributes
    ----------
    commodity : str or None
        Its name, in a model with named commodities.
    nodes : list of str
        In the order of travel. A cycle ends with its first node.
    arcs : list of int
        Their positions in the model. Where an arc's flow is negative, the path runs against it.
    amount, arrives : number
        What leaves the first node, and what reaches the last. Only gains make them differ.
    cost : number
        For each unit that leaves.
    time : number or None
        The travel time, if arcs have one.
    is_cycle : bool
        Whether it ends where it starts.

    Examples
    --------
    >>> import netdsl
    >>> loop = netdsl.loads("arc a -> b capacity 2 cost -3  arc b -> a")
    >>> (path,) = netdsl.paths(netdsl.solve(loop))
    >>> path.is_cycle, path.amount, path.cost
    (True, 2, -3)
    """

    commodity: str | None
    nodes: list[str]
    arcs: list[int]
    amount: Number
    cost: Number
    arrives: Number
    time: Number | None

    @property
    def is_cycle(self) -> bool:
        return self.nodes[0] == self.nodes[-1]


class Paths(Derived, list[Path]):
    """A list that a notebook shows as a table."""


def paths(solution: Solution, *, through: ArcKey | None = None) -> list[Path]:
    """Split a solution's flow into routes and cycles, whose amounts add up to the flow on every arc.

    Parameters
    ----------
    solution : Solution
    through : label, position or pair of ends, optional
        Keeps the paths that use this arc, or any of several that answer to the name.

    Returns
    -------
    list of Path
        By commodity and origin; within each the routes, the largest first, and then the cycles.

    Examples
    --------
    >>> import netdsl
    >>> model = netdsl.loads("node a supply 5  node c demand 5  arc a -> b  arc b -> c capacity 3  arc a -> c cost 4")
    >>> [(path.nodes, path.amount, path.cost) for path in netdsl.paths(netdsl.solve(model))]
    [(['a', 'b', 'c'], 3, 0), (['a', 'c'], 2, 4)]
    """
    require_type("solution", solution, Solution)
    model, flow = solution.model, solution.flow
    if isinstance(model, ProjectModel):
        raise NetError.saying("a project has no flow to split into paths", "its results have the critical path")
    if isinstance(model, GridModel) and not model.grid.is_dc:
        raise NetError.saying("an AC load flow cannot be split into paths", "use --set loadflow=dc")
    wanted = None if through is None else set(find_arcs(model, through).tolist())
    if flow is None:
        raise NetError.saying(f"there are no paths, since the model is {solution.status}")
    found, names, shared_cost = Paths(), model.nodes.names, _unit_costs(solution, flow)
    times = model.arcs.time_at(as_floats(flow)) if model.arcs.has_times else None
    for commodity, load, is_end, own_cost in _layers(solution, flow):
        if wanted is not None and not load[list(wanted)].any():
            continue
        used = np.flatnonzero(load)
        split, own = _Split(solution, used, load[used], is_end), list[Path]()
        ahead = shared_cost[used] + own_cost[used]
        back = -ahead / model.arcs.gain[used] if model.arcs.has_gains else -ahead
        arcs, cost = used.tolist(), _listed(np.where(load[used] < 0, back, ahead))
        time = None if times is None else times[used].tolist()
        for steps, amount in split.paths():
            positions = [arcs[step] for step in steps]
            if wanted is None or not wanted.isdisjoint(positions):
                nodes = [names[split.tail[steps[0]]], *[names[split.head[step]] for step in steps]]
                costs, shares = [cost[step] for step in steps], split.shares(steps)
                price, arrives = (sum(map(mul, costs, shares)), amount * shares[-1]) if shares else (sum(costs), amount)
                taken = time and plain(sum(time[step] for step in steps))
                own.append(Path(commodity, nodes, positions, plain(amount), plain(price), plain(arrives), taken))
        found += sorted(own, key=lambda path: (path.is_cycle, -path.amount))
    return found._derived_from(solution)


def _listed(values: Numbers) -> list[Any]:
    """Python integers if all are whole, so that no sum rounds."""
    return (as_exact(values) if is_integral(values) else values).tolist()


def _unit_costs(solution: Solution, flow: Numbers) -> Numbers:
    """All units share an arc's cost alike. In an equilibrium that cost is an integral, and each pays its slope."""
    model, floats = solution.model.with_tolls_in_costs, as_floats(flow)
    arcs = model.arcs
    if not (arcs.curves or len(arcs.segments)):
        return arcs.cost
    with np.errstate(all="ignore"):
        cost = (arcs.cost_at(floats) - as_floats(arcs.constant)) / floats
        for law in () if model.goal.counts_time else (curve for curve in arcs.curves if curve.is_time):
            cost[law.arcs] += law.slope(floats[law.arcs]) - law.cost(floats[law.arcs]) / floats[law.arcs]
    return np.where(arcs.curved | arcs.segmented, cost, arcs.cost)


def _layers(solution: Solution, flow: Numbers) -> Iterator[tuple[str | None, Numbers, Mask, Numbers]]:
    """The flows that must not mix, each with its commodity, the nodes at which routes may end, and its own costs."""
    model, traffic = solution.model.with_tolls_in_costs, solution.traffic
    no_costs = np.zeros(len(flow), dtype=np.intp)
    if not isinstance(model, CommodityModel) or traffic is None:
        yield None, flow, np.asarray(solution.supply) != 0, no_costs
        return
    aggregated, bounds, exchanges = model.aggregated, model.commodities.bounds, model.exchanges
    for row, ((commodity, _), load) in enumerate(zip(traffic.layers, traffic.loads)):
        is_end, own = np.append(aggregated.supply[row] != 0, False), aggregated.of_exchange == row
        is_end[exchanges.tail[own]] = is_end[exchanges.head[own]] = True
        own = bounds.commodity == aggregated.commodity[row]
        cost: Floats = as_floats(np.bincount(bounds.arc[own], bounds.cost[own], len(flow)))
        yield commodity, load, is_end[:-1], cost


class _Split:
    """One flow, on the arcs that it uses, each turned the way that it runs.

    Cycles go first. One with a gain makes or destroys flow at its first node, where routes then start or end.
    Each path empties an arc, a supply or a demand, so there are no more paths than these.
    """

    def __init__(self, solution: Solution, used: Indices, flow: Numbers, is_end: Mask) -> None:
        arcs, is_back = solution.model.arcs, flow < 0
        tail, head = np.where(is_back, (arcs.head[used], arcs.tail[used]), (arcs.tail[used], arcs.head[used]))
        gain, self.is_end = np.where(is_back, 1 / arcs.gain[used], arcs.gain[used]), is_end.tolist()
        self.gain: list[float] | None = gain.tolist() if arcs.has_gains else None
        flow = np.where(is_back, -arcs.gain[used] * flow, flow) if self.gain else np.abs(flow)
        self.is_exact = self.gain is None and is_integral(flow)
        self.tail, self.head, self.left = tail.tolist(), head.tolist(), _listed(flow)
        self.dust = (np.zeros(len(flow)) if self.is_exact else _DUST * as_floats(flow)).tolist()
        # The largest flow is last, and is followed first.
        self.by_size = np.argsort(as_floats(flow), kind="stable").tolist()

    def shares(self, steps: list[int]) -> list[float] | None:
        """With gains, what enters each arc and what arrives, for each unit that leaves."""
        return self.gain and list(accumulate(map(self.gain.__getitem__, steps), mul, initial=1.0))

    def paths(self) -> Iterator[tuple[list[int], Any]]:
        """The arcs of each, and its amount."""
        yield from self._cycles()
        yield from self._routes()

    def _exits(self) -> dict[int, list[int]]:
        exits = dict[int, list[int]]()
        for arc in self.by_size:
            if self.left[arc]:
                exits.setdefault(self.tail[arc], []).append(arc)
        return exits

    def _sent(self, steps: list[int], most: Any) -> Any:
        """Takes as much as it can off these arcs, and returns that."""
        left, dust, shares = self.left, self.dust, self.shares(steps)
        room = map(left.__getitem__, steps) if shares is None else (left[a] / s for a, s in zip(steps, shares) if s)
        amount = min(most, *room)
        for arc, part in zip(steps, [amount] * len(steps) if shares is None else [amount * s for s in shares]):
            left[arc] = rest if (rest := left[arc] - part) > dust[arc] else 0
        return amount

    def _cycles(self) -> Iterator[tuple[list[int], Any]]:
        """A depth-first search, which leaves a node for good once no cycle can pass it."""
        exits, left, head = self._exits(), self.left, self.head
        for root in exits:
            steps, place, node = list[int](), {root: 0}, root
            while (own := exits.get(node)) or steps:
                if not own:
                    del place[node]
                    node = self.tail[steps.pop()]
                    exits[node].pop()
                elif not left[own[-1]]:
                    own.pop()
                elif (node := head[own[-1]]) not in place:
                    steps.append(own[-1])
                    place[node] = len(steps)
                else:
                    cycle = [*steps[place[node] :], own[-1]]
                    self.is_end[node] |= self.gain is not None
                    if (amount := self._sent(cycle, np.inf)) > max(map(self.dust.__getitem__, cycle)) or self.gain:
                        yield cycle, amount
                    for arc in cycle[:-1]:
                        del place[head[arc]]
                    del steps[place[node] :]

    def _supplies(self) -> dict[int, Any]:
        """The net outflow of the flow that is left, wherever that is more than rounding error."""
        supply, dust = dict[int, Any](), dict[int, float]()
        for arc, flow in enumerate(self.left):
            for node, part in ((self.tail[arc], flow), (self.head[arc], -flow * (self.gain[arc] if self.gain else 1))):
                if self.is_end[node]:
                    supply[node], dust[node] = supply.get(node, 0) + part, dust.get(node, 0) + self.dust[arc] / 10
        return {node: net for node, net in supply.items() if abs(net) > dust[node]}

    def _routes(self) -> Iterator[tuple[list[int], Any]]:
        exits, supply, left, head = self._exits(), self._supplies(), self.left, self.head
        dust = {node: 0 if self.is_exact else _DUST * abs(net) for node, net in supply.items()}
        for source in [node for node, net in supply.items() if net > 0]:
            steps, node = list[int](), source
            while supply[source] > dust[source] and (steps or exits.get(source)):
                if supply.get(node, 0) < -dust.get(node, 0):
                    share = shares[-1] if (shares := self.shares(steps)) else 1
                    amount = self._sent(steps, min(supply[source], -supply[node] / share if shares else -supply[node]))
                    supply[source], supply[node] = supply[source] - amount, supply[node] + amount * share
                    if self.gain or amount > max(map(self.dust.__getitem__, steps)):
                        yield steps.copy(), amount
                    # The next route shares this one up to its first empty arc.
                    del steps[next((at for at, arc in enumerate(steps) if not left[arc]), len(steps)) :]
                    node = head[steps[-1]] if steps else source
                elif not (own := exits.get(node)):
                    # Only rounding error leads to a dead end.
                    arc = steps.pop()
                    left[arc], node = 0, self.tail[arc]
                elif left[own[-1]]:
                    steps.append(own[-1])
                    node = head[own[-1]]
                else:
                    own.pop()
