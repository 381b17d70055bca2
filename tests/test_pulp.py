import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netdsl
import random_models
from helpers import EXAMPLES, assert_agrees_with_the_lp, proved
from netdsl import conformance
from netdsl.backend import installed


@pytest.mark.parametrize("case", conformance.CASES)
def test_conformance(case):
    assert (conformance.run("pulp", case) is None) == (case != "an AC load flow")


@pytest.mark.parametrize("solver", installed()[0]["pulp"].methods())
@pytest.mark.parametrize("case", ["parallel arcs", "a bottleneck", "an endless cycle", "falling slopes"])
def test_every_solver_that_pulp_finds(solver, case):
    assert conformance.run("pulp", case, solver) is None


@given(st.sampled_from(["piecewise", "convex", "source_to_sink"]), st.randoms(use_true_random=False))
def test_agrees_with_the_engines(family, random):
    assert_agrees_with_the_lp(getattr(random_models, family)(random))


@given(st.lists(st.lists(st.integers(-3, 9), min_size=1, max_size=4), min_size=2, max_size=3), st.integers(0, 9))
def test_falling_slopes_match_brute_force(tariffs, amount):
    text = f"node a supply {amount} node b demand {amount}"
    for slopes in tariffs:
        segments = [f"{2 * k}..{2 * k + 2 if k < len(slopes) - 1 else 'inf'} @ {s}" for k, s in enumerate(slopes)]
        text += f" arc a -> b segments [{', '.join(segments)}]"
    best = min(
        sum(slopes[min(unit // 2, len(slopes) - 1)] for slopes, flow in zip(tariffs, flows) for unit in range(flow))
        for flows in itertools.product(range(amount + 1), repeat=len(tariffs))
        if sum(flows) == amount
    )
    assert proved(text, "pulp").objective == pytest.approx(best)


def test_whole_and_continuous_curves_mix():
    solution = proved("node a supply 5.5 node b demand 5.5 arc a -> b cost x^2 integer arc a -> b cost 2 * x^2")
    assert solution.objective == pytest.approx(min(k**2 + 2 * (5.5 - k) ** 2 for k in range(6)))
    assert "solver's own" in solution.certificate


def test_a_mips_infeasibility_is_the_solvers_own_claim():
    solution = netdsl.solve(netdsl.loads("node a supply 0.5 node b demand 0.5 arc a -> b integer"))
    assert (solution.status, solution.verified) == ("infeasible", False)
    assert "solver's own" in solution.explanation


def test_tiny_data_is_not_lost_in_the_solvers_tolerances():
    text = "node a supply 3e-12 node b demand 3e-12 arc a -> b capacity 1e-12 cost 1e-11 arc a -> b cost 2e-11"
    assert proved(text, "pulp").flow == pytest.approx([1e-12, 2e-12], rel=1e-12, abs=0)


def test_a_run_that_hits_its_time_limit_is_not_called_optimal():
    random = np.random.default_rng(1)
    text = "".join(f"node s{k} supply 50 node d{k} demand 50 " for k in range(30))
    for i, j in itertools.product(range(30), repeat=2):
        text += f"arc s{i} -> d{j} segments [0..1 @ {random.integers(400, 500)}, 1..{random.integers(9, 20)} @ 1] "
    solution = netdsl.solve(netdsl.loads(text), time_limit=1)
    assert solution.status in ("feasible", "stopped")
    assert solution.bound is None or solution.bound < solution.objective < math.inf
    assert netdsl.solve(netdsl.load(EXAMPLES / "segments.net"), "pulp", time_limit=0).status == "stopped"


@pytest.mark.parametrize(
    ("text", "objective"),
    [
        ("arc a -> b segments [0..2 @ 3, 2..4 @ 1] maximize flow a -> b", 4),
        ("arc a -> b capacity 5 integer arc a -> b capacity 2 cost x^2 maximize flow a -> b", 7),
        ("arc a <-> b cost -1", 0),
    ],
)
def test_mips_with_goals_and_two_way_gains(text, objective):
    assert proved(text).objective == objective


def test_whole_numbers_beyond_floats_are_refused():
    with pytest.raises(netdsl.NetError, match="floating point"):
        proved("node a supply 1e18 node b demand 1e18 + 1 arc a -> b", "pulp")
