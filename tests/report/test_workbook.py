import csv
import pickle
import re
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netdsl
from netdsl.report import sheets
from netdsl.report.page.sources import Sources
from netdsl.support import files
from tests.helpers import ROOT

LANES = "from,to,carrier,km,cost,flow\na,b,Rail,10.5,1,7\na,c,Road,20,2,8\nc,b,007,,3,9\n"
PLAN = """table lanes = "lanes.csv"  node a supply 5  node b demand 5
arc r.from -> r.to capacity 3 cost r.cost for r in lanes"""


@pytest.fixture
def plan(cli):
    Path("lanes.csv").write_text(LANES)
    Path("m.net").write_text(PLAN)
    return "m.net"


def columns(path, sheet):
    return {heading: list(cells) for heading, *cells in zip(*openpyxl.load_workbook(path)[sheet].values)}


def summary(path):
    return [row[:2] for row in openpyxl.load_workbook(path)["summary"].values]


def carried(model, table="arcs"):
    solution = netdsl.solve(model)
    frame = netdsl.to_frames(solution, table_columns=True)[table].drop(columns=list(netdsl.to_frames(solution)[table]))
    return {key: [None if cell != cell else cell for cell in frame[key]] for key in frame}


def test_a_workbook_has_a_summary_and_inputs_beside_results(cli, plan):
    assert cli("solve", plan, "--output", "new/out.XLSX", "--paths")[0] == 0
    book = openpyxl.load_workbook(path := "new/out.XLSX")
    assert book.sheetnames == ["summary", "arcs", "bottlenecks", "nodes", "paths"]
    assert {("objective", 13), ("status", "optimal"), ("a -> c", 4)} <= set(summary(path))
    arcs = columns(path, "arcs")
    assert (arcs["flow"], arcs["capacity"], arcs["cost"]) == ([3, 2, 2], [3] * 3, [1, 2, 3])
    assert (arcs["carrier"], arcs["km"], arcs["lanes.flow"]) == (["Rail", "Road", "007"], [10.5, 20, None], [7, 8, 9])
    assert arcs.keys().isdisjoint(["from", "to", "lanes.cost"])
    assert columns(path, "bottlenecks")["shadow_price"] == [4]
    sheet = book["arcs"]
    assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("A2", sheet.dimensions)
    formats = {heading.value: cell.number_format for heading, cell in zip(sheet[1], sheet[2])}
    assert (formats["tail"], formats["flow"], formats["km"]) == ("@", "#,##0", "0.0")


def test_csv_has_a_tables_columns_only_on_request(cli, plan):
    cli("solve", plan, "--output", "plain")
    cli("solve", plan, "--output", "more", "--table-columns")
    assert Path("plain/arcs.csv").read_text().startswith("name,tail,head,flow,reduced_cost\n")
    last = list(csv.DictReader(Path("more/arcs.csv").read_text().splitlines()))[-1]
    assert last.items() >= {"carrier": "007", "km": "", "cost": "3", "flow": "2", "lanes.flow": "9"}.items()
    assert cli("check", plan, "--solution", "more/arcs.csv")[0] == 0
    assert cli("solve", plan, "--table-columns")[0] == 2


@pytest.mark.parametrize("name", ["grid", "project", "vehicles", "program", "infeasible", "unbounded"])
def test_every_family_has_a_workbook(name, tmp_path):
    solution = netdsl.solve(netdsl.load(ROOT / f"tests/release/models/{name}.net"))
    netdsl.to_excel(solution, path := tmp_path / "out.xlsx")
    assert ("status", solution.status) in summary(path)
    for table, frame in netdsl.to_frames(solution).items() if solution.flow is not None else ():
        found = columns(path, table) if len(frame) else {}
        for key in frame.select_dtypes("number").dropna(axis=1) if len(frame) else ():
            assert found[key] == pytest.approx(frame[key].tolist(), rel=1e-15)


def test_a_sweep_writes_a_workbook(cli):
    Path("m.net").write_text("param p = 1  node a supply p  node b demand p  arc a -> b capacity 2 cost 3")
    assert cli("sweep", "m.net", "--over", "p=1..3", "-o", "s.xlsx")[0] == 0
    assert columns("s.xlsx", "scenarios").items() >= {"p": [1, 2, 3], "objective": [3, 6, None]}.items()
    assert ("3 scenarios: 2 optimal, 1 infeasible.", None) in summary("s.xlsx")
    assert ".csv or .xlsx" in cli("sweep", "m.net", "--over", "p=1..3", "-o", "s.ods")[2]


