"""Expands `for ... if ...` into rows.

A nested `for` with an equality test, or a test of a table's key, is a join, never a product.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Protocol

import numpy as np

from netdsl.compiler.coercion import beside, equality_keys, to_comparable, to_numbers, wrong_kind
from netdsl.compiler.lookups import table_called
from netdsl.compiler.scope import Scope
from netdsl.compiler.totals import totals_among
from netdsl.compiler.values import Deferred, Interval, Lists, Rows, Value
from netdsl.ir import ragged
from netdsl.ir.numbers import EXACT_IN_FLOAT, Indices, Numbers, as_floats
from netdsl.support.limits import how_to_raise, limit
from netdsl.tables import Table
from netdsl_grammar import NetError
from netdsl_grammar.syntax import Binding, Expression, Loop


class Evaluate(Protocol):
    def __call__(self, scope: Scope, expression: Expression, in_brackets: bool = False) -> Value: ...


def expand(scope: Scope, loop: Loop | None, evaluate: Evaluate) -> tuple[Scope, Indices]:
    """The scope inside the loop, and for each of its rows the outer row that it came from."""
    outer = np.arange(scope.size)
    if loop is None:
        return scope, outer
    tests = _conjuncts(loop.condition)
    unbound = {binding.variable.text for binding in loop.bindings}
    for binding in (None, *loop.bindings):
        if binding is not None:
            check_new_word(scope, binding.variable)
            unbound.discard(binding.variable.text)
            ready = [test for test in tests if not _words(test) & unbound]
            try:
                scope, rows = _bind(scope, binding, ready, evaluate)
            except NetError:
                # A join evaluates its sides before any membership that guards them.
                if not any(node.text in ("in", "not in") for test in tests for node in test.walk()):
                    raise
                scope, rows = _bind(scope, binding, [], evaluate)
            outer = outer[rows]
        # Each test runs as soon as its variables exist, so that later loops multiply fewer rows.
        for test in [test for test in tests if not _words(test) & unbound]:
            try:
                rows = _passing(scope, test, evaluate)
            except NetError:
                # An earlier test that has yet to run may be there to guard this one.
                if test is tests[0]:
                    raise
                continue
            tests.remove(test)
            scope, outer = scope.take(rows), outer[rows]
    for binding in loop.bindings:
        if isinstance(value := scope.variables[binding.variable.text], Rows):
            _warn_of_totals(scope, binding, value)
    return scope, outer


def _warn_of_totals(scope: Scope, binding: Binding, rows: Rows) -> None:
    """A loop over nothing but totals is after them."""
    for is_met, labels, remedy in totals_among(binding.variable.text, rows):
        if not is_met.all():
            row = rows.table.describe(rows.index[np.argmax(is_met)])
            scope.warn(binding.things.span, f"{row} seems to be a total of other rows", remedy)
            scope.definitions.totals |= dict.fromkeys(labels, remedy)


def check_new_word(scope: Scope, word: Expression) -> None:
    if word.text == "x":
        hint = "x is an arc's own flow in its cost, so choose another name, such as y; flow(ARC) needs no var"
        raise scope.error(word.span, "x cannot be redefined", hint)
    if word.text.lower() == "inf":
        raise scope.error(word.span, f"{word.text} cannot be redefined", "it is infinity, so choose another name")
    if word.text in scope.known_words:
        raise scope.error(word.span, f"{word.text} is already defined", "choose another name")


def to_lists(scope: Scope, at: Expression, value: Value) -> Lists:
    if isinstance(value, Deferred):
        value = value.found()
    if isinstance(value, Lists):
        return value
    if not isinstance(value, Interval) or value.slope is not None:
        raise wrong_kind(scope, at, value, "a list, a range, a set or a table")
    low, high = as_floats(value.low), as_floats(value.high)
    scope.require(np.isfinite(low) & np.isfinite(high), at.span, "a loop cannot run to infinity")
    scope.require(np.abs(low) + np.abs(high) < EXACT_IN_FLOAT, at.span, "these numbers are too large to count through")
    count = np.maximum(np.floor(high - low + 1e-9) + 1, 0)
    _check_size(scope, at, count)
    owner, step = ragged.spread(count.astype(np.intp))
    return Lists.grouped(count.astype(np.intp), low[owner] + step)


def _passing(scope: Scope, test: Expression, evaluate: Evaluate) -> Indices:
    return np.flatnonzero(to_numbers(scope, test, evaluate(scope, test)) != 0)


def _check_size(scope: Scope, at: Expression, count: Numbers) -> None:
    if (rows := as_floats(count).sum()) > limit("rows"):
        raise scope.error(
            at.span, f"this loop has {rows:,.0f} rows, and the limit is {limit('rows'):,}", how_to_raise("rows")
        )


def _conjuncts(test: Expression | None) -> list[Expression]:
    if test is None:
        return []
    if test.kind == "grouped" or (test.kind == "operator" and test.text == "and"):
        return [conjunct for part in test.parts for conjunct in _conjuncts(part)]
    return [test]


def _words(expression: Expression) -> set[str]:
    return {node.text for node in expression.walk() if node.kind in ("word", "indexed")}


def _bind(scope: Scope, binding: Binding, tests: list[Expression], evaluate: Evaluate) -> tuple[Scope, Indices]:
    """One more variable. A join only saves work: the tests are still applied to what it returns."""
    name, things, outer_words = binding.variable.text, binding.things, set(scope.variables)
    pairs = [
        (outer, inner)
        for test in tests
        if test.kind == "operator" and test.text == "=="
        for outer, inner in (test.parts, test.parts[::-1])
        if name in _words(inner) - _words(outer) and not _words(inner) & outer_words
    ]
    keyed = next(filter(None, (_key_tested(scope, test, name) for test in tests)), None)
    if (pairs or keyed) and scope.size > 1 and not _words(things) & outer_words:
        alone = replace(scope, size=1, variables={})
        owner, items = to_lists(alone, things, evaluate(alone, things)).flat()
        inner = alone.take(owner).binding(name, _as_members(items))
        # Tests on the new variable alone go first: they may be there to leave out rows whose key is undefined.
        for test in tests:
            if not _words(test) & outer_words:
                inner = inner.take(_passing(inner, test, evaluate))
        pairs = [pair for pair in pairs if _words(pair[0]) & outer_words]
        if keyed and not pairs:
            rows, chosen = _join_through(scope, inner, things, *keyed, evaluate)
        else:
            rows, chosen = _join(scope, inner, things, pairs, evaluate)
        return scope.take(rows).binding(name, inner.variables[name].take(chosen)), rows
    lists = to_lists(scope, things, evaluate(scope, things))
    _check_size(scope, things, lists.count)
    rows, items = lists.flat()
    return scope.take(rows).binding(name, _as_members(items)), rows


def _as_members(items: Value) -> Value:
    if not isinstance(items, Deferred):
        return items
    return Deferred([part._replace(compares_as_name=bool(part.word)) for part in items.parts], items.rows)


def _key_tested(scope: Scope, test: Expression, name: str) -> tuple[Table, tuple[Expression, ...]] | None:
    """The table and the parts of `[i, j] in t`, if each part has either the new variable or only earlier ones."""
    if test[:2] != ("operator", "in") or (test.parts[0].kind, test.parts[1].kind) != ("list", "word"):
        return None
    table, parts = table_called(scope, test.parts[1].text), test.parts[0].parts
    kinds = {(name in words, not words.isdisjoint(scope.variables)) for words in map(_words, parts)}
    fits = table is not None and len(table.keyed_by) == len(parts) and kinds == {(True, False), (False, True)}
    return (table, parts) if table is not None and fits else None


def _join_through(
    outer: Scope, inner: Scope, at: Expression, table: Table, parts: tuple[Expression, ...], evaluate: Evaluate
) -> tuple[Indices, Indices]:
    """Joins the outer rows to a table's keys, and those to the inner rows."""
    row = Expression("word", "the row", at.span)
    keys = replace(inner, size=len(table), variables={row.text: Rows(table, np.arange(len(table)))})
    cells = [Expression("cell", table.header[position], at.span, (row,)) for position in table.keyed_by]
    given = [(part, cell) for part, cell in zip(parts, cells) if _words(part).isdisjoint(inner.variables)]
    sought = [(cell, part) for part, cell in zip(parts, cells) if (part, cell) not in given]
    rows, matched = _join(outer, keys, at, given, evaluate)
    kept, chosen = _join(keys.take(matched), inner, at, sought, evaluate)
    return np.divmod(np.unique(rows[kept] * inner.size + chosen), max(inner.size, 1))


def _join(
    outer: Scope, inner: Scope, at: Expression, pairs: list[tuple[Expression, Expression]], evaluate: Evaluate
) -> tuple[Indices, Indices]:
    key = np.zeros(outer.size + inner.size, dtype=np.intp)
    for sides in pairs:
        given = [evaluate(scope, side) for scope, side in zip((outer, inner), sides)]
        values = [
            to_comparable(scope, side, beside(scope, value, other))
            for scope, side, value, other in zip((outer, inner), sides, given, given[::-1])
        ]
        part = np.concatenate(equality_keys(outer, sides[1].span, *values))
        key = np.unique(key * (part.max(initial=0) + 1) + part, return_inverse=True)[1]
    outer_key, inner_key = key[: outer.size], key[outer.size :]
    _check_size(outer, at, np.bincount(inner_key, minlength=len(key))[outer_key])
    order = np.argsort(inner_key, kind="stable")
    rows, position = ragged.gather(inner_key[order], outer_key)
    return rows, order[position]
