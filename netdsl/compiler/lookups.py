"""Finds rows, cells and members, for all rows of a scope at once. A key matches what `==` finds equal to it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from netdsl.compiler.coercion import NotInTable, beside, equality_keys, to_comparable, to_names, to_numbers, wrong_kind
from netdsl.compiler.scope import Scope
from netdsl.compiler.values import Deferred, Interval, Lists, Rows, Value, Words
from netdsl.ir.numbers import Indices, Mask, Numbers, as_floats, show
from netdsl.tables import Table
from netdsl.tables.keys import MISSING, Key, KeyColumn, places_in
from netdsl_grammar import NetError, suggestion
from netdsl_grammar.syntax import Expression
from netdsl_grammar.typography import heading_as_written, quoted

Sought = Sequence[tuple[Expression, Value]]


def table_called(scope: Scope, word: str) -> Table | None:
    value = None if word in scope.variables or word in scope.definitions.params else scope.definitions.values.get(word)
    return value.items.table if isinstance(value, Lists) and isinstance(value.items, Rows) else None


def position_of(scope: Scope, table: Table, heading: Expression, row: str = "") -> int:
    """The column that is meant. `row` is what stands before the heading."""
    if len(positions := table.positions(heading.text)) == 1:
        return positions[0]

    def written(meant: str) -> str:
        return meant if meant.isidentifier() else row + quoted(meant)

    longer = table.heading_starting(heading.text)
    close = f"did you mean {written(longer)}?" if longer else suggestion(heading.text, table.header, written)
    close = None if positions else close
    if not positions and table.file == scope.source.name and set(table.header[0]) & set(",;|"):
        close = "the cells of an inline table are set off by spaces alone"
    message = f"table {table.name} has {'more than one' if positions else 'no'} column {heading.text}"
    remedy = '`delimiter "|"` splits it otherwise' if len(table.header) == 1 else "`header N` chooses another row"
    listing = f"its columns are {', '.join(map(heading_as_written, table.header[:20]))}; after the table, {remedy}"
    raise scope.error(heading.span, message, close or listing)


def refuse_repeats(scope: Scope, at: Expression, table: Table, hint: str) -> None:
    if repeat := table.key.repeat:
        rows = " and ".join(map(table.describe, repeat))
        if any(is_total[repeat[1]] for _, is_total in table.totals):
            hint = f"these seem to be totals of other rows; {hint}"
        raise scope.error(at.span, f"the key {table.key.text(repeat[1])} is repeated, in {rows}", hint)


def look_up(scope: Scope, at: Expression, table: Table, sought: Sought) -> Rows | Words:
    """A row by its key, or with one index more, its cell under that heading."""
    if not table.keyed_by:
        if len(sought) != 2:
            raise without_key(scope, at, table, len(sought))
        table = _as_matrix(scope, at, table, sought[1])
    width = len(table.key.columns)
    if len(sought) not in (width, width + 1):
        raise _wrong_width(scope, at, table, len(sought))
    columns = _columns(scope, table, sought[width]) if len(sought) > width else None
    if columns is not None and (columns == MISSING).any():
        failure = _missing_column(scope, at, table, sought[width], int(np.argmin(columns)))
        raise NotInTable(*failure.diagnostics) if not table.keyed_by and (columns == MISSING).all() else failure
    refuse_repeats(scope, at, table, "in a table without a key, the first column names the rows")
    rows = _rows(scope, table.key, sought[:width])
    if (rows == MISSING).any():
        raise _missing_row(scope, at, table, sought[:width], int(np.argmin(rows)))
    return Rows(table, rows) if columns is None else Words(table.body, columns * len(table) + rows)


def without_key(scope: Scope, at: Expression, table: Table, width: int) -> NetError:
    columns = ", ".join(map(heading_as_written, table.header[:width]))
    hint = f"end the table statement with its key, as in key {columns if width == 1 else f'[{columns}]'}"
    hint += "; a data frame without a table statement is keyed by its named index" * (table.file == "<frame>")
    return NotInTable(*scope.error(at.span, f"table {table.name} has no key", hint).diagnostics)


def _as_matrix(scope: Scope, at: Expression, table: Table, heading: tuple[Expression, Value]) -> Table:
    """A table without a key, unless its rows are plainly meant to be found by their first two cells."""
    matrix = as_matrix(scope, table)
    has_no_heading = len(table.header) > 1 and (_columns(scope, matrix, heading) == MISSING).all()
    if has_no_heading and (_rows(scope, Key([table.column(1)]), [heading]) != MISSING).any():
        raise without_key(scope, at, table, 2)
    return matrix


def as_matrix(scope: Scope, table: Table) -> Table:
    if table.matrix is not table:
        scope.definitions.warnings += table.matrix.warnings
    return table.matrix


def _wrong_width(scope: Scope, at: Expression, table: Table, given: int) -> NetError:
    key = ", ".join(heading_as_written(table.header[position]) for position in table.keyed_by)
    message = f"table {table.name} is looked up by [{key}], not by {given} value{'s' * (given > 1)}"
    member = f"[{key}]" if len(table.keyed_by) > 1 else key
    return scope.error(at.span, message, f"write {table.name}[{key}].COLUMN, or {member} in {table.name}")


def _missing_column(
    scope: Scope, at: Expression, table: Table, heading: tuple[Expression, Value], row: int
) -> NetError:
    text = _text_of(scope, *heading, table.headings.columns[0], row)
    hint = (nearest := table.headings.nearest([text])) and f"the nearest is {nearest}"
    return scope.error(at.span, f"table {table.name} has no column {text}{scope.describe(row)}", hint, row)


def _text_of(scope: Scope, at: Expression, value: Value, key: KeyColumn, row: int) -> str:
    only = np.array([row])
    return to_names(scope.take(only), at, beside(scope, value, _cells(key)).take(only)).text(0)


def _missing_row(scope: Scope, at: Expression, table: Table, sought: Sought, row: int) -> NetError:
    texts = [_text_of(scope, *part, key, row) for part, key in zip(sought, table.key.columns)]
    written = ", ".join(scope.source.words_in(scope.span_in(part.span, row)) for part, _ in sought)
    hint = f"`if {written if len(sought) == 1 else f'[{written}]'} in {table.name}` tests for it"
    hint = f"the nearest is {nearest}; {hint}" if (nearest := table.key.nearest(texts)) else hint
    return scope.error(at.span, f"table {table.name} has no key {', '.join(texts)}{scope.describe(row)}", hint, row)


def _cells(key: KeyColumn) -> Words:
    return Words(key.column, np.arange(len(key.codes)))


def _rows(scope: Scope, key: Key, sought: Sought) -> Indices:
    """A statement often reads several cells of one row, so the last search is kept."""
    values = [
        to_comparable(scope, at, beside(scope, value, _cells(column)))
        for (at, value), column in zip(sought, key.columns)
    ]
    last = scope.definitions.searches.get(key)
    if last is None or not all(map(_is_same, last[0], values)):
        codes = [_codes(scope, at, column, value) for (at, _), column, value in zip(sought, key.columns, values)]
        last = scope.definitions.searches[key] = values, key.rows(codes)
    return last[1]


def _is_same(one: Numbers | Words, other: Numbers | Words) -> bool:
    if isinstance(one, Words) and isinstance(other, Words):
        return one.column is other.column and np.array_equal(one.index, other.index)
    return isinstance(one, np.ndarray) and isinstance(other, np.ndarray) and np.array_equal(one, other)


def _codes(scope: Scope, at: Expression, key: KeyColumn, value: Numbers | Words) -> Indices:
    if isinstance(value, Words):
        positions, texts = value.distinct()
        codes = key.of_names(texts)[positions]
    else:
        codes = np.where(as_floats(value) == value, key.of_numbers(as_floats(value)), MISSING)
    # `==` knows the rarer ways of being equal, and warns of near misses.
    if len(missed := np.flatnonzero(codes == MISSING)):
        own, theirs = equality_keys(scope, at.span, value.take(missed), _cells(key))
        known, first = np.unique(theirs, return_index=True)
        codes[missed] = np.append(key.codes[first], MISSING)[places_in(known, own)]
    return codes


def _columns(scope: Scope, table: Table, heading: tuple[Expression, Value]) -> Indices:
    """Places among the table's `headings`, which are found as those after a dot are."""
    at, value = heading[0], beside(scope, heading[1], _cells(table.headings.columns[0]))
    places = _rows(scope, table.headings, [(at, value)]).copy()
    if (repeat := table.headings.repeat) and repeat[0] in places:
        message = f"table {table.name} has more than one column {table.headings.text(repeat[0])}"
        raise scope.error(at.span, message, "`header N` chooses another row for the headings")
    if isinstance(value, Words) and len(missed := np.flatnonzero(places == MISSING)):
        codes, texts = value.take(missed).distinct()
        place_of = {position: place for place, position in enumerate(table.body_positions)}
        alike = map(table.positions, texts)
        places[missed] = np.array([place_of.get(own[0], MISSING) if len(own) == 1 else MISSING for own in alike])[codes]
    return places


