"""The loads and vehicles that the search changes, and the journal by which it takes a move back."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netdsl_native.fleet.roads import Layout
from netdsl_native.kernels import Array, kernel

# Places in `Loads.totals`, and in `Journal.lengths`.
LOAD_COST, UNSERVED = range(2)
SHIFTS, QUEUED = range(2)


class Loads(NamedTuple):
    """`flow`, its unit `cost` (infinite where closed) and `surplus` are flat, with a row for each layer.

    `surplus` is what a source has yet to send, or minus what a sink has yet to get. An arc's `load` includes
    its preload, and stays within its `limit`. A layer's row of `rule_room` starts at its `rule_row`.
    """

    flow: Array
    cost: Array
    surplus: Array
    load: Array
    limit: Array
    carries: Array
    rule_row: Array
    rule_room: Array
    totals: Array

    @staticmethod
    def none(layout: Layout) -> Loads:
        supply, (rule_row, rule_room) = layout.goods.supply, layout.rule_room()
        return Loads(
            flow=np.zeros(len(layout.cost)),
            cost=layout.cost,
            surplus=supply.copy(),
            load=layout.preload.copy(),
            limit=layout.preload + layout.room,
            carries=layout.terms.carries,
            rule_row=rule_row,
            rule_room=rule_room,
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


@kernel
def copy_into(target: Array, source: Array) -> None:
    for place in range(len(source)):
        target[place] = source[place]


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
def shift(loads: Loads, journal: Journal, layer: int, arc: int, amount: float) -> None:
    """Adds flow to an arc. Whoever completes the path sees to the surplus at its ends."""
    entry, cell = journal.lengths[SHIFTS], layer * len(loads.load) + arc
    journal.cell[entry], journal.amount[entry] = cell, amount
    journal.lengths[SHIFTS] += 1
    loads.flow[cell] += amount
    loads.load[arc] += amount
    loads.rule_room[loads.rule_row[layer] + arc] -= amount
    loads.totals[LOAD_COST] += amount * loads.cost[cell]


@kernel
def undo(loads: Loads, journal: Journal, tail: Array, head: Array) -> None:
    """Takes back all but the totals."""
    nodes = len(loads.surplus) // len(loads.rule_row)
    for entry in range(journal.lengths[SHIFTS]):
        cell, amount = journal.cell[entry], journal.amount[entry]
        layer, arc = divmod(cell, len(tail))
        loads.flow[cell] -= amount
        loads.load[arc] -= amount
        loads.rule_room[loads.rule_row[layer] + arc] += amount
        loads.surplus[layer * nodes + tail[arc]] += amount
        loads.surplus[layer * nodes + head[arc]] -= amount
