"""What the search changes: loads, vehicles, and the journal by which it takes a move back."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netdsl_native.fleet.tours.layout import Layout
from netdsl_native.kernels import Array, kernel
from netdsl_native.kernels.primitives import copy_into

# Places in `Loads.totals`, and in `Journal.lengths`.
LOAD_COST, UNSERVED = range(2)
SHIFTS, QUEUED = range(2)


class Loads(NamedTuple):
    """`flow`, its unit `cost` (infinite where closed) and `surplus` are flat, with a row for each commodity.

    `surplus` is what a source has yet to send, or minus what a sink has yet to get. An arc's `load` includes
    its preload, and stays within its `limit`. What a commodity's own bounds still allow on each arc is in
    `own_spare`, from its `own_row` on.
    """

    flow: Array
    cost: Array
    surplus: Array
    load: Array
    limit: Array
    carries: Array
    own_row: Array
    own_spare: Array
    totals: Array

    @staticmethod
    def none(layout: Layout) -> Loads:
        supply, problem = layout.demand.supply, layout.problem
        owners, owner = np.unique(problem.owner, return_inverse=True)
        own_upper = np.zeros((len(owners), len(layout.order)))
        np.maximum.at(own_upper, owner, problem.load_upper)
        return Loads(
            flow=np.zeros(len(layout.cost)),
            cost=layout.cost,
            surplus=supply.copy(),
            load=layout.preload.copy(),
            limit=layout.preload + layout.capacity,
            carries=layout.vehicle_arcs.carries,
            own_row=owner * len(layout.order),
            own_spare=layout.units(own_upper[:, layout.order], up=False).ravel(),
            totals=np.array([0.0, np.maximum(supply, 0).sum()]),
        )


class Fleet(NamedTuple):
    """Between moves, the cheapest circulation that gives each arc the vehicles `needed`.

    The `potential` proves that, and an arc's `reduced` cost is the least that one more vehicle on it would cost.
    """

    vehicles: Array
    needed: Array
    reduced: Array
    potential: Array


class Journal(NamedTuple):
    """What a move has added to each `cell` of the flow, and the `queue` of sinks that it has to serve."""

    lengths: Array
    cell: Array
    amount: Array
    queue: Array

    @staticmethod
    def new(arcs: int) -> Journal:
        size = 20_000 + 20 * arcs
        return Journal(np.zeros(2, np.int64), np.zeros(size, np.int64), np.zeros(size), np.zeros(size, np.int64))


class Scratch(NamedTuple):
    """For one move: the `target` that each arc's load is cut down to, and the `offer` that tempts each sink.

    Loads come back into `granted` capacity for nothing, and pay a `price` for each vehicle beyond it.
    An arc `is_served` if it has vehicles or needs none.
    """

    target: Array
    offer: Array
    granted: Array
    price: Array
    path: Array
    at_nodes: Array
    is_served: Array

    @staticmethod
    def new(nodes: int, arcs: int, sinks: int) -> Scratch:
        (target, price), granted, path = np.zeros((2, arcs)), np.full(arcs, np.inf), np.zeros(arcs + 1, np.int64)
        return Scratch(target, np.zeros(sinks), granted, price, path, np.zeros(nodes), np.ones(arcs, np.bool_))


@kernel
def copy_fleet(target: Fleet, source: Fleet) -> None:
    for column in range(len(source)):
        copy_into(target[column], source[column])


@kernel
def has_space(journal: Journal, arcs: int) -> bool:
    """Whether it can take one more walk."""
    return bool(journal.lengths[SHIFTS] + arcs < len(journal.cell))


@kernel
def enqueue(journal: Journal, sink: int) -> None:
    journal.queue[journal.lengths[QUEUED]] = sink
    journal.lengths[QUEUED] += 1


@kernel
def shift(loads: Loads, journal: Journal, commodity: int, arc: int, amount: float) -> None:
    """Adds flow to an arc. Whoever completes the path sees to the surplus at its ends."""
    entry, cell = journal.lengths[SHIFTS], commodity * len(loads.load) + arc
    journal.cell[entry], journal.amount[entry] = cell, amount
    journal.lengths[SHIFTS] += 1
    loads.flow[cell] += amount
    loads.load[arc] += amount
    loads.own_spare[loads.own_row[commodity] + arc] -= amount
    loads.totals[LOAD_COST] += amount * loads.cost[cell]


@kernel
def undo(loads: Loads, journal: Journal, tail: Array, head: Array) -> None:
    """Takes back all but the totals."""
    nodes = len(loads.surplus) // len(loads.own_row)
    for entry in range(journal.lengths[SHIFTS]):
        cell, amount = journal.cell[entry], journal.amount[entry]
        commodity, arc = divmod(cell, len(tail))
        loads.flow[cell] -= amount
        loads.load[arc] -= amount
        loads.own_spare[loads.own_row[commodity] + arc] += amount
        loads.surplus[commodity * nodes + tail[arc]] += amount
        loads.surplus[commodity * nodes + head[arc]] -= amount
