"""The methods for vehicles: their plans against optima, their bounds against their plans, and the paper's table 2."""

import itertools
import statistics

import numpy as np

import netdsl
from benchmarks.instances import FLEET_COSTS, strongly_connected
from benchmarks.measuring import instance_file
from benchmarks.page import print_table

ROW_SECONDS, SHAPE_SECONDS, FREIGHT_SECONDS, HIGHS_SECONDS, PROOF_SECONDS = 3, 5, 10, 20, 100
# Of the twelve rows with seed 1. Proving them again takes HiGHS over two minutes.
OPTIMA = [
    10.993108, 16.528237, 28.796, 18.661063, 24.778945, 37.654476,
    27.659546, 35.854169, 53.084309, 21.121389, 26.002894, 30.109912,
]  # fmt: skip
# The nodes, arcs and coupled arcs of the paper's table 1.
SCHEME_SIZES = [(10, 30, 10), (20, 60, 15), (15, 50, 25)]


def _instance(family: str, size: int, seed: int) -> netdsl.Model:
    with instance_file(family, size, seed) as path:
        return netdsl.load(path)


def _solved(model: netdsl.Model, method: str, seconds: float) -> netdsl.Solution:
    solution = netdsl.solve(model, "native", method, time_limit=seconds)
    assert solution.verified and solution.objective is not None, solution.explanation
    return solution


def _least(model: netdsl.Model) -> tuple[float, str]:
    """The optimum; or, if HiGHS cannot prove one in time, its bound and a mark."""
    solution = netdsl.solve(model, "pulp", time_limit=PROOF_SECONDS)
    return (solution.objective, "") if solution.status == "optimal" else (solution.bound, " (bound)")


def _relaxation(model: netdsl.Model) -> float | None:
    return netdsl.solve(netdsl.relax(model), "pulp").objective


def _with_summaries(rows, shares: int):
    """The last cells of each row are shares, which also get their mean and their worst."""
    rows = list(rows)
    columns = list(zip(*(row[-shares:] for row in rows)))
    for name, summary in (("mean", statistics.mean), ("worst", max)):
        rows.append([name, *[""] * (len(rows[0]) - shares - 1), *map(summary, columns)])
    return ([*row[:-shares], *(f"{abs(share):.2%}" for share in row[-shares:])] for row in rows)


def _paper_rows(seed: int):
    for row, known in enumerate(OPTIMA, 1):
        model = _instance("fleet", row, seed)
        least, mark = (known, "") if seed == 1 else _least(model)
        ours, theirs = (_solved(model, method, ROW_SECONDS) for method in ("tours", "dme"))
        excesses = [solution.objective / least - 1 for solution in (ours, theirs)]
        assert min(excesses) > -1e-6 and (mark or ours.bound <= least * (1 + 1e-6))
        gaps = 1 - _relaxation(model) / ours.objective, ours.gap
        yield [row, len(model.nodes), len(model.arcs), f"{least:.4f}{mark}", *excesses, *gaps]


def _trips(rng, nodes, count: int, most: float, suffix: str = ""):
    for _ in range(count):
        origin, destination = rng.choice(nodes, 2, replace=False)
        yield f"trip {origin} -> {destination} amount {rng.uniform(0.05, 1) * most:.2f} {suffix}"


def street_grid(rng, suffix: str = ""):
    """Small loads on two-way streets, where nobody walks."""
    for node in range(36):
        for other in [node + 1] * (node % 6 < 5) + [node + 6] * (node < 30):
            yield f"arc {node} <-> {other} cost 0.1 vehicle_cost {rng.integers(20, 60)} carries 40"
    yield from _trips(rng, 36, 60, 12, suffix)


def unsplit_trips(rng):
    return street_grid(rng, "unsplit")


def two_sizes(rng):
    """Hired vans and trucks between all towns."""
    place = 100 * rng.random((12, 2))
    for tail, head in itertools.permutations(range(12), 2):
        length = np.linalg.norm(place[tail] - place[head])
        for rate, size in ((1, 3), (2.2, 10)):
            yield f"arc {tail} -> {head} cost 1 vehicle_cost {10 + rate * length:.1f} carries {size} hired"
    yield from _trips(rng, 12, 60, 5)


def shuttles(rng):
    """The time-space network of the paper's section 2.2."""
    roads = [(tail, head, rng.integers(1, 3)) for tail, head in zip(*strongly_connected(rng, 8, 22))]
    for time in range(15):
        yield f"arc garage -> at[0, {time}] capacity 0 vehicle_cost 20"
        yield f"arc at[0, {time}] -> garage capacity 0 vehicle_cost 0"
        yield from (f"arc at[{p}, {time}] -> at[{p}, {time + 1}] vehicle_cost 1" for p in range(8) if time < 14)
        for tail, head, steps in (road for road in roads if time + road[2] < 15):
            ends = f"arc at[{tail}, {time}] -> at[{head}, {time + steps}]"
            yield f"{ends} vehicle_cost {3 * steps} carries 8  {ends} cost {4 * steps}"
    for home, start in zip(rng.integers(2, 8, 30), rng.integers(0, 5, 30)):
        yield f"trip at[{home}, {start}] -> at[{rng.integers(2)}, {start + 10}] amount {rng.integers(1, 6)}"


