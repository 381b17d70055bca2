"""One chain of the search: change some vehicles, remove the loads that this concerns, put them back, and judge."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from netdsl_native.fleet.problem import Circulation
from netdsl_native.fleet.tours.layout import Demand, Graph, Layout, VehicleArcs
from netdsl_native.fleet.tours.recreate import next_sink, serve, set_prices
from netdsl_native.fleet.tours.ruin import change_tours, clear_around, follow_tours, queue_unserved, reroute, unload
from netdsl_native.fleet.tours.state import (
    LOAD_COST,
    QUEUED,
    SHIFTS,
    UNSERVED,
    Fleet,
    Journal,
    Loads,
    Scratch,
    copy_fleet,
    undo,
)
from netdsl_native.fleet.tours.vehicles import count_needs, recirculate
from netdsl_native.kernels import Array, Runner, kernel
from netdsl_native.kernels.chance import below, new_rng, uniform
from netdsl_native.kernels.primitives import copy_into, fill
from netdsl_native.kernels.shortest_paths import SETTLED, Frontier

# Chances that a move reroutes a few sinks, or clears the arcs at a node; all others change the tours.
_REROUTES, _CLEARS, _MOST_REROUTED = 0.2, 0.25, 6
# Chances that it serves large amounts first, and that it splits them over spare capacity.
_LARGE_FIRST, _SPLITS = 0.6, 0.35


class Chain:
    """Starts with nothing served, and with the `idle` vehicles that the bounds and preloads alone ask for."""

    def __init__(self, layout: Layout, idle: Circulation, random: np.random.Generator) -> None:
        terms, nodes, arcs = layout.vehicle_arcs, len(idle.potential), len(layout.order)
        reduced = terms.cost - idle.potential[layout.graph.tail] + idle.potential[terms.end]
        reduced[np.abs(reduced) <= 1e-12 * np.abs(idle.potential).max()] = 0
        self.layout, self.moves, self.rng = layout, 0, new_rng(random)
        self.loads = Loads.none(layout)
        self.fleet = Fleet(idle.vehicles[layout.order], terms.lower.copy(), reduced, idle.potential.copy())
        self.record = Record(self.loads.flow.copy(), np.array(self.rank))
        old, scratch = Fleet._make(map(np.copy, self.fleet)), Scratch.new(nodes, arcs, len(layout.demand.sinks))
        self._workspace = old, Journal.new(arcs), Frontier.empty(nodes, arcs), scratch

    @property
    def rank(self) -> tuple[float, float]:
        """To serve more comes before to pay less."""
        # Not a dot product: BLAS would set threads spinning on the chains' cores.
        totals, vehicle_cost = self.loads.totals, (self.layout.vehicle_arcs.cost * self.fleet.vehicles).sum()
        return float(totals[UNSERVED]), float(totals[LOAD_COST] + vehicle_cost)

    @property
    def best_rank(self) -> tuple[float, float]:
        return float(self.record.rank[0]), float(self.record.rank[1])

    def typical_cost(self) -> float:
        """Of a vehicle on an arc that has some; failing that on any arc, or of serving a sink."""
        cost, sinks = self.layout.vehicle_arcs.cost, len(self.layout.demand.sinks)
        for costs in (cost[(cost > 0) & (self.fleet.vehicles > 0)], cost[cost > 0]):
            if len(costs):
                return float(np.median(costs))
        return self.rank[1] / max(sinks, 1) or 1.0

    def advance(self, run: Runner, typical: float, temperature: float, work: int) -> None:
        layout, (old, journal, frontier, scratch) = self.layout, self._workspace
        self.moves += run(
            anneal, layout.graph, layout.vehicle_arcs, layout.demand, self.loads, self.fleet, old, journal,
            frontier, scratch, self.rng, self.record, typical, temperature * typical, work,
        )  # fmt: skip

    def follow(self, leader: Chain) -> None:
        """Goes on from where another chain is."""
        for own, other in zip((*self.loads, *self.fleet), (*leader.loads, *leader.fleet)):
            if own is not other:
                own[:] = other


class Record(NamedTuple):
    """The best flow so far. Its `rank` is what it leaves unserved, and then what it costs."""

    flow: Array
    rank: Array


@kernel
def anneal(
    graph: Graph, terms: VehicleArcs, demand: Demand, loads: Loads, fleet: Fleet, old: Fleet, journal: Journal,
    frontier: Frontier, scratch: Scratch, rng: Array, record: Record, typical: float, temperature: float, work: int,
) -> int:  # fmt: skip
    """Makes moves for this much work, and counts them. `typical` is the cost of a vehicle on an arc.

    The steps are called from here, not through further calls, since Numba optimises each level anew.
    """
    target, offer, granted, price, path, at_nodes, _ = scratch
    load, totals, vehicles = loads.load, loads.totals, fleet.vehicles
    node_work, move_work = 10 + len(load) // len(at_nodes), 50 + (len(load) + len(offer)) // 2
    vehicle_cost, moves, is_stuck, frontier.counts[SETTLED] = _dot(terms.cost, vehicles), 0, False, 0
    copy_fleet(old, fleet)
    while frontier.counts[SETTLED] * node_work + moves * move_work < work:
        moves += 1
        load_cost, unserved = totals[LOAD_COST], totals[UNSERVED]
        journal.lengths[SHIFTS] = journal.lengths[QUEUED] = 0
        fill(target, math.inf)
        fill(offer, math.inf)

        if unserved:
            queue_unserved(demand.sinks, loads.surplus, journal, rng)
        kind, volume = uniform(rng), math.inf
        if is_stuck or not unserved:
            if kind < _REROUTES or not len(terms.coupled):
                for _ in range(1 + below(rng, _MOST_REROUTED)):
                    offer[below(rng, len(offer))] = -1.0
            elif kind < _REROUTES + _CLEARS:
                clear_around(graph, terms, vehicles, load, rng, target)
            else:
                change_tours(graph, terms, vehicles, load, frontier, rng, typical)
                volume = follow_tours(graph, terms, demand, vehicles, old.vehicles, frontier, scratch)
        unload(graph, demand, loads, journal, path, rng, target)
        reroute(graph, demand, loads, journal, path, rng, offer, volume)

        # The most that the loads may cost is drawn beforehand, so that a hopeless move is given up early.
        allowance = math.inf if unserved else load_cost - temperature * math.log(uniform(rng))
        allowance -= count_needs(terms, fleet, journal, load, 0)
        set_prices(terms, fleet, old.vehicles, granted, price, rng, typical, is_stuck)
        favours_large, least_share = uniform(rng) < _LARGE_FIRST, uniform(rng) if uniform(rng) < _SPLITS else 1.0
        while journal.lengths[QUEUED] and totals[LOAD_COST] <= allowance:
            since, sink = journal.lengths[SHIFTS], next_sink(journal, loads.surplus, rng, favours_large)
            serve(graph, loads, journal, frontier, granted, price, demand.kind, sink, least_share)
            allowance -= count_needs(terms, fleet, journal, load, since)

        slack = allowance - totals[LOAD_COST]
        is_promising = slack >= 0 and totals[UNSERVED] <= unserved
        if is_promising and recirculate(graph, terms, fleet, frontier, old.vehicles, at_nodes, slack):
            old_cost, vehicle_cost = load_cost + vehicle_cost, _dot(terms.cost, vehicles)
            # A flow is copied only when the chain leaves it for a worse one; a huge one only at the end.
            is_worse = totals[UNSERVED] == unserved and totals[LOAD_COST] + vehicle_cost > old_cost
            if is_worse and 4 * len(loads.flow) < work:
                _keep_if_best(record, loads.flow, journal, unserved, old_cost)
            copy_fleet(old, fleet)
        else:
            undo(loads, journal, graph.tail, graph.head)
            totals[LOAD_COST], totals[UNSERVED] = load_cost, unserved
            copy_fleet(fleet, old)
        is_stuck = totals[UNSERVED] == unserved > 0
    journal.lengths[SHIFTS] = 0
    _keep_if_best(record, loads.flow, journal, totals[UNSERVED], totals[LOAD_COST] + vehicle_cost)
    return moves


@kernel
def _dot(one: Array, other: Array) -> float:
    total = 0.0
    for place in range(len(one)):
        total += one[place] * other[place]
    return total


@kernel
def _keep_if_best(record: Record, flow: Array, journal: Journal, unserved: float, cost: float) -> None:
    """Records the flow as it was before the journal's shifts."""
    least_unserved, least_cost = record.rank[0], record.rank[1]
    if unserved < least_unserved or (unserved == least_unserved and cost < least_cost * (1 - 1e-12)):
        record.rank[0], record.rank[1] = unserved, cost
        copy_into(record.flow, flow)
        for entry in range(journal.lengths[SHIFTS]):
            record.flow[journal.cell[entry]] -= journal.amount[entry]
