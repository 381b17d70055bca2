import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import netdsl
from netdsl.formats.net import write_net
from netdsl.verify import certify
from tests.helpers import EXAMPLES, arc_ends, assert_same_result, proved, refusal
from tests.random_models import drawers

SEEDS = st.integers(0, 10**6)
BRAESS = EXAMPLES / "traffic/braess.net"


def random_text(seed):
    """Every attribute that commodities have, on a small network."""
    random = np.random.default_rng(seed)
    node, sometimes, amount = drawers(random, 5, 0.25)

    costs = [
        "cost {a}",
        "time {a}",
        "segments [0..{b} @ 1, {b}..inf @ 1 + {a}]",
        "cost {a} * x^2",
        "time bpr({a}, {b})",
    ]
    lines = [f"arc n{k} -> n{(k + 1) % 5} cost 20 {sometimes('capacity 9', 0.1)}" for k in range(5)]
    for k in range(9):
        cost = random.choice(costs[: random.choice([3, 3, 5]) if seed % 2 else 3]).format(a=amount(), b=amount())
        bound = sometimes(f"capacity {amount()}", 0.5)
        lines.append(f"arc r{k}: {node()} {random.choice(['->', '<->'])} {node()} {cost} {bound}")
    lines += [f"trip {node()} -> {node()} amount {amount()} {sometimes('of K')}" for _ in range(4)]
    lines += [f"node n0 supply 0..30 cost {amount()} of K", f"node n3 demand {amount()} of K"]
    lines += [sometimes(f"commodity K on r{k} capacity {amount(3)} cost {amount()}") for k in range(5)]
    lines += [sometimes("commodity K on r8 lower 0.25"), sometimes("node n1 supply 2  node n2 demand 2")]
    lines += [sometimes(f"node {node()} zone"), sometimes(f"node {node()} capacity {amount(30)}")]
    lines += [sometimes(f"trip {node()} -> {node()} amount 1..9 worth {amount(30)} {sometimes('- x', 0.5)}")]
    return "\n".join([*lines, sometimes("arc n4 -> n2 cost -3 capacity 2"), sometimes("arc n4 <-> n1 cost -1", 0.05)])


@given(SEEDS)
def test_every_answer_is_proved_and_survives_being_written(seed):
    model = netdsl.loads(random_text(seed))
    written = netdsl.loads("\n".join(write_net(model, [])))
    assert_same_result(proved(model, "pulp", tolerance=1e-8), proved(written, "pulp"))


@given(SEEDS)
def test_grouping_by_origin_matches_a_flow_for_each_trip(seed):
    random = np.random.default_rng(seed)
    ends, cost, capacity = random.integers(5, size=(16, 2)), random.integers(1, 9, 16), random.integers(1, 9, 16)
    trips, amount = random.integers(5, size=(4, 2)), random.integers(1, 5, 4)
    text = [f"arc {a} -> {b} cost {c} capacity {u}" for (a, b), c, u in zip(ends, cost, capacity)]
    solution = proved("\n".join(text + [f"trip {a} -> {b} amount {q}" for (a, b), q in zip(trips, amount)]))
    unit = np.eye(5)
    balance, supply = (unit[ends[:, 0]] - unit[ends[:, 1]]).T, (unit[trips[:, 0]] - unit[trips[:, 1]]) * amount[:, None]
    result = linprog(np.tile(cost, 4), np.tile(np.eye(16), 4), capacity, np.kron(np.eye(4), balance), supply.ravel())
    assert solution.objective == (pytest.approx(result.fun) if result.success else None)


def test_a_shared_capacity_has_a_price():
    model = netdsl.load(EXAMPLES / "logistics/multicommodity.net")
    solution = proved(model)
    wider = proved(netdsl.change(model, capacity={"trunk": 11}))
    assert solution.traffic.capacity_price[2] == solution.objective - wider.objective == 2
    assert solution.traffic.layers == [(None, "a"), (None, "b")]
    assert solution.traffic.loads[:, 2].tolist() == [3, 7]


