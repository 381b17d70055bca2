"""Ctrl-C, closed pipes, warnings and overrides."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import pytest

import netdsl
from benchmarks import instances
from netdsl.backend import INTERRUPTED
from netdsl_native import NativeBackend
from tests.helpers import EXAMPLES

FLOW = 'param p = 1  node Lille supply p  node b demand p  arc Lille -> b cost 3  arc lille -> b  arc Lille -> "<i>"'
PROJECT = "param p = 1  task a duration 1..3 cost p * (3 - x)"


@contextmanager
def running(*arguments, **streams):
    """The command in a process group of its own, as a terminal would run it."""
    process = subprocess.Popen(
        [sys.executable, "-m", "netdsl", *map(str, arguments)],
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams},
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def interrupt(process):
    os.killpg(process.pid, signal.SIGINT)
    output, errors = process.communicate(timeout=120)
    assert (process.returncode, "Traceback" in errors) == (130, False), errors
    return output


def test_ctrl_c_prints_and_writes_the_best_plan_of_a_heuristic(cli, tmp_path):
    model = instances.write("fleet", 1, 1, tmp_path)
    with running("solve", model, "--method", "tours", "--time-limit", 900, "--json", "--output", "out") as process:
        assert any("round" in line for line in process.stderr)
        result = json.loads(interrupt(process))
    assert (result["status"], result["verified"], result["notes"][-1]) == ("feasible", True, "interrupted")
    assert Path("out/arcs.csv").read_text().count("\n") == len(result["arcs"]) + 1


@pytest.mark.parametrize(
    ("method", "activity"), [("dme", "dme: start 1"), ("drcoup", "round 0"), ("drflot", "round 0")]
)
def test_python_gets_the_best_plan_with_the_interrupt(method, activity):
    def press_ctrl_c(line):
        if line.startswith(activity):
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt) as caught:
        netdsl.solve(netdsl.load(EXAMPLES / "vehicles/cfemf.net"), method=method, progress=press_ctrl_c)
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert caught.value.solution.verified and INTERRUPTED in caught.value.solution.notes


@pytest.mark.parametrize(
    "command", ["check m.net m.net", "sweep m.net --over p=1..3", "outages m.net", "plot m.net -o m.svg"]
)
def test_an_interrupted_backend_is_the_last_to_run(cli, monkeypatch, command):
    honest, runs = NativeBackend.solve, []

    def interrupted(self, model, options):
        answer = honest(self, model, options)
        if not len(model.arcs):
            return answer
        runs.append(model)
        return replace(answer, status="feasible", notes=(INTERRUPTED,))

    monkeypatch.setattr(NativeBackend, "solve", interrupted)
    Path("m.net").write_text(FLOW)
    assert (cli(*command.split())[0], len(runs)) == (130, 1)
    assert Path("m.svg").exists() == command.startswith("plot")


@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_ends_a_sweep_quietly_and_keeps_its_journal(cli, jobs):
    Path("m.net").write_text(FLOW)
    journal = Path("o.csv.journal")
    with running("sweep", "m.net", "--over", "p=1..20000", "-o", "o.csv", "--jobs", jobs) as process:
        while process.poll() is None and not (journal.exists() and journal.read_text().count("\n") > 1):
            time.sleep(0.01)
        interrupt(process)
    _, scenario, _, _, _, _, seconds, *_ = json.loads(journal.read_text().split("\n")[1])
    resumed = json.loads(cli("sweep", "m.net", "--over", f"p={scenario['p']}", "-o", "o.csv", "--json")[1])
    assert resumed["outcomes"][0]["seconds"] == seconds


@pytest.mark.parametrize(
    ("command", "files"),
    [
        ("solve m.net --json --output out", ["out/arcs.csv"]),
        ("sweep m.net --over p=1..200 -o o.csv --plot o.svg", ["o.csv", "o.svg"]),
        ("convert m.net m.lp", ["m.lp"]),
    ],
)
def test_files_are_written_when_nobody_reads_the_output(cli, command, files):
    Path("m.net").write_text(FLOW + "  arc n[i] -> b for i in 1..300")
    reader, writer = os.pipe()
    os.close(reader)
    with running(*command.split(), stdout=writer, stderr=writer) as process:
        os.close(writer)
        assert process.wait(120) == (0 if command.startswith(("convert", "plot")) else 1)
    assert all(Path(file).stat().st_size for file in files)


def test_the_report_is_printed_when_a_file_cannot_be_written(cli):
    Path("m.net").write_text(FLOW)
    code, output, errors = cli("solve", "m.net", "--output", "m.net/out")
    assert (code, "optimal" in output, "cannot write" in errors) == (2, True, True)


@pytest.mark.parametrize("command", ["solve", "solve --summary", "check", "cuts", "outages", "sweep --over q=1,2"])
def test_json_has_the_warnings_and_overrides(cli, command):
    Path("m.net").write_text(FLOW + "  param q = 1")
    _, output, errors = cli(*command.split(), "m.net", "--set", "p=1+1", "--json")
    result = json.loads(output)
    result = result["checks"][0] if command == "check" else result
    assert result["params"] == {"p": "1+1"}
    assert result["warnings"] == [errors.strip()]


def test_a_sweep_gives_the_warnings_of_its_scenarios(cli):
    Path("m.net").write_text("param p = 1  arc Lille -> b  arc lille -> b if p > 1")
    _, output, errors = cli("sweep", "m.net", "--over", "p=1..3", "--json")
    result = json.loads(output)
    assert [len(outcome["warnings"]) for outcome in result["outcomes"]] == [0, 1, 1]
    assert result["warnings"] == [errors.strip()]


@pytest.mark.parametrize("command", ["plot -o o.html", "plot -o o.svg", "sweep --over q=1,2 --plot o.svg"])
def test_pages_and_pictures_have_the_warnings_and_overrides(cli, command):
    Path("m.net").write_text(FLOW + '  param q = 1  param name = "a"')
    assert cli(*command.split(), "m.net", "--set", "name=<b>")[0] == 0
    page = Path(command.split()[-1]).read_text("utf-8")
    override = "&lt;b&gt; (set for this run)" if command.endswith(".html") else "name=&lt;b&gt;"
    assert (page.count(override), page.count("m.net:1:")) == (1, 1)


def test_a_tradeoff_has_its_overrides(cli):
    Path("m.net").write_text(PROJECT)
    assert json.loads(cli("tradeoff", "m.net", "--set", "p=2", "--json", "--plot", "o.svg")[1])["params"] == {"p": "2"}
    assert "p=2" in Path("o.svg").read_text("utf-8")
