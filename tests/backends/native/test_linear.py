from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings

import netdsl
from netdsl_native.methods import METHODS, Solves
from netdsl_native.simplex import linear as engine
from netdsl_native.simplex.pivot import try_arc
from tests.helpers import EXAMPLES, assert_agrees_with_the_lp, assert_same_result, proved
from tests.random_models import linear, piecewise, texts


@pytest.mark.parametrize("method", [row.name for row in METHODS if row.solves is Solves.LINEAR])
@settings(max_examples=settings().max_examples // 2)
@given(text=texts(linear))
def test_linear_methods_agree_with_the_lp(kernels, method, text):
    assert_agrees_with_the_lp(text, method)


@pytest.mark.parametrize(
    "method", ["simplex", "combined", "uncombined", "expanded", "two-sided", "sifting", "primal-dual"]
)
@settings(max_examples=settings().max_examples // 2)
@given(text=texts(piecewise))
def test_piecewise_methods_agree_with_the_lp(kernels, method, text):
    assert_agrees_with_the_lp(text, method)


@given(texts(piecewise, kind="decimal"))
def test_networkx_agrees(text):
    assert_same_result(proved(text, "networkx"), proved(text, "native"))


@given(text=texts(linear, kind="whole"))
def test_the_tree_stays_strongly_feasible(text):
    def checked_rule(tree, arcs, tally, run):
        for arc in list(range(len(arcs.cost))) * 3:
            assert (tree.residual_down[:-1] > 0).all()
            if arc not in tree.arc_down >> 1:
                try_arc(tree, arcs, arc)
        return engine.by_blocks(tree, arcs, tally, run)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(engine.linear_simplex, "__defaults__", (checked_rule, True))
        proved(text)


def test_combined_pivots_cross_many_breakpoints_in_one_change_of_basis():
    text = "node a supply 90 node b demand 90 arc a -> b capacity 100 cost x^2 pieces 100 arc a -> b cost 120"
    combined, uncombined = (proved(text, method=method) for method in ("combined", "uncombined"))
    assert combined.objective == uncombined.objective == 60**2 + 30 * 120
    assert combined.statistics["pivots"] <= 3
    assert uncombined.statistics["pivots"] >= 60


def test_thesis_example_has_its_potentials_and_reduced_costs():
    solution = proved(netdsl.load(EXAMPLES / "flows/transshipment.net"))
    arcs, potential = solution.model.arcs, solution.potential
    assert potential[0] == 0
    assert (solution.reduced_cost == arcs.cost - potential[arcs.tail] + potential[arcs.head]).all()
    assert (solution.reduced_cost[solution.flow < arcs.upper] >= 0).all()
    assert (solution.reduced_cost[solution.flow > 0] <= 0).all()


@pytest.mark.parametrize("size", [2**53 + 1, 2**63 + 1, 10**40 + 7])
@pytest.mark.parametrize("method", ["simplex", "two-sided", "sifting", "primal-dual"])
def test_whole_numbers_of_any_size_are_exact(kernels, size, method):
    text = f"node a supply {size} node c demand {size} arc a -> b capacity {size - 1} cost {size} arc b -> c cost 1 "
    solution = proved(text + f"arc a -> c cost {size + 2}", method=method)
    assert solution.flow.tolist() == [size - 1, size - 1, 1]
    assert (solution.objective, solution.gap) == (size * (size + 1) + 1, 0)


def test_one_unit_short_in_a_huge_total_is_infeasible(kernels):
    solution = proved(f"node a supply {10**20} node b demand {10**20} arc a -> b capacity {10**20 - 1}")
    assert solution.cut.short == 1


def test_rounding_noise_is_feasible_and_a_small_shortage_is_not(kernels):
    thirds = "node s[k] supply 1/3 for k in 1..3 node t demand 1 arc s[k] -> m for k in 1..3 arc m -> t capacity "
    assert proved(thirds + "1").status == "optimal"
    assert proved(thirds + "1 - 1e-9").status == "infeasible"
    stranded = "node a supply 1e12 node b demand 1e12 arc a -> b node c supply 1e-9 node d demand 1e-9"
    assert proved(stranded).status == "infeasible"


def test_a_huge_cost_that_must_be_paid_spoils_no_other_choice(kernels):
    text = "node a supply 1 node c demand 1 arc a -> b cost 1e30 arc b -> c cost 0.2 arc b -> c cost 0.1"
    assert proved(text).flow.tolist() == [1, 0, 1]


def ring_with_chords(random, count):
    tail = np.concatenate([np.arange(count), random.integers(0, count, 7 * count)])
    head = np.concatenate([np.roll(np.arange(count), 1), random.integers(0, count, 7 * count)])
    return tail, head, np.arange(8 * count) < count


@pytest.mark.parametrize("data", ["floats", "forbidding costs", "huge capacities", "huge whole costs", "wide range"])
@pytest.mark.parametrize("method", [None, "simplex"])
def test_awkward_numbers_in_a_large_network(data, method):
    random, count = np.random.default_rng(5), 600
    tail, head, in_ring = ring_with_chords(random, count)
    cost, capacity, supply = random.random(len(tail)), random.random(len(tail)), random.normal(size=count)
    capacity[in_ring] = 1e30 if data == "huge capacities" else np.inf
    if data == "forbidding costs":
        cost[~in_ring & (random.random(len(tail)) < 0.7)] = 1e30
    elif data == "huge whole costs":
        cost = np.rint(cost * 9e15)
    elif data == "wide range":
        cost, supply = 10 ** (12 * cost - 6), supply * 10 ** random.uniform(-6, 6, count)
    supply[np.argmax(np.abs(supply))] -= supply.sum()
    solution = proved(netdsl.from_arrays(tail, head, cost=cost, capacity=capacity, supply=supply), method=method)
    assert solution.status == "optimal"
    exact = sum(Fraction(unit_cost) * Fraction(flow) for unit_cost, flow in zip(cost, solution.flow))
    assert solution.objective == pytest.approx(float(exact), rel=1e-14)
    assert solution.objective < 1e25


def test_a_shortage_is_explained_in_the_models_names():
    solution = proved(netdsl.load(EXAMPLES / "pitfalls/bottleneck.net"))
    assert solution.explanation == "the nodes {a, b} must send 5, but only 3 can leave, limited by b -> c: 2 short"
    assert (
        "capacity of node m"
        in proved("node a supply 3 node m capacity 1 node b demand 3 arc a -> m arc m -> b").explanation
    )
    assert "the supply of a" in proved("node a supply 0..2 node b demand 3 arc a -> b").explanation
    chain = "node 0 supply 1 node far demand 1 arc i -> (i + 1) for i in 0..50"
    assert proved(chain).explanation.startswith("the nodes {far} must receive 1")


def test_an_endless_gain_is_shown_as_a_cycle_or_a_path():
    assert "a -> b -> a costs -2" in proved(netdsl.load(EXAMPLES / "pitfalls/endless_profit.net")).explanation
    assert (
        "a -> b costs -1" in proved("node a supply 0..inf node b demand 0..inf cost -2 arc a -> b cost 1").explanation
    )


@pytest.mark.parametrize("method", ["simplex", "mulvey", "two-sided", "sifting", "primal-dual", "delta"])
def test_a_time_limit_stops_the_engine(method):
    solution = netdsl.solve(netdsl.load(EXAMPLES / "flows/transshipment.net"), method=method, time_limit=0)
    assert (solution.status, solution.flow) == ("stopped", None)
    assert "time limit" in solution.notes[-1]


@pytest.mark.parametrize("size", ["1e30", "1e200", "1.7e308"])
def test_any_huge_number_can_mean_never_or_no_limit(kernels, size):
    text = f"node a supply 0.1 node b demand 0.1 arc a -> b cost {size} arc a -> b capacity {size} cost 2.5"
    assert proved(text).objective == 0.25


def test_a_flow_beyond_the_range_of_floats_is_refused():
    with pytest.raises(netdsl.NetError, match="supply of node a is beyond"):
        proved("node a supply 1e200 node b demand 1e200 arc a -> b cost 1e200")


def test_a_long_path_needs_no_pivots():
    solution = proved("node 0 supply 1 node 9000 demand 1 arc i -> (i + 1) cost 1 for i in 0..8999")
    assert (solution.objective, solution.statistics["pivots"]) == (9000, 0)
