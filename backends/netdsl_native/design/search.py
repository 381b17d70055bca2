"""The method `design`: a bound, then plans from annealing and small programs, and last a proof by branch and bound."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netdsl.backend import INTERRUPTED, Options
from netdsl.ir import Answer, CommodityModel
from netdsl.ir.numbers import Floats, Indices, Mask
from netdsl_native.design.annealing import Annealing
from netdsl_native.design.lagrangian import Relaxation
from netdsl_native.design.network import Network
from netdsl_native.design.program import Program
from netdsl_native.design.routing import Plan, routed
from netdsl_native.design.scopes import Scope, part, whole
from netdsl_native.kernels import Runner

_METHOD = "design"
# Sizes are in pairs of a trip and an arc. A small model goes straight to HiGHS, and in a large one trips share flows.
_SMALL, _LARGE = 500, 300_000
# HiGHS needs about a second for so many pairs before it has anything to say.
_PAIRS_IN_A_SECOND = 3000
# With less time than this, kernels are loaded if they have been compiled, and otherwise interpreted.
_SECONDS_TO_COMPILE, _MOST_SECONDS_INTERPRETED = 12, 0.2
# Routing the last design may take about so long beyond the time limit.
_GRACE = 0.25
# A round anneals once from each of these temperatures, which are shares of a typical charge.
_HEATS, _COLD = (0.15, 0.6, 0.25), 0.03
# So much of a run goes by before its best plan counts, or it would seldom be another than its first.
_MELTING = 0.4
_FIRST_MOVES_PER_SWITCH, _GROWTH, _MOST_ROUNDS = 30, 1.5, 10
# A call of the kernel makes so many moves on a model of one pair, and fewer on a larger one.
_PAIRS_AT_ONCE = 30_000_000
# Scaling starts from charges that are off by about this share, and ends with the switches whose share exceeds the next.
_NOISE, _IN_USE = 0.1, 0.05
# A proof is near if the gap is this narrow, or so few switches are in doubt.
_NARROW_GAP, _FEW_SWITCHES = 0.02, 30
_IDLE_ROUNDS = 3
# In this last share of the time, HiGHS's cuts do more for the bound than further rounds do for the plan.
_LATE = 0.25
# A program on a part of the network has this many good plans to draw on, and at most so many nodes and pairs.
_ELITE, _MOST_NODES, _MOST_IN_PART = 4, 300, 15_000
# A round has at most so many of them, and the first frees the switches at this share of the nodes.
_RECOMBINATIONS, _FIRST_REACH = 4, 0.05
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
        self._random, self._reach = np.random.default_rng(options.seed), _FIRST_REACH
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
            status="optimal" if self._is_within(self.options.tolerance) else "feasible",
            method=_METHOD,
            bound=cost if self.bound >= cost * (1 - _ROUNDING) else self.bound,
            used=self.model.needed_by(answer.flow),
            statistics=self.statistics,
        )

    def improve(self) -> None:
        if self.pairs > _SMALL and self._goes_on():
            self._raise_bound(self.options.seconds_left / 4)
            self._offer(self.relaxation.share > _IN_USE)
            self._find_plans()
        if self._goes_on():
            looks_for_plans = self.pairs <= _SMALL or self._is_interpreted
            self._solve(self._whole_scope(), self.options.seconds_left, None, looks_for_plans)

    @cached_property
    def relaxation(self) -> Relaxation:
        return Relaxation(self.network)

    @cached_property
    def annealing(self) -> Annealing:
        return Annealing(self.network, self.relaxation.share, self._runner(10 * self.pairs), self._random)

    def _is_within(self, gap: float) -> bool:
        return self.plan.cost - self.bound <= max(gap, _ROUNDING) * self.plan.cost

    @property
    def _is_interpreted(self) -> bool:
        """Then annealing is too slow to be of use."""
        return self.annealing.run.seconds_interpreted > _MOST_SECONDS_INTERPRETED

    @property
    def _seconds(self) -> float:
        """What a step may take, so that its design can still be routed."""
        left, reserve = self.options.seconds_left, max(0.0, self._routing_seconds - _GRACE)
        return left - reserve if left > reserve else left

    def _report(self, cost: float, bound: float) -> None:
        self.options.progress(f"a plan of {cost:.8g}, and a bound of {bound:.8g}")

    def _goes_on(self) -> bool:
        self._report(self.plan.cost, self.bound)
        return self.options.seconds_left > 0 and not self._is_within(self.gap)

    def _runner(self, size: int) -> Runner:
        return Runner(size * (self.options.seconds_left > _SECONDS_TO_COMPILE), self.options)

    def _offer(self, design: Mask) -> Plan:
        began, grace = time.monotonic(), _GRACE + self._routing_seconds
        lenient = replace(self.options, deadline=self.options.deadline + grace, progress=lambda _: None)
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
            relaxation.step(self.plan.cost)
            self.statistics["iterations"] += 1

    def _find_plans(self) -> None:
        """Rounds of growing length, until they stop paying. The harder a proof would be, the later that is."""
        number, idle_rounds, late = 0, 0, _LATE * self.options.seconds_left
        while self._goes_on():
            before = self.plan.cost
            self._round(number)
            number, idle_rounds = number + 1, 0 if self.plan.cost < before * (1 - _ROUNDING) else idle_rounds + 1
            if idle_rounds == _IDLE_ROUNDS:
                self._solve_core()
            if max(idle_rounds, number - _MOST_ROUNDS) >= self._patience(self.options.seconds_left < late):
                return

    def _patience(self, is_late: bool) -> float:
        """How many rounds may find nothing before the rest of the time goes to the whole program."""
        scope = self._whole_scope()
        effort = scope.size / (_PAIRS_IN_A_SECOND * self._seconds or 1)
        if effort > 1:
            return math.inf
        if np.count_nonzero(self.relaxation.decided(self.plan.cost)[1] & ~scope.fixed_on) <= _FEW_SWITCHES:
            return 0
        if scope.is_strong and is_late:
            return 1
        if scope.is_strong and self._is_within(_NARROW_GAP):
            return 1 if effort < 1 / 3 else _IDLE_ROUNDS
        return _IDLE_ROUNDS if scope.is_strong and effort < 1 / 8 else 2 * _IDLE_ROUNDS

    def _round(self, number: int) -> None:
        """Anneals a fresh plan gently and the best one harder, then lets HiGHS combine the good plans."""
        began, charge, random, fresh = time.monotonic(), self.network.charge, self._random, self.plan
        moves = int(_FIRST_MOVES_PER_SWITCH * len(charge) * _GROWTH ** min(number, _MOST_ROUNDS))
        if number % (4 if self._is_within(_NARROW_GAP) else 2) == 0 or self._is_interpreted:
            noise = random.lognormal(0, _NOISE * (number > 0), len(charge))
            fresh = self._scaled(noise * charge, random.uniform(0.15, 0.3), self._seconds / 4)
        for place, heat in enumerate(_HEATS):
            start = self.plan if place else fresh
            if start.cost < math.inf and self._goes_on():
                self._remember(self._annealed(start, heat, moves, self._seconds / (len(_HEATS) - place + 0.5)))
        if number and self.elite:
            self._recombine(min(time.monotonic() - began, self._seconds) if self._seconds < math.inf else math.inf)

    def _recombine(self, seconds: float) -> None:
        """HiGHS decides where the good plans differ, and round some random nodes: more of them while that is easy."""
        network, end = self.network, time.monotonic() + seconds
        for _ in range(1 if self._is_within(_NARROW_GAP) else _RECOMBINATIONS):
            designs = [self.plan.design, *(member.design for member in self.elite)]
            is_chosen = self._random.random(network.node_count) < self._reach
            is_near = network.switches_of(np.flatnonzero(is_chosen[network.tail] | is_chosen[network.head]))
            fixed_on = np.logical_and.reduce(designs) & ~(is_near & (network.charge > 0))
            may_be_on = np.logical_or.reduce(designs) | is_near & (self.relaxation.share > _IN_USE)
            is_easy = self._solve_part(fixed_on, may_be_on, end - time.monotonic())
            self._reach = min(self._reach * _GROWTH, 0.5) if is_easy else self._reach / _GROWTH
            if not is_easy or end - time.monotonic() < seconds / 2:
                return

    def _scaled(self, charge: Floats, rate: float, seconds: float) -> Plan:
        """The plan to which scaling leads. If the trips do not fit in it, the best plan's switches are on too."""
        end = time.monotonic() + seconds
        share = self.relaxation.scaled_shares(charge, rate, lambda: time.monotonic() < end and self._goes_on())
        plan = self._offer(share > _IN_USE)
        return plan if plan.cost < math.inf else self._offer((share > _IN_USE) | self.plan.design)

    def _annealed(self, start: Plan, heat: float, moves: int, seconds: float) -> Plan:
        """Where the time would not suffice for the moves, the clock sets the temperature."""
        annealing, began, done, batch = self.annealing, time.monotonic(), 0, 1
        if self._is_interpreted or not annealing.start_from(start.loads):
            return start
        charge = float(self.network.charge[start.design].sum()) / max(start.design.sum() - 1, 1)
        try:
            while self._goes_on() and not self._is_interpreted:
                if (progress := max(done / moves, (time.monotonic() - began) / max(seconds, 0.05))) >= 1:
                    break
                if progress < _MELTING:
                    annealing.forget_best()
                annealing.advance(batch, float(charge * heat * (_COLD / heat) ** progress))
                done, batch = done + batch, 1 + min(2 * batch, moves // 30, _PAIRS_AT_ONCE // self.pairs)
        finally:
            self.statistics["moves"] += done
            plan = self._offer(annealing.best_design)
        return plan

    def _remember(self, plan: Plan) -> None:
        is_new = plan.cost < math.inf and all(plan.cost != member.cost for member in self.elite)
        if is_new and self.annealing.start_from(plan.loads):
            self.elite.append(Elite(plan.cost, plan.design, np.flatnonzero(self.annealing.flow)))
            self.elite = sorted(self.elite, key=lambda member: member.cost)[:_ELITE]

    def _solve_core(self) -> None:
        """Among the switches that a good plan or the relaxation turns on."""
        designs = [self.plan.design, self.relaxation.share > 2 * _IN_USE, *(member.design for member in self.elite)]
        self._solve_part(self.relaxation.decided(self.plan.cost)[0], np.logical_or.reduce(designs), self._seconds / 2)

    def _solve_part(self, fixed_on: Mask, may_be_on: Mask, seconds: float) -> bool:
        """Says whether HiGHS finished."""
        if not self._goes_on():
            return False
        self._remember(self.plan)
        most = min(_PAIRS_IN_A_SECOND * seconds, _MOST_IN_PART)
        scope = part(self.relaxation, [member.pairs for member in self.elite], fixed_on, may_be_on, most)
        return scope.size < most and self._solve(scope, seconds, _MOST_NODES, True)

    def _whole_scope(self) -> Scope:
        return whole(self.relaxation, self.plan.cost, min(_LARGE, _PAIRS_IN_A_SECOND * self._seconds))

    def _solve(self, scope: Scope, seconds: float, most_nodes: int | None, looks_for_plans: bool) -> bool:
        """Only the whole program has no limit on its nodes, and only its bound holds for the model."""
        end, program = time.monotonic() + seconds, Program(self.network, scope, self.plan)
        program.configure(self.gap, most_nodes, looks_for_plans, self.options.threads)

        def report(cost: float, bound: float) -> None:
            self._report(min(cost, self.plan.cost), self.bound if most_nodes else max(bound, self.bound))

        try:
            program.solve(max(0.0, end - time.monotonic()), report)
        finally:
            self.statistics["nodes"] += max(program.nodes, 0)
            if program.cost < self.plan.cost * (1 - _ROUNDING):
                self._offer(program.design)
            # A bound above a plan's cost would be HiGHS's error.
            if not most_nodes and program.bound <= self.plan.cost * (1 + _NO_GAP):
                self.bound = max(self.bound, program.bound)
        return program.is_solved
