"""Where `--output` puts a report's tables: in a workbook, or in a folder of CSV files."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import click

from netdsl.cli.shared import complain
from netdsl.report import as_csv
from netdsl.report.document import Report
from netdsl.support.files import refuse_to_overwrite
from netdsl_grammar import NetError

_OTHER_SPREADSHEETS = (".xls", ".xlsm", ".xlsb", ".xslx", ".ods", ".numbers")


class Output:
    """A folder may have any name, if it exists or the name ends in a slash."""

    def __init__(self, name: str) -> None:
        from netdsl.report.as_workbook import is_workbook

        self.path = Path(name)
        is_folder = name.endswith(("/", os.sep)) or os.path.isdir(name)
        self.is_workbook = not is_folder and is_workbook(self.path)
        if not self.is_workbook and os.path.isfile(self.path):
            hint = "name a folder for CSV files, or a workbook that ends in .xlsx"
            raise NetError.saying(f"--output {name} is a file", hint)
        if self.path.suffix.lower() == ".xlsx" and is_folder and not name.endswith(("/", os.sep)):
            complain(f"note: {name} is a folder, so it gets CSV files; remove it to get a workbook")
        if self.path.suffix.lower() in _OTHER_SPREADSHEETS and not is_folder:
            complain(f"warning: {name} will be a folder of CSV files; for a workbook, end the name in .xlsx")

    def refuse_to_overwrite(self, inputs: Sequence[str], files: Iterable[str] = as_csv.FILES) -> None:
        for path in [self.path] if self.is_workbook else (self.path / name for name in files):
            refuse_to_overwrite(path, inputs)

    def write(self, report: Report, table_columns: bool = False) -> None:
        from netdsl.report.as_workbook import write_workbook

        if self.is_workbook:
            write_workbook(self.path, report)
        else:
            as_csv.write_tables(self.path, report, table_columns)


output_option = click.option(
    "--output",
    metavar="FOLDER|FILE.xlsx",
    callback=lambda _context, _option, name: None if name is None else Output(name),
    help="Write the tables: a CSV file for each in FOLDER, or a workbook with a summary and a sheet for each.",
)
