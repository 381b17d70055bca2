"""The plug-in interface: what a backend is, what it is asked and what it answers."""

from __future__ import annotations

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar

from netdsl.ir import Answer, Model, Prices, Routing, Solution, Timing, Voltages
from netdsl.ir.side_constraints import VariableValues

__all__ = [
    "INTERRUPTED",
    "Answer",
    "Backend",
    "Choices",
    "Options",
    "Prices",
    "Routing",
    "Timing",
    "VariableValues",
    "Voltages",
]

# The note on the incumbent that a backend returns after catching Ctrl-C. `solve` verifies it, and raises `Interrupted`.
INTERRUPTED = "interrupted"
# Its name in release 0.1.0.
Choices = VariableValues


@dataclass(frozen=True)
class Options:
    """What the caller asks of a backend. Methods that refine their answer may ask the verifier, but only yes or no.

    Attributes
    ----------
    method, tolerance, threads, start, seed
        As they were given to `netdsl.solve`.
    seconds_left, deadline : float
        The time that remains, and its end on the clock of `time.monotonic`.
    progress : callable
        Takes a short line about a long run.

    Methods
    -------
    is_proved, first_proved
    """

    method: str | None
    tolerance: float
    deadline: float
    threads: int | None
    start: Solution | None
    progress: Callable[[str], None]
    certify: Callable[[Model, Answer], Solution]
    seed: int = 0

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def is_proved(self, model: Model, answer: Answer) -> bool:
        """Whether the verifier accepts the answer in full."""
        solution = self.certify(model, answer)
        return solution.verified and solution.status != "feasible"

    def first_proved(self, model: Model, attempts: Iterable[Answer]) -> Answer:
        """The first attempt that the verifier accepts in full; failing that, the one that it rates best."""
        best, best_rank = None, (True, math.inf, math.inf)
        for answer in attempts:
            if INTERRUPTED in answer.notes or self.is_proved(model, answer):
                return answer
            solution = self.certify(model, answer)
            gap, objective = (math.inf if value is None else value for value in (solution.gap, solution.objective))
            if (rank := (solution.status == "stopped", gap, objective)) <= best_rank:
                best, best_rank = answer, rank
            if not self.seconds_left:
                break
        assert best is not None
        return best


class Backend(ABC):
    """A solver. Importing its module should be cheap, since `auto` looks at every backend.

    A subclass needs only `solve`.

    Attributes
    ----------
    summary : str
        A line for `netdsl backends`.
    features : frozenset of str
        Those of `Model.features` that it handles. A model with any other is refused, so a new one is never ignored.
    priority : int
        `auto` takes the highest among the backends that accept a model. Native has 100, PuLP 50 and networkx 10.

    Methods
    -------
    solve, methods, missing_methods, refusal, rank, stand_in, second_opinions, prepare

    Examples
    --------
    >>> import netdsl
    >>> import numpy
    >>> from netdsl.backend import Answer, Backend, Prices
    >>> class Idle(Backend):
    ...     def solve(self, model, options):
    ...         flow, potential = numpy.zeros(len(model.links)), numpy.zeros(len(model.nodes))
    ...         return Answer("optimal", "idle", flow, Prices(potential))
    >>> netdsl.solve(netdsl.loads("arc a -> a cost 1 capacity 1"), Idle()).status
    'optimal'
    >>> netdsl.solve(netdsl.loads("arc a -> a cost -1 capacity 1"), Idle()).status
    'feasible'
    """

    summary: ClassVar[str] = ""
    features: ClassVar[frozenset[str]] = frozenset()
    priority: ClassVar[int] = 0

    def methods(self) -> Collection[str]:
        """The names that `method=` may take. A mapping gives each a line of help, for `netdsl backends`."""
        return ()

    def missing_methods(self) -> Mapping[str, str]:
        """Methods that it would have if more were installed, each with how to get it."""
        return {}

    def second_opinions(self, model: Model) -> Collection[str]:
        """Methods that `check` runs beside the default one."""
        return ()

    def stand_in(self, model: Model) -> str | None:
        """The backend that `auto` tries next if this one's answer is not proved."""
        return None

    def rank(self, model: Model) -> int:
        """Its priority for this model."""
        return self.priority

    def refusal(self, model: Model, method: str | None = None) -> str | None:
        """Why this backend cannot solve the model, or None if it can."""
        missing = sorted(model.features - self.features)
        return f"it does not handle {' or '.join(missing)}" if missing else None

    def prepare(self, solve: Callable[..., Solution]) -> Iterable[str]:
        """Does now what a first run would have to, with a line for each step. `solve` is `netdsl.solve` on itself."""
        return ()

    @abstractmethod
    def solve(self, model: Model, options: Options) -> Answer:
        """Its claim about the model, with the evidence."""
