"""The kernels that put trips on the network, take them off, and take a move back."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netdsl_native.design.network import Trips
from netdsl_native.kernels import Array, kernel
from netdsl_native.kernels.adjacency import Adjacency, arcs_at
from netdsl_native.kernels.shortest_paths import Frontier, nearest, reach, start_at

# Less than this share of a trip is rounding error.
DUST = 1e-10


class Graph(NamedTuple):
    """A `Network` with flat tables.

    At each arc's `least_cost`, a unit of a trip has so far `to_go` from each node, and pays `least_paid` in all.
    """

    leaving: Adjacency
    tail: Array
    head: Array
    capacity: Array
    cost: Array
    switch: Array
    charge: Array
    trips: Trips
    least_cost: Array
    to_go: Array
    least_paid: Array


class Loading(NamedTuple):
    """`flow` has a row for each arc. `route` has one for each trip, which lists its `length` arcs.

    A trip has `paid` for its flows, and some of it may be `unsent`.
    `users` counts the flows behind each switch. To a path, a switch without users costs its `toll`.
    """

    flow: Array
    route: Array
    length: Array
    paid: Array
    unsent: Array
    load: Array
    users: Array
    toll: Array


@kernel
def put(graph: Graph, loading: Loading, trip: int, arc: int, amount: float) -> float:
    """Returns the change in cost, as `take_off` and `send` do."""
    arcs, place = len(graph.tail), arc * len(loading.length) + trip
    change: float = amount * graph.cost[graph.trips.layer[trip] * arcs + arc]
    loading.paid[trip] += change
    if loading.flow[place] == 0:
        switch = graph.switch[arc]
        loading.route[trip * arcs + loading.length[trip]] = arc
        loading.length[trip] += 1
        loading.users[switch] += 1
        if loading.users[switch] == 1:
            change += graph.charge[switch]
    loading.flow[place] += amount
    loading.load[arc] += amount
    return change


@kernel
def take_off(graph: Graph, loading: Loading, trip: int) -> float:
    change: float = -loading.paid[trip]
    for step in range(loading.length[trip]):
        arc = loading.route[trip * len(graph.tail) + step]
        place, switch = arc * len(loading.length) + trip, graph.switch[arc]
        loading.load[arc] -= loading.flow[place]
        loading.flow[place] = 0.0
        loading.users[switch] -= 1
        if loading.users[switch] == 0:
            change -= graph.charge[switch]
    loading.length[trip], loading.paid[trip], loading.unsent[trip] = 0, 0.0, graph.trips.amount[trip]
    return change


@kernel
def peel(graph: Graph, loading: Loading, trip: int, arc: int, path: Array) -> float:
    """Takes off only those paths of a trip that pass the arc, or all of it if its paths make a cycle."""
    count, first, change = len(loading.length), trip * len(graph.tail), 0.0
    while loading.flow[arc * count + trip] > 0:
        amount = loading.flow[arc * count + trip]
        path[0], steps, back, ahead = arc, 1, graph.tail[arc], graph.head[arc]
        while back != graph.trips.origin[trip] or ahead != graph.trips.destination[trip]:
            found = -1
            for step in range(loading.length[trip]):
                found = loading.route[first + step]
                if graph.head[found] == back and back != graph.trips.origin[trip]:
                    back = graph.tail[found]
                    break
                if graph.tail[found] == ahead and ahead != graph.trips.destination[trip]:
                    ahead = graph.head[found]
                    break
                found = -1
            for step in range(steps):
                found = -1 if path[step] == found else found
            if found < 0:
                return change + take_off(graph, loading, trip)
            path[steps], steps, amount = found, steps + 1, min(amount, loading.flow[found * count + trip])
        for step in range(steps):
            change += _reduce(graph, loading, trip, path[step], amount)
        loading.unsent[trip] += amount
    return change


@kernel
def _reduce(graph: Graph, loading: Loading, trip: int, arc: int, amount: float) -> float:
    place, first, switch = arc * len(loading.length) + trip, trip * len(graph.tail), graph.switch[arc]
    if loading.flow[place] - amount > DUST * amount:
        return put(graph, loading, trip, arc, -amount)
    change = put(graph, loading, trip, arc, -loading.flow[place])
    loading.length[trip] -= 1
    for step in range(first, first + loading.length[trip]):
        if loading.route[step] == arc:
            loading.route[step] = loading.route[first + loading.length[trip]]
    loading.users[switch] -= 1
    return change if loading.users[switch] else change - float(graph.charge[switch])


@kernel
def send(graph: Graph, loading: Loading, frontier: Frontier, trip: int, discount: float) -> float:
    """Fills one cheapest path after another. The change is infinite if the trip does not fit."""
    origin, destination = graph.trips.origin[trip], graph.trips.destination[trip]
    left, change, dust = loading.unsent[trip], 0.0, DUST * graph.trips.amount[trip]
    loading.unsent[trip] = 0.0
    while left > dust:
        if not _find_path(graph, loading, frontier, trip, left, discount):
            return np.inf
        amount, node = left, destination
        while node != origin:
            arc = frontier.via[node]
            amount, node = min(amount, graph.capacity[arc] - loading.load[arc]), graph.tail[arc]
        node = destination
        while node != origin:
            change += put(graph, loading, trip, frontier.via[node], amount)
            node = graph.tail[frontier.via[node]]
        left -= amount
    return change


@kernel
def _find_path(graph: Graph, loading: Loading, frontier: Frontier, trip: int, amount: float, discount: float) -> bool:
    """An A* search, on which a toll is spread over what the arc can take of the amount."""
    costs, estimates = graph.trips.layer[trip] * len(graph.tail), trip * len(frontier.distance)
    node, dust = start_at(frontier, graph.trips.origin[trip]), DUST * graph.trips.amount[trip]
    destination = graph.trips.destination[trip]
    while node >= 0 and node != destination:
        here = frontier.distance[node]
        for arc in arcs_at(graph.leaving, node):
            head, room = graph.head[arc], graph.capacity[arc] - loading.load[arc]
            detour = graph.cost[costs + arc] + graph.to_go[estimates + head] - graph.to_go[estimates + node]
            through = here + max(detour, 0.0)
            if through < min(frontier.distance[head], frontier.distance[destination]) and room > dust:
                if loading.users[graph.switch[arc]] == 0:
                    through += discount * loading.toll[graph.switch[arc]] / min(amount, room)
                if through < min(frontier.distance[head], frontier.distance[destination]):
                    reach(frontier, head, through, arc)
        node = nearest(frontier)
    return node >= 0
