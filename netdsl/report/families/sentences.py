"""What a plan achieves and how sure that is, in words for someone who does not know the model."""

from __future__ import annotations

from netdsl.ir import Solution
from netdsl.ir.goal import Weights
from netdsl.report.figures import spoken

_AIM = {1: "low", -1: "high"}


def achievement(solution: Solution) -> str:
    """The objective and what it means, as a sentence without its full stop."""
    model = solution.model
    goal, names, value = model.goal, model.captions, spoken(solution.objective or 0)
    if goal.kind in ("flow", "alpha"):
        route = f"from {names[goal.source]} to {names[goal.sink]}"
        if goal.kind == "alpha":
            return f"No arc carries more than a share of {value} of the flow {route}"
        return f"A flow of {value} runs {route}"
    if goal.counts_time:
        return f"The total travel time is {value}"
    if goal.weights != Weights() or (model.side and len(model.side.goal.row)):
        return f"The plan reaches an objective of {value}, which is to be as {_AIM[goal.sign]} as possible"
    return f"The plan costs {value}" if model.has_costs or value != "0" else "The plan meets every condition"


def assurance(solution: Solution) -> str:
    is_solvers_bound = solution.model.needs_branching and solution.answer.bound is not None
    if solution.status != "optimal":
        if not (solution.gap and solution.verified):
            return "It is not proved to be the best."
        claim = "By the solver's bound, it is" if is_solvers_bound else "It is proved to be"
        return f"{claim} within {100 * solution.gap:.2g} % of the best."
    if not solution.verified:
        return "The solver calls it the best, but that was not verified."
    if is_solvers_bound:
        return "It was checked, and the solver's bound shows that none is better."
    return "None is better, as an independent check has proved."
