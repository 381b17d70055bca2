"""The paper's methods. Each is a scheme that steers P-aux, whose last multipliers give the verifier a bound."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from netdsl.backend import Answer, Options, Routing
from netdsl.ir import VehicleModel
from netdsl.ir.numbers import Floats, Number, as_floats
from netdsl_native.fleet import beyond_paths
from netdsl_native.fleet.cfemf.auxiliary import Auxiliary, NoStart, Plan
from netdsl_native.fleet.cfemf.cygen import Flows
from netdsl_native.fleet.cfemf.cygen_agreg import Paths
from netdsl_native.fleet.cfemf.exact import MOST_LP_FLOWS, Exact
from netdsl_native.fleet.problem import Problem, answer_of, cheapest_flow, ending_on_interrupt
from netdsl_native.kernels import Runner
from netdsl_native.kernels.shortest_paths import bellman_ford

# The paper's N and epsilon: the search ends after so many rounds without a gain of this share.
_PATIENCE, _LEAST_GAIN = 150, 1e-9
# The weight of the newest duals in the charges for the next start.
_SMOOTHING = 0.1
_MOST_ROUNDS = 40
# A subgradient step aims at this share of the gap, which is halved after so many rounds without a better bound.
_FIRST_SHARE, _MOST_MISSES = 1.0, 3
_LEAST_GAP, _PROVED = 0.03, 1e-8


class _Result(NamedTuple):
    """The verifier computes a bound from the `prices`. A `bound` above that rests on the MIP solver's."""

    plan: Plan
    prices: Routing
    statistics: dict[str, Number]
    bound: float | None = None


_Scheme = Callable[[Auxiliary, Plan], _Result]


def _solve(method: str, scheme: _Scheme, kind: type[Auxiliary] | None, model: VehicleModel, options: Options) -> Answer:
    """Unless the method says how P-aux is solved, trips are kept on paths if there are several or they must be."""
    has_many_trips = len(model.aggregated) > 1 and not beyond_paths(model)
    aux = (kind or (Paths if has_many_trips or model.aggregated.is_unsplit.any() else Flows))(model, options)
    try:
        first = aux.first_plan()
        with ending_on_interrupt(aux.run) as notes:
            best, prices, statistics, bound = scheme(aux, first)
    except NoStart as failure:
        return Answer(failure.status, method, notes=failure.args)

    def answer(plan: Plan) -> Answer:
        rest = {"bound": bound, "notes": tuple(notes), "statistics": {**aux.statistics, **statistics}}
        found = answer_of(method, plan.loads, plan.circulation.vehicles, prices, **rest)
        # With such a bound, the verifier says "optimal" only if that is claimed and the gap is closed.
        return found if bound is None else replace(found, status="optimal")

    # A MIP can lose a tiny load within its tolerances.
    is_from_mip = "cost of the projection" in statistics
    return options.first_proved(model, map(answer, (best, first))) if is_from_mip else answer(best)


def _master_slave(aux: Auxiliary, first: Plan) -> _Result:
    """DME (3.1, 4.3): the duals of the vehicle flow are the charges for one step on the loads, and so on in turn.

    The duals understate what a step costs. One that turns out dearer is undone, and the next cycle is tried.
    """
    plan = _best_start(aux, first)
    start_cost, kept, rounds, last_gain = plan.cost, aux.state.copy(), 0, 0
    while rounds - last_gain < _PATIENCE and aux.run.goes_on(f"dme: round {rounds}, cost {plan.cost:.6g}"):
        aux.set_charges(plan.circulation.price)
        if not aux.improve():
            break
        rounds += 1
        if (aux.state == kept).all():
            continue
        if (moved := aux.plan()) and moved.cost < plan.cost * (1 - _LEAST_GAIN):
            plan, kept, last_gain = moved, aux.state.copy(), rounds
        else:
            aux.restore(kept)
    fares = _fares(aux, plan.circulation.price, plan.circulation.potential)
    return _Result(plan, fares, {"rounds": rounds, "cost at the start": start_cost})


def _best_start(aux: Auxiliary, first: Plan) -> Plan:
    """The paper leaves the first loads open, and single cycles do not lead far from them.

    So everything is routed many times, in shuffled orders. The charges are a running mean of the duals,
    which alone would swing between nothing and the cost of a whole tour.
    """
    best = plan = first
    kept, charge = aux.state.copy(), aux.problem.vehicle_cost
    for start in range(aux.affordable_starts):
        if not aux.run.goes_on(f"dme: start {start}, cost {best.cost:.6g}"):
            break
        charge = charge + _SMOOTHING * (plan.circulation.price - charge)
        aux.set_charges(charge)
        aux.shuffle()
        if aux.start() and (plan := aux.plan() or plan).cost < best.cost:
            best, kept = plan, aux.state.copy()
    aux.restore(kept)
    return best