def member_at(scope: Scope, at: Expression, lists: Lists, sought: Sought) -> Value:
    if len(sought) != 1:
        raise scope.error(at.span, f"{at.text} is a list, which takes one index", "a table can take several")
    part, value = sought[0]
    value = value.found() if isinstance(value, Deferred) else value
    if isinstance(value, Words) and scope.size and np.isnan(as_floats(value.column.numbers[value.index])).all():
        hint = f"to find values by name, write a table with a key, or param {at.text}[k] = ... for k in ..."
        raise scope.error(part.span, f'{at.text} is a list, so its index is a number, not "{value.text(0)}"', hint)
    place = as_floats(to_numbers(scope, part, value))
    scope.require(
        (place >= 1) & (place <= lists.count) & (place == np.floor(place)),
        at.span,
        lambda row: f"{at.text} has no member {show(place[row])}, as it has {lists.count[row]}",
        "members are counted from 1",
    )
    return lists.items.take(lists.first + place.astype(np.intp) - 1)


def is_in_table(scope: Scope, at: Expression, table: Table, sought: Sought) -> Mask:
    """Without a key, the first column names the rows, and a pair is in the table if its cell is filled."""
    if not table.keyed_by:
        if len(sought) > 2:
            raise without_key(scope, at, table, len(sought))
        table = _as_matrix(scope, at, table, sought[1]) if len(sought) == 2 else as_matrix(scope, table)
    width = len(table.key.columns)
    if len(sought) != width and table.keyed_by:
        raise _wrong_width(scope, at, table, len(sought))
    is_found = (rows := _rows(scope, table.key, sought[:width])) != MISSING
    if len(sought) > width:
        is_found &= (columns := _columns(scope, table, sought[width])) != MISSING
        is_found[is_found] = ~table.body.is_empty[(columns * len(table) + rows)[is_found]]
    return is_found


