"""Puts loads back on shortest paths, on which granted capacity is free and each further vehicle has a price."""

from __future__ import annotations

import math

import numpy as np

from netdsl_native.fleet.tours.layout import BALANCES, UNSPLIT, Graph, VehicleArcs
from netdsl_native.fleet.tours.state import QUEUED, UNSERVED, Fleet, Journal, Loads, has_space, shift
from netdsl_native.kernels import Array, kernel
from netdsl_native.kernels.adjacency import arcs_at
from netdsl_native.kernels.chance import below, uniform
from netdsl_native.kernels.shortest_paths import Frontier, nearest, reach, start_at

_MOST_SPLITS, _TOURNAMENT = 6, 3
# Chances that vehicles are offered at a discount, and that those which the ruin has emptied are charged for.
_DISCOUNTS, _REGRETS = 0.25, 0.6


@kernel
def set_prices(
    terms: VehicleArcs, fleet: Fleet, old_vehicles: Array, granted: Array, price: Array,
    rng: Array, typical: float, is_stuck: bool,
) -> None:  # fmt: skip
    """Guesses what vehicles will cost, differently for each move.

    The reduced cost knows where vehicles return empty, but is too low for a tour that does not exist yet, so it is
    mixed with the plain cost. A discount stands for the loads that will follow and share the vehicle.
    """
    weight, noise = uniform(rng), 0.5 * uniform(rng) ** 2
    markup = 1.5 * uniform(rng) if uniform(rng) < _DISCOUNTS else 1 + uniform(rng)
    regret = uniform(rng) if uniform(rng) < _REGRETS else 0.0
    # While some sink cannot be served, the cheapest paths may be what blocks it.
    jitter = typical * (10 * uniform(rng) ** 4 if is_stuck else 0.01)
    for arc in terms.coupled:
        vehicles, reduced, draw = fleet.vehicles[arc], max(fleet.reduced[arc], 0.0), uniform(rng)
        guess = weight * reduced + (1 - weight) * terms.cost[arc]
        price[arc] = markup * guess * (1 + noise * (2 * draw - 1)) + jitter * draw
        if vehicles < old_vehicles[arc]:
            # Or the load would come straight back.
            price[arc] += 10 * typical
        elif vehicles == old_vehicles[arc] and fleet.needed[arc] < vehicles and regret * reduced > 0:
            vehicles, price[arc] = fleet.needed[arc], regret * reduced
        granted[arc] = vehicles * terms.carries[arc]


@kernel
def next_sink(journal: Journal, surplus: Array, rng: Array, favours_large: bool) -> int:
    """Takes a sink off the queue at random, or the one that lacks most among a few."""
    queue, count = journal.queue, journal.lengths[QUEUED]
    chosen = below(rng, count)
    for _ in range(_TOURNAMENT * favours_large):
        rival = below(rng, count)
        if surplus[queue[rival]] < surplus[queue[chosen]]:
            chosen = rival
    sink = int(queue[chosen])
    queue[chosen], journal.lengths[QUEUED] = queue[count - 1], count - 1
    return sink


@kernel
def serve(
    graph: Graph, loads: Loads, journal: Journal, frontier: Frontier,
    granted: Array, price: Array, kinds: Array, sink: int, least_share: float,
) -> None:  # fmt: skip
    """Brings a sink what it lacks. Spare capacity is worth a split if it holds the `least_share` of that."""
    commodity, end = divmod(sink, len(frontier.distance))
    load, surplus, own, kind, splits = loads.load, loads.surplus, loads.own_row[commodity], kinds[commodity], 0
    while surplus[sink] < 0 and has_space(journal, len(load)):
        wanted = -surplus[sink]
        least = wanted if kind == UNSPLIT or splits >= _MOST_SPLITS else least_share * wanted
        source = _nearest_source(graph, loads, frontier, granted, price, commodity, kind, end, wanted, least)
        if source < 0:
            return
        amount, node = min(wanted, surplus[sink - end + source]), source
        while node != end:
            arc = frontier.via[node]
            if arc < 0:
                amount, node = min(amount, loads.flow[commodity * len(load) + ~arc]), graph.tail[~arc]
            else:
                spare = granted[arc] - load[arc]
                capacity = min(loads.limit[arc] - load[arc], loads.own_spare[own + arc])
                amount, node = min(amount, capacity, spare if spare >= least else math.inf), graph.head[arc]
        node = source
        while node != end:
            step = frontier.via[node]
            arc, node = (step, graph.head[step]) if step >= 0 else (~step, graph.tail[~step])
            shift(loads, journal, commodity, arc, amount if step >= 0 else -amount)
            if load[arc] > granted[arc]:
                granted[arc] = np.ceil(load[arc] / loads.carries[arc]) * loads.carries[arc]
        surplus[sink - end + source] -= amount
        surplus[sink] += amount
        loads.totals[UNSERVED] -= amount
        splits += 1


@kernel
def _nearest_source(
    graph: Graph, loads: Loads, frontier: Frontier, granted: Array, price: Array,
    commodity: int, kind: int, node: int, wanted: float, least: float,
) -> int:  # fmt: skip
    """Searches back from a sink, at the cost of the whole amount, for a source with something left; -1 if none."""
    distance, load, own = frontier.distance, loads.load, loads.own_row[commodity]
    row, nodes, narrowest = commodity * len(load), commodity * len(distance), wanted if kind == UNSPLIT else 1.0
    start_at(frontier, node)
    while node >= 0 and loads.surplus[nodes + node] <= 0:
        here = distance[node]
        for arc in range(graph.entering.first[node], graph.entering.first[node + 1]):
            through, tail = here + wanted * loads.cost[row + arc], graph.tail[arc]
            if through < distance[tail]:
                spare = granted[arc] - load[arc]
                if spare < least:
                    through += price[arc] * np.ceil((wanted - spare) / loads.carries[arc])
                capacity = min(loads.limit[arc] - load[arc], loads.own_spare[own + arc])
                if through < distance[tail] and capacity >= narrowest:
                    reach(frontier, tail, through, arc)
        if kind == BALANCES:
            # Among several sources, a sink may have to take over what is on its way to another.
            for arc in arcs_at(graph.leaving, node):
                if loads.flow[row + arc] > 0 and here < distance[graph.head[arc]]:
                    reach(frontier, graph.head[arc], here, ~arc)
        node = nearest(frontier)
    return node
