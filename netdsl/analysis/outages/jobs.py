"""Runs a study in jobs, here or on an executor. The jobs are the same either way, and so are the results."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, as_completed
from typing import Protocol

from netdsl.analysis.outages.results import Outage
from netdsl.ir.numbers import Indices

# Enough jobs to keep workers busy and progress moving, and few enough that sending the model with each costs little.
_JOBS, _MOST_IN_A_JOB = 64, 256

Job = Future[list[Outage]]


class Study(Protocol):
    """It must pickle, and screening must not change it."""

    def screen(self, arcs: Indices) -> list[Outage]: ...

    def flow_of(self, arc: int) -> float: ...


def screen(study: Study, arcs: Indices) -> list[Outage]:
    """One job."""
    return study.screen(arcs)


def failure(study: Study, arc: int, error: BaseException) -> Outage:
    return Outage(arc, study.flow_of(arc), "failed", explanation=f"{type(error).__name__}: {error}")


def screen_all(study: Study, arcs: Indices, executor: Executor | None, progress: Callable[[str], None]) -> list[Outage]:
    size = min(math.ceil(len(arcs) / _JOBS), _MOST_IN_A_JOB) or 1
    batches = [arcs[first : first + size] for first in range(0, len(arcs), size)]
    found: list[Outage] = []
    jobs: dict[Job, Indices] = {}

    def finished() -> Iterator[Job]:
        for batch in batches:
            job = _started(study, batch, executor)
            jobs[job] = batch
            if executor is None:
                yield job
        if executor is not None:
            yield from as_completed(jobs)

    try:
        for job in finished():
            try:
                found += job.result()
            except Exception as error:
                found += [failure(study, arc, error) for arc in jobs[job].tolist()]
            progress(f"{len(found):,} of {len(arcs):,} outages")
    finally:
        # After an interruption, leave no work queued on the caller's executor.
        for job in jobs:
            job.cancel()
    return found


def _started(study: Study, arcs: Indices, executor: Executor | None) -> Job:
    job = Job()
    try:
        if executor is not None:
            return executor.submit(screen, study, arcs)
        job.set_result(screen(study, arcs))
    except Exception as error:
        job.set_exception(error)
    return job
