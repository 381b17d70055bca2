import csv
import json

import numpy as np
import pytest

import netdsl
from netdsl.report.as_csv import csv_lines
from netdsl.report.as_json import json_lines
from netdsl.report.as_text import text_lines
from netdsl.report.document import Digest, Entry, Report, Table, leading_rows, objects
from netdsl.report.families import report_on
from tests.helpers import ROOT


class Stocks(Report):
    """A report that no renderer has heard of."""

    table = Table({"shop": objects(f"s{at}" for at in range(100))}, {"stock": np.arange(100.0), "price": None})

    def facts(self):
        return [("shops", "100"), ("closed", None)]

    def details(self):
        stock = self.table.numbers["stock"]
        yield Digest({"shop": self.table.texts["shop"].item}, self.table.numbers, leading_rows(stock), "The fullest.")
        yield Entry("s0\x1b", [("stock", "none")])

    def tables(self, nested=False):
        return {"shops": self.table, "none": Table({"name": objects([])}, {})}


def test_text_gives_the_rows_that_matter_and_no_empty_fact_or_column():
    lines = list(text_lines(Stocks(netdsl.loads("node a"))))
    assert lines[:6] == ["shops  100", "", "The fullest. --all shows all 100.", "", "shop  stock", "s99      99"]
    assert lines[14:] == ["s90      90", "", r"s0\x1b", "   stock  none"]


@pytest.mark.parametrize("items_a_line", [1, 7, 1000])
def test_json_gives_every_row_however_it_is_broken_into_lines(items_a_line):
    report = Stocks(netdsl.loads("node a"))
    report.items_a_line, shops = items_a_line, [{"shop": f"s{at}", "stock": at, "price": None} for at in range(100)]
    assert json.loads("\n".join(json_lines(report))) == {"params": {}, "warnings": [], "shops": shops, "none": []}
    assert json.loads("\n".join(json_lines(report, summary=True))) == {"params": {}, "warnings": []}


@pytest.mark.parametrize("name", ["transshipment", "braess", "shuttles", "crashing", "grid", "production"])
def test_json_and_csv_hold_the_same_cells(name):
    report = report_on(netdsl.solve(netdsl.load(next(ROOT.glob(f"examples/*/{name}.net")))))
    found, tables = json.loads("\n".join(json_lines(report))), report.tables()
    for key in report.main_tables():
        cells = [{k: "" if cell is None else str(cell) for k, cell in row.items()} for row in found[key]]
        assert list(csv.DictReader(csv_lines(tables[key]))) == cells
