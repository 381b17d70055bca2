import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import netdsl
from netdsl.formats.solutions import read_dimacs_solution
from netdsl.validation.processes import Overdue
from netdsl.validation.solvers import Function
from netdsl_grammar import Source
from tests.helpers import EXAMPLES

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="these solvers are shell scripts, or need fork")
ROAD = "p min 2 1\nn 1 3\nn 2 -3\na 1 2 0 5 2\n"


@pytest.fixture
def road(cli, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("road.min").write_text(ROAD)

    def run(script, *options):
        Path("solver.sh").write_text(script)
        code, output, _ = cli(
            "validate", "--command", "sh solver.sh {model}", "--json", "--shrink-time", 0, *options, "road.min"
        )
        result = json.loads(output)
        assert (code, result["runs"]) == (int(not result["passed"]), 1)
        return result

    return run


def test_the_example_leads_from_the_bug_to_three_arcs_and_to_the_fix(cli, road):
    source = (EXAMPLES / "validation/mysolver.py").read_text()
    Path("mysolver.py").write_text(source)
    command = "validate --function mysolver.py:solve --without lower-bounds,negative-costs"
    code, printed, _ = cli(*shlex.split(command), "--shrink-time", 300)
    assert code == 1
    assert len(netdsl.load("counterexample.net").arcs) == 3
    assert cli("check", "counterexample.net", "--backend", "native")[0] == 0
    repeat = shlex.split(re.search(r"repeat +netdsl (.*)", printed)[1])
    assert cli(*repeat)[0] == 1
    Path("mysolver.py").write_text(source.replace(" and not sinks", ""))
    assert cli(*repeat)[0] == cli(*shlex.split(command), "--runs", 40)[0] == 0


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_the_program_in_c_overflows(cli):
    subprocess.run(["cc", "-o", "mysolver", EXAMPLES / "validation/mysolver.c"], check=True)
    code, output, _ = cli("validate", "--command", "./mysolver {model}", "--json", "--shrink-time", 1, "-o", "found")
    assert (code, json.loads(output)["files"]) == (1, ["found/counterexample.net", "found/counterexample.min"])
    assert abs(netdsl.load("found/counterexample.min").arcs.cost).sum() >= 2**30


@pytest.mark.parametrize(
    ("script", "kind", "reason"),
    [
        ("echo c fine; echo f 1 2 3; echo s 6", None, None),
        ("echo s 7; echo f 1 2 3", "wrong", "states an objective of 7, and its flow has 6"),
        ("echo s infeasible; exit 1", "wrong", "says infeasible"),
        ("echo f 1 2 3; echo oops >&2; exit 3", "crash", "exit code 3: oops"),
        ("kill -SEGV $$", "crash", f"signal {signal.SIGSEGV:d}"),
        ("echo f 1 2 nan", "unreadable", "line 1, 'f 1 2 nan'"),
        ("echo f 2 1 3", "unreadable", "no arc 2 -> 1"),
        ("echo Optimal", "unreadable", "'Optimal'"),
        ("", "unreadable", "if no arc carries flow, print `s 0`"),
    ],
)
def test_what_a_command_can_do_wrong(road, script, kind, reason):
    result = road(script)
    assert result["kind"] == kind
    assert result["passed"] if kind is None else reason in result["reason"]


@pytest.mark.parametrize("ending", ["sleep 60", "sleep 0.1; echo f 1 2 3"])
def test_no_process_is_left_behind(road, ending):
    escape = "setsid " * bool(sys.platform == "linux" and shutil.which("setsid"))
    script = f"sleep 60 & echo $! > ids; {escape}sleep 60 & echo $! >> ids; {ending}"
    assert road(script, "--time-limit", 0.5 if ending == "sleep 60" else 30)["kind"] == (
        "hang" if ending == "sleep 60" else None
    )
    for process in Path("ids").read_text().split():
        with pytest.raises(ProcessLookupError):
            os.kill(int(process), 0)


def spinning(model):
    while True:
        pass


@pytest.mark.parametrize(
    ("solve", "isolate", "reason"),
    [
        (spinning, False, "no answer within 0.2 s"),
        (spinning, True, "no answer within 0.2 s"),
        (lambda _: os._exit(7), True, "exit code 7"),
        (lambda _: sys.exit(0), False, "SystemExit"),
        (lambda model: model.nodes.supply.fill(0), True, "copy its arrays"),
    ],
)
def test_a_function_that_hangs_or_crashes(solve, isolate, reason):
    options = {"isolate": isolate, "time_limit": 0.2 if solve is spinning else 30, "shrink_time": 0}
    assert reason in netdsl.validate(solve, models=netdsl.loads(ROAD), **options).reason


def test_what_dimacs_cannot_hold_is_skipped_and_counted(road):
    Path("endless.net").write_text("arc a -> a cost -1")
    Path("curved.net").write_text("arc a -> a cost x^2")
    assert list(road("echo f 1 2 3", "endless.net", "curved.net")["skipped"].values()) == [1, 1]


@pytest.mark.parametrize("text", ["S 6\nF 1 2 3", "c-----\n\n  f\t1 2 3.0\ns 6e0\ns 6e0\n"])
def test_spellings_of_a_dimacs_solution(text):
    reading = read_dimacs_solution(Source("output", text), netdsl.loads(ROAD))
    assert (reading.flow.tolist(), reading.objective) == ([3], 6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("validate", "name a solver"),
        ("validate --command ./absent", "cannot run ./absent"),
        ("validate --command 'sh x < {model}'", "without a shell"),
        ("validate --function absent.py:solve", "there is no file"),
        ("validate --function math:sqr", "did you mean sqrt"),
        ("validate --backend native:simplx", "did you mean simplex"),
        ("validate --backend native --without lops", "did you mean loops"),
        ("validate --backend native --without minimum-cost,maximum-flow", "no model is left"),
        ("validate --backend native --runs 0", "at least 1"),
        ("validate --backend native --time-limit nan", "time limit"),
        ("validate --backend native:bush road.min", "not tried on any model"),
        ("generate gird", "did you mean grid"),
        ("generate complete --size 1000000", "too many arcs"),
        ("compare --backend native --plot a.gif road.min", ".svg or .png"),
    ],
)
def test_bad_input(cli, road, arguments, message):
    code, _, errors = cli(*shlex.split(arguments))
    assert code == 2
    assert message in errors


