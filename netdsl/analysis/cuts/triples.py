"""The minimal 3-cuts, with one link standing for each class of 2-cuts.

Contracting the bridges and the rest of each class leaves islands with no smaller cut, and those have fewer than
two 3-cuts a node. In a depth-first forest, a back link *covers* the tree links on its cycle. A 3-cut with a back
link in it has a tree link whose covers are those of the third link and that back link, which is then extreme among
them: its lower end comes first or last, or its upper end is deepest. That leaves three guesses for each tree link,
and the labels name the third link. To find the cuts of three tree links, contract the back links and begin again:
every node has three links or more, so each round loses a third of the nodes.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netdsl.analysis.cuts.forest import Forest, components
from netdsl.analysis.cuts.pairs import Labels, Pairs
from netdsl.ir import ragged
from netdsl.ir.numbers import Indices, Mask


class _Search(NamedTuple):
    """A depth-first forest with its nodes in preorder. The subtree of v is `range(v, stop[v])`.

    Each link leads from its `lower` end to an ancestor, its `upper` end.
    """

    lower: Indices
    upper: Indices
    in_tree: Mask
    stop: Indices

    def covers(self, back: Indices, tree: Indices) -> Mask:
        top, lower = self.lower[tree], self.lower[back]
        return (self.upper[back] < top) & (top <= lower) & (lower < self.stop[top])


def minimal_triples(forest: Forest, pairs: Pairs, progress: Callable[[str], None]) -> Indices:
    """A sorted row for each cut, in which a class appears as its first link."""
    classes = pairs.rings.each_sorted()
    stays = pairs.label != 0
    stays[classes.items] = ragged.is_first(classes.owner)
    links, node_count, tail, head = np.arange(len(stays)), forest.node_count, forest.tail, forest.head
    found = [np.zeros((0, 3), dtype=np.intp)]
    while True:
        node_count, merged = components(node_count, tail[~stays], head[~stays])
        stays = stays & (merged[tail] != merged[head])
        links, tail, head = links[stays], merged[tail[stays]], merged[head[stays]]
        if not len(links):
            return np.unique(np.sort(np.concatenate(found), axis=1), axis=0)
        progress(f"looking for 3-cuts among {len(links):,} arcs")
        search = _depth_first(node_count, tail, head)
        found.append(links[_with_a_back_link(search, pairs.label[links])])
        stays = search.in_tree


def _with_a_back_link(search: _Search, label: Labels) -> Indices:
    extremes = [_first_cover(search, key) for key in (search.lower, -search.lower, -search.upper)]
    tree = np.tile(np.flatnonzero(search.in_tree), len(extremes))
    back = np.concatenate([cover[search.in_tree] for cover in extremes])
    # No two labels are equal any more, so a true cut's third link is never missed.
    wanted, by_label = label[tree] ^ label[back], np.argsort(label)
    third = by_label[np.searchsorted(label[by_label], wanted) % len(label)]
    cancels = label[third] == wanted
    tree, back, third = tree[cancels], back[cancels], third[cancels]

    # The proof: the tree link has all covers of the third, since it has the extreme ones, and just `back` besides.
    count = _cover_counts(search)
    is_cut = (count[tree] == count[third] + 1) & ~(search.in_tree[third] & search.covers(back, third))
    for cover in extremes:
        is_cut &= search.covers(cover[third], tree)
    return np.column_stack([tree, back, third])[is_cut]


def _cover_counts(search: _Search) -> Indices:
    """How many back links cover each link. A back link counts as its own cover."""
    lower, upper, in_tree, stop = search
    rising = np.bincount(lower[~in_tree], minlength=len(stop)) - np.bincount(upper[~in_tree], minlength=len(stop))
    before = ragged.starts(rising)
    return np.where(in_tree, before[stop[lower]] - before[lower], 1)


def _first_cover(search: _Search, key: Indices) -> Indices:
    """For each link, its cover with the least key. Back links claim their cycles in turn, and skip what is taken."""
    lower, upper, in_tree, stop = search
    backs = np.flatnonzero(~in_tree)
    backs = backs[np.argsort(key[backs])]
    parents = np.arange(len(stop))
    parents[lower[in_tree]] = upper[in_tree]
    parent, skip, cover = parents.tolist(), list(range(len(stop))), [0] * len(stop)
    for back, node, ancestor in zip(backs.tolist(), lower[backs].tolist(), upper[backs].tolist()):
        while node > ancestor:
            if skip[node] == node:
                cover[node], skip[node] = back, parent[node]
            else:
                skip[node] = skip[skip[node]]
            node = skip[node]
    return np.where(in_tree, np.array(cover)[lower], np.arange(len(lower)))


def _depth_first(node_count: int, tail: Indices, head: Indices) -> _Search:
    # Half h of link h % len(tail) leads from `near[h]` to `far[h]`.
    near, far = np.append(tail, head), np.append(head, tail)
    halves = np.argsort(near)
    starts = ragged.starts(np.bincount(near, minlength=node_count)).tolist()
    neighbour, cursor = far[halves].tolist(), starts[:-1]
    number, stop, followed, count = [-1] * node_count, [0] * node_count, [], 0
    for root in range(node_count):
        path = [root] if number[root] < 0 else []
        while path:
            node = path[-1]
            if number[node] < 0:
                number[node], count = count, count + 1
            for slot in range(cursor[node], starts[node + 1]):
                if number[neighbour[slot]] < 0:
                    cursor[node] = slot + 1
                    followed.append(slot)
                    path.append(neighbour[slot])
                    break
            else:
                stop[number[path.pop()]] = count
    in_tree = np.zeros(len(tail), dtype=bool)
    in_tree[halves[followed] % len(tail)] = True
    ends = np.array(number)[[tail, head]]
    return _Search(ends.max(axis=0), ends.min(axis=0), in_tree, np.array(stop))
