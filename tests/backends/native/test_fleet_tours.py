"""The default method for vehicles, against the verifier and the exact MIP."""

import math
import signal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netdsl
from benchmarks import instances
from netdsl_native.fleet.tours import bound, search


def random_fleet(seed, most_nodes=5):
    """A ring with chords, on which any of the features may turn up."""
    random = np.random.default_rng(seed)
    count, size = int(random.integers(3, most_nodes + 1)), random.choice([0.3, 1, 10, math.pi])

    def sometimes(chance, text):
        return f" {text}" if random.random() < chance else ""

    def pair():
        return "n{} -> n{}".format(*random.choice(count, 2, replace=False))

    def amount(most):
        return round(random.uniform(0.1, most), 1) * size

    lines, ring = [], [f"n{node} -> n{(node + 1) % count}" for node in range(count)]
    for index, ends in enumerate(ring + [pair() for _ in range(2 * count)]):
        line = f"arc a{index}: {ends} cost {random.integers(0, 4) / size}" + sometimes(0.15, f"capacity {amount(3)}")
        if index < count or random.random() < 0.85:
            line += f" vehicle_cost {random.integers(0, 9)}" + sometimes(0.15, "vehicle_capacity 2")
            coupling = f"carries {size * random.choice([1, 1, 2])}" + sometimes(0.1, f"preload {amount(1)}")
            line += sometimes(0.08, "vehicle_lower 1")
            line += sometimes(0.85 if index else 1, coupling + sometimes(0.1, "hired"))
        lines.append(line)
    lines += [f"trip {pair()} amount {amount(2)}" + sometimes(0.3, "unsplit") for _ in range(random.integers(1, 5))]
    if random.random() < 0.4:
        first, second, nodes = amount(2), amount(2), random.permutation(count)
        lines += [f"node n{node} supply {part} of coal" for node, part in zip(nodes, (first, second))]
        lines.append(f"node n{nodes[2]} demand {first + second} of coal")
        lines.append(f"commodity coal on a{random.integers(3 * count)} cost 2 capacity {amount(1)}")
    return netdsl.loads("\n".join([*lines, sometimes(0.2, "node n0 zone").strip()]))


def assert_sound(model):
    """Returns how much dearer than the optimum the heuristic is."""
    found, exact = netdsl.solve(model, "native", "tours"), netdsl.solve(model, "pulp")
    if exact.status == "infeasible":
        assert found.status in ("infeasible", "stopped")
        return 0
    assert found.status in ("optimal", "feasible") and found.verified, found.explanation
    noise = 1e-6 * max(1, exact.objective)
    relaxed = netdsl.solve(netdsl.relax(model), "pulp").objective
    assert relaxed - noise <= found.bound <= exact.objective + noise and exact.objective <= found.objective + noise
    return (found.objective - exact.objective) / max(1, exact.objective)


@settings(max_examples=8)
@given(seed=st.integers(0, 10**6))
def test_answers_are_valid_and_bounds_are_true(kernels, seed):
    assert assert_sound(random_fleet(seed)) < 0.1


@settings(max_examples=12)
@given(seed=st.integers(0, 10**6))
def test_larger_models(compiled, seed):
    assert assert_sound(random_fleet(seed, most_nodes=10)) < 0.1


@settings(max_examples=5)
@given(seed=st.integers(0, 10**6))
def test_column_generation_gives_the_bound_that_the_verifier_finds(seed):
    """As on a large model, which gets neither primal-dual steps nor cuts."""
    model, claimed = random_fleet(seed), []

    def without_steps(problem, idle, _, run):
        claimed.extend(bound.best_fares(problem, idle, 0, run))
        return claimed

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "best_fares", without_steps)
        patch.setattr(search, "is_within_reach", lambda *_: False)
        found = netdsl.solve(model, "native", "tours")
    if found.objective is not None:
        assert claimed[1] - 1e-6 <= found.bound <= netdsl.solve(model, "pulp").objective + 1e-6


