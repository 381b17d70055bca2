"""The work on one origin that can run beside the others: renew its bush, measure it, and list its detours."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netdsl_native.kernels import Array, kernel
from netdsl_native.traffic.bushes import Bushes
from netdsl_native.traffic.roads import Demand, Roads
from netdsl_native.traffic.search import UNRANKED, Search, renew_bush

# The columns of a table of detours.
LAYER, FIRST_LENGTH, LENGTH, KEY = range(4)


class Findings(NamedTuple):
    """`least_cost` is what each layer's trips would cost on shortest routes, and `route_cost`, over the links, what
    one elastic traveller would pay. `resume` is the link at which a layer's list of detours last ran out of room."""

    least_cost: Array
    route_cost: Array
    resume: Array


class Detours(NamedTuple):
    """Two segments that part at one node and meet at another, each listed from its end, one after the other in
    `links`. An elastic trip and a route for it are a first segment whose alternative is empty: to stay at home.

    `filled` counts the rows of `table` and the `links` in use. Equal detours have equal keys.
    """

    table: Array
    links: Array
    filled: Array

    @staticmethod
    def empty(row_count: int, link_count: int) -> Detours:
        return Detours(np.empty((row_count, 4), np.int64), np.empty(link_count, np.uint32), np.zeros(2, np.int64))

    def trimmed(self) -> Detours:
        return Detours(self.table[: self.filled[0]].copy(), self.links[: self.filled[1]].copy(), self.filled)


@kernel
def survey(
    roads: Roads,
    demand: Demand,
    bushes: Bushes,
    volume: Array,
    cost: Array,
    search: Search,
    findings: Findings,
    detours: Detours,
    allowance: int,
    start: int,
    stop: int,
) -> None:
    """Each layer's detours may take up `allowance` links, and those of one more arc or trip."""
    for layer in range(start, stop):
        renew_bush(roads, demand, bushes, cost, search, layer)
        trips, least_cost = demand.elastic[demand.first[layer] : demand.first[layer + 1]], 0.0
        for node in bushes.order[layer, : bushes.size[layer]]:
            least_cost -= demand.supply[layer, node] * search.distance[node]
        for trip in trips:
            findings.route_cost[trip] = search.distance[roads.tail[trip]]
            least_cost += volume[trip] * findings.route_cost[trip] if volume[trip] else 0.0
        findings.least_cost[layer] = least_cost

        load, cheapest = bushes.load[layer], bushes.cheapest[layer]
        place, limit = findings.resume[layer], detours.filled[1] + allowance
        for _ in range(len(load) + len(trips)):
            if place >= len(load):
                trip = trips[place - len(load)]
                _list_trip(roads, cheapest, search, detours, layer, trip, volume[trip] > 0)
            elif load[place] > 0:
                # The heaviest arcs have room to trade with any other. The cheapest may be too steep to take much.
                rivals = cheapest if search.heaviest[roads.head[place]] == place else search.heaviest
                if rivals[roads.head[place]] != place:
                    _list_detour(roads, rivals, search, detours, layer, place)
            place = place + 1 if place + 1 < len(load) + len(trips) else 0
            if detours.filled[1] >= limit:
                break
        findings.resume[layer] = place


@kernel
def _list_detour(roads: Roads, rivals: Array, search: Search, detours: Detours, layer: int, arc: int) -> None:
    """Sets the heaviest way to and through an arc against the way to its head in the tree of `rivals`."""
    rival = rivals[roads.head[arc]] + 0
    fork, other = roads.tail[arc], roads.tail[rival]
    while fork != other:
        if search.rank[fork] > search.rank[other]:
            fork = roads.tail[search.heaviest[fork]]
        else:
            other = roads.tail[rivals[other]]
    # Origins that disagree on which segment is the cheaper must still list them alike.
    first, second = (search.heaviest, rivals) if arc < rival else (rivals, search.heaviest)
    middle = _trace(roads.tail, first, min(arc, rival), fork, detours.links, detours.filled[1])
    _enter(detours, layer, middle, _trace(roads.tail, second, max(arc, rival), fork, detours.links, middle))


@kernel
def _list_trip(
    roads: Roads, cheapest: Array, search: Search, detours: Detours, layer: int, trip: int, travels: bool
) -> None:
    """More would travel by the cheapest route, and fewer by the heaviest."""
    destination, origin = roads.tail[trip], roads.head[trip]
    if search.rank[destination] == UNRANKED:
        return
    end = _trace(roads.tail, cheapest, trip + 0, origin, detours.links, detours.filled[1])
    _enter(detours, layer, end, end)
    if travels and search.heaviest_load[destination] > 0:
        end = _trace(roads.tail, search.heaviest, trip + 0, origin, detours.links, end)
        _enter(detours, layer, end, end)


@kernel
def _trace(tail: Array, arrival: Array, link: int, fork: int, links: Array, end: int) -> int:
    """Appends a link, and the arcs that arrive before it as far back as the fork. Returns the new end."""
    links[end] = link
    while tail[links[end]] != fork:
        links[end + 1] = arrival[tail[links[end]]]
        end += 1
    return end + 1


@kernel
def _enter(detours: Detours, layer: int, middle: int, end: int) -> None:
    table, row, start, key = detours.table, detours.filled[0], detours.filled[1], 0
    for link in detours.links[start:end]:
        key = (key * 1_000_003 + link) & (2**42 - 1)
    table[row, LAYER], table[row, KEY] = layer, key
    table[row, FIRST_LENGTH], table[row, LENGTH] = middle - start, end - start
    detours.filled[0] += 1
    detours.filled[1] = end
