"""Solves a model on every backend that accepts it, compares the results, and tests its expectations."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from netdsl.backend import Backend
from netdsl.ir import Expectation, Model, Solution, require_type
from netdsl.ir.display import Displayed
from netdsl.ir.numbers import Number, largest, show
from netdsl.solving.audit import Given, audit, given_answer, shortcoming
from netdsl.solving.change import relax
from netdsl.solving.discovery import choose, installed
from netdsl.solving.solve import DEFAULT_TOLERANCE, solve
from netdsl_grammar import NetError

# An answer without proof is no fault if it comes this close to a proved one.
_WHISKER = 1e-6
# A second solver gets this many times as long as the first took, and at least this many seconds.
_SLOWEST, _LEAST_PATIENCE = 5, 10


@dataclass(frozen=True, eq=False)
class Check(Displayed):
    """What `check` found. It is true if nothing failed.

    Attributes
    ----------
    passed : bool
        Whether there are no failures.
    solutions : tuple of Solution
        One for each backend and method that ran.
    refusals : mapping
        Why each of the other backends did not take the model.
    expectations : tuple
        Each `expect` statement with what was found instead, or with None if it holds.
    failures, notes : tuple of str
        What went wrong, and what is only worth knowing.
    relaxation : Solution or None
        The LP relaxation of a model with vehicles, or of a MIP that only one solver has solved.

    Examples
    --------
    >>> import netdsl
    >>> netdsl.check(netdsl.loads("arc a -> b  expect objective == 0")).failures
    ()
    """

    solutions: tuple[Solution, ...]
    refusals: Mapping[str, str]
    expectations: tuple[tuple[Expectation, str | None], ...]
    failures: tuple[str, ...]
    notes: tuple[str, ...]
    relaxation: Solution | None = None

    @property
    def passed(self) -> bool:
        return not self.failures

    def __bool__(self) -> bool:
        return self.passed


def check(
    model: Model,
    solution: Given | None = None,
    *,
    backends: Iterable[str | Backend] | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> Check:
    """Solve a model on every backend that accepts it, compare the results, and test its expectations.

    Parameters
    ----------
    model : Model
    solution : path, Solution, or a number for each arc
        Someone else's answer, which must be optimal.
    backends : iterable of names or Backend objects
        Expectations are tested on the first one's solution, since an optimal flow need not be unique.
    tolerance, time_limit, progress
        As for `solve`.

    Returns
    -------
    Check

    Examples
    --------
    >>> import netdsl
    >>> model = netdsl.loads("node a supply 2  node b demand 2  arc a -> b cost 3  arc a -> b cost 4")
    >>> netdsl.check(model, [0, 2]).failures
    ('the given solution is feasible but not optimal: 8 against 6',)
    """
    require_type("model", model, Model)
    given = None if solution is None else given_answer(model, solution)
    for mistake in filter(None, (claim.mistake for claim in model.expectations)):
        raise mistake
    chosen, refusals = _participants(model, backends or (["auto"] if given else None))
    runs = [(one, method) for one in chosen for method in (None, *choose(model, one, None)[1].second_opinions(model))]
    solutions = [solve(model, *run, tolerance, time_limit, progress=progress) for run in runs]
    is_alone = len(runs) == 1 and chosen == ["pulp"] and not backends and given is None
    second = _by_second_solver(solutions[0], tolerance, time_limit, progress) if is_alone else None
    is_second_valid = second is not None and second.status != "stopped"
    solutions += [second] if second and is_second_valid else []
    finished = [found for found in solutions if found.status not in ("feasible", "stopped")]
    if model.needs_branching and not finished:
        valid = [found for found in solutions if found.verified and found.objective is not None]
        finished = sorted(valid, key=lambda found: model.goal.sign * (found.objective or 0))
    best = (finished or solutions)[0]
    faulty = [found for found in solutions if _is_faulty(found, best)]
    expectations = tuple((claim, claim.failure(best)) for claim in model.expectations)

    failures = [f"{found.backend}: {found.explanation}" for found in faulty]
    failures += filter(None, (_disagreement(*pair, tolerance) for pair in combinations(solutions, 2)))
    failures += [f"{claim.where}: {claim.text}: {failure}" for claim, failure in expectations if failure]
    if not finished and not failures:
        failures.append("no backend finished")
    unfinished = [found for found in solutions if found not in finished + faulty and found.explanation]
    notes = [*_notes(solutions), *(f"{found.backend}: {found.explanation}" for found in unfinished)]
    notes += filter(None, (_distance(found, best) for found in solutions))
    relaxation = None
    if second and not is_second_valid:
        notes.append(f"the second solver, {second.method}, gave no answer: {second.explanation}")
    needs_bound = is_alone and not is_second_valid and model.needs_branching and best.objective is not None
    if (model.has_integer_vehicles and "pulp" in chosen) or (needs_bound and not relax(model).needs_branching):
        relaxation = solve(relax(model), "pulp", tolerance=tolerance, time_limit=time_limit, progress=progress)
        failures += [f"{found.backend} beats the relaxation" for found in solutions if _beats(found, relaxation)]
    if given is not None:
        solutions.append(theirs := audit(given, best, tolerance))
        failures += [] if theirs.status == "optimal" else [shortcoming(theirs, best)]
    elif len(solutions) == 1 and relaxation and relaxation.bound is not None and is_alone:
        notes.append(
            f"no second solver cross-checks {best.method}, but the relaxation bounds it at {show(relaxation.bound)}"
        )
    elif len(solutions) == 1:
        notes.append(f"only one backend, {best.backend}, accepted the model, so nothing cross-checks it")
    return Check(tuple(solutions), refusals, expectations, tuple(failures), tuple(notes), relaxation)


def _by_second_solver(
    first: Solution, tolerance: float, time_limit: float | None, progress: Callable[[str], None] | None
) -> Solution | None:
    """None if PuLP has no other solver. One that is far slower than the first does not hold the check up."""
    others = sorted(set(installed()[0]["pulp"].methods()) - {first.method}, key=lambda name: (name != "cbc", name))
    patience = max(_LEAST_PATIENCE, _SLOWEST * first.seconds["solve"]) if time_limit is None else time_limit
    for method in others:
        # A solver may be installed and still not run, for want of a licence.
        with suppress(NetError):
            return solve(first.model, "pulp", method, tolerance, patience, progress=progress)
    return None


def _participants(model: Model, wanted: Iterable[str | Backend] | None) -> tuple[list[str | Backend], dict[str, str]]:
    """The backends to run, and why each of the others does not. One that is asked for by name must accept."""
    if wanted:
        named = [
            (one, choose(model, one, None)[0]) for one in ([wanted] if isinstance(wanted, str | Backend) else wanted)
        ]
        return [one if isinstance(one, Backend) else name for one, name in named], {}
    choose(model, "auto", None)
    found, broken = installed()
    refusals = {name: refusal for name, backend in found.items() if (refusal := backend.refusal(model))}
    refusals |= {name: f"it fails to load: {reason}" for name, reason in broken.items()}
    return [name for name in found if name not in refusals], refusals


def _notes(solutions: list[Solution]) -> Iterator[str]:
    for note in dict.fromkeys(note for found in solutions for note in found.notes):
        shares_backend = len({found.backend for found in solutions}) == 1
        names = [found.method if shares_backend else found.backend for found in solutions if note in found.notes]
        yield note if len(names) == len(solutions) else f"{', '.join(names)}: {note}"


def _is_faulty(solution: Solution, best: Solution) -> bool:
    """Giving up is no fault. A false claim is."""
    if solution.status == "feasible" and not solution.verified:
        is_close = _is_close(solution.objective, best.objective) and _is_close(solution.cost, best.cost)
        return not (best.status == "optimal" and is_close)
    return solution.certificate == "failed"


def _distance(solution: Solution, best: Solution) -> str | None:
    """A heuristic that is valid but dearer leaves a gap, which is no disagreement."""
    if solution.status != "feasible" or solution.objective is None or not best.objective:
        return None
    share = abs(solution.objective - best.objective) / abs(best.objective)
    return (
        f"{solution.backend} {solution.method} is {share:.2%} from the objective of {best.backend}"
        if share > _WHISKER
        else None
    )


def _beats(solution: Solution, relaxation: Solution) -> bool:
    if solution.objective is None or relaxation.bound is None:
        return solution.objective is not None and relaxation.status == "infeasible"
    return solution.model.goal.sign * (relaxation.bound - solution.objective) > _WHISKER * max(
        1, abs(solution.objective)
    )


def _is_close(one: Number | None, other: Number | None) -> bool:
    return one is not None and other is not None and abs(one - other) <= _WHISKER * max(1, abs(other))


def _disagreement(one: Solution, other: Solution, tolerance: float) -> str | None:
    if "stopped" in (one.status, other.status) or {one.status, other.status} == {"feasible", "unbounded"}:
        return None
    if one.power and other.power and one.objective is None:
        # The equations have other solutions, at low voltages.
        apart = np.nan_to_num(np.abs(one.power.from_end - other.power.from_end)).max(initial=0)
        is_same = apart <= 1e-5 * max(1, largest(np.abs(one.power.from_end))) + 1e5 * tolerance
        return None if is_same else f"{one.method} and {other.method} disagree: a flow differs by {apart:.3g} MVA"
    if one.objective is None or other.objective is None:
        agree = one.status == other.status
    else:
        sense = one.model.goal.sign
        allowance = max(tolerance, 1e-12) * max(1, abs(one.objective))
        agree = all(
            bound is None or sense * (bound - objective) <= allowance
            for bound, objective in ((one.bound, other.objective), (other.bound, one.objective))
        )
    results = (found.status if found.objective is None else show(found.objective) for found in (one, other))
    first, second = (found.backend + f" {found.method}" * (one.backend == other.backend) for found in (one, other))
    return None if agree else f"{first} and {second} disagree: {' against '.join(results)}"
