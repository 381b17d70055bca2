"""Two chains, heated and cooled round after round until the budget or the time is spent.

Work is counted in arcs looked at, more or less. The chains meet only between slices of a fixed amount of it,
so without a time limit neither the machine nor the number of threads changes a digit.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from operator import attrgetter

import numpy as np

from netdsl.backend import Answer, Options
from netdsl.ir import VehicleModel
from netdsl.ir.commodities import CutPrices
from netdsl.ir.numbers import Floats
from netdsl_native.fleet.cutsets.master import Master, is_within_reach
from netdsl_native.fleet.problem import Circulation, Problem, answer_of, ending_on_interrupt
from netdsl_native.fleet.tours.annealing import Chain
from netdsl_native.fleet.tours.bound import best_fares
from netdsl_native.fleet.tours.layout import Layout
from netdsl_native.kernels import Runner

_GRACE_SECONDS = 0.25
# A model's size is its arcs times its sinks. A tiny one is interpreted.
_TINY_SIZE, _TINY_BUDGET, _TINY_ROUNDS = 160, 120_000, 3
_WORK_PER_SIZE, _ROUNDS, _MOST_BUDGET = 2500, 12, 200_000_000
_LEAST_SLICES, _MOST_SLICE_WORK, _WORK_PER_SECOND = 25, 1_000_000, 70_000_000
# Temperatures are in typical vehicle costs.
_HOTTEST, _COLDEST = 1.0, 0.025
# The share of a round for which the chains explore apart, before both work on the better plan.
_APART = 0.6
# The cuts get this share of a time limit, or else this much work, which is a few seconds.
_CUT_SHARE, _MOST_CUT_WORK, _CUT_WORK_PER_SECOND = 1 / 3, 1e9, 2.5e8

_Map = Callable[..., Iterator[None]]


def tours(model: VehicleModel, options: Options) -> Answer:
    problem, grace = Problem(model), min(options.seconds_left, _GRACE_SECONDS)
    layout = Layout(problem)
    to_the_end = Runner(len(problem.tail), replace(options, deadline=math.inf))
    idle = problem.cheapest_vehicles(np.zeros(len(problem.tail)), to_the_end)
    if idle is None or not layout.has_routes():
        return Answer("infeasible", "tours")

    rounds = _Rounds(layout, idle, options)
    fares, bound = best_fares(problem, idle, rounds.budget // 3, rounds.run)
    # The kernels are loaded or compiled before there are threads, and that must not use up all of the time.
    rounds.blank.advance(rounds.run, rounds.typical, 0.0, 0)
    rounds.run.options = replace(options, deadline=max(options.deadline, time.monotonic() + grace))
    with ending_on_interrupt(rounds.run) as notes:
        rounds.improve(np.asarray(fares.fare), bound)

    statistics = {"rounds": rounds.count, "moves": sum(chain.moves for chain in rounds.chains)}
    unserved, _ = rounds.best.best_rank
    loads = layout.loads(rounds.best.record.flow)
    fleet = None if unserved else problem.cheapest_vehicles(loads.sum(axis=0), to_the_end)
    if fleet is None:
        return Answer("stopped", "tours", notes=tuple(notes), statistics=statistics)
    return answer_of(
        "tours", loads, fleet.vehicles, fares._replace(cuts=rounds.cuts), notes=tuple(notes), statistics=statistics
    )


class _Rounds:
    def __init__(self, layout: Layout, idle: Circulation, options: Options) -> None:
        random = np.random.default_rng(options.seed)
        self.blank, *self.chains = (Chain(layout, idle, random) for _ in range(3))
        self.options, self.count = options, 0
        self.cuts: CutPrices | None = None
        size = len(layout.order) * len(layout.demand.sinks)
        if size <= _TINY_SIZE:
            self.run, self.round_work, self.budget = Runner(0, options), _TINY_BUDGET // _TINY_ROUNDS, _TINY_BUDGET
        else:
            self.round_work = _WORK_PER_SIZE * size
            self.run, self.budget = Runner(self.round_work, options), min(_ROUNDS * self.round_work, _MOST_BUDGET)
        # A slice must be worth the copies of the flow that follow it.
        self.slice_work = min(self.round_work // _LEAST_SLICES, max(_MOST_SLICE_WORK, len(layout.cost)))
        self.typical = self.blank.typical_cost()

    @property
    def best(self) -> Chain:
        return min(self.chains, key=attrgetter("best_rank"))

    def improve(self, fare: Floats, bound: float) -> None:
        """Until the deadline of `run`, or until a plan meets the bound."""
        with ThreadPoolExecutor(len(self.chains)) as pool:
            each: _Map = pool.map if self.run.is_large and self.options.threads != 1 else map
            self._build(each)
            if not len(self.blank.layout.demand.sinks):
                return
            if self._goes_on(bound):
                bound = max(bound, self._tighten(fare))
            self.typical = self.best.typical_cost()
            for cooled, initial in self._by_work() if self.options.deadline == math.inf else self._by_time():
                if not self._goes_on(bound):
                    return
                if cooled > _APART:
                    leader, follower = sorted(self.chains, key=attrgetter("rank"))
                    follower.follow(leader)
                elif cooled == 0 and self.count > 1:
                    # A plan can be walled in at any temperature, so each round builds new ones.
                    for chain in self.chains:
                        chain.follow(self.blank)
                self._advance(each, initial * min(_COLDEST / initial, 0.1) ** cooled)

    def _build(self, each: _Map) -> None:
        """The first plan is outside the budget, for as long as it comes on."""
        unserved = math.inf
        while 0 < self.best.best_rank[0] < unserved:
            unserved = self.best.best_rank[0]
            self._advance(each, 0.0)
            if not self._goes_on(-math.inf):
                return

    def _tighten(self, fare: Floats) -> float:
        """The bound that cut-set inequalities give."""
        problem, seconds = self.blank.layout.problem, _CUT_SHARE * self.run.options.seconds_left
        most_work = _MOST_CUT_WORK if seconds == math.inf else math.inf
        if not is_within_reach(problem, min(most_work, seconds * _CUT_WORK_PER_SECOND)):
            return -math.inf
        master, (unserved, cost) = Master(problem, self.run), self.best.best_rank
        with master.program.within(seconds):
            master.tighten(fare, math.inf if unserved else cost, most_work)
        self.cuts = master.certificate
        return master.bound

    def _advance(self, each: _Map, temperature: float) -> None:
        list(each(lambda chain: chain.advance(self.run, self.typical, temperature, self.slice_work), self.chains))

    def _goes_on(self, bound: float) -> bool:
        unserved, cost = self.best.best_rank
        self.options.progress("looking for a first plan" if unserved else f"round {self.count}, cost {cost:.8g}")
        is_proved = not unserved and cost - bound <= self.options.tolerance * max(1, cost) / 2
        return self.run.options.seconds_left > 0 and not is_proved

    def _initial_temperature(self, work: float) -> float:
        """A round that is cut short starts cooler, or it would not recover."""
        return _HOTTEST * math.sqrt(min(1, work / self.round_work))

    def _by_work(self) -> Iterator[tuple[float, float]]:
        """For each slice, how far its round has cooled, from 0 to 1, and from what temperature."""
        rounds = max(1, self.budget // self.round_work)
        slices = max(1, self.budget // rounds // self.slice_work)
        for _ in range(rounds):
            self.count += 1
            yield from ((done / slices, self._initial_temperature(self.budget)) for done in range(slices))

    def _by_time(self) -> Iterator[tuple[float, float]]:
        """The same, but the last round cools by the clock."""
        while seconds := self.run.options.seconds_left:
            self.count += 1
            began, done, cooled = time.monotonic(), 0, 0.0
            while cooled < 1:
                yield cooled, self._initial_temperature(seconds * _WORK_PER_SECOND)
                done += self.slice_work
                cooled = max(done / self.round_work, (time.monotonic() - began) / seconds)
