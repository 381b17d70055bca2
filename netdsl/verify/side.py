"""Certificates for formulations of one's own: at their duals, the rows become costs of the model beneath."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from netdsl.ir import Answer, Arcs, Model, Solution
from netdsl.ir.linear import Linear, Quantity
from netdsl.ir.numbers import Floats, as_floats, largest, plain, show
from netdsl.verify.commodities import excess_at_prices, layer_violation
from netdsl.verify.duality import PRICE_NOISE, excess_over_bound, savings
from netdsl.verify.feasibility import violation
from netdsl.verify.grading import bounded_by_solver, graded_by_excess, listed, misstatement, rejected
from netdsl.verify.schedules import excess_of_schedule, schedule_violation

# A row may miss by this share of its terms, which is what LP solvers work to.
_ROW_ROUNDING = 1e-9


def certify_side(claim: Solution, tolerance: float, beneath: Callable[[Solution], Solution]) -> Solution:
    """`beneath` judges a claim on the model without its side."""
    model, answer = claim.model.primary, claim.answer
    if claim.status == "infeasible" and (answer.choices is None or answer.choices.conflict is None):
        return replace(beneath(replace(claim, model=replace(claim.model, side=None))), model=claim.model)
    if answer.flow is not None and claim.model.goal.kind == "flow":
        answer = replace(answer, flow=np.append(answer.flow, answer.amount or 0))
    primal = Solution(model, answer, "feasible", claim.backend)
    if claim.status == "infeasible":
        return _conflict(claim, primal)
    if fault := _violation_beneath(model, answer) or _side_violation(primal):
        return rejected(claim, fault)
    if claim.status == "unbounded":
        explanation = "there is a solution, and no best one; this claim is the solver's own"
        return replace(claim, certificate="the solver's own", explanation=explanation)
    if not abs(claim.value) < math.inf:
        return replace(claim, status="stopped", certificate="none", explanation="no flow of finite cost was found")
    if fault := misstatement(claim, claim.value):
        return rejected(claim, fault)
    claim = replace(claim, objective=plain(claim.value))
    if model.needs_branching:
        bound = model.goal.weights.stated(-math.inf if answer.bound is None else answer.bound)
        return bounded_by_solver(claim, bound, tolerance)
    evidence = "potentials and the duals of the requirements"
    if model is not claim.model and claim.model.links.has_costs:
        evidence += "; that the cost is least is the solver's own claim"
    return graded_by_excess(claim, _excess(primal, model.weighted)[0], tolerance, evidence)


def _violation_beneath(model: Model, answer: Answer) -> str | None:
    if model.project:
        return schedule_violation(model, answer)
    if model.commodities:
        return layer_violation(model, answer)
    return "it has no flow" if answer.flow is None else violation(model, answer.flow)


def _side_violation(primal: Solution) -> str | None:
    side, choices = primal.model.side, primal.answer.choices
    assert side is not None
    if choices is None or choices.values.shape != side.variables.lower.shape:
        return "it has no values for the variables"
    names, lower, upper, integer = side.variables
    values = choices.values
    for at in np.flatnonzero(
        ~((lower <= values) & (values <= upper) & np.isfinite(values)) | (integer & (np.floor(values) != values))
    ):
        return f"{names[at]} cannot be {float(values[at])!r}"
    terms, rows = primal.terms_of(side.rows), side.rows
    level = rows.constant + np.bincount(rows.row, terms, len(rows))
    size = np.abs(rows.constant) + np.bincount(rows.row, np.abs(terms), len(rows))
    miss = np.where(side.sense == 0, np.abs(level), side.sense * level)
    dust = 1e-13 * max(1, largest(values), largest(as_floats(np.asarray(primal.link_flow))))
    for row in np.flatnonzero(
        ~(miss <= _ROW_ROUNDING * size + dust * np.bincount(rows.row, np.abs(rows.coefficient), len(rows)))
    ):
        return f"{side.requirements[row]} is missed by {show(miss[row])}"
    return None


def _excess(primal: Solution, model: Model) -> tuple[float, float]:
    """By how much the answer's objective exceeds the Lagrangian bound, and the size of the rows' part in that."""
    answer, side = primal.answer, model.with_cost_in_rows.side
    assert side is not None and answer.choices is not None and answer.flow is not None
    multipliers, values = answer.choices.multipliers, answer.choices.values
    if multipliers is None or multipliers.shape != side.sense.shape or not np.isfinite(multipliers).all():
        return math.inf, 0
    priced = side.rows.times(np.where(multipliers * side.sense < 0, 0, multipliers))
    terms = np.append(primal.terms_of(priced), priced.constant)
    costs = Linear.stacked([side.goal, priced])
    folded = _with_costs(model, costs)
    if model.project:
        excess = excess_of_schedule(folded, answer, costs.on(Quantity.START, len(model.project)))
    elif model.commodities:
        excess = excess_at_prices(folded, answer)
    elif answer.prices is None:
        return math.inf, 0
    else:
        excess = excess_over_bound(folded, answer.flow, answer.prices, False, PRICE_NOISE * largest(costs.coefficient))
    _, lower, upper, _ = side.variables
    own = Arcs.between(*np.zeros((2, len(values))), lower=lower, upper=upper)
    excess += savings(
        own, values, -costs.on(Quantity.VARIABLE, len(values)), None, PRICE_NOISE * largest(costs.coefficient)
    )
    size = float(np.abs(terms).sum())
    excess -= math.fsum(terms.tolist())
    return 0.0 if abs(excess) <= 1e-14 * size else excess, size


def _with_costs(model: Model, costs: Linear) -> Model:
    def added(arcs: Arcs, cost: Floats) -> Arcs:
        return replace(arcs, cost=as_floats(arcs.cost) + cost)

    on_links, count, weights = costs.on(Quantity.LINK, len(model.links)), len(model.arcs), model.goal.weights
    if model.project:
        goal = model.goal._replace(
            weights=weights._replace(duration=weights.duration + costs.on(Quantity.LENGTH, 1)[0])
        )
        return replace(model, project=replace(model.project, tasks=added(model.project.tasks, on_links)), goal=goal)
    arcs = replace(
        added(model.arcs, on_links[:count]), vehicle_cost=model.arcs.vehicle_cost + costs.on(Quantity.VEHICLES, count)
    )
    model = replace(model, arcs=arcs, exchanges=added(model.exchanges, on_links[count:]))
    if model.commodities is None:
        return model
    rules = model.commodities.rules
    rules = rules._replace(cost=rules.cost + costs.on(Quantity.RULED, len(rules.arc)))
    return replace(model, commodities=replace(model.commodities, rules=rules))


def _conflict(claim: Solution, primal: Solution) -> Solution:
    """Without costs the objective is 0, so a Lagrangian bound above 0 shows that nothing is feasible."""
    model, choices = primal.model, primal.answer.choices
    assert model.side is not None and choices is not None and choices.conflict is not None
    requirements = model.side.requirements
    rows = listed(choices.conflict, lambda row: str(requirements[row]), "; ")
    subject = "this requirement cannot hold" if len(choices.conflict) == 1 else "these requirements cannot all hold"
    explanation = f"with the rest of the model, {subject}: {rows}"
    if not _violation_beneath(model, primal.answer) and choices.values.shape == model.side.variables.lower.shape:
        excess, size = _excess(primal, model.without_costs())
        if -excess > _ROW_ROUNDING * size:
            return replace(claim, verified=True, certificate="duals that no solution can meet", explanation=explanation)
    return replace(claim, certificate="the solver's own", explanation=f"{explanation}; this claim is the solver's own")
