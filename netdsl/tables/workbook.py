"""Reads a table from a sheet of an .xlsx workbook."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import product
from typing import Any, NamedTuple

from netdsl.support.extras import require
from netdsl.support.files import clean
from netdsl.support.limits import how_to_raise, limit
from netdsl.tables.layout import Row, find_header, from_rows
from netdsl.tables.numerals import UNCALCULATED, Stored, spell_date
from netdsl.tables.options import NO_OPTIONS, Options
from netdsl.tables.table import Table
from netdsl_grammar import Diagnostic, NetError, suggestion

_ROWS_IN_A_SHEET = 2**20
_UNPACKED_BYTES_PER_ROW = 10
_ZERO_PADDING = re.compile(r"00+")
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_WORKBOOK_PART = re.compile(r"xl/workbook\d*\.xml")
# Libraries ask for a calculation on loading, unless told to calculate by hand. A spreadsheet drops the request.
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcId="124519" calcMode="manual" calcOnSave="0\"""")
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})""")

# A row from 1, and a column from 0.
Position = tuple[int, int]


class Box(NamedTuple):
    """Columns from 0 and rows from 1. `right` and `bottom` lie just outside."""

    left: int
    top: int
    right: int
    bottom: int

    @staticmethod
    def of(reference: str) -> Box:
        left, top, right, bottom = require("openpyxl.utils", "excel").range_boundaries(reference)
        return Box(left - 1, top, right, bottom + 1)


def read_workbook(name: str, file: str, data: bytes, options: Options = NO_OPTIONS) -> Table:
    with _refusing_damage(file):
        is_calculated = not _NEVER_CALCULATED.search(_workbook_part(file, data))
        with closing(_open(data, cached_values=True)) as book:
            sheet = _choose_sheet(name, file, book, options.sheet)
            (rows, doubts), merged = _read_rows(file, data, sheet, is_calculated), _merged_ranges(sheet)
    first = find_header(name, file, rows, options.header)
    _fill_merged(rows[first + 1 :], merged, len(rows[first].cells))
    return from_rows(name, file, rows[first:], options._replace(sheet=sheet.title), doubts)


def read_sheets(file: str, data: bytes, titles: str) -> dict[str, list[list[Any]]]:
    """The values in each row that has any, of the sheets whose titles match a pattern."""
    sheets = dict[str, list[list[Any]]]()
    with _refusing_damage(file):
        _workbook_part(file, data)
        with closing(_open(data, cached_values=True)) as book:
            for sheet in (sheet for sheet in book.worksheets if re.fullmatch(titles, sheet.title)):
                rows: dict[int, list[Any]] = {}
                for (line, position), cell in _cells(file, sheet):
                    if (value := cell.value) is not None:
                        row = rows.setdefault(line, [])
                        row += [None] * (position - len(row))
                        row.append(_ESCAPE.sub(_unescaped, value) if isinstance(value, str) else value)
                sheets[sheet.title] = list(rows.values())
    return sheets


def _unescaped(escape: re.Match[str]) -> str:
    return chr(int(escape[1], 16))


@contextmanager
def _refusing_damage(file: str) -> Iterator[None]:
    try:
        # openpyxl warns of styles and extensions that it drops, none of which holds a value.
        with warnings.catch_warnings(action="ignore"):
            yield
    except NetError:
        raise
    except Exception as failure:
        # A damaged workbook can fail in zipfile, zlib, the XML parser or openpyxl, with almost any exception.
        hint = "open it in a spreadsheet, and save it again as .xlsx or CSV"
        raise NetError.saying(f"cannot read the workbook {file}: it is damaged ({failure})", hint) from None


def _open(data: bytes, cached_values: bool) -> Any:
    openpyxl = require("openpyxl", "excel")
    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=cached_values, keep_links=False)


def _too_large(file: str, size: str) -> NetError:
    return NetError.saying(f"the workbook {file} is too large: {size}", how_to_raise("rows"))


def _workbook_part(file: str, data: bytes) -> bytes:
    """The workbook's own settings, once the archive is known to be of a safe size."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if (part := next(filter(_WORKBOOK_PART.fullmatch, archive.namelist()), None)) is None:
            hint = "unpack it, or save it as .xlsx or CSV"
            raise NetError.saying(f"{file} is an archive, but not an .xlsx workbook", hint)
        # zipfile never unpacks more than a member declares.
        if (size := sum(member.file_size for member in archive.infolist())) > _UNPACKED_BYTES_PER_ROW * limit("rows"):
            raise _too_large(file, f"it unpacks to {size:,} bytes")
        return archive.read(part)


