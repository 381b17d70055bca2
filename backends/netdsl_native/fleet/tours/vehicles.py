"""Moves vehicles: round a cycle at random, and back to the cheapest circulation by successive shortest paths."""

from __future__ import annotations

import numpy as np

from netdsl_native.fleet.tours.layout import Graph, VehicleArcs
from netdsl_native.fleet.tours.state import SHIFTS, Fleet, Journal
from netdsl_native.kernels import Array, kernel
from netdsl_native.kernels.adjacency import arcs_at
from netdsl_native.kernels.chance import uniform
from netdsl_native.kernels.primitives import fill
from netdsl_native.kernels.shortest_paths import Frontier, nearest, reach, start_at


@kernel
def count_needs(terms: VehicleArcs, fleet: Fleet, journal: Journal, load: Array, since: int) -> float:
    """Follows the journal from an entry on. Returns the least that this adds to the cost of the vehicles."""
    rise = 0.0
    for entry in range(since, journal.lengths[SHIFTS]):
        arc = journal.cell[entry] % len(load)
        needed = max(np.ceil(load[arc] / terms.carries[arc]), terms.lower[arc])
        rise += max(fleet.reduced[arc], 0.0) * (needed - fleet.needed[arc])
        fleet.needed[arc] = needed
    return rise


@kernel
def recirculate(
    graph: Graph, terms: VehicleArcs, fleet: Fleet, frontier: Frontier, old_vehicles: Array, excess: Array, slack: float
) -> bool:
    """Finds the cheapest vehicles, unless they cost `slack` more than the reduced costs foretold."""
    vehicles, distance = fleet.vehicles, frontier.distance
    fill(excess, 0.0)
    for arc in range(len(vehicles)):
        vehicles[arc] = fleet.needed[arc] if fleet.reduced[arc] > 0 else max(fleet.needed[arc], old_vehicles[arc])
        if vehicles[arc] != old_vehicles[arc]:
            excess[graph.tail[arc]] -= vehicles[arc] - old_vehicles[arc]
            excess[terms.end[arc]] += vehicles[arc] - old_vehicles[arc]
    for start in range(len(excess)):
        while excess[start] > 0:
            end = _nearest_deficit(graph, terms, fleet, frontier, excess, start, slack)
            if end < 0:
                return False
            count, node = min(excess[start], -excess[end]), end
            while node != start:
                arc = frontier.via[node]
                if arc >= 0:
                    count, node = min(count, terms.upper[arc] - vehicles[arc]), graph.tail[arc]
                else:
                    count, node = min(count, vehicles[~arc] - fleet.needed[~arc]), graph.head[~arc]
            _augment(graph, vehicles, frontier.via, start, end, count)
            excess[start] -= count
            excess[end] += count
            slack -= count * distance[end]
            if distance[end] > 0:
                for node in range(len(distance)):
                    fleet.potential[node] += max(distance[end] - distance[node], 0.0)
                _reduce_costs(graph.tail, terms, fleet)
    return slack >= 0


@kernel
def _reduce_costs(tail: Array, terms: VehicleArcs, fleet: Fleet) -> None:
    for arc in range(len(tail)):
        height = fleet.potential[tail[arc]]
        reduced = terms.cost[arc] - (height - fleet.potential[terms.end[arc]])
        fleet.reduced[arc] = reduced if abs(reduced) > 1e-12 * abs(height) else 0.0


@kernel
def _nearest_deficit(
    graph: Graph, terms: VehicleArcs, fleet: Fleet, frontier: Frontier, excess: Array, node: int, within: float
) -> int:
    """The nearest node that lacks vehicles; -1 if none is within this reduced cost."""
    vehicles, needed, reduced, _ = fleet
    distance = frontier.distance
    start_at(frontier, node)
    while node >= 0 and excess[node] >= 0:
        for arc in arcs_at(graph.leaving, node):
            through = distance[node] + max(reduced[arc], 0.0)
            if through <= within and through < distance[terms.end[arc]] and vehicles[arc] < terms.upper[arc]:
                reach(frontier, terms.end[arc], through, arc)
        for arc in range(graph.entering.first[node], graph.entering.first[node + 1]):
            if vehicles[arc] > needed[arc] and terms.end[arc] == node:
                through = distance[node] + max(-reduced[arc], 0.0)
                if through <= within and through < distance[graph.tail[arc]]:
                    reach(frontier, graph.tail[arc], through, ~arc)
        node = nearest(frontier)
    return node


@kernel
def _augment(graph: Graph, vehicles: Array, via: Array, start: int, node: int, count: float) -> None:
    """Adds vehicles along the path that the last search found."""
    while node != start:
        arc = via[node]
        if arc >= 0:
            vehicles[arc] += count
            node = graph.tail[arc]
        else:
            vehicles[~arc] -= count
            node = graph.head[~arc]


@kernel
def close_cycle(
    graph: Graph, terms: VehicleArcs, vehicles: Array, load: Array, frontier: Frontier, rng: Array,
    chosen: int, has_gained: bool, typical: float,
) -> None:  # fmt: skip
    """Makes up for a vehicle that an arc has gained or lost, by a path that is short, give or take.

    The path may take vehicles off arcs that need them, the more readily the emptier they are.
    """
    start, end = (terms.end[chosen], graph.tail[chosen]) if has_gained else (graph.tail[chosen], terms.end[chosen])
    distance, reluctance, node = frontier.distance, 3 * typical * uniform(rng) ** 2, start_at(frontier, start)
    while node >= 0 and node != end:
        for arc in arcs_at(graph.leaving, node):
            if arc != chosen and vehicles[arc] < terms.upper[arc]:
                through = distance[node] + (terms.cost[arc] + 0.1 * typical) * (0.3 + uniform(rng))
                if through < distance[terms.end[arc]]:
                    reach(frontier, terms.end[arc], through, arc)
        for arc in range(graph.entering.first[node], graph.entering.first[node + 1]):
            if arc != chosen and vehicles[arc] > terms.lower[arc] and terms.end[arc] == node:
                fullness = max(load[arc] / terms.carries[arc] - vehicles[arc] + 1, 0.0)
                through = distance[node] + (reluctance * fullness + 0.1 * typical) * uniform(rng)
                if through < distance[graph.tail[arc]]:
                    reach(frontier, graph.tail[arc], through, ~arc)
        node = nearest(frontier)
    if node >= 0:
        _augment(graph, vehicles, frontier.via, start, node, 1.0)
