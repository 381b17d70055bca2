"""What a comparison of two plans finds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from netdsl.analysis.diff.plan import Plan
from netdsl.ir.display import Displayed
from netdsl.ir.numbers import Mask, Number, Numbers, counted


class Change(NamedTuple):
    """One figure that differs between two plans. What does not apply is None.

    Attributes
    ----------
    name : str or None
        An arc's label, or the name of a node, task, variable or bottleneck.
    tail, head : str or None
        The ends of an arc or a trip.
    commodity : str or None
    before, after : number or None
    change : number or None
        `after` less `before`. What was added or removed counts as 0 on the other side.
    remark : str or None
        "added" or "removed" if only one model has the thing. "new" or "gone" if only one plan has the figure, as for
        a bottleneck. "tie" for an arc that carries another flow in a plan that is just as good as one of the two.

    Examples
    --------
    >>> import netdsl
    >>> model = netdsl.loads("node a supply 2  node b demand 2  arc road: a -> b cost 3")
    >>> road, rail = netdsl.diff(model, netdsl.change(model, add="arc rail: a -> b cost 1")).arcs
    >>> rail.before, rail.after, rail.remark
    (None, 2, 'added')
    """

    name: str | None = None
    tail: str | None = None
    head: str | None = None
    commodity: str | None = None
    before: Number | None = None
    after: Number | None = None
    change: Number | None = None
    remark: str | None = None


class Aligned(NamedTuple):
    """A figure of every row of two tables, as the columns of `Change`. A `change` that is only noise is 0."""

    names: dict[str, Numbers]
    before: Numbers
    after: Numbers
    change: Numbers
    remark: Numbers

    def only(self, is_kept: Mask) -> Aligned:
        figures = self.before, self.after, self.change, self.remark
        return Aligned({key: own[is_kept] for key, own in self.names.items()}, *(own[is_kept] for own in figures))


@dataclass(frozen=True, eq=False, repr=False)
class Diff(Displayed):
    """What `diff` finds. Each list has the largest change first, and leaves out what stayed the same.

    Attributes
    ----------
    objective : Change
        Its `before`, `after` and `change`. A side without a solution has None.
    status : pair of str
        Before and after. It is None for CSV files, which do not record it.
    arcs : list of Change
        The flows.
    bottlenecks : list of Change
        The shadow prices of the limits that bind.
    changes : dict of str to list of Change
        These two lists, and where they apply "commodities", "vehicles", "open_arcs", "open_nodes", "supplies",
        "trips", "trip_times", "generators", "prices", "voltages", "starts", "durations", "slacks" and "variables".
    totals : dict of str to Change
        The objective, and where they apply "cost", "total_time", "duration" and "loss".
    notes : tuple of str
        What to keep in mind, such as ties between equally good plans.

    Examples
    --------
    >>> import netdsl
    >>> model = netdsl.loads("node a supply 2  node b demand 2  arc road: a -> b cost 3")
    >>> netdsl.diff(model, netdsl.change(model, cost={"road": 4}))
    <Diff: objective 6 -> 8, 0 changes>
    """

    totals: dict[str, Change]
    changes: dict[str, list[Change]]
    notes: tuple[str, ...]
    plans: tuple[Plan, Plan]
    # Every arc, changed or not.
    network: Aligned | None = None

    def __repr__(self) -> str:
        count = counted(sum(map(len, self.changes.values())), "changes")
        return f"<Diff: objective {self.objective.before} -> {self.objective.after}, {count}>"

    @property
    def objective(self) -> Change:
        return self.totals["objective"]

    @property
    def status(self) -> tuple[str | None, str | None]:
        return self.plans[0].status, self.plans[1].status

    @property
    def arcs(self) -> list[Change]:
        return self.changes["arcs"]

    @property
    def bottlenecks(self) -> list[Change]:
        return self.changes["bottlenecks"]