def is_member(scope: Scope, at: Expression, sought: Sought, things: Value) -> Mask:
    """Whether a loop over the things would meet what is sought, or a row that has it as its key."""
    if isinstance(things, Interval) and things.slope is None and len(sought) == 1:
        value, low = as_floats(to_numbers(scope, *sought[0])), as_floats(things.low)
        with np.errstate(invalid="ignore"):
            steps = value - np.where(np.isfinite(low), low, 0)
            return (low <= value) & (value <= as_floats(things.high)) & (np.abs(steps - np.round(steps)) < 1e-9)
    if not isinstance(things, Lists):
        raise wrong_kind(scope, at, things, "a list, a range, a set or a table")
    if not things.count.any():
        return np.zeros(scope.size, dtype=bool)
    # Most often all rows share one list, which is then read once.
    extent = things.first * (things.count.max() + 1) + things.count
    _, first, own = np.unique(extent, return_index=True, return_inverse=True)
    theirs, members = things.take(first).flat()
    for mine, others in _matched_parts(scope, at, sought, members):
        joint = np.concatenate([own, theirs]) * (max(mine.max(), others.max()) + 1) + np.concatenate([mine, others])
        own, theirs = np.split(np.unique(joint, return_inverse=True)[1] if len(sought) > 1 else joint, [scope.size])
    return np.isin(own, theirs)


def _matched_parts(scope: Scope, at: Expression, sought: Sought, members: Value) -> list[tuple[Indices, Indices]]:
    """For each part of what is sought, integers that are equal where it equals that part of a member."""
    parts = [members]
    if isinstance(members, Rows):
        table, row = members.table, sought[0][1]
        if len(sought) == 1 and isinstance(row, Rows) and row.table is table:
            return [(row.index, members.index)]
        if not table.keyed_by:
            raise without_key(scope, at, table, len(sought))
        parts = [Words(key.column, members.index) for key in table.key.columns]
    elif isinstance(members, Lists) and (members.count == len(sought)).all():
        parts = [members.items.take(members.first + place) for place in range(len(sought))]
    if len(parts) != len(sought):
        hint = "a pair can be in a list of pairs, or in a table with two columns as its key"
        raise scope.error(at.span, "the members of this are not of the kind that is sought", hint)
    return [
        equality_keys(
            scope,
            place.span,
            to_comparable(scope, place, beside(scope, value, part)),
            to_comparable(scope, at, beside(scope, part, value)),
        )
        for (place, value), part in zip(sought, parts)
    ]
