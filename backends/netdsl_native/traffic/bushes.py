"""A bush is an order of the nodes in which all of one origin's flow runs forwards. It holds every forward arc."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netdsl_native.kernels import Array, kernel
from netdsl_native.traffic.roads import Demand, Roads


class Bushes(NamedTuple):
    """A row for each layer. `order` lists the `size` nodes that the origin reaches, and `cheapest` is the last arc
    of the cheapest route to each within the bush."""

    load: Array
    order: Array
    size: Array
    cheapest: Array

    @staticmethod
    def empty(layer_count: int, node_count: int, arc_count: int) -> Bushes:
        order, cheapest = (np.zeros((layer_count, node_count), np.uint32) for _ in range(2))
        return Bushes(np.zeros((layer_count, arc_count)), order, np.zeros(layer_count, np.intp), cheapest)


@kernel
def reload(
    roads: Roads, demand: Demand, bushes: Bushes, volume: Array, inflow: Array, need: Array, start: int, stop: int
) -> bool:
    """Loads the trips of these layers anew, so that rounding errors do not pile up. Says whether all have a route.

    What a node needs arrives in the same proportions as before, or if nothing did, by the cheapest arc.
    """
    is_routed = True
    for layer in range(start, stop):
        load, order, cheapest = bushes.load[layer], bushes.order[layer], bushes.cheapest[layer]
        for node in range(len(need)):
            inflow[node], need[node] = 0.0, -demand.supply[layer, node]
        for trip in demand.elastic[demand.first[layer] : demand.first[layer + 1]]:
            need[roads.tail[trip]] += volume[trip]
        for rank in range(bushes.size[layer]):
            node = order[rank]
            is_fed = rank == 0 or inflow[node] > 0
            for arc in roads.leaving[roads.first[node] : roads.first[node + 1]]:
                load[arc] *= is_fed
                inflow[roads.head[arc]] += load[arc]
        for rank in range(bushes.size[layer] - 1, -1, -1):
            node = order[rank]
            for arc in roads.leaving[roads.first[node] : roads.first[node + 1]]:
                head = roads.head[arc]
                if inflow[head] == 0:
                    load[arc] = need[head] if cheapest[head] == arc and head != order[0] else 0.0
                elif inflow[head] != need[head]:
                    load[arc] = load[arc] / inflow[head] * need[head]
                need[node] += load[arc]
        for node in order[: bushes.size[layer]]:
            need[node] = 0.0
        for node in range(len(need)):
            is_routed = is_routed and need[node] <= 0
    return is_routed


@kernel
def cancel_cycles(roads: Roads, load: Array, cursor: Array, depth: Array, path: Array) -> None:
    """Makes a flow fit a bush, by a depth-first search along it. `depth` is -1 off the present `path` of arcs."""
    for node in range(len(depth)):
        cursor[node], depth[node] = roads.first[node], -1
    for root in range(len(depth)):
        length, depth[root] = 0, 0
        while length >= 0:
            node = roads.head[path[length - 1]] + 0 if length else root
            if cursor[node] == roads.first[node + 1]:
                length, depth[node] = length - 1, -1
                continue
            arc = path[length] = roads.leaving[cursor[node]]
            head = roads.head[arc]
            if load[arc] == 0 or cursor[head] == roads.first[head + 1]:
                cursor[node] += 1
            elif depth[head] < 0:
                length = depth[head] = length + 1
            else:
                cycle, least = path[depth[head] : length + 1], np.inf
                for arc in cycle:
                    least = min(least, load[arc])
                length = depth[head]
                for arc in cycle:
                    load[arc] -= least
                    depth[roads.head[arc]] = -1
                depth[head] = length
