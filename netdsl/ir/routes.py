"""Shortest routes that pass through no zone, for the verifier and the reports. No engine uses them."""

from __future__ import annotations

import numpy as np

from netdsl.ir.arcs import Arcs
from netdsl.ir.numbers import Floats, Indices

# Up to this many relaxations, Bellman's method is over before SciPy would be loaded.
_SMALL = 3_000_000


def shortest_routes(count: int, arcs: Arcs, length: Floats, zones: Indices, origins: Indices) -> Floats:
    """A row of distances for each origin, infinite where no route leads. No length may be negative."""
    # The arcs out of a zone leave from a twin that nothing enters.
    start = np.arange(count)
    start[zones] = count + np.arange(len(zones))
    size, tail = count + len(zones), start[arcs.tail]
    search = _bellman if len(origins) * len(arcs) * size <= _SMALL else _dijkstra
    distance = search(size, tail, arcs.head, length, start[origins])[:, :count]
    distance[np.arange(len(origins)), origins] = 0
    return distance


def _bellman(size: int, tail: Indices, head: Indices, length: Floats, starts: Indices) -> Floats:
    distance = np.full((size, len(starts)), np.inf)
    distance[starts, np.arange(len(starts))] = 0
    while ((through := distance[tail] + length[:, None]) < distance[head]).any():
        np.minimum.at(distance, head, through)
    return distance.T.copy()


def _dijkstra(size: int, tail: Indices, head: Indices, length: Floats, starts: Indices) -> Floats:
    from scipy.sparse import csgraph, csr_array

    # Built from its rows, the matrix keeps parallel arcs apart and zero lengths present.
    order, first = np.argsort(tail), np.append(0, np.cumsum(np.bincount(tail, minlength=size)))
    graph = csr_array((length[order], head[order].astype(np.int32), first.astype(np.int32)), shape=(size, size))
    return csgraph.dijkstra(graph, indices=starts)
