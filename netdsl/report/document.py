"""What a report is made of."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from itertools import repeat
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from netdsl.ir import Model
from netdsl.ir.numbers import Indices, Numbers, as_floats, counted, plain
from netdsl.support.messages import Bad, Doubtful, Good

# A person is shown only the leading rows of a longer table.
MOST_ROWS, LEADING_ROWS = 60, 10
_ROWS_AT_ONCE = 10_000
_HEADINGS = {"lowest_cost": "cost from", "highest_cost": "cost to", "volume_capacity": "volume/capacity"}

# A column or a fact that does not apply is None.
Columns = dict[str, Numbers | None]
Facts = list[tuple[str, str | None]]


class Table(NamedTuple):
    """Every row, in columns by key. The rows that matter most are those where the first of `ranked_by` is largest."""

    texts: Mapping[str, Numbers]
    numbers: Columns
    ranked_by: tuple[str, ...] = ()
    has_numbers_first: bool = False

    @property
    def columns(self) -> Columns:
        return {**self.numbers, **self.texts} if self.has_numbers_first else {**self.texts, **self.numbers}

    @property
    def size(self) -> int:
        return next(len(column) for column in self.columns.values() if column is not None)

    def rows(self) -> Iterator[tuple[Any, ...]]:
        """Python values, with None for a number that is missing or infinite."""
        for first in range(0, self.size, _ROWS_AT_ONCE):
            yield from zip(*(self._cells(key, slice(first, first + _ROWS_AT_ONCE)) for key in self.columns))

    def objects(self) -> Iterator[dict[str, Any]]:
        keys = list(self.columns)
        return (dict(zip(keys, row)) for row in self.rows())

    def _cells(self, key: str, chunk: slice) -> Iterable[Any]:
        if key in self.texts:
            return self.texts[key][chunk].tolist()
        return repeat(None) if (column := self.numbers[key]) is None else finite_or_none(column[chunk])


class Digest(NamedTuple):
    """Some `rows` of a table, for a person to read: `labels` name each, and `remark` says which, if not all.

    Numbers lose what is rounding error at their column's scale, which is by default its largest entry. Rough ones
    lose more, and those of scale 0, which the model states, lose nothing.
    """

    labels: Mapping[str, Callable[[Any], str]]
    numbers: Columns
    rows: Indices
    remark: str = ""
    is_rough: bool = False
    scales: Mapping[str, float] = {}


class Listing(NamedTuple):
    """A table whose cells are text already. The headings of the `numeric` columns say which are set to the right."""

    columns: Mapping[str, Sequence[str]]
    numeric: Container[str] = ()
    indent: str = ""


class Entry(NamedTuple):
    title: str
    facts: Facts


Details = Iterator[Digest | Listing | Entry | str]


class Report:
    """`facts` and `details` are for people, and `fields`, `tables` and `lists` for programs."""

    # JSON is written faster with many.
    items_a_line = 1
    # Whether `details` are to leave no table out. The renderer then gives every row of each digest.
    shows_all = False

    def __init__(self, model: Model) -> None:
        self.model = model

    def title(self) -> str:
        return Path(self.model.files[0]).name if self.model.files else ""

    def headline(self) -> str:
        """What was found, in plain sentences."""
        return ""

    def facts(self) -> Facts:
        return []

    def details(self) -> Details:
        return iter(())

    def fields(self) -> dict[str, Any]:
        """The values of the summary. They include what it rests on besides the files."""
        return {"params": dict(self.model.params), "warnings": list(self.model.warnings)}

    def tables(self, nested: bool = False) -> dict[str, Table]:
        """If they may be `nested`, a cell may hold a list."""
        return {}

    def lists(self) -> dict[str, Any]:
        """The values beyond the summary. Long ones are tables or iterators, so that they are never held whole."""
        return self.tables(nested=True)

    @property
    def overrides(self) -> str | None:
        return ", ".join(f"{name}={value}" for name, value in self.model.params.items()) or None

    def warnings(self) -> Iterator[str]:
        """Each on one line, with its place and hint, and without the excerpt of the source."""
        for warning in self.model.warnings:
            message, *lines = (line.strip() for line in warning.removeprefix("warning: ").split("\n"))
            places = [line.removeprefix("--> ") for line in lines if line.startswith("--> ")]
            hints = [line.removeprefix("= hint: ") for line in lines if line.startswith("= hint: ")]
            yield "; ".join([": ".join([*places, message]), *hints])


def status_text(status: str) -> str:
    return (Good if status == "optimal" else Doubtful if status == "feasible" else Bad)(status)


def heading_of(key: str) -> str:
    return _HEADINGS.get(key, key.replace("_", " "))


def headed(columns: Columns) -> Columns:
    return {heading_of(key): column for key, column in columns.items()}


def leading_rows(weight: Numbers) -> Indices:
    """All rows in their order, or if there are too many, the heaviest."""
    if len(weight) <= MOST_ROWS:
        return np.arange(len(weight))
    return np.argsort(-as_floats(weight), kind="stable")[:LEADING_ROWS]


def finite_or_none(column: Numbers) -> list[Any]:
    return [plain(value) if abs(value) < math.inf else None for value in column.tolist()]


def objects(items: Iterable[Any]) -> Numbers:
    return np.fromiter(items, dtype=object)


def network_size(model: Model) -> str:
    return f"{counted(len(model.nodes), 'nodes')}, {counted(len(model.arcs), 'arcs')}"


def arc_table(model: Model, numbers: Columns, ranked_by: tuple[str, ...] = ()) -> Table:
    arcs, names = model.arcs, objects(model.nodes.names)
    return Table({"name": arcs.label, "tail": names[arcs.tail], "head": names[arcs.head]}, numbers, ranked_by)


def distinct_name(model: Model, arc: int, name: str | None = None) -> str:
    """Parallel arcs without labels are told apart by their positions."""
    arcs = model.arcs
    has_twin = ((arcs.tail == arcs.tail[arc]) & (arcs.head == arcs.head[arc])).sum() > 1
    return (name or model.link_name(arc)) + (f" #{arc}" if has_twin and not arcs.label[arc] else "")
