"""Turns a backend's answer into a solution that claims no more than its evidence shows."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from netdsl.ir import Answer, Cycle, Model, Solution
from netdsl.ir.numbers import Number, Numbers, as_floats, as_numbers, is_finite, is_whole, joined, plain, show
from netdsl.verify import explanations
from netdsl.verify.commodities import certify_commodities
from netdsl.verify.cuts import blocking_cut, goal_cut
from netdsl.verify.cycles import endless_cycle
from netdsl.verify.duality import excess_over_bound, is_whole_and_straight
from netdsl.verify.feasibility import ROUNDING, violation
from netdsl.verify.grading import bounded_by_solver, gap_between, graded, misstatement, rejected
from netdsl.verify.loadflows import certify_loadflow
from netdsl.verify.schedules import certify_schedule
from netdsl.verify.side import certify_side


def certify(model: Model, answer: Answer, backend: str, tolerance: float) -> Solution:
    claim = Solution(model, answer, answer.status, backend, notes=answer.notes)
    if model.grid:
        return certify_loadflow(claim, tolerance)
    if answer.status == "stopped":
        return replace(claim, certificate="none", explanation="the solver stopped before it found a feasible flow")
    if model.side:
        return certify_side(claim, tolerance, lambda beneath: certify(beneath.model, answer, backend, tolerance))
    if model.project:
        return certify_schedule(claim, tolerance)
    if model.commodities:
        return certify_commodities(claim, tolerance)
    if answer.status == "infeasible":
        return _infeasible(claim)
    if answer.flow is None or (model.goal.kind != "cost" and answer.amount is None):
        return rejected(claim, "it has no flow")
    routed, flow = _as_routing(model, answer)
    if fault := violation(routed, flow):
        return rejected(claim, fault)
    if answer.status == "unbounded":
        return _unbounded(claim)
    objective = plain(claim.value)
    if not abs(objective) < math.inf or (model.goal.kind != "cost" and not abs(claim.cost or 0) < math.inf):
        with np.errstate(all="ignore"):
            link = int(np.argmin(np.isfinite(model.links.cost_at(as_floats(answer.flow)))))
        place = f"on {model.link_name(link)} at x = {show(answer.flow[link])}"
        explanation = f"no flow of finite cost was found: the cost is not finite {place}"
        return replace(claim, status="stopped", certificate="none", explanation=explanation)
    if fault := misstatement(claim, objective):
        return rejected(claim, fault)
    claim = replace(claim, objective=objective)
    if model.needs_branching and answer.bound is not None:
        return bounded_by_solver(claim, answer.bound, tolerance)
    if model.goal.kind == "cost":
        return graded(claim, *_cost_bound(model, flow, answer, objective, tolerance), "potentials")
    return _bounded_by_cut(claim, routed, flow, tolerance)


def take_on_trust(model: Model, answer: Answer, backend: str) -> Solution:
    claim = Solution(model, answer, answer.status, backend, notes=answer.notes)
    return replace(claim, objective=plain(claim.value)) if claim.flow is not None and not model.grid else claim


def _as_routing(model: Model, answer: Answer) -> tuple[Model, Numbers]:
    """The least-cost model that is left once the goal's amount and share are settled, and the flow in it."""
    assert answer.flow is not None
    goal = model.goal
    if goal.kind == "cost" or answer.amount is None:
        return model, answer.flow
    amount = answer.amount if goal.amount is None else goal.amount
    model = model.limited_to(goal.limit(answer.flow, amount))
    return model.closed(amount, amount), joined([answer.flow, as_numbers([answer.amount])])


def _infeasible(claim: Solution) -> Solution:
    model, barrier, goal = claim.model, claim.answer.barrier, claim.model.goal
    if goal.kind != "cost":
        model = model.closed(-math.inf, math.inf) if goal.amount is None else model.closed(goal.amount, goal.amount)
    if barrier is not None and (cut := blocking_cut(model, barrier)):
        explanation = explanations.of_shortage(model, cut)
        cut = cut._replace(links=cut.links[cut.links < len(claim.model.links)])
        return replace(claim, verified=True, certificate="a cut that is too small", explanation=explanation, cut=cut)
    if "mixed-integer flows" in claim.model.features:
        explanation = "no flow is whole on every integer arc; this claim is the MIP solver's own"
        return replace(claim, certificate="the solver's own", explanation=explanation)
    return rejected(claim, "it shows no cut that is too small")


def _unbounded(claim: Solution) -> Solution:
    model, ray = claim.model, claim.answer.ray
    if ray is None or (cycle := _cycle_in(model, ray)) is None:
        return rejected(claim, "it shows no cycle that gains without limit")
    explanation = explanations.of_cycle(model, cycle)
    cycle = cycle._replace(links=cycle.links[cycle.links < len(model.links)])
    return replace(claim, verified=True, certificate="a cycle without limit", explanation=explanation, cycle=cycle)


def _cycle_in(model: Model, ray: Numbers) -> Cycle | None:
    if model.goal.kind == "cost":
        return endless_cycle(model, ray)
    if not len(ray) or not ray[-1] > 0:
        return None if model.goal.has_share else endless_cycle(model.closed(0, 0), ray)
    if model.goal.alpha is not None:
        # The ray has to keep to the share itself, on arcs and through nodes that have no limit.
        lower, upper, capacity = (
            np.where(is_finite(bound), 0.0, bound)
            for bound in (model.arcs.lower, model.arcs.upper, model.nodes.capacity)
        )
        endless = Model(replace(model.nodes, capacity=capacity), replace(model.arcs, lower=lower, upper=upper))
        if violation(replace(endless, goal=model.goal).limited_to(model.goal.alpha * ray[-1]).closed(0, ray[-1]), ray):
            return None
    return endless_cycle(model.without_costs().closed(0, math.inf, -1), ray) if model.goal.kind == "flow" else None


def _cost_bound(model: Model, flow: Numbers, answer: Answer, cost: Number, tolerance: float) -> tuple[Number, bool]:
    """The lower bound that the prices give, and whether it proves the flow cheapest."""
    if answer.prices is None or len(model.links.concave_kinks):
        return -math.inf, False
    exact = is_whole_and_straight(model, flow)
    excess = excess_over_bound(model, flow, answer.prices, exact)
    if not excess or (exact and excess < 0.5):
        return cost, True
    return plain(cost - excess), not exact and excess <= tolerance * max(1, abs(cost))


def _bounded_by_cut(claim: Solution, routed: Model, flow: Numbers, tolerance: float) -> Solution:
    model, answer, objective = claim.model, claim.answer, claim.objective
    assert objective is not None
    found = None if answer.barrier is None else goal_cut(model, answer.barrier)
    if found is None:
        return graded(claim, math.inf, False, "a cut")
    cut, bound = found
    exact = model.has_whole_amounts and not model.goal.has_share and is_whole(flow)
    if not (bound == objective if exact else gap_between(objective, bound) <= max(tolerance, ROUNDING)):
        return graded(claim, plain(bound), False, "a cut")
    claim = replace(claim, cut=cut, explanation=explanations.of_goal(model, cut, objective))
    if not model.links.has_costs:
        return graded(claim, plain(bound), True, "a cut")
    if model.needs_branching and answer.status == "optimal":
        return graded(claim, plain(bound), True, "a cut; that the cost is least is the MIP solver's own claim")
    _, cheapest = _cost_bound(routed, flow, answer, routed.links.total_cost(flow), tolerance)
    claim = graded(claim, plain(bound), cheapest, "a cut, and potentials for the cost")
    return claim if cheapest else replace(claim, explanation="the goal is met, but not provably at least cost")
