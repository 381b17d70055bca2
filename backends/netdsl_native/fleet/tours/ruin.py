"""The ruin lowers the `target` load of some arcs, or picks sinks, and removes paths accordingly.

No paths are stored: they are traced through a commodity's flow.
"""

from __future__ import annotations

import math

from netdsl_native.fleet.tours.layout import UNSPLIT, Demand, Graph, VehicleArcs
from netdsl_native.fleet.tours.state import UNSERVED, Journal, Loads, Scratch, enqueue, has_space, shift
from netdsl_native.fleet.tours.vehicles import close_cycle
from netdsl_native.kernels import Array, kernel
from netdsl_native.kernels.adjacency import arcs_at
from netdsl_native.kernels.chance import below, uniform
from netdsl_native.kernels.primitives import copy_into
from netdsl_native.kernels.shortest_paths import Frontier, dijkstra, start_at

_MOST_QUEUED, _MOST_TRIES = 32, 50
# Chances: to change two arcs, that an arc gains rather than loses, and to choose the rest of the cycle at once.
_TWICE, _GAINS, _CLOSES = 0.1, 0.4, 0.55
_MOST_SHORTCUTS, _OVERBOOKING = 3, 1.5
# The chance that only as much of a path is removed as has to go.
_JUST_ENOUGH = 0.7


@kernel
def queue_unserved(sinks: Array, surplus: Array, journal: Journal, rng: Array) -> None:
    """Queues some of the sinks that are not served yet. This is also how the first plan is built."""
    start, wanted = below(rng, len(sinks)), 1 + int(_MOST_QUEUED * uniform(rng) ** 2)
    for step in range(len(sinks)):
        sink = sinks[(start + step) % len(sinks)]
        if wanted and surplus[sink] < 0:
            enqueue(journal, sink)
            wanted -= 1


@kernel
def clear_around(graph: Graph, terms: VehicleArcs, vehicles: Array, load: Array, rng: Array, target: Array) -> None:
    """Empties the last vehicle on an arc and some neighbours, whose loads then compete for vehicles afresh."""
    chosen, is_entering, share = _driven_arc(terms, vehicles, load, rng), uniform(rng) < 0.5, uniform(rng)
    adjacency, ends = (graph.entering, graph.head) if is_entering else (graph.leaving, graph.tail)
    for arc in arcs_at(adjacency, ends[chosen]):
        if arc == chosen or uniform(rng) < share:
            target[arc] = max(vehicles[arc] - 1, 0.0) * terms.carries[arc] if terms.carries[arc] < math.inf else 0.0


@kernel
def change_tours(
    graph: Graph, terms: VehicleArcs, vehicles: Array, load: Array, frontier: Frontier, rng: Array, typical: float
) -> None:
    """Gives an arc or two a vehicle more or fewer, alone or with a whole cycle."""
    for _ in range(1 + (uniform(rng) < _TWICE)):
        gains = uniform(rng) < _GAINS
        arc = terms.coupled[below(rng, len(terms.coupled))] if gains else _driven_arc(terms, vehicles, load, rng)
        changed = vehicles[arc] + (1 if gains else -1)
        if terms.lower[arc] <= changed <= terms.upper[arc]:
            vehicles[arc] = changed
            if uniform(rng) < _CLOSES:
                close_cycle(graph, terms, vehicles, load, frontier, rng, arc, gains, typical)


@kernel
def _driven_arc(terms: VehicleArcs, vehicles: Array, load: Array, rng: Array) -> int:
    """An arc that could lose a vehicle, if some tries find one. Those whose last vehicle is emptier are likelier."""
    coupled = terms.coupled
    chosen, least = coupled[below(rng, len(coupled))], math.inf
    for _ in range(_MOST_TRIES):
        arc = coupled[below(rng, len(coupled))]
        if vehicles[arc] > terms.lower[arc]:
            fullness = load[arc] / terms.carries[arc] - vehicles[arc]
            if fullness < least:
                chosen, least = arc, fullness
            if uniform(rng) < 0.5:
                break
    return int(chosen)


