"""Reads a value as the kind that its place needs or says why it cannot be, and decides which values are equal."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from netdsl.compiler.scope import Scope
from netdsl.compiler.values import Deferred, Interval, Lists, Rows, Value, Words, kind_of, spelled
from netdsl.ir.formula import Formula
from netdsl.ir.linear import Linear
from netdsl.ir.numbers import Indices, Mask, Numbers, as_floats, joined, show
from netdsl.tables import Column
from netdsl.tables.numerals import TRUTH_VALUES, Boolean, Stored, plainly_spelled, without_point_zero
from netdsl.tables.unusable import hint_for
from netdsl_grammar import NetError, Span, suggestion
from netdsl_grammar.habits import QUOTED_INDEX
from netdsl_grammar.syntax import Expression
from netdsl_grammar.typography import heading_as_written
from netdsl_grammar.vocabulary import TOTALS


def to_numbers(scope: Scope, at: Expression, value: Value, empty: float | None = None) -> Numbers:
    """`empty` is what an empty cell stands for, where it may be empty."""
    if isinstance(value, np.ndarray):
        return value
    if isinstance(value, Deferred):
        pieces, is_aligned = value.pieces(), len(value.rows) == scope.size
        parts = [to_numbers(scope.take(rows) if is_aligned else scope, at, found, empty) for rows, found in pieces]
        numbers = np.empty(len(value.rows), np.result_type(np.float64, *parts))
        for (rows, _), part in zip(pieces, parts):
            numbers[rows] = part
        return numbers
    if not isinstance(value, Words):
        raise wrong_kind(scope, at, value, "a number")
    numbers = value.column.numbers[value.index]
    scope.definitions.epsilon = max(scope.definitions.epsilon, value.column.epsilon)
    if empty is not None:
        numbers[is_empty := value.column.is_empty[value.index]] = empty
        if empty == np.inf and value.column.cells.dtype == object:
            _warn_of_missing_limit(scope, at, value.take(np.flatnonzero(is_empty)))
    unreadable = np.isnan(as_floats(numbers))
    if unreadable.any():
        raise _bad_text(scope, at, value, int(np.argmax(unreadable)), "a number")
    if (row := value.column.doubtful_point) is not None and (ambiguity := value.column.ambiguity(row)):
        message = f"{ambiguity[0]}; it is read as decimals"
        if all(warning.message != message for warning in scope.definitions.warnings):
            scope.warn(at.span, message, ambiguity[1])
    return numbers


def _warn_of_missing_limit(scope: Scope, at: Expression, empty: Words) -> None:
    """In a frame, NaN is more often what a failed merge leaves than a choice."""
    cells = map(empty.column.origin, empty.index)
    column, cell = next(((column, cell) for column, cell in cells if isinstance(column.cells[cell], Stored)), (None, 0))
    if column and column.locate:
        hint = 'if that is meant, say so with fillna(float("inf"))'
        scope.warn(at.span, f"{column.locate(cell)}: a missing value (NaN) is read as no limit", hint)


def to_names(scope: Scope, at: Expression, value: Value) -> Words:
    if isinstance(value, np.ndarray):
        return spelled(value)
    if not isinstance(value, Words):
        raise wrong_kind(scope, at, value, "a name")
    if (unusable := value.column.is_empty[value.index] | value.column.is_error[value.index]).any():
        raise _bad_text(scope, at, value, int(np.argmax(unusable)), "a name")
    return value


class NotInTable(NetError):
    """An indexed word does not fit the table that it is called after, and so may well be a name."""


def beside(scope: Scope, value: Value, other: Value) -> Value:
    """A value as it is compared with another: `t[i, j]` is a cell, unless the other has names such as `t[a, b]`."""
    if not isinstance(value, Deferred) or any(part.compares_as_name for part in value.parts):
        return value
    if (words := {part.word for part in value.parts if part.word}) and words & _indexed_words(other):
        return value
    try:
        return value.found()
    except NotInTable as failure:
        cause = failure.diagnostics[0]
        message = f"{cause.message}, so this is compared as an indexed name"
        scope.definitions.warnings.append(replace(cause, message=message, severity="warning"))
        return value


def _indexed_words(value: Value) -> set[str]:
    if isinstance(value, Deferred):
        plain = (part.as_name() for part in value.parts if not part.word)
        return {part.word for part in value.parts if part.word}.union(*map(_indexed_words, plain))
    texts = value.distinct()[1] if isinstance(value, Words) else ()
    return {text.partition("[")[0] for text in texts if text.endswith("]")}


def to_comparable(scope: Scope, at: Expression, value: Value, may_be_error: bool = False) -> Numbers | Words:
    if not isinstance(value, np.ndarray | Words):
        raise wrong_kind(scope, at, value, "a number or a name")
    if isinstance(value, Words) and not may_be_error and (is_error := value.column.is_error[value.index]).any():
        raise _bad_text(scope, at, value, int(np.argmax(is_error)), "a value to compare")
    return value


def wrong_kind(scope: Scope, at: Expression, value: Value, needed: str) -> NetError:
    hint, written = None, scope.source.words_in(at.span)
    if isinstance(value, Rows):
        table = value.table
        fitting = table.body_positions if table.keyed_by and needed == "a number" else table.keyed_by
        hint = f"choose a column, as in {written}.{heading_as_written(table.header[fitting[0] if fitting else 0])}"
    if isinstance(value, Lists):
        hint = f"loop over it, as in for v in {written}, or choose a member" if at.kind == "word" else None
        if at.text in TOTALS and scope.functions:
            hint = f"the model's own {at.text} hides the total; rename it"
    if isinstance(value, Interval) and needed == "a number":
        hint = "a range can be a supply, a demand or a duration, or be looped over"
    if isinstance(value, np.ndarray) and needed.startswith("a list"):
        hint = f"write 1..{written} to count up to it"
    if isinstance(value, Formula):
        hint = "x cannot be compared or used as a bound; write a kink with max, min or abs, as in max(0, x - 3)^2"
    if isinstance(value, Linear):
        hint = "this is not linear: what the solver chooses cannot be tested, or be an index or a bound"
    return scope.error(at.span, f"this is {kind_of(value)}, and {needed} is needed", hint)


def _bad_text(scope: Scope, at: Expression, words: Words, row: int, needed: str) -> NetError:
    text, (column, cell) = words.text(row), words.column.origin(words.index[row])
    problem = f'"{text}" is not {needed}' if text else f"{needed} is needed, and this is empty"
    if column.locate is None:
        scope.refuse_variable(at.span, text.partition("[")[0])
        return scope.error(at.span, problem, _hint_for_name(scope, at, text), row)
    message, hint = column.ambiguity(cell) or (f"{column.locate(cell)}: {problem}", hint_for(column, cell))
    if not text:
        is_cell = at.kind in ("cell", "indexed")
        written = scope.source.words_in(scope.span_in(at.span, row)) if is_cell else "r.COLUMN"
        value = "0" if needed == "a number" else '"NAME"'
        hint = f'fill the cell, leave the row out with `if {written} != ""`, '
        hint += f'or give it a value with `if {written} == "" then {value} else {written}`'
    return scope.error(at.span, message, hint, row)


def _hint_for_name(scope: Scope, at: Expression, text: str) -> str | None:
    word, bracket, _ = text.partition("[")
    if not bracket:
        is_variable = at.kind == "word" and at.text in scope.variables
        hint = f"names have no value and no order; look one up, as in TABLE[{at.text}].COLUMN, or loop over 1..count(S)"
        is_bare = at.kind == "word" and at.text == text
        return hint if is_variable else suggestion(word, scope.known_words) or (QUOTED_INDEX if is_bare else None)
    if isinstance(scope.variables.get(word), Rows):
        return f'a cell is read with a dot, as in {word}.COLUMN or {word}."two words"'
    if word.lower() in scope.functions:
        return f"{word} takes round brackets, as in {'flow(a -> b)' if word.lower() == 'flow' else word + '(NAME)'}"
    for name, value in scope.definitions.values.items():
        if isinstance(value, Lists) and isinstance(value.items, Rows) and value.items.table.positions(word):
            return f"{word} is a column of table {name}; give that a key, and write {name}[KEY].{word}"
    return suggestion(word, set(scope.known_words) - {word}) or f"no param or table is called {word}"


def equality_keys(scope: Scope, span: Span, left: Numbers | Words, right: Numbers | Words) -> tuple[Indices, Indices]:
    """Integers that are equal exactly where the two sides are."""
    if isinstance(left, Words) and isinstance(right, Words):
        return _keys_of_names(scope, span, left, right)
    sides = (left, right)
    numbers = [side.column.numbers[side.index] if isinstance(side, Words) else side for side in sides]
    numeric = np.concatenate(
        [
            _compares_as_number(scope, span, side, other) if isinstance(side, Words) else np.ones(len(side), dtype=bool)
            for side, other in zip(sides, numbers[::-1])
        ]
    )
    keys = np.full(len(numeric), len(numeric))
    keys[numeric] = np.unique(joined(numbers)[numeric], return_inverse=True)[1]
    return keys[: len(numbers[0])], keys[len(numbers[0]) :]


def _keys_of_names(scope: Scope, span: Span, left: Words, right: Words) -> tuple[Indices, Indices]:
    """`1.1` is not `1.10`, nor is `TRUE` `1`; but `2.0` is `2`, and a frame's True is both `TRUE` and `1`."""
    (left_codes, left_texts), (right_codes, right_texts) = left.distinct(), right.distinct()
    for words, texts, other_texts in ((left, left_texts, right_texts), (right, right_texts, left_texts)):
        odd = [text for text in texts if text.startswith("0") or not text.isascii()]
        others = set(other_texts if odd else ())
        if twin := next((text for text in odd if text not in others and plainly_spelled(text) in others), None):
            message = (
                f'{_place(words, words.texts() == twin)}"{twin}" is not the same name as "{plainly_spelled(twin)}"'
            )
            scope.warn(span, message, "if they are one thing, spell them alike")
    names = list(map(without_point_zero, (*left_texts, *right_texts)))
    if any(isinstance(name, Boolean) for name in names):
        names = list(map(_truth_as_number, names))
    elif not TRUTH_VALUES.keys().isdisjoint(map(str.lower, names)):
        _warn_of_truth_values(scope, span, names[: len(left_texts)], names[len(left_texts) :])
    spellings = Column.of(names).names[0]
    return spellings[left_codes], spellings[len(left_texts) + right_codes]


