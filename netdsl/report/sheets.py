"""Lays out a workbook's sheets, and keeps what does not fit a spreadsheet's limits from being lost."""

from __future__ import annotations

import math
from collections.abc import Container, Iterator
from decimal import Decimal
from typing import Any

import numpy as np

from netdsl.ir.numbers import Numbers, as_floats, blocks, counted, plain
from netdsl.report.document import Table, objects

MOST_ROWS, MOST_COLUMNS, MOST_LETTERS, MOST_DIGITS = 2**20 - 1, 2**14, 2**15 - 1, 15
_LONG_TEXTS = "long_texts"
_SHARES = ("share", "loading", "volume_capacity", "fill")
_WIDEST, _SUMMARY_WIDTHS = 50, (30, 18, 10, 42)
_HEADING = {"bold": True, "bg_color": "#DCE6F1", "bottom": 1}


class Sheets:
    """The sheets of an XlsxWriter workbook. The summary comes first, and is written last."""

    def __init__(self, book: Any) -> None:
        self._book, self._summary = book, book.add_worksheet("summary")
        self._styles: dict[tuple[Any, ...], Any] = {}
        self._sizes, self._notes = dict[str, int](), dict[str, None]()
        self._long_texts = list[tuple[str, str]]()

    def add_table(self, name: str, table: Table, verbatim: Container[str] = ()) -> None:
        """The `verbatim` columns may hold years or codes, so they get no separators."""
        columns = {
            key: column
            for key, column in table.columns.items()
            if column is not None and (key in table.texts or not np.isnan(as_floats(column)).all())
        }
        if len(columns) > MOST_COLUMNS:
            self._notes[f"Only the first {MOST_COLUMNS:,} of the {len(columns):,} columns of {name} fit a sheet."] = (
                None
            )
            columns = dict(list(columns.items())[:MOST_COLUMNS])
        for number, first in enumerate(range(0, table.size, MOST_ROWS), 1):
            part = {key: column[first : first + MOST_ROWS] for key, column in columns.items()}
            self._add_sheet(name if number == 1 else f"{name} {number}", part, verbatim)
        if table.size > MOST_ROWS:
            self._notes[f"The {table.size:,} rows of {name} do not fit one sheet, and go on in {name} 2."] = None

    def _add_sheet(self, name: str, columns: dict[str, Numbers], verbatim: Container[str]) -> None:
        sheet, size = self._book.add_worksheet(name), len(next(iter(columns.values())))
        styles, wrapped = [], list[int]()
        # The buttons of the filters sit below the headings, which they would otherwise cover.
        sheet.set_row(0, 32)
        for at, (key, column) in enumerate(columns.items()):
            numbers, letters = _survey(column)
            pattern, digits = _number_format(numbers, key in _SHARES, key in verbatim)
            side = {"valign": "top"} | ({"align": "right"} if len(numbers) else {"align": "left", "indent": 1})
            width = max(1.15 * len(key), letters, digits) + 3
            pattern = pattern if len(numbers) else "@"
            styles.append(self._style(num_format=pattern, text_wrap=width > _WIDEST, **side))
            wrapped += [at] * (width > _WIDEST)
            sheet.set_column(at, at, min(width, _WIDEST))
            self._write(sheet, 0, at, key, self._style(**_HEADING, **side))
        for block in blocks(size):
            for row, cells in enumerate(zip(*(own[block].tolist() for own in columns.values())), block.start + 1):
                if wrapped:
                    sheet.set_row(row, max(_height(str(cells[at]), _WIDEST) for at in wrapped))
                for at, cell in enumerate(cells):
                    self._write(sheet, row, at, cell, styles[at])
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, size, len(columns) - 1)
        sheet.repeat_rows(0)
        _fit_to_paper(sheet)
        self._sizes[name] = size

    def write_summary(self, title: str, headline: str, makeup: Table | None, facts: list[tuple[str, Any]]) -> None:
        sheet, label_style = self._summary, self._style(font_color="#57606A", valign="top")
        for at, width in enumerate(_SUMMARY_WIDTHS):
            sheet.set_column(at, at, width)
        sheet.hide_gridlines(2)
        _fit_to_paper(sheet)
        self._write(sheet, 0, 0, title, self._style(bold=True, font_size=14))
        self._write_wrapped(1, 0, headline)
        row = self._write_makeup(3, makeup) if makeup and makeup.size else 3
        for label, value in self._with_notes(facts):
            self._write(sheet, row, 0, label, label_style)
            if isinstance(value, str):
                self._write_wrapped(row, 1, value)
            else:
                pattern = _number_format(np.array([float(value)]))[0]
                self._write(sheet, row, 1, value, self._style(num_format=pattern, align="left"))
            row += 1
        if self._long_texts:
            cells, texts = map(objects, zip(*self._long_texts))
            self.add_table(_LONG_TEXTS, Table({"cell": cells, "text": texts}, {}))
        for at, (name, size) in enumerate(self._sizes.items(), row + 1):
            sheet.write_url(at, 0, f"internal:'{name}'!A1", string=name)
            sheet.write_string(at, 1, counted(size, "rows"))

    def _with_notes(self, facts: list[tuple[str, Any]]) -> Iterator[tuple[str, Any]]:
        """Writing the facts may itself call for notes."""
        yield from facts
        yield from (("note", note) for note in list(self._notes))

    def _write_makeup(self, first: int, makeup: Table) -> int:
        """Returns the row for what follows."""
        amounts = as_floats(np.asarray(makeup.numbers["amount"]))
        styles = [self._style(), *(self._style(num_format=own) for own in (_number_format(amounts)[0], "0.0%"))]
        for at, heading in enumerate(("part of the objective", "amount", "share")):
            self._write(self._summary, first, at, heading, self._style(**_HEADING, align="right" if at else "left"))
        for row, cells in enumerate(makeup.rows(), first + 1):
            for at, (cell, style) in enumerate(zip(cells, styles)):
                self._write(self._summary, row, at, cell, style)
        return first + makeup.size + 2

    def _write_wrapped(self, row: int, first: int, text: str) -> None:
        style = self._style(text_wrap=True, valign="top")
        self._summary.set_row(row, _height(text, sum(_SUMMARY_WIDTHS[first:])))
        self._summary.merge_range(row, first, row, len(_SUMMARY_WIDTHS) - 1, "", style)
        self._write(self._summary, row, first, text, style)

    def _write(self, sheet: Any, row: int, at: int, cell: Any, style: Any) -> None:
        if isinstance(cell, str):
            sheet.write_string(row, at, self._fitting(sheet, row, at, cell), style)
        elif isinstance(cell, bool):
            sheet.write_boolean(row, at, cell, self._style(align="left"))
        elif cell is None or cell != cell:
            return
        elif abs(cell) < 10**MOST_DIGITS or _fits(cell):
            sheet.write_number(row, at, cell, style)
        else:
            sheet.write_string(row, at, str(plain(cell)), style)
            if abs(cell) < math.inf:
                self._notes[f"Whole numbers of more than {MOST_DIGITS} digits are text, to keep every digit."] = None

    def _fitting(self, sheet: Any, row: int, at: int, text: str) -> str:
        """A spreadsheet counts an emoji as two letters, so pieces of half the limit always fit."""
        if not text.isascii():
            text = text.encode(errors="backslashreplace").decode()
        if len(text) <= (half := MOST_LETTERS // 2) or len(text.encode("utf-16-le")) <= 2 * MOST_LETTERS:
            return text
        from xlsxwriter.utility import xl_rowcol_to_cell

        cell = f"{sheet.name}!{xl_rowcol_to_cell(row, at)}"
        self._long_texts += [(cell, text[first : first + half]) for first in range(0, len(text), half)]
        self._notes[f"Texts that are too long for a cell stand whole, in pieces, in {_LONG_TEXTS}."] = None
        return f"{text[:200]}… (see {cell} in {_LONG_TEXTS})"

    def _style(self, **properties: Any) -> Any:
        if (key := tuple(properties.items())) not in self._styles:
            self._styles[key] = self._book.add_format(properties)
        return self._styles[key]


def _height(text: str, width: int) -> int:
    """In points. Spreadsheets cannot be relied on to fit a row to its wrapped text."""
    return 15 * min(len(text) // width + 1, 25)


def _fits(large: float) -> bool:
    """Whether a spreadsheet keeps all the digits of a large number that mean something."""
    number = plain(large)
    return abs(number) < math.inf if isinstance(number, float) else Decimal(f"{large:.{MOST_DIGITS}g}") == number


def _survey(column: Numbers) -> tuple[Numbers, int]:
    """A column's numbers, and the length of its longest text."""
    if column.dtype != object:
        return (np.zeros(0), 5) if column.dtype == bool else (as_floats(column), 0)
    cells = set(column.tolist()) - {None}
    numbers = [cell for cell in cells if not isinstance(cell, str)]
    widths = (len(cell) * (1 if cell.isascii() else 1.6) for cell in cells if isinstance(cell, str))
    return np.array(numbers, dtype=float), math.ceil(1.1 * max(widths, default=0))


def _number_format(numbers: Numbers, is_share: bool = False, is_verbatim: bool = False) -> tuple[str, int]:
    """The pattern, with the fewest decimals that show a typical entry to four digits, and the width that it takes."""
    sizes = np.abs(numbers[np.isfinite(numbers)])
    most = float(sizes.max(initial=0))
    if is_share and not is_verbatim:
        return "0.0%", len(f"-{most:.1%}")
    if most >= 1e22 or 0 < most < 1e-6:
        return "0.000E+00", 11
    typical = float(np.median(sizes[sizes > 1e-7 * most])) if most else 1
    limit = min(max(2, (6 if is_verbatim else 3) - math.floor(math.log10(typical))), 10)
    fitting = (own for own in range(limit) if np.allclose(sizes, sizes.round(own), 1e-12, 10.0 ** -(limit + 2)))
    decimals = next(fitting, limit)
    return ("0" if is_verbatim else "#,##0") + f".{'0' * decimals}" * bool(decimals), len(f"-{most:,.{decimals}f}")


def _fit_to_paper(sheet: Any) -> None:
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.set_footer("&L&A&RPage &P of &N")
