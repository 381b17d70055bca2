import json
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import netdsl
from tests.helpers import ROOT

RELEASE = ROOT / "tests/release"
ENDS = "node a supply 5  node b demand 5\n"
PLAN = "param room = 2\n" + ENDS + "arc rail: a -> b capacity room cost 1  arc a -> c cost 1  arc c -> b cost 2"
GRID = "bus a reference  bus b load 90  bus c load 10\n"


def diff(before, after, **options):
    return netdsl.diff(netdsl.loads(before), netdsl.loads(after), **options)


def brief(changes):
    return [tuple(cell for cell in change._replace(change=None) if cell is not None) for change in changes]


def test_one_model_with_set(cli):
    Path("m.net").write_text(PLAN)
    code, output, _ = cli("diff", "m.net", "--set", "room=6", "--json", "--plot", "d.svg", "--output", "d.xlsx")
    found = json.loads(output)
    assert (code, found["objective"], found["notes"]) == (0, {"before": 11, "after": 5, "change": -6}, [])
    rail = {"name": "rail", "tail": "a", "head": "b"}
    assert found["arcs"][0] == rail | {"before": 2, "after": 5, "change": 3, "remark": None}
    assert found["bottlenecks"] == [rail | {"before": 2, "after": None, "change": -2, "remark": "gone"}]
    assert all(words in Path("d.svg").read_text() for words in ("rail: 2 → 5", "3 → 0", "more flow", "room=6"))
    assert list(openpyxl.load_workbook("d.xlsx")["arcs"].values)[1] == ("rail", "a", "b", None, 2, 5, 3)
    text = cli("diff", "m.net", "--set", "room=6")[1]
    assert "11 -> 5 (-6, -54.5%)" in text
    assert re.search(r"rail: a -> b +2 +5 +\+3", text)


@pytest.mark.parametrize("saved", ["s.json", "s.xlsx", "s", "s/arcs.csv"])
def test_every_saved_form_compares_like_its_model(cli, saved):
    Path("m.net").write_text(re.sub(r"\bc\b", '"=007"', PLAN).replace("rail", '"1e5\x1b"'))
    Path("s.json").write_text(cli("solve", "m.net", "--json", "--output", "s.xlsx" if "x" in saved else "s")[1])
    expected = json.loads(cli("diff", "m.net", "--set", "room=6", "--json")[1])
    found = json.loads(cli("diff", saved, "m.net", "--set", "room=6", "--json")[1])
    assert (found["arcs"], found["bottlenecks"]) == (expected["arcs"], expected["bottlenecks"])
    assert found["objective"]["before"] == (11 if saved.startswith("s.") else None)
    assert not any(netdsl.diff(saved, saved).changes.values())


@pytest.mark.parametrize("name", ["flow", "maximum", "convex", "grid", "project", "program", "commodities", "traffic"])
def test_a_solution_of_the_first_release_equals_its_model(name):
    found = netdsl.diff(RELEASE / f"written/{name}.json", RELEASE / f"models/{name}.net")
    assert not any(found.changes.values())
    assert not any(total.change for total in found.totals.values())


def network(rng):
    """Small whole costs make ties common. The first arcs keep it feasible."""
    arcs = [(0, 1, 9, 9), (1, 2, 9, 9), (2, 3, 9, 9)]
    return arcs + [(*rng.choice(4, 2, replace=False), rng.integers(1, 5), rng.integers(3)) for _ in range(8)]


def spelled(arcs, order, is_labelled):
    lines = [f"arc {f'k{k}: ' * is_labelled}{t} -> {h} capacity {u} cost {c}" for k, (t, h, u, c) in enumerate(arcs)]
    return netdsl.loads("\n".join([*(lines[k] for k in order), "node 0 supply 5  node 3 demand 5"]))


def can_vary(arcs, objective, arc):
    tail, head, upper, cost = np.array(arcs).T
    rows = np.vstack([1 * (np.arange(4)[:, None] == tail) - (np.arange(4)[:, None] == head), cost])
    low, high = (
        linprog(sign * np.eye(len(arcs))[arc], None, None, rows, [5, 0, 0, -5, objective], [(0, u) for u in upper]).fun
        for sign in (1, -1)
    )
    return low + high < -1e-6


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_changes_are_those_of_the_flows_and_ties_those_of_the_lp(seed):
    rng = np.random.default_rng(seed)
    old = network(rng)
    new = [(t, h, u, c + (rng.random() < 0.3)) for t, h, u, c in old]
    before, after = (netdsl.solve(spelled(arcs, rng.permutation(len(old)), True)) for arcs in (old, new))
    flows = {f"k{k}": (before.flow_of(f"k{k}"), after.flow_of(f"k{k}")) for k in range(len(old))}
    found = netdsl.diff(before, after).arcs
    assert {arc.name: (arc.before, arc.after) for arc in found} == {k: v for k, v in flows.items() if v[0] != v[1]}
    assert (np.diff([abs(arc.change) for arc in found]) <= 0).all()
    for arc in found:
        is_tied = any(can_vary(arcs, own.objective, int(arc.name[1:])) for arcs, own in ((old, before), (new, after)))
        assert (arc.remark == "tie") == is_tied


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_a_reordered_file_differs_only_by_ties(seed):
    rng = np.random.default_rng(seed)
    arcs = network(rng)
    found = netdsl.diff(*(spelled(arcs, rng.permutation(len(arcs)), False) for _ in range(2)))
    assert {arc.remark for arc in found.arcs} <= {"tie"}
    assert (found.objective.change, found.bottlenecks, bool(found.notes)) == (0, [], bool(found.arcs))