def _choose_sheet(name: str, file: str, book: Any, stated: str | None) -> Any:
    sheets = {clean(sheet.title).strip(): sheet for sheet in book.worksheets}
    if stated is not None:
        for title, sheet in sheets.items():
            if title.casefold() == stated.strip().casefold():
                return sheet
        hint = suggestion(stated, sheets) or f"its sheets are {', '.join(sheets)}"
        raise NetError.saying(f"{file} has no sheet {stated}", hint)
    titles = [title for title, sheet in sheets.items() if sheet.sheet_state == "visible"]
    if len(titles) > 1:
        titles = [title for title in titles if any(cell.value is not None for _, cell in _cells(file, sheets[title]))]
    if not titles:
        raise NetError.saying(f"table {name} is empty", "no visible sheet has any cells", file)
    chosen = [title for title in titles if title.casefold() == name.casefold()] or titles
    if len(chosen) > 1:
        hint = f'end the table statement with the one to read, as in sheet "{titles[0]}"'
        raise NetError.saying(f"{file} has several sheets: {', '.join(titles)}", hint)
    return sheets[chosen[0]]


def _cells(file: str, sheet: Any) -> Iterator[tuple[Position, Any]]:
    """Each cell that the file mentions."""
    if (sheet.max_row or 0) > limit("rows"):
        raise _too_large(file, f"sheet {sheet.title} declares {sheet.max_row:,} rows")
    # Some programs declare too small a range, and openpyxl would stop there.
    sheet.reset_dimensions()
    budget = limit("rows")
    for line, row in enumerate(sheet.iter_rows(), 1):
        budget -= len(row)
        if line > _ROWS_IN_A_SHEET or budget < 0:
            raise _too_large(file, f"sheet {sheet.title} has too many cells by row {line:,}")
        yield from (((line, position), cell) for position, cell in enumerate(row) if hasattr(cell, "row"))


def _read_rows(file: str, data: bytes, sheet: Any, is_calculated: bool) -> tuple[list[Row], list[Diagnostic]]:
    """A formula that was never calculated is stored as nothing or as 0, which would mean no limit or no cost."""
    texts, zeros, has_gaps = dict[Position, str](), set[Position](), False
    for place, cell in _cells(file, sheet):
        if (text := _text(cell)) or cell.data_type != "n":
            texts[place] = text
        else:
            has_gaps = True
        if not is_calculated and cell.data_type != "b" and cell.value in (0, datetime.time()):
            zeros.add(place)
    formulas = set(_formulas(file, data, sheet.title)) if has_gaps or zeros else set()
    zeros &= formulas
    doubts = []
    # A program that stored the results of some formulas may have meant its zeros too.
    if zeros and formulas & texts.keys() - zeros:
        line, position = min(zeros)
        cell = f"{require('openpyxl.utils', 'excel').get_column_letter(position + 1)}{line}"
        message = f"the formula in {sheet.title}!{cell} is read as 0, but may never have been calculated"
        hint = "recalculate the workbook in a spreadsheet and save it"
        doubts.append(Diagnostic(message, hint, file, severity="warning"))
        zeros.clear()
    texts |= dict.fromkeys(zeros | formulas - texts.keys(), UNCALCULATED)
    rows: dict[int, list[str]] = {}
    for (line, position), text in texts.items():
        if text:
            cells = rows.setdefault(line, [])
            cells += [""] * (position + 1 - len(cells))
            cells[position] = text
    return [Row(line, rows[line]) for line in sorted(rows)], doubts


def _formulas(file: str, data: bytes, title: str) -> Iterator[Position]:
    """The cells that formulas fill. That of an array stands only in the first of its cells."""
    budget = limit("rows")
    with closing(_open(data, cached_values=False)) as book:
        for _, cell in _cells(file, book[title]):
            if cell.data_type == "f":
                left, top, right, bottom = Box.of(getattr(cell.value, "ref", cell.coordinate))
                if (budget := budget - (right - left) * (bottom - top)) < 0:
                    raise _too_large(file, f"the formulas of sheet {title} fill too many cells")
                yield from product(range(top, bottom), range(left, right))


def _merged_ranges(sheet: Any) -> list[Box]:
    # A sheet that openpyxl streams does not list them.
    with sheet._get_source() as xml:
        return [Box.of(found.decode()) for found in _MERGED.findall(xml.read())]


def _fill_merged(rows: list[Row], merged: list[Box], width: int) -> None:
    """A merged value holds in every cell that shows it. Left empty, a capacity would mean no limit."""
    lines, budget = [row.line for row in rows], len(rows) * width
    for left, top, right, bottom in merged:
        covered, right = rows[bisect_left(lines, top) : bisect_left(lines, bottom)], min(right, width)
        # Only in a damaged file do ranges overlap, and so exceed the budget.
        if covered and covered[0].line == top and left < min(len(covered[0].cells), right) and budget > 0:
            budget -= len(covered) * (right - left)
            for row in covered:
                row.cells.extend([""] * (right - len(row.cells)))
                row.cells[left:right] = [covered[0].cells[left]] * (right - left)


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        text = Stored.of(value)
        is_code = text.isdigit() and _ZERO_PADDING.fullmatch(cell.number_format)
        return Stored(text.zfill(len(cell.number_format))) if is_code else text
    if isinstance(value, datetime.datetime):
        return spell_date(value)
    return "" if value is None else clean(str(value)).strip()