def test_generate_and_compare(cli, road):
    assert cli("generate", "grid", "--size", 16, "--seed", 3, "-o", "grid.min")[0] == 0
    assert Path("grid.min").read_text().startswith("p min 16 48\n")
    solvers = ["--command", "echo f 1 2 3", "--backend", "native", "--backend", "native:bush"]
    code, output, _ = cli("compare", *solvers, "--json", "--plot", "profile.svg", "road.min", "grid.min")
    rows = json.loads(output)["results"]
    assert (code, [row["status"] for row in rows]) == (
        1,
        ["optimal", "optimal", "skipped", "wrong", "optimal", "skipped"],
    )
    assert (rows[0]["objective"], rows[3]["seconds"], rows[4]["ratio"]) == (6, None, 1)
    assert rows[0]["ratio"] / rows[1]["ratio"] == pytest.approx(rows[0]["seconds"] / rows[1]["seconds"])
    assert "native:bush" in Path("profile.svg").read_text()


class Scripted(Function):
    """It is overdue on a model with any supply, unless it has the seconds that it `needs` for each arc."""

    def __init__(self, needs):
        super().__init__(lambda model: netdsl.solve(model).flow, False)
        self.needs = needs

    def _run(self, model, seconds):
        if model.nodes.supply.any() and seconds < self.needs * len(model.arcs):
            raise Overdue
        return super()._run(model, 60)


@pytest.mark.parametrize(("needs", "arcs", "note"), [(2, 3, "was answered within"), (99, 1, "loop that never ends")])
def test_a_slow_solver_is_told_from_one_that_never_ends(needs, arcs, note):
    model = netdsl.loads("node a supply 1  node d demand 1  arc a -> b  arc b -> c  arc c -> d")
    result = netdsl.validate(Scripted(needs), models=model, time_limit=5, shrink_time=300)
    assert (result.kind, len(result.counterexample.arcs), len(result.notes)) == ("hang", arcs, 2)
    assert note in result.notes[0]
    assert result.notes[1].endswith("raise --time-limit")
