"""The method `design`: a bound, then plans from annealing and small programs, and last a proof by branch and bound."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from netdsl.backend import INTERRUPTED, Options
from netdsl.ir import Answer, CommodityModel
from netdsl.ir.numbers import Indices, Mask
from netdsl_native.columns.problem import typical
from netdsl_native.design.annealing import Annealing
from netdsl_native.design.lagrangian import Relaxation
from netdsl_native.design.network import FREE, Network
from netdsl_native.design.program import Program, Scope
from netdsl_native.design.routing import Plan, routed
from netdsl_native.kernels import Runner

_METHOD = "design"
# Sizes are in pairs of a trip and an arc. A small model goes straight to HiGHS, and in a large one trips share flows.
_SMALL, _LARGE = 500, 300_000
# HiGHS needs about a second for so many pairs before it has anything to say.
_PAIRS_IN_A_SECOND = 3000
# With less time than this, kernels are loaded if they have been compiled, and otherwise interpreted.
_SECONDS_TO_COMPILE, _MOST_SECONDS_INTERPRETED = 12, 0.2
# Routing the last design may take so long beyond the time limit.
_GRACE = 0.25
# A round anneals once from each of these temperatures, which are shares of a typical charge.
_HEATS = (0.5, 0.25, 0.12)
# So much of a run goes by before its best plan counts, or it would seldom be another than its first.
_MELTING = 0.4
_FIRST_MOVES_PER_SWITCH, _MOST_ROUNDS = 30, 7
# Within this gap a proof is near, and one round without a better plan ends the search for them.
_NARROW_GAP = 0.02
_ELITE, _MOST_NODES = 4, 300
# At the default tolerance no gap is allowed, since a charge may be a smaller share than that of the total.
_NO_GAP, _ROUNDING = 1e-8, 1e-10


def design(model: CommodityModel, options: Options) -> Answer:
    search = Search(model, options)
    if search.plan.cost == math.inf:
        return replace(search.plan.answer, method=_METHOD)
    try:
        search.improve()
    except KeyboardInterrupt:
        return replace(search.answer(), notes=(INTERRUPTED,))
    return search.answer()


class Elite(NamedTuple):
    """A good plan, and the `pairs` of an arc and a trip that it uses, as places in a flat table."""

    cost: float
    design: Mask
    pairs: Indices


class Search:
    """Begins with the `plan` in which everything is open. Without a time limit, no choice depends on the clock."""

    def __init__(self, model: CommodityModel, options: Options) -> None:
        self.model, self.options, self.network = model, options, Network.of(model)
        self.gap = options.tolerance * (options.tolerance > _NO_GAP)
        self.pairs = len(self.network.tail) * len(self.network.trips.amount)
        self.bound, self.elite = 0.0, list[Elite]()
        self.statistics = {"iterations": 0, "moves": 0, "nodes": 0}
        self._routing_run, self._routing_seconds = self._runner(self.network.cost.size // 25), 0.0
        self.plan = routed(
            model, self.network, np.ones(len(self.network.charge), dtype=bool), options, self._routing_run
        )

    def answer(self) -> Answer:
        answer, cost = self.plan.answer, self.plan.cost
        assert answer.flow is not None
        return replace(
            answer,
            status="optimal" if self._is_proved else "feasible",
            method=_METHOD,
            bound=cost if self.bound >= cost * (1 - _ROUNDING) else self.bound,
            used=self.model.needed_by(answer.flow),
            statistics=self.statistics,
        )

    def improve(self) -> None:
        if not self._goes_on():
            return
        self.relaxation = relaxation = Relaxation(self.network)
        self._raise_bound(self.options.seconds_left / 4 if self.pairs > _SMALL else 0)
        has_annealed = False
        if self.pairs > _SMALL and self._goes_on():
            self._offer((relaxation.share > 0.05) | (np.arange(len(relaxation.share)) == FREE))
            has_annealed = self._find_plans()
        if self._goes_on():
            fixed_on, may_be_on = relaxation.decided(self.plan.cost)
            program = self._solve(self._whole_scope(fixed_on, may_be_on), self._seconds, None, not has_annealed)
            # A bound above a plan's cost would be HiGHS's error.
            if program.bound <= self.plan.cost * (1 + _NO_GAP):
                self.bound = max(self.bound, program.bound)

    @property
    def _is_proved(self) -> bool:
        return self.plan.cost - self.bound <= max(self.gap, _ROUNDING) * self.plan.cost

    @property
    def _seconds(self) -> float:
        """What a step may take, so that its design can still be routed."""
        left, reserve = self.options.seconds_left, max(0.0, 2 * self._routing_seconds - _GRACE)
        return left - reserve if left > reserve else left

    def _goes_on(self) -> bool:
        self.options.progress(f"a plan of {self.plan.cost:.8g}, and a bound of {self.bound:.8g}")
        return self.options.seconds_left > 0 and not self._is_proved

    def _runner(self, size: int) -> Runner:
        return Runner(size * (self.options.seconds_left > _SECONDS_TO_COMPILE), self.options)

    def _offer(self, design: Mask) -> Plan:
        began, lenient = time.monotonic(), replace(self.options, deadline=self.options.deadline + _GRACE)
        self._routing_run.options = lenient
        plan = routed(self.model, self.network, design, lenient, self._routing_run)
        self._routing_seconds = time.monotonic() - began
        self.plan = min(self.plan, plan, key=lambda plan: plan.cost)
        return plan

    def _raise_bound(self, seconds: float) -> None:
        relaxation, end = self.relaxation, time.monotonic() + seconds
        while True:
            self.bound = max(self.bound, relaxation.best.bound)
            if relaxation.has_converged or time.monotonic() >= end or not self._goes_on():
                return
            relaxation.step(min(self.plan.cost, self.bound + 0.05 * (self.bound or self.plan.cost)))
            self.statistics["iterations"] += 1

    def _find_plans(self) -> bool:
        """Rounds of annealing, each twice as long as the last. False if there was no time to compile its kernels."""
        run, random = self._runner(10 * self.pairs), np.random.default_rng(self.options.seed)
        annealing, idle_rounds = Annealing(self.network, self.relaxation.share, run, random), 0
        for number in count():
            before, began = self.plan.cost, time.monotonic()
            moves = _FIRST_MOVES_PER_SWITCH * len(self.network.charge) << min(number, _MOST_ROUNDS)
            for place, heat in enumerate(_HEATS):
                self._anneal(annealing, heat, moves, self._seconds / (len(_HEATS) - place + 0.5))
                if run.seconds_interpreted > _MOST_SECONDS_INTERPRETED or not self._goes_on():
                    self._solve_core()
                    return False
            if number and len(self.elite) > 1:
                designs = [member.design for member in self.elite]
                seconds = (time.monotonic() - began) / 2 if self.options.deadline < math.inf else math.inf
                self._solve_part(
                    np.logical_and.reduce(designs), np.logical_or.reduce(designs), min(seconds, self._seconds)
                )
            idle_rounds = 0 if self.plan.cost < before * (1 - _ROUNDING) else idle_rounds + 1
            is_narrow = self.plan.cost - self.bound < _NARROW_GAP * self.plan.cost
            is_spent = idle_rounds > (not is_narrow) or number >= _MOST_ROUNDS
            pairs = self.pairs * self.relaxation.decided(self.plan.cost)[1][self.network.switch].mean()
            if is_spent and pairs < _PAIRS_IN_A_SECOND * self._seconds / (1 if is_narrow else 20):
                break
        if not is_narrow:
            self._solve_core()
        return True

    def _anneal(self, annealing: Annealing, heat: float, moves: int, seconds: float) -> None:
        """Cools from the best plan. Where the time would not suffice for the moves, the clock sets the temperature."""
        if not annealing.start_from(self.plan.loads):
            return
        charge = float(self.network.charge[self.plan.design].sum()) / max(self.plan.design.sum() - 1, 1)
        began, done, batch = time.monotonic(), 0, 1
        try:
            while self._goes_on() and annealing.run.seconds_interpreted <= _MOST_SECONDS_INTERPRETED:
                if (progress := max(done / moves, (time.monotonic() - began) / max(seconds, 0.05))) >= 1:
                    break
                if progress < _MELTING:
                    annealing.forget_best()
                annealing.advance(batch, charge * heat * 0.1**progress)
                done, batch = done + batch, min(2 * batch, moves // 30, 1 + 10**8 // self.pairs)
        finally:
            self.statistics["moves"] += done
            plan = self._offer(annealing.best_design)
        if plan.cost < math.inf and all(plan.cost != member.cost for member in self.elite):
            annealing.start_from(plan.loads)
            self.elite.append(Elite(plan.cost, plan.design, np.flatnonzero(annealing.flow)))
            self.elite = sorted(self.elite, key=lambda member: member.cost)[:_ELITE]

    def _solve_core(self) -> None:
        """Among the switches that a good plan or the relaxation turns on."""
        designs = [self.plan.design, self.relaxation.share > 0.1, *(member.design for member in self.elite)]
        self._solve_part(self.relaxation.decided(self.plan.cost)[0], np.logical_or.reduce(designs), self._seconds / 2)

    def _solve_part(self, fixed_on: Mask, may_be_on: Mask, seconds: float) -> None:
        """A trip keeps to the arcs that it takes in a good plan, or that the relaxation would give it."""
        if not self._goes_on():
            return
        is_allowed = self.relaxation.reduced_costs(self.relaxation.potential) < 0
        for member in self.elite:
            is_allowed.flat[member.pairs] = True
        is_allowed &= may_be_on[self.network.switch, None]
        if np.count_nonzero(is_allowed) < min(_PAIRS_IN_A_SECOND * seconds, _LARGE):
            self._solve(
                Scope(np.arange(is_allowed.shape[1]), is_allowed, is_allowed, fixed_on), seconds, _MOST_NODES, True
            )

    def _whole_scope(self, fixed_on: Mask, may_be_on: Mask) -> Scope:
        """A linking row pays if the trip would all but gain from the arc at the relaxation's potentials."""
        network, trips = self.network, self.network.trips
        is_usable = may_be_on[network.switch]
        is_linked = self.relaxation.reduced_costs(self.relaxation.potential) < 0.3 * typical(network.cost)
        group = np.arange(len(trips.amount))
        if is_usable.sum() * len(group) > _LARGE:
            group = np.unique(trips.layer, return_inverse=True)[1]
        if group.max() + 1 < len(group) or not self.relaxation.has_converged:
            is_linked = np.ones((len(is_usable), group.max() + 1), dtype=bool)
        return Scope(group, np.broadcast_to(is_usable[:, None], is_linked.shape), is_linked, fixed_on)

    def _solve(self, scope: Scope, seconds: float, most_nodes: int | None, looks_for_plans: bool) -> Program:
        end, program = time.monotonic() + seconds, Program(self.network, scope, self.plan, self.gap)
        try:
            program.solve(max(0.0, end - time.monotonic()), most_nodes, looks_for_plans, self._goes_on)
        finally:
            self.statistics["nodes"] += program.nodes
            if program.cost < self.plan.cost * (1 - _ROUNDING):
                self._offer(program.design)
        return program
