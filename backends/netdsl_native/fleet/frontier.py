"""The frontier of Dijkstra's search, for callers that work out each arc's length as they come to it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from netdsl_native.kernels import Array, kernel

# Places in `Frontier.counts`. The nodes SETTLED so far measure the work done.
WAITING, SETTLED = range(2)


class Frontier(NamedTuple):
    """`via` is the arc by which a node was reached, or its complement if the path goes against that arc.

    The binary heap starts at 1, and holds a node once for each time that it came nearer.
    """

    counts: Array
    distance: Array
    via: Array
    heap_key: Array
    heap_node: Array

    @staticmethod
    def new(nodes: int, arcs: int) -> Frontier:
        counts, via, heap_node = (np.zeros(size, dtype=np.int64) for size in (2, nodes, 2 * arcs + 3))
        return Frontier(counts, np.zeros(nodes), via, np.zeros(len(heap_node)), heap_node)


@kernel
def start_at(frontier: Frontier, node: int) -> None:
    """The node counts as settled already."""
    distance = frontier.distance
    for other in range(len(distance)):
        distance[other] = math.inf
    distance[node] = 0.0
    frontier.counts[WAITING] = 0


@kernel
def reach(frontier: Frontier, node: int, how_far: float, arc: int) -> None:
    counts, distance, via, keys, nodes = frontier
    distance[node], via[node] = how_far, arc
    counts[WAITING] += 1
    place = counts[WAITING]
    while place > 1 and keys[place >> 1] > how_far:
        keys[place], nodes[place] = keys[place >> 1], nodes[place >> 1]
        place >>= 1
    keys[place], nodes[place] = how_far, node


@kernel
def nearest(frontier: Frontier) -> int:
    """Takes the nearest node off the frontier; -1 if there is none."""
    counts, distance, _, keys, nodes = frontier
    while counts[WAITING]:
        size, key, node = counts[WAITING] - 1, keys[1], nodes[1]
        counts[WAITING] = size
        last_key, place = keys[size + 1], 1
        while 2 * place <= size:
            child = 2 * place
            child += keys[child + 1] < keys[child]
            if keys[child] >= last_key:
                break
            keys[place], nodes[place] = keys[child], nodes[child]
            place = child
        keys[place], nodes[place] = last_key, nodes[size + 1]
        if key == distance[node]:
            counts[SETTLED] += 1
            return int(node)
    return -1
