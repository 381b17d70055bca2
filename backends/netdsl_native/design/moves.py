"""Simulated annealing's moves: each takes some trips off, changes what the switches cost, and sends the trips again."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from netdsl_native.design.loading import Graph, Loading, peel, put, send, take_off
from netdsl_native.design.network import FREE
from netdsl_native.kernels import Array, kernel
from netdsl_native.kernels.adjacency import Adjacency, arcs_at
from netdsl_native.kernels.chance import below, uniform
from netdsl_native.kernels.shortest_paths import Frontier, nearest, reach, start_at

# Places in `Walk.counts` and `Walk.costs`.
_TRIPS, _ENTRIES = range(2)
PRESENT, LEAST = range(2)
# Of all moves, these shares close a switch and open one. The rest only reroute.
_CLOSES, _OPENS = 0.25, 0.45
# The chances that an opening closes another switch, and that a closing lifts more trips to make room.
_SWAPS, _MAKES_ROOM = 0.7, 0.5
# The chances that a split trip keeps its other paths, and that a path pays the whole charge of what it opens.
_PEELS, _PAYS_IN_FULL = 0.6, 0.3


class Walk(NamedTuple):
    """`candidates` lists each switch as often as it should be tried, and `best` is the cheapest design so far.

    The trips that a move has `lifted` had the `old_flow` on the `old_arc`s. `near` and `path` are scratch.
    """

    entering: Adjacency
    behind: Adjacency
    candidates: Array
    rng: Array
    costs: Array
    best: Array
    counts: Array
    lifted: Array
    old_trip: Array
    old_arc: Array
    old_flow: Array
    near: Array
    path: Array


@kernel
def anneal(graph: Graph, loading: Loading, frontier: Frontier, walk: Walk, moves: int, temperature: float) -> None:
    rng = walk.rng
    for _ in range(moves):
        walk.counts[_TRIPS] = walk.counts[_ENTRIES] = 0
        opened = closed = FREE
        kind, change = uniform(rng), 0.0
        if kind < _CLOSES:
            closed = below(rng, len(graph.charge))
            while not loading.users[closed]:
                closed = below(rng, len(graph.charge))
        elif kind < _CLOSES + _OPENS:
            opened = walk.candidates[below(rng, len(walk.candidates))]
            if loading.users[opened]:
                continue
            for arc in arcs_at(walk.behind, opened):
                change += _lift_gainers(graph, loading, frontier, walk, arc)
            if walk.counts[_ENTRIES] and uniform(rng) < _SWAPS:
                closed = graph.switch[walk.old_arc[below(rng, walk.counts[_ENTRIES])]]
        else:
            change += _lift_rivals(graph, loading, walk, _arc_of(graph, loading, rng, below(rng, len(loading.length))))
        if closed != FREE:
            for arc in arcs_at(walk.behind, closed):
                for trip in range(len(loading.length)):
                    if loading.flow[arc * len(loading.length) + trip] > 0:
                        change += _lift(graph, loading, walk, trip, arc)
                while uniform(rng) < _MAKES_ROOM:
                    change += _lift_rivals(graph, loading, walk, arc)
        loading.toll[closed], loading.toll[opened] = np.inf, 0.0
        change = _resend(graph, loading, frontier, walk, change, -temperature * math.log(uniform(rng)))
        loading.toll[closed], loading.toll[opened] = graph.charge[closed], graph.charge[opened]
        walk.costs[PRESENT] += change
        if walk.costs[PRESENT] < walk.costs[LEAST]:
            walk.costs[LEAST] = walk.costs[PRESENT]
            for switch in range(len(walk.best)):
                walk.best[switch] = loading.users[switch] > 0


@kernel
def _arc_of(graph: Graph, loading: Loading, rng: Array, trip: int) -> int:
    arc: int = loading.route[trip * len(graph.tail) + below(rng, loading.length[trip])]
    return arc


@kernel
def _lift(graph: Graph, loading: Loading, walk: Walk, trip: int, passing: int) -> float:
    """Notes where a trip was, and takes it off. If it is split, the part `passing` an arc may be all that goes."""
    if not loading.unsent[trip]:
        walk.lifted[walk.counts[_TRIPS]] = trip
        walk.counts[_TRIPS] += 1
        for step in range(loading.length[trip]):
            arc, entry = loading.route[trip * len(graph.tail) + step], walk.counts[_ENTRIES]
            walk.old_trip[entry], walk.old_arc[entry] = trip, arc
            walk.old_flow[entry] = loading.flow[arc * len(loading.length) + trip]
            walk.counts[_ENTRIES] += 1
    is_split = loading.flow[passing * len(loading.length) + trip] < graph.trips.amount[trip]
    if is_split and uniform(walk.rng) < _PEELS:
        return peel(graph, loading, trip, passing, walk.path)
    return take_off(graph, loading, trip)


@kernel
def _lift_rivals(graph: Graph, loading: Loading, walk: Walk, chosen: int) -> float:
    """A few trips that leave the tail of the chosen arc, or enter its head."""
    rng, count, change = walk.rng, len(loading.length), 0.0
    adjacency, node = (graph.leaving, graph.tail[chosen]) if uniform(rng) < 0.5 else (walk.entering, graph.head[chosen])
    users = 0
    for arc in arcs_at(adjacency, node):
        users += loading.users[graph.switch[arc]]
    chance = (2 + 8 * uniform(rng)) / max(1, min(users, count))
    for arc in arcs_at(adjacency, node):
        if loading.users[graph.switch[arc]]:
            for trip in range(count):
                if loading.flow[arc * count + trip] > 0 and uniform(rng) < chance:
                    change += _lift(graph, loading, walk, trip, arc)
    return change


@kernel
def _lift_gainers(graph: Graph, loading: Loading, frontier: Frontier, walk: Walk, new: int) -> float:
    """The trips to which a closed arc would be a short cut, if capacities did not matter."""
    trips, nodes, change = graph.trips, len(frontier.distance), 0.0
    for side in range(2):
        adjacency, far_end = (graph.leaving, graph.head) if side else (walk.entering, graph.tail)
        node = start_at(frontier, graph.head[new] if side else graph.tail[new])
        while node >= 0:
            for arc in arcs_at(adjacency, node):
                through = frontier.distance[node] + graph.least_cost[arc]
                if loading.users[graph.switch[arc]] and through < frontier.distance[far_end[arc]]:
                    reach(frontier, far_end[arc], through, arc)
            node = nearest(frontier)
        for node in range(nodes):
            walk.near[side * nodes + node] = frontier.distance[node]
    for trip in range(len(loading.length)):
        offer = walk.near[trips.origin[trip]] + graph.least_cost[new] + walk.near[nodes + trips.destination[trip]]
        if offer * trips.amount[trip] <= loading.paid[trip] and not loading.unsent[trip]:
            change += _lift(graph, loading, walk, trip, _arc_of(graph, loading, walk.rng, trip))
    return change


@kernel
def _resend(graph: Graph, loading: Loading, frontier: Frontier, walk: Walk, change: float, allowed: float) -> float:
    """Sends the lifted trips in a random order. If the cost rises by more than is allowed, all goes back as it was."""
    lifted, count, rng = walk.lifted, walk.counts[_TRIPS], walk.rng
    to_pay = 0.0
    for place in range(count):
        to_pay += graph.least_paid[lifted[place]] * loading.unsent[lifted[place]]
    # An arc that the first trip opens may serve the others too.
    discount = 1.0 if uniform(rng) < _PAYS_IN_FULL else (count + 2.0) ** -uniform(rng)
    for place in range(count):
        other = place + below(rng, count - place)
        lifted[place], lifted[other] = lifted[other], lifted[place]
        to_pay -= graph.least_paid[lifted[place]] * loading.unsent[lifted[place]]
        change += send(graph, loading, frontier, lifted[place], discount)
        if change + to_pay > allowed:
            for undone in range(count):
                take_off(graph, loading, lifted[undone])
                loading.unsent[lifted[undone]] = 0.0
            for entry in range(walk.counts[_ENTRIES]):
                put(graph, loading, walk.old_trip[entry], walk.old_arc[entry], walk.old_flow[entry])
            return 0.0
    return change
