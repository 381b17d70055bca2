"""One chain of the search: change some vehicles, lift the loads that this concerns, put them back, and judge."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from netdsl_native.fleet.dice import below, uniform
from netdsl_native.fleet.disturbances import admit, change_tours, clear_around
from netdsl_native.fleet.frontier import SETTLED, Frontier
from netdsl_native.fleet.plan import (
    LOAD_COST,
    QUEUED,
    SHIFTS,
    UNSERVED,
    Fleet,
    Journal,
    Loads,
    copy_fleet,
    copy_into,
    undo,
)
from netdsl_native.fleet.recreate import next_sink, serve, set_prices
from netdsl_native.fleet.roads import Goods, Roads, Terms
from netdsl_native.fleet.ruin import follow_tours, recall, unload
from netdsl_native.fleet.vehicles import count_needs, recirculate
from netdsl_native.kernels import Array, kernel

# Chances that a move reroutes a few sinks, or clears the arcs at a node; all others change the tours.
_RECALLS, _CLEARS, _MOST_RECALLS = 0.2, 0.25, 6
# Chances that it serves large amounts first, and that it splits them over spare room.
_LARGE_FIRST, _SPLITS = 0.6, 0.35


class Scratch(NamedTuple):
    """For one move: the `room` that each arc's load is cut down to, and the `offer` that tempts each sink.

    Loads come back into `granted` room for nothing, and pay a `price` for each vehicle beyond it.
    """

    room: Array
    offer: Array
    granted: Array
    price: Array
    trail: Array
    at_nodes: Array

    @staticmethod
    def new(nodes: int, arcs: int, sinks: int) -> Scratch:
        trail = np.zeros(arcs + 1, dtype=np.int64)
        return Scratch(np.zeros(arcs), np.zeros(sinks), np.full(arcs, np.inf), np.zeros(arcs), trail, np.zeros(nodes))


class Record(NamedTuple):
    """The best flow so far. Its `rank` is what it leaves unserved, and then what it costs."""

    flow: Array
    rank: Array


@kernel
def anneal(
    roads: Roads, terms: Terms, goods: Goods, loads: Loads, fleet: Fleet, old: Fleet, journal: Journal,
    frontier: Frontier, scratch: Scratch, dice: Array, record: Record, typical: float, temperature: float, work: int,
) -> int:  # fmt: skip
    """Makes moves for this much work, and counts them. `typical` is the cost of a vehicle on an arc.

    The steps are called from here, not through further layers, since Numba optimises each layer anew.
    """
    room, offer, granted, price, trail, at_nodes = scratch
    load, totals, vehicles = loads.load, loads.totals, fleet.vehicles
    node_work, move_work = 10 + len(load) // len(at_nodes), 50 + (len(load) + len(offer)) // 2
    vehicle_cost, moves, is_stuck, frontier.counts[SETTLED] = _dot(terms.cost, vehicles), 0, False, 0
    copy_fleet(old, fleet)
    while frontier.counts[SETTLED] * node_work + moves * move_work < work:
        moves += 1
        load_cost, unserved = totals[LOAD_COST], totals[UNSERVED]
        journal.lengths[SHIFTS] = journal.lengths[QUEUED] = 0
        _fill(room, math.inf)
        _fill(offer, math.inf)

        if unserved:
            admit(goods.sinks, loads.surplus, journal, dice)
        kind, volume = uniform(dice), math.inf
        if is_stuck or not unserved:
            if kind < _RECALLS or not len(terms.coupled):
                for _ in range(1 + below(dice, _MOST_RECALLS)):
                    offer[below(dice, len(offer))] = -1.0
            elif kind < _RECALLS + _CLEARS:
                clear_around(roads, terms, vehicles, load, dice, room)
            else:
                change_tours(roads, terms, vehicles, load, frontier, dice, typical)
                volume = follow_tours(roads, terms, goods, vehicles, old.vehicles, frontier, room, offer, at_nodes)
        unload(roads, goods, loads, journal, trail, dice, room)
        recall(roads, goods, loads, journal, trail, dice, offer, volume)

        # The most that the loads may cost is drawn beforehand, so that a hopeless move is given up early.
        allowance = math.inf if unserved else load_cost - temperature * math.log(uniform(dice))
        allowance -= count_needs(terms, fleet, journal, load, 0)
        set_prices(terms, fleet, old.vehicles, granted, price, dice, typical, is_stuck)
        favours_large, sliver = uniform(dice) < _LARGE_FIRST, uniform(dice) if uniform(dice) < _SPLITS else 1.0
        while journal.lengths[QUEUED] and totals[LOAD_COST] <= allowance:
            since, sink = journal.lengths[SHIFTS], next_sink(journal, loads.surplus, dice, favours_large)
            serve(roads, loads, journal, frontier, granted, price, goods.kind, sink, sliver)
            allowance -= count_needs(terms, fleet, journal, load, since)

        slack = allowance - totals[LOAD_COST]
        is_promising = slack >= 0 and totals[UNSERVED] <= unserved
        if is_promising and recirculate(roads, terms, fleet, frontier, old.vehicles, at_nodes, slack):
            old_cost, vehicle_cost = load_cost + vehicle_cost, _dot(terms.cost, vehicles)
            # A flow is copied only when the chain leaves it for a worse one; a huge one only at the end.
            is_worse = totals[UNSERVED] == unserved and totals[LOAD_COST] + vehicle_cost > old_cost
            if is_worse and 4 * len(loads.flow) < work:
                _keep_if_best(record, loads.flow, journal, unserved, old_cost)
            copy_fleet(old, fleet)
        else:
            undo(loads, journal, roads.tail, roads.head)
            totals[LOAD_COST], totals[UNSERVED] = load_cost, unserved
            copy_fleet(fleet, old)
        is_stuck = totals[UNSERVED] == unserved > 0
    journal.lengths[SHIFTS] = 0
    _keep_if_best(record, loads.flow, journal, totals[UNSERVED], totals[LOAD_COST] + vehicle_cost)
    return moves


@kernel
def _fill(values: Array, value: float) -> None:
    for place in range(len(values)):
        values[place] = value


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
