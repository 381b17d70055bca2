"""A report as an .xlsx workbook: a summary, and a sheet for each table."""

from __future__ import annotations

import io
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from netdsl.ir import Solution, require_type
from netdsl.ir.numbers import show
from netdsl.report.document import Report
from netdsl.report.families import report_on
from netdsl.report.families.flows import FlowReport
from netdsl.report.paths import PathReport
from netdsl.report.sheets import Sheets
from netdsl.report.table_columns import with_table_columns
from netdsl.support.extras import require
from netdsl.support.files import refuse_to_overwrite, write_bytes
from netdsl.support.messages import Routine
from netdsl_grammar import NetError

if TYPE_CHECKING:
    from netdsl.analysis.sensitivity import Sensitivity

_FIRST_SHEETS = ("arcs", "tasks")


def to_excel(solution: Solution, path: str | PathLike[str], *, sensitivity: Sensitivity | None = None) -> None:
    """Write a solution as a workbook, completely or not at all. This needs the extra `excel`.

    The workbook has a summary, the bottlenecks, and a sheet for each table, with the inputs beside the results.
    An arc or a task that came from a table's row has that row's other columns too.

    Parameters
    ----------
    solution : Solution
    path : str or path
        The .xlsx file to write.
    sensitivity : Sensitivity, optional
        Adds its shadow prices and cost ranges to the arcs and nodes.

    Examples
    --------
    >>> import netdsl
    >>> import openpyxl
    >>> solution = netdsl.solve(netdsl.loads("node a supply 2  node b demand 2  arc a -> b cost 3"))
    >>> netdsl.to_excel(solution, "plan.xlsx")
    >>> openpyxl.load_workbook("plan.xlsx").sheetnames
    ['summary', 'arcs', 'nodes']
    """
    require_type("solution", solution, Solution)
    if not is_workbook(Path(path)):
        raise NetError.saying(f"{path} is not the name of a workbook", "end it in .xlsx")
    write_workbook(Path(path), report_on(solution, sensitivity))


def is_workbook(path: Path) -> bool:
    """Whether the name asks for a workbook. Commands ask before solving, since this refuses without the extra."""
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        require("xlsxwriter", "excel")
    return suffix == ".xlsx"


def write_workbook(path: Path, report: Report) -> None:
    xlsxwriter, content = require("xlsxwriter", "excel"), io.BytesIO()
    refuse_to_overwrite(path, report.model.files)
    try:
        # Rows go to temporary files as they are written, so that a long sheet takes no memory.
        with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            book = xlsxwriter.Workbook(content, {"constant_memory": True, "tmpdir": folder, "use_zip64": True})
            _fill(Sheets(book), report)
            book.close()
    except (OSError, xlsxwriter.exceptions.FileCreateError) as failure:
        raise NetError.saying(f"cannot write {path}: {failure}") from None
    write_bytes(path, content.getvalue())


def _fill(sheets: Sheets, report: Report) -> None:
    main, tables = report.beneath if isinstance(report, PathReport) else report, report.tables()
    makeup, notes = None, []
    if isinstance(main, FlowReport):
        makeup, limits = main.makeup(), main.bottlenecks()
        tables = main.full_tables() | {name: table for name, table in tables.items() if name == "paths"}
        if limits.size:
            numbers = {key: column for key, column in limits.numbers.items() if key != "position"}
            tables, notes = {"bottlenecks": limits._replace(numbers=numbers)} | tables, [main.about_prices()]
    own = {name: set(table.columns) for name, table in tables.items()}
    try:
        tables = with_table_columns(main.model, tables) if isinstance(main, FlowReport) else tables
    except NetError as refusal:
        # The results of a long solve are worth more than these columns.
        notes.append(f"The other columns of the model's tables are left out: {refusal.diagnostics[0].message}.")
    for name, table in sorted(tables.items(), key=lambda item: item[0] not in _FIRST_SHEETS):
        sheets.add_table(name, table, verbatim=table.columns.keys() - own[name])
    sheets.write_summary(main.title(), main.headline(), makeup, [*_facts(report), *(("note", own) for own in notes)])


def _facts(report: Report) -> Iterator[tuple[str, Any]]:
    """A fact that is just a number becomes one again."""
    fields = report.fields()
    for label, text in dict.fromkeys([*report.facts(), ("set", report.overrides)]):
        if text and not isinstance(text, Routine):
            yield label, value if isinstance(value := fields.get(label), int | float) and show(value) == text else text
    yield from (("warning", text) for text in report.warnings())
