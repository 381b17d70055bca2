import io
import json
import math
import pickle
import re
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import netdsl
from netdsl.cli import terminal
from netdsl.report.as_text import Screen, text_lines
from netdsl.report.families import report_on
from netdsl.report.figures import figure
from netdsl.support.messages import Routine
from netdsl_native import NativeBackend
from tests.helpers import ROOT

SMALL = ROOT / "examples/flows/transshipment.net"
CODES = re.compile(r"\x1b\[[0-9;?]*[a-zA-Z]")


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def ordinary_terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "80")


@pytest.fixture
def solved(cli):
    def run(text, *options):
        Path("m.net").write_text(text, "utf-8")
        return cli("solve", "m.net", *options)[1]

    return run


def rows(output):
    return [re.split(r"  +", line) for line in output.splitlines()]


def test_the_routine_note_waits_for_verbose_and_stays_in_json(cli):
    assert rows(output := cli("solve", SMALL)[1])[:2] == [["status", "optimal"], ["objective", "22"]]
    assert "auto chose" not in output
    (note,) = json.loads(cli("solve", SMALL, "--json")[1])["notes"]
    assert note.startswith("auto chose native")
    assert ["note", note] in rows(cli("solve", SMALL, "--verbose")[1])
    assert isinstance(pickle.loads(pickle.dumps(netdsl.solve(netdsl.load(SMALL)).notes))[0], Routine)


def test_a_failed_engine_is_not_routine(cli, monkeypatch):
    monkeypatch.setattr(NativeBackend, "solve", lambda *_: netdsl.ir.Answer("stopped", "broken"))
    monkeypatch.setattr(NativeBackend, "stand_in", lambda *_: "networkx")
    assert "auto chose networkx: the answer of native was not proved" in cli("solve", SMALL)[1]


@pytest.mark.parametrize("name", ["flows/quadratic", "traffic/braess", "energy/grid", "energy/resistors"])
def test_examples_show_no_rounding_error(cli, name):
    assert not re.search(r"\de-(0[7-9]|[1-9])|-0\s", cli("solve", ROOT / f"examples/{name}.net", "--verbose")[1])


def test_rounding_error_is_zero_in_the_objective_and_in_a_table():
    text = "node a supply 1  node d demand 1  arc a -> b cost 0.1  arc b -> c cost 0.2  arc c -> d cost -0.3"
    solution = netdsl.solve(netdsl.loads(text + "  arc a -> d cost 1"))
    answer = replace(solution.answer, flow=solution.flow + [0, 0, 0, 2e-16])
    shown = rows("\n".join(text_lines(report_on(replace(solution, answer=answer, objective=0.1 + 0.2 - 0.3)))))
    assert ["objective", "0"] in shown
    assert ["a -> d", "0", "inf", "1", "1"] in shown


def test_what_is_truly_small_is_shown(solved):
    shown = rows(solved("node a supply 1e-14  node b demand 1e-14  arc a -> b capacity 3e-14 cost 2e-13"))
    assert ["objective", "2e-27"] in shown
    assert ["a -> b", "1e-14", "3e-14", "2e-13", "0"] in shown
    text = "node a supply 1e9  node b demand 1e9  node c supply 1e-6  node d demand 1e-6  arc a -> b  arc c -> d"
    assert ["c -> d", "1e-06", "inf", "0"] in rows(solved(text))


@given(st.floats(allow_nan=False), st.booleans())
def test_a_figure_keeps_seven_digits_and_has_no_signed_zero(value, is_rough):
    assert math.isclose(float(text := figure(value, is_rough)), value, rel_tol=1e-6)
    assert text != "-0"


def test_an_arc_shows_its_capacity_and_the_cost_of_its_last_unit(solved):
    ends = "node a supply 5  node b demand 5  "
    assert ["b <-> a", "-5", "8", "3", "0"] in rows(solved(ends + "arc b <-> a capacity 8 cost 3"))
    heading, row = rows(solved(ends + "arc a -> b segments [0..2 @ 1, 2..5 @ 4, 5..9 @ 7]").split("\n\n")[1])
    assert (heading[:4], row[:4]) == (["arc", "flow", "capacity", "marginal cost"], ["a -> b", "5", "9", "4"])


def test_all_shows_every_arc_node_and_step_of_a_path(solved):
    text = "node n0 supply 1  node n70 demand 1\n" + "\n".join(f"arc n{at} -> n{at + 1} cost 1" for at in range(70))
    assert "--all shows all 70." in solved(text)
    _, paths, arcs, nodes = solved(text, "--all", "--paths").split("\n\n")
    assert (paths.count("->"), len(rows(arcs)), len(rows(nodes))) == (70, 71, 72)


