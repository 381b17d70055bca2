"""The subproblem P-aux: loads that a scheme steers by the charge that it puts on each vehicle."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from typing import NamedTuple

import numpy as np

from netdsl.backend import Options
from netdsl.ir import Status, VehicleModel
from netdsl.ir.numbers import Floats, Indices, Mask
from netdsl_native.fleet.cfemf.cycle_search import Cycle, Residual, improving_cycle
from netdsl_native.fleet.cfemf.staircase import Cuts, Staircase, Trips
from netdsl_native.fleet.problem import Circulation, Problem
from netdsl_native.kernels import Array, Runner
from netdsl_native.kernels.adjacency import Adjacency
from netdsl_native.kernels.shortest_paths import Frontier, dijkstra, start_at

_MOST_ATTEMPTS = 20
# The paper's SEUIL: so many cycles may fail to lower the cost of P-aux.
_MOST_FAILURES = 50


class NoStart(Exception):
    def __init__(self, status: Status, *notes: str) -> None:
        super().__init__(*notes)
        self.status = status


class Plan(NamedTuple):
    """A solution: loads, and the cheapest vehicles for them."""

    cost: float
    loads: Floats
    circulation: Circulation


class Auxiliary(ABC):
    """Holds the current loads in `state`. `stairs` is the cost of their total, and has the current charges.

    `affordable_starts` is how often it is worth routing everything anew, in the `order`, for a good first plan.
    """

    state: Array
    order: Indices
    affordable_starts = 10

    def __init__(self, model: VehicleModel, options: Options) -> None:
        self.problem = problem = Problem(model)
        self.trips, self.graph, self.cuts = Trips.of(model), Residual.of(problem), Cuts.empty(problem, 0)
        self.leaving = Adjacency.of(problem.tail, problem.node_count)
        self.frontier = Frontier.empty(problem.node_count, len(model.arcs))
        self.run = Runner(10 * len(model.arcs) * (len(model.arcs) + len(self.trips.amount)), options)
        self.random, self.statistics, self.last_amount = np.random.default_rng(options.seed), Counter[str](), 0.0
        self.stairs = Staircase(
            cost=problem.cost,
            charge=problem.vehicle_cost,
            carries=np.where(problem.carries > 0, problem.carries, np.inf),
            preload=problem.preload,
            prepaid=problem.vehicle_lower,
            lower=np.array(model.arcs.lower, dtype=float),
            upper=np.clip(model.arcs.capacity_of(problem.most_vehicles()) - problem.preload, 0, problem.upper),
        )

    @property
    @abstractmethod
    def loads(self) -> Floats:
        """A new array, with a row for each commodity."""

    @abstractmethod
    def start(self) -> bool:
        """Routes everything anew, and says whether it all fitted. Raises NoStart if something never can."""

    @abstractmethod
    def improve(self) -> bool:
        """One step on P-aux: finds an improving cycle and moves load round it. False if there is none."""

    @abstractmethod
    def shuffle(self) -> None:
        """Draws another order for the next start."""

    def restore(self, state: Array) -> None:
        self.state[:] = state

    def promote(self, place: int) -> None:
        """The one that did not fit comes first in the next start."""
        self.order = np.append(self.order[place], np.delete(self.order, place))

    def distances(self, origin: int, length: Floats, is_open: Mask) -> Floats:
        start_at(self.frontier, origin)
        self.run(dijkstra, self.frontier, self.leaving, self.problem.head, length, is_open, origin, -1)
        return self.frontier.distance

    def least_load(self, commodity: int) -> Floats:
        """The paper's Cmin. A lower bound that several commodities would share has been refused."""
        lower, bounds = self.stairs.lower.copy(), self.problem.model.commodities.bounds
        own = bounds.commodity == self.problem.owner[commodity]
        np.maximum.at(lower, bounds.arc[own], bounds.lower[own])
        return lower

    def descend(self) -> None:
        """Solves P-aux from the current loads, and ends on the best that it has seen."""
        value, failures = self.value(), 0
        least, best = value, self.state.copy()
        while failures <= _MOST_FAILURES and self.run.goes_on(f"moving loads: cost {least:.6g}") and self.improve():
            previous, value = value, self.value()
            failures += value >= previous
            if value < least:
                least, best = value, self.state.copy()
        self.restore(best)

    def set_charges(self, charge: Floats) -> None:
        self.stairs = self.stairs._replace(charge=charge)

    def value(self, loads: Floats | None = None) -> float:
        """The objective of P-aux, for the current loads unless others are given."""
        loads = self.loads if loads is None else loads
        needed = self.problem.vehicles_needed(loads.sum(axis=0))
        return float(np.vdot(self.problem.load_cost, loads) + self.stairs.charge @ needed)

    def plan(self, loads: Floats | None = None) -> Plan | None:
        """The problem CFEMF_f, solved by the network simplex. None if no vehicles can serve the loads."""
        loads = self.loads if loads is None else loads
        circulation = self.problem.cheapest_vehicles(loads.sum(axis=0), self.run)
        if circulation is None:
            return None
        cost = np.vdot(self.problem.load_cost, loads) + self.problem.vehicle_cost @ circulation.vehicles
        return Plan(float(cost), loads, circulation)

    def first_plan(self) -> Plan:
        """Starts at the vehicles' own costs. If their limits leave no circulation, tries random charges."""
        problem = self.problem
        scale = 1 + problem.vehicle_cost.max() + problem.cost.max() * problem.model.aggregated.own_supply.sum()
        for _ in range(_MOST_ATTEMPTS):
            if self.start() and (plan := self.plan()):
                self.set_charges(problem.vehicle_cost)
                return plan
            if not self.run.goes_on("looking for a first solution"):
                raise NoStart("stopped")
            self.set_charges(scale * self.random.lognormal(0, 2, len(problem.cost)))
        raise NoStart("stopped", "the method found no first solution that fits the limits on loads and vehicles")

    def find_cycle(self, stairs: Staircase, load: Floats, least: float = 0) -> Cycle | None:
        """Tries the significant amounts in rising order, and goes on each time from where it last succeeded."""
        amounts = stairs.significant_amounts(load)
        amounts = amounts[amounts > least]
        amounts = np.roll(amounts, -np.searchsorted(amounts, self.last_amount, side="right"))
        order = self.random.permutation(self.problem.node_count)
        if cycle := improving_cycle(self.graph, stairs, load, self.cuts, amounts, order, self.run):
            self.last_amount = cycle.amount
            self.statistics["cycles"] += 1
        return cycle
