"""Reads a table from a sheet of an .xlsx workbook."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import closing
from typing import Any, NamedTuple

from netdsl.extras import require
from netdsl.files import clean
from netdsl.ir.limits import how_to_raise, limit
from netdsl.tables.layout import Row, find_header, from_rows
from netdsl.tables.numerals import Stored
from netdsl.tables.options import NO_OPTIONS, Options
from netdsl.tables.table import Table
from netdsl.tables.unusable import UNCALCULATED
from netdsl_grammar import NetError, suggestion

_ROWS_IN_A_SHEET = 2**20
_UNPACKED_BYTES_PER_ROW = 10
_ZERO_PADDING = re.compile(r"00+")
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})""")


class Box(NamedTuple):
    """Columns from 0 and rows from 1. `right` and `bottom` lie just outside."""

    left: int
    top: int
    right: int
    bottom: int


def read_workbook(name: str, file: str, data: bytes, options: Options = NO_OPTIONS) -> Table:
    try:
        # openpyxl warns of styles and extensions that it drops, none of which holds a value.
        with warnings.catch_warnings(action="ignore"):
            _check_archive(file, data)
            with closing(_open(data, cached_values=True)) as book:
                sheet = _choose_sheet(name, file, book, options.sheet)
                rows, merged = _read_rows(file, data, sheet), _merged_ranges(sheet)
    except NetError:
        raise
    except Exception as failure:
        # A damaged workbook can fail in zipfile, zlib, the XML parser or openpyxl, with almost any exception.
        hint = "open it in a spreadsheet, and save it again as .xlsx or CSV"
        raise NetError.saying(f"cannot read the workbook {file}: it is damaged ({failure})", hint) from None
    first = find_header(name, file, rows, options.header)
    _fill_merged(rows[first + 1 :], merged, len(rows[first].cells))
    return from_rows(name, file, rows[first:], options._replace(sheet=sheet.title))


def _open(data: bytes, cached_values: bool) -> Any:
    openpyxl = require("openpyxl", "excel")
    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=cached_values, keep_links=False)


def _too_large(file: str, size: str) -> NetError:
    return NetError.saying(f"the workbook {file} is too large: {size}", how_to_raise("rows"))


def _check_archive(file: str, data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
    if not any(re.fullmatch(r"xl/workbook\d*\.xml", member.filename) for member in members):
        raise NetError.saying(
            f"{file} is an archive, but not an .xlsx workbook", "unpack it, or save it as .xlsx or CSV"
        )
    # zipfile never unpacks more than a member declares.
    if (size := sum(member.file_size for member in members)) > _UNPACKED_BYTES_PER_ROW * limit("rows"):
        raise _too_large(file, f"it unpacks to {size:,} bytes")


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


def _cells(file: str, sheet: Any) -> Iterator[tuple[tuple[int, int], Any]]:
    """Each cell that the file mentions, with its row from 1 and its column from 0."""
    if (sheet.max_row or 0) > limit("rows"):
        raise _too_large(file, f"sheet {sheet.title} declares {sheet.max_row:,} rows")
    # Some programs declare too small a range, and openpyxl would stop there.
    sheet.reset_dimensions()
    room = limit("rows")
    for line, row in enumerate(sheet.iter_rows(), 1):
        room -= len(row)
        if line > _ROWS_IN_A_SHEET or room < 0:
            raise _too_large(file, f"sheet {sheet.title} has too many cells by row {line:,}")
        yield from (((line, position), cell) for position, cell in enumerate(row) if hasattr(cell, "row"))


def _read_rows(file: str, data: bytes, sheet: Any) -> list[Row]:
    rows: dict[int, list[str]] = {}

    def put(line: int, position: int, text: str) -> None:
        cells = rows.setdefault(line, [])
        cells += [""] * (position + 1 - len(cells))
        cells[position] = text

    valueless = set()
    for place, cell in _cells(file, sheet):
        if text := _text(cell):
            put(*place, text)
        elif cell.data_type == "n":
            valueless.add(place)
    # A formula that was never calculated looks empty, and an empty capacity would mean no limit.
    if valueless:
        with closing(_open(data, cached_values=False)) as book:
            for place, cell in _cells(file, book[sheet.title]):
                if cell.data_type == "f" and place in valueless:
                    put(*place, UNCALCULATED)
    return [Row(line, rows[line]) for line in sorted(rows)]


def _merged_ranges(sheet: Any) -> list[Box]:
    range_boundaries = require("openpyxl.utils", "excel").range_boundaries

    # A sheet that openpyxl streams does not list them.
    with sheet._get_source() as xml:
        boxes = (range_boundaries(found.decode()) for found in _MERGED.findall(xml.read()))
        return [Box(left - 1, top, right, bottom + 1) for left, top, right, bottom in boxes]


def _fill_merged(rows: list[Row], merged: list[Box], width: int) -> None:
    """A merged value holds in every cell that shows it. Left empty, a capacity would mean no limit."""
    lines, room = [row.line for row in rows], len(rows) * width
    for left, top, right, bottom in merged:
        covered, right = rows[bisect_left(lines, top) : bisect_left(lines, bottom)], min(right, width)
        # Only in a damaged file do ranges overlap, and so exceed the room.
        if covered and covered[0].line == top and left < min(len(covered[0].cells), right) and room > 0:
            room -= len(covered) * (right - left)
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
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else clean(str(value)).strip()
