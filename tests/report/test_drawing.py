import os
import re
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import netdsl
from netdsl.report import as_html
from netdsl.report.as_html import html_fragment
from netdsl.report.document import Report
from netdsl.report.drawing import drawing_of
from netdsl.report.drawing.frame import framed
from netdsl.report.drawing.scene import ORANGE, YELLOW, Box, Line, Text
from netdsl.report.families import report_on
from netdsl.report.plotting import plot, save_chart
from tests.helpers import ROOT
from tests.report.test_layout import assert_labels_are_honest

EXAMPLES = sorted((ROOT / "examples").rglob("*.net"))
LILLE = """
node Lille supply 30
node Paris demand 30
arc rail: Lille -> Paris capacity 20 cost 3
arc road: Lille -> Paris segments [0..5 @ 4, 5..inf @ 9]
"""
ODD_NAMES = ["<script>document.title='x'</script>", 'a & "b"', r"$\x^$", "bell\x07\ud800", "long" * 999, "東京 القاهرة"]


def scene_of(subject):
    report = report_on(subject)
    return framed(drawing_of(report), report.title(), report.solution.explanation)


def solved(text):
    return netdsl.solve(netdsl.loads(text))


def shapes(subject, kind):
    return [shape for shape in scene_of(subject).shapes if isinstance(shape, kind)]


def words(subject):
    return " ".join(text.text for text in shapes(subject, Text))


def arcs(subject):
    return {line.tip.split(",")[0]: line for line in shapes(subject, Line) if line.tip}


def places(subject):
    return {box.tip.split()[0]: np.array([box.x, box.y]) for box in shapes(subject, Box) if box.tip}


def svg_texts(path):
    return [text.text for text in ElementTree.parse(path).iterfind(".//{*}text")]


def oddly_named():
    model = netdsl.from_arrays(range(5), range(1, 6), cost=[1] * 5, supply=[1, 0, 0, 0, 0, -1], labels=ODD_NAMES[:5])
    return netdsl.solve(replace(model, nodes=replace(model.nodes, names=tuple(ODD_NAMES))))


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_every_example_plots(path, tmp_path):
    solution = netdsl.solve(netdsl.load(path))
    for suffix in ("svg", "html"):
        plot(solution, tmp_path / f"out.{suffix}")
    assert_labels_are_honest(drawing_of(report_on(solution)))
    assert any(solution.status in text for text in svg_texts(tmp_path / "out.svg"))
    assert not re.search(r"\bnan\b", (tmp_path / "out.svg").read_text("utf-8"))
    assert "How this was found and checked" in (tmp_path / "out.html").read_text("utf-8")
    assert "<svg" in html_fragment(solution)
    assert "<svg" in html_fragment(solution.model)
    if path.stem in ("bottleneck", "braess", "cfemf", "depots", "grid", "lags", "maximum_flow"):
        plot(solution, tmp_path / "out.png")
        assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    if path.stem == "cash_management":
        assert any(text.endswith("×1.005") for text in svg_texts(tmp_path / "out.svg"))


def test_width_is_flow_and_a_full_arc_stands_out():
    rail, road = map(arcs(solved(LILLE)).get, ("rail: Lille -> Paris", "road: Lille -> Paris"))
    assert rail.width == 2 * road.width
    assert rail.colour == ORANGE != road.colour


def test_an_arrow_follows_the_flow_against_the_way_the_arc_is_written():
    solution = solved("node a demand 1  node b supply 1  arc a <-> b cost 1")
    (line,), at = arcs(solution).values(), places(solution)
    assert np.linalg.norm(line.points[0] - at["b"]) < np.linalg.norm(line.points[0] - at["a"])


