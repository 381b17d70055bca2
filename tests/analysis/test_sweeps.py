import json
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas
import pytest

import netdsl
from netdsl.analysis.sweeps import solving
from tests.helpers import EXAMPLES, proved

MODEL = """param room = 4  param toll = 5
node a supply 10  node b demand 10
arc road: a -> b capacity room cost 1
arc bridge: a -> b capacity 8 cost toll
"""


@pytest.fixture
def model(tmp_path):
    (tmp_path / "m.net").write_text(MODEL)
    return tmp_path / "m.net"


@pytest.fixture
def starts(monkeypatch):
    """The start of every solve of the model."""
    found, solve = [], solving.solve

    def watched(model, start=None, **options):
        found.extend([start] * bool(len(model.arcs)))
        return solve(model, start=start, **options)

    monkeypatch.setattr(solving, "solve", watched)
    return found


def results(output):
    return [(outcome["status"], outcome["objective"]) for outcome in json.loads(output)["outcomes"]]


def test_each_combination_is_solved_from_the_last(model, starts):
    outcomes = netdsl.sweep(model, {"toll": [2, 9], "room": range(2, 5)}, show=["flow(bridge) / 2"])
    assert [outcome.objective for outcome in outcomes] == [r + t * (10 - r) for t in (2, 9) for r in range(2, 5)]
    assert [outcome.shown["flow(bridge) / 2"] for outcome in outcomes] == [4, 3.5, 3] * 2
    assert [start is not None for start in starts] == [False] + [True] * 5


def test_a_failed_scenario_does_not_lose_the_others(model, cli):
    code, output, _ = cli("sweep", model, "--over", "room=-1..3:2", "--json")
    assert (code, results(output)) == (1, [("failed", None), ("infeasible", None), ("optimal", 38)])
    assert "m.net:3: capacity -1 is below" in output


def test_a_table_of_scenarios_to_csv_and_a_picture(model, cli, tmp_path):
    (tmp_path / "s.csv").write_text("Scenario;room;toll\n=wet;2;2,5\ndry;;\n")
    code, output, _ = cli("sweep", model, "--scenarios", "s.csv", "-o", "r.csv", "--plot", "r.svg", "--show", "toll")
    rows = [line.split(",")[:6] for line in (tmp_path / "r.csv").read_text().split("\n")[1:3]]
    assert (code, rows) == (0, [["'=wet", "2", "2.5", "optimal", "22", "2.5"], ["dry", "", "", "optimal", "34", "5"]])
    assert "=wet" in output
    assert "dry" in (tmp_path / "r.svg").read_text()
    assert not (tmp_path / "r.csv.journal").exists()


def test_an_interrupted_sweep_resumes_unless_its_inputs_changed(model, starts, tmp_path):
    def interrupt(activity):
        if activity.startswith("3 of"):
            raise KeyboardInterrupt

    arguments = {"over": {"room": range(2, 9)}, "journal": tmp_path / "j"}
    with pytest.raises(KeyboardInterrupt):
        netdsl.sweep(model, progress=interrupt, **arguments)
    (tmp_path / "j").write_text((tmp_path / "j").read_text()[:-5])
    assert [outcome.objective for outcome in netdsl.sweep(model, **arguments)] == list(range(42, 17, -4))
    assert len(starts) == 3 + 5
    model.write_text(MODEL.replace("toll = 5", "toll = 6"))
    assert netdsl.sweep(model, **arguments)[0].objective == 50


def test_the_scenarios_of_a_lost_worker_are_tried_again(model, tmp_path):
    class Flaky(ThreadPoolExecutor):
        def submit(self, job, study, scenarios):
            return super().submit(job, None if scenarios == [{"room": 3}] else study, scenarios)

    arguments = {"over": {"room": [2, 3, 4]}, "journal": tmp_path / "j"}
    with Flaky(2) as pool:
        assert [outcome.objective for outcome in netdsl.sweep(model, executor=pool, **arguments)] == [42, None, 34]
    assert netdsl.sweep(model, **arguments)[1].objective == 38


@pytest.fixture(params=["processes", "cluster"])
def workers(request):
    if request.param == "processes":
        yield "--jobs", 2
        return
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield "--scheduler", cluster.scheduler_address


def test_workers_give_the_same_results(model, cli, workers):
    sweep = ("sweep", model, "--over", "room=-1..20", "--json")
    assert results(cli(*sweep, *workers)[1]) == results(cli(*sweep)[1])
    outages = ("outages", EXAMPLES / "energy/grid.net")
    assert cli(*outages, *workers)[:2] == cli(*outages)[:2]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--over", "rom=1..3"], "did you mean room?"),
        (["--over", "room=3..1"], "not a range"),
        (["--over", "room=1..1e12"], "the limit is"),
        ([], "nothing to sweep"),
        (["--over", "room=1", "--show", "flow(rod)"], "did you mean road?"),
        (["--over", "room=1", "--tolerance", "5"], "relative gap"),
        (["--over", "room=1", "-o", "m.net"], "is an input"),
        (["--over", "room=1", "--scheduler", "nowhere"], 'pip install "netdsl[dask]"'),
    ],
)
def test_mistakes(model, cli, monkeypatch, arguments, words):
    monkeypatch.setitem(sys.modules, "distributed", None)
    code, _, errors = cli("sweep", model, *arguments)
    assert (code, words in errors) == (2, True)


