"""A report as CSV tables, in which no name can act as a formula."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

from netdsl.report.document import Report, Table
from netdsl.report.table_columns import with_table_columns
from netdsl.support.files import refuse_to_overwrite, write_lines

# Every model writes these, so they can be checked before it is solved.
FILES = ("nodes.csv", "arcs.csv")

_FORMULA = re.compile(r"(?![-+]?[0-9.]+\Z)(?:\s*[-=+@＝＋－＠]|[\t\r'])")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$')


def write_tables(folder: Path, report: Report, table_columns: bool = False) -> None:
    named = with_table_columns(report.model, report.tables()) if table_columns else report.tables()
    tables = {folder / f"{name}.csv": table for name, table in named.items()}
    for path in tables:
        refuse_to_overwrite(path, report.model.files)
    for path, table in tables.items():
        write_lines(path, csv_lines(table))


def csv_lines(table: Table) -> Iterator[str]:
    yield ",".join(map(_text, table.columns))
    for row in table.rows():
        yield ",".join("" if cell is None else _text(cell) if isinstance(cell, str) else str(cell) for cell in row)


def _text(name: str) -> str:
    guarded = "'" + name if _FORMULA.match(name) else name
    return '"' + guarded.replace('"', '""') + '"' if _NEEDS_QUOTES.search(guarded) else guarded
