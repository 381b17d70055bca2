"""What the loss of each single arc does: to a grid's flows, or to the objective of any other network."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from netdsl.analysis.jobs import in_jobs
from netdsl.analysis.outages.flows import FlowStudy
from netdsl.analysis.outages.grids import METHODS, GridStudy, check_method
from netdsl.analysis.outages.results import CutOff, Disturbance, Outage, Outages, Overload, worst_first
from netdsl.ir import GridModel, Model, ProjectModel, Solution, require_type
from netdsl.solving.solve import solve
from netdsl.support.messages import Step
from netdsl_grammar import NetError

__all__ = ["CutOff", "Disturbance", "NoBaseCase", "Outage", "Outages", "Overload", "outages"]

Progress = Callable[[str], None]
# Enough jobs to keep workers busy and progress moving, and few enough that sending the model with each costs little.
_JOBS, _MOST_IN_A_JOB = 64, 256


class NoBaseCase(NetError):
    """The model has no solution even with nothing lost."""


def outages(
    model: Model,
    *,
    method: str | None = None,
    disturbed: int = 5,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Outages:
    """Run an N-1 contingency analysis: rank the arcs or lines by the harm that losing each one does.

    Parameters
    ----------
    model : Model
        Any but a project. It must have a solution with nothing lost.
    method : str, optional
        For a grid "factors", the default, or "local"; otherwise any method that `solve` takes.
    disturbed : int
        How many of the arcs whose flows change most are listed with each outage.
    executor : concurrent.futures.Executor, optional
        Shares out the work, and does not change the result.
    progress : callable, optional
        Called now and then with a line of text.

    Returns
    -------
    Outages

    Examples
    --------
    >>> import netdsl
    >>> model = netdsl.loads("node a supply 2  node b demand 2  arc a -> b cost 3  arc a -> b cost 5")
    >>> [(outage.arc, outage.loss) for outage in netdsl.outages(model).ranked]
    [(0, 4), (1, 0)]
    """
    require_type("model", model, Model)
    if disturbed < 1:
        raise NetError.saying(f"at least 1 disturbed arc must be listed, not {disturbed}")
    # Expectations hold closures, which could not be sent to another process.
    model, progress = replace(model, expectations=(), recipe=None), progress or (lambda activity: None)
    study: GridStudy | FlowStudy
    match model:
        case ProjectModel():
            raise NetError.saying("a project has no arcs to lose", "`netdsl solve` shows its critical tasks")
        case GridModel():
            base, study = _of_grid(model, method or "factors", disturbed, progress)
        case _:
            base, study = _of_flow(model, method, disturbed, progress)
    found, arcs = list[Outage](), study.arcs.tolist()
    screen: Callable[[Any, list[int]], list[Outage]] = type(study).screen
    for at, outage in in_jobs(screen, study, arcs, executor, _JOBS, _MOST_IN_A_JOB):
        found.append(
            outage if isinstance(outage, Outage) else Outage.failure(arcs[at], study.flow_of(arcs[at]), outage)
        )
        progress(Step.of(len(found), len(arcs), "outages"))
    notes = tuple(note for note, applies in study.notes(found).items() if applies)
    return Outages(base, study.method, tuple(sorted(found + study.harmless(), key=worst_first)), notes)


def _of_grid(model: GridModel, method: str, disturbed: int, progress: Progress) -> tuple[Solution, GridStudy]:
    check_method(model, method)
    base = solve(model, progress=progress)
    if base.power is None:
        raise _no_base_case(base)
    return base, GridStudy(model, base.power, method, disturbed)


def _of_flow(model: Model, method: str | None, disturbed: int, progress: Progress) -> tuple[Solution, FlowStudy]:
    if method in METHODS:
        raise NetError.saying(f"the method {method} needs buses and lines", "leave the method out")
    base = solve(model, method=method, progress=progress)
    if base.flow is None or base.objective is None:
        raise _no_base_case(base)
    return base, FlowStudy(base, base.flow, base.objective, method, disturbed)


def _no_base_case(base: Solution) -> NetError:
    message = f"outages need a solution to start from, and with nothing lost the status is {base.status}"
    return NoBaseCase.saying(message, base.explanation or "; ".join(base.notes), next(iter(base.model.files), None))