def test_names_stay_text(tmp_path):
    names = ["=1+1", "{=A1}", "007", "1e5", "TRUE", "#N/A", " a ", "http://a.b", "<r>&</r>", "a\x1b\rb", "_x0041_"]
    model = netdsl.from_arrays(np.arange(len(names)), np.arange(len(names)), names=names)
    netdsl.to_excel(netdsl.solve(model), path := tmp_path / "out.xlsx")
    cells = [row[0] for row in openpyxl.load_workbook(path)["nodes"]][1:]
    # The format spells a character as _xHHHH_, which openpyxl leaves as it is.
    assert [re.sub("_x([0-9A-F]{4})_", lambda code: chr(int(code[1], 16)), cell.value) for cell in cells] == names
    assert {cell.data_type for cell in cells} == {"s"}
    with zipfile.ZipFile(path) as archive:
        assert not any(b"<f>" in archive.read(part) for part in archive.namelist())


def test_nothing_is_lost_at_a_spreadsheets_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "MOST_ROWS", 3)
    long, bounds = "x" + "😀" * 17_000, [2**53 + 1, 10**15 + 1, 10**15 - 1, 10**20, np.inf]
    model = netdsl.from_arrays([0] * 5, [1] * 5, capacity=bounds, labels=["a", long, "c", "d", "e"])
    netdsl.to_excel(netdsl.solve(model), path := tmp_path / "out.xlsx")
    found = columns(path, "arcs")["capacity"] + columns(path, "arcs 2")["capacity"]
    assert found == ["9007199254740993", "1000000000000001", 10**15 - 1, 10**20, "inf"]
    assert "arcs!A3 in long_texts" in columns(path, "arcs")["name"][1]
    assert "".join(columns(path, "long_texts")["text"]) == long
    notes = " ".join(text for label, text in summary(path) if label == "note")
    assert all(words in notes for words in ("15 digits", "arcs 2", "long_texts"))


def test_what_cannot_be_written_is_refused_before_solving(cli, plan, monkeypatch):
    book = openpyxl.Workbook()
    for row in csv.reader(LANES.splitlines()):
        book.active.append(row)
    book.save("lanes.xlsx")
    Path("x.net").write_text(PLAN.replace(".csv", ".xlsx"))
    before = {path: path.read_bytes() for path in Path().iterdir()}
    monkeypatch.setattr(netdsl, "solve", None)
    for name, words in ("lanes.xlsx", "an input"), (plan, "is a file"):
        code, _, errors = cli("solve", "x.net", "--output", name)
        assert (code, words in errors) == (2, True)
    monkeypatch.setitem(sys.modules, "xlsxwriter", None)
    assert "netdsl[excel]" in cli("solve", plan, "--output", "a.xlsx")[2]
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_folder_may_still_have_any_name(cli, plan):
    for name in ("a.xlsx/", "b.ods/", "b.ods", "c.csv"):
        assert cli("solve", plan, "--output", name)[0] == 0
        assert Path(name, "arcs.csv").exists()
    assert "will be a folder" in cli("solve", plan, "--output", "d.XLS")[2]
    assert "is a folder" in cli("solve", plan, "--output", "a.xlsx")[2]


def test_a_failed_write_leaves_the_old_workbook(cli, plan, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    Path("out.xlsx").write_text("old")
    monkeypatch.setattr(Path, "replace", fail)
    code, output, errors = cli("solve", plan, "--output", "out.xlsx")
    assert (code, "optimal" in output, "No space" in errors) == (2, True, True)
    assert Path("out.xlsx").read_text() == "old"
    assert len(list(Path().iterdir())) == 3


def test_a_table_that_has_changed_costs_only_its_columns(plan, monkeypatch):
    monkeypatch.setattr(files, "_LARGEST_KEPT", len(PLAN))
    Path("lanes.csv").write_text(LANES + "\n" * 99)
    solution = netdsl.solve(netdsl.load(plan))
    Path("lanes.csv").write_text(LANES.replace("Rail", "Ship"))
    netdsl.to_excel(solution, "out.xlsx")
    assert "carrier" not in columns("out.xlsx", "arcs")
    assert any("lanes.csv has changed" in str(text) for _, text in summary("out.xlsx"))
    with pytest.raises(netdsl.NetError, match="has changed"):
        netdsl.to_frames(solution, table_columns=True)


TABLES = """
table towns {
  name size zone
  a    1    n
  b    2    s
} key name
table zones {
  zone size tax
  s    20   0.2
  n    10   0.1
} key zone
"""


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        (
            "arc t.name -> o for t in towns, z in zones if t.zone == z.zone",
            {"zone": ["n", "s"], "towns.size": [1, 2], "zones.size": [10, 20], "tax": [0.1, 0.2]},
        ),
        (
            "arc p.name -> q.name for p in towns, q in towns if p.size > q.size",
            {"p.zone": ["s"], "q.zone": ["n"], "p.size": [2], "q.size": [1]},
        ),
        (
            "arc t.name -> o for t in towns if t.size > 1  arc o -> p  arc z.zone <-> o gain 0.5 for z in zones",
            {
                "zone": ["s", *[None] * 4, None],
                "size": [2, None, 20, 20, 10, 10],
                "tax": [None, None, 0.2, 0.2, 0.1, 0.1],
            },
        ),
        ("arc t -> o cost towns[t].size for w in 1..2, t in [b, a]", {"zone": list("snsn"), "size": [2, 1, 2, 1]}),
        ("arc t -> o cost (if t in towns then towns[t].size else 9) for t in [a, c]", {}),
        ("table m {\n to p q\n p 1 2\n}\n arc c.from -> c.to for c in matrix(m)", {}),
        (
            'table d {\n k v v ""  w\n a 1 2 3 4\n}\n arc r.k -> o for r in d',
            {"d.v": [1], "d.v (2)": [2], "column 4": [3], "w": [4]},
        ),
    ],
)
def test_arcs_carry_the_rows_that_they_came_from(statements, expected):
    assert carried(netdsl.loads(TABLES + statements)) == expected


