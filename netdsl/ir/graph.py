"""Connected parts of a graph, in NumPy alone so that small models need not load SciPy."""

import numpy as np

from netdsl.ir.numbers import Indices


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