@pytest.mark.parametrize("method, activity", [("tours", "raising the bound"), ("drflot", "solving P-aux")])
def test_ctrl_c_during_the_bound_leaves_a_plan(tmp_path, method, activity):
    lines = []

    def press(line):
        lines.append(line)
        if line == activity and lines.count(activity) == 2:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(netdsl.Interrupted) as caught:
        netdsl.solve(netdsl.load(instances.write("fleet", 1, 1, tmp_path)), "native", method, progress=press)
    assert caught.value.solution.verified and caught.value.solution.bound <= 10.993109
    assert lines.count(activity) < 9


def test_both_ways_of_running_agree(monkeypatch):
    answers = []
    for kernels in ("interpreted", "compiled"):
        monkeypatch.setenv("NETDSL_KERNELS", kernels)
        answers.append(netdsl.solve(netdsl.loads(DETOUR.format("")), "native").answer)
    assert answers[0].statistics == answers[1].statistics
    assert np.array_equal(answers[0].routing.loads, answers[1].routing.loads)


@pytest.mark.parametrize(
    "row, relaxation, optimum", [(1, 9.373052, 10.993108), (3, 23.907077, 28.796), (5, 21.742174, 24.778945)]
)
def test_the_papers_sizes(tmp_path, row, relaxation, optimum):
    solution = netdsl.solve(netdsl.load(instances.write("fleet", row, 1, tmp_path)), "native")
    assert optimum - 1e-6 <= solution.objective <= 1.04 * optimum
    assert optimum - (optimum - relaxation) / 5 <= solution.bound <= optimum + 1e-6


def test_the_seed_decides_and_the_threads_do_not(tmp_path):
    model = netdsl.load(instances.write("fleet", 2, 1, tmp_path))
    one, two, other = (netdsl.solve(model, "native", threads=t, seed=s) for t, s in ((1, 5), (2, 5), (2, 6)))
    assert one.statistics == two.statistics != other.statistics
    assert np.array_equal(one.answer.routing.loads, two.answer.routing.loads)


DETOUR = """
arc a -> b vehicle_cost 10 carries 1
arc b -> a vehicle_cost 10 carries 1
arc a -> c vehicle_cost 10 carries 1
arc c -> b vehicle_cost 10 carries 1
trip a -> b amount 1.3 {}
trip a -> c amount 0.7
trip c -> b amount 0.7
"""


def test_a_trip_splits_over_spare_room_unless_it_must_not():
    assert netdsl.solve(netdsl.loads(DETOUR.format("")), "native").objective == 50
    assert netdsl.solve(netdsl.loads(DETOUR.format("unsplit")), "native").objective == 60


SHUTTLE = "arc a -> b vehicle_cost 7 carries 10 {}\narc b -> a vehicle_cost 7 carries 10\ntrip a -> b amount {}\n"


@pytest.mark.parametrize(
    "attributes, amount, cost", [("", 30, 42), ("", 25, 42), ("hired", 20, 14), ("vehicle_lower 2", 0, 28)]
)
def test_shuttles_are_proved_optimal(attributes, amount, cost):
    solution = netdsl.solve(netdsl.loads(SHUTTLE.format(attributes, amount)), "native")
    assert (solution.status, solution.objective) == ("optimal", cost)


def test_vehicles_that_cannot_return():
    solution = netdsl.solve(netdsl.loads("arc a -> b vehicle_cost 7 carries 10\ntrip a -> b amount 1"), "native")
    assert solution.status == "infeasible" and solution.verified


def test_finding_nothing_is_not_called_infeasible():
    assert netdsl.solve(netdsl.loads(SHUTTLE.format("vehicle_capacity 2", 25)), "native").status == "stopped"


@pytest.mark.parametrize(
    "text, feature",
    [
        (SHUTTLE.format("cost x^2", 5), "convex costs"),
        (SHUTTLE.format("cost -1", 5), "negative costs"),
        (SHUTTLE.format("lower 1", 5), "lower bounds on loads"),
        (SHUTTLE.format("", 5) + "node b capacity 9", "node capacities"),
    ],
)
def test_refusals_name_the_feature(text, feature):
    with pytest.raises(netdsl.NetError, match=feature):
        netdsl.solve(netdsl.loads(text), "native")
