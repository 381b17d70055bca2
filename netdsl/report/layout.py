"""Aligned tables for a terminal."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from netdsl.ir.numbers import Indices, Numbers, as_floats, largest, plain, show

# A longer list gets a summary.
MOST_ROWS = 60
SUMMARY_ROWS = 10


def leading_rows(weight: Numbers) -> Indices:
    """All rows in their order, or if there are too many, the heaviest."""
    if len(weight) <= MOST_ROWS:
        return np.arange(len(weight))
    return np.argsort(-as_floats(weight), kind="stable")[:SUMMARY_ROWS]


def numbers_table(
    texts: Mapping[str, Sequence[str]],
    columns: Mapping[str, Numbers | None],
    rows: Indices,
    is_rough: bool = False,
    scales: Mapping[str, float] | None = None,
) -> Iterator[str]:
    """`texts` holds only the chosen rows. Rough numbers lose the digits that mean nothing at their column's scale."""
    cells = {heading: list(column) for heading, column in texts.items() if any(column)}
    labels = len(cells)
    for heading, column in columns.items():
        if column is not None and not np.isnan(as_floats(column[rows])).all():
            dust = 1e-7 * (scales or {}).get(heading, largest(column)) if is_rough else 0
            cells[heading] = [_cell(value, dust) for value in column[rows].tolist()]
    if len(rows):
        yield ""
        yield from aligned([list(cells), *zip(*cells.values())], range(labels, len(cells)))


def _cell(value: Any, dust: float) -> str:
    if value != value:
        return ""
    if not dust or not abs(value) < math.inf or isinstance(plain(value), int):
        return show(value)
    return "0" if abs(value) < dust else f"{value:.7g}"


def aligned(rows: Sequence[Sequence[str]], to_the_right: Container[int]) -> Iterator[str]:
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells)]
    for row in cells:
        gaps = [" " * (width - _width(cell)) for cell, width in zip(row, widths)]
        yield "  ".join(
            gap + cell if at in to_the_right else cell + gap for at, (cell, gap) in enumerate(zip(row, gaps))
        ).rstrip()


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def printable(text: str) -> str:
    """A name must not be able to send commands to a terminal."""
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) == "Cc" else c for c in text)