def test_all_shows_the_load_of_each_origin_where_they_are_too_many_for_columns(solved):
    text = "\n".join(f"arc n{at} -> hub cost 1  trip n{at} -> hub amount {at + 1}" for at in range(9))
    assert ["from n8", "n8 -> hub", "9"] in rows(solved(text, "--all"))


def test_all_shows_every_outage_and_cut(cli):
    chain = "\n".join(f"arc n{at} -> n{at + 1}" for at in range(61))
    Path("m.net").write_text("node n0 supply 1  node n22 demand 1\n" + chain)
    assert len(rows(cli("cuts", "m.net", "--all")[1].split("\n\n")[1])) == 62
    assert ["\n21. " in cli("outages", "m.net", *flags)[1] for flags in ((), ["--all"])] == [False, True]


def test_a_path_names_its_labelled_arcs(solved):
    assert "a -[road]-> b -> c" in solved("node a supply 1  node c demand 1  arc road: a -> b  arc b -> c", "--paths")


def test_a_check_leads_with_its_verdict(cli):
    assert cli("check", SMALL, "--backend", "native")[1].splitlines()[1] == "  passed"


@pytest.mark.parametrize(
    ("stream", "settings", "has_colour"),
    [
        (Terminal, {}, True),
        (Terminal, {"NO_COLOR": "1"}, False),
        (Terminal, {"NO_COLOR": ""}, True),
        (Terminal, {"TERM": "dumb"}, False),
        (io.StringIO, {}, False),
        (io.StringIO, {"FORCE_COLOR": "1"}, True),
        (io.StringIO, {"FORCE_COLOR": "1", "NO_COLOR": "1"}, False),
    ],
)
def test_who_gets_colour(monkeypatch, stream, settings, has_colour):
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    assert terminal.screen_of(stream()).has_colour == has_colour


def test_colour_and_folding_change_no_name():
    text = 'node "[bold]x" supply 1  node "東京" demand 1  arc a_rather_long_label: "[bold]x" -> depot[3] cost 2'
    report = report_on(netdsl.solve(netdsl.loads(text + '  arc depot[3] -> "東京"')))
    plain, painted, folded = (
        list(text_lines(report, screen=own)) for own in (Screen(), Screen(True), Screen(False, 60))
    )
    assert painted != plain == [CODES.sub("", line) for line in painted]
    assert plain[-3:] == ["[bold]x        1          0", "東京          -1         -2", "depot[3]       0         -2"]
    assert max(map(len, folded)) <= 60 < max(map(len, plain))
    assert sorted(" ".join(folded).split()) == sorted(" ".join(plain).split())


def test_long_work_has_a_bar_with_the_gap_and_the_time_left(cli, monkeypatch):
    def slowly(backend, model, options):
        options.progress("a long name of a [bold]method: iteration 12,345, relative gap 1.2e-03")
        return solve(backend, model, options)

    solve = NativeBackend.solve
    monkeypatch.setattr(NativeBackend, "solve", slowly)
    monkeypatch.setattr(terminal, "_QUIET_SECONDS", 0)
    assert cli("solve", SMALL, "--time-limit", 600)[2] == ""
    monkeypatch.setattr(terminal, "_SECONDS_BETWEEN_FRAMES", 0)
    monkeypatch.setattr(terminal.Bar, "_tick", lambda _: None)
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    assert cli("solve", SMALL, "--time-limit", 600)[1].startswith("status")
    assert re.search(r"at most \d+:\d\d left .*relative gap 1.2e-03", CODES.sub("", screen.getvalue()))
    assert screen.getvalue().endswith("\x1b[2K")


def test_the_time_left_follows_from_the_pace_so_far(monkeypatch):
    now = [0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    bar = terminal.Bar(ticks=False)
    for now[0], share in (10, 0.1), (40, 0.4):
        bar.show("[bold]x", share)
    bar.close()
    assert "0:40, about 1:00 left  [bold]x" in CODES.sub("", screen.getvalue())


def test_a_small_model_does_not_wait_for_rich():
    code = "import sys, netdsl.cli; netdsl.cli.main(sys.argv[1:]); assert 'rich' not in sys.modules"
    subprocess.run([sys.executable, "-c", code, "solve", SMALL], check=True, capture_output=True)
