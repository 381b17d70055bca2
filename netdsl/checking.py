"""Solves a model on every backend that accepts it, compares the results, and tests its expectations."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from netdsl.backend import choose, installed
from netdsl.formats.arrays import column
from netdsl.ir import Answer, Expectation, Goal, Model, Solution, require_type
from netdsl.ir.numbers import Number, Numbers, as_numbers, dot, joined, plain, show, sum_by, total
from netdsl.solving import DEFAULT_TOLERANCE, solve
from netdsl.verify import certify


@dataclass(frozen=True, eq=False)
class Check:
    """True if nothing failed. `expectations` pairs each with what was found instead, or with None if it holds."""

    solutions: tuple[Solution, ...]
    refusals: Mapping[str, str]
    expectations: tuple[tuple[Expectation, str | None], ...]
    failures: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def passed(self) -> bool:
        return not self.failures

    def __bool__(self) -> bool:
        return self.passed


def check(
    model: Model,
    solution: str | os.PathLike[str] | Solution | ArrayLike | None = None,
    *,
    backends: Iterable[str] | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> Check:
    """`solution` is someone else's flow, as a file, a Solution or a number for each arc. It must be optimal.

    Expectations are tested on the first backend's solution, since an optimal flow need not be unique.
    """
    require_type("model", model, Model)
    given = None if solution is None else _given_flow(model, solution)
    found, broken = installed()
    if backends:
        found, broken = (
            {name: choose(model, name, None)[1] for name in ([backends] if isinstance(backends, str) else backends)},
            {},
        )
    elif given is not None:
        found, broken = dict([choose(model, "auto", None)[:2]]), {}
    refusals = {name: refusal for name, backend in found.items() if (refusal := backend.refusal(model))}
    if len(refusals) == len(found):
        choose(model, "auto", None)
    solutions = [
        solve(model, name, tolerance=tolerance, time_limit=time_limit, progress=progress)
        for name in found
        if name not in refusals
    ]
    finished = [found for found in solutions if found.status not in ("feasible", "stopped")]
    expectations = tuple((claim, claim.failure((finished or solutions)[0])) for claim in model.expectations)
    failures = [f"{found.backend}: {found.explanation}" for found in solutions if _is_faulty(found, finished)]
    failures += filter(None, (_disagreement(*pair, tolerance) for pair in combinations(solutions, 2)))
    failures += [f"{claim.where}: {claim.text}: {failure}" for claim, failure in expectations if failure]
    if not finished and not failures:
        failures.append("no backend finished")
    said = {
        note: [found.backend for found in solutions if note in found.notes] for one in solutions for note in one.notes
    }
    notes = [note if len(names) == len(solutions) else f"{', '.join(names)}: {note}" for note, names in said.items()]
    notes += [
        f"{found.backend}: {found.explanation}"
        for found in solutions
        if found not in finished and found.explanation and not _is_faulty(found, finished)
    ]
    if given is not None:
        solutions.append(theirs := _judged(model, *given, solutions[0], tolerance))
        if theirs.status != "optimal":
            failures.append(_shortcoming(theirs, solutions[0]))
    elif len(solutions) == 1:
        notes.append(f"only one backend, {solutions[0].backend}, accepted the model, so nothing cross-checks it")
    refusals |= {name: f"it fails to load: {reason}" for name, reason in broken.items()}
    return Check(tuple(solutions), refusals, expectations, tuple(failures), tuple(notes))


def _is_faulty(solution: Solution, finished: list[Solution]) -> bool:
    """Giving up is no fault, nor is coming within a whisker of another's proved optimum. A false claim is."""
    if solution.status == "feasible" and not solution.verified:
        values = [(found.objective, found.cost) for found in finished if found.status == "optimal"]
        return not values or not np.allclose(
            np.array(values[0], float), np.array([solution.objective, solution.cost], float), 1e-6, 1e-6
        )
    return solution.certificate == "failed"


def _disagreement(one: Solution, other: Solution, tolerance: float) -> str | None:
    if "stopped" in (one.status, other.status) or {one.status, other.status} == {"feasible", "unbounded"}:
        return None
    if one.objective is None or other.objective is None:
        agree = one.status == other.status
    else:
        sense = -1 if one.model.goal.kind == "flow" else 1
        allowance = max(tolerance, 1e-12) * max(1, abs(one.objective))
        agree = all(
            bound is None or sense * (bound - objective) <= allowance
            for bound, objective in ((one.bound, other.objective), (other.bound, one.objective))
        )
    results = (found.status if found.objective is None else show(found.objective) for found in (one, other))
    return None if agree else f"{one.backend} and {other.backend} disagree: {' against '.join(results)}"


def _given_flow(model: Model, solution: str | os.PathLike[str] | Solution | ArrayLike) -> tuple[Numbers, Number | None]:
    if isinstance(solution, str | os.PathLike):
        from netdsl.formats.flows import read_flow

        return read_flow(Path(solution), model)
    return column("solution", solution.flow if isinstance(solution, Solution) else solution, len(model.arcs)), None


def _judged(model: Model, flow: Numbers, objective: Number | None, ours: Solution, tolerance: float) -> Solution:
    """Any optimal prices prove every optimal flow, so our own serve for someone else's."""
    links, goal, count = model.links, model.goal, len(model.nodes) + 1
    amount = None
    if len(model.exchanges):
        # What the nodes supply and take follows from the arcs, and is chosen at its best where there is a choice.
        fixed = replace(model.arcs.without_costs(), lower=flow, upper=flow, integer=np.zeros(len(flow), dtype=bool))
        rest = solve(replace(model, arcs=fixed), tolerance=tolerance / 10)
        if rest.link_flow is None:
            explanation = f"with its flows fixed, {rest.explanation}"
            return replace(
                rest, model=model, status="stopped", backend="given", verified=False, explanation=explanation
            )
        flow, amount = joined([flow, rest.link_flow[len(flow) :]]), rest.answer.amount
    elif goal != Goal():
        leaves = sum_by(np.array([goal.source]), np.ones(1), count)
        sent = dot(leaves[links.tail] - leaves[links.head], flow)
        amount = plain(total(as_numbers([sent, -model.nodes.supply[goal.source]])))
    proof = ours.answer
    answer = Answer("optimal", "", flow, proof.prices, proof.barrier, None, amount, objective, proof.bound)
    return certify(model, answer, "given", tolerance)


def _shortcoming(theirs: Solution, ours: Solution) -> str:
    if theirs.objective is None:
        return "the given solution is wrong: " + str(theirs.explanation).removeprefix(
            "the answer of given (optimal) was rejected: "
        )
    if ours.objective is None or ours.cost is None or theirs.cost is None:
        return f"the given solution is feasible, but the model is {ours.status}"
    if theirs.objective == ours.objective and theirs.cost != ours.cost:
        return f"the given solution meets the goal, but costs {show(theirs.cost)} where {show(ours.cost)} would do"
    return f"the given solution is feasible but not optimal: {show(theirs.objective)} against {show(ours.objective)}"
