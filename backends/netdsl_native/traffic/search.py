"""Renews a bush by Dijkstra's search, in which a node waits for all the nodes that send it flow.

The order keeps the flow acyclic, and is otherwise that of distance. A node that has to wait for a farther one
is fed by an arc that is too dear, so a bush whose flow is in equilibrium holds the shortest routes of the
whole network.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netdsl_native.kernels import Array, kernel
from netdsl_native.traffic.bushes import Bushes
from netdsl_native.traffic.roads import Demand, Roads

UNRANKED = -1


class Search(NamedTuple):
    """One thread's work space, over the nodes.

    `label` is the least cost within the bush, and `distance` that in the network. `heaviest` is the arc that
    brings the most flow, and `waiting` counts the loaded arcs not yet followed. The heap starts at 1.
    """

    label: Array
    distance: Array
    rank: Array
    waiting: Array
    heaviest: Array
    heaviest_load: Array
    heap_key: Array
    heap_node: Array

    @staticmethod
    def empty(node_count: int, arc_count: int) -> Search:
        label, distance, heaviest_load = np.empty((3, node_count))
        rank, waiting = np.empty((2, node_count), np.int32)
        heap = np.empty(node_count + arc_count + 2), np.empty(node_count + arc_count + 2, np.uint32)
        return Search(label, distance, rank, waiting, np.empty(node_count, np.uint32), heaviest_load, *heap)


@kernel
def renew_bush(roads: Roads, demand: Demand, bushes: Bushes, cost: Array, search: Search, layer: int) -> None:
    load, is_open, cheapest = bushes.load[layer], demand.is_open[layer], bushes.cheapest[layer]
    label, distance, rank, waiting = search.label, search.distance, search.rank, search.waiting
    for node in range(len(label)):
        label[node] = distance[node] = np.inf
        rank[node], waiting[node], search.heaviest_load[node] = UNRANKED, 0, 0.0
    for arc in range(len(load)):
        waiting[roads.head[arc]] += load[arc] > 0
    origin, size = demand.origin[layer], 0
    label[origin] = distance[origin] = 0.0
    queued = _push(search.heap_key, search.heap_node, 0, 0.0, origin)
    while queued:
        node = search.heap_node[1]
        queued = _pop(search.heap_key, search.heap_node, queued)
        if rank[node] != UNRANKED:
            continue
        rank[node], bushes.order[layer, size] = size, node
        size += 1
        for arc in roads.leaving[roads.first[node] : roads.first[node + 1]]:
            head, through, is_news = roads.head[arc], label[node] + max(cost[arc], 0.0), load[arc] > 0
            if is_news:
                waiting[head] -= 1
                if load[arc] > search.heaviest_load[head]:
                    search.heaviest[head], search.heaviest_load[head] = arc, load[arc]
            if through < distance[head] and is_open[arc]:
                distance[head] = through
                if rank[head] == UNRANKED:
                    label[head], cheapest[head], is_news = through, arc, True
            if is_news and not waiting[head]:
                queued = _push(search.heap_key, search.heap_node, queued, label[head], head)
    bushes.size[layer] = size
    _follow_shortcuts(roads, is_open, cost, search)


@kernel
def _follow_shortcuts(roads: Roads, is_open: Array, cost: Array, search: Search) -> None:
    """Completes the distances, from the nodes to which a backward arc was found to lead more cheaply."""
    distance, queued = search.distance, 0
    for node in range(len(distance)):
        if distance[node] < search.label[node]:
            queued = _push(search.heap_key, search.heap_node, queued, distance[node], node)
    while queued:
        reached, node = search.heap_key[1], search.heap_node[1]
        queued = _pop(search.heap_key, search.heap_node, queued)
        if reached > distance[node]:
            continue
        for arc in roads.leaving[roads.first[node] : roads.first[node + 1]]:
            head, through = roads.head[arc], reached + max(cost[arc], 0.0)
            if through < distance[head] and is_open[arc]:
                distance[head] = through
                queued = _push(search.heap_key, search.heap_node, queued, through, head)


@kernel
def _push(keys: Array, nodes: Array, size: int, key: float, node: int) -> int:
    place = size + 1
    while place > 1 and keys[place >> 1] > key:
        keys[place], nodes[place] = keys[place >> 1], nodes[place >> 1]
        place >>= 1
    keys[place], nodes[place] = key, node
    return size + 1


@kernel
def _pop(keys: Array, nodes: Array, size: int) -> int:
    key, place, child = keys[size], 1, 2
    while child < size:
        child += keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        keys[place], nodes[place] = keys[child], nodes[child]
        place, child = child, 2 * child
    keys[place], nodes[place] = key, nodes[size]
    return size - 1
