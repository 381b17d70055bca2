import re
from dataclasses import replace

import pytest

import netdsl
import netdsl_native
from netdsl.cli import main
from netdsl.ir import FlowModel
from netdsl_native import least_cost, methods, selection
from netdsl_native.methods import METHODS, Method, Solves
from netdsl_native.simplex.linear import linear_simplex
from tests.helpers import proved

LINEAR = "node a supply 3  node b demand 3  arc a -> b lower 1 capacity 2 cost 0.5  arc a -> b cost 2"
MAXIMUM = "arc a -> b capacity 2  arc b -> c capacity 1.5  maximize flow a -> c"


def add(monkeypatch, row):
    for module in (netdsl_native, methods, selection):
        monkeypatch.setattr(module, "METHODS", (*METHODS, row))


@pytest.mark.parametrize(("text", "optimum"), [(LINEAR, 3), (MAXIMUM, 1.5)])
def test_an_integer_engine_needs_only_a_row(monkeypatch, text, optimum):
    add(monkeypatch, Method("toy", FlowModel, {"maximum flow"}, "A toy", linear_simplex, Solves.LINEAR))
    solution = proved(text, method="toy")
    assert (solution.method, solution.objective) == ("toy", optimum)
    assert proved(text).method != "toy"


def test_auto_takes_an_engine_that_suits_the_network(monkeypatch):
    def is_small(network, start, run):
        return len(network.arcs) < 3

    add(monkeypatch, Method("toy", FlowModel, set(), "A toy", linear_simplex, Solves.LINEAR, suits=is_small))
    assert proved(LINEAR).method == "toy"
    assert proved(LINEAR + "  arc a -> b cost 9").method == "simplex"


def test_a_function_of_a_model_needs_only_a_row(monkeypatch, capsys):
    def toy(model, options):
        return replace(least_cost.least_cost(model, replace(options, method=None)), method="toy")

    add(monkeypatch, Method("toy", FlowModel, set(), "A toy", toy))
    assert proved(LINEAR, method="toy").method == "toy"
    with pytest.raises(netdsl.NetError, match="the method toy does not handle convex costs; delta and newton do"):
        netdsl.solve(netdsl.loads(LINEAR + " * x^2"), method="toy")
    main(["backends"])
    assert re.search(r"\n +toy +A toy\n", capsys.readouterr().out)
    main(["solve", "--help"])
    assert "toy," in capsys.readouterr().out


def test_auto_leaves_out_the_methods_that_are_run_only_by_name():
    model = netdsl.loads("arc a -> b vehicle_cost 1 carries 1 lower 0.5  arc b -> a  trip a -> b amount 1")
    assert selection.refusal(model, "dme") is None
    assert "lower bounds on loads" in selection.refusal(model, None)


def test_auto_passes_over_an_engine_that_is_run_only_by_name(monkeypatch):
    toy = Method(
        "toy", FlowModel, set(), "A toy", linear_simplex, Solves.LINEAR, suits=lambda *_: True, only_by_name=True
    )
    add(monkeypatch, toy)
    assert (proved(LINEAR).method, proved(LINEAR, method="toy").method) == ("simplex", "toy")
