"""A solution as two CSV tables, in which no name can act as a formula."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from netdsl.files import write_lines
from netdsl.ir import Solution
from netdsl.report.records import Records, arc_records, node_records

if TYPE_CHECKING:
    from netdsl.analysis.sensitivity import Sensitivity

FILES = ("nodes.csv", "arcs.csv")
_FORMULA = re.compile(r"(?![-+]?[0-9.]+\Z)(?:\s*[-=+@＝＋－＠]|[\t\r'])")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$')


def write_tables(folder: Path, solution: Solution, sensitivity: Sensitivity | None) -> None:
    for name, records in zip(FILES, (node_records, arc_records)):
        write_lines(folder / name, _lines(records(solution, sensitivity)), solution.model.files)


def _lines(records: Records) -> Iterator[str]:
    yield ",".join(records.columns)
    for row in records.rows():
        yield ",".join("" if cell is None else _text(cell) if isinstance(cell, str) else str(cell) for cell in row)


def _text(name: str) -> str:
    guarded = "'" + name if _FORMULA.match(name) else name
    return '"' + guarded.replace('"', '""') + '"' if _NEEDS_QUOTES.search(guarded) else guarded