@kernel
def unload(
    graph: Graph, demand: Demand, loads: Loads, journal: Journal, path: Array, rng: Array, target: Array
) -> None:
    """Removes paths until each arc's load is within its target."""
    supply, commodities, arcs, is_exact = demand.supply, len(demand.kind), len(target), uniform(rng) < _JUST_ENOUGH
    for arc in range(arcs):
        if loads.load[arc] <= target[arc]:
            continue
        commodity = below(rng, commodities)
        for _ in range(commodities):
            commodity = commodity + 1 if commodity + 1 < commodities else 0
            while loads.flow[commodity * arcs + arc] > 0 and loads.load[arc] > target[arc] and has_space(journal, arcs):
                path[0] = arc
                length, sink = _walk(graph, supply, loads, path, rng, commodity, graph.head[arc], 1, True)
                source = sink
                if sink >= 0:
                    for place in range(length // 2):
                        path[place], path[length - 1 - place] = path[length - 1 - place], path[place]
                    length, source = _walk(graph, supply, loads, path, rng, commodity, graph.tail[arc], length, False)
                most = loads.load[arc] - target[arc] if is_exact and demand.kind[commodity] != UNSPLIT else math.inf
                _remove(supply, loads, journal, path, commodity, source, sink, length, most)


@kernel
def reroute(
    graph: Graph, demand: Demand, loads: Loads, journal: Journal, path: Array, rng: Array, offer: Array, volume: float
) -> None:
    """Removes a path into each sink that pays more for a unit than its `offer`, until this volume is removed."""
    arcs, nodes, place = len(graph.tail), len(graph.entering.first) - 1, below(rng, len(offer))
    for _ in range(len(offer)):
        place = place + 1 if place + 1 < len(offer) else 0
        if offer[place] < math.inf and volume > 0 and has_space(journal, arcs):
            sink = demand.sinks[place]
            commodity, node = divmod(sink, nodes)
            length, source = _walk(graph, demand.supply, loads, path, rng, commodity, node, 0, False)
            cost = 0.0
            for step in range(length):
                cost += loads.cost[commodity * arcs + path[step]]
            if length and cost * (1 - 1e-9) > offer[place]:
                volume -= _remove(demand.supply, loads, journal, path, commodity, source, sink, length, math.inf)


@kernel
def _walk(
    graph: Graph, supply: Array, loads: Loads, path: Array, rng: Array,
    commodity: int, node: int, length: int, is_forward: bool,
) -> tuple[int, int]:  # fmt: skip
    """Extends the path at random, with the flow to a sink or against it to a source.

    Returns its length and the cell in which it ends; or, if it ran into itself, the complement of the place where.
    """
    row, nodes = commodity * len(graph.tail), commodity * (len(graph.entering.first) - 1)
    adjacency, far_end = (graph.leaving, graph.head) if is_forward else (graph.entering, graph.tail)
    while True:
        sent = supply[nodes + node] - loads.surplus[nodes + node]
        chosen, choices = -1, int(sent < 0 if is_forward else sent > 0)
        for arc in arcs_at(adjacency, node):
            if loads.flow[row + arc] > 0:
                choices += 1
                if choices == 1 or uniform(rng) * choices < 1:
                    chosen = arc
        if chosen < 0:
            return length, nodes + node
        for place in range(length):
            if path[place] == chosen:
                return length, ~place
        path[length], node = chosen, far_end[chosen]
        length += 1


@kernel
def _remove(
    supply: Array, loads: Loads, journal: Journal, path: Array,
    commodity: int, source: int, sink: int, length: int, most: float,
) -> float:  # fmt: skip
    """Takes up to `most` off a path from a source to a sink, or all it can off the cycle that the path ran into."""
    surplus, start, amount = loads.surplus, max(~source, 0), math.inf
    if source >= 0:
        amount = min(most, supply[source] - surplus[source], surplus[sink] - supply[sink])
    for place in range(start, length):
        amount = min(amount, loads.flow[commodity * len(loads.load) + path[place]])
    if amount == 0:
        return 0.0
    for place in range(start, length):
        shift(loads, journal, commodity, path[place], -amount)
    if source >= 0:
        surplus[source] += amount
        surplus[sink] -= amount
        loads.totals[UNSERVED] += amount
        enqueue(journal, sink)
    return amount


@kernel
def follow_tours(
    graph: Graph, terms: VehicleArcs, demand: Demand, vehicles: Array, old_vehicles: Array,
    frontier: Frontier, scratch: Scratch,
) -> float:  # fmt: skip
    """Lowers the target where vehicles have gone, and offers sinks a route by arcs that have got their first.

    Returns the volume that is worth removing for those.
    """
    target, offer, _, _, _, approach, is_served = scratch
    distance, cost, volume, shortcuts = frontier.distance, demand.plain_cost, 0.0, 0
    for arc in terms.coupled:
        if vehicles[arc] < old_vehicles[arc]:
            target[arc] = vehicles[arc] * terms.carries[arc]
        elif vehicles[arc] and not old_vehicles[arc] and shortcuts < _MOST_SHORTCUTS:
            volume, shortcuts = volume + _OVERBOOKING * terms.carries[arc], shortcuts + 1
            for other in terms.coupled:
                is_served[other] = vehicles[other] > 0
            dijkstra(frontier, graph.entering, graph.tail, cost, is_served, start_at(frontier, graph.tail[arc]), -1)
            copy_into(approach, distance)
            dijkstra(frontier, graph.leaving, graph.head, cost, is_served, start_at(frontier, graph.head[arc]), -1)
            for place in range(len(offer)):
                commodity, node = divmod(demand.sinks[place], len(distance))
                offer[place] = min(offer[place], approach[demand.origin[commodity]] + cost[arc] + distance[node])
    return volume
