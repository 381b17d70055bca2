"""Reads a table that is written between braces in a model."""

from __future__ import annotations

import re

from netdsl.tables.layout import Row, extent, from_rows, width_problem
from netdsl.tables.options import NO_OPTIONS, Options
from netdsl.tables.table import Table
from netdsl_grammar import Source, Span

_CELL = re.compile(r'"((?:[^"]|"")*)"(?!\S)|#.*|([^\s#]+)')


def read_inline(name: str, source: Source, braces: Span, options: Options = NO_OPTIONS) -> Table:
    rows = []
    lines = source.text[braces.start + 1 : braces.end - 1].split("\n")
    for line, text in enumerate(lines, source.line_of(braces.start)):
        cells = [cell[2] or cell[1].replace('""', '"') for cell in _CELL.finditer(text) if cell.lastindex]
        if any(cells):
            rows.append(Row(line, cells))
    if not rows:
        raise source.error(braces, f"table {name} is empty", "its first row must name the columns")
    width = extent(rows[0].cells)
    for number, row in enumerate(rows[1:], 1):
        if len(row.cells) < width or any(row.cells[width:]):
            hint = 'write "" for an empty cell, and put quotes round a cell with spaces'
            raise source.error_on_line(row.line, width_problem(name, rows[0], number, row), hint)
    return from_rows(name, source.name, rows, options)