def depots(rng):
    """Goods with several sources and sinks, on roads of which some are narrow."""
    for tail, head in zip(*strongly_connected(rng, 25, 60)):
        narrow = "capacity 15" if rng.random() < 0.3 else ""
        yield f"arc {tail} <-> {head} cost {rng.integers(1, 4)} vehicle_cost {rng.integers(30, 90)} carries 20 {narrow}"
    for good in range(4):
        nodes, amounts = rng.permutation(25), rng.integers(1, 6, 8)
        yield from (f"node {node} supply {amounts.sum()} of good{good}" for node in nodes[:2])
        yield from (f"node {node} demand {2 * amount} of good{good}" for node, amount in zip(nodes[2:], amounts))


def salesman(rng):
    """The paper's section 3.4."""
    place = rng.integers(0, 100, (15, 2))
    for tail, head in itertools.permutations(range(15), 2):
        yield f"arc {tail} -> {head} vehicle_cost {np.abs(place[tail] - place[head]).sum()} carries 15"
    yield from (f"trip 0 -> {town} amount 1" for town in range(1, 15))


SHAPES = [street_grid, unsplit_trips, two_sizes, shuttles, depots, salesman]


def _shape_rows(seed: int):
    for shape in SHAPES:
        model = netdsl.loads("\n".join(shape(np.random.default_rng(seed))))
        ours = _solved(model, "tours", SHAPE_SECONDS)
        gaps = 1 - _relaxation(model) / ours.objective, ours.gap
        yield [shape.__name__.replace("_", " "), len(model.nodes), len(model.arcs), f"{ours.objective:.1f}", *gaps]


def _freight_rows(seed: int):
    model = _instance("freight", 98, seed)
    for name, solution in (
        ("tours", _solved(model, "tours", FREIGHT_SECONDS)),
        ("dme", _solved(model, "dme", FREIGHT_SECONDS)),
        ("HiGHS", netdsl.solve(model, "pulp", time_limit=HIGHS_SECONDS)),
    ):
        figures = ("none" if value is None else round(value) for value in (solution.objective, solution.bound))
        yield [name, solution.seconds["solve"], *figures]


def _one_flow(rng, nodes: int, arcs: int, coupled: int, costs):
    """As in the paper's section 5.1: lower bounds of up to 5 drive one flow, and every arc limits its vehicles."""
    vehicle, riding, walking = costs
    yield "node 0 supply 0.5  node 1 demand 0.5"
    for tail, head, is_coupled in zip(*strongly_connected(rng, nodes, arcs), rng.permutation(arcs) < coupled):
        least = rng.uniform(0, 5) * (rng.random() < 1 / 3)
        cost, vehicle_cost = rng.uniform(0.02, 1.98, 2) * [riding if is_coupled else walking, vehicle]
        vehicles = f"vehicle_cost {vehicle_cost:.3f} vehicle_capacity {int(least) + rng.integers(3, 6)}"
        yield f"arc {tail} -> {head} lower {least:.2f} cost {cost:.3f} {vehicles} {'carries 1' * int(is_coupled)}"


def _scheme_rows(seed: int):
    rng = np.random.default_rng(seed)
    for test, (size, costs) in enumerate(itertools.product(SCHEME_SIZES, FLEET_COSTS), 1):
        optimum = None
        while optimum is None:
            model = netdsl.loads("\n".join(_one_flow(rng, *size, costs)))
            optimum = netdsl.solve(model, "pulp").objective
        values = [_relaxation(model), netdsl.solve(model, "native", "dme").objective]
        for method in ("drcoup", "drflot"):
            found = netdsl.solve(model, "native", method).statistics
            values += [found.get("cost of the projection"), found.get("Lagrangian bound")]
        yield test, optimum, values


def _scheme_table(seed: int):
    errors = []
    for test, optimum, values in _scheme_rows(seed):
        errors.append([None if value is None else abs(value / optimum - 1) for value in values])
        yield [test, *("none" if value is None else f"{value:.2f}" for value in (optimum, *values))]
    means = (statistics.mean(error for error in column if error is not None) for column in zip(*errors))
    yield ["mean distance from V", "", *(f"{mean:.1%}" for mean in means)]


def fleet(seed: int) -> None:
    for method in ("tours", "dme"):
        netdsl.solve(_instance("fleet", 7, seed), "native", method)  # Compiles the kernels.
    gaps = ["gap to the relaxation", "printed gap"]
    headings = ["row", "nodes", "arcs", "optimum", "tours", "dme", *gaps]
    print_table("Cost above the optimum", headings, _with_summaries(_paper_rows(seed), 4))
    headings = ["shape", "nodes", "arcs", "cost", *gaps]
    print_table("Gaps on other shapes", headings, _with_summaries(_shape_rows(seed), 2))
    print_table("Less than truckload", ["method", "seconds", "cost", "bound"], _freight_rows(seed))
    headings = ["test", "V", "V*", "V-DME", "V-COUP", "B", "V-FLOT", "D"]
    print_table("The three schemes", headings, _scheme_table(seed))
