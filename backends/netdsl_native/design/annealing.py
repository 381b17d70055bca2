"""Holds the state of the annealing between calls of its kernels."""

from __future__ import annotations

import numpy as np

from netdsl.ir.numbers import Floats, Mask
from netdsl_native.design.loading import Graph, Loading, send
from netdsl_native.design.moves import LEAST, Walk, anneal
from netdsl_native.design.network import FREE, Network, Trips
from netdsl_native.kernels import Runner
from netdsl_native.kernels.adjacency import Adjacency
from netdsl_native.kernels.chance import new_rng
from netdsl_native.kernels.shortest_paths import Frontier

# The switch that the relaxation likes best is tried this many times as often as one that it leaves off.
_FAVOUR = 20


class Annealing:
    def __init__(self, network: Network, share: Floats, run: Runner, random: np.random.Generator) -> None:
        self.network, self.run = network, run
        tail, head, capacity, cost, switch, charge, trips, nodes, _ = network
        arcs, count, least_cost = len(tail), len(trips.amount), cost.min(axis=0)
        to_go = network.distances_to_go(least_cost)
        least_paid = to_go[np.arange(count), trips.origin]
        trips = Trips._make(map(np.array, trips))
        self.graph = Graph(
            Adjacency.of(tail, nodes),
            tail,
            head,
            capacity,
            cost.ravel(),
            switch,
            charge,
            trips,
            least_cost,
            to_go.ravel(),
            least_paid,
        )
        self.frontier = Frontier.empty(nodes, arcs)
        pairs = arcs * count
        self.loading = Loading(
            np.zeros(pairs),
            np.zeros(pairs, np.intp),
            np.zeros(count, np.intp),
            np.zeros(count),
            np.zeros(count),
            np.zeros(arcs),
            np.zeros(len(charge), np.intp),
            charge.copy(),
        )
        self.walk = Walk(
            Adjacency.of(head, nodes),
            Adjacency.of(switch, len(charge)),
            np.repeat(np.arange(len(charge)), 1 + (_FAVOUR * np.sqrt(share)).astype(int))[1:],
            new_rng(random),
            np.zeros(2),
            np.zeros(len(charge), np.uint8),
            np.zeros(2, np.intp),
            np.zeros(count, np.intp),
            np.zeros(pairs, np.intp),
            np.zeros(pairs, np.intp),
            np.zeros(pairs),
            np.zeros(2 * nodes),
            np.zeros(arcs, np.intp),
        )

    @property
    def flow(self) -> Floats:
        return self.loading.flow.reshape(len(self.network.tail), -1)

    @property
    def best_design(self) -> Mask:
        return self.walk.best > 0

    def start_from(self, loads: Floats) -> bool:
        """Splits each layer's loads into its trips, by offering them no other capacity. False if that fails."""
        network, loading = self.network, self.loading
        for column in loading[:-1]:
            column[:] = 0
        loading.users[FREE], loading.unsent[:], cost = 1, network.trips.amount, 0.0
        for layer, own in enumerate(loads):
            if not self.run.options.seconds_left:
                return False
            graph = self.graph._replace(capacity=loading.load + own)
            for trip in np.flatnonzero(network.trips.layer == layer).tolist():
                cost += self.run(send, graph, loading, self.frontier, trip, 0.0)
        self.walk.costs[:], self.walk.best[:] = cost, loading.users > 0
        return bool(cost < np.inf)

    def forget_best(self) -> None:
        self.walk.costs[LEAST] = np.inf

    def advance(self, moves: int, temperature: float) -> None:
        self.run(anneal, self.graph, self.loading, self.frontier, self.walk, moves, temperature)
