"""The loads, told apart by their sinks, and their shortest paths at lengths that differ for each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from netdsl.ir.numbers import Floats, Indices, Mask
from netdsl_native.fleet.problem import Problem
from netdsl_native.kernels import Array, Runner, kernel
from netdsl_native.kernels.primitives import fill

_PASSES_BETWEEN_LOOKS = 3
_NOISE = 1e-10


class Roads(NamedTuple):
    """Columns over arcs. An uncoupled one `carries` 0."""

    tail: Indices
    head: Indices
    carries: Floats
    preload: Floats

    def entering(self, sets: Mask) -> Mask:
        return sets[:, self.head] & ~sets[:, self.tail]


class Priced(NamedTuple):
    """For each demand, its `distance` to each node, and a row of the `links` of a shortest path or a negative cycle."""

    distance: Floats
    links: csr_array
    is_cycle: Mask


class Demands:
    """A demand is what one aggregated `commodity` brings to one `sink`. No cost is negative, so it takes simple paths.

    The links are the arcs, and then one from a root into each of the `sources`. `cost` has a row of links for each
    demand, and is infinite where it cannot go. Amounts are in typical vehicle loads, and costs in typical costs.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, supply, self.unit = problem, problem.supply, problem.typical_load
        commodity, sink = np.nonzero(supply < 0)
        self.commodity: Indices = commodity
        self.sink: Indices = sink
        self.amount: Floats = -supply[commodity, sink] / self.unit
        self.sources = np.flatnonzero((supply > 0).any(axis=0))
        self.tail = np.append(problem.tail, np.full(len(self.sources), problem.node_count))
        self.head = np.append(problem.head, self.sources)
        self.cost_unit = problem.typical_cost
        carries = np.where(problem.is_coupled, problem.carries, 0)
        self.roads = Roads(*problem.ends, carries / self.unit, problem.preload / self.unit)
        self.is_source = supply[commodity] > 0

        has_room = ~problem.is_coupled | ((problem.carries > 0) & (problem.most_vehicles() > 0))
        is_open = (problem.load_upper > 0) & (problem.upper > 0) & has_room & (problem.tail != problem.head)
        cost = np.where(is_open, problem.load_cost * self.unit / self.cost_unit, np.inf)
        self.cost: Floats = np.hstack([cost, np.where(supply[:, self.sources] > 0, 0, np.inf)])[commodity]
        is_only_source = self.is_source & (self.is_source.sum(axis=1) == 1)[:, None]
        self.cost[:, : len(problem.tail)][is_only_source[:, problem.head]] = np.inf
        self.cost[self.tail == sink[:, None]] = np.inf

    def __len__(self) -> int:
        return len(self.sink)

    def shortest(self, length: Floats, run: Runner) -> Priced:
        nodes = self.problem.node_count + 1
        distance, via = np.full((len(self), nodes), np.inf), np.zeros(nodes, np.int64)
        is_taken, is_cycle = np.zeros(length.shape, np.bool_), np.zeros(len(self), np.bool_)
        tables = length.ravel(), distance.ravel(), is_taken.ravel()
        run(_correct_labels, self.tail, self.head, self.sink.copy(), *tables, is_cycle, via, via.copy())
        return Priced(distance, csr_array(is_taken).astype(float), is_cycle)


@kernel
def _correct_labels(
    tail: Array, head: Array, sink: Array, length: Array, distance: Array, is_taken: Array, is_cycle: Array,
    via: Array, mark: Array,
) -> None:  # fmt: skip
    """Bellman and Ford's method from the root, for each demand until its tree closes a cycle. Tables are flat."""
    links, nodes = len(tail), len(via)
    for demand in range(len(sink)):
        row, cells, passes, has_fallen, on_cycle = demand * nodes, demand * links, 0, True, -1
        distance[row + nodes - 1] = 0.0
        fill(via, -1)
        while has_fallen and on_cycle < 0:
            passes, has_fallen = passes + 1, False
            for step in range(links):
                link = step if passes % 2 == 0 else links - 1 - step
                through = distance[row + tail[link]] + length[cells + link]
                if through + _NOISE * (1 + abs(through)) < distance[row + head[link]]:
                    distance[row + head[link]], via[head[link]], has_fallen = through, link, True
            if passes % _PASSES_BETWEEN_LOOKS == 0 or not has_fallen:
                fill(mark, -1)
                for start in range(nodes):
                    node = start
                    while mark[node] < 0 and via[node] >= 0:
                        mark[node], node = start, tail[via[node]]
                    if mark[node] == start:
                        on_cycle = node
        is_cycle[demand] = on_cycle >= 0
        node = on_cycle if on_cycle >= 0 else sink[demand]
        while via[node] >= 0 and not is_taken[cells + via[node]]:
            is_taken[cells + via[node]], node = True, tail[via[node]]
