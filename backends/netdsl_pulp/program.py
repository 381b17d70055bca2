"""A linear program as plain lists, and what a solver makes of it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from netdsl.ir.numbers import Floats

# Pairs of a column and its coefficient.
Terms = list[tuple[int, float]]


class Column(NamedTuple):
    lower: float
    upper: float
    cost: float
    integer: bool


class Row(NamedTuple):
    terms: Terms
    sense: Literal["<=", "=="]
    limit: float


@dataclass
class Program:
    """Minimises `constant` plus the cost of the columns."""

    columns: list[Column] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    constant: float = 0.0

    def column(self, lower: float = 0, upper: float = math.inf, cost: float = 0, integer: bool = False) -> int:
        self.columns.append(Column(lower, upper, cost, integer))
        return len(self.columns) - 1

    def row(self, terms: Terms, sense: Literal["<=", "=="], limit: float) -> int:
        merged: dict[int, float] = {}
        for column, coefficient in terms:
            merged[column] = merged.get(column, 0) + coefficient
        self.rows.append(Row([term for term in merged.items() if term[1]], sense, limit))
        return len(self.rows) - 1

    @property
    def is_mixed_integer(self) -> bool:
        return any(column.integer for column in self.columns)


class Result(NamedTuple):
    """Solvers blur infeasible and unbounded, so both are "no optimum". `bound` is a MIP's."""

    status: Literal["optimal", "feasible", "no optimum", "stopped"]
    values: Floats | None = None
    duals: Floats | None = None
    bound: float | None = None


def scaled(terms: Terms, factor: float) -> Terms:
    return [(column, factor * coefficient) for column, coefficient in terms]
