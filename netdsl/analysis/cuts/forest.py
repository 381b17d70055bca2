"""A spanning forest, numbered so that every subtree is a range of nodes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from netdsl.ir import ragged
from netdsl.ir.numbers import Indices


class Forest(NamedTuple):
    """Nodes are numbered in preorder, and `original` gives back the numbers that they came with.

    Link k joins `tail[k]` and `head[k]`. The nodes below it are `range(*below[k])`, which is empty for a link
    outside the forest. Island i, a connected component, is `range(islands[i], islands[i + 1])`.
    """

    original: Indices
    tail: Indices
    head: Indices
    below: Indices
    islands: Indices

    @staticmethod
    def spanning(node_count: int, tail: Indices, head: Indices) -> Forest:
        # One more node, above all islands, makes the forest a single tree.
        top = node_count
        island_count, island = components(node_count, tail, head)
        roots = np.full(island_count, top)
        np.minimum.at(roots, island, np.arange(node_count))
        graph = _matrix(top + 1, np.append(tail, np.full(island_count, top)), np.append(head, roots))
        visited, parent = _breadth_first(graph, top, directed=False)

        turn = _inverse(visited)
        start, stop = (bound[turn] - 1 for bound in _subtrees(turn[parent[visited[1:]]]))

        child = np.where(parent[head] == tail, head, np.where(parent[tail] == head, tail, top))
        # Of parallel links, just one is written last and joins the forest.
        link_above = np.full(top + 1, -1)
        link_above[child] = np.arange(len(tail))
        children = np.flatnonzero(link_above[:top] >= 0)
        below = np.zeros((len(tail), 2), dtype=np.intp)
        below[link_above[children]] = np.column_stack([start[children], stop[children]])
        return Forest(_inverse(start[:top]), start[tail], start[head], below, np.append(np.sort(start[roots]), top))

    @property
    def node_count(self) -> int:
        return len(self.original)

    def island_of(self, links: Indices) -> Indices:
        """The range of nodes that each of these links is connected to, a row each."""
        island = np.repeat(np.arange(len(self.islands) - 1), np.diff(self.islands))[self.tail[links]]
        return np.column_stack([self.islands[island], self.islands[island + 1]])


def components(node_count: int, tail: Indices, head: Indices) -> tuple[int, Indices]:
    """How many connected components there are, and each node's."""
    from scipy.sparse.csgraph import connected_components

    count, component = connected_components(_matrix(node_count, tail, head), directed=False)
    return count, component.astype(np.intp)


def _subtrees(parent: Indices) -> tuple[Indices, Indices]:
    """Where each subtree starts and stops in preorder. Node v + 1 has `parent[v]`, and siblings are consecutive.

    SciPy's depth-first search is quadratic in a node's degree, and a pass for each level is slow on a path.
    So this chains the steps of a walk round the tree, 2v into v and 2v + 1 out of it, and lets SciPy follow them.
    """
    from scipy.sparse import csr_array

    steps = 2 * (len(parent) + 1)
    child, is_eldest, is_youngest = np.arange(1, len(parent) + 1), ragged.is_first(parent), ragged.is_last(parent)
    following = np.arange(steps, dtype=np.int32) | 1
    following[2 * parent[is_eldest]] = 2 * child[is_eldest]
    following[3::2] = np.where(is_youngest, 2 * parent + 1, 2 * child + 2)
    chain = csr_array((np.ones(steps), following, np.arange(steps + 1, dtype=np.int32)), shape=(steps, steps))
    walk, _ = _breadth_first(chain, 0, directed=True)
    entered = np.empty(steps, dtype=np.intp)
    entered[walk] = np.cumsum(~walk & 1)
    return entered[::2] - 1, entered[1::2]


def _matrix(node_count: int, tail: Indices, head: Indices) -> Any:
    from scipy.sparse import csr_array

    ends = tail.astype(np.int32), head.astype(np.int32)
    return csr_array((np.ones(len(tail)), ends), shape=(node_count, node_count))


def _breadth_first(graph: Any, root: int, directed: bool) -> tuple[Indices, Indices]:
    from scipy.sparse.csgraph import breadth_first_order

    return breadth_first_order(graph, root, directed=directed)


def _inverse(permutation: Indices) -> Indices:
    inverse = np.empty(len(permutation), dtype=np.intp)
    inverse[permutation] = np.arange(len(permutation))
    return inverse