def _descent(aux: Auxiliary, first: Plan) -> _Result:
    """FCEM and FACEM (4.1, 4.2): where all vehicles are hired, their costs are the charges."""
    aux.descend()
    # Loads that the time limit or Ctrl-C cut short still need their vehicles.
    aux.run.options = replace(aux.run.options, deadline=math.inf)
    best = aux.plan() or first
    return _Result(best, _fares(aux, best.circulation.price, best.circulation.potential), {})


class _Relaxed(NamedTuple):
    """A relaxation at some multipliers: a true `bound` on its value, and the `value` of the best solution found."""

    bound: float
    value: float
    subgradient: Floats


class _Ascent:
    """Subgradient steps from the duals of CFEMF*, at which theorem 1 already puts the value above V*.

    P-aux is a MIP for as long as that is affordable. Otherwise CYGEN finds its loads, and its LP bounds it, which is
    never more than V*. The loads of every round get their cheapest vehicles, and the cheapest `plan` is kept.
    """

    def __init__(self, aux: Auxiliary, first: Plan) -> None:
        self.aux, self.plan, self.projected = aux, first, math.inf
        self.exact = Exact(aux.problem, aux.run) if aux.problem.load_cost.size <= MOST_LP_FLOWS else None
        fleet, relaxation = first.circulation, self.exact and self.exact.relaxation()
        self.prices, self.relaxed = relaxation or (_fares(aux, fleet.price, fleet.potential), -math.inf)
        self.potential = fleet.potential if relaxation is None else np.asarray(self.prices.vehicle_potential)

    def solve_p_aux(self, charge: Floats) -> tuple[float, float, Floats]:
        """A bound on its value, the value of the loads found, and the vehicles that these need on each arc."""
        aux, bound, loads = self.aux, -math.inf, None
        aux.set_charges(charge)
        if self.exact and self.exact.is_affordable:
            bound, loads = self.exact.solve(charge)
        if loads is None:
            previous = aux.state.copy()
            if not aux.start():
                aux.restore(previous)
            aux.descend()
            loads = aux.loads
        projection = aux.plan(loads)
        self.projected = projection.cost if projection else math.inf
        if projection and projection.cost < self.plan.cost:
            self.plan = projection
        return bound, aux.value(loads), aux.problem.vehicles_needed(loads.sum(axis=0))

    def result(self, multipliers: Floats, relax: Callable[[Floats], _Relaxed | None], least: float) -> _Result:
        """Polyak's steps towards the cost of the plan. The multipliers stay at or above the `least`."""
        run, bound, rounds, share, misses = self.aux.run, -math.inf, 0, _FIRST_SHARE, 0
        statistics: dict[str, Number] = {}
        while rounds < _MOST_ROUNDS and run.goes_on(f"round {rounds}, cost {self.plan.cost:.6g}"):
            if (relaxed := relax(multipliers)) is None:
                break
            rounds, misses, is_exact = rounds + 1, misses + 1, relaxed.bound > -math.inf
            if relaxed.bound > bound:
                bound, misses = relaxed.bound, 0
                statistics = {"cost of the projection": self.projected} if self.projected < math.inf else {}
            elif is_exact and misses % _MOST_MISSES == 0:
                share /= 2
            if self.plan.cost - max(bound, self.relaxed) <= _PROVED * self.plan.cost or not relaxed.subgradient.any():
                break
            # A heuristic's value may be above the plan's cost.
            gap = max(self.plan.cost - relaxed.value, 0 if is_exact else _LEAST_GAP * self.plan.cost)
            step = share * gap / np.square(relaxed.subgradient).sum()
            multipliers = np.maximum(multipliers + step * relaxed.subgradient, least)
        if (bound := min(max(bound, self.relaxed), self.plan.cost)) > -math.inf:
            # The second is its name in release 0.1.0.
            statistics |= {"Lagrangian bound": bound, "dual estimate": bound}
        is_above = bound > self.relaxed + _PROVED * abs(bound)
        return _Result(self.plan, self.prices, statistics | {"rounds": rounds}, bound if is_above else None)


