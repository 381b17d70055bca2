"""What a study of outages finds. Arcs and buses are positions in the model."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from netdsl.ir import Solution, Status, ragged
from netdsl.ir.display import Displayed
from netdsl.ir.numbers import Floats, Indices, Mask, Number

MOST_BUSES_LISTED = 100
# Changes below this share of the largest flow are rounding error.
_DUST = 1e-9
_ARCS_IN_A_GROUP = 32
_Item = TypeVar("_Item")


class Disturbance(NamedTuple):
    """Another arc's `flow` after the outage, and the `change` that led to it."""

    arc: int
    flow: float
    change: float


class Overload(NamedTuple):
    """A line above its rating after the outage. `loading` is the ratio of the two."""

    arc: int
    flow: float
    loading: float
    is_new: bool


class CutOff(NamedTuple):
    """The `size` buses beyond a lost bridge, the first of which are in `buses`, and their MW before the outage."""

    size: int
    buses: tuple[int, ...]
    load: float
    generation: float
    is_dark: bool


class Outage(NamedTuple):
    """The loss of one arc or line: an item of `Outages.ranked`.

    Attributes
    ----------
    arc, flow : int, number
        Its position in the model, and what it carried.
    status, objective, explanation
        As in the `Solution` of what remains. The status is "failed" if this outage could not be studied.
    loss : number or None
        How much worse the objective gets, or in a grid the MW at risk. It is None without a solution.
    extra_time : float or None
        The change in total travel time.
    disturbed : tuple
        The arcs whose flows change most, each with its `arc`, new `flow` and `change`.
    overloads : tuple
        The overloads that are new or clearly worse, each with its `arc`, `flow`, `loading` and `is_new`.
    old_overloads : int
        How many lines were overloaded and still are.
    cut_off : named tuple or None
        The buses beyond a lost bridge: their `size`, the first `buses`, `load`, `generation` and `is_dark`.
    """

    arc: int
    flow: Number
    status: Status | Literal["failed"]
    loss: Number | None = None
    explanation: str | None = None
    disturbed: tuple[Disturbance, ...] = ()
    overloads: tuple[Overload, ...] = ()
    old_overloads: int = 0
    cut_off: CutOff | None = None
    objective: Number | None = None
    extra_time: float | None = None

    @staticmethod
    def failure(arc: int, flow: Number, error: Exception) -> Outage:
        return Outage(arc, flow, "failed", explanation=f"{type(error).__name__}: {error}")

    @property
    def new_overloads(self) -> int:
        return sum(overload.is_new for overload in self.overloads)


@dataclass(frozen=True, eq=False, repr=False)
class Outages(Displayed):
    """What `outages` finds.

    Attributes
    ----------
    base : Solution
        The solution with nothing lost.
    method : str
        How the outages were solved.
    ranked : tuple of Outage
        Every single outage, worst first.
    failed : tuple of Outage
        Those that could not be studied.
    overloaded : array of int
        The lines that are above their ratings with nothing lost.
    notes : tuple of str
        What was left out or estimated.

    Examples
    --------
    >>> import netdsl
    >>> found = netdsl.outages(netdsl.loads("node a supply 2  node b demand 2  arc a -> b cost 3"))
    >>> found.base.objective, found.ranked[0].status
    (6, 'infeasible')
    """

    base: Solution
    method: str
    ranked: tuple[Outage, ...]
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Outages: {len(self.ranked)}, by {self.method}>"

    @property
    def failed(self) -> tuple[Outage, ...]:
        return tuple(outage for outage in self.ranked if outage.status == "failed")

    @property
    def overloaded(self) -> Indices:
        """The lines that are above their ratings with nothing lost."""
        return np.flatnonzero(is_overload(self.base.power.loading) if self.base.power else [])


def is_overload(loading: Floats) -> Mask:
    """A line that is exactly at its rating must not be pushed over by rounding."""
    return loading > 1 + _DUST


def most_disturbed(before: Floats, after: Floats, lost: Indices | int, count: int) -> tuple[Disturbance, ...]:
    change = after - before
    change[lost] = 0
    return Changes(before, change[:, None], count).most_disturbed()[0]


class Changes:
    """Of the flows in each column, those that may be among the `count` that change most, or pass their `margin`.

    The `arc`, the `column` and the `amount` of each are found from the largest change in each group of arcs.
    """

    def __init__(self, before: Floats, change: Floats, count: int, margin: Floats | None = None) -> None:
        self.before, self.count, self.outages = before, count, change.shape[1]
        self.dust, groups = _DUST * (np.abs(before).max(initial=0) or 1), len(change) // _ARCS_IN_A_GROUP
        grouped = groups * _ARCS_IN_A_GROUP if groups >= count else 0
        self.least, places = np.zeros(self.outages), np.arange(grouped * self.outages, change.size)
        if grouped:
            members = change[:grouped].reshape(_ARCS_IN_A_GROUP, groups, self.outages)
            leaders = np.maximum(members.max(axis=0), -members.min(axis=0))
            self.least = np.partition(leaders, -count, axis=0)[-count] - 2 * self.dust
            is_wanted = leaders > np.maximum(self.least, self.dust / 2)
            if margin is not None:
                is_wanted |= leaders >= margin[:grouped].reshape(-1, groups).min(axis=0)[:, None]
            places = np.append(leaders.size * np.arange(_ARCS_IN_A_GROUP)[:, None] + np.flatnonzero(is_wanted), places)
        self.arc, self.amount = places // self.outages, change.take(places)
        self.column = places - self.arc * self.outages

    def most_disturbed(self) -> list[tuple[Disturbance, ...]]:
        large = np.flatnonzero(np.abs(self.amount) > np.maximum(self.least, self.dust / 2)[self.column])
        # Rounded to multiples of the dust, so that arcs in series come in the model's order.
        order = large[np.lexsort((-np.rint(np.abs(self.amount[large]) / self.dust), self.column[large]))]
        order = order[ragged.occurrence(self.column[order]) < self.count]
        arc, amount = self.arc[order], self.amount[order]
        return self.by_column(
            order, map(Disturbance, arc.tolist(), (self.before[arc] + amount).tolist(), amount.tolist())
        )

    def by_column(self, chosen: Indices, items: Iterable[_Item]) -> list[tuple[_Item, ...]]:
        """One item for each of the `chosen` changes, which are sorted by column."""
        found, starts = tuple(items), np.searchsorted(self.column[chosen], np.arange(self.outages + 1))
        return [found[first:last] for first, last in pairwise(starts.tolist())]


def worst_first(outage: Outage) -> tuple[float, ...]:
    """No solution, then no answer, then the largest loss. Ties go to the largest change of flow, then to the first."""
    if outage.loss is None:
        return (0 if outage.status == "infeasible" else 1, -_rounded(abs(outage.flow)), outage.arc)
    change = abs(outage.disturbed[0].change) if outage.disturbed else 0
    return (2, -_rounded(outage.loss), -_rounded(change), outage.arc)


def _rounded(value: Number) -> Number:
    return value if isinstance(value, int) else float(f"{value:.9g}")
