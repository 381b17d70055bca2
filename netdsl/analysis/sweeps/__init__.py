"""Solves a model for many values of its params."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

from netdsl.analysis.jobs import in_jobs
from netdsl.analysis.sweeps.journal import Journal
from netdsl.analysis.sweeps.scenarios import combined
from netdsl.analysis.sweeps.solving import LABEL, Outcome, Sweep
from netdsl.formats.recipe import Recipe
from netdsl.ir import Model
from netdsl.ir.display import Derived
from netdsl.support.messages import Step

__all__ = ["LABEL", "Outcome", "Outcomes", "sweep"]

# A job warm-starts along its scenarios, and is what an interruption loses.
_JOBS, _MOST_IN_A_JOB = 16, 10


class Outcomes(Derived, list[Outcome]):
    """A list that a notebook shows as a table."""


def sweep(
    path: str | os.PathLike[str] | Model,
    over: Mapping[str, Iterable[Any]] | None = None,
    *,
    scenarios: Iterable[Mapping[str, Any]] | None = None,
    params: Mapping[str, Any] | None = None,
    show: Sequence[str] = (),
    limits: Mapping[str, Any] | None = None,
    executor: Executor | None = None,
    journal: str | os.PathLike[str] | None = None,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> list[Outcome]:
    """Solve a model for many values of its params.

    Parameters
    ----------
    path : str, path or Model
        The model's file, or the model, which keeps its tables and its changes.
    over : mapping of str to iterable, optional
        The values of each param, which are tried in every combination.
    scenarios : iterable of mapping, optional
        Sets of values that belong together. Each is combined with `over`.
    params, limits : mapping, optional
        As `load` takes them, for all scenarios.
    show : sequence of str
        Expressions to evaluate, as `expect` takes them.
    executor : concurrent.futures.Executor, optional
        Shares out the work.
    journal : str or path, optional
        Outcomes are added to this file as they come. Those found there for the same inputs are not solved again.
    progress : callable, optional
        Called now and then with a line of text.
    **options
        They go to `solve`.

    Returns
    -------
    list of Outcome
        One for each scenario, in order.

    Examples
    --------
    >>> import netdsl
    >>> model = netdsl.loads("param toll = 1  node a supply 2  node b demand 2  arc a -> b cost toll")
    >>> [outcome.objective for outcome in netdsl.sweep(model, {"toll": [3, 4]})]
    [6, 8]
    """
    wanted = combined(scenarios, over or {})
    model = Recipe.of(path) if isinstance(path, Model) else str(Path(path).absolute())
    study = Sweep(model, dict(params or {}), tuple(show), dict(limits or {}), options)
    base = study.checked(wanted)
    record = Journal(journal, study, base.files)
    found = {at: known for at, scenario in enumerate(wanted) if (known := record.outcome_of(scenario))}
    waiting = [at for at in range(len(wanted)) if at not in found]
    rest = [wanted[at] for at in waiting]
    in_turn = enumerate(study.solve(rest, progress and partial(_only_compiling, progress)))
    for at, outcome in in_jobs(Sweep.solve_all, study, rest, executor, _JOBS, _MOST_IN_A_JOB) if executor else in_turn:
        # The loss of a worker is not recorded, so the next run tries its scenarios again.
        if isinstance(outcome, Outcome):
            record.add(outcome)
        found[waiting[at]] = outcome if isinstance(outcome, Outcome) else Outcome.failed(rest[at], outcome)
        if progress:
            progress(Step.of(len(found), len(wanted), "scenarios"))
    return Outcomes(found[at] for at in range(len(wanted)))._derived_from(base)


def _only_compiling(progress: Callable[[str], None], activity: str) -> None:
    """A sweep reports scenarios, not the steps of each solve."""
    if activity.startswith("compiling"):
        progress(activity)