def _truth_as_number(name: str) -> str:
    return TRUTH_VALUES.get(name.lower(), name)


def _warn_of_truth_values(scope: Scope, span: Span, left: list[str], right: list[str]) -> None:
    truths = ([name for name in names if _truth_as_number(name) in ("0", "1")] for names in (left, right))
    for one, other in product(*truths):
        if one != other and _truth_as_number(one) == _truth_as_number(other):
            hint = f"if they are one thing, spell them alike, or compare with the number {_truth_as_number(one)}"
            scope.warn(span, f'"{one}" is not the same name as "{other}"', hint)
            return


def _compares_as_number(scope: Scope, span: Span, words: Words, others: Numbers) -> Mask:
    column = words.column
    is_number, numbers = column.reads_as_number[words.index], as_floats(column.numbers)[words.index]
    if (is_code := ~is_number & ~np.isnan(numbers)).any() and (is_code := is_code & np.isin(numbers, others)).any():
        row = int(np.argmax(is_code))
        code, number = words.text(row), show(numbers[row])
        message = f'{_place(words, is_code)}"{code}" is not taken for {number}, since its column holds both'
        scope.warn(span, message, f'spell them alike, or compare with "{code}" or "{number}" in quotes')
    if column.locate and not column.reads_as_number.any() and (is_text := ~column.is_empty[words.index]).any():
        text = words.text(int(np.argmax(is_text)))
        message = f'{_place(words, is_text)}"{text}" is compared with a number, and its column holds none'
        scope.warn(span, message, f'compare with a text, as in == "{text}"')
    return is_number


def _place(words: Words, is_meant: Mask) -> str:
    column, cell = words.column.origin(words.index[np.argmax(is_meant)])
    return f"{column.locate(cell)}: " if column.locate else ""


def repeated_members(lists: Lists) -> Mask | None:
    """Which of the lists' items, end to end, stand earlier in their list too. None if they cannot be compared."""
    owner, items = lists.flat()
    keys = items.distinct()[0] if isinstance(items, Words) else items.index if isinstance(items, Rows) else items
    if not isinstance(keys, np.ndarray):
        return None
    is_repeat = np.ones(len(keys), dtype=bool)
    is_repeat[np.unique(owner * len(keys) + np.unique(keys, return_inverse=True)[1], return_index=True)[1]] = False
    return is_repeat
