"""Seeded benchmark instances, written as CSV tables beside a `model.net` that reads them.

    python -m benchmarks.instances FAMILY SIZE SEED FOLDER

sparse     SIZE nodes, 8 arcs a node, sqrt(SIZE) sources and as many sinks, linear costs
grid       a square four-neighbour grid of about SIZE nodes, linear costs
transport  SIZE suppliers by SIZE customers, complete, uncapacitated
piecewise  SIZE nodes, 5 two-way arcs a node, a quadratic cost cut into 32 equal segments
quadratic  SIZE nodes, 4 two-way bounded arcs a node, cost a*x^2
power      the same network with cost a*|x|^2.85, the head-loss law of water pipes
fleet      CFEMF-OD, row SIZE (1 to 12) of table 7 in Quilliot, Bendali and Mailfert (2005)
freight    less-than-truckload as in their section 5.5, where SIZE is 98: 640 arcs, 25 terminals, 392 demands
"""

import csv
import math
import sys
from pathlib import Path

import numpy as np

SEGMENTS = 32
SEGMENT_WIDTH = 25
# nodes, arcs, coupled arcs, demands, mean demand
FLEET_SIZES = [(10, 30, 20, 10, 0.5), (20, 60, 30, 20, 0.3), (30, 90, 50, 40, 0.2), (60, 400, 100, 200, 0.05)]
# mean vehicle cost, mean user cost on a coupled arc, mean user cost elsewhere
FLEET_COSTS = [(0.5, 0.4, 1.2), (1.0, 0.2, 1.4), (2.0, 0.2, 1.6)]


def strongly_connected(rng, n, m):
    """m loop-free arcs, of which the first n form a ring through every node."""
    ring = rng.permutation(n)
    tail = rng.integers(0, n, m - n)
    head = (tail + rng.integers(1, n, m - n)) % n
    return np.r_[ring, tail], np.r_[np.roll(ring, -1), head]


def supplies(rng, n, terminals, total):
    chosen = rng.choice(n, 2 * terminals, replace=False)
    shares = np.full(terminals, 1 / terminals)
    supply = np.zeros(n, dtype=np.int64)
    supply[chosen[:terminals]] = rng.multinomial(total, shares)
    supply[chosen[terminals:]] = -rng.multinomial(total, shares)
    return {"node": np.arange(n), "supply": supply}


def by_tail(arcs):
    order = np.argsort(arcs["tail"], kind="stable")
    return {name: column[order] for name, column in arcs.items()}


def flow_model(arc_attributes):
    return (
        'table nodes = "nodes.csv"\ntable arcs = "arcs.csv"\n\n'
        "node n.node supply n.supply for n in nodes\n"
        f"arc a.tail -> a.head {arc_attributes} for a in arcs\n"
    )


def sparse(rng, n):
    terminals = math.isqrt(n)
    tail, head = strongly_connected(rng, n, 8 * n)
    capacity, cost = rng.integers(1, 1001, 8 * n), rng.integers(1, 10001, 8 * n)
    capacity[:n], cost[:n] = 1000 * terminals, 10000
    arcs = by_tail({"tail": tail, "head": head, "capacity": capacity, "cost": cost})
    nodes = supplies(rng, n, terminals, 1000 * terminals)
    return {"nodes": nodes, "arcs": arcs}, flow_model("capacity a.capacity cost a.cost")


def grid(rng, n):
    side = math.isqrt(n)
    cell = np.arange(side * side).reshape(side, side)
    one = np.r_[cell[:, :-1].ravel(), cell[:-1].ravel()]
    other = np.r_[cell[:, 1:].ravel(), cell[1:].ravel()]
    m = 2 * len(one)
    arcs = by_tail(
        {
            "tail": np.r_[one, other],
            "head": np.r_[other, one],
            "capacity": rng.integers(500, 2001, m),
            "cost": rng.integers(1, 10001, m),
        }
    )
    nodes = supplies(rng, side * side, side, 400 * side)
    return {"nodes": nodes, "arcs": arcs}, flow_model("capacity a.capacity cost a.cost")


def transport(rng, n):
    here, there = rng.random((n, 1, 2)), rng.random((1, n, 2))
    cost = np.rint(10000 * np.linalg.norm(here - there, axis=2)).astype(np.int64)
    shares = np.full(n, 1 / n)
    supply = np.r_[rng.multinomial(100 * n, shares), -rng.multinomial(100 * n, shares)]
    arcs = {"tail": np.repeat(np.arange(n), n), "head": np.tile(np.arange(n, 2 * n), n), "cost": cost.ravel()}
    return {"nodes": {"node": np.arange(2 * n), "supply": supply}, "arcs": arcs}, flow_model("cost a.cost")


