"""Reads the results that `netdsl solve` has saved, without their model: JSON, a workbook, or CSV files."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from netdsl.ir.numbers import Numbers, as_numbers
from netdsl.support.files import ARCHIVE_MARK, decode, read_source
from netdsl.tables import read_delimited, read_number
from netdsl_grammar import NetError, Source

Tables = dict[str, dict[str, Numbers]]

# The tables that are read, and the columns that name their rows.
NAMES = {
    "arcs": ("name", "tail", "head"),
    "nodes": ("name",),
    "tasks": ("name",),
    "variables": ("name",),
    "requirements": ("name", "where"),
    "generators": ("bus",),
    "trips": ("origin", "destination", "commodity"),
    "loads": ("commodity", "tail", "head"),
}
TOTALS = ("objective", "cost", "total_time", "duration", "loss")
# The column by which a lone CSV file is known. It must hold numbers.
RESULTS = {"arcs": "flow", "tasks": "start", "variables": "value"}
_OPTIONAL = ("where", "commodity")
_SYNONYMS = {"from": "tail", "to": "head", "volume": "flow"}
_TNTP_FLOWS = re.compile(r"\s*from\s+to\s+volume\b", re.IGNORECASE)
_HINT = "save a solution with netdsl solve --json, or with --output"


class Saved(NamedTuple):
    """`fields` are those of the JSON's summary. A missing name is None, and a missing number NaN."""

    fields: dict[str, Any]
    tables: Tables
    files: tuple[str, ...]


def read_folder(folder: Path) -> Saved:
    paths = {name: path for name in NAMES if (path := folder / f"{name}.csv").is_file()}
    if paths.keys().isdisjoint(RESULTS):
        raise NetError.saying(f"the folder {folder} has no arcs.csv, tasks.csv or variables.csv", _HINT)
    tables = {name: _typed(name, _csv_columns(read_source(path)), str(path)) for name, path in paths.items()}
    return _checked({}, tables, *map(str, paths.values()))


def read_saved(path: Path, data: bytes) -> Saved | None:
    """None for a file that may be a model."""
    if data.startswith(ARCHIVE_MARK):
        return _from_workbook(str(path), data)
    source, suffix = decode(data, str(path)), path.suffix.lower()
    if suffix == ".json" or re.match(r"\s*\{", source.text):
        return _from_json(source)
    if suffix not in (".csv", ".tsv") and not _TNTP_FLOWS.match(source.text):
        return None
    columns = _csv_columns(source)
    columns |= {key: columns[other] for other, key in _SYNONYMS.items() if other in columns and key not in columns}
    if (name := next((name for name, result in RESULTS.items() if result in columns), None)) is None:
        raise NetError.saying("this table has no column flow, start or value, so it is no solution", _HINT, source.name)
    return Saved({}, {name: _typed(name, columns, source.name)}, (source.name,))


def _csv_columns(source: Source) -> dict[str, Sequence[Any]]:
    """A spreadsheet's guard against formulas is not part of a name."""
    table, columns, names = read_delimited("solution", source), {}, {"from", "to"}.union(*NAMES.values())
    for at, heading in enumerate(map(str.lower, table.header)):
        column = table.column(at)
        codes, texts = column.names
        cells = np.array([text.removeprefix("'") or None for text in texts], dtype=object)[codes]
        is_number = (column.numbers == column.numbers) & (heading not in names)
        columns[heading] = np.where(is_number, column.numbers, cells).tolist()
    return columns


def _from_workbook(file: str, data: bytes) -> Saved:
    from netdsl.tables.workbook import read_sheets

    sheets, tables = read_sheets(file, data, rf"summary|({'|'.join(NAMES)})( \d+)?"), Tables()
    facts = {row[0]: row[1] for row in sheets.pop("summary", []) if len(row) > 1}
    if "status" not in facts:
        raise NetError.saying("this workbook has no summary with a status, so it is no solution", _HINT, file)
    for name in NAMES:
        own = [rows for title, rows in sheets.items() if title.split()[0] == name]
        if rows := [dict(zip(sheet[0], row)) for sheet in own for row in sheet[1:]]:
            tables[name] = _typed(name, _columns_of(rows), file)
    fields = {key: facts.get(key.replace("_", " ")) for key in ("status", "certificate", *TOTALS)}
    return _checked(fields | {"explanation": facts.get("why")}, tables, file)


