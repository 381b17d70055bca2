"""Chooses a backend, runs it, and has its answer verified."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from netdsl.backend import INTERRUPTED, Backend, Options
from netdsl.ir import Answer, Model, Solution, require_type
from netdsl.ir.numbers import LARGEST, distinct, largest, remembering
from netdsl.solving.discovery import choose, installed, stand_in
from netdsl.support.messages import Routine
from netdsl.verify import certify, take_on_trust
from netdsl_grammar import NetError

DEFAULT_TOLERANCE = 1e-8


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a MIP or a heuristic. It is a `KeyboardInterrupt`, so it also ends a loop of solves.

    Attributes
    ----------
    solution : Solution
        The best one found until then.

    Examples
    --------
    >>> import netdsl
    >>> try:
    ...     solution = netdsl.solve(netdsl.loads("arc a -> b"))
    ... except netdsl.Interrupted as interruption:
    ...     solution = interruption.solution
    """

    def __init__(self, solution: Solution) -> None:
        super().__init__(solution)
        self.solution = solution


@remembering()
def solve(
    model: Model,
    backend: str | Backend = "auto",
    method: str | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float | None = None,
    threads: int | None = None,
    start: Solution | None = None,
    verify: bool = True,
    *,
    progress: Callable[[str], None] | None = None,
    seed: int = 0,
) -> Solution:
    """Solve a model, and verify the answer.

    Parameters
    ----------
    model : Model
    backend, method : str, optional
        As `netdsl backends` lists them. The backend may also be a `Backend` object.
    tolerance : float
        The relative gap to prove.
    time_limit : float
        Seconds, after which the best solution so far is returned.
    threads : int
        The most that the engines and PuLP's solver may use.
    start : Solution
        A solution of a similar model, for a warm start.
    verify : bool
        If false, the backend's claim is reported as it is. That saves little time, since engines ask the verifier
        when to stop.
    progress : callable
        Receives a short line now and then during a long run.
    seed : int
        Fixes the random choices of heuristics and simulations.

    Returns
    -------
    Solution
        Its `status` says whether the model has an optimum; an infeasible model raises no error.

    Raises
    ------
    Interrupted
        After Ctrl-C, if the backend has a plan to show. Otherwise Ctrl-C raises a plain KeyboardInterrupt.

    Examples
    --------
    >>> import netdsl
    >>> netdsl.solve(netdsl.loads("node a supply 2  node b demand 2  arc a -> b cost 3")).objective
    6
    """
    _check_arguments(model, tolerance, time_limit, threads, start)
    if seed < 0:
        raise NetError.saying(f"the seed cannot be negative, as {seed} is")
    _check_sizes(model)
    name, chosen, choice = choose(model, backend, method)
    reason: str | None = choice and Routine(choice)
    verifier = _Verifier(name, tolerance)
    began = time.monotonic()
    deadline = began + (math.inf if time_limit is None else time_limit)
    options = Options(method, tolerance, deadline, threads, start, progress or (lambda _: None), verifier.certify, seed)
    answer = chosen.solve(model, options)
    solution = verifier.certify(model, answer) if verify else take_on_trust(model, answer, name)
    is_open = verify and not (solution.verified and solution.status != "feasible") and INTERRUPTED not in answer.notes
    if is_open and backend == "auto" and method is None and options.seconds_left and (other := stand_in(model, chosen)):
        first, verifier.backend, verifier.last = solution, other, None
        answer = installed()[0][other].solve(model, replace(options, start=None))
        solution = verifier.certify(model, answer)
        if solution.status == "stopped":
            solution = first
        else:
            reason = f"auto chose {other}: the answer of {name} was not proved"
    notes = [*filter(None, [reason]), *solution.notes, *model.caveats]
    if solution.status in ("feasible", "stopped") and time.monotonic() >= deadline:
        notes.append(f"the time limit of {time_limit:g} s was reached")
    seconds = {"solve": time.monotonic() - began - verifier.seconds, "verify": verifier.seconds}
    solution = replace(solution, notes=tuple(notes), seconds=seconds, seed=seed)
    if INTERRUPTED in answer.notes:
        raise KeyboardInterrupt if solution.flow is None else Interrupted(solution)
    return solution


class _Verifier:
    """Remembers its last verdict, since a backend may already have asked about the answer that it returns."""

    def __init__(self, backend: str, tolerance: float) -> None:
        self.backend, self.tolerance = backend, tolerance
        self.last: Solution | None = None
        self.seconds = 0.0

    def certify(self, model: Model, answer: Answer) -> Solution:
        if self.last is None or self.last.model is not model or self.last.answer is not answer:
            began = time.monotonic()
            self.last = certify(model, answer, self.backend, self.tolerance)
            self.seconds += time.monotonic() - began
        return self.last


def _check_arguments(
    model: Model, tolerance: float, time_limit: float | None, threads: int | None, start: Solution | None
) -> None:
    require_type("model", model, Model)
    if start is not None:
        require_type("start", start, Solution)
    if not 0 <= tolerance < 1:
        raise NetError.saying(f"the tolerance is a relative gap, at least 0 and below 1, not {tolerance}")
    if time_limit is not None and not time_limit >= 0:
        raise NetError.saying(f"the time limit is a number of seconds, not {time_limit}")
    if threads is not None and threads < 1:
        raise NetError.saying(f"threads must be at least 1, not {threads}")


def _check_sizes(model: Model) -> None:
    """A bound or a cost of any size can mean "no limit" or "never", but no flow may be forced to be that large."""
    links, limit = model.links, f"is beyond {LARGEST:g}, the largest that netdsl can send"
    for node in np.flatnonzero(np.abs(model.nodes.supply) > LARGEST):
        raise NetError.saying(
            f"the supply of node {model.nodes.names[node]} {limit}", file=next(iter(model.files), None)
        )
    if max(largest(distinct(column)) for column in (links.lower, links.upper, links.segments.end)) <= LARGEST:
        return
    kinks = links.segments.arc[(np.abs(links.segments.end) > LARGEST) & (links.segments.end < np.inf)]
    for link in (*np.flatnonzero((links.lower > LARGEST) | (links.upper < -LARGEST)), *kinks):
        raise NetError.saying(f"an amount on {model.link_name(link)} {limit}", file=links.where(link))
