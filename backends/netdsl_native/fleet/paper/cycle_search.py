"""CYCLE-SEARCH (4.1): an amount, and a cycle round which it pays to move that amount.

This is Ford's algorithm on a tree in which every node has one way out, towards a root that all reach for free.
It is a heuristic, because an arc's two ways often form a negative cycle, which is of no use.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from netdsl.ir.numbers import Floats, Indices
from netdsl_native.fleet.paper.cuts import Cuts, keeps_cuts
from netdsl_native.fleet.paper.staircase import Staircase, extra_cost
from netdsl_native.fleet.paper.ways import Ways
from netdsl_native.kernels import Array, Runner, kernel

_TO_ROOT = -1
_WAYS_PER_CALL = 20_000
# A gain below this share of the costs involved may be rounding error.
_NOISE = 1e-10


class Cycle(NamedTuple):
    amount: float
    arcs: Indices
    signs: Floats


class Tree(NamedTuple):
    """`order` is that in which the nodes are scanned, and `was_turned` is the paper's list Laux, by arc."""

    order: Array
    way_out: Array
    distance: Array
    was_turned: Array
    cycle: Array


def improving_cycle(
    ways: Ways, stairs: Staircase, load: Floats, cuts: Cuts, amounts: Floats, order: Indices, run: Runner
) -> Cycle | None:
    count = len(order)
    tree = Tree(order, np.zeros(count, np.intp), np.zeros(count), np.zeros(len(load), np.bool_), np.zeros_like(order))
    batch = 1 + _WAYS_PER_CALL // len(ways.arc)
    for first in range(0, len(amounts), batch):
        if not run.options.seconds_left:
            break
        amount, length = run(_search_amounts, ways, stairs, load, cuts, tree, amounts[first : first + batch])
        if length:
            return Cycle(amount, ways.arc[tree.cycle[:length]], ways.sign[tree.cycle[:length]])
    return None


@kernel
def _search_amounts(
    ways: Ways, stairs: Staircase, load: Array, cuts: Cuts, tree: Tree, amounts: Array
) -> tuple[float, int]:
    for amount in amounts:
        for way in range(len(ways.arc)):
            arc = ways.arc[way]
            ways.cost[way] = extra_cost(stairs, arc, load[arc], ways.sign[way] * amount)
            tree.was_turned[arc] = False
        for node in tree.order:
            tree.way_out[node], tree.distance[node] = _TO_ROOT, 0.0
        length = _shorten(ways, load, cuts, tree, amount)
        while not length and _turn_an_arc(ways, tree):
            length = _shorten(ways, load, cuts, tree, amount)
        if length:
            return amount, length
    return 0.0, 0


@kernel
def _shorten(ways: Ways, load: Array, cuts: Cuts, tree: Tree, amount: float) -> int:
    """Takes shorter ways out until there are none, or one closes a cycle that the cuts allow. Returns its length."""
    graph, distance = ways.graph, tree.distance
    for _ in range(len(distance)):
        is_stable = True
        for node in tree.order:
            for way in range(graph.first[node], graph.first[node + 1]):
                neighbour = graph.target[way]
                through = ways.cost[way] + distance[neighbour]
                if not through + _NOISE * abs(through) < distance[node] or tree.way_out[neighbour] == graph.mate[way]:
                    continue
                length = _closed_cycle(ways, tree, way)
                if not length:
                    tree.way_out[node], distance[node], is_stable = way, through, False
                elif _pays(ways, tree.cycle[:length]) and keeps_cuts(cuts, ways, load, tree.cycle[:length], amount):
                    return length
        if is_stable:
            break
    return 0


@kernel
def _closed_cycle(ways: Ways, tree: Tree, way: int) -> int:
    """Writes down the cycle that the way would close in the tree, and returns its length, or 0 if there is none."""
    start, length = ways.source[way], 0
    while way != _TO_ROOT:
        tree.cycle[length] = way
        length += 1
        if ways.graph.target[way] == start:
            return length
        way = tree.way_out[ways.graph.target[way]]
    return 0


@kernel
def _pays(ways: Ways, cycle: Array) -> bool:
    cost = size = 0.0
    for way in cycle:
        cost += ways.cost[way]
        size += abs(ways.cost[way])
    return cost < -_NOISE * size


@kernel
def _turn_an_arc(ways: Ways, tree: Tree) -> bool:
    """A way in the tree hides its mate. Where the two form a negative cycle, the mate gets its turn, once."""
    graph = ways.graph
    for node in tree.order:
        way = tree.way_out[node]
        if way == _TO_ROOT or tree.was_turned[ways.arc[way]] or ways.cost[way] + ways.cost[graph.mate[way]] >= 0:
            continue
        tree.was_turned[ways.arc[way]] = True
        tree.way_out[node], tree.way_out[graph.target[way]] = _TO_ROOT, graph.mate[way]
        least = math.inf
        for other in range(graph.first[node], graph.first[node + 1]):
            if ways.cost[other] < least and not _closed_cycle(ways, tree, other):
                tree.way_out[node], least = other, ways.cost[other]
        _measure(ways, tree)
        return True
    return False


@kernel
def _measure(ways: Ways, tree: Tree) -> None:
    for node in tree.order:
        way, tree.distance[node] = tree.way_out[node], 0.0
        while way != _TO_ROOT:
            tree.distance[node] += ways.cost[way]
            way = tree.way_out[ways.graph.target[way]]