def test_an_arc_cites_its_row_and_not_its_turn_in_the_loop():
    model = netdsl.loads(TABLES + "arc t.name -> w for w in 1..2, t in towns if t.size > 1")
    assert [model.arcs.where(arc).split(", ")[-1] for arc in range(2)] == ["row 2 of towns"] * 2
    assert Sources(model).cited_by("arcs", 2) == [[0, 1], [0, 1]]


def test_tasks_carry_their_rows():
    model = netdsl.loads(TABLES + "task first duration 1  task t.name duration t.size after [first] for t in towns")
    assert carried(model, "tasks") == {"zone": [None, "n", "s"], "size": [None, 1, 2]}


def test_codes_stay_text_and_numbers_become_numbers():
    given = {"zip": ["007", "8"], "lot": ["12E3", "4"], "ok": ["TRUE", "false"], "tel": ["+33", "1"]}
    numbers = {"rate": ["1.5e-3", "0.25"], "id": [2**60 + 1, 5]}
    model = netdsl.loads("arc r.k -> o for r in t", tables={"t": {"k": ["a", "b"], **given, **numbers}})
    assert carried(model) == given | {"rate": [0.0015, 0.25], "id": [2**60 + 1, 5]}


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_rows_follow_their_arcs_through_changes(seed):
    """Each cell spells the node that it belongs to."""
    rng = np.random.default_rng(seed)
    left, right = (
        {"name": (names := [f"{side}{at}" for at in rng.permutation(5)]), "tag": names, "g": rng.integers(0, 2, 5)}
        for side in "lr"
    )
    text = (
        'param skip = "l0"  arc o -> o  arc a.name -> b.name for a in left, b in right if a.g == b.g and a.name != skip'
    )
    model = netdsl.loads(text, tables={"left": left, "right": right})
    model = netdsl.change(model, params={"skip": '"l1"'}, add="arc b.name -> o for b in right")
    model = netdsl.change(model, remove=rng.choice(len(model.arcs), 2, replace=False).tolist(), add="arc o -> p")
    arcs = netdsl.to_frames(netdsl.solve(pickle.loads(pickle.dumps(model))), table_columns=True)["arcs"]
    for arc in arcs.astype(object).fillna("").to_dict("records"):
        is_joined = arc["tail"][0] == "l"
        assert arc.get("left.tag", "") == arc["tail"] * is_joined
        assert arc.get("right.tag", "") == arc["head"] * is_joined
        assert arc["tag"] == arc["tail"] * (arc["tail"][0] == "r")


@pytest.mark.parametrize(
    ("text", "throughput"),
    [
        (
            "node a supply 0..9 capacity 8  node h fixed_cost 1  node b demand 3  arc a -> h gain 0.5  arc b <-> h",
            [6, 3],
        ),
        (
            "node a capacity 9  node h capacity 9  arc a <-> h  arc h -> b  trip a -> b amount 2  trip h -> a amount 3",
            [5, 5],
        ),
        ("node a capacity 4  node h capacity 9  arc a -> h  arc h -> b  maximize flow a -> b", [4, 4]),
    ],
)
def test_a_node_with_a_capacity_or_a_fixed_cost_has_its_throughput(cli, text, throughput):
    Path("m.net").write_text(text)
    assert cli("solve", "m.net", "--output", "m.xlsx")[0] == 0
    assert columns("m.xlsx", "nodes")["throughput"] == pytest.approx([*throughput, None])
    assert "auto chose" not in str(summary("m.xlsx"))
