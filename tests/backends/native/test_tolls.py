"""A linear goal on trips and commodities, against the same tolls written as costs, and against the LP."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netdsl
from netdsl.report.families import report_on
from netdsl.verify import certify
from tests.backends.native.test_traffic_classes import mixed_traffic
from tests.helpers import assert_agrees_with_the_lp, assert_same_result, proved

ROADS = """
param toll = 2
arc bridge: a -> b time 10 + x / 10 capacity 60 {}
arc ring: a -> b time 20 + x / 10
trip a -> b amount 100 of cars
trip a -> b amount 0..40 worth 60 - x of trucks
commodity trucks pce 2.5
"""
AS_COSTS = ROADS.format("cost toll") + "commodity trucks on ring cost 4"
TERMS = "cost + toll * flow(bridge) + 2.5 * 4 * flow(ring, trucks)"


@pytest.mark.parametrize(
    ("goal", "factor", "constant"), [(f"minimize {TERMS}", 1, 0), (f"maximize 7 - 3 * ({TERMS})", -3, 7)]
)
def test_a_toll_in_the_goal_is_a_toll_on_the_arc(goal, factor, constant):
    found, expected = proved(ROADS.format("") + goal), proved(AS_COSTS)
    assert (found.method, found.certificate) == ("bush", "shortest routes")
    assert found.objective == pytest.approx(factor * expected.objective + constant)
    assert found.model.goal.sign * (found.objective - found.bound) >= 0
    assert expected.traffic.delay[0] > 1
    for name in ("time", "total_time", "delay", "trip_amount", "trip_time", "trip_delay"):
        assert getattr(found.traffic, name) == pytest.approx(getattr(expected.traffic, name), rel=1e-5)
    assert found.traffic.capacity_price[0] == pytest.approx(abs(factor) * expected.traffic.capacity_price[0], rel=1e-5)
    assert found.traffic.commodity_times["cars"] == pytest.approx(expected.traffic.commodity_times["cars"], rel=1e-5)
    assert report_on(found).headline() == report_on(expected).headline()


@settings(max_examples=5)
@given(mixed_traffic(), st.sampled_from((0.5, 6)))
def test_tolls_on_random_networks(text, toll):
    model = netdsl.loads(text)
    found = proved(f"{text}\nminimize cost + {toll} * flow(road0)", "auto")
    own = [arc for arc, label in enumerate(model.arcs.label) if label == "road0"]
    expected = proved(netdsl.change(model, cost={arc: model.arcs.cost[arc] + toll for arc in own}))
    assert found.backend == expected.backend
    assert_same_result(found, expected)


def test_the_verifier_reads_the_goal_itself():
    model = netdsl.loads(ROADS.format("").replace("capacity 60", "") + f"minimize {TERMS}")
    untolled = proved(netdsl.change(model, params={"toll": 0}))
    assert certify(model, replace(untolled.answer, status="optimal"), "native", 1e-8).status == "feasible"
    warm = proved(model, "native", start=untolled)
    assert "the start has no loads to reuse" not in warm.notes
    assert np.allclose(warm.flow, proved(model).flow)


def test_linear_commodities_take_a_goal_natively():
    text = """
    node a supply 0..9 of oil  node b demand 0..9 of oil  node a supply 4 of gas  node b demand 4 of gas
    commodity oil pce 2
    arc pipe: a -> b cost 1 capacity 10  arc road: a -> b cost 7
    maximize 10 * inflow(b, oil) - cost - 3 * flow(pipe, gas) + 1
    """
    assert assert_agrees_with_the_lp(text).method == "columns"
