"""Groups statements that differ only in their literals, so that 50,000 `arc` lines compile as one table."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from netdsl.compiler.expressions import is_code, is_spelled_like_a_name, looped, names
from netdsl.compiler.origins import rows_behind
from netdsl.compiler.scope import Definitions, Scope
from netdsl.compiler.values import Value, Words
from netdsl.ir import Arcs, Place
from netdsl.ir.numbers import Indices
from netdsl_grammar import Source, Span
from netdsl_grammar.attributes import ATTRIBUTES
from netdsl_grammar.syntax import Attribute, Element, Expression

ROWS_PER_STATEMENT = 1 << 32
_OF_TASKS = {name for name, declared in ATTRIBUTES["task"].items() if declared.kind == "tasks"}


@dataclass
class Batch:
    """Statements of one shape, each with its position in the whole model and its literal leaves."""

    source: Source
    statements: list[Element] = field(default_factory=list)
    positions: list[int] = field(default_factory=list)
    leaves: list[list[Expression]] = field(default_factory=list)

    def scope(self, definitions: Definitions) -> Scope:
        if len(self.statements) == 1:
            return looped(Scope(definitions, self.source), self.statements[0].loop)
        literals: dict[Span, Value] = {
            column[0].span: Words.of([leaf.text for leaf in column]) for column in zip(*self.leaves)
        }
        size = len(self.statements)
        return Scope(definitions, self.source, size, {}, literals, np.arange(size), self._relocate)

    def without_line(self, line: int) -> Batch:
        """The other statements, if this line is in one of them, and otherwise none."""
        starts = [self.source.line_of(statement.span.start) for statement in self.statements]
        failing = max((start for start in starts if start <= line), default=None)
        kept = [at for at, start in enumerate(starts) if failing is not None and start != failing]
        statements, positions = [self.statements[at] for at in kept], [self.positions[at] for at in kept]
        return Batch(self.source, statements, positions, [self.leaves[at] for at in kept])

    def _relocate(self, span: Span, member: int) -> Span:
        return dict(zip(_spans(self.statements[0]), _spans(self.statements[member]))).get(span, span)

    def order(self, scope: Scope) -> Indices:
        """For each row, a number that sorts it by its place in the source."""
        return np.array(self.positions) * ROWS_PER_STATEMENT + np.arange(scope.size)

    def arcs(self, scope: Scope, tail: Indices, head: Indices, **columns: Any) -> Arcs:
        """An arc for each row, with the statement's label and its place."""
        label = self.statements[0].label
        return Arcs.between(tail, head, label=label and names(scope, label).texts(), **self.origin(scope), **columns)

    def origin(self, scope: Scope) -> dict[str, Any]:
        """The `place` and `row` columns of the arcs that the scope's rows make."""
        lines = np.array([self.source.line_of(statement.span.start) for statement in self.statements], dtype=np.int32)
        turns = np.arange(scope.size, dtype=np.int32)
        place = Place(self.source.name, int(lines[0]), tuple(rows_behind(scope, self.statements[0], turns)))
        return {"place": place, "row": turns if place.tables else np.broadcast_to(lines - lines[0], scope.size)}


def in_source_order(blocks: list[Arcs], orders: list[Indices]) -> Arcs:
    arcs, order = Arcs.concatenate(blocks), np.concatenate([np.zeros(0, dtype=np.intp), *orders])
    return arcs if (np.diff(order) >= 0).all() else arcs.take(np.argsort(order, kind="stable"))


def group(statements: Iterable[tuple[int, Source, Element]], definitions: Definitions) -> list[Batch]:
    batches: dict[Hashable, Batch] = {}
    special = definitions.params | definitions.loop_variables
    for position, source, statement in statements:
        leaves: list[Expression] = []
        shape: Hashable = position
        if statement.loop is None:
            # What is nested too deeply stays on its own, and gets its message when it is compiled.
            with suppress(RecursionError):
                named = [_shape_of_name(name, special, leaves) for name in _names(statement)]
                attributes = [(own.name, _shape_of_value(own, special, leaves)) for own in statement.attributes]
                shape = (source, statement.keyword, statement.two_way, *named, *attributes)
        if (batch := batches.get(shape)) is None:
            batch = batches[shape] = Batch(source)
        batch.statements.append(statement)
        batch.positions.append(position)
        batch.leaves.append(leaves)
    return list(batches.values())


def _names(statement: Element) -> tuple[Expression, ...]:
    return (*statement.names, statement.label) if statement.label else statement.names


def _shape_of_name(name: Expression, special: set[str], leaves: list[Expression], is_item: bool = False) -> Hashable:
    return _leaf(name, leaves) if name.kind == "word" and name.text not in special else _shape(name, leaves, is_item)


def _shape_of_value(attribute: Attribute, special: set[str], leaves: list[Expression]) -> Hashable:
    if (value := attribute.value) is None or attribute.name not in _OF_TASKS:
        return value and _shape(value, leaves)
    items = value.parts if value.kind == "list" else (value,)
    return (value.kind, *[_shape_of_name(item, special, leaves, is_item=True) for item in items])


def _leaf(leaf: Expression, leaves: list[Expression]) -> Hashable:
    leaves.append(leaf)
    return leaf.kind


def _shape(expression: Expression, leaves: list[Expression], is_item: bool = False) -> Hashable:
    """An item between brackets may be a name, and so may a code such as 007: their spelling is part of the shape."""
    kind = expression.kind
    if kind == "quoted" or (kind == "number" and not (is_spelled_like_a_name if is_item else is_code)(expression)):
        return _leaf(expression, leaves)
    if expression.loop is not None:
        return expression.span
    has_items = kind in ("indexed", "list") or expression.text in ("in", "not in") or (is_item and kind == "choice")
    return (kind, expression.text, *[_shape(part, leaves, has_items) for part in expression.parts])


def _spans(statement: Element) -> Iterator[Span]:
    yield statement.span
    yield from (attribute.span for attribute in statement.attributes)
    for expression in (*_names(statement), *(value for _, value, _ in statement.attributes if value)):
        yield from (node.span for node in expression.walk())
