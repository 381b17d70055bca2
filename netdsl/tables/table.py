"""Splits delimited files and inline tables into columns."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netdsl.ir.numbers import Indices
from netdsl.tables.column import Column
from netdsl_grammar import NetError, Source, Span

_DELIMITERS = ",\t;"
_WIDEST_PACKED_CELL = 64
_FIRST_BYTES = np.array([256**count - 1 for count in range(9)], dtype="<u8")
_INLINE_CELL = re.compile(r'"((?:[^"]|"")*)"(?!\S)|#.*|([^\s#]+)')

Cells = Callable[[int], NDArray[Any]]


@dataclass(eq=False)
class Table:
    """`lines` holds the line of each row in `file`; `cells` cuts out a column by its position."""

    name: str
    file: str
    header: Sequence[str]
    lines: Indices
    cells: Cells
    _columns: dict[int, Column] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def describe(self, row: int) -> str:
        return f"row {row + 1} of table {self.name} ({self.file}:{self.lines[row]})"

    def positions(self, heading: str) -> list[int]:
        """The columns with this heading, or failing that, with one that differs only in case and spacing."""
        exact = [position for position, found in enumerate(self.header) if found == heading]
        return exact or [position for position, found in enumerate(self.header) if _fold(found) == _fold(heading)]

    def column(self, position: int) -> Column:
        if position not in self._columns:
            heading = self.header[position]
            self._columns[position] = Column(
                self.cells(position), lambda row: f"column {heading}, {self.describe(row)}"
            )
        return self._columns[position]

    def melted(self) -> Table:
        """A matrix as a list of its cells that are not empty: `from` heads the row, and `to` the column."""
        columns = [self.column(position) for position in range(len(self.header))]
        is_filled = np.array([~column.is_empty for column in columns]).T
        is_filled[:, 0] = False
        row, position = np.nonzero(is_filled)
        values = np.array([column.cells for column in columns])
        cells = (columns[0].cells[row], np.array(self.header, dtype=object)[position], values[position, row])

        def locate(cell: int) -> str:
            return f"column {self.header[position[cell]]}, {self.describe(row[cell])}"

        melted = {at: replace(columns[0], cells=part, locate=locate) for at, part in enumerate(cells)}
        return Table(self.name, self.file, ("from", "to", "value"), self.lines[row], cells.__getitem__, melted)


def _fold(heading: str) -> str:
    return re.sub(r"[\s_-]+", "_", heading.casefold())


def read_delimited(name: str, source: Source) -> Table:
    """A table whose cells are set off by commas, tabs or semicolons, whichever its header has most of."""
    header = re.search(r"^.*[^\s,;].*", source.text, re.MULTILINE)
    if header is None:
        raise NetError.saying(f"table {name} is empty", "its first row must name the columns", source.name)
    delimiter = max(_DELIMITERS, key=re.sub(r'"[^"]*"', "", header[0]).count)
    return _split_in_bulk(name, source, delimiter) or _from_rows(name, source, _rows(source, delimiter))


def _split_in_bulk(name: str, source: Source, delimiter: str) -> Table | None:
    """Split a rectangular table without quotes or blank rows, with no Python object per cell."""
    if '"' in source.text or source.text.startswith(("\n", delimiter)):
        return None
    first_line, _, body = source.text.rstrip("\n").encode().partition(b"\n")
    header = [heading.strip() for heading in first_line.decode().split(delimiter)]
    data = np.frombuffer(body + b"\n" + bytes(_WIDEST_PACKED_CELL), dtype=np.uint8)
    line_ends = np.flatnonzero(data == ord("\n"))
    ends = np.flatnonzero((data == ord(delimiter)) | (data == ord("\n")))
    if not all(header) or not np.array_equal(ends[len(header) - 1 :: len(header)], line_ends):
        return None
    starts = np.concatenate([[0], ends[:-1] + 1]).reshape(-1, len(header))
    widths = ends.reshape(-1, len(header)) - starts
    has_content = np.logical_or.reduceat((data > ord(" ")) & (data != ord(delimiter)), starts[:, 0])
    if widths.max() > _WIDEST_PACKED_CELL or not has_content.all():
        return None
    widths, padded = widths.astype(np.uint8), b" " in body or (delimiter != "\t" and b"\t" in body)

    def cells(position: int) -> NDArray[Any]:
        width = max(1, int(widths[:, position].max()))
        if width <= 8:
            words = np.ndarray(len(data) - 7, "<u8", data, strides=(1,))[starts[:, position]]
            column = (words & _FIRST_BYTES[widths[:, position]]).view("S8")
        else:
            letters = np.lib.stride_tricks.sliding_window_view(data, width)[starts[:, position]]
            letters *= np.arange(width, dtype=np.uint8) < widths[:, position, None]
            column = letters.view(f"S{width}")[:, 0]
        return np.strings.strip(column) if padded else column

    return Table(name, source.name, header, np.arange(2, len(line_ends) + 2), cells)


def _rows(source: Source, delimiter: str) -> dict[int, list[str]]:
    reader = csv.reader(io.StringIO(source.text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, line = {}, 1
    try:
        for row in reader:
            rows[line] = [cell.strip() for cell in row]
            line = reader.line_num + 1
    except csv.Error as failure:
        hint = 'close each quote just before the delimiter, and write "" for a quote inside'
        raise source.error_on_line(line, f"this row cannot be read: {failure}", hint) from None
    return rows


def read_inline(name: str, source: Source, braces: Span) -> Table:
    """The table between braces in a model."""
    rows = {}
    lines = source.text[braces.start + 1 : braces.end - 1].split("\n")
    for line, text in enumerate(lines, source.line_of(braces.start)):
        found = [cell for cell in _INLINE_CELL.finditer(text) if cell.lastindex]
        rows[line] = [cell[2] or cell[1].replace('""', '"') for cell in found]
    if not any(map(any, rows.values())):
        raise source.error(braces, f"table {name} is empty", "its first row must name the columns")
    return _from_rows(name, source, rows, 'write "" for an empty cell, and put quotes round a cell with spaces')


def _from_rows(name: str, source: Source, rows: dict[int, list[str]], hint: str | None = None) -> Table:
    filled = [(line, row) for line, row in rows.items() if any(row)]
    if not filled:
        raise NetError.saying(f"table {name} is empty", "its first row must name the columns", source.name)
    (_, header), *body = filled
    while not header[-1]:
        header.pop()
    for number, (line, row) in enumerate(body, 1):
        if len(row) < len(header) or any(row[len(header) :]):
            message = f"row {number} of table {name} has {len(row)} cells, and its header has {len(header)}"
            default_hint = "the first row must be the header, and a cell that holds the delimiter needs quotes"
            raise source.error_on_line(line, message, hint or default_hint)
    lines = np.array([line for line, _ in body], dtype=np.intp)
    return Table(name, source.name, header, lines, lambda at: np.array([row[at] for _, row in body], dtype=object))