def test_a_maximum_flow_that_may_take_either_route():
    text = "arc s -> a capacity {}  arc up: a -> t capacity 9  arc down: a -> t capacity 9  maximize flow s -> t"
    found = diff(text.format(2), text.format(3))
    assert {(arc.head, arc.remark) for arc in found.arcs} == {("a", None), ("t", "tie")}


def test_parallel_added_removed_and_reversed_arcs():
    before = ENDS + "arc a -> b capacity 2 cost 1  arc a -> b cost 3  arc old: a -> b cost 9"
    found = diff(before, ENDS + "arc a -> b cost 3  arc new: a -> b capacity 1  arc a -> b capacity 3 cost 1")
    added, removed = ("new", "a", "b", 1, "added"), ("old", "a", "b", 0, "removed")
    assert brief(found.arcs) == [("a", "b", 3, 1), added, ("a", "b", 2, 3), removed]
    assert ">removed</td>" in found._repr_html_()
    assert diff(ENDS + "arc a <-> b cost 1", ENDS + "arc b <-> a cost 1").arcs == []
    assert len(diff("arc a -> b", "arc b -> a").arcs) == 2


def test_saved_solutions_own_up_to_what_they_cannot_tell(tmp_path):
    for name, flows in ("a", [5, 0]), ("b", [0, 5]):
        arcs = [{"tail": "s", "head": "t", "flow": flow} for flow in flows]
        (tmp_path / name).write_text(json.dumps({"status": "optimal", "objective": 5, "arcs": arcs}))
    found = netdsl.diff(tmp_path / "a", tmp_path / "b")
    assert brief(found.arcs) == [("s", "t", 5, 0), ("s", "t", 0, 5)]
    assert ["in their order" in found.notes[0], "equally good" in found.notes[1]] == [True, True]


def test_one_side_infeasible(cli):
    Path("m.net").write_text(PLAN.replace("cost 2", "capacity 3"))
    code, output, _ = cli("diff", "m.net", "--set", "room=1", "--json", "--plot", "d.svg")
    found = json.loads(output)
    assert (code, found["objective"]["after"], found["arcs"], found["status"]["after"]) == (1, None, [], "infeasible")
    assert "1 short" in found["explanation"]["after"]
    assert "blocking cut" in Path("d.svg").read_text()
    assert netdsl.diff(RELEASE / "written/infeasible.json", "m.net").objective[4:7] == (None, 5, None)


def test_noise_is_left_out_and_small_changes_are_not():
    text = ENDS + "arc a -> b cost x^4  arc a -> c cost exp(x)  arc c -> b cost x^2"
    rough, fine = (netdsl.solve(netdsl.loads(text), tolerance=tolerance) for tolerance in (1e-5, 1e-12))
    assert (rough.flow != fine.flow).any()
    assert netdsl.diff(rough, fine).arcs == []
    assert len(netdsl.diff(rough, fine, threshold=0).arcs) == 3
    assert len(diff(text, text.replace("x^4", "1.01 * x^4")).arcs) == 3
    huge = "node a supply {0}  node b demand {0}  arc a -> b cost 1"
    found = diff(huge.format(2**60), huge.format(2**60 + 1))
    assert (found.objective.change, found.arcs[0].change) == (1, 1)


def test_commodities_that_swap_routes():
    text = """trip a -> b amount 1 of oats  trip a -> b amount 1 of rye
    arc rail: a -> b capacity 1  arc road: a -> b cost 1  require flow(rail, {}) >= 1"""
    found = diff(text.format("oats"), text.format("rye"))
    assert found.arcs == []
    moves = {(own.commodity, own.name): own.change for own in found.changes["commodities"]}
    assert moves == {("oats", "rail"): -1, ("oats", "road"): 1, ("rye", "rail"): 1, ("rye", "road"): -1}


