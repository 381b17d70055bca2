"""Network design on the Canad instances of Crainic, Frangioni and Gendron, and on harder random ones."""

import json
import math
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import netdsl
from benchmarks.page import print_table
from netdsl.ir import CommodityModel

_DATA = Path(__file__).parents[2] / "shared/data"
_CANAD = ("r01.1.dow", "r05.1.dow", "r05.3.dow", "r10.1.dow", "c33.dat", "c35.dat", "c41.dat")
# Nodes, arcs and trips, a charge as a share of carrying all trips on one arc, and how many arcs all trips would fill.
_RANDOM = {"many trips": (30, 520, 400, 0.01, 16), "tight capacities": (20, 220, 100, 0.05, 45)}
_SECONDS = 20
_MODEL = """table arcs = "arcs.csv"
table trips = "trips.csv"
arc a.tail -> a.head cost a.cost capacity a.capacity fixed_cost a.charge for a in arcs
trip t.origin -> t.destination amount t.amount for t in trips
"""


def design(seed: int) -> None:
    # This compiles the kernels.
    netdsl.solve(_model(*_random(np.random.default_rng(seed), 10, 60, 12, 0.01, 2)))
    headings = ["instance", "over the best known, %", "proved gap, %", "seconds"]
    print_table("Network design", [*headings, "HiGHS over netdsl, %", "its gap, %", "its seconds"], _rows(seed))


def _rows(seed: int) -> Iterator[list[Any]]:
    for name in _CANAD if (_DATA / "design").is_dir() else ():
        numbers = np.array((_DATA / "design" / name).read_text().split(), float)
        arcs, trips = np.split(numbers[3:], [7 * int(numbers[1])])
        best = json.loads((_DATA / "expected.json").read_text())["design"][name]["best"]
        yield _row(Path(name).stem, _model(arcs.reshape(-1, 7)[:, :5], trips.reshape(-1, 3)), best)
    for name, shape in _RANDOM.items():
        yield _row(name, _model(*_random(np.random.default_rng(seed), *shape)), None)


def _row(name: str, model: CommodityModel, best: float | None) -> list[Any]:
    solution = netdsl.solve(model, time_limit=_SECONDS)
    cost, bound = solution.objective, solution.bound
    assert solution.verified and cost is not None and bound is not None
    began, (peer, peers_bound) = time.perf_counter(), _big_m(model)
    seconds = time.perf_counter() - began
    assert max(bound, peers_bound) <= min(cost, peer, best or math.inf) * (1 + 1e-6)
    ours = ["" if best is None else _percent(cost / best - 1), _percent(1 - bound / cost), solution.seconds["solve"]]
    return [name, *ours, _percent(peer / cost - 1), _percent(1 - peers_bound / peer), seconds]


def _percent(share: float) -> str:
    return f"{round(100 * share, 2) + 0:.2f}"


def _random(random: np.random.Generator, nodes: int, arcs: int, trips: int, charge: float, fill: float) -> Any:
    """A ring and random chords."""
    pairs, ring = np.argwhere(~np.eye(nodes, dtype=bool)), np.arange(nodes)
    chords = random.permutation(pairs[(pairs[:, 1] - pairs[:, 0]) % nodes != 1])[: arcs - nodes]
    ends, amount = np.vstack([np.column_stack([ring, np.roll(ring, -1)]), chords]), random.integers(20, 101, trips)
    cost, spread = random.integers(25, 101, arcs), random.uniform(0.5, 1.5, (2, arcs)) * amount.sum()
    terms = np.ceil([cost, spread[0] / fill, spread[1] * charge * cost.mean()])
    return np.hstack([ends, terms.T]), np.column_stack([random.permutation(pairs)[:trips], amount])


def _model(arcs: Any, trips: Any) -> CommodityModel:
    with tempfile.TemporaryDirectory() as folder:
        for name, rows, header in (
            ("arcs", arcs, "tail,head,cost,capacity,charge"),
            ("trips", trips, "origin,destination,amount"),
        ):
            np.savetxt(Path(folder, f"{name}.csv"), rows, "%.12g", ",", header=header, comments="")
        Path(folder, "model.net").write_text(_MODEL)
        model = netdsl.load(Path(folder, "model.net"))
    assert isinstance(model, CommodityModel)
    return model


def _big_m(model: CommodityModel) -> tuple[float, float]:
    """HiGHS's plan and bound with a flow for each origin, and one row for each arc that ties its load to its switch."""
    from scipy.optimize import milp
    from scipy.sparse import block_array, csr_array, diags_array, eye_array, kron

    arcs, supply, count = model.arcs, model.aggregated.supply, len(model.arcs)
    signs, ends = np.repeat([1.0, -1.0], count), np.append(arcs.tail, arcs.head)
    incidence = csr_array((signs, (ends, np.tile(np.arange(count), 2))), (len(model.nodes), count))
    loads, most = kron(np.ones((1, len(supply))), eye_array(count)), np.minimum(arcs.upper, np.abs(supply).sum() / 2)
    matrix = block_array([[kron(eye_array(len(supply)), incidence), None], [loads, -diags_array(most)]])
    is_switch = np.arange(matrix.shape[1]) >= len(supply) * count
    result = milp(
        np.append(np.tile(arcs.cost, len(supply)), arcs.fixed_cost),
        integrality=is_switch,
        bounds=(0, np.where(is_switch, 1, np.inf)),
        constraints=(matrix, np.append(supply, np.full(count, -np.inf)), np.append(supply, np.zeros(count))),
        options={"time_limit": _SECONDS, "mip_rel_gap": 1e-8},
    )
    return (math.inf, 0.0) if result.x is None else (result.fun, result.mip_dual_bound)
