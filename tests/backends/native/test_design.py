import math
from itertools import count, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netdsl
from netdsl.backend import Options
from netdsl_native.design import lagrangian, search
from netdsl_native.design.annealing import Annealing
from netdsl_native.design.lagrangian import Relaxation
from netdsl_native.design.moves import PRESENT
from netdsl_native.design.network import Network
from netdsl_native.design.routing import routed
from netdsl_native.kernels import Runner
from tests.helpers import assert_same_result, proved
from tests.random_models import drawers

FEW = settings(max_examples=max(1, settings().max_examples // 10))
SEEDS = st.integers(0, 10**6)
OPTIONS = Options(None, 1e-8, math.inf, 1, None, lambda _: None, None)
RING = """arc v[i] <-> v[(i + j * j - 1) % 9 + 1] cost 1 + i * j % 4 capacity 11 fixed_cost 9 + 7 * i * j % 20 \
for i in 1..9, j in 1..2
trip v[i] -> v[(i + 2 * j) % 9 + 1] amount 1 + i * j % 5 for i in 1..9, j in 1..2"""


def random_text(seed):
    """All that the method takes, on a small network."""
    random = np.random.default_rng(seed)
    node, sometimes, amount = drawers(random, 6, 0.3)

    lines = [f"arc n{k} -> n{(k + 1) % 6} cost 9 {sometimes('fixed_cost 30', 0.5 if k else 1)}" for k in range(6)]
    for k in range(10):
        terms = sometimes(f"capacity {amount() * (random.random() > 0.1)}", 0.6), sometimes(f"cost {amount(3)}", 0.8)
        ends = f"{node()} {random.choice(['->', '<->'])} {node()}"
        lines.append(f"arc r{k}: {ends} {' '.join(terms)} {sometimes(f'fixed_cost {amount(30)}', 0.8)}")
    lines += [f"trip {node()} -> {node()} amount {amount()} {sometimes('of K')}" for _ in range(4)]
    lines += [f"node n{k} {sometimes('fixed_cost 12')} {sometimes('capacity 30', 0.2)}" for k in range(6)]
    supplies = ["node n1 supply 3.3 of K", "node n0 supply 0..2 cost 1 of K  node n4 supply 0..inf cost 3.5 of K"]
    lines += [f"{random.choice(supplies)}  node n3 demand 2 of K  node n2 demand 1.3 of K", "trip n0 -> n4 amount 1"]
    lines += [sometimes("node n1 supply 2.1  node n4 supply 1.2  node n2 demand 3  node n5 demand 0.3")]
    lines += [sometimes("node n0 supply 2 of L  node n3 supply 1 of L  node n5 demand 3 of L")]
    lines += [sometimes(f"commodity K on r{k} {sometimes('capacity 0')} cost {amount()}") for k in range(3)]
    return "\n".join([*lines, sometimes("commodity K pce 2.5"), sometimes(f"node {node()} zone", 0.2)])


@pytest.fixture(autouse=True)
def interpreted(monkeypatch):
    monkeypatch.setenv("NETDSL_KERNELS", "interpreted")


@FEW
@given(SEEDS, st.booleans())
def test_it_agrees_with_the_reference(seed, shares_flows):
    model = netdsl.loads(random_text(seed))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "_LARGE", 0 if shares_flows else search._LARGE)
        solution = proved(model)
    assert solution.method == "design"
    assert_same_result(solution, netdsl.solve(model, "pulp"))


@settings(max_examples=max(1, settings().max_examples // 40))
@given(SEEDS)
def test_every_stage_agrees_with_brute_force(seed):
    random = np.random.default_rng(seed)
    ring = "".join(f"arc n{k} -> n{(k + 1) % 5} cost 9\n" for k in range(5))
    trips = "".join("trip n{} -> n{} amount {}\n".format(*random.permutation(5)[:2], 1 + k) for k in range(5))
    links = ["arc n{} <-> n{} cost 1 capacity {}".format(*random.permutation(5)[:2], 2 + k) for k in range(4)]
    charge = random.integers(5, 60, len(links))
    costs = {
        chosen: proved(ring + trips + "\n".join(np.compress(chosen, links)), method="columns").objective
        + charge @ chosen
        for chosen in product((0, 1), repeat=len(links))
    }
    model = netdsl.loads(ring + trips + "\n".join(f"{link} fixed_cost {own}" for link, own in zip(links, charge)))
    relaxation, least = Relaxation(Network.of(model)), min(costs.values())
    for _ in range(150):
        relaxation.step(2 * least)
    assert 0.8 * least < relaxation.best.bound <= least + 1e-9
    for chosen, cost in costs.items():
        fixed_on, may_be_on = relaxation.decided(cost)
        assert (fixed_on[1:] <= chosen).all() and (chosen <= may_be_on[1:]).all()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "_SMALL", 0)
        patch.setattr(search, "_FEW_SWITCHES", -1)
        patch.setattr(search, "_NARROW_GAP", 0)
        patch.setattr(search, "_IDLE_ROUNDS", 2)
        patch.setattr(search, "_FIRST_MOVES_PER_SWITCH", 4)
        patch.setattr(lagrangian, "_STEPS_PER_SCALING", 3)
        assert proved(model).objective == pytest.approx(least)


@FEW
@given(SEEDS)
def test_annealing_keeps_a_feasible_flow_and_knows_its_cost(seed):
    model, run = netdsl.loads(random_text(seed).replace("pce 2.5", "pce 1")), Runner(0, OPTIONS)
    network = Network.of(model)
    plan = routed(model, network, np.ones(len(network.charge), dtype=bool), OPTIONS, run)
    if plan.cost == math.inf:
        return
    annealing, trips = (
        Annealing(network, np.zeros(len(network.charge)), run, np.random.default_rng(seed)),
        network.trips,
    )
    assert annealing.start_from(plan.loads) and annealing.walk.costs[PRESENT] == pytest.approx(plan.cost)
    annealing.advance(60, 10.0)
    flow, nodes = annealing.flow, np.arange(network.node_count)[:, None]
    outflow = (1.0 * (nodes == network.tail) - (nodes == network.head)) @ flow
    assert outflow == pytest.approx(trips.amount * (1.0 * (nodes == trips.origin) - (nodes == trips.destination)))
    assert flow.min() >= 0 and (flow.sum(axis=1) <= network.capacity + 1e-9).all()
    arc, trip = np.nonzero(flow)
    cost = flow[arc, trip] @ network.cost[trips.layer[trip], arc] + network.charge[network.switches_of(arc)].sum()
    assert annealing.walk.costs[PRESENT] == pytest.approx(cost)


@pytest.mark.parametrize(
    "addition",
    [
        "arc a -> b lower_if_used 3",
        "arc b -> a lower 1",
        "arc b -> a cost x - 2",
        "arc b -> a cost -2 capacity 4",
        "arc a -> b fixed_cost 1 segments [0..1 @ 0, 1..9 @ 3]",
        "arc r: a -> b fixed_cost 1  trip a -> b amount 2 of K  commodity K on r capacity 1",
        "trip a -> b amount 0..4 worth 3",
        "trip b -> a amount 1e-9  arc b -> a fixed_cost 1",
        "arc r: a -> b  require used(r) == 0",
    ],
)
def test_the_rest_is_left_to_pulp(addition):
    assert proved(f"arc a -> b cost 1 fixed_cost 5  trip a -> b amount 2  {addition}").backend == "pulp"


@pytest.mark.parametrize("needs", ["trip a -> b amount 2", "trip b -> a amount 1", "node b demand 1 of K"])
def test_a_model_without_a_plan_is_proved_infeasible(needs):
    assert proved(f"arc a -> b capacity 1 fixed_cost 5  {needs}", method="design").status == "infeasible"


def test_ctrl_c_gives_the_best_plan_and_a_bound():
    calls = count()

    def progress(line):
        if line.startswith("a plan of") and next(calls) == 60:
            raise KeyboardInterrupt

    with pytest.raises(netdsl.Interrupted) as caught:
        netdsl.solve(netdsl.loads(RING), progress=progress)
    solution = caught.value.solution
    assert solution.verified and solution.status == "feasible" and 0 < solution.bound < solution.objective


def test_the_time_limit_leaves_a_plan_and_a_bound(monkeypatch):
    lines = []
    monkeypatch.setattr(Options, "seconds_left", property(lambda _: 9.0 * (len(lines) < 60)))
    solution = netdsl.solve(netdsl.loads(RING), progress=lines.append)
    assert solution.verified and solution.status == "feasible" and 0 < solution.bound < solution.objective