def test_parallel_arcs_opposite_arcs_and_loops_lie_apart():
    model = netdsl.loads("arc p: a -> b  arc q: a -> b  arc r: b -> a  arc s: a -> a  arc t: a -> a")
    middles = np.array([line.points[len(line.points) // 2] for line in arcs(model).values()])
    assert (np.linalg.norm(middles[:, None] - middles, axis=2) < 15).sum() == len(middles) == 5


@pytest.mark.parametrize(
    ("text", "legend", "marked"),
    [
        ("node a supply 5  node c demand 5  arc a -> b  arc b -> c capacity 3", "blocking cut", 1),
        ("arc a -> b capacity 9  arc b -> c capacity 3  maximize flow a -> c", "minimum cut", 1),
        ("arc a -> b cost -3  arc b -> a cost 1  arc b -> c", "cycle without limit", 2),
    ],
)
def test_the_evidence_is_marked(text, legend, marked):
    solution = solved(text)
    assert legend in words(solution)
    assert sum(line.colour == YELLOW for line in shapes(solution, Line)) == marked + 1


def test_coordinates_are_kept_where_some_are_missing():
    at = places(
        netdsl.loads("node a at [0, 0]  node b at [4, 0]  node c at [0, 2]  arc a -> m  arc m -> b  arc a -> c")
    )
    assert (at["c"] - at["a"]) / (at["b"] - at["a"])[0] == pytest.approx([0, -0.5])
    assert at["a"][0] < at["m"][0] < at["b"][0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("node a supply 0..5  node b demand 8..inf  arc a -> b", {"+(0..5)", "−(8..∞)"}),
        ("node a supply -2..3  node b demand 8  arc a -> b", {"−2..+3", "−8"}),
    ],
)
def test_without_a_solution_a_supply_shows_its_range(text, expected):
    assert expected <= set(words(solved(text)).split())


def swept(cli, tmp_path, *options):
    """The texts of the chart, and the number of points on each of its lines."""
    text = "param room = 5  param toll = 1  node a supply 4  node b demand 4  arc a -> b capacity abs(room) cost toll"
    (tmp_path / "m.net").write_text(text)
    assert cli("sweep", "m.net", "--plot", "s.svg", *options)[0] == 0
    lines = ElementTree.parse(tmp_path / "s.svg").iterfind(".//{*}polyline[@stroke-width='2']")
    return svg_texts(tmp_path / "s.svg"), [len(line.get("points").split()) for line in lines]


@pytest.mark.parametrize(
    ("options", "marks", "lines"),
    [
        ("--over room=-5..6", 7, [2, 3]),
        ("--over room=-5..6 --show toll", 7, [2, 3]),
        ("--over toll=1,2 --over room=5,3,4", 2, [2, 2]),
        ("--over room=3..6 --over toll=2", 1, [3]),
    ],
)
def test_a_sweep_marks_what_is_infeasible_and_draws_no_line_through_it(cli, tmp_path, options, marks, lines):
    texts, drawn = swept(cli, tmp_path, *options.split())
    assert (texts.count("×"), "infeasible" in texts, drawn) == (marks, True, lines)


@pytest.mark.parametrize("table", ["room,toll\n4,1\n5,7\n3,2", "room,scenario\n4,1\n5,2\n3,3"])
def test_unrelated_scenarios_get_no_line(cli, tmp_path, table):
    (tmp_path / "s.csv").write_text(table)
    texts, lines = swept(cli, tmp_path, "--scenarios", "s.csv")
    assert (texts.count("× infeasible"), lines) == (1, [])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("deadline 9  task a duration 3  task b duration 1", ["deadline 9", "slack", "critical path"]),
        ("deadline 2  task a duration 3", ["infeasible", "shortest duration"]),
        ("deadline 1e9  task a duration 0", ["beyond the chart"]),
        ("arc a -> b time bpr(1, 2)  trip a -> b amount 3", ["over 100% of capacity"]),
        ("arc a <-> b vehicle_cost 1 carries 2  trip a -> b amount 3", ["tour 1: 2 vehicles"]),
        ("var y upper 7  maximize y", ["value of the variable"]),
        ("var y  require y >= 2  require y <= 1", ["cannot all hold"]),
        ("node a at [1, 1]  node b at [1, 1]  node c at [2, 2]  arc a -> b", ["optimal"]),
        ("node a supply 0..5  node b demand 8  arc a -> b", ["supply or demand at its limit"]),
        ("node alone", ["alone"]),
        ("arc a -> b cost i for i in 1..500", ["12 of 500 arcs"]),
        ("task t[i] duration i for i in 1..10000", ["125 of 10,000 tasks"]),
    ],
)
def test_each_kind_of_model_gets_its_picture(text, expected):
    shown = words(solved(text))
    assert [phrase for phrase in expected if phrase not in shown] == []


