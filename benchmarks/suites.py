"""netdsl against its peers, and against its own targets. Each suite prints one table."""

import itertools
import math
import statistics
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import netdsl
from benchmarks import instances, peers
from benchmarks.measuring import (
    apart,
    command,
    feasible_instance,
    geometric_mean,
    instance_file,
    print_table,
    timed,
    timed_solve,
)
from netdsl.ir import Goal

Rows = Iterator[list[Any]]
_LINEAR = (("sparse", 16384), ("sparse", 65536), ("grid", 65536), ("transport", 1000))
_SLOW_PEERS_LIMIT = 60


def _peer_seconds(peer: Any, columns: peers.Columns, objective: Any, limit: float = 600) -> Any:
    result = apart(peer, columns, limit=limit)
    assert result is None or result[1] == objective, f"{peer.__name__} finds {result[1]}, not {objective}"
    return f"> {limit}" if result is None else result[0]


def linear(seed: int, slow_peers: bool = True) -> None:
    def rows() -> Rows:
        ratios = []
        for family, size in _LINEAR:
            model, _ = feasible_instance(family, size, seed)
            columns, (ours, solution) = peers.columns_of(model), timed_solve(model)
            times = [_peer_seconds(peer, columns, solution.objective) for peer in (peers.lemon, peers.or_tools)]
            for peer in (peers.networkx, peers.the_lp):
                times.append(_peer_seconds(peer, columns, solution.objective, _SLOW_PEERS_LIMIT) if slow_peers else "")
            ratios.append(ours / times[0])
            yield [f"{family} {size}", ours, *times, ratios[-1]]
        yield ["geometric mean", *[""] * 5, geometric_mean(ratios)]

    headings = ["instance", "netdsl", "LEMON simplex", "OR-Tools", "networkx", "the LP", "ratio to LEMON"]
    print_table("Linear costs", headings, rows())


def piecewise(seed: int) -> None:
    def rows() -> Rows:
        for size in (500, 5000):
            model, _ = feasible_instance("piecewise", size, seed)
            columns, (ours, solution) = peers.columns_of(model), timed_solve(model, 15)
            rivals = (peers.lemon, peers.lemon_cost_scaling, peers.or_tools)
            times = [_peer_seconds(peer, columns, solution.objective) for peer in rivals]
            yield [f"piecewise {size}", ours, timed_solve(model, method="combined")[0], *times, ours / min(times)]

    headings = ["instance", "netdsl", "`combined` alone", "LEMON simplex", "LEMON cost scaling", "OR-Tools"]
    print_table("Piecewise-linear costs", [*headings, "ratio to the fastest"], rows())


def convex(seed: int) -> None:
    def rows() -> Rows:
        for family, power in (("quadratic", 2), ("power", 2.85)):
            for size in (1000, 5000):
                model, used = feasible_instance(family, size, seed)
                ours, solution = timed_solve(model)
                theirs, objective = apart(peers.clarabel, instances.build(family, size, used)[0], power)
                assert math.isclose(objective, solution.objective, rel_tol=1e-5)
                yield [f"{family} {size}", ours, float(solution.gap), theirs, ours / theirs]

    print_table("Convex costs", ["instance", "netdsl", "proved gap", "Clarabel", "ratio"], rows())


def maximum_flow(seed: int) -> None:
    """A new source feeds all the sources, and a new sink drains all the sinks: freely, or up to their supplies."""

    def rows() -> Rows:
        for (family, size), ends in itertools.product(_LINEAR[:3], ("free", "limited")):
            tables, _ = instances.build(family, size, seed)
            arcs, supply = tables["arcs"], tables["nodes"]["supply"]
            source, sink, sources, sinks = len(supply), len(supply) + 1, *map(np.flatnonzero, (supply > 0, supply < 0))
            tail = np.concatenate([arcs["tail"], np.full(len(sources), source), sinks])
            head = np.concatenate([arcs["head"], sources, np.full(len(sinks), sink)])
            limits = np.abs(supply[np.append(sources, sinks)])
            capacity = np.append(arcs["capacity"], limits if ends == "limited" else 0 * limits + arcs["capacity"].sum())
            model = replace(netdsl.from_arrays(tail, head, capacity=capacity), goal=Goal("flow", source, sink))
            ours, solution = timed_solve(model, 5)
            theirs, amount = apart(peers.or_tools_maximum_flow, (tail, head, capacity), source, sink)
            assert amount == solution.objective
            yield [f"{family} {size}, {ends} ends", ours, theirs, ours / theirs]

    print_table("Maximum flow", ["instance", "netdsl", "OR-Tools", "ratio"], rows())