def _relaxed_coupling(aux: Auxiliary, first: Plan) -> _Result:
    """DRCOUP (3.2): vehicles earn the multiplier of an arc, and loads pay it for each one that they need."""
    problem, is_unlimited = aux.problem, aux.problem.vehicle_upper == np.inf
    if (is_unlimited | (problem.vehicle_upper == 0)).all():
        # By equation (E2), the best multipliers are then the reduced costs at some potential.
        return _relaxed_conservation(aux, first)
    ascent = _Ascent(aux, first)
    # Without some limit, a cycle on which vehicles earn more than they cost would take them all.
    most = np.where(is_unlimited, first.circulation.vehicles.max() + 1, problem.vehicle_upper)

    def relax(charge: Floats) -> _Relaxed | None:
        fleet = problem.circulation(problem.vehicle_lower, most, problem.vehicle_cost - charge, aux.run)
        if fleet is None:
            return None
        # That limit only steers. The bound takes charges at which no such cycle pays, and the model's own limits.
        reduced = problem.reduced_costs(_admissible(problem, fleet.potential, aux.run))
        allowed = np.where(is_unlimited, reduced.clip(0) * problem.is_coupled, charge)
        net = reduced - allowed
        earned = net @ np.where((net < 0) & ~is_unlimited, problem.vehicle_upper, problem.vehicle_lower)
        bound, value, needed = ascent.solve_p_aux(allowed)
        shortage = (needed - fleet.vehicles) * problem.is_coupled
        shortage[(charge == 0) & (shortage < 0)] = 0
        return _Relaxed(bound + float(earned), value + float(earned), shortage)

    return ascent.result(problem.reduced_costs(ascent.potential).clip(0) * problem.is_coupled, relax, 0)


def _relaxed_conservation(aux: Auxiliary, first: Plan) -> _Result:
    """DRFLOT (3.3): each arc hires its own vehicles, at its reduced cost."""
    problem, ascent = aux.problem, _Ascent(aux, first)
    incidence = problem.incidence(problem.vehicle_head)

    def relax(potential: Floats) -> _Relaxed:
        potential[:] = _admissible(problem, potential, aux.run)
        reduced = problem.reduced_costs(potential)
        pays = (reduced < 0) & (problem.vehicle_upper < np.inf)
        bound, value, needed = ascent.solve_p_aux(reduced.clip(0))
        earned = float(reduced[pays] @ problem.vehicle_upper[pays])
        return _Relaxed(bound + earned, value + earned, -(incidence @ np.where(pays, problem.vehicle_upper, needed)))

    return ascent.result(ascent.potential.copy(), relax, -math.inf)


def _admissible(problem: Problem, potential: Floats, run: Runner) -> Floats:
    """A potential nearby that falls along no unlimited arc by more than its vehicle cost.

    It is the mean of the nearest such potential below and the nearest above.
    """
    cost = np.where(problem.vehicle_upper == np.inf, problem.vehicle_cost, np.inf)
    above, minus_below = potential.copy(), -potential
    run(bellman_ford, problem.tail, problem.vehicle_head, cost, above, 1)
    run(bellman_ford, problem.vehicle_head, problem.tail, cost, minus_below, 1)
    return (above - minus_below) / 2


def _fares(aux: Auxiliary, charge: Floats, vehicle_potential: Floats) -> Routing:
    """Spreads each charge over a vehicle's capacity, and prices the commodities' cheapest flows at these fares."""
    problem = aux.problem
    vehicle_potential = _admissible(problem, vehicle_potential, aux.run)
    most = np.where(problem.vehicle_upper == np.inf, problem.reduced_costs(vehicle_potential), np.inf)
    fare = np.maximum(np.minimum(charge, most), 0) / aux.stairs.carries
    potential = np.zeros(problem.supply.shape)
    for commodity in range(len(potential)):
        if (row := _potential(aux, commodity, problem.load_cost[commodity] + fare)) is None:
            return Routing()
        potential[commodity] = row

    # What a commodity would pay for an arc beyond its costs, or fall short of them, is put down to its own bounds.
    bounds = problem.model.commodities.bounds
    tail, head = problem.tail[bounds.arc], problem.head[bounds.arc]
    beyond = potential[:, tail] - potential[:, head] - problem.load_cost[:, bounds.arc] - fare[bounds.arc]
    beyond = np.where(problem.owner[:, None] == bounds.commodity, beyond, -np.inf).max(axis=0, initial=-np.inf)
    binds = np.where(beyond > 0, bounds.upper < problem.upper[bounds.arc], bounds.lower > aux.stairs.lower[bounds.arc])
    surcharge = bounds.cost + np.where(binds, beyond, 0)
    return Routing(potential=potential, surcharge=surcharge, fare=fare, vehicle_potential=vehicle_potential)


def _potential(aux: Auxiliary, commodity: int, cost: Floats) -> Floats | None:
    problem = aux.problem
    lower, upper = aux.least_load(commodity), np.minimum(problem.upper, problem.load_upper[commodity])
    if problem.is_balance[commodity] or lower.any():
        prices = cheapest_flow(problem.ends, problem.supply[commodity], lower, upper, cost, aux.run).prices
        return prices and as_floats(prices.potential)
    distance = aux.distances(problem.model.aggregated.origin[commodity], cost, upper > 0)
    return -np.minimum(distance, distance[distance < np.inf].max())


dme = partial(_solve, "dme", _master_slave, None)
drcoup = partial(_solve, "drcoup", _relaxed_coupling, None)
drflot = partial(_solve, "drflot", _relaxed_conservation, None)
cygen = partial(_solve, "cygen", _descent, Flows)
cygen_agreg = partial(_solve, "cygen-agreg", _descent, Paths)