@pytest.mark.parametrize("backend", ["native", "pulp"])
def test_tolls_bring_the_system_optimum_about(backend):
    best = proved(BRAESS.read_text() + "minimize time", backend)
    assert best.objective == pytest.approx(6 * 83)
    tolled = netdsl.change(netdsl.load(BRAESS), cost=dict(enumerate(best.traffic.toll)))
    assert proved(tolled, backend).flow == pytest.approx(best.flow, abs=2e-3)


def test_the_least_time_counts_only_time_laws_with_one_commodity_too():
    text = "node a supply 4  node b demand 4  arc a -> b time x cost 99  arc b <-> a time 4 cost x^2  minimize time"
    solution = proved(text)
    assert solution.objective == pytest.approx(12)
    assert solution.traffic.toll == pytest.approx([2, 0])
    assert_same_result(solution, proved("\n".join(write_net(solution.model, []))))


@pytest.mark.parametrize("backend", ["native", "pulp"])
def test_elastic_trips_travel_until_the_time_meets_the_worth(backend):
    traffic = proved("arc a -> b time 10 + x  trip a -> b amount 0..100 worth 40 - x / 2", backend).traffic
    assert traffic.trip_amount == pytest.approx([20], abs=1e-2)
    assert traffic.trip_time == pytest.approx([30], abs=1e-2)


def test_a_two_way_arc_is_loaded_and_reported_each_way():
    model = netdsl.loads(
        "arc road: a <-> b capacity 5 time 1 + x  trip a -> b amount 5  trip b -> a amount 1  trip b -> a amount 1 "
        "expect flow(a -> b) == 5  expect flow(b -> a) == 2  expect flow(road) == 3  expect objective == 21.5"
    )
    assert arc_ends(model) == [("a", "b"), ("b", "a")]
    assert netdsl.check(model).passed
    assert len(netdsl.change(model, add="arc b <-> c").arcs) == 4


def test_commodities_do_not_stand_in_for_each_other():
    text = "arc a <-> b cost 1  node a supply 1 of k for k in [oil]  node b demand 1 of oil  node b supply 2 of gas "
    assert netdsl.check(
        netdsl.loads(text + "node a demand 2 of gas  expect objective == 3  expect flow(b -> a, gas) == 2")
    ).passed
    assert "the supplies of gas exceed its demands by 2" in proved(text).explanation


def test_rules_follow_their_arcs_when_others_are_removed():
    model = netdsl.loads("arc a -> b  arc r: a -> b  trip a -> b amount 2 of K  commodity K on r cost 3")
    assert proved(netdsl.change(model, remove=[0])).objective == 6
    assert proved(netdsl.change(model, remove=["r"])).objective == 0


