"""Finds where in its document the word at a place is defined."""

from __future__ import annotations

from netdsl.editor.facts import Facts, columns_at, plain_names
from netdsl_grammar import Span
from netdsl_grammar.alignment import rows_of
from netdsl_grammar.outline import Sketch, Token, outline, token_at


def definition(text: str, offset: int, facts: Facts) -> Span | None:
    sketches = outline(text)
    if (found := token_at(sketches, offset)) is None:
        return None
    sketch, at = found
    token = sketch.tokens[at]
    if table := columns_at(sketch, at, sketches, facts).get(token.name):
        return next((_heading(other, token.name) for other in sketches if other.defines == table), None)
    if token.role not in ("word", "text"):
        return None
    # Two sums in a statement may use one variable, and each has its loop behind it.
    variables = sorted((variable for variable, _ in sketch.loops()), key=lambda own: own.start < token.start)
    defined = (other.tokens[1] for other in sketches if other.defines)
    values = (own for own in (*variables, *defined) if own.text == token.text)
    declared = (other.tokens[1] for other in sketches if other.keyword in ("node", "bus") and other.tokens[1:])
    named = (name for other in sketches for _, name in plain_names(other))
    names = (own for own in (*declared, *named) if own.name == token.name)
    target = next(values, None) or next(names, None)
    return _span(target) if target else None


def _span(token: Token) -> Span:
    return Span(token.start, token.end)


def _heading(table: Sketch, heading: str) -> Span:
    """The heading of an inline table, and otherwise the table's name."""
    if not (braces := table.inline_table):
        return _span(table.tokens[1])
    header = next(row for row in rows_of(braces.text) if row.cells)
    end = braces.text.index(header.text)
    for cell, value in zip(header.cells, header.values):
        end = braces.text.index(cell, end) + len(cell)
        if value == heading:
            return Span(braces.start + end - len(cell), braces.start + end)
    return _span(table.tokens[1])
