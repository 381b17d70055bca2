"""Connected parts and spanning forests, in NumPy alone so that small models need not load SciPy."""

import numpy as np

from netdsl.ir.numbers import Floats, Indices


def first_in_part(node_count: int, tail: Indices, head: Indices) -> Indices:
    """For each node, the lowest-numbered node that it is connected to, directions aside."""
    first = np.arange(node_count)
    while len(tail):
        np.minimum.at(first, np.maximum(tail, head), np.minimum(tail, head))
        while ((shortcut := first[first]) != first).any():
            first = shortcut
        tail, head = first[tail], first[head]
        apart = tail != head
        tail, head = tail[apart], head[apart]
    return first


def widest_forest(node_count: int, tail: Indices, head: Indices, width: Floats) -> Indices:
    """Borůvka's maximum spanning forest of the arcs with any width."""
    candidates = np.argsort(-width)[: np.count_nonzero(width > 0)]
    tail, head, chosen = tail[candidates], head[candidates], [np.zeros(0, dtype=np.intp)]
    while (apart := tail != head).any():
        candidates, tail, head = candidates[apart], tail[apart], head[apart]
        widest = np.full(node_count, len(candidates))
        for end in (tail, head):
            np.minimum.at(widest, end, np.arange(len(candidates)))
        picked = np.unique(widest[widest < len(candidates)])
        chosen.append(candidates[picked])
        part = first_in_part(node_count, tail[picked], head[picked])
        tail, head = part[tail], part[head]
    return np.concatenate(chosen)
