"""The bound of the strong formulation, in which no trip may use more of an arc than the share that is open.

With the balances relaxed, each arc is a continuous knapsack (Crainic, Frangioni and Gendron, 2001). The volume
algorithm (Barahona and Anbil, 2000) finds the multipliers, and averages the knapsacks into a nearly feasible solution.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np

from netdsl.ir import ragged
from netdsl.ir.numbers import Floats, Indices, Mask
from netdsl_native.columns.problem import inner
from netdsl_native.design.network import FREE, Network

_FIRST_PACE, _LAST_PACE = 0.1, 2e-4
_PATIENCE, _MOST_STEPS = 20, 5000
# A step aims at most this share above the bound.
_REACH = 0.05
_STEPS_PER_SCALING, _LEAST_SHARE = 60, 1e-3


class Knapsacks(NamedTuple):
    """A solution of the relaxation: the `flow` of each `trip` on each `arc`, and what it costs to open each switch."""

    bound: float
    opening: Floats
    arc: Indices
    trip: Indices
    flow: Floats


class Relaxation:
    """`potential` has a row for each node and a column for each trip. `share` is how far each switch is on."""

    def __init__(self, network: Network) -> None:
        self.network, trips = network, network.trips
        self._cost = np.ascontiguousarray(network.cost[trips.layer].T)
        self._work = np.empty((2, *self._cost.shape))
        spread = network.charge[network.switch] / np.maximum(network.capacity, trips.amount.min())
        distance = network.distances_to_go(network.cost.min(axis=0) + spread)
        whole_way = distance[np.arange(len(distance)), trips.origin]
        self.potential = np.ascontiguousarray(np.minimum(distance, whole_way[:, None]).T)
        self.best = self._solve(self.potential)
        self.share: Floats = (self.best.opening < 0).astype(float)
        self._direction = self._imbalance(self.best)
        self._pace, self._failures, self.steps = _FIRST_PACE, 0, 0

    @property
    def has_converged(self) -> bool:
        return self._pace < _LAST_PACE or self.steps >= _MOST_STEPS

    def reduced_costs(self, potential: Floats) -> Floats:
        """A row for each arc and a column for each trip, valid until the next call."""
        reduced, at_tail = self._work
        potential.take(self.network.head, axis=0, out=reduced, mode="clip")
        potential.take(self.network.tail, axis=0, out=at_tail, mode="clip")
        reduced -= at_tail
        reduced += self._cost
        return reduced

    def step(self, cost: float) -> None:
        """Moves the potentials towards a bound that is as high as this cost of a known plan."""
        rise = min(cost - self.best.bound, _REACH * (abs(self.best.bound) or cost))
        amount, direction = self.network.trips.amount, self._direction
        scaled = direction / amount
        if not (norm := inner(direction, scaled)):
            self._pace = 0
            return
        potential = self.potential + self._pace * rise / norm * scaled
        found = self._solve(potential)
        imbalance = self._imbalance(found)
        change, agreement = imbalance - direction, inner(imbalance, scaled)
        most = max(0.01, 0.1 / (1 + self.steps / 200))
        weight = min(max((norm - agreement) / (inner(change, change / amount) or 1), most / 10), most)
        self._direction = direction + weight * change
        self.share = self.share + weight * ((found.opening < 0) - self.share)
        self.steps += 1
        if found.bound > self.best.bound:
            self.best, self.potential, self._failures = found, potential, 0
            self._pace = min(2.0, self._pace * (1.1 if agreement >= 0 else 1))
        elif (failures := self._failures + 1) < _PATIENCE:
            self._failures = failures
        else:
            self._pace, self._failures = 0.66 * self._pace, 0

    def scaled_shares(self, charge: Floats, rate: float, goes_on: Callable[[], bool]) -> Floats:
        """Shares that are nearly 0 or 1: a switch that is half on has its charge moved towards twice as much.

        This is the idea of capacity scaling (Katayama, Chen and Kubo, 2009), with the knapsacks in place of an LP.
        """
        scaled, level = copy(self), np.ones(len(charge))
        for _ in range(round(4 / rate)):
            level += rate * (np.maximum(scaled.share, _LEAST_SHARE) - level)
            scaled.network = self.network._replace(charge=charge / level)
            scaled.best, scaled._pace, scaled.steps = scaled._solve(scaled.potential), _FIRST_PACE / 2, 0
            for _ in range(_STEPS_PER_SCALING):
                if not goes_on():
                    return scaled.share
                scaled.step(2 * abs(scaled.best.bound))
        return scaled.share

    def decided(self, cutoff: float) -> tuple[Mask, Mask]:
        """The switches that are on in every design of at most this cost, and those that may be."""
        opening, slack = self.best.opening, cutoff - self.best.bound + 1e-9 * cutoff
        is_on = -opening > slack
        is_on[FREE] = True
        return is_on, opening <= slack

    def _solve(self, potential: Floats) -> Knapsacks:
        network, (origin, destination, amount, _) = self.network, self.network.trips
        reduced = self.reduced_costs(potential).ravel()
        gaining = np.flatnonzero(reduced < 0)
        (arc, trip), reduced = np.divmod(gaining, len(amount)), reduced[gaining]
        flow, count = amount[trip], len(network.tail)
        # Only where the trips do not all fit, the best go first.
        contested = np.flatnonzero((np.bincount(arc, flow, count) > network.capacity)[arc])
        contested = contested[np.argsort(reduced[contested])]
        contested = contested[np.argsort(arc[contested].astype(np.min_scalar_type(count)), kind="stable")]
        wanted, own = flow[contested], arc[contested]
        before = np.cumsum(wanted) - wanted
        before -= np.maximum.accumulate(before * ragged.is_first(own))
        flow[contested] = np.clip(network.capacity[own] - before, 0, wanted)
        opening = network.charge + np.bincount(network.switch[arc], reduced * flow, len(network.charge))
        every = np.arange(len(amount))
        bound = inner(amount, potential[origin, every] - potential[destination, every]) + opening[opening < 0].sum()
        taken = np.flatnonzero((opening < 0)[network.switch][arc])
        return Knapsacks(float(bound), opening, arc[taken], trip[taken], flow[taken])

    def _imbalance(self, found: Knapsacks) -> Floats:
        network, (origin, destination, amount, _) = self.network, self.network.trips
        count, every = len(amount), np.arange(len(amount))
        left = np.zeros(self.potential.shape)
        left[origin, every], left[destination, every] = amount, -amount
        for end, sign in ((network.head, 1), (network.tail, -1)):
            np.add.at(left.ravel(), end[found.arc] * count + found.trip, sign * found.flow)
        return left