def reoptimisation(seed: int) -> None:
    model, _ = feasible_instance("sparse", 65536, seed)
    start, random = netdsl.solve(model), np.random.default_rng(seed)
    supply, names = model.nodes.supply, model.nodes.names

    def new_costs(arcs: np.ndarray) -> netdsl.Model:
        return netdsl.change(model, cost={arc: random.integers(1, 10001) for arc in random.choice(arcs, 10, False)})

    def new_supplies(nodes: np.ndarray) -> netdsl.Model:
        amounts = random.integers(1, 101, 5)
        moves = zip(random.choice(nodes, 10, False), np.concatenate([amounts, -amounts]))
        return netdsl.change(model, supply={names[node]: supply[node] + amount for node, amount in moves})

    def rows() -> Rows:
        for what, change, among in (
            ("costs of any arcs", new_costs, np.arange(len(model.arcs))),
            ("costs of arcs with flow", new_costs, np.flatnonzero(start.flow)),
            ("supplies of any nodes", new_supplies, np.arange(len(supply))),
            ("supplies of sources and sinks", new_supplies, np.flatnonzero(supply)),
        ):
            times = [timed_solve(change(among), 3, start=start)[0] for _ in range(7)]
            cold = timed_solve(model, 3)[0]
            yield [f"10 {what}", statistics.median(times), cold, statistics.median(times) / cold, max(times) / cold]

    print_table("Re-optimisation on sparse 65536", ["change", "warm", "cold", "median ratio", "worst of 7"], rows())


def reading(seed: int) -> None:
    def rows() -> Rows:
        with instance_file("transport", 1000, seed) as path:
            peer = timed(lambda: np.loadtxt(path.with_name("arcs.csv"), delimiter=",", skiprows=1))[0]
            yield ["load transport 1000", timed(lambda: netdsl.load(path))[0], f"`numpy.loadtxt`: {peer:.3g}"]
        for count in (5_000, 50_000):
            text = "".join(f"arc n{k} -> n{k * 7 % count} capacity {k % 90} cost {k % 13}\n" for k in range(count))
            yield [f"load {count:,} `arc` lines", timed(lambda text=text: netdsl.loads(text))[0], ""]
        example = Path(__file__).parents[1] / "examples/production.net"
        ours = statistics.median(command(sys.executable, "-m", "netdsl", "solve", example)[0] for _ in range(9))
        peer = statistics.median(command(sys.executable, "-c", "import numpy, lark")[0] for _ in range(9))
        yield ["`netdsl solve`, 11 arcs", ours, f"`import numpy, lark`: {peer:.3g}"]

    print_table("Reading and starting", ["work", "netdsl", "peer"], rows())


def memory(seed: int) -> None:
    def rows() -> Rows:
        runs = [
            ("transport", 1000, 1e-8),
            *(("quadratic", 50_000, t) for t in (1e-4, 1e-8, 1e-12)),
            ("power", 50_000, 1e-8),
        ]
        for family, size, tolerance in runs:
            used = apart(_feasible_seed, family, size, seed)
            with instance_file(family, size, used) as path:
                seconds, megabytes = command(sys.executable, "-m", "netdsl", "solve", path, "--tolerance", tolerance)
            yield [f"{family} {size}", f"{tolerance:g}", seconds, round(megabytes)]

    print_table("The whole command", ["instance", "tolerance", "seconds", "peak MB"], rows())


def _feasible_seed(family: str, size: int, seed: int) -> int:
    return feasible_instance(family, size, seed)[1]
