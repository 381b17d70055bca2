"""Dijkstra's search on reduced costs, from many nodes at once, with a binary heap."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netdsl_native.kernels import Array, Scalar, kernel
from netdsl_native.paths.residual import Residual


class Search(NamedTuple):
    """`place` is a node's position in `heap`, which starts at 1, or 0 if it is not there."""

    distance: Array
    arrival_way: Array
    heap: Array
    place: Array

    @staticmethod
    def from_distances(distance: Array) -> Search:
        count = len(distance)
        return Search(distance, np.full(count, -1), np.zeros(count + 1, np.uint32), np.zeros(count, np.uint32))


@kernel
def shortest_paths(
    graph: Residual, cost: Array, potential: Array, search: Search, unreached: Scalar, is_goal: Array
) -> Scalar:
    """Lowers the distances, starting from those below `unreached`, until a goal is met. Returns how far it is."""
    distance, size = search.distance, 0
    for node in range(len(distance)):
        search.place[node] = 0
        if distance[node] < unreached:
            size += 1
            _rise(search, node, size)
    while size:
        node = search.heap[1]
        if is_goal[node]:
            return distance[node]
        size -= 1
        _sink(search, search.heap[size + 1], size)
        search.place[node] = 0
        base = distance[node] - potential[node]
        for way in range(graph.first[node], graph.first[node + 1]):
            if graph.room[way] > 0:
                neighbour = graph.target[way]
                through = base + cost[way] + potential[neighbour]
                if through < distance[neighbour]:
                    distance[neighbour], search.arrival_way[neighbour] = through, way
                    if not search.place[neighbour]:
                        size += 1
                        search.place[neighbour] = size
                    _rise(search, neighbour + 0, search.place[neighbour] + 0)
    return unreached


@kernel
def _rise(search: Search, node: int, place: int) -> None:
    heap = search.heap
    while place > 1 and search.distance[heap[place // 2]] > search.distance[node]:
        heap[place] = heap[place // 2]
        search.place[heap[place]] = place
        place //= 2
    heap[place], search.place[node] = node, place


@kernel
def _sink(search: Search, node: int, size: int) -> None:
    heap, distance, place = search.heap, search.distance, 1
    while 2 * place <= size:
        child = 2 * place
        child += child < size and distance[heap[child + 1]] < distance[heap[child]]
        if distance[heap[child]] >= distance[node]:
            break
        heap[place] = heap[child]
        search.place[heap[place]] = place
        place = child
    heap[place], search.place[node] = node, place