def test_trips_from_a_matrix():
    model = netdsl.loads(
        'table od {\n zone a b\n a "" 3\n b 4 0\n}\narc a <-> b time 2\n'
        "trip t.from -> t.to amount t.value for t in matrix(od)"
    )
    assert proved(model).flow.tolist() == [3, 4]
    bad = refusal("table od {\n zone a b\n a 1 q\n}\ntrip t.from -> t.to amount t.value for t in matrix(od)")
    assert "column b, row 1 of table od" in bad.message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("arc 1 -> 2 time 3  trip 2 -> 1 amount 6", "no route serves the trips 2 -> 1 (6)"),
        ("node m zone  arc a -> m  arc m -> b  trip a -> b amount 1", "through a zone"),
        ("arc a -> m  arc m -> c capacity 5  trip a -> c amount 4  trip m -> c amount 3", "room for 5: 2 short"),
        ("arc r: a -> b  trip a -> b amount 4 of K  commodity K on r capacity 1", "K's share of r: a -> b"),
        ("arc a -> m  arc m -> b  node m capacity 1  trip a -> b amount 4", "on node m"),
        ("arc a -> b  arc c -> d lower 1  trip a -> b amount 4", "the lower bounds of c -> d"),
        ("arc a <-> b cost -1  trip a -> b amount 1", "round the cycle a -> b -> a"),
    ],
)
def test_failures_are_explained(text, words):
    assert words in proved(text).explanation


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("trip a -> b", "no amount"),
        ("trip a -> b amount -1", "negative"),
        ("trip a -> b amount 0..5", "needs a worth"),
        ("trip a -> b amount 5 worth 9", "fixed amount"),
        ("trip a -> b amount 0..5 worth x", "worth rises"),
        ("trip a <-> b amount 1", "one way"),
        ("arc a -> b lower -1  trip a -> b amount 1", "backwards"),
        ("arc a -> b time 9 - x  trip a -> b amount 1", "time falls"),
        ("arc a -> b time min(x, 3)  trip a -> b amount 1  minimize time", "x times this time is not convex"),
        ("arc a -> b cost 1  minimize time", "no arc has a time"),
        ("arc a -> b time bpr(1, 0, 1, 4)", "above 0"),
        ("arc a -> b  node a zone  maximize flow a -> b", "one commodity"),
        ("node a supply 1 of K  node a supply 2 of K", "node a of K is given twice"),
        ("node a capacity 1 of K", "shared by all"),
        ("arc r: a -> b  node a supply 1 of steel  commodity stel on r cost 1", "did you mean steel?"),
        ("arc r: a -> b  node a supply 1 of K  commodity K on r cost 1  commodity K on a -> b cost 2", "twice"),
    ],
)
def test_mistakes(text, words):
    assert words in str(refusal(text))


def test_the_verifier_rejects_what_only_the_totals_would_pass():
    model = netdsl.loads(
        "arc a -> c time 1  arc b -> d time 1  arc a -> d time 5  arc b -> c time 5  arc a -> d time 6 "
        "trip a -> d amount 1  trip b -> c amount 1"
    )
    answer = proved(model, "pulp").answer

    def verdict(*loads):
        loads = np.array(loads, dtype=float)
        forged = replace(answer, flow=loads.sum(axis=0), routing=answer.routing._replace(loads=loads))
        return certify(model, forged, "forger", 1e-8)

    assert verdict([0, 0, 1, 0, 0], [0, 0, 0, 1, 0]).status == "optimal"
    assert "off balance" in verdict([1, 0, 0, 0, 0], [0, 1, 0, 0, 0]).explanation
    assert "off balance" in verdict([0, 0, 1, 0, 0], [0, 0, 0, 0, 0]).explanation
    detour = verdict([0, 0, 0, 0, 1], [0, 0, 0, 1, 0])
    assert (detour.status, detour.verified, detour.bound) == ("feasible", False, 10)
    assert certify(model, replace(answer, status="infeasible"), "forger", 1e-8).certificate == "failed"


def test_reports(cli, tmp_path):
    code, output, _ = cli("solve", BRAESS, "--json", "--output", "out")
    result = json.loads(output)
    assert code == 0
    assert [arc["time"] for arc in result["arcs"]] == pytest.approx([40, 52, 52, 40, 12], rel=1e-6)
    assert result["trips"][0]["time"] == result["zones"][0]["times"][1] == pytest.approx(92)
    assert result["loads"][0]["flows"] == pytest.approx([4, 2, 2, 4, 2], rel=1e-6)
    assert result["total_time"] == pytest.approx(552)
    assert result["gaps"][-1] <= 1e-8
    assert {path.stem for path in (tmp_path / "out").iterdir()} == {"nodes", "arcs", "trips", "loads", "times"}
    assert "home -> work" in cli("solve", BRAESS)[1]
    assert json.loads(cli("solve", EXAMPLES / "pitfalls/unreachable_trip.net", "--json", "--output", "o")[1])["trips"]


def test_a_time_of_zero_among_laws_that_overflow():
    assert proved("arc a -> b time t * exp(x / 300) for t in [0, 2]  trip a -> b amount 10").objective == 0