def test_data_frames_go_in_and_come_out():
    lanes = pandas.DataFrame({"to": [7, 8], "price": [0.1, 2], "room": [3, None]})
    text = 'table lanes = "unused.csv"  node a supply 5  node z demand 5  arc l.to -> z for l in lanes '
    model = netdsl.loads(text + "arc a -> l.to cost l.price capacity l.room for l in lanes", tables={"lanes": lanes})
    arcs = netdsl.to_frames(proved(model))["arcs"]
    assert arcs[arcs["tail"] == "a"].set_index("head")["flow"].to_dict() == {"7": 3, "8": 2}
    with pytest.raises(netdsl.NetError, match="did you mean lanes"):
        netdsl.loads(text, tables={"lanes": lanes, "lane": lanes})


def test_models_and_solutions_display_themselves():
    model = netdsl.loads(MODEL)
    assert "<svg" in model._repr_html_()
    assert "34" in proved(model)._repr_html_()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--over toll=1-3", "two points"),
        ("--over toll=0.1..0.3", "STEP"),
        ("--over toll=0,5..1,5", "5..1 is not a range"),
        ("--over toll=1,2 --over toll=3", "more than once"),
        ("--over toll=1,2 --set toll=3", "more than once"),
        ("--over toll=1,2 -o r.json", "writes CSV"),
        ("--over room=0,1 --plot r.svg", "no scenario has a value"),
    ],
)
def test_a_sweep_that_would_be_misread_is_refused(cli, model, arguments, cause):
    code, _, errors = cli("sweep", model, *arguments.split())
    assert (code, cause in errors) == (2, True)


def test_headings_and_ranges_are_read_as_elsewhere(cli, model):
    model.with_name("s.csv").write_text("Scenario;ROOM\nwide;10\n")
    outcomes = json.loads(cli("sweep", model, "--scenarios", "s.csv", "--over", "toll=1…2,7", "--json")[1])["outcomes"]
    assert [outcome["scenario"] for outcome in outcomes] == [
        {"scenario": "wide", "room": 10, "toll": toll} for toll in (1, 2, 7)
    ]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("toll;room\n1.500;20\n2,5;20", "ambiguous"),
        ('toll\n"1,234"', "ambiguous"),
        ("toll\n2024-05-01", "a date"),
        ("toll,toll\n1,2", "more than one column"),
    ],
)
def test_scenarios_that_would_be_misread_are_refused(cli, model, table, cause):
    model.with_name("s.csv").write_text(table)
    code, _, errors = cli("sweep", model, "--scenarios", "s.csv")
    assert (code, cause in errors) == (2, True)


def test_a_name_that_looks_like_a_number_stays_a_name(cli, tmp_path):
    (tmp_path / "m.net").write_text('param to = "b"  node a supply 1  node (to) demand 1  arc a -> "1e5" cost 3')
    (tmp_path / "s.csv").write_text("to\n1e5")
    for source in ("--scenarios=s.csv", "--over=to=1e5"):
        assert json.loads(cli("sweep", "m.net", source, "--json")[1])["outcomes"][0]["objective"] == 3


def test_two_params_share_one_panel(cli, model):
    cli("sweep", model, "--over", "toll=1..20", "--over", "room=4..6", "--plot", "g.svg")
    picture = model.with_name("g.svg").read_text("utf-8")
    assert (picture.count(">objective<"), ">toll=1<" in picture, ">toll=20<" in picture) == (1, True, True)


def test_an_outcome_unpacks_into_eight_and_keeps_its_warnings(tmp_path):
    (tmp_path / "m.net").write_text("param p = 1  arc a -> b cost p * x + 2")
    for _ in range(2):
        (outcome,) = netdsl.sweep(tmp_path / "m.net", {"p": [3]}, journal=tmp_path / "journal")
        assert len(outcome) == 8
        assert "constant 2" in pickle.loads(pickle.dumps(outcome)).warnings[0]


def test_the_table_shortens_results_and_the_json_does_not(cli, model):
    arguments = "sweep", model, "--over", "toll=1.23456789012", "--show", "flow(road) / 3"
    toll, _, _, third, seconds = cli(*arguments)[1].splitlines()[-1].split()
    assert (toll, third, len(seconds.partition(".")[2])) == ("1.23456789012", "1.333333", 3)
    assert json.loads(cli(*arguments, "--json")[1])["outcomes"][0]["shown"] == {"flow(road) / 3": 4 / 3}
