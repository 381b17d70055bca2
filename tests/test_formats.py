import highspy
import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import netdsl
import random_models
from helpers import EXAMPLES, arc_ends, assert_same_result, proved
from random_models import texts

MIN = "c a comment\np min 3 2\nn 1 4\nn 3 -4\na 1 2 1 9 2\na 2 3 0 9 3\n"
MAX = "p max 3 2\nn 1 s\nn 3 t\na 1 2 5\na 2 3 4\n"


def test_dimacs_is_recognised_by_its_content(tmp_path):
    for text, objective in ((MIN, 20), (MAX, 4), ("\n  " + MIN.replace(" ", " \t") + "\r", 20)):
        (tmp_path / "model.net").write_text(text)
        assert proved(netdsl.load(tmp_path / "model.net")).objective == objective
    assert netdsl.loads(MIN).arcs.where(1) == "<text>:6"


@pytest.mark.parametrize(
    ("old", "new", "line", "problem"),
    [
        ("a 2 3 0 9 3\n", "", 2, "announces 2 arcs"),
        ("a 2 3 0 9 3", "a 2 3 0 9", 6, "should hold"),
        ("a 2 3", "a 2 4", 6, "not one of 1..3"),
        ("9 3", "9 nan", 6, "cost is not a number"),
        ("1 9 2", "10 9 2", 5, "below the lower bound"),
        ("n 3", "n 1", 4, "twice"),
        ("p min 3", "p min 99999999999", 2, "number of nodes"),
        ("p min", "p sp", 2, "not a minimum-cost"),
        ("p min 3 2\n", "", 1, "no problem line"),
        ("n 1 4", "x 1 4", 3, "starts with"),
    ],
)
def test_a_faulty_dimacs_file_is_refused_at_its_line(old, new, line, problem):
    with pytest.raises(netdsl.NetError, match=problem) as caught:
        netdsl.loads(MIN.replace(old, new))
    assert caught.value.diagnostics[0].line == line


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "table",
    ["from,to,price\nOrléans,b,2", 'From\tTo\tPrice\n\n"Orléans"\tb\t2\n\t\t', "from; to ;price\nOrléans; b ; 2"],
)
def test_tables_as_people_save_them(tmp_path, encoding, line_end, table):
    (tmp_path / "t.csv").write_text(table + "\n", encoding, newline=line_end)
    text = 'table t = "t.csv"\nnode Orléans supply 1\nnode b demand 1\narc r.from -> r.to cost r.price for r in t\n'
    (tmp_path / "m.net").write_text(text, encoding, newline=line_end)
    assert proved(netdsl.load(tmp_path / "m.net")).objective == 2


@pytest.mark.parametrize("cell", ["n/a", "1_0", "nan", '"1,234"', "1e999"])
def test_a_bad_cell_names_its_table_row_and_column(tmp_path, cell):
    (tmp_path / "t.csv").write_text(f"to,price\na,1\nb,{cell}\n")
    (tmp_path / "m.net").write_text('table lanes = "t.csv" arc s -> r.to cost r.price for r in lanes')
    with pytest.raises(netdsl.NetError, match=r"column price, row 2 of table lanes \(.*t.csv:3\)"):
        netdsl.load(tmp_path / "m.net")


@given(st.sampled_from(["piecewise", "convex", "whole_convex", "source_to_sink"]), st.randoms(use_true_random=False))
def test_a_model_survives_being_written_as_net(tmp_path, family, random):
    model = netdsl.loads(getattr(random_models, family)(random))
    netdsl.save(model, tmp_path / "m.net")
    copy = netdsl.load(tmp_path / "m.net")
    assert arc_ends(copy) == arc_ends(model)
    assert_same_result(proved(copy), proved(model))


@given(text=texts(random_models.piecewise) | texts(random_models.source_to_sink, goal="flow"))
def test_dimacs_output_has_the_same_optimum(tmp_path, text):
    solution = proved(text)
    assume(solution.status == "optimal" and (solution.model.goal.kind == "cost" or not solution.model.forces_flow))
    netdsl.save(solution.model, tmp_path / "m.min")
    assert proved(netdsl.load(tmp_path / "m.min")).objective == pytest.approx(solution.objective)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@given(text=texts(random_models.piecewise) | texts(random_models.source_to_sink, goal="flow"))
def test_highs_reads_the_lp_and_mps_output(tmp_path, suffix, text):
    solution = proved(text.replace("n2", '"End\\\\ é*"'))
    netdsl.save(solution.model, tmp_path / f"m.{suffix}")
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(tmp_path / f"m.{suffix}")) != highspy.HighsStatus.kError
    highs.run()
    assert (highs.getModelStatus() == highspy.HighsModelStatus.kOptimal) == (solution.status == "optimal")
    if solution.status == "optimal":
        sense = -1 if solution.model.goal.kind == "flow" else 1
        assert sense * highs.getObjectiveValue() == pytest.approx(solution.objective, abs=1e-6)


def test_what_a_format_cannot_hold_is_refused_and_nothing_is_written(tmp_path):
    for name, suffix in (("quadratic", "lp"), ("pitfalls/volume_discount", "min"), ("segments", "xyz")):
        with pytest.raises(netdsl.NetError, match="cannot"):
            netdsl.save(netdsl.load(EXAMPLES / f"{name}.net"), tmp_path / f"m.{suffix}")
    assert not list(tmp_path.iterdir())


def test_arrays_are_copied_and_checked():
    cost = np.array([3.0, 4.0])
    model = netdsl.from_arrays([0, 1], [1, 2], cost=cost, supply=[2, 0, -2], names="abc", labels=["in", None])
    cost[0] = 9
    assert proved(model).objective == 14
    assert model.link_name(0) == "in: a -> b"
    for wrong in ({"cost": [1]}, {"cost": [1, np.nan]}, {"supply": [1, -1]}, {"capacity": -1}, {"cost": ["a", "b"]}):
        with pytest.raises(netdsl.NetError):
            netdsl.from_arrays([0, 1], [1, 2], **wrong)


def test_networkx_graphs_go_both_ways():
    model = netdsl.load(EXAMPLES / "transshipment.net")
    graph = netdsl.to_networkx(model)
    assert nx.min_cost_flow_cost(graph) == proved(netdsl.from_networkx(graph)).objective == 22
    assert netdsl.to_networkx(proved(model)).edges["1", "3", 0]["flow"] == 3
    with pytest.raises(netdsl.NetError, match="convex costs"):
        netdsl.to_networkx(netdsl.load(EXAMPLES / "quadratic.net"))
    path = nx.Graph([(1, 2, {"weight": 3})])
    nx.set_node_attributes(path, {1: 2, 2: -2}, "demand")
    assert proved(netdsl.from_networkx(path)).flow.tolist() == [-2]


@pytest.mark.parametrize("damage", [b"\xe9", b"\0"])
def test_a_damaged_file_is_refused_at_its_line(tmp_path, damage):
    (tmp_path / "m.net").write_bytes("node Orléans\nnode b".encode() + damage + b"\n")
    with pytest.raises(netdsl.NetError, match=r"(?s)not text in UTF-8.*m.net:2"):
        netdsl.load(tmp_path / "m.net")