@pytest.mark.parametrize("has_coordinates", [False, True])
def test_a_large_network_is_thinned_and_says_so(has_coordinates):
    random = np.random.default_rng(0)
    model = netdsl.from_arrays(*random.integers(0, 10_000, (2, 100_000)))
    if has_coordinates:
        model = replace(model, nodes=replace(model.nodes, position=random.random((len(model.nodes), 2))))
    assert "of 100,000 arcs" in words(model)
    fragment = html_fragment(model)
    assert "10 of 100,000" in fragment
    assert len(fragment) < 400_000


def test_names_stay_text(tmp_path):
    solution = oddly_named()
    plot(solution, tmp_path / "odd.png")
    plot(solution, tmp_path / "odd.svg")
    assert {'a & "b"', r"$\x^$", r"bell\x07\ud800", "東京 القاهرة"} <= set(svg_texts(tmp_path / "odd.svg"))
    assert scene_of(solution).width < 2000
    assert "<svg" in html_fragment(solution)
    assert "<script" not in html_fragment(solution)


def test_a_fragment_keeps_to_itself_and_never_raises(monkeypatch):
    fragment = html_fragment(solution := solved(LILLE))
    assert " id=" not in fragment
    assert all(rule.startswith(".netdsl") for rule in re.findall(r"^(.*){", fragment, re.MULTILINE))
    monkeypatch.setattr(as_html, "drawing_of", None)
    assert "objective 125" in html_fragment(solution)


@pytest.mark.parametrize("suffix", ["svg", "png"])
@pytest.mark.parametrize(
    ("x", "y"),
    [
        ([3, 1, 2], [1, np.nan, 2]),
        (["<a>", "$b$", "c"], [-1, np.nan, np.inf]),
        ([1], [1e300]),
        ([1e-12, 2e-12], [None, None]),
        ([], []),
    ],
)
def test_charts(x, y, suffix, tmp_path):
    save_chart(path := tmp_path / f"chart.{suffix}", Report(netdsl.loads(LILLE)), "toll", x, {"objective": y})
    if suffix == "svg":
        assert any("objective" in text for text in svg_texts(path))
        assert not re.search(r"\b(nan|inf)\b", re.sub("<title>.*</title>", "", path.read_text("utf-8")))


def test_only_png_needs_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    plot(solved(LILLE), tmp_path / "a.svg")
    plot(solved(LILLE), tmp_path / "a.html")
    with pytest.raises(netdsl.NetError, match=r'pip install "netdsl\[plot\]"'):
        plot(solved(LILLE), tmp_path / "a.png")


def test_the_command(cli, tmp_path):
    def run(output, words=""):
        code, _, errors = cli("plot", model, "-o", output)
        assert words in errors
        return code

    (model := tmp_path / "lille.net").write_text(LILLE)
    assert run("lille.svg") == 0
    assert "objective 125" in (tmp_path / "lille.svg").read_text("utf-8")
    model.write_text("node a supply 1  node b demand 1  arc b -> a")
    assert run("cut.SVG") == 1
    assert (tmp_path / "cut.SVG").exists()
    assert run("lille.pdf", ".svg, .png or .html") == 2
    os.link(model, tmp_path / "link.svg")
    assert run("link.svg", "is an input") == 2


def test_the_command_loads_no_drawing_code_until_it_runs():
    code = "import sys, netdsl.cli; assert not {'matplotlib', 'netdsl.report.drawing'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
