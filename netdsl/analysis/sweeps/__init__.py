"""Solves a model for many values of its params."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from pathlib import Path
from typing import Any

from netdsl.analysis.sweeps.journal import Journal
from netdsl.analysis.sweeps.scenarios import combined
from netdsl.analysis.sweeps.solving import Outcome, Sweep, solve_all

__all__ = ["Outcome", "sweep"]

# A job warm-starts along its scenarios, and is what an interruption loses.
_JOBS, _MOST_IN_A_JOB = 16, 10


def sweep(
    path: str | os.PathLike[str],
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
    """An outcome for each of the `scenarios`, in every combination of the values in `over`.

    `show` lists expressions to evaluate, as `expect` takes them, and `options` go to `solve`. Outcomes are added to
    the file `journal` as they come; a sweep that finds them there for the same inputs does not solve them again.
    """
    wanted = combined(scenarios, over or {})
    study = Sweep(str(Path(path).absolute()), dict(params or {}), tuple(show), dict(limits or {}), options)
    record = Journal(journal, study, study.checked(wanted))
    found = {at: outcome for at, scenario in enumerate(wanted) if (outcome := record.outcome_of(scenario))}
    waiting = [at for at in range(len(wanted)) if at not in found]
    for at, outcome, is_final in _outcomes(study, wanted, waiting, executor):
        found[at] = outcome
        if is_final:
            record.add(outcome)
        if progress:
            progress(f"{len(found):,} of {len(wanted):,} scenarios")
    return [found[at] for at in range(len(wanted))]


def _outcomes(
    study: Sweep, wanted: list[dict[str, Any]], waiting: list[int], executor: Executor | None
) -> Iterator[tuple[int, Outcome, bool]]:
    """The loss of a worker is not final: the next run tries its scenarios again."""
    if executor is None:
        yield from ((at, outcome, True) for at, outcome in zip(waiting, study.solve([wanted[at] for at in waiting])))
        return
    size = min(math.ceil(len(waiting) / _JOBS), _MOST_IN_A_JOB) or 1
    batches = (waiting[first : first + size] for first in range(0, len(waiting), size))
    jobs = {executor.submit(solve_all, study, [wanted[at] for at in batch]): batch for batch in batches}
    try:
        for job in as_completed(jobs):
            if failure := job.exception():
                yield from ((at, Outcome.failed(wanted[at], failure), False) for at in jobs[job])
            else:
                yield from ((at, outcome, True) for at, outcome in zip(jobs[job], job.result()))
    finally:
        for job in jobs:
            job.cancel()
