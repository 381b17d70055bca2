"""Reads a table that is written between braces in a model."""

from __future__ import annotations

from netdsl.tables.layout import Row, extent, from_rows, width_problem
from netdsl.tables.options import NO_OPTIONS, Options
from netdsl.tables.table import Table
from netdsl_grammar import Source, Span
from netdsl_grammar.alignment import rows_of


def read_inline(name: str, source: Source, braces: Span, options: Options = NO_OPTIONS) -> Table:
    lines = enumerate(rows_of(source.text[slice(*braces)]), source.line_of(braces.start))
    rows = [Row(line, row.values) for line, row in lines if any(row.values)]
    if not rows:
        raise source.error(braces, f"table {name} is empty", "its first row must name the columns")
    width = extent(rows[0].cells)
    for number, row in enumerate(rows[1:], 1):
        if len(row.cells) < width or any(row.cells[width:]):
            hint = 'write "" for an empty cell, and put quotes round a cell with spaces'
            raise source.error_on_line(row.line, width_problem(name, rows[0], number, row), hint)
    return from_rows(name, source.name, rows, options)
