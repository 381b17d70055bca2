"""Lines up the columns of an inline table."""

from __future__ import annotations

import re
import unicodedata
from itertools import zip_longest
from typing import NamedTuple

_CELL = re.compile(r'"(?P<quoted>(?:[^"]|"")*)"(?![^\s#])|(?P<comment>#.*)|[^\s#]+')
GAP = "  "


class Row(NamedTuple):
    """`cells` are spelled as in the `text`, and `values` are without their quotes."""

    text: str
    cells: list[str]
    values: list[str]
    comment: str


def width_of(text: str) -> int:
    """The columns that a text takes on a screen."""
    if text.isascii():
        return len(text)
    shown = (letter for letter in text if unicodedata.category(letter) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in shown)


def rows_of(table: str) -> list[Row]:
    """A row for each line between the braces."""
    rows = []
    for line in table[1:-1].split("\n"):
        found = list(_CELL.finditer(line))
        comment = found.pop()[0].rstrip() if found and found[-1]["comment"] else ""
        values = [cell[0] if cell["quoted"] is None else cell["quoted"].replace('""', '"') for cell in found]
        rows.append(Row(line.strip(), [cell[0] for cell in found], values, comment))
    return rows


def aligned(table: str) -> str:
    rows, lines = rows_of(table), ["{"]
    if rows[0].comment and not rows[0].cells:
        lines[0] += GAP + rows.pop(0).comment
    widths = [max(map(width_of, column)) for column in zip_longest(*(row.cells for row in rows), fillvalue="")]
    for row in rows:
        if row.text:
            lines.append(GAP + _padded(row, widths))
        elif len(lines) > 1 and lines[-1]:
            lines.append("")
    return "\n".join(lines).rstrip("\n") + "\n}"


def _padded(row: Row, widths: list[int]) -> str:
    # Next to a stray quote, the spacing decides where a cell ends.
    if any('"' in cell and cell == value for cell, value in zip(row.cells, row.values)):
        return row.text
    cells = [cell + " " * (width - width_of(cell)) for cell, width in zip(row.cells, widths)]
    return GAP.join([*cells, row.comment]).rstrip()