def _from_json(source: Source) -> Saved:
    try:
        content = json.loads(source.text)
    except (ValueError, RecursionError) as failure:
        cause = getattr(failure, "msg", "it is nested too deeply, or a number is too long")
        raise source.error_on_line(getattr(failure, "lineno", 1), f"this is not JSON: {cause}", _HINT) from None
    if not isinstance(content, dict) or not ("status" in content or isinstance(content.get("arcs"), list)):
        raise NetError.saying("this JSON has neither a status nor arcs, so it is no solution", _HINT, source.name)
    try:
        content["loads"] = [
            {"commodity": load.get("commodity"), "arc": arc, "flow": flow}
            | {end: content["arcs"][arc][end] for end in ("tail", "head")}
            for load in content.get("loads") or ()
            if load.get("commodity") is not None
            for arc, flow in zip(load["arcs"], load["flows"], strict=True)
        ]
        columns = {name: _columns_of(content[name]) for name in NAMES if content.get(name) is not None}
    except (LookupError, TypeError, ValueError, AttributeError):
        raise NetError.saying("the lists in this JSON are not those of a solution", _HINT, source.name) from None
    tables = {name: _typed(name, own, source.name) for name, own in columns.items()}
    return _checked(content, tables, source.name)


def _checked(fields: dict[str, Any], tables: Tables, *files: str) -> Saved:
    """Keeps the fields that are of the right kind. Only a model without a solution may lack results."""
    for name, result in RESULTS.items() if fields.get("status") not in ("infeasible", "unbounded", "stopped") else ():
        if name in tables and len(tables[name]["name"]) and result not in tables[name]:
            raise NetError.saying(f"the solution's {name} have no {result}", _HINT, files[0])
        is_empty = (column := tables.get(name, {}).get(result, np.zeros(0))) != column
        # A model without a solution leaves the whole column empty.
        if is_empty.any() and not is_empty.all():
            message = f"in row {is_empty.argmax() + 1} of the {name}, the {result} is empty"
            raise NetError.saying(message, "write 0 if that is meant", files[0])
    texts = ("status", "certificate", "explanation")
    kept: dict[str, Any] = {key: fields[key] for key in texts if isinstance(fields.get(key), str)}
    for key in (*TOTALS, "gap"):
        if (number := _number(fields.get(key))) is not None and math.isfinite(number):
            kept[key] = number
    with suppress(LookupError, TypeError):
        kept["cut"] = {"arcs": [arc for arc in fields["cut"]["arcs"] if isinstance(arc, int)]}
    if isinstance(params := fields.get("params"), dict):
        kept["params"] = params
    return Saved(kept, tables, files)


def _columns_of(rows: list[dict[str, Any]]) -> dict[str, Sequence[Any]]:
    return {key: [row.get(key) for row in rows] for key in dict.fromkeys(chain.from_iterable(rows))}


def _typed(name: str, columns: dict[str, Sequence[Any]], file: str) -> dict[str, Numbers]:
    """The names, and the columns that hold numbers."""
    size = max(map(len, columns.values()), default=0)
    for key in NAMES[name] if size else ():
        if key not in columns and key not in _OPTIONAL and (name, key) != ("arcs", "name"):
            raise NetError.saying(f"the solution's {name} have no {key}", _HINT, file)
    table = {key: _names(columns.get(key, [None] * size)) for key in NAMES[name]}
    for key in [key for key in columns if key not in table]:
        if None not in (numbers := list(map(_number, columns[key]))):
            table[key] = as_numbers(numbers)
        elif key == RESULTS.get(name):
            row = numbers.index(None)
            message = f"in row {row + 1} of the {name}, the {key} {str(columns[key][row])[:40]!r} is not a number"
            raise NetError.saying(message, file=file)
    return table


def _names(cells: Iterable[Any]) -> Numbers:
    return np.array([None if cell is None else str(cell) for cell in cells], dtype=object)


def _number(cell: Any) -> float | None:
    """NaN for an empty cell, and None for one that holds something else."""
    if cell is None:
        return math.nan
    number = read_number(cell) if isinstance(cell, str) else cell
    return number if isinstance(number, int | float) and abs(number) < 1e300 else None
