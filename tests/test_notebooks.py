import copy
import dataclasses
import pickle
import re
import subprocess
import sys
from html import unescape

import numpy as np
import pandas as pd
import pytest
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

import netdsl
from docs.pages import blocks
from tests.helpers import ROOT

MODEL = """param toll = 5  node "<b>$" supply 3  node b demand 3
arc cheap: "<b>$" -> m capacity 2 cost 1  arc m -> b  arc dear: "<b>$" -> b cost toll  expect objective == 8"""


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    main, config = sys.modules["__main__"], Config({"HistoryManager": {"enabled": False}})
    shell = InteractiveShell.instance(config=config, ipython_dir=str(tmp_path_factory.mktemp("ipython")))
    shell.display_formatter.active_types = ["text/plain", "text/html"]
    shell.run_cell("%load_ext netdsl\nimport netdsl").raise_error()
    yield shell
    shell.restore_sys_module_state()
    InteractiveShell.clear_instance()
    sys.modules["__main__"] = main


def rows(shell, result):
    html = shell.display_formatter.format(result)[0]["text/html"]
    assert "<b>" not in html
    cells = (re.findall(r"(?s)<t[dh].*?>(.*?)</t[dh]>", row) for row in re.findall(r"(?s)<tr>.*?</tr>", html))
    return ["|".join(unescape(re.sub("<.*?>", "", cell)) for cell in row) for row in cells]


@pytest.mark.parametrize(
    ("make", "row"),
    [
        (netdsl.solve, "arc|cheap"),
        (lambda model: netdsl.check(model, backends=["native"]), "native|simplex|optimal|7|"),
        (netdsl.outages, "|1||infeasible|"),
        (netdsl.cuts, "|cheap: <b>$ -> m|"),
        (lambda model: netdsl.sensitivity(netdsl.solve(model)), "|2|2|1|-4|4|-inf|5"),
        (lambda model: netdsl.paths(netdsl.solve(model)), "<b>$ -[dear]-> b|1|5"),
        (lambda model: netdsl.sweep(model, {"toll": [0, 9]}, show=["flow(dear)"]), "9|optimal|11|1|"),
        (lambda _: netdsl.sweep(netdsl.loads("set S = [a] node i for i in S"), {"S": [["b", 1]]}), "[b, 1]|optimal"),
        (lambda _: netdsl.tradeoff(netdsl.loads("task dig duration 2..5 cost 50 - 10 * x")), "2|30|10"),
        (lambda _: netdsl.validate(lambda model: "infeasible"), "reason|the solver says infeasible"),
    ],
)
def test_a_result_displays_as_a_table(shell, make, row):
    found = rows(shell, make(netdsl.loads(MODEL)))
    assert any(row in own for own in found), found


def test_a_long_table_is_cut_and_says_so(shell):
    outcomes = netdsl.sweep(netdsl.loads(MODEL), {"toll": [1]})
    outcomes *= 1000
    assert len(rows(shell, outcomes)) == 201
    assert "the first 200 of 1,000 rows" in outcomes._repr_html_()


def test_results_stay_plain_data():
    model = netdsl.loads(MODEL)
    figures, outcomes = netdsl.sensitivity(netdsl.solve(model)), netdsl.sweep(model, {"toll": [1]})
    assert len(dataclasses.astuple(figures)) == 4
    assert isinstance(outcomes, list)
    assert pickle.loads(pickle.dumps(outcomes)) == copy.deepcopy(outcomes) == [*outcomes]
    assert pickle.loads(pickle.dumps(figures))._repr_html_() is None


def test_the_magic_takes_what_the_cell_lacks_from_python(shell):
    lanes = pd.DataFrame({"to": ["Paris", "Reims"], "km": [220, 200]})
    need, extra = pd.Series({"Paris": 2, "Reims": 1}), {("Lille", "Paris"): 7, ("Lille", "Reims"): 0}
    shell.push({"lanes": lanes, "need": need, "extra": extra, "rate": np.float32(0.5), "plant": "Lille"})
    shell.push({"Paris": 1, "Reims": 2, "fee": 100, "x": 3, "inf": 0})
    cell = """%%net plan --method primal-dual
    param fee = 1
    node (plant) supply 0..inf
    node t demand need[t] for t in [Paris, Reims]
    arc Lille -> r.to cost (rate * r.km + extra[plant, r.to] + fee) * x for r in lanes"""
    solution = shell.run_cell(cell).result
    assert (solution.objective, solution.method) == (2 * (110 + 7 + 1) + 101, "primal-dual")
    assert shell.user_ns["plan"] is solution


@pytest.mark.parametrize(
    ("cell", "last_lines"),
    [
        (
            "%%net\narc a -> b cost k\n\narc b -> c cost oops",
            ["--> <cell>:4:17", "4 | arc b -> c cost oops", "^", "hint"],
        ),
        ("%%net\narc a -> b cost missing", ["the value of missing must be a number"]),
        ("%%net\narc a -> b cost empty[a]", ["empty must have entries"]),
        ("y = 1\nnetdsl.loads('arc a')", ["<text>:1", "1 | arc a", "^", "", "from line 2: netdsl.loads('arc a')"]),
    ],
)
def test_an_error_is_its_message_and_its_line(shell, capsys, cell, last_lines):
    shell.push({"k": 1, "missing": float("nan"), "empty": {}})
    assert isinstance(shell.run_cell(cell).error_in_exec, netdsl.NetError)
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith("error: ")
    assert len(lines) <= len(last_lines) + 1
    assert all(part in line for part, line in zip(last_lines[::-1], lines[::-1]))


def test_the_recipe_runs(shell):
    for block in blocks((ROOT / "docs/how-to/notebooks.md").read_text("utf-8")):
        (last := shell.run_cell(block.text)).raise_error()
    assert rows(shell, last.result)[2].startswith("0.6|optimal|5010|")


def test_importing_netdsl_loads_nothing_for_notebooks():
    code = (
        "import netdsl, sys; print([m for m in sys.modules if m.startswith(('IPython', 'netdsl.report', 'pygments'))])"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
