"""The paths add up to the flow, to the supplies and to the cost."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netdsl
from tests import random_models
from tests.helpers import EXAMPLES, proved

DETOUR = """
node a supply 7  node c demand 7
arc road: a -> b capacity 2 cost 1  arc a -> b cost 2  arc c <-> b capacity 3 cost 1  arc a -> c cost 9
arc u -> v capacity 4 cost -2  arc v -> u cost 1
"""


def assert_adds_up(solution, rounding=1e-9):
    model, arcs, found = solution.model, solution.model.arcs, netdsl.paths(solution)
    flow, supply = np.zeros(len(arcs)), np.zeros(len(model.nodes))
    for path in found:
        nodes, amount = [model.nodes.index[name] for name in path.nodes], path.amount
        assert amount > 0
        assert len(set(nodes)) == len(nodes) - path.is_cycle
        for arc, here, there in zip(path.arcs, nodes[:-1], nodes[1:], strict=True):
            sign = 1 if solution.flow[arc] > 0 else -1
            assert (here, there) == (arcs.tail[arc], arcs.head[arc])[::sign]
            flow[arc] += amount if sign > 0 else -amount / arcs.gain[arc]
            amount *= arcs.gain[arc] ** sign
        assert path.arrives == pytest.approx(amount)
        supply[nodes[0]] += path.amount
        supply[nodes[-1]] -= path.arrives
    allowance = rounding * max(1, np.abs(solution.flow).max(initial=0))
    assert flow == pytest.approx(solution.flow, abs=allowance, rel=0)
    assert supply == pytest.approx(solution.supply, abs=allowance, rel=0)
    if not (arcs.has_times or arcs.has_vehicles or model.commodities):
        assert len(found) <= np.count_nonzero(solution.flow) + len(model.nodes)
        paid = (arcs.cost_at(solution.flow.astype(float)) - arcs.constant)[solution.flow != 0].sum()
        assert sum(path.amount * path.cost for path in found) == pytest.approx(paid, abs=1e-6)
    return found


@pytest.mark.parametrize("family", ["linear", "piecewise", "convex", "source_to_sink", "with_gains"])
@settings(max_examples=settings().max_examples // 8)
@given(random=st.randoms(use_true_random=True))
def test_the_paths_of_random_models_add_up(family, random):
    solution = netdsl.solve(netdsl.loads(getattr(random_models, family)(random)))
    if solution.flow is not None:
        assert_adds_up(solution)


@settings(max_examples=settings().max_examples // 4)
@given(seed=st.integers(0, 10**6), has_gains=st.booleans())
def test_any_flow_adds_up(seed, has_gains):
    """Fixed flows are full of cycles, which optimal ones seldom are."""
    random, lines = np.random.default_rng(seed), ["node (v) supply -1000..1000 for v in 0..5"]
    for tail, head, flow, gain in random.integers([0, 0, 0, 1], [6, 6, 30, 8], (14, 4)):
        bounds = f"lower {flow / 10} capacity {flow / 10}"
        lines.append(f"arc {tail} -> {head} {bounds} cost {gain} gain {gain / 4 if has_gains else 1}")
    assert_adds_up(proved("\n".join(lines)))


def test_routes_cycles_and_through():
    solution = proved(DETOUR)
    assert [path[1:5] for path in assert_adds_up(solution, 0)] == [
        (["a", "c"], [3], 4, 9),
        (["a", "b", "c"], [0, 2], 2, 2),
        (["a", "b", "c"], [1, 2], 1, 3),
        (["u", "v", "u"], [4, 5], 4, -1),
    ]
    kept = [
        [path.amount for path in netdsl.paths(solution, through=arc)] for arc in ("road", ("b", "c"), ("a", "b"), 5)
    ]
    assert kept == [[2], [2, 1], [2, 1], [4]]
    with pytest.raises(netdsl.NetError, match="did you mean road"):
        netdsl.paths(solution, through="rood")


def test_amounts_of_any_size_are_kept():
    text = "node a supply {0} + {1}  node b demand {0}  node c demand {1}  arc a -> m cost 3  arc m -> b  arc m -> c"
    assert [path.amount for path in netdsl.paths(proved(text.format(10**30 + 1, 1)))] == [10**30 + 1, 1]
    assert [path.amount for path in netdsl.paths(proved(text.format(1e9, 0.01)))] == pytest.approx([1e9, 0.01], 1e-4)


def test_the_routes_of_an_equilibrium_cost_the_same():
    found = assert_adds_up(proved(netdsl.load(EXAMPLES / "traffic/braess.net")))
    assert [path.cost for path in found] == [path.time for path in found] == pytest.approx([found[0].time] * len(found))


def test_commodities_stay_apart_and_pay_their_own_costs():
    solution = proved("""
        arc a -> m cost 1  arc b -> m cost 1  arc trunk: m <-> n cost 1  arc n -> c  arc n -> d
        trip a -> d amount 2 of oil  trip b -> c amount 3 of oil  trip a -> c amount 0..9 worth 7 - x
        node b supply 0..9 of gas  node d demand 1 of gas  commodity gas on trunk cost 4
    """)
    found = {(path.commodity, path.nodes[0], path.nodes[-1]): path[3:5] for path in assert_adds_up(solution)}
    assert found.pop((None, "a", "c")) == pytest.approx((5, 2), rel=1e-3)
    assert found == {("oil", "a", "d"): (2, 2), ("oil", "b", "c"): (3, 2), ("gas", "b", "d"): (1, 6)}


def test_every_trip_of_sioux_falls_is_served(shared):
    solution = netdsl.solve(netdsl.load(next((shared / "data/tntp").rglob("SiouxFalls_net.tntp"))))
    model, served = solution.model, np.zeros((24, 24))
    for path in assert_adds_up(solution):
        served[model.nodes.index[path.nodes[0]], model.nodes.index[path.nodes[-1]]] += path.amount
    trips = model.commodities.trips
    assert served[trips.origin, trips.destination] == pytest.approx(trips.amount)


def test_the_command(cli, tmp_path):
    (tmp_path / "m.net").write_text(DETOUR)
    result = json.loads(cli("solve", "m.net", "--through", "road", "--json", "--output", "out")[1])
    assert result["paths"] == [{"commodity": None, "nodes": ["a", "b", "c"], "arcs": [0, 2], "amount": 2, "cost": 2}]
    assert (tmp_path / "out/paths.csv").read_text().splitlines()[1] == ",a -> b -> c,0 2,2,2"
    assert "a -[road]-> b -> c" in cli("solve", "m.net", "--paths")[1]
    assert "2 routes, 0 cycles" in cli("solve", "m.net", "--through", "b <-> c")[1]
    assert "0 routes, 1 cycle" in cli("solve", "m.net", "--through", "4")[1]
    assert "did you mean road" in cli("solve", "m.net", "--through", "rood")[2]
    (tmp_path / "m.net").write_text("node a supply 1  node b demand 1")
    code, output, _ = cli("solve", "m.net", "--paths", "--json")
    assert (code, json.loads(output)["paths"]) == (1, [])


def test_a_small_path_keeps_its_amount_beside_a_large_one_with_a_gain(cli, tmp_path):
    text = "node a supply 0..1e9  node b demand 1e8  node c demand 0.01  arc a -> b gain 0.95  arc a -> c"
    (tmp_path / "wide.net").write_text(text)
    paths = cli("solve", "wide.net", "--paths")[1].split("\n\n")[1]
    assert paths.splitlines()[-1].split()[:4] == ["a", "->", "c", "0.01"]


def test_rounding_error_that_leads_nowhere_is_no_route():
    solution = netdsl.solve(netdsl.loads("node a supply 2  node b demand 2  arc a -> b  arc a -> spur"))
    noisy = replace(solution, answer=replace(solution.answer, flow=np.array([2, 1e-9])))
    vars(noisy)["supply"] = solution.supply
    assert [(path.nodes, path.amount) for path in netdsl.paths(noisy)] == [(["a", "b"], 2)]
