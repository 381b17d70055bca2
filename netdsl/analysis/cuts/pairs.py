"""Bridges and the classes of 2-cuts: guessed from random labels, then proved.

A set of links is a cut exactly if every cycle meets it an even number of times. So send a random word round each
fundamental cycle, and label a link with the XOR of the words that pass it: the labels of a cut cancel. Every bridge
gets 0, and the links of a class get one label. Chance can only add false cuts, and `_is_proved` catches those.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netdsl.analysis.cuts.forest import Forest, components
from netdsl.analysis.cuts.lists import Lists
from netdsl.ir import ragged
from netdsl.ir.numbers import Indices

Labels = NDArray[np.uint64]
LABEL_BITS = 64


class Pairs(NamedTuple):
    """`rings` are the classes, each in the order in which a cycle passes its links, starting at the root's part."""

    label: Labels
    bridges: Indices
    rings: Lists


def bridges_and_rings(forest: Forest) -> Pairs:
    random = np.random.default_rng(0)
    while True:
        label = _labels(forest, random)
        bridges = np.flatnonzero(label == 0)
        rings, enters, leaves = _in_ring_order(forest, _sharing_a_label(label))
        if _is_proved(forest, bridges, rings, enters, leaves):
            return Pairs(label, bridges, rings)


def _labels(forest: Forest, random: np.random.Generator) -> Labels:
    start, stop = forest.below.T
    chords = np.flatnonzero(start == stop)
    words = random.integers(1, 2**LABEL_BITS, len(chords), dtype=np.uint64)
    at_node = np.zeros(forest.node_count + 1, dtype=np.uint64)
    for end in (forest.tail, forest.head):
        np.bitwise_xor.at(at_node, end[chords] + 1, words)
    # A chord with both ends in a subtree cancels; one with a single end there passes the link above.
    before = np.bitwise_xor.accumulate(at_node)
    label = before[start] ^ before[stop]
    label[chords] = words
    return label


def _sharing_a_label(label: Labels) -> Lists:
    """The groups of two or more links with one label other than 0, ordered by their first link."""
    links = np.flatnonzero(label)
    links = links[np.argsort(label[links])]
    _, counts = np.unique(label[links], return_counts=True)
    links, counts = links[np.repeat(counts > 1, counts)], counts[counts > 1]
    starts = ragged.starts(counts)
    order = np.argsort(np.minimum.reduceat(links, starts[:-1]))
    group, offset = ragged.spread(counts[order])
    return Lists(links[starts[order][group] + offset], ragged.starts(counts[order]))


def _in_ring_order(forest: Forest, classes: Lists) -> tuple[Lists, Indices, Indices]:
    """The classes as rings, with the node at which the ring enters each link and the one at which it leaves.

    A class lies on a fundamental cycle, which goes down one branch, across a chord, and up another branch.
    """
    links, owner, count = classes.items, classes.owner, forest.node_count
    start, stop = forest.below[links].T
    is_chord = start == stop
    # The first branch is the subtree that starts first, and of those nested in it, it stops last.
    first = np.minimum.reduceat(np.where(is_chord, count, start), classes.starts[:-1])[owner]
    last = np.maximum.reduceat(np.where(start == first, stop, 0), classes.starts[:-1])[owner]
    descends = start < last
    along = np.where(is_chord, count, np.where(descends, start, 2 * count - start))

    tail, head = forest.tail[links], forest.head[links]
    is_forward = np.where(is_chord, (first <= tail) & (tail < last), descends == (tail < head))
    order = np.argsort(owner * (2 * count + 1) + along)
    enters, leaves = np.where(is_forward, tail, head), np.where(is_forward, head, tail)
    return Lists(links[order], classes.starts), enters[order], leaves[order]


def _is_proved(forest: Forest, bridges: Indices, rings: Lists, enters: Indices, leaves: Indices) -> bool:
    """Whether all these are cuts, by one count of components.

    Take out the bridges. Take out each ring too, and let a link within each of its parts stand for the way round
    the others, which keeps the cuts inside that part as they were. A bridge adds at most one component and a ring
    of k links at most k - 1, and they add that many only if they are what they claim to be.
    """
    stays = np.ones(len(forest.tail), dtype=bool)
    stays[bridges] = stays[rings.items] = False
    tail, head = np.append(forest.tail[stays], leaves), np.append(forest.head[stays], enters[rings.following])
    count, _ = components(forest.node_count, tail, head)
    return count == len(forest.islands) - 1 + len(bridges) + len(rings.items) - len(rings)
