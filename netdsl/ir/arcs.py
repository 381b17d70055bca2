"""A set of arcs as columns, and what a flow on them costs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netdsl.ir import ragged
from netdsl.ir.costs import Curve, Segments, limit_of, signed_lengths
from netdsl.ir.formula import number
from netdsl.ir.numbers import (
    EXACT_IN_FLOAT,
    Floats,
    Indices,
    Mask,
    Number,
    Numbers,
    as_exact,
    as_floats,
    distinct,
    is_finite,
    joined,
    largest,
    shared_value,
    sum_by,
    total,
)
from netdsl_grammar.attributes import ATTRIBUTES

# A flow so large that a cost's slope there stands for its limit.
FAR = 1e100

# Each column with its default and type: those that attributes fill as they are, and then the others.
_DEFAULTS: dict[str, tuple[Any, type]] = {
    **{
        own.column: (own.default, bool if own.kind == "flag" else float)
        for own in ATTRIBUTES["arc"].values()
        if own.column
    },
    **dict.fromkeys(("cost", "constant", "time"), (0, float)),
    **dict.fromkeys(("two_way", "is_reverse"), (False, bool)),
    **dict.fromkeys(("label", "place"), (None, object)),
    "row": (0, np.int32),
    # An arc is closed to vehicles until one of their attributes opens it.
    "vehicle_upper": (0, float),
}
_COLUMNS = ("tail", "head", *_DEFAULTS)


@dataclass(frozen=True, eq=False)
class TableRows:
    """The row of a table that `word` stood for in each turn of a loop, and the row's line in `file`.

    `other_columns` has the positions of the columns that gave neither a label nor an end.
    """

    word: str
    table: str
    file: str
    rows: NDArray[np.int32]
    lines: NDArray[np.int32]
    other_columns: tuple[int, ...]


class Place(NamedTuple):
    """A statement, and the tables that its loop reads. An arc's `row` is its turn in that loop.

    Without tables, `row` counts the lines from here to the arc's own statement.
    """

    file: str
    line: int
    tables: tuple[TableRows, ...] = ()

    @property
    def table(self) -> str | None:
        return self.tables[0].table if self.tables else None

    def describe(self, row: int = 0) -> str:
        if not self.tables:
            return f"{self.file}:{self.line + row}"
        first = self.tables[0]
        number, line = first.rows[row] + 1, first.lines[row]
        # Titles and empty rows set a row's line apart from its number.
        where = f" with {first.file}:{line}" if line > number + 1 else ""
        return f"{self.file}:{self.line}{where}, row {number} of {first.table}"


def _with_declared_columns(cls: type[Arcs]) -> type[Arcs]:
    """A declared column is a field. It needs an annotation below only once typed code reads it by name."""
    for name in _DEFAULTS:
        if name not in cls.__annotations__:
            cls.__annotations__[name] = "Numbers"
            setattr(cls, name, field(kw_only=True))
    return cls


@dataclass(frozen=True, eq=False)
@_with_declared_columns
class Arcs:
    """The cost of flow x on an arc is constant + cost * x + its segments + its curves.

    A two-way arc is stored with signed bounds and mirrored costs, so `two_way` only records how it was
    written. Among commodities or with a `gain` it is two arcs instead, of which the second `is_reverse`.
    Of the x units that leave the tail, `gain` times x reach the head.
    `place` and `row` lead back to the source. The travel time is `time` plus the `laws`; these serve the
    reports, and what the goal counts of them is already among the costs.
    The load plus the `preload` is at most `carries` times the vehicles. Those that are hired need not come back.
    """

    tail: Indices
    head: Indices
    lower: Numbers
    upper: Numbers
    gain: Floats
    cost: Numbers
    constant: Numbers
    time: Numbers
    fixed_cost: Numbers
    lower_if_used: Numbers
    integer: Mask
    two_way: Mask
    is_reverse: Mask
    vehicle_cost: Floats
    vehicle_lower: Floats
    vehicle_upper: Floats
    carries: Floats
    preload: Floats
    is_hired: Mask
    label: NDArray[np.object_]
    place: NDArray[np.object_]
    row: NDArray[np.int32]
    segments: Segments
    curves: tuple[Curve, ...]
    laws: tuple[Curve, ...] = ()

    def __post_init__(self) -> None:
        for name in _COLUMNS:
            getattr(self, name).flags.writeable = False

    def __len__(self) -> int:
        return len(self.tail)

    @staticmethod
    def between(tail: Any, head: Any, **columns: Any) -> Arcs:
        """Arcs with the given columns, each an array or one value for all, and defaults for the rest."""
        tail, head = np.asarray(tail, dtype=np.intp), np.asarray(head, dtype=np.intp)
        for name, (default, dtype) in _DEFAULTS.items():
            value = columns.get(name, default)
            if not isinstance(value, np.ndarray):
                cell: Numbers = np.empty(
                    1, dtype=object if isinstance(value, int) and abs(value) > EXACT_IN_FLOAT else dtype
                )
                cell[0] = value
                columns[name] = np.broadcast_to(cell, len(tail))
        return Arcs(tail, head, **{"segments": Segments(), "curves": (), **columns})

    @staticmethod
    def none() -> Arcs:
        return Arcs.between([], [])

    @staticmethod
    def concatenate(parts: Sequence[Arcs]) -> Arcs:
        parts = [part for part in parts if len(part)]
        if len(parts) <= 1:
            return parts[0] if parts else Arcs.none()
        offsets = ragged.starts(np.array([len(part) for part in parts]))
        columns = {name: _end_to_end(name, [getattr(part, name) for part in parts]) for name in _COLUMNS}
        segments = [replace(part.segments, arc=part.segments.arc + offset) for part, offset in zip(parts, offsets)]
        curves, laws = (
            tuple(replace(c, arcs=c.arcs + offset) for part, offset in zip(parts, offsets) for c in getattr(part, name))
            for name in ("curves", "laws")
        )
        return Arcs(**columns, segments=Segments.merge(segments), curves=curves, laws=laws)

    def take(self, arcs: Indices) -> Arcs:
        curves, laws = ((curve.take(arcs) for curve in group) for group in (self.curves, self.laws))
        return Arcs(
            **{name: _taken(getattr(self, name), arcs) for name in _COLUMNS},
            segments=self.segments.take(arcs),
            curves=tuple(curve for curve in curves if len(curve.arcs)),
            laws=tuple(law for law in laws if len(law.arcs)),
        )

    def renumbered(self, number: Indices) -> Arcs:
        return replace(self, tail=number[self.tail], head=number[self.head])

    def both_ways(self) -> Arcs:
        """Each arc, followed by its like in the other direction."""
        arc, is_back = ragged.spread(np.full(len(self), 2))
        tail, head = np.column_stack([self.tail, self.head]).ravel(), np.column_stack([self.head, self.tail]).ravel()
        return replace(self.take(arc), tail=tail, head=head, is_reverse=is_back == 1)

    def continuous(self) -> Arcs:
        return replace(self, integer=np.zeros(len(self), dtype=bool))

    def rounded_inwards(self) -> Arcs:
        """The arcs with integer bounds wherever the flow must be an integer."""
        if not distinct(self.integer).any():
            return self
        lower, upper = self.lower.copy(), self.upper.copy()
        for bound, sign in ((lower, -1), (upper, 1)):
            rounded = self.integer & is_finite(bound)
            bound[rounded] = 0 + sign * (sign * bound[rounded] // 1)  # Adding 0 clears the sign of -0.0.
        return replace(self, lower=lower, upper=upper)

    def without_costs(self) -> Arcs:
        zero = np.zeros(len(self))
        costs: dict[str, Any] = dict.fromkeys(("cost", "constant", "fixed_cost", "vehicle_cost"), zero)
        return replace(self, **costs, segments=Segments(), curves=())

    def scaled(self, factor: float | Floats) -> Arcs:
        """The arcs with every cost multiplied: by one number, or by one for each arc."""
        if not np.any(factor):
            return self.without_costs()

        def on(arcs: Indices) -> float | Floats:
            return factor[arcs] if isinstance(factor, np.ndarray) else factor

        return replace(
            self,
            cost=self.cost * factor,
            constant=self.constant * factor,
            fixed_cost=self.fixed_cost * factor,
            vehicle_cost=self.vehicle_cost * factor,
            segments=replace(self.segments, slope=self.segments.slope * on(self.segments.arc)),
            curves=tuple(replace(curve, formula=number(on(curve.arcs)) * curve.formula) for curve in self.curves),
        )

    @property
    def has_costs(self) -> bool:
        return bool(self.curves or distinct(self.cost).any() or self.segments.slope.any())

    @cached_property
    def has_gains(self) -> bool:
        return bool((distinct(self.gain) != 1).any())

    def gained(self, values: Numbers) -> Numbers:
        """Each arc's value times its gain: of a flow, what arrives. Without gains, integers stay exact."""
        return self.gain * values if self.has_gains else values

    @cached_property
    def is_loop(self) -> Mask:
        """The arcs that have no part in any balance."""
        return (self.tail == self.head) & (self.gain == 1)

    @cached_property
    def first_way(self) -> Indices:
        """Each arc itself, or for the second of a two-way link's two arcs the first."""
        follows = self.is_reverse[1:] & ~self.is_reverse[:-1]
        follows &= (self.tail[1:] == self.head[:-1]) & (self.head[1:] == self.tail[:-1])
        return np.arange(len(self)) - np.append(False, follows)[: len(self)]

    @cached_property
    def curved(self) -> Mask:
        mask = np.zeros(len(self), dtype=bool)
        for curve in self.curves:
            mask[curve.arcs] = True
        return mask

    @cached_property
    def segmented(self) -> Mask:
        mask = np.zeros(len(self), dtype=bool)
        mask[self.segments.arc[self.segments.last]] = True
        return mask

    @cached_property
    def slopes(self) -> Segments:
        """The linear and piecewise costs together: at least one segment for every arc."""
        if not len(self.segments):
            return Segments(np.arange(len(self)), np.broadcast_to(np.inf, len(self)), self.cost)
        plain = np.flatnonzero(~self.segmented)
        if not len(plain) and not self.cost.any():
            return self.segments
        both = Segments.merge([self.segments, Segments(plain, np.full(len(plain), np.inf), np.zeros(len(plain)))])
        slope, cost = both.slope, self.cost[both.arc]
        if max(largest(slope), largest(cost)) >= EXACT_IN_FLOAT / 2:
            slope, cost = as_exact(slope), as_exact(cost)
        return replace(both, slope=slope + cost)

    @cached_property
    def concave_kinks(self) -> Indices:
        """The positions in `segments` after which the slope falls, inside the arc's bounds."""
        arc, end, slope = self.segments.arc, self.segments.end, self.segments.slope
        falls = np.flatnonzero(slope[1:] < slope[:-1])
        return falls[(self.lower[arc[falls]] < end[falls]) & (end[falls] < self.upper[arc[falls]])]

    def total_cost(self, flow: Numbers) -> Number:
        return total(self.cost_at(as_floats(flow)))

    def cost_at(self, flow: Floats) -> Floats:
        cost = as_floats(self.constant) + self._linear_cost(flow)
        for curve in self.curves:
            cost[curve.arcs] += curve.cost(flow[curve.arcs])
        return cost

    def _linear_cost(self, flow: Floats) -> Floats:
        segments = self.segments
        piecewise = as_floats(segments.slope * signed_lengths(segments.start, segments.end, flow[segments.arc]))
        return as_floats(self.cost) * flow + sum_by(self.segments.arc, piecewise, len(self))

    def rise(self, start: Floats, end: Floats) -> Floats:
        """The cost at `end` less the cost at `start`."""
        bounds = self.segments.start, self.segments.end
        lengths = as_floats(np.clip(end[self.segments.arc], *bounds) - np.clip(start[self.segments.arc], *bounds))
        rise = sum_by(self.segments.arc, as_floats(self.segments.slope) * lengths, len(self))
        rise += as_floats(self.cost) * (end - start)
        with np.errstate(invalid="ignore"):
            for curve in self.curves:
                rise[curve.arcs] += curve.rise(start[curve.arcs], end[curve.arcs])
        return rise

    def slope_at(self, flow: Floats) -> Floats:
        """The marginal cost. At a kink it is one of the two slopes or lies between them."""
        slope = np.array(self.cost, dtype=np.float64)
        if len(self.segments):
            arc, along = self.segments.arc, flow[self.segments.arc]
            holds = (self.segments.start <= along) & (along < self.segments.end)
            slope[arc[holds]] += as_floats(self.segments.slope[holds])
        with np.errstate(invalid="ignore"):
            for curve in self.curves:
                slope[self._rows_of(curve)] += curve.slope(flow[self._rows_of(curve)])
        return slope

    def _rows_of(self, curve: Curve) -> Indices | slice:
        """One formula often serves all arcs, and a slice copies nothing."""
        return slice(None) if len(curve.arcs) == len(self) else curve.arcs

    def far_slope(self, direction: Floats) -> Floats:
        """What one more unit in this direction, 1 or -1, costs in the end."""
        return np.nan_to_num(direction * self.slope_at(direction * FAR), nan=np.inf, posinf=np.inf, neginf=-np.inf)

    def curvature_at(self, flow: Floats) -> Floats:
        curvature = np.zeros(len(self))
        for curve in self.curves:
            curvature[self._rows_of(curve)] += curve.curvature(flow[self._rows_of(curve)])
        return curvature

    @cached_property
    def has_vehicles(self) -> bool:
        return bool(distinct(self.vehicle_upper).any() or (distinct(self.carries) < np.inf).any())

    def capacity_of(self, vehicles: Floats) -> Floats:
        """What this many vehicles hold on each arc; one that is not coupled has no limit."""
        with np.errstate(invalid="ignore"):
            return np.where(self.carries == np.inf, np.inf, np.where(self.carries == 0, 0, self.carries * vehicles))

    @property
    def has_times(self) -> bool:
        return bool(self.laws or self.time.any())

    def time_at(self, flow: Floats) -> Floats:
        time = np.array(self.time, dtype=np.float64)
        for law in self.laws:
            time[law.arcs] += limit_of(law.formula, np.where(self.two_way, np.abs(flow), flow)[law.arcs])
        return time

    def where(self, arc: int) -> str | None:
        """The file, line and table row that made an arc."""
        return self.place[arc].describe(int(self.row[arc])) if self.place[arc] else None


def _taken(column: Numbers, arcs: Indices) -> Numbers:
    return np.broadcast_to(column[:1], len(arcs)) if column.strides == (0,) and len(column) else column[arcs]


def _end_to_end(name: str, columns: list[Numbers]) -> Numbers:
    if (shared := shared_value(columns)) is not None:
        return shared
    return joined(columns) if name in _DEFAULTS and _DEFAULTS[name][1] is float else np.concatenate(columns)