def two_way(rng, n, degree):
    tail, head = strongly_connected(rng, n, degree * n)
    arcs = by_tail({"tail": tail, "head": head, "a": rng.integers(1, 101, degree * n)})
    return {"nodes": supplies(rng, n, n // 4, 100 * n), "arcs": arcs}


def piecewise(rng, n):
    half = SEGMENTS // 2 * SEGMENT_WIDTH
    cost = f"lower -{half} capacity {half} cost a.a * x^2 pieces {SEGMENTS}"
    return two_way(rng, n, 5), flow_model(cost)


def quadratic(rng, n):
    return two_way(rng, n, 4), flow_model("lower -300 capacity 300 cost a.a * x^2")


def power(rng, n):
    return two_way(rng, n, 4), flow_model("lower -300 capacity 300 cost a.a * abs(x)^2.85")


def fleet(rng, row):
    n, m, coupled_count, demands, mean_demand = FLEET_SIZES[(row - 1) // 3]
    vehicle, riding, walking = FLEET_COSTS[(row - 1) % 3]
    tail, head = strongly_connected(rng, n, m)
    coupled = rng.permutation(m) < coupled_count

    def around(mean, count):
        return np.round(rng.uniform(0.02, 1.98, count) * mean, 3)

    origin = rng.integers(0, n, demands)
    tables = {
        "arcs": {
            "tail": tail,
            "head": head,
            "coupled": coupled.astype(int),
            "vehicle_cost": around(vehicle, m),
            "user_cost": around(np.where(coupled, riding, walking), m),
        },
        "trips": {
            "origin": origin,
            "destination": (origin + rng.integers(1, n, demands)) % n,
            "amount": around(mean_demand, demands),
        },
    }
    return tables, (
        'table arcs = "arcs.csv"\ntable trips = "trips.csv"\n\n'
        "arc a.tail -> a.head cost a.user_cost vehicle_cost a.vehicle_cost carries 1 for a in arcs if a.coupled == 1\n"
        "arc a.tail -> a.head cost a.user_cost vehicle_cost a.vehicle_cost for a in arcs if a.coupled == 0\n"
        "trip t.origin -> t.destination amount t.amount for t in trips\n"
    )


def freight(rng, n):
    """Two-way roads between near neighbours, and demands in sixths of a truck, each up to three trucks."""
    place = 1000 * rng.random((n, 2))
    length = np.linalg.norm(place[:, None] - place, axis=2)
    # Each node's road to the nearest one before it keeps the network in one piece.
    rank = np.where(np.tri(n, k=-1, dtype=bool), length, np.inf)
    rank[np.arange(1, n), rank[1:].argmin(axis=1)] = 0
    one, other = np.divmod(np.argsort(rank, axis=None, kind="stable")[: n * 320 // 98], n)
    tail, head = np.r_[one, other], np.r_[other, one]
    vehicle_cost = np.round(length[tail, head] * rng.uniform(0.9, 1.1, len(tail)), 1)
    user_cost = np.round(vehicle_cost * rng.uniform(0, 0.2, len(tail)), 1)
    terminals = rng.choice(n, n * 25 // 98, replace=False)
    pairs = rng.permutation(np.argwhere(terminals[:, None] != terminals))[: 4 * n]
    origin, destination = terminals[pairs.T]
    tables = {
        "arcs": {"tail": tail, "head": head, "vehicle_cost": vehicle_cost, "user_cost": user_cost},
        "trips": {"origin": origin, "destination": destination, "sixths": rng.integers(1, 19, len(pairs))},
    }
    return tables, (
        'table arcs = "arcs.csv"\ntable trips = "trips.csv"\n\n'
        "arc a.tail -> a.head cost a.user_cost vehicle_cost a.vehicle_cost carries 1 for a in arcs\n"
        "trip t.origin -> t.destination amount t.sixths / 6 for t in trips\n"
    )


FAMILIES = {
    family.__name__: family for family in (sparse, grid, transport, piecewise, quadratic, power, fleet, freight)
}


def build(family, size, seed):
    """The instance's tables, each a dict of NumPy columns, and its model text."""
    return FAMILIES[family](np.random.default_rng(seed), size)


def write(family, size, seed, folder):
    tables, model = build(family, size, seed)
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    for name, columns in tables.items():
        with open(folder / f"{name}.csv", "w", newline="") as file:
            out = csv.writer(file, lineterminator="\n")
            out.writerow(columns)
            out.writerows(zip(*(column.tolist() for column in columns.values())))
    (folder / "model.net").write_text(model)
    return folder / "model.net"


if __name__ == "__main__":
    if len(sys.argv) != 5 or sys.argv[1] not in FAMILIES:
        sys.exit(__doc__)
    print(write(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), sys.argv[4]))
