"""Chooses the arcs of a large network that are worth their ink."""

from __future__ import annotations

import heapq

import numpy as np

from netdsl.ir.numbers import Floats, Indices

# The length of all arcs together, in pixels, beyond which a picture is a tangle.
MOST_INK = 110_000
_MOST_SIDE_BY_SIDE = 12


def without_crowds(ranked: Indices, tail: Indices, head: Indices) -> Indices:
    """Only the best few of the arcs between any two nodes."""
    pair = (np.minimum(tail, head).astype(np.int64) << 32 | np.maximum(tail, head))[ranked]
    by_pair = np.argsort(pair, kind="stable")
    is_surplus = pair[by_pair[_MOST_SIDE_BY_SIDE:]] == pair[by_pair[:-_MOST_SIDE_BY_SIDE]]
    return np.delete(ranked, by_pair[_MOST_SIDE_BY_SIDE:][is_surplus])


def within_ink(ranked: Indices, tail: Indices, head: Indices, places: Floats) -> Indices:
    ink = np.cumsum(np.linalg.norm(places[tail[ranked]] - places[head[ranked]], axis=1))
    return ranked[ink <= MOST_INK]


def grown(ranked: Indices, tail: Indices, head: Indices, seeds: int, most_arcs: int, most_nodes: int) -> Indices:
    """The first `seeds` of the ranked arcs, and then always the best arc that touches those already taken.

    The best arcs alone would be scattered pieces, which say little without coordinates.
    """
    ends = np.column_stack([tail[ranked], head[ranked]]).ravel()
    by_node = np.argsort(ends, kind="stable")
    first = np.concatenate([[0], np.cumsum(np.bincount(ends))])
    frontier, untried = list(range(min(seeds, most_arcs // 3))), iter(range(len(ranked)))
    taken, reached = set[int](), set[int]()
    while len(taken) < min(most_arcs, len(ranked)):
        rank = heapq.heappop(frontier) if frontier else next(untried)
        new = set(ends[2 * rank : 2 * rank + 2].tolist()) - reached
        if len(reached) + len(new) > most_nodes:
            break
        taken.add(rank)
        reached |= new
        for node in new:
            for touching in (by_node[first[node] : first[node + 1]][:most_arcs] // 2).tolist():
                heapq.heappush(frontier, touching)
    return ranked[np.array(sorted(taken), dtype=np.intp)]
