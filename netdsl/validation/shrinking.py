"""Makes a failing model smaller for as long as it still fails: first in arcs and nodes, and then in its numbers."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from netdsl.formats.catalogue import lines_of
from netdsl.ir import Answer, CommodityModel, FlowModel, Model, Solution
from netdsl.ir.numbers import Indices, Number, Numbers, as_floats, counted
from netdsl.validation import edits
from netdsl.validation.edits import BOUNDS, COSTS, SUPPLY, TRIPS, column, with_column
from netdsl.validation.solvers import Fault

# Moves on single numbers and on pairs of nodes are too many for a larger model.
_FEW_ARCS, _FEW_NODES = 40, 12
_MOST_MISSES = 40
_AMOUNTS = (SUPPLY, TRIPS, *BOUNDS)


class Failure(NamedTuple):
    """The model is that of `ours`, its certified solution."""

    ours: Solution
    theirs: Answer | None
    fault: Fault


class _OutOfTime(Exception):
    pass


def can_shrink(model: Model) -> bool:
    return type(model) in (FlowModel, CommodityModel) and not model.side and not model.nodes.anchored.any()


def shrink(
    failure: Failure, attempt: Callable[[Model], Failure | None], seconds: float, progress: Callable[[str], None]
) -> Failure:
    """`attempt` returns the failure on a model, if it is one of the same kind."""
    if not (seconds and can_shrink(failure.ours.model)):
        return failure
    shrinker = _Shrinker(failure, attempt, time.monotonic() + seconds, progress)
    with suppress(_OutOfTime):
        shrinker.run()
    return shrinker.failure


class _Shrinker:
    def __init__(
        self,
        failure: Failure,
        attempt: Callable[[Model], Failure | None],
        deadline: float,
        progress: Callable[[str], None],
    ) -> None:
        self.failure, self.attempt, self.deadline, self.progress = failure, attempt, deadline, progress
        self.tried = {_fingerprint(self.model)}

    @property
    def model(self) -> Model:
        return self.failure.ours.model

    def run(self) -> None:
        """A step starts only when those before it have nothing left to do."""
        steps = (self._prune, self._merge_nodes, self._drop_details, self._scale_down, self._shrink_numbers)
        while any(map(self._helps, steps)):
            pass

    def _helps(self, step: Callable[[], None]) -> bool:
        before = self.failure
        step()
        return self.failure is not before

    def _accepts(self, model: Model) -> bool:
        if time.monotonic() > self.deadline:
            raise _OutOfTime
        if not edits.is_well_formed(model) or (fingerprint := _fingerprint(model)) in self.tried:
            return False
        self.tried.add(fingerprint)
        self.progress(f"shrinking: {counted(len(self.model.nodes), 'nodes')}, {counted(len(self.model.arcs), 'arcs')}")
        if failure := self.attempt(model):
            self.failure = failure
        return failure is not None

    def _flows(self) -> Iterator[Numbers]:
        """What the arcs that go may be taken to have carried."""
        arcs, (ours, theirs, _) = self.model.arcs, self.failure
        idle = np.clip(0, arcs.lower, arcs.upper)
        yield np.where(arcs.upper < np.inf, arcs.upper, idle) if ours.flow is None else ours.flow
        yield idle
        if theirs is not None and theirs.flow is not None:
            yield theirs.flow

    def _by_halves(self, count: Callable[[], int], candidates: Callable[[Indices], Iterator[Model]]) -> None:
        """Tries an edit on all of some things, then on each half, each quarter, and so on."""
        size = count()
        while size:
            start = misses = 0
            while start < count() and misses < _MOST_MISSES:
                before = count()
                is_accepted = any(map(self._accepts, candidates(np.arange(start, min(start + size, before)))))
                start, misses = start + size * (count() == before), 0 if is_accepted else misses + 1
            size = min((size + 1) // 2, count()) if size > 1 else 0

    def _prune(self) -> None:
        self._by_halves(
            self._node_count, lambda nodes: (edits.without_nodes(self.model, nodes, f) for f in self._flows())
        )
        self._by_halves(self._arc_count, lambda arcs: (edits.without_arcs(self.model, arcs, f) for f in self._flows()))
        self._by_halves(self._arc_count, self._contractions)
        self._by_halves(
            lambda: len(column(self.model, TRIPS)), lambda own: iter([edits.without_trips(self.model, own)])
        )
        self._by_halves(lambda: len(self.model.exchanges), self._with_fixed_supplies)

    def _node_count(self) -> int:
        return len(self.model.nodes)

    def _arc_count(self) -> int:
        return len(self.model.arcs)

    def _contractions(self, arcs: Indices) -> Iterator[Model]:
        model = self.model
        yield edits.contracted(model, arcs)
        if len(arcs) == 1:
            # The neighbours take over the arc's cost.
            cost, tail, head = column(model, "arcs.cost")[arcs[0]], model.arcs.tail[arcs[0]], model.arcs.head[arcs[0]]
            yield edits.contracted(edits.repriced(model, tail, cost), arcs)
            yield edits.contracted(edits.repriced(model, head, -cost), arcs)

    def _with_fixed_supplies(self, chosen: Indices) -> Iterator[Model]:
        flow = self.failure.ours.link_flow
        amounts = self.model.exchanges.lower if flow is None else flow[self._arc_count() :]
        yield edits.without_exchanges(self.model, chosen, amounts)

    def _merge_nodes(self) -> None:
        nodes = np.arange(self._node_count())
        for one, other in combinations(nodes, 2) if len(nodes) <= _FEW_NODES else ():
            if self._accepts(edits.merged(self.model, np.where(nodes == other, one, nodes))):
                return

    def _drop_details(self) -> None:
        def reset(path: str, value: Number, chosen: Indices) -> Iterator[Model]:
            values = column(self.model, path)
            values[chosen] = value
            yield with_column(self.model, path, values)

        def without_lower_bounds(arcs: Indices) -> Iterator[Model]:
            lower = self.model.arcs.lower[arcs]
            yield edits.lowered(self.model, arcs, np.where(lower > -np.inf, lower, 0))
            yield from reset("arcs.lower", 0, arcs)

        self._by_halves(self._arc_count, lambda arcs: iter([edits.straightened(self.model, arcs)]))
        self._by_halves(self._node_count, partial(reset, "nodes.capacity", math.inf))
        self._by_halves(self._arc_count, partial(reset, "arcs.gain", 1))
        self._by_halves(self._arc_count, without_lower_bounds)
        self._by_halves(self._arc_count, partial(reset, "arcs.cost", 0))
        self._accepts(with_column(self.model, SUPPLY, 0 * self.model.nodes.supply))

    def _scale_down(self) -> None:
        """All amounts change together, and all costs, so that their order and their ties are kept."""
        for paths in (_AMOUNTS, COSTS):
            rank = {size: rank for rank, size in enumerate(self._sizes(paths), 1)}
            if any(size > own or size % 1 for size, own in rank.items()):
                self._accepts(edits.mapped(self.model, paths, rank.__getitem__))
            for divisor in (1000, 10, 2):
                while max(self._sizes(paths), default=0) >= divisor and self._accepts(
                    edits.mapped(self.model, paths, partial(_divided, divisor))
                ):
                    pass
            for position in range(len(self._sizes(paths)) if self._arc_count() <= _FEW_ARCS else 0):
                if len(sizes := [0, *self._sizes(paths)]) > position + 1:
                    self._descend(
                        sizes[position + 1] - sizes[position], partial(_closed_up, self.model, paths, sizes, position)
                    )

    def _sizes(self, paths: tuple[str, ...]) -> list[Number]:
        return sorted({abs(value) for path in paths for value in column(self.model, path)} - {0, math.inf})

    def _descend(self, value: Number, edit: Callable[[Number], Model]) -> None:
        """Looks for the value nearest 0 at which the edited model still fails."""
        sign, size = (1, value) if value > 0 else (-1, -value)
        rounder = [0, 1, *(round(size, places) for places in (0, 1, 2) if size % 1)]
        if any(self._accepts(edit(sign * own)) for own in rounder if own < size or (size % 1 and own != size)):
            return
        passes: Number = 1
        fails = size
        while not size % 1 and fails - passes > 1:
            # Most numbers cannot be made smaller at all, which the first try shows.
            middle = fails - 1 if fails == size and passes == 1 else (passes + fails) // 2
            passes, fails = (passes, middle) if self._accepts(edit(sign * middle)) else (middle, fails)

    def _shrink_numbers(self) -> None:
        if self._arc_count() > _FEW_ARCS:
            return
        for giver, taker in permutations(np.flatnonzero(self.model.nodes.supply)[:_FEW_NODES], 2):
            supply = column(self.model, SUPPLY)
            if (amount := min(supply[giver], -supply[taker])) > 0:
                self._descend(amount, partial(_sent, self.model, giver, taker, amount))
        for path in (*COSTS, *BOUNDS, TRIPS):
            for row in np.flatnonzero(np.isfinite(as_floats(values := column(self.model, path))) & (values != 0)):
                self._descend(values[row], partial(_set, self.model, path, int(row)))


def _fingerprint(model: Model) -> int:
    return hash(tuple(lines_of(model, "net", [])))


def _divided(divisor: int, size: Number) -> Number:
    return max(1, size // divisor)


def _closed_up(model: Model, paths: tuple[str, ...], sizes: list[Number], position: int, gap: Number) -> Model:
    """The numbers above the one at this position move down together, until there is only a `gap` between."""
    less = sizes[position + 1] - sizes[position] - gap
    return edits.mapped(model, paths, lambda size: size - less * (size > sizes[position]))


def _sent(model: Model, giver: int, taker: int, amount: Number, left: Number) -> Model:
    supply = column(model, SUPPLY)
    supply[giver] -= amount - left
    supply[taker] += amount - left
    return with_column(model, SUPPLY, supply)


def _set(model: Model, path: str, row: int, value: Number) -> Model:
    values = column(model, path)
    values[row] = value
    return with_column(model, path, values)
