"""Column generation: the master and the pricing in turn, until prices prove a flow optimal, or that none exists."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from netdsl.backend import INTERRUPTED, Options
from netdsl.ir import Answer, CommodityModel, Routing, Status
from netdsl.ir.numbers import Floats, largest
from netdsl_native.columns.master import Master
from netdsl_native.columns.paths import Paths
from netdsl_native.columns.pricing import Pricing
from netdsl_native.columns.problem import Problem, Resources, inner, typical
from netdsl_native.columns.simplex import Stopped
from netdsl_native.columns.smoothing import Smoothing
from netdsl_native.kernels import Runner

_METHOD = "columns"
# A path must be shorter than those at hand by this share of its length.
_NOISE = 1e-12
_MOST_IDLE_ROUNDS = 3
_MOST_PENALTY_RISES = 8
_MOST_SMOOTH_ROUNDS, _SMOOTH_GAP = 60, 1e-5


def columns(model: CommodityModel, options: Options) -> Answer:
    return ColumnGeneration(model, options).solve()


class ColumnGeneration:
    """Solves a model, and again from the same paths and basis after each `set_arc_costs`.

        engine = ColumnGeneration(model, options)
        while engine.optimize(1e-4) == "optimal":
            engine.set_arc_costs(slopes_at(engine.flow))

    `optimize` leaves `flow`, `objective` and `bound`. `answer` adds each layer's loads and the certificate.
    """

    def __init__(self, model: CommodityModel, options: Options, run: Runner | None = None) -> None:
        self.model, self.options, self.problem = model, options, Problem(model)
        self.run = run or Runner(len(model.aggregated) * len(model.arcs) // 5, options)
        self.pricing = Pricing(self.problem, self.run)
        self.master = Master(self.problem.resources, self.problem.demands.amount, self.run)
        self.paths = Paths.unused(csr_array((0, len(self.problem.resources))), np.zeros(0, dtype=np.intp))
        self.rounds = 0
        self._forget()

    def _forget(self) -> None:
        self.status: Status = "stopped"
        self.objective, self.bound = math.inf, -math.inf
        self._best: Paths | None = None
        self._best_price: Floats | None = None
        self._ray: Floats | None = None
        self._notes: tuple[str, ...] = ()

    def set_arc_costs(self, cost: Floats) -> None:
        """Replaces the arcs' `cost` column by finite numbers. Segments and commodities' own costs stay."""
        self.problem.set_arc_costs(cost)
        self._forget()

    @property
    def flow(self) -> Floats:
        """The best flow on the model's links."""
        assert self._best is not None
        resources = self.problem.resources
        return np.clip(self._best.load, resources.lower, resources.upper)[: len(self.model.links)]

    def solve(self) -> Answer:
        try:
            self.optimize(self.options.tolerance)
        except KeyboardInterrupt:
            return replace(self.answer(), notes=(INTERRUPTED,))
        return self.answer()

    def optimize(self, tolerance: float) -> Status:
        """Works until this relative gap is reached, or the deadline of the options."""
        try:
            if not len(self.paths.flow) and not self._start(tolerance):
                self.status = "infeasible"
            elif (ray := self._unbounded_path()) is None:
                self._minimize(tolerance)
            elif self._find_feasible_flow():
                self.status, self._ray = "unbounded", ray
        except Stopped as stop:
            self._notes = stop.args
        return self.status

    def answer(self) -> Answer:
        routing, flow, pricing = Routing(), None, self.pricing
        if self.status == "infeasible":
            routing = pricing.certificate()
        elif self._best is not None:
            if self._best_price is not None:
                if pricing.price is not self._best_price:
                    pricing.shortest(self._best_price)
                routing = pricing.certificate()
            best, shape = self._best, (len(self.model.aggregated), len(self._best.flow))
            by_layer = csr_array((best.flow, (self.problem.demands.layer[best.demand], np.arange(shape[1]))), shape)
            loads = (by_layer @ best.uses[:, : len(self.model.arcs)]).toarray()
            flow, routing = self.flow, routing._replace(loads=loads)
        statistics = {
            "iterations": self.rounds,
            "sweeps": pricing.sweeps,
            "pivots": self.master.simplex.pivots,
            "paths": len(self.paths.flow),
        }
        return Answer(
            self.status, _METHOD, flow, ray=self._ray, routing=routing, notes=self._notes, statistics=statistics
        )

    def _start(self, tolerance: float) -> bool:
        """Gives each demand a path. If the model turns out infeasible, the pricing is left with the proof."""
        demands, resources, pricing = self.problem.demands, self.problem.resources, self.pricing
        is_optional = demands.is_optional
        pricing.shortest(np.maximum(resources.cost, 0))
        if not is_optional[pricing.unreached].all():
            pricing.shortest(np.zeros(len(resources)), far=1.0)
            return False
        empty = Paths.unused(csr_array((int(is_optional.sum()), len(resources))), np.flatnonzero(is_optional))
        self.paths = pricing.paths(np.flatnonzero(~is_optional)).joined(empty)
        self.paths.flow[:] = demands.amount
        return not self.run.is_large or self._smooth(max(tolerance / 2, _SMOOTH_GAP))

    def _unbounded_path(self) -> Floats | None:
        """The links of a cycle or an optional path that gains without limit."""
        resources, demands = self.problem.resources, self.problem.demands
        price = np.where(resources.upper < np.inf, np.inf, resources.cost + resources.last_premium)
        if not (price < 0).any():
            return None
        gaining = np.flatnonzero(demands.is_optional & (self.pricing.shortest(price) < _NOISE * price.min()))
        return self.pricing.paths(gaining[:1]).uses.toarray()[0, : len(self.model.links)] if len(gaining) else None

    def _smooth(self, tolerance: float) -> bool:
        """The method of multipliers, for at most half of the time. False if it proves the model infeasible."""
        resources, load = self.problem.resources, self.paths.load
        if (load <= resources.first_step).all() or (resources.cost[: len(self.model.arcs)] < 0).any():
            return True
        smoothing, seconds = Smoothing(self.problem, load, self.run), self.options.seconds_left
        for _ in range(_MOST_SMOOTH_ROUNDS):
            load = smoothing.balance(self.paths)
            self._drop_idle_paths()
            bound, _ = self._price(resources, smoothing.premium)
            cost = resources.total_cost(load)
            if abs(cost - bound) + inner(smoothing.premium, resources.violation(load)) <= tolerance * abs(cost):
                break
            # Prices that run away may be those of a Farkas ray.
            if bound > cost + abs(cost) / 10:
                ray = (free := resources.without_costs()).admissible(smoothing.premium)
                if self._price(free, ray)[0] > 1e-6 * inner(ray, load):
                    return False
            if not self.run.goes_on(f"a bound of {self.bound:.8g}") or self.options.seconds_left < seconds / 2:
                break
        self.master.premium = smoothing.premium.copy()
        # The master may not find a flow in the time that is left.
        if self.options.seconds_left < 0.9 * seconds:
            fitted = smoothing.squeezed(self.paths)
            self._keep_if_best(fitted, fitted.load)
        return True

    def _minimize(self, tolerance: float) -> None:
        resources = self.problem.resources
        # No cycle may pay for the penalty.
        penalty = 10 * largest(self.paths.uses @ np.abs(resources.cost)) + 2 * np.maximum(-resources.cost, 0).sum()
        penalty = max(penalty, typical(resources.cost))
        last, rises, added = math.inf, 0, 1
        while rises <= _MOST_PENALTY_RISES:
            # Once no paths are found, only the master can close the gap.
            allowance = tolerance / 10 * abs(resources.total_cost(self.paths.load)) if added else 0.0
            for load in self.master.improve(self.paths, resources, penalty, allowance):
                overload = self._keep_if_best(self.paths, load)
                if self._is_within(tolerance):
                    self.status = "optimal"
                    return
            value = resources.total_cost(load) + penalty * overload
            last = self._prune(value, last)
            bound, added = self._price(resources, self.master.premium)
            if self._is_within(tolerance) or not (added or overload or allowance):
                self.status = "optimal" if self.bound > -math.inf else "feasible"
                return
            if overload and (not added or value - bound < penalty * overload / 10):
                # More paths will not end the overload: the penalty is too low, or nothing can.
                if self._best is None and not self._find_feasible_flow():
                    return
                penalty, last, rises = 100 * penalty, math.inf, rises + 1

    def _find_feasible_flow(self) -> bool:
        """Minimizes the overload alone. If some must remain, the pricing is left with the proof."""
        resources, last = self.problem.resources.without_costs(), math.inf
        while True:
            for load in self.master.improve(self.paths, resources, 1.0, 0.0):
                if not (overload := self._keep_if_best(self.paths, load)):
                    return True
            last = self._prune(overload, last)
            bound, added = self._price(resources, self.master.premium)
            if bound > overload / 2:
                self.status = "infeasible"
            if bound > overload / 2 or not added:
                return False

    def _is_within(self, tolerance: float) -> bool:
        """With a margin for the verifier's rounding."""
        return self._best is not None and self.objective - self.bound <= 0.9 * tolerance * max(1, abs(self.objective))

    def _keep_if_best(self, paths: Paths, load: Floats) -> float:
        """Returns the overload of a flow, which is kept only if it has none."""
        resources = self.problem.resources
        overload, cost = float(resources.violation(load).sum()), resources.total_cost(load)
        if not overload and cost <= self.objective:
            self._best, self.objective = paths.take(np.flatnonzero(paths.flow)), cost
            self.status = "feasible"
        return overload

    def _prune(self, value: float, last: float) -> float:
        """Drops stale columns and rows, but only after progress, which rules out cycling. Returns the best value."""
        if value < last - 1e-10 * abs(value):
            self._drop_idle_paths()
            self.master.drop_slack_rows()
        return min(value, last)

    def _drop_idle_paths(self) -> None:
        paths = self.paths
        paths.idle[:] = np.where(
            paths.is_basic | (paths.flow > 0) | (np.diff(paths.uses.indptr) == 0), 0, paths.idle + 1
        )
        self.paths = paths.take(np.flatnonzero(paths.idle <= _MOST_IDLE_ROUNDS))

    def _price(self, resources: Resources, premium: Floats) -> tuple[float, int]:
        """Adds the paths that beat those at hand. Returns the Lagrangian bound and their number."""
        demands, price = self.problem.demands, resources.cost + premium
        self.rounds += 1
        shortest, known = self.pricing.shortest(price), self.paths.least_lengths(price)
        noise = _NOISE * (np.abs(known) - price.min(initial=0))
        found = self.pricing.paths(np.flatnonzero(shortest < known - noise))
        found = found.take(np.flatnonzero(found.uses @ price < (known - noise / 2)[found.demand]))
        self.paths = self.paths.joined(found)
        paying = ~demands.is_optional | (shortest < -noise)
        bound = -math.inf
        if not (shortest == -np.inf).any():
            bound = inner(demands.amount[paying], shortest[paying]) - resources.profit(premium)
        if resources is self.problem.resources and bound > self.bound:
            self.bound, self._best_price = bound, price
        return bound, len(found.flow)
