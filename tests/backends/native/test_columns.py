import json
import math
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netdsl
from benchmarks.commodities import write
from netdsl.backend import Options
from netdsl.verify import certify
from netdsl_native.columns import master, pricing, simplex
from netdsl_native.columns.generation import ColumnGeneration
from netdsl_native.kernels import Runner, compilation
from tests.helpers import assert_agrees_with_the_lp, assert_same_result, proved
from tests.random_models import drawers

FEWER = settings(max_examples=settings().max_examples // 4)
SEEDS = st.integers(0, 10**6)


def random_text(seed):
    """All that the engine takes, on a small network."""
    random = np.random.default_rng(seed)
    node, sometimes, amount = drawers(random, 6, 0.25)

    def capacity(chance, most=9):
        return sometimes(f"capacity {amount(most) * (random.random() > 0.1)}", chance)

    lines = [f"arc ring{k}: n{k} -> n{(k + 1) % 6} cost 20 {capacity(0.1, 20)}" for k in range(6)]
    for k in range(12):
        cost = random.choice(
            ["cost {a}", "cost {a}", "segments [0..{b} @ 1, {b}..{b} + 2 @ 2, {b} + 2..inf @ 2 + {a}]"]
        )
        ends = f"{node()} {random.choice(['->', '<->'])} {node()}"
        lines.append(f"arc r{k}: {ends} {cost.format(a=amount(), b=amount(4))} {capacity(0.6)}")
    lines += [f"trip {node()} -> {node()} amount {amount()} {sometimes('of K')}" for _ in range(5)]
    lines += [f"node n0 supply 0..30 cost {amount()} of K  node n3 demand {amount()} of K"]
    lines += [sometimes(f"node n1 supply {amount(2)} of K"), sometimes("node n5 demand 0..inf cost -9 of K")]
    lines += [sometimes(f"commodity K on r{k} {capacity(0.7, 3)} cost {amount() - 1}") for k in range(5)]
    lines += [sometimes("commodity K on r8 lower 0.25"), sometimes(f"arc {node()} -> {node()} lower 1.5 cost 7")]
    lines += [sometimes("node n1 supply 2.1  node n4 supply 1.2  node n2 demand 3  node n5 demand 0.3", 0.5)]
    lines += [sometimes("commodity K pce 2.5")]
    lines += [sometimes(f"node {node()} zone"), sometimes(f"node {node()} {capacity(1, 30)}", 0.4)]
    lines += [sometimes(f"trip {node()} -> {node()} amount {random.integers(2)}..9 worth {amount(30)}")]
    return "\n".join([*lines, sometimes("arc n4 -> n2 cost -9 capacity 2"), sometimes("arc n4 <-> n1 cost -1", 0.05)])


@pytest.fixture(autouse=True)
def interpreted(monkeypatch):
    monkeypatch.setenv("NETDSL_KERNELS", "interpreted")


@given(SEEDS)
def test_it_agrees_with_the_lp(seed):
    assert_agrees_with_the_lp(random_text(seed), "columns")


def crowded_grid(seed, digits=0, side=4):
    """Many ties and full arcs. Amounts and costs spread over so many digits, and a dear arc serves each trip."""
    random, nodes = np.random.default_rng(seed), np.arange(side * side).reshape(side, side)

    def number(most):
        return repr(float(random.integers(1, most) * 10 ** random.uniform(-digits / 2, digits / 2)))

    pairs = [*zip(nodes[1:].flat, nodes[:-1].flat), *zip(nodes[:, 1:].flat, nodes[:, :-1].flat)]
    lines = [f"arc {a} <-> {b} cost {number(4)} capacity {number(12)}" for a, b in pairs]
    for a, b in random.integers(nodes.size, size=(16, 2)):
        lines.append(f"trip {a} -> {b} amount {number(9)}  arc {a} -> {b} cost {40 * 10 ** (digits / 2)}")
    return "\n".join(lines)


@pytest.fixture
def as_if_large(monkeypatch):
    """Smoothing, a working set and several batches of trees."""
    monkeypatch.setattr(compilation, "_INTERPRETED_SIZE", -1)
    monkeypatch.setattr(master, "_PATHS_AT_ONCE", 3)
    monkeypatch.setattr(master, "_PATHS_ACROSS", 1)
    monkeypatch.setattr(pricing, "_ARCS_AT_ONCE", 1)


@FEWER
@given(seed=SEEDS, text=st.sampled_from([random_text, crowded_grid]))
def test_what_large_models_get_agrees_with_the_lp(as_if_large, seed, text):
    assert_agrees_with_the_lp(text(seed), "columns")


@FEWER
@given(SEEDS)
def test_numbers_of_very_different_sizes_are_proved(seed):
    assert proved(crowded_grid(seed, digits=8)).method == "columns"


def test_threads_change_no_digit(as_if_large, compiled):
    one, many = (proved(crowded_grid(1), threads=threads).answer.routing for threads in (1, 3))
    assert (one.loads == many.loads).all() and (one.potential == many.potential).all()


def test_whenever_time_runs_out_the_flow_is_feasible_and_the_bound_is_true(monkeypatch):
    model = netdsl.loads(crowded_grid(2))
    optimum, gaps = proved(model, "pulp").objective, []
    for steps in count():
        monkeypatch.setattr(Runner, "goes_on", lambda *_, left=iter(range(steps)): next(left, None) is not None)  # noqa: B008
        solution = netdsl.solve(model)
        assert solution.certificate != "failed"
        if solution.status == "optimal":
            break
        if solution.status == "feasible":
            assert solution.verified and solution.bound - 1e-9 <= optimum <= solution.objective + 1e-9
            gaps.append(solution.objective - solution.bound)
    assert gaps and max(gaps) > 0


def test_if_time_is_short_a_flow_that_fits_comes_before_any_lp(as_if_large, monkeypatch):
    optimum, seconds = proved(crowded_grid(2), "pulp").objective, (1000 * 0.98**call for call in count())
    monkeypatch.setattr(Options, "seconds_left", property(lambda _: next(seconds)))
    monkeypatch.setattr(simplex, "_COARSER", ())
    solution = netdsl.solve(netdsl.loads(crowded_grid(2)))
    assert (solution.status, solution.verified, solution.statistics["pivots"]) == ("feasible", True, 0)
    assert solution.bound <= optimum <= solution.objective < 1.1 * optimum


def test_new_costs_are_solved_from_the_last_paths():
    model = netdsl.loads(crowded_grid(3))
    engine = ColumnGeneration(model, Options(None, 1e-8, math.inf, 1, None, lambda _: None, None))
    first, random = engine.solve().statistics["pivots"], np.random.default_rng(0)
    for spread in (0, 0.1, 0.9):
        cost = model.arcs.cost * random.uniform(1 - spread, 1 + spread, len(model.arcs))
        engine.set_arc_costs(cost)
        changed, answer = replace(model, arcs=replace(model.arcs, cost=cost)), engine.solve()
        assert_same_result(certify(changed, answer, "native", 1e-8), proved(changed, "pulp"))
        assert spread or answer.statistics["pivots"] - first < first / 4


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("arc a -> b capacity 1  node a zone", "optimal"),
        ("arc a -> b capacity 1  trip a -> a amount 2", "optimal"),
        ("node a capacity 1  trip a -> a amount 0..2 worth 3", "optimal"),
        ("arc a -> b capacity 0.3  arc c -> a  trip a -> b amount 0.1  trip c -> b amount 0.2", "optimal"),
        ("arc a -> b capacity 1  arc a -> b cost 1e15  trip a -> b amount 1.000001", "optimal"),
        ("arc a -> b capacity 1e30  trip a -> b amount 0..1e30 worth -1  trip a -> b amount 3", "optimal"),
        ("arc a -> b capacity 1  trip a -> b amount 1.000000001", "infeasible"),
        ("arc a -> b capacity 0  node a supply 1 of K  node b demand 1 of K", "infeasible"),
        ("arc a -> b lower 1  node a zone", "infeasible"),
        ("arc a -> b cost 1  node a supply 0..inf of K  node b demand 0..inf cost -2 of K", "unbounded"),
    ],
)
def test_edge_cases(text, status):
    assert proved(text, method="columns").status == status


@pytest.mark.parametrize("name", ["grid1", "planar30"])
def test_published_optima(shared, tmp_path, name):
    optimum = json.loads((shared / "data/expected.json").read_text())["multicommodity"][name]["optimum"]
    solution = proved(netdsl.load(write(shared / "data/multicommodity" / name, tmp_path / name)))
    assert (solution.method, solution.objective) == ("columns", pytest.approx(optimum, rel=1e-7))
