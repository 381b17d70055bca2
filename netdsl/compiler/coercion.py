"""Reads a value as the kind that its place needs, or says why it cannot be."""

from __future__ import annotations

import numpy as np

from netdsl.compiler.scope import Scope
from netdsl.compiler.values import Rows, Value, Words, kind_of, spelled
from netdsl.ir.formula import Formula
from netdsl.ir.linear import Linear
from netdsl.ir.numbers import Numbers, as_floats
from netdsl.tables.unusable import SPREADSHEET_ERRORS, hint_for
from netdsl_grammar import NetError, suggestion
from netdsl_grammar.syntax import Expression


def to_numbers(scope: Scope, at: Expression, value: Value, empty: float | None = None) -> Numbers:
    """`empty` is what an empty cell stands for, where it may be empty."""
    if isinstance(value, np.ndarray):
        return value
    if not isinstance(value, Words):
        raise wrong_kind(scope, at, value, "a number")
    numbers = value.column.numbers[value.index]
    if empty is not None:
        numbers[value.column.is_empty[value.index]] = empty
    unreadable = np.isnan(as_floats(numbers))
    if unreadable.any():
        raise _bad_text(scope, at, value, int(np.argmax(unreadable)), "a number")
    if (row := value.column.doubtful_point) is not None and (ambiguity := value.column.ambiguity(row)):
        message = f"{ambiguity[0]}; it is read as decimals"
        if all(warning.message != message for warning in scope.definitions.warnings):
            scope.warn(at.span, message, ambiguity[1])
    return numbers


def to_names(scope: Scope, at: Expression, value: Value) -> Words:
    if isinstance(value, np.ndarray):
        return spelled(value)
    if not isinstance(value, Words):
        raise wrong_kind(scope, at, value, "a name")
    unusable = value.column.is_empty[value.index]
    if value.column.locate is not None and not SPREADSHEET_ERRORS.isdisjoint(value.column.names[1]):
        unusable |= np.isin(value.texts(), list(SPREADSHEET_ERRORS))
    if unusable.any():
        raise _bad_text(scope, at, value, int(np.argmax(unusable)), "a name")
    return value


def to_comparable(scope: Scope, at: Expression, value: Value) -> Numbers | Words:
    if not isinstance(value, np.ndarray | Words):
        raise wrong_kind(scope, at, value, "a number or a name")
    return value


def wrong_kind(scope: Scope, at: Expression, value: Value, needed: str) -> NetError:
    hint = f"choose a column, as in {at.text}.{value.table.header[0]}" if isinstance(value, Rows) else None
    if isinstance(value, Formula):
        hint = "x cannot be compared or used as a bound; write a kink with max, min or abs, as in max(0, x - 3)^2"
    if isinstance(value, Linear):
        hint = "this is not linear: what the solver chooses cannot be tested, or be an index or a bound"
    return scope.error(at.span, f"this is {kind_of(value)}, and {needed} is needed", hint)


def _bad_text(scope: Scope, at: Expression, words: Words, row: int, needed: str) -> NetError:
    text, locate = words.text(row), words.column.locate
    problem = f'"{text}" is not {needed}' if text else f"{needed} is needed, and this is empty"
    if locate is None:
        scope.refuse_variable(at.span, text.partition("[")[0])
        return scope.error(at.span, problem, suggestion(text.partition("[")[0], scope.known_words), row)
    cell = words.index[row]
    message, hint = words.column.ambiguity(cell) or (f"{locate(cell)}: {problem}", hint_for(words.column, cell))
    return scope.error(at.span, message, hint, row)
