"""The methods of Quilliot et al. are heuristics: what they claim must be true, and on easy models they must be best."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netdsl
from tests.helpers import EXAMPLES

SCHEMES = ["dme", "drcoup", "drflot"]
seeds = st.integers(0, 2**32)

TRUNK = """
arc a -> z vehicle_cost 7 carries 1 hired
arc b -> z vehicle_cost 7 carries 1 hired
arc a -> hub cost 1
arc b -> hub cost 1
arc hub -> z vehicle_cost 8 carries 1 hired
"""
BALANCES = "node a supply 0.5 node b supply 0.5 node z demand 1"
TRIPS = "trip a -> z amount 0.5 trip b -> z amount 0.5"


def random_model(seed, *, hired=False, trips=True, unsplit=False):
    """A ring with chords. Some have limits that leave no solution, or none that a heuristic finds."""
    rng = random.Random(seed)
    count, is_tight, lines = rng.randint(3, 5), rng.random() < 0.5, []
    ends = [(node, (node + 1) % count) for node in range(count)]
    ends += [(rng.randrange(count), rng.randrange(count)) for _ in range(rng.randint(2, 6))]

    def sometimes(chance, text):
        return text if rng.random() < chance else ""

    for arc, (tail, head) in enumerate(ends):
        coupling = f"carries {rng.choice([1, 1, 0.7, 2.5])} " + sometimes(0.2, "preload 0.3")
        limits = sometimes(0.2 * is_tight, "capacity 1.3 ") + sometimes(0.3 * is_tight, "vehicle_capacity 1 ")
        limits += sometimes(0.1, "vehicle_lower 1 ") + sometimes(hired or 0.1, "hired")
        costs = f"cost {rng.randint(0, 20) / 10} vehicle_cost {rng.randint(0, 50) / 10}"
        lines.append(f"arc e[{arc}]: {tail} -> {head} {costs} {sometimes(0.7, coupling)} {limits}")
    for name in range(rng.randint(1, 4 if trips else 2)):
        (origin, destination), amount = rng.sample(range(count), 2), rng.randint(1, 18) / 10
        if trips:
            lines.append(f"trip {origin} -> {destination} amount {amount} {sometimes(0.6 * unsplit, 'unsplit')}")
        else:
            lines.append(f"node {origin} supply {amount} of K{name} node {destination} demand {amount} of K{name}")
            rule = rng.choice(["lower 0.2", "capacity 0.4", "cost 1.5"])
            lines.append(f"commodity K{name} on e[{rng.randrange(len(ends))}] {rule}")
    return netdsl.loads("\n".join(lines))


def assert_honest(model, method):
    solution, exact = netdsl.solve(model, "native", method), netdsl.solve(model, "pulp")
    if solution.status in ("optimal", "feasible"):
        assert solution.verified, solution.explanation
        assert solution.bound - 1e-6 <= exact.objective <= solution.objective + 1e-6
        if method in ("drcoup", "drflot"):
            # Theorem 1.
            relaxed = netdsl.solve(netdsl.relax(model), "pulp").objective
            assert relaxed - 1e-6 <= solution.statistics["Lagrangian bound"] <= solution.bound + 1e-6
    elif solution.status == "infeasible":
        assert exact.status == "infeasible"
    else:
        assert solution.answer.status == "stopped", solution.explanation
        assert (model.arcs.upper < 9).any() or (model.arcs.vehicle_upper < 9).any() or exact.status == "infeasible"


@pytest.mark.parametrize("method", SCHEMES)
@settings(max_examples=max(1, settings().max_examples // 8))
@given(seed=seeds, trips=st.booleans(), unsplit=st.booleans())
def test_schemes_give_valid_plans_and_bounds(method, seed, trips, unsplit):
    assert_honest(random_model(seed, trips=trips, unsplit=unsplit), method)


@settings(max_examples=max(1, settings().max_examples // 2))
@given(seed=seeds, trips=st.booleans())
def test_cygen_gives_valid_flows_and_bounds(seed, trips):
    assert_honest(random_model(seed, hired=True, trips=trips), "cygen")


@settings(max_examples=max(1, settings().max_examples // 2))
@given(seed=seeds)
def test_cygen_agreg_gives_valid_paths_and_bounds(seed):
    assert_honest(random_model(seed, hired=True, unsplit=True), "cygen-agreg")


@pytest.mark.parametrize("method", SCHEMES)
def test_the_example_of_the_paper(kernels, method):
    solution = netdsl.solve(netdsl.load(EXAMPLES / "vehicles/cfemf.net"), "native", method)
    assert solution.verified
    assert solution.objective == pytest.approx(4.1)
    assert solution.bound <= 4.1 + 1e-9
    if method != "dme":
        # Theorem 2 holds here: the Lagrangian dual closes the gap.
        assert solution.statistics["Lagrangian bound"] == solution.statistics["dual estimate"] == pytest.approx(4.1)
        assert solution.status == "optimal" and "the MIP solver's own" in solution.certificate


@pytest.mark.parametrize("method", ["drcoup", "drflot"])
def test_without_the_mip_the_bound_is_the_relaxations_and_certified(monkeypatch, method):
    monkeypatch.setattr("netdsl_native.fleet.cfemf.exact._MOST_MIP_FLOWS", 0)
    model = netdsl.load(EXAMPLES / "vehicles/cfemf.net")
    solution, relaxed = netdsl.solve(model, "native", method), netdsl.solve(netdsl.relax(model), "pulp")
    assert solution.bound == pytest.approx(relaxed.objective) == solution.statistics["Lagrangian bound"]
    assert solution.answer.bound is None


def test_a_load_below_the_tolerance_of_the_mip_is_still_carried():
    text = "arc a <-> b vehicle_cost 4 carries 1 arc b <-> c vehicle_cost 5 carries 1"
    model = netdsl.loads(f"{text} trip a -> c amount 1e-13 trip b -> c amount 0.3")
    solution = netdsl.solve(model, "native", "drflot")
    assert solution.verified and solution.objective == 18 >= solution.bound


def test_cygen_fills_the_room_beside_a_preload(kernels):
    text = """
    arc a -> b vehicle_cost 4 carries 1 hired
    arc a -> b vehicle_cost 5 carries 1 preload 0.7 hired
    node a supply 1.3 node b demand 1.3
    """
    solution = netdsl.solve(netdsl.loads(text), "native", "cygen")
    assert solution.objective == 9
    assert solution.flow == pytest.approx([1, 0.3])


def test_cygen_agreg_moves_two_trips_round_one_cycle(kernels):
    """The first trip draws the second onto its own arc, and neither would leave it alone."""
    text = """
    arc a -> z cost 6 vehicle_cost 1 carries 1 hired
    arc a -> z vehicle_cost 5 carries 1 hired
    arc b -> a
    trip a -> z amount 0.5 trip b -> z amount 0.5
    """
    solution = netdsl.solve(netdsl.loads(text), "native", "cygen-agreg")
    assert solution.objective == 5
    assert solution.statistics["reroutings"] >= 2


def test_a_supply_just_beyond_a_capacity_is_infeasible():
    model = netdsl.loads("arc a -> b capacity 0.4 vehicle_cost 1 carries 1 hired node a supply 0.5 node b demand 0.5")
    assert netdsl.solve(model, "native", "cygen").status == "infeasible"


def test_an_arc_bound_holds_for_one_commodity():
    text = "arc a -> b vehicle_cost 1 carries 1 arc a -> b lower 0.25 cost 9 arc b -> a vehicle_cost 1"
    model = netdsl.loads(f"{text} node a supply 1.25 node b demand 1.25")
    assert netdsl.solve(model, "native", "dme").objective == pytest.approx(4.25)


@pytest.mark.parametrize("method", SCHEMES)
@pytest.mark.parametrize("loads", ["trip a -> b amount 1", "trip a -> b amount 1 unsplit"])
def test_a_trip_whose_vehicle_cannot_return_is_infeasible(method, loads):
    solution = netdsl.solve(netdsl.loads(f"arc a -> b vehicle_cost 1 carries 1 arc b -> a {loads}"), "native", method)
    assert (solution.status, solution.verified) == ("infeasible", True)


def test_a_seed_gives_one_answer_interpreted_or_compiled(monkeypatch):
    model, loads = netdsl.load(EXAMPLES / "vehicles/truckload.net"), []
    for way in ("interpreted", "compiled"):
        monkeypatch.setenv("NETDSL_KERNELS", way)
        loads.append(netdsl.solve(model, "native", "dme", seed=3).answer.routing.loads.tolist())
    assert loads[0] == loads[1]


@pytest.mark.parametrize(
    ("text", "method", "reason"),
    [
        (TRUNK + TRIPS + " arc z -> a vehicle_cost 1", "cygen", "hired"),
        (TRUNK + TRIPS + " unsplit", "cygen", "unsplit trips"),
        (TRUNK + BALANCES, "cygen-agreg", "supplies and demands"),
        (TRUNK + TRIPS + " arc a -> z lower 0.1", "dme", "lower bound"),
        (TRUNK + TRIPS + " arc a -> z cost x^2", "drflot", "convex costs"),
    ],
)
def test_refusals_name_the_feature(text, method, reason):
    with pytest.raises(netdsl.NetError, match=reason):
        netdsl.solve(netdsl.loads(text), "native", method)