def test_grids():
    lines = "line {} resistance 0.02 reactance 0.1 rating 80  line b -> c reactance 0.1\n"
    before = GRID + lines.format("a -> b") + "line a -> b reactance 0.2"
    assert diff(before, GRID + "line a -> b reactance 0.2  " + lines.format("b -> a")).arcs == []
    found = diff(before, GRID + lines.format("a -> b"))
    assert [arc.remark for arc in found.arcs] == [None, "removed"]
    assert brief(found.bottlenecks) == [("a", "b", "new")]
    assert found.totals["loss"].change > 0 > found.changes["voltages"][0].change
    assert not any("tie" in note for note in found.notes)


def test_tasks_and_variables(cli):
    Path("p.net").write_text("param d = 3  task dig duration d  task pour after [dig] duration 2")
    found = json.loads(cli("diff", "p.net", "--set", "d=4", "--json", "--plot", "p.svg")[1])
    assert found["duration"] == {"before": 5, "after": 6, "change": 1}
    assert [[own["name"] for own in found[key]] for key in ("starts", "durations", "arcs")] == [["pour"], ["dig"], []]
    assert "Changes in starts" in Path("p.svg").read_text()
    found = diff("var y  require low: y >= 2  minimize y", "var z  var y  require low: y >= 3  minimize 2 * y + 0 * z")
    assert brief(found.changes["variables"]) == [("y", 2, 3), ("z", 0, "added")]
    assert brief(found.bottlenecks) == [("low", 1, 2)]


@pytest.mark.parametrize(
    ("content", "arguments", "words"),
    [
        ("", "m.net", "give a second file"),
        ("", "m.net none.json", "no file none.json"),
        ("", "m.net . ", "has no arcs.csv"),
        ("", "m.net --set rom=1", "room"),
        ("", "m.net m.net --threshold -1", "threshold"),
        ("", "m.net m.net --plot d.pdf", ".svg or .png"),
        ('{"status": "optimal"}', "s.json --set room=1", "has none"),
        ('{"status": "optimal",\n', "m.net s.json", "s.json:"),
        ('{"arcs": [{"tail": 1, "head": 2, "flow": 3}, {"tail": 2, "head": 1}]}', "m.net s.json", "flow is empty"),
        ("[1, 2]", "m.net s.json", "no solution"),
        ('{"arcs": [3]}', "m.net s.json", "not those of a solution"),
        ('{"arcs": [{"flow": 3}]}', "m.net s.json", "have no tail"),
        ('{"arcs": [{"tail": "a", "head": "b"}]}', "m.net s.json", "have no flow"),
        ("tail,head,flow\na,b,many\n", "m.net arcs.csv", "row 1 of the arcs"),
        ("from,to,cost\na,b,1\n", "m.net arcs.csv", "no column flow"),
        ("tail,head,flow\na,b,1\n", "m.net arcs.csv --output .", "is an input"),
        ("PK\x03\x04", "m.net s.json", "damaged"),
    ],
)
def test_mistakes(cli, content, arguments, words):
    Path("m.net").write_text(PLAN)
    Path("arcs.csv" if "csv" in arguments else "s.json").write_text(content)
    code, output, errors = cli("diff", *arguments.split())
    assert (code, output) == (2, "")
    assert words in errors


def test_only_what_the_solver_opens_or_closes_is_listed_so_and_first(cli):
    Path("m.net").write_text(
        f"param rent = 1  {ENDS} node u fixed_cost rent  node v fixed_cost 5\n"
        "arc a -> u fixed_cost 1  arc u -> b  arc a -> v  arc v -> w  arc w -> b"
    )
    cli("solve", "m.net", "--output", "saved.xlsx")
    for before in ("m.net", "saved.xlsx"):
        found = netdsl.diff(before, netdsl.load("m.net", {"rent": 9}))
        assert brief(found.changes["open_nodes"]) == [("u", 1, 0), ("v", 0, 1)]
        assert brief(found.changes["open_arcs"]) == [("a", "u", 1, 0)]
    printed = cli("diff", "m.net", "--set", "rent=9")[1]
    assert printed.index("\nopen node") < printed.index("\nopen arc") < printed.index("\nflow on")


@pytest.mark.parametrize(
    ("command", "study"),
    [
        ("diff m.net --set room=4", lambda: netdsl.diff("m.net", netdsl.load("m.net", {"room": 4}))),
        ("sweep m.net --over room=1,2", lambda: netdsl.sweep("m.net", {"room": [1, 2]})),
        ("tradeoff p.net", lambda: netdsl.tradeoff(netdsl.load("p.net"))),
    ],
)
def test_python_draws_what_the_command_does(cli, command, study):
    Path("m.net").write_text(PLAN)
    Path("p.net").write_text("task a duration 1..3 cost 10 - 2 * x")
    assert cli(*command.split(), "--plot", "command.svg")[0] == 0
    netdsl.plot(result := study(), "python.svg")
    assert Path("python.svg").read_text() == Path("command.svg").read_text()
    with pytest.raises(netdsl.NetError, match="what kind of picture"):
        netdsl.plot(result, "page.html")
