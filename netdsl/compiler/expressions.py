"""Evaluates an expression for all rows of a scope at once."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np

from netdsl.compiler.arithmetic import COMPARISONS
from netdsl.compiler.branches import merged
from netdsl.compiler.coercion import (
    beside,
    equality_keys,
    to_comparable,
    to_names,
    to_numbers,
    wrong_kind,
)
from netdsl.compiler.functions import calculate, called, comprehended
from netdsl.compiler.lookups import (
    Sought,
    is_in_table,
    is_member,
    look_up,
    member_at,
    position_of,
    table_called,
    without_key,
)
from netdsl.compiler.loops import expand, to_lists
from netdsl.compiler.scope import Scope
from netdsl.compiler.values import Deferred, Interval, Lists, Readings, Rows, Value, Words, combine, concatenate
from netdsl.ir.numbers import Mask, Numbers, as_numbers
from netdsl.tables import Table, read_number
from netdsl.tables.numerals import SPREADSHEET_ERROR, TRUTH_VALUES
from netdsl_grammar import NetError, suggestion
from netdsl_grammar.habits import QUOTED_INDEX, VALUE_HABITS, habit
from netdsl_grammar.syntax import Expression, Loop
from netdsl_grammar.typography import heading_as_written, name_as_written

_NAME_LIKE = re.compile(r"0[0-9]+|[0-9]+\.[0-9]*[1-9]0+")


def evaluate(scope: Scope, expression: Expression, in_brackets: bool = False) -> Value:
    """`in_brackets`, a word that has no value is a name."""
    if not expression.parts and expression.span in scope.literals:
        literal = scope.literals[expression.span]
        return to_numbers(scope, expression, literal) if expression.kind == "number" else literal
    if expression.kind not in _BY_KIND:
        raise scope.error(expression.span, "a value is needed here")
    return _BY_KIND[expression.kind](scope, expression, in_brackets)


def numbers(scope: Scope, expression: Expression, empty: float | None = None) -> Numbers:
    return to_numbers(scope, expression, evaluate(scope, expression), empty)


def looped(scope: Scope, loop: Loop | None) -> Scope:
    return expand(scope, loop, evaluate)[0]


def names(scope: Scope, name: Expression) -> Words:
    """The name of a node or an arc, where a bare word or number stands for itself."""
    definitions = scope.definitions
    is_list = name.text in definitions.params and isinstance(definitions.values.get(name.text), Lists | Interval)
    if name.kind == "indexed" and (name.text in definitions.indexed or is_list):
        hint = f"write ({name.text}[...]) for its value, or rename the param"
        raise scope.error(name.span, f"{name.text} is a param, and is used here as a name", hint)
    if name.kind == "word" and name.text in scope.variables:
        return to_names(scope, name, scope.variables[name.text])
    if name.kind == "word" and name.text in definitions.params:
        hint = f'write "{name.text}" for a name, or ({name.text}) for the value'
        raise scope.error(name.span, f"{name.text} is a param, and is used here as a name", hint)
    if name.kind == "word" and name.text in definitions.loop_variables:
        hint = f'write "{name.text}" in quotes for a name, or add the missing `for {name.text} in ...`'
        raise scope.error(name.span, f"{name.text} is a loop variable elsewhere, and is used here as a name", hint)
    if name.kind == "indexed" and name.text not in definitions.params:
        return _indexed_name(scope, name)
    if name.kind in ("word", "number"):
        return to_names(scope, name, scope.literals.get(name.span) or _text(scope, name))
    return to_names(scope, name, evaluate(scope, name))


def _text(scope: Scope, leaf: Expression, _in_brackets: bool = False) -> Words:
    return Words.of([leaf.text], np.zeros(scope.size, dtype=np.intp))


def _number(scope: Scope, leaf: Expression, in_brackets: bool) -> Value:
    if in_brackets and is_spelled_like_a_name(leaf):
        return _text(scope, leaf)
    value = read_number(leaf.text)
    if value != value:
        raise scope.error(leaf.span, "this number is too large", "the limit is 1e308; write inf for no limit")
    return np.repeat(as_numbers([value]), scope.size)


def is_spelled_like_a_name(leaf: Expression) -> bool:
    """`007` and `1.10` would lose their spelling as numbers. As texts they can still be read as numbers."""
    return leaf.kind == "number" and _NAME_LIKE.fullmatch(leaf.text) is not None


def is_code(leaf: Expression) -> bool:
    return is_spelled_like_a_name(leaf) and "." not in leaf.text


def _word(scope: Scope, word: Expression, in_brackets: bool) -> Value:
    if (value := scope.lookup(word.text)) is not None:
        return value
    if word.text in scope.definitions.indexed:
        raise scope.error(word.span, f"{word.text} needs an index", f"write {word.text}[...]")
    if in_brackets:
        return _text(scope, word)
    scope.refuse_variable(word.span, word.text)
    if word.text.lower() == "nan":
        raise scope.error(word.span, f"{word.text} is not a number", "give a value, or inf for no limit")
    if word.text == "x":
        raise scope.error(word.span, "x has no meaning here", "x is the quantity in a cost or a law")
    hint = habit(word.text, VALUE_HABITS) or suggestion(word.text, scope.known_words)
    if word.text in scope.definitions.params:
        hint = "a param or a table can only use the params that are defined above it"
    elif word.text in scope.definitions.loop_variables:
        hint = hint or f"is `for {word.text} in ...` missing? Each statement has a loop of its own"
    hint = hint or f'define it with {"param or var" if scope.functions else "param"}, or write "{word.text}" for a name'
    if truth := TRUTH_VALUES.get(word.text.lower()):
        hint = f"write {truth}, which a cell that holds {word.text.upper()} equals"
    if word.text[-1] in "²³":
        hint = f"write a power with ^, as in {word.text[:-1]}^{2 + (word.text[-1] == '³')}"
    raise scope.error(word.span, f"{word.text} is not defined", hint)


def _cell(scope: Scope, cell: Expression, in_brackets: bool) -> Value:
    row = cell.parts[0]
    if (table := table_called(scope, row.text)) is not None and row.kind == "indexed" and not table.keyed_by:
        raise without_key(scope, row, table, len(row.parts))
    rows = scope.lookup(row.text) if row.kind == "word" else scope.looked_up.get(row.span) or evaluate(scope, row)
    rows = rows.found() if isinstance(rows, Deferred) else rows
    written = scope.source.words_in(row.span)
    if not isinstance(rows, Rows):
        hint = f"loop over a table: for {row.text} in TABLE" if rows is None else "write `for row in TABLE`"
        if row.kind == "indexed":
            hint = suggestion(row.text, set(scope.known_words) - {row.text}) or "write TABLE[KEY].COLUMN"
        elif table is not None:
            hint = (
                f"a column is [r.{cell.text} for r in {row.text}], and with a key a cell is {row.text}[KEY].{cell.text}"
            )
        elif isinstance(rows, Words | np.ndarray):
            hint = f"write TABLE[{row.text}].{cell.text} to look it up by a table's key, or `for row in TABLE`"
        elif in_brackets and rows is None and row.text not in scope.definitions.loop_variables:
            hint = f"{QUOTED_INDEX}; for a cell, {hint}"
        raise scope.error(row.span, f"{written} is not a row of a table", hint)
    return Words(rows.table.column(position_of(scope, rows.table, cell, written + ".")), rows.index)


def _sought(scope: Scope, parts: tuple[Expression, ...]) -> Sought:
    for part in parts:
        if part.kind == "word" and scope.lookup(part.text) is None:
            _warn_of_slip(scope, part)
    return [(part, evaluate(scope, part, in_brackets=True)) for part in parts]


def spell_indexed(scope: Scope, word: str, indices: tuple[Expression, ...]) -> Words:
    for index in indices:
        if index[:2] == ("operator", "in"):
            variable, loop = scope.source.words_in(index.parts[0].span), scope.source.words_in(index.span)
            raise scope.error(index.span, "a loop cannot stand in an index", f"write {word}[{variable}] ... for {loop}")
    return combine(word, [to_names(scope, *index) for index in _sought(scope, indices)])


def _warn_of_slip(scope: Scope, word: Expression) -> None:
    hint = suggestion(word.text, scope.variables)
    if hint is None and word.text in scope.definitions.loop_variables:
        hint = f"is `for {word.text} in ...` missing?"
    if hint:
        scope.warn(word.span, f"{word.text} has no value here, so it is a name", f'{hint} If not, write "{word.text}"')


def _warn_of_indexed_variable(scope: Scope, at: Expression, spelled: Words) -> None:
    if scope.size and isinstance(value := scope.variables[at.text], Words | Rows | Lists | np.ndarray):
        remedy = f"{at.text}.COLUMN for a cell" if isinstance(value, Rows) else f"stop[{at.text}, ...] for its value"
        message = f"the loop variable {at.text} has no index, so this is the name {spelled.text(0)}, whatever its value"
        scope.warn(at.span, message, f"write {remedy}, or rename the variable")


def _indexed_name(scope: Scope, name: Expression) -> Words:
    spelled = spell_indexed(scope, name.text, name.parts)
    # In plant[plant.id] the word is plainly meant as a name.
    if name.text in scope.variables and all(node.text != name.text for part in name.parts for node in part.walk()):
        _warn_of_indexed_variable(scope, name, spelled)
    return spelled


def _name_or_entry(scope: Scope, at: Expression, holder: Table | Lists) -> Deferred:
    """The name of a table or a loop variable may also be that of a family of nodes or arcs."""

    @cache
    def as_found() -> Value:
        sought = _sought(scope, at.parts)
        return member_at(scope, at, holder, sought) if isinstance(holder, Lists) else look_up(scope, at, holder, sought)

    @cache
    def as_name() -> Words:
        name = _indexed_name(scope, at)
        if scope.size and isinstance(holder, Table) and not holder.keyed_by and _finds_cells(scope, at, holder):
            hint = f"for the cell, end the table statement with key {heading_as_written(holder.header[0])}"
            message = f"this is the name {name.text(0)}, and not a cell of table {at.text}"
            scope.warn(at.span, message, f"{hint}; for the name, call the table something else")
        return name

    return Deferred([Readings(scope.size, as_name, as_found, at.text)], np.arange(scope.size))


def _finds_cells(scope: Scope, at: Expression, table: Table) -> bool:
    unheard = replace(scope, definitions=replace(scope.definitions, warnings=[], searches={}))
    with suppress(NetError):
        look_up(unheard, at, table, _sought(unheard, at.parts))
        return True
    return False


def _indexed(scope: Scope, expression: Expression, _in_brackets: bool) -> Value:
    word, definitions = expression.text, scope.definitions
    if (known := definitions.indexed.get(word)) is None:
        if word in definitions.params and (value := scope.lookup(word)) is not None:
            if not isinstance(value, Lists | Interval):
                raise scope.error(expression.span, f"{word} has no index", f"define param {word}[i] = ... for i in ...")
            return member_at(scope, expression, to_lists(scope, expression, value), _sought(scope, expression.parts))
        if (table := table_called(scope, word)) is not None:
            if 0 < len(table.keyed_by) == len(expression.parts) - 1:
                return look_up(scope, expression, table, _sought(scope, expression.parts))
            return _name_or_entry(scope, expression, table)
        if isinstance(members := scope.variables.get(word), Lists):
            return _name_or_entry(scope, expression, members)
        return _indexed_name(scope, expression)
    spelled = spell_indexed(scope, word, expression.parts)
    codes, texts = spelled.distinct()
    position = np.array([known.position.get(text, -1) for text in texts], dtype=np.intp)[codes]
    entries = islice((name for name in known.position if name.startswith(word + "[")), 3)
    hint = f"{word} has {', '.join(map(name_as_written, entries))}, ..."
    hint += "" if word in scope.definitions.chosen else "; a statement cannot use the entries that it defines"
    scope.require(position >= 0, expression.span, lambda row: f"{spelled.text(row)} is not defined", hint)
    return known.values.take(position)


def _list(scope: Scope, expression: Expression, in_brackets: bool = True) -> Lists:
    parts = expression.parts
    if len(parts) == 1 and parts[0].kind == "comprehension":
        return comprehended(scope, parts[0], evaluate, in_brackets)
    items = concatenate([evaluate(scope, part, in_brackets) for part in parts]) if parts else np.zeros(0)
    if items is None:
        hint = "a list holds numbers and names, or segments such as 0..5 @ 2"
        raise scope.error(expression.span, "these items cannot stand in one list", hint)
    by_row = np.arange(len(parts) * scope.size).reshape(len(parts), scope.size).T.ravel()
    return Lists.grouped(np.full(scope.size, len(parts)), items.take(by_row))


def _operator(scope: Scope, expression: Expression, in_brackets: bool) -> Value:
    symbol, parts = expression.text, expression.parts
    if symbol in ("and", "or"):
        truth = numbers(scope, parts[0]) != 0
        undecided = np.flatnonzero(truth == (symbol == "and"))
        truth[undecided] = numbers(scope.take(undecided), parts[1]) != 0
        return truth.astype(np.float64)
    if symbol in ("in", "not in"):
        return (_is_in(scope, *parts) == (symbol == "in")).astype(np.float64)
    values = [evaluate(scope, part, in_brackets) for part in parts]
    if symbol in ("==", "!="):
        if any(isinstance(value, Words) for value in values):
            values = [_text(scope, part) if is_code(part) else value for part, value in zip(parts, values)]
        seeks_error = any(part.kind == "quoted" and SPREADSHEET_ERROR.fullmatch(part.text) for part in parts)
        sides = (
            to_comparable(scope, part, beside(scope, value, other), seeks_error)
            for part, value, other in zip(parts, values, values[::-1])
        )
        return COMPARISONS[symbol](*equality_keys(scope, expression.span, *sides)).astype(np.float64)
    if symbol == "@":
        if not isinstance(values[0], Interval):
            raise wrong_kind(scope, parts[0], values[0], "a range such as 0..5")
        return Interval(values[0].low, values[0].high, to_numbers(scope, parts[1], values[1]))
    if symbol in ("..", "not", *COMPARISONS):
        operands = [to_numbers(scope, part, value) for part, value in zip(parts, values)]
        if symbol == "..":
            return Interval(*operands)
        return (operands[0] == 0 if symbol == "not" else COMPARISONS[symbol](*operands)).astype(np.float64)
    if len(parts) == 1:
        return calculate(scope, expression, "negate", values) if symbol == "-" else values[0]
    return calculate(scope, expression, symbol, values)


def _is_in(scope: Scope, member: Expression, things: Expression) -> Mask:
    is_several = member.kind == "list" and member.parts and member.parts[0].kind != "comprehension"
    sought = _sought(scope, member.parts if is_several else (member,))
    table = table_called(scope, things.text) if things.kind == "word" else None
    if table is not None and not isinstance(sought[0][1], Rows):
        return is_in_table(scope, things, table, sought)
    value = evaluate(scope, things)
    return is_member(scope, things, sought, value.found() if isinstance(value, Deferred) else value)


def bounds(scope: Scope, claim: Expression) -> tuple[Expression, ...]:
    """The comparisons that a claim makes. Two in a chain must point the same way."""
    if claim.kind == "chain" and {sign[0] for sign in claim.text.split()} not in ({"<"}, {">"}):
        hint = "write LOW <= VALUE <= HIGH, or one comparison at a time"
        raise scope.error(claim.span, "two comparisons in a row must both be <= or both be >=", hint)
    return claim.comparisons()


def _chain(scope: Scope, chain: Expression, in_brackets: bool) -> Value:
    first, second = (COMPARISONS[half.text] for half in bounds(scope, chain))
    left, middle, right = (to_numbers(scope, part, evaluate(scope, part, in_brackets)) for part in chain.parts)
    return (first(left, middle) & second(middle, right)).astype(np.float64)


def _choice(scope: Scope, choice: Expression, in_brackets: bool) -> Value:
    """A branch is evaluated only on the rows that take it."""
    condition, then, otherwise = choice.parts
    holds = numbers(scope, condition) != 0
    if holds.all() or not holds.any():
        return evaluate(scope, then if holds.all() else otherwise, in_brackets)
    branches = ((then, holds), (otherwise, ~holds))
    values = [evaluate(scope.take(np.flatnonzero(is_taken)), branch, in_brackets) for branch, is_taken in branches]
    return merged(scope, choice, holds, values)


_BY_KIND: dict[str, Callable[[Scope, Expression, bool], Value]] = {
    "number": _number,
    "word": _word,
    "quoted": _text,
    "cell": _cell,
    "indexed": _indexed,
    "grouped": lambda scope, expression, in_brackets: evaluate(scope, expression.parts[0], in_brackets),
    "operator": _operator,
    "chain": _chain,
    "choice": _choice,
    "call": lambda scope, expression, _: called(scope, expression, evaluate),
    "list": lambda scope, expression, _: _list(scope, expression),
}
