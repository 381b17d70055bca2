"""The arrays of one chain of the search, and the way to run it."""

from __future__ import annotations

import numpy as np

from netdsl_native.fleet.annealing import Record, Scratch, anneal
from netdsl_native.fleet.dice import new_dice
from netdsl_native.fleet.frontier import Frontier
from netdsl_native.fleet.plan import LOAD_COST, UNSERVED, Fleet, Journal, Loads
from netdsl_native.fleet.problem import Circulation
from netdsl_native.fleet.roads import Layout
from netdsl_native.kernels import Runner


class Chain:
    """Starts with nothing served, and with the `idle` vehicles that the bounds and preloads alone ask for."""

    def __init__(self, layout: Layout, idle: Circulation, random: np.random.Generator) -> None:
        terms, nodes, arcs = layout.terms, len(idle.potential), len(layout.order)
        reduced = terms.cost - idle.potential[layout.roads.tail] + idle.potential[terms.end]
        reduced[np.abs(reduced) <= 1e-12 * np.abs(idle.potential).max()] = 0
        self.layout, self.moves, self.dice = layout, 0, new_dice(random)
        self.loads = Loads.none(layout)
        self.fleet = Fleet(idle.vehicles[layout.order], terms.lower.copy(), reduced, idle.potential.copy())
        self.record = Record(self.loads.flow.copy(), np.array(self.rank))
        old, scratch = Fleet._make(map(np.copy, self.fleet)), Scratch.new(nodes, arcs, len(layout.goods.sinks))
        self._workspace = old, Journal.new(arcs), Frontier.new(nodes, arcs), scratch

    @property
    def rank(self) -> tuple[float, float]:
        """To serve more comes before to pay less."""
        # Not a dot product: BLAS would set threads spinning on the chains' cores.
        totals, vehicle_cost = self.loads.totals, (self.layout.terms.cost * self.fleet.vehicles).sum()
        return float(totals[UNSERVED]), float(totals[LOAD_COST] + vehicle_cost)

    @property
    def best_rank(self) -> tuple[float, float]:
        return float(self.record.rank[0]), float(self.record.rank[1])

    def typical_cost(self) -> float:
        """Of a vehicle on an arc that has some; failing that on any arc, or of serving a sink."""
        cost, sinks = self.layout.terms.cost, len(self.layout.goods.sinks)
        for costs in (cost[(cost > 0) & (self.fleet.vehicles > 0)], cost[cost > 0]):
            if len(costs):
                return float(np.median(costs))
        return self.rank[1] / max(sinks, 1) or 1.0

    def advance(self, run: Runner, typical: float, heat: float, work: int) -> None:
        layout, (old, journal, frontier, scratch) = self.layout, self._workspace
        self.moves += run(
            anneal, layout.roads, layout.terms, layout.goods, self.loads, self.fleet, old, journal,
            frontier, scratch, self.dice, self.record, typical, heat * typical, work,
        )  # fmt: skip

    def follow(self, leader: Chain) -> None:
        """Goes on from where another chain is."""
        for own, other in zip((*self.loads, *self.fleet), (*leader.loads, *leader.fleet)):
            if own is not other:
                own[:] = other
