"""Tries a solver on models until one fails, and shrinks that one."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, cycle
from statistics import median
from typing import Any

from netdsl.backend import Backend
from netdsl.formats.catalogue import lines_of
from netdsl.formats.loading import load, loads
from netdsl.ir import Answer, Model, Solution
from netdsl.ir.display import Displayed
from netdsl.ir.numbers import Numbers, plain
from netdsl.validation.features import DECLARED, NAMES, Names, allowed_features, features_in
from netdsl.validation.generation import drawn
from netdsl.validation.judge import Undecided, certified, judge
from netdsl.validation.shapes import SHAPES
from netdsl.validation.shrinking import Failure, can_shrink, shrink
from netdsl.validation.solvers import Command, Function, Plugin, Solver
from netdsl.validation.worked import WORKED
from netdsl_grammar import NetError

SIZE, SECONDS, SECONDS_FOR_FILES, SECONDS_TO_SHRINK = 4000, 5, 60, 15
# The first models are small. Then some are the rungs of ladders, on which the same traits double in size.
_SMALL_FIRST, _LOWEST_RUNG = 100, 24
# In time limits: a ladder ends at a slow rung, and once all rungs have taken long, at a noticeable one. A solver that
# is overdue on the rung after a noticeable one is only slow, and does not hang.
_NOTICEABLE, _SLOW, _LADDERS_IN_ALL = 1 / 100, 1 / 8, 2
_SMALL_SIZES = (2, 3, 4, 3, 5, 4, 6, 1, 5, 7, 3, 8, 6, 4, 10, 2, 12, 5, 8, 16, 4, 20, 6)
# The first ladders have the longest paths, the most cycles, the most arcs and the highest degree.
_EXTREME_SHAPES = ("path", "connected", "transportation", "star", "ring")
_DRAWS_A_RUN = 20
# No method that ends takes seconds on fewer arcs than this, unless their numbers are large.
_FEW_ARCS = 10
_STATUSES = frozenset({"infeasible", "unbalanced", "unbounded"})


@dataclass(frozen=True, eq=False)
class Validation(Displayed):
    """What `validate` found. It is true if no model failed.

    Attributes
    ----------
    passed : bool
        Whether the solver was right on every model.
    runs : int
        The models on which the solver was judged, up to the first that failed.
    reason, kind : str or None
        What is wrong on the counterexample; and "wrong", "crash", "hang" or "unreadable".
    counterexample : Model or None
        The smallest failing model that was found. It expects its certified result.
    text : str
        The same as a `.net` file.
    flow, optimal_flow : array or None
        The solver's flow on the counterexample, and netdsl's.
    original : Model or None
        The failing model before it was shrunk.
    skipped : mapping
        How many models were left out for each reason.
    largest : (int, int)
        The most nodes and the most arcs in a model that passed.
    time_limit : float
        The seconds that the solver had for each model.
    notes : tuple of str
        What limited the search, and what to try if the solver gave no answer.

    Examples
    --------
    >>> import netdsl
    >>> netdsl.validate(lambda model: "infeasible").reason
    'the solver says infeasible, but the model has an optimum of 0'
    """

    runs: int
    skipped: Mapping[str, int]
    largest: tuple[int, int]
    time_limit: float
    notes: tuple[str, ...] = ()
    reason: str | None = None
    kind: str | None = None
    counterexample: Model | None = None
    original: Model | None = field(default=None, repr=False)
    flow: Numbers | None = None
    optimal_flow: Numbers | None = None
    text: str = field(default="", repr=False)

    @property
    def passed(self) -> bool:
        return self.reason is None

    def __bool__(self) -> bool:
        return self.passed


def validate(
    solver: Callable[[Model], Any] | str | Backend | Sequence[str] | Solver,
    runs: int | None = None,
    seed: int = 0,
    *,
    models: Iterable[Model | str | os.PathLike[str]] | None = None,
    features: Names = (),
    without: Names = (),
    size: int = SIZE,
    tolerance: float | None = None,
    time_limit: float | None = None,
    shrink_time: float = SECONDS_TO_SHRINK,
    isolate: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> Validation:
    """Try a solver on generated models, or on your own, and shrink the first on which it is wrong.

    Parameters
    ----------
    solver : function, backend, or list of str
        A function takes a `Model`, and returns a flow for each arc, "infeasible" or "unbounded". A backend is an
        object, a name, or `NAME:METHOD`. A list holds the words of a command that reads and writes DIMACS.
    runs, seed, size : int
        How many models to generate (1,000, or 500 for a command), from which seed, and with about how many nodes.
    models : iterable of models or paths
        These are tried instead of generated ones.
    features, without : str or iterable of str
        What generated models may have beyond the default, and what they must not have.
    tolerance : float
        The share by which a floating-point solver's flows and objective may be off.
    time_limit, shrink_time : float
        The seconds for one model, by default 5, or 60 for your own; and those for all the shrinking.
    isolate : bool
        Run a function or a backend in a forked process, so that a crash or a hang in compiled code is a finding too.
    progress : callable
        Receives a short line before each run, and the share of the runs that is done.

    Returns
    -------
    Validation

    Examples
    --------
    >>> import netdsl
    >>> def idle(model):
    ...     return [0] * len(model.arcs)
    >>> result = netdsl.validate(idle, without="infeasible, lower bounds, negative costs")
    >>> result.counterexample, result.reason.partition(":")[0]
    (<Model: 2 nodes, 1 arc>, 'the flow is not feasible')
    """
    check_settings(tolerance, time_limit, runs=1 if runs is None else runs, size=size)
    if not shrink_time >= 0:
        raise NetError.saying(f"the time to shrink is a number of seconds, not {shrink_time}")
    with _solver(solver, isolate) as tested:
        allowed = allowed_features(features, without, tested.declared)
        seconds = time_limit or (SECONDS if models is None else SECONDS_FOR_FILES)
        trials = Trials(tested, allowed, tolerance, seconds, shrink_time, progress or (lambda *_: None))
        if models is None:
            runs = runs or tested.usual_runs
            result = trials.until_failure(
                chain(trials.worked(), trials.generated(str(seed), size, _DRAWS_A_RUN * runs)), runs
            )
        else:
            trials.has_own_models = True
            own = [models] if isinstance(models, Model | str | os.PathLike) else list(models)
            result = trials.until_failure(trials.solved(m if isinstance(m, Model) else load(m) for m in own), len(own))
    if not result.runs:
        raise NetError.saying("the solver was not tried on any model", next(iter(result.skipped), None))
    return result


def check_settings(tolerance: float | None, time_limit: float | None, **counts: int) -> None:
    if tolerance is not None and not 0 <= tolerance < 1:
        raise NetError.saying(f"the tolerance is a share, at least 0 and below 1, not {tolerance}")
    if time_limit is not None and not 0 < time_limit <= 1e6:
        raise NetError.saying(f"the time limit is a number of seconds, above 0 and up to a million, not {time_limit}")
    for name, value in counts.items():
        if value < 1:
            raise NetError.saying(f"{name} must be at least 1, not {value}")


def _solver(solver: Any, isolate: bool) -> Solver:
    if isinstance(solver, Solver):
        return solver
    if isinstance(solver, str | Backend):
        return Plugin(solver, isolate)
    if isinstance(solver, list | tuple):
        return Command(solver)
    if not callable(solver):
        raise TypeError(f"solver must be a function, a backend or a list of words, not {type(solver).__name__}")
    return Function(solver, isolate)


@dataclass
class Trials:
    """One solver's runs. Models are passed round as their certified solutions."""

    solver: Solver
    allowed: Set[str]
    tolerance: float | None
    seconds: float
    seconds_to_shrink: float
    progress: Callable[[str, float], None]
    reference: Callable[[Model], Solution] = certified
    skipped: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    times: list[float] = field(default_factory=list)
    may_be_slow: bool = False
    has_own_models: bool = False

    def solved(self, models: Iterable[Model], forbidden: Set[str] = frozenset()) -> Iterator[Solution]:
        """The models that the solver can be given, as it is given them."""
        for model in models:
            try:
                if ours := self._prepared(model, forbidden):
                    yield ours
            except Undecided as reason:
                self.skipped[str(reason)] += 1

    def _prepared(self, model: Model, forbidden: Set[str]) -> Solution | None:
        if refusal := self.solver.refusal(model, False):
            raise Undecided(refusal)
        if features_in(ours := self.reference(model), forbidden):
            return None
        if ours.status == "unbounded" and (refusal := self.solver.refusal(model, True)):
            raise Undecided(refusal)
        given = self.solver.as_given(model)
        return ours if given is model else self.reference(given)

    def worked(self) -> Iterator[Solution]:
        """What a backend declares and no generator draws is tried on the models that were worked out on paper."""
        if beyond := self.solver.declared - DECLARED:
            models = (model for model in map(loads, WORKED.values()) if model.features & beyond)
            yield from self.solved(models, NAMES - self.allowed)
            self.notes.append(f"no models are generated with {', '.join(sorted(beyond))}; a few fixed ones stand in")

    def generated(self, seed: str, size: int, draws: int) -> Iterator[Solution]:
        forbidden, rungs = NAMES - self.allowed, self._rungs(seed, size)
        for draw in range(draws):
            if draw >= _SMALL_FIRST and not draw % (2 + draw // 75) and size >= _LOWEST_RUNG:
                model = next(rungs)
            else:
                model, self.may_be_slow = drawn(f"{seed} {draw}", min(size, _small_size(draw)), self.allowed), False
            yield from self.solved([model], forbidden)

    def _rungs(self, seed: str, size: int) -> Iterator[Model]:
        sizes = [size >> halvings for halvings in range(size.bit_length()) if size >> halvings >= _LOWEST_RUNG][::-1]
        spent = 0.0
        for ladder, shape in enumerate(cycle((*_EXTREME_SHAPES, *SHAPES))):
            last, taken = (0, 0), 0.0
            for nodes in sizes:
                if taken > self.seconds * (_SLOW if spent < _LADDERS_IN_ALL * self.seconds else _NOTICEABLE):
                    self.notes.append("some models were kept small, since the solver is slow for its time limit")
                    break
                model, runs = drawn(f"{seed} ladder {ladder}", nodes, self.allowed, shape), len(self.times)
                if (len(model.nodes), len(model.arcs)) == last:
                    break
                last, self.may_be_slow = (len(model.nodes), len(model.arcs)), taken > _NOTICEABLE * self.seconds
                yield model
                taken = self.times[runs] - median(self.times) if len(self.times) > runs else taken
                spent += taken

    def until_failure(self, cases: Iterable[Solution], runs: int) -> Validation:
        done, largest, failure = 0, (0, 0), None
        for ours in cases:
            model = ours.model
            self.progress(f"model {done + 1:,} of {runs:,}", done / runs)
            try:
                failure = self._failure(ours, self.seconds)
            except Undecided as reason:
                self.skipped[str(reason)] += 1
                continue
            done += 1
            if not failure:
                largest = max(largest[0], len(model.nodes)), max(largest[1], len(model.arcs))
            if failure or done == runs:
                break
        found = self._findings(failure, done / runs) if failure else {}
        return Validation(done, dict(self.skipped), largest, self.seconds, tuple(dict.fromkeys(self.notes)), **found)

    def _failure(self, ours: Solution, seconds: float) -> Failure | None:
        outcome, taken = self.solver.run(ours.model, seconds)
        self.times.append(taken)
        fault = judge(ours, outcome, self.tolerance)
        if fault and fault.kind == "hang" and self.may_be_slow:
            raise Undecided("the solver ran out of time, and was already slow at half the size")
        return fault and Failure(ours, outcome if isinstance(outcome, Answer) else None, fault)

    def _findings(self, first: Failure, share: float) -> dict[str, Any]:
        ours, theirs, fault = self._shrunk(first, share)
        expected = ours.status if ours.objective is None else f"objective == {plain(ours.objective)}"
        expectation = f"expect {expected}{_within(ours)}"
        return {
            "reason": fault.reason,
            "kind": fault.kind,
            "text": "\n".join([*lines_of(ours.model, "net", []), "", expectation]),
            "counterexample": replace(ours.model, expectations=loads(f"node a  {expectation}").expectations),
            "original": first.ours.model,
            "flow": None if theirs is None or theirs.flow is None else theirs.flow[: len(ours.model.arcs)],
            "optimal_flow": ours.flow,
        }

    def _shrunk(self, first: Failure, share: float) -> Failure:
        """No feature comes in that was left out, and no feasible model is traded for one without an optimum."""
        forbidden = (NAMES - self.allowed) | _STATUSES
        forbidden -= features_in(first.ours, forbidden)
        seconds, budget, is_hang = self.seconds, self.seconds_to_shrink, first.fault.kind == "hang"
        if is_hang or len(first.ours.model.arcs) < _LOWEST_RUNG:
            # A model that hangs would take the whole time limit. One that has taken far longer than usual will do.
            usual = median(self.times[:-1] or [0]) if is_hang else self.times[-1]
            seconds = min(seconds, 4 * usual + (0.1 if is_hang else 0.5))

        def attempt(model: Model) -> Failure | None:
            with suppress(Undecided):
                ours = self._prepared(model, forbidden)
                failure = ours and self._failure(ours, seconds)
                return failure if failure and failure.fault.kind == first.fault.kind else None
            return None

        if budget and not can_shrink(first.ours.model):
            self.notes.append("models with side constraints, potentials, vehicles, tasks or buses are not shrunk")
        last = shrink(first, attempt, budget / (1 + is_hang), lambda line: self.progress(line, share))
        again = None
        if not (is_hang and last is first):
            with suppress(Undecided):
                again = self._failure(last.ours, self.seconds)
        if is_hang:
            self._explain_hang(first, last, again)
            return again or first
        if not again:
            self.notes.append(
                "the solver did not fail on this model a second time: it is random, or it keeps some state"
            )
        return again or last

    def _explain_hang(self, first: Failure, last: Failure, again: Failure | None) -> None:
        """`last` is the smallest model that took long, and `again` its failure within the whole time limit."""
        is_only_slow = last is not first and not again
        if is_only_slow:
            self.notes.append(
                "the model was not shrunk, since the smaller one that seemed to hang was answered within the time "
                "limit; so the solver may only be slow"
            )
        elif last is first and self.seconds_to_shrink and can_shrink(first.ours.model):
            self.notes.append("the model was not shrunk, since no smaller one that hangs was found in --shrink-time")
        small = (again or first).ours
        is_large = bool(features_in(small, {"large numbers"}))
        if len(small.model.arcs) < _FEW_ARCS and not (is_large or is_only_slow):
            self.notes.append("the model and its numbers are small, so look for a loop that never ends")
        example = ", as with --without large-numbers" * is_large
        fewer = "" if self.has_own_models else f", or leave features out{example}"
        self.notes.append(f"if the solver is only slow, raise --time-limit{fewer}")


def _small_size(draw: int) -> int:
    """The sizes go round, and the larger ones join in as the draws go on."""
    return _SMALL_SIZES[draw % min(3 + draw // 4, len(_SMALL_SIZES))]


def _within(ours: Solution) -> str:
    is_exact = isinstance(ours.objective, int) and not ours.gap and ours.model.has_integer_amounts
    return " within 0" if is_exact and not ours.model.links.curves else ""
