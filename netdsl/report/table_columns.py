"""Puts beside each arc or task the other columns of the rows that it came from.

A model keeps only the numbers of those rows, so its tables are read again here.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from netdsl.compiler.lookups import table_called
from netdsl.compiler.scope import Scope
from netdsl.formats.recipe import Recipe
from netdsl.ir import Arcs, Model, ProjectModel
from netdsl.ir.arcs import TableRows
from netdsl.ir.numbers import Indices, Numbers, as_floats, distinct
from netdsl.report.document import Table, objects
from netdsl.tables import Column
from netdsl.tables.numerals import Stored
from netdsl_grammar import Source

# These read as numbers, but as numbers they would lose their spelling: 007, +33, 12E3, TRUE.
_CODE = re.compile(r"-?0\d|\+\d|\d+e\d+\Z|true|false", re.IGNORECASE)


class _Cells(NamedTuple):
    """The cells in these `rows` of a column belong to these `arcs`. `owner` tells its heading from others like it."""

    heading: str
    owner: str
    column: Column
    rows: Numbers
    arcs: Indices

    def numbers(self) -> Numbers:
        return self.column.numbers[self.rows]

    def texts(self) -> Numbers:
        codes, texts = self.column.names
        return objects(str(text) or None for text in texts)[codes[self.rows]]


def with_table_columns(model: Model, tables: dict[str, Table]) -> dict[str, Table]:
    """The tables, of which that of the arcs or the tasks has gained columns."""
    name, arcs = "arcs", model.arcs
    if isinstance(model, ProjectModel):
        name, arcs = "tasks", model.project.tasks.take(np.flatnonzero(~model.project.is_event))
    if name not in tables:
        return tables
    table, by_heading = tables[name], defaultdict[str, list[_Cells]](list)
    own = {_folded(key): column for key, column in table.columns.items()}
    for cells in _all_cells(model, arcs):
        by_heading[cells.heading].append(cells)
    merged = defaultdict[str, list[_Cells]](list)
    for heading, parts in by_heading.items():
        is_taken = _folded(heading) in own
        if not (is_taken and all(_repeats(part, own[_folded(heading)]) for part in parts)):
            for part in parts:
                merged[_free(f"{part.owner}.{heading}" if is_taken else heading, part, merged)].append(part)
    texts, numbers = dict(table.texts), dict(table.numbers)
    for heading, parts in merged.items():
        if all(_holds_numbers(part.column) for part in parts):
            numbers[heading] = _filled(len(arcs), np.nan, parts, [part.numbers() for part in parts])
        else:
            texts[heading] = _filled(len(arcs), None, parts, [part.texts() for part in parts])
    return tables | {name: table._replace(texts=texts, numbers=numbers)}


def _all_cells(model: Model, arcs: Arcs) -> Iterator[_Cells]:
    if not any(place and place.tables for place in distinct(arcs.place)):
        return
    scope = Scope(Recipe.of(model).definitions, Source("", ""))
    _, first, statement = np.unique(np.fromiter(map(id, arcs.place), np.uintp), return_index=True, return_inverse=True)
    for number in np.argsort(first):
        if (place := arcs.place[first[number]]) and place.tables:
            own = np.flatnonzero(statement == number)
            yield from _with_distinct_headings(list(_cells_of(scope, place.tables, own, arcs.row[own])))


def _cells_of(scope: Scope, sources: tuple[TableRows, ...], arcs: Indices, turns: Numbers) -> Iterator[_Cells]:
    """Rows of the same table are told apart by the loop's words for them."""
    uses = Counter(source.table for source in sources)
    for source in sources:
        if (table := table_called(scope, source.table)) is not None:
            owner, rows = source.word if uses[source.table] > 1 else source.table, source.rows[turns]
            for at in source.other_columns:
                yield _Cells(table.header[at] or f"column {at + 1}", owner, table.column(at), rows, arcs)


def _with_distinct_headings(statement: list[_Cells]) -> Iterator[_Cells]:
    """Of like columns in several tables, as the keys of a join are, one is enough."""
    alike = defaultdict[str, list[_Cells]](list)
    for cells in statement:
        alike[_folded(cells.heading)].append(cells)
    for first, *others in alike.values():
        if all(cells.column is not first.column and (cells.texts() == first.texts()).all() for cells in others):
            yield first
        else:
            yield from (cells._replace(heading=f"{cells.owner}.{cells.heading}") for cells in (first, *others))


def _free(heading: str, cells: _Cells, merged: dict[str, list[_Cells]]) -> str:
    """Statements share a column, since their arcs differ. A heading that one statement repeats is numbered."""
    numbered = (f"{heading} ({number})" if number > 1 else heading for number in count(1))
    return next(own for own in numbered if all(other.arcs is not cells.arcs for other in merged.get(own, ())))


def _folded(heading: str) -> str:
    return re.sub(r"[\s_-]+", "_", heading.casefold())


def _repeats(cells: _Cells, column: Numbers | None) -> bool:
    """Whether the column already says what the cells do, as `cost` does after `cost r.cost`."""
    if column is None:
        return False
    is_same = (cells.texts() == column[cells.arcs]) | cells.column.is_empty[cells.rows]
    return bool((is_same | (cells.numbers() == column[cells.arcs])).all())


def _holds_numbers(column: Column) -> bool:
    if (np.isnan(as_floats(column.numbers)) & ~column.is_empty).any() or column.doubtful_point is not None:
        return False
    return not any(_CODE.match(text) and (text[0] == "0" or not isinstance(text, Stored)) for text in column.names[1])


def _filled(size: int, blank: float | None, parts: list[_Cells], values: list[Numbers]) -> Numbers:
    column = np.full(size, blank, dtype=np.result_type(*values))
    for part, own in zip(parts, values):
        column[part.arcs] = own
    return column
