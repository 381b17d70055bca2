from dataclasses import replace

import numpy as np
import pytest

import netdsl
from netdsl.report.families import flows, report_on
from tests.helpers import EXAMPLES, GALLERY, proved

CHAIN = """
node plant[p] supply 0..10 * p cost p for p in 1..3
node shop[s] demand 9 * s for s in 1..2
arc ship[p, s]: plant[p] -> shop[s] capacity 8 cost p * s for p in 1..3, s in 1..2
"""
LINEAR = {
    "plain": CHAIN,
    "gains": CHAIN.replace("capacity 8", "capacity 8.3 gain 0.95"),
    "requirement": CHAIN + "require 2 * flow(ship[1, 1]) + flow(ship[2, 1]) <= 5",
    "goal": CHAIN + "maximize 5 * flow(ship[3, 1]) - 2 * cost",
    "backwards": "node a demand 9  node b supply 9  arc a <-> b capacity 4 cost 1  arc b -> a cost 3.5",
    "commodities": """commodity gas pce 2
        node a supply 0..5 cost 1 of oil  node a supply 0..3 cost 1 of gas
        node b supply 0..20 cost 9 of oil  node b supply 0..20 cost 7 of gas
        node c demand 8 of oil  node c demand 6 of gas
        arc a -> c cost 1  arc b -> c capacity 4 cost 1  arc b -> c cost 2.5""",
}


def parts(text):
    return {row["part"]: row["amount"] for row in report_on(proved(text)).makeup().objects()}


def test_indexed_names_are_added_up_by_their_stems():
    assert parts(CHAIN) == {"ship": 8 * 2 + 8 * 4 + 2 * 6 + 2 + 7 * 2, "the supply of plant": 10 + 30 + 6}


def test_links_of_one_kind_are_listed_one_by_one():
    text = "node a supply 3  node b demand 3  arc lane[k]: a -> b capacity 2 cost k for k in 1..2"
    assert parts(text) == {"lane[1]: a -> b": 2, "lane[2]: a -> b": 2}


def test_an_equilibrium_accounts_for_the_time_spent_and_not_for_its_integral():
    found = parts("arc a -> b time 10 + x  trip a -> b amount 4")
    assert found == pytest.approx({"travel at free-flow speed": 40, "delay from congestion": 16})


def test_only_what_no_term_explains_is_called_a_constant():
    assert parts("var make[k] upper k for k in 1..2  var idle lower 1  maximize 3 * make[1] + make[2] - idle + 7") == {
        "make": 5,
        "idle": -1,
        "constant": 7,
    }


@pytest.mark.parametrize("path", GALLERY, ids=lambda path: path.stem)
def test_every_example_is_accounted_for(path):
    model = netdsl.load(path)
    report = report_on(netdsl.solve(model))
    assert "constant" not in report.makeup().texts["part"] or model.goal.weights.constant
    for table in (*report.full_tables().values(), *report_on(model).full_tables().values(), report.bottlenecks()):
        assert len({len(column) for column in table.columns.values()}) == 1


def eased(model, link, step):
    part, at = ("arcs", link) if link < len(model.arcs) else ("exchanges", link - len(model.arcs))
    own, more = getattr(model, part), step * (np.arange(len(getattr(model, part))) == at)
    return replace(model, **{part: replace(own, upper=own.upper + more, lower=own.lower - more * own.two_way)})


@pytest.mark.parametrize("searched", [0, 10**6], ids=["duals", "paths"])
@pytest.mark.parametrize("kind", LINEAR)
def test_a_shadow_price_is_what_easing_the_limit_gains(kind, searched, monkeypatch):
    monkeypatch.setattr(flows, "_MOST_SEARCHED_LINKS", searched)
    solution = proved(LINEAR[kind])
    model, rows = solution.model, report_on(solution).bottlenecks().objects()
    gains = [
        model.goal.sign * (solution.objective - proved(eased(model, link, 0.01)).objective) / 0.01
        for link in range(len(model.links))
    ]
    prices = [row["shadow_price"] for row in rows if row["kind"] != "requirement"]
    assert prices
    assert prices == pytest.approx(sorted((gain for gain in gains if gain > 1e-6), reverse=True))


def test_two_full_arcs_in_a_row_are_worth_nothing_alone():
    text = "node a supply 3  node c demand 3  arc a -> b capacity 2  arc b -> c capacity 2  arc a -> c cost 5"
    assert report_on(proved(text)).bottlenecks().size == 0


def test_inputs_stand_beside_results():
    text = "node a supply 2..9  node b demand 3  arc a <-> b capacity 1 cost 2  arc a -> b cost x^2"
    tables = report_on(proved(text)).full_tables()
    straight, curved = tables["arcs"].objects()
    assert [straight[key] for key in ("capacity", "cost", "flow", "total_cost")] == [1, 2, 1, 2]
    assert (curved["cost"], curved["total_cost"]) == (None, pytest.approx(4))
    assert [next(tables["nodes"].objects())[key] for key in ("least_supply", "most_supply")] == [2, 9]


def test_a_headline_claims_a_proof_only_where_there_is_one():
    solution = proved(netdsl.load(EXAMPLES / "flows/transshipment.net"))
    assert report_on(solution).headline() == "The plan costs 22. None is better, as an independent check has proved."
    assert "not verified" in report_on(replace(solution, verified=False)).headline()
    assert "within 2.5 %" in report_on(replace(solution, status="feasible", gap=0.025)).headline()
    design = netdsl.solve(netdsl.load(EXAMPLES / "logistics/depots.net"))
    assert "proved" not in report_on(replace(design, status="feasible", gap=0.025)).headline()
