"""Certificates for projects: a flow of prices for an optimum, and a path for a deadline that is too tight."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from netdsl.ir import Answer, Arcs, Model, Solution
from netdsl.ir.numbers import Floats, as_floats, largest, plain, show, sum_by
from netdsl.verify.duality import PRICE_NOISE, savings
from netdsl.verify.feasibility import ROUNDING, beyond_bounds
from netdsl.verify.grading import bounded_by_solver, graded, graded_by_excess, listed, misstatement, rejected

_EVIDENCE = "a flow of prices through the tasks"


def certify_schedule(claim: Solution, tolerance: float) -> Solution:
    model, answer, goal = claim.model, claim.answer, claim.model.goal
    if claim.status == "infeasible":
        return too_long(claim) or rejected(claim, "no path is longer than the deadline")
    if fault := "a project is never unbounded" if claim.status == "unbounded" else schedule_violation(model, answer):
        return rejected(claim, fault)
    assert model.project is not None and claim.schedule is not None
    if fault := misstatement(claim, claim.value):
        return rejected(claim, fault)
    length, claim = claim.schedule.length, replace(claim, objective=plain(claim.value))
    if goal.kind == "on_time":
        return _graded_by_chance(claim, tolerance)
    if not abs(claim.cost or 0) < math.inf:
        return replace(claim, status="stopped", objective=None, explanation="no schedule of finite cost was found")
    if goal.kind == "duration":
        return _graded_by_path(claim, length, tolerance)
    if model.needs_branching:
        return bounded_by_solver(
            claim, goal.weights.stated(-math.inf if answer.bound is None else answer.bound), tolerance
        )
    return graded_by_excess(claim, excess_of_schedule(model.weighted, answer), tolerance, _EVIDENCE)


def too_long(claim: Solution) -> Solution | None:
    project, shortest = claim.model.project, as_floats(claim.model.links.lower)
    assert project is not None
    path = project.longest_path(shortest)
    length = math.fsum(shortest[path].tolist())
    if length <= project.deadline * (1 + 5e-16):
        return None
    tasks = listed(path[~project.is_event[path]], project.name, " -> ", 40)
    deadline = f"the deadline is {show(project.deadline)}: {show(length - project.deadline)} too long"
    explanation = f"the path {tasks} takes at least {show(length)}, and {deadline}"
    return replace(claim, verified=True, certificate="a path that is too long", explanation=explanation)


def schedule_violation(model: Model, answer: Answer) -> str | None:
    project = model.project
    assert project is not None
    if answer.flow is None or answer.timing is None or answer.timing.start.shape != (len(project),):
        return "it has no dates"
    if fault := beyond_bounds(model, answer.flow, ROUNDING):
        return fault
    start = answer.timing.start
    finish = (start + as_floats(answer.flow)) * (1 - ROUNDING)
    for task in np.flatnonzero(~((start >= 0) & (start < np.inf))):
        return f"{project.name(task)} starts at {start[task]}"
    for pair in np.flatnonzero(finish[project.before] > start[project.after]):
        return f"{project.name(project.after[pair])} starts before {project.name(project.before[pair])} ends"
    for task in np.flatnonzero(finish > project.deadline):
        return f"{project.name(task)} ends {show(finish[task] - project.deadline)} after the deadline"
    return None


def excess_of_schedule(model: Model, answer: Answer, wait_cost: Floats | None = None) -> float:
    """Prices on waiting, plus what each task, and the project's length, could save alone at those prices."""
    project, timing = model.project, answer.timing
    assert project is not None and timing is not None and answer.flow is not None
    through, along, start, duration = timing.through, timing.along, timing.start, as_floats(answer.flow)
    if through is None or along is None or (through.shape, along.shape) != (start.shape, project.before.shape):
        return math.inf
    if len(model.links.concave_kinks):
        return math.inf
    # Raised to what enters and leaves each task, any prices are a flow: the project's ends take the rest.
    along, finish = np.maximum(along, 0), start + duration
    arriving, leaving = (sum_by(ends, along, len(project)) for ends in (project.after, project.before))
    arriving = arriving - (0 if wait_cost is None else wait_cost)
    through, length = np.maximum(through, np.maximum(arriving, leaving)), finish.max()
    waiting = along @ (start[project.after] - finish[project.before]) + (through - arriving) @ start
    waiting += (through - leaving) @ (length - finish)
    span = Arcs.between([0], [0], upper=project.deadline, cost=model.goal.weights.duration)
    total, noise = np.array([(through - leaving).sum()]), PRICE_NOISE * largest(through)
    excess = savings(model.links, duration, -through, None, noise) + savings(
        span, np.array([length]), total, None, noise
    )
    excess += max(0.0, waiting - 1e-14 * length * total[0])
    return math.inf if math.isnan(excess) else float(excess)


def _graded_by_path(claim: Solution, length: float, tolerance: float) -> Solution:
    model, shortest = claim.model, as_floats(claim.model.links.lower)
    assert model.project is not None
    bound = math.fsum(shortest[model.project.longest_path(shortest)].tolist())
    is_shortest, evidence = length - bound <= 10 * ROUNDING * length, "a path that is as long"
    if not is_shortest or not model.links.has_costs:
        return graded(claim, plain(min(bound, length)), is_shortest, evidence)
    if model.needs_branching and claim.status == "optimal":
        return graded(claim, plain(length), True, f"{evidence}; that the cost is least is the MIP solver's own claim")
    excess = excess_of_schedule(model.due_by(length), claim.answer)
    is_cheapest = excess <= max(tolerance, 1e-14) * max(1, abs(claim.cost or 0))
    claim = graded(claim, plain(length), is_cheapest, f"{evidence}, and prices for the cost")
    return claim if is_cheapest else replace(claim, explanation="the goal is met, but not provably at least cost")


def _graded_by_chance(claim: Solution, tolerance: float) -> Solution:
    """The logarithm is held to the tolerance, which says more than the gap does when the probability is small."""
    model, chance = claim.model, claim.objective
    assert model.project is not None and chance is not None and claim.link_flow is not None
    if model.project.is_hopeless:
        explanation = "the deadline leaves a task no room for any delay"
        return replace(graded(claim, 0, True, "a path without slack"), explanation=explanation)
    surprise, excess = model.links.total_cost(claim.link_flow), excess_of_schedule(model, claim.answer)
    bound = math.exp(min(0, excess - surprise)) if surprise < math.inf else 1
    return graded(claim, plain(bound), excess <= max(tolerance, 1e-14) * max(1, surprise) < math.inf, _EVIDENCE)
