"""A project's time-cost curve: the least cost for each length."""

from __future__ import annotations

import heapq
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from netdsl.ir import Goal, Model, ProjectModel, Solution, Weights, require_type
from netdsl.ir.display import Derived
from netdsl.ir.numbers import Floats
from netdsl.solving.solve import solve
from netdsl_grammar import NetError

Point = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Tradeoff(Derived):
    """What `tradeoff` finds.

    Attributes
    ----------
    duration, cost : array
        Points of the curve, from the shortest project to the cheapest.
    is_exact : bool
        Whether the curve is linear between them. Otherwise it lies at or below each chord.

    Examples
    --------
    >>> import netdsl
    >>> curve = netdsl.tradeoff(netdsl.loads("task dig duration 2..5 cost 50 - 10 * x"))
    >>> curve.duration.tolist(), curve.is_exact
    ([2.0, 5.0], True)
    """

    duration: Floats
    cost: Floats
    is_exact: bool


def tradeoff(
    model: Model, *, points: int = 33, backend: str = "auto", progress: Callable[[str], None] | None = None
) -> Tradeoff:
    """Find a project's time-cost curve, whatever its deadline and goal.

    Between two known points, the slope of their chord is made the cost of a day. The best schedule then lies
    farthest below the chord, or shows that the curve is linear there (Eisner and Severance's method).

    Parameters
    ----------
    model : Model
        A project that is no MIP.
    points : int
        How many points of a smooth curve to find. A piecewise-linear one gets all its corners.
    backend, progress
        As `solve` takes them.

    Returns
    -------
    Tradeoff

    Examples
    --------
    >>> import netdsl
    >>> netdsl.tradeoff(netdsl.loads("task dig duration 2..5 cost 50 - 10 * x")).cost.tolist()
    [30.0, 0.0]
    """
    require_type("model", model, Model)
    if not isinstance(model, ProjectModel) or model.goal.kind == "on_time":
        message = "a time-cost curve needs tasks, and a goal that counts their costs"
        raise NetError.saying(message, file=next(iter(model.files), None))
    if model.needs_branching:
        raise NetError.saying("there is no time-cost curve for a MIP", "solve it for each deadline, with --set")
    if points < 2:
        raise NetError.saying(f"a curve needs at least 2 points, not {points}")
    # A duration without a limit needs the deadline to end the curve.
    project = replace(model.project, deadline=np.inf) if (model.links.upper < np.inf).all() else model.project
    last: Solution | None = None

    def best(goal: Goal) -> Point:
        nonlocal last
        last = solve(replace(model, project=project, goal=goal), backend, start=last, progress=progress)
        if last.schedule is None or last.cost is None:
            raise NetError.saying(f"there is no time-cost curve: {last.explanation}")
        return last.schedule.length, float(last.cost)

    def below(left: Point, right: Point) -> None:
        days, saving = right[0] - left[0], left[1] - right[1]
        if days > 0 and saving > 0:
            point = best(Goal(weights=Weights(days, saving)))
            depth = left[1] - point[1] - saving * (point[0] - left[0]) / days
            if depth > 1e-9 * max(abs(left[1]), abs(right[1])) and left[0] < point[0] < right[0]:
                heapq.heappush(waiting, (-depth, left, point, right))

    found, waiting = {best(Goal("duration")), best(Goal())}, list[tuple[float, Point, Point, Point]]()
    below(min(found), max(found))
    while waiting and (len(found) < points or not model.links.curves):
        _, left, point, right = heapq.heappop(waiting)
        found.add(point)
        below(left, point)
        below(point, right)
    return Tradeoff(*_corners(sorted(found)), not waiting)._derived_from(model)


def _corners(points: list[Point]) -> tuple[Floats, Floats]:
    """Leaves out points that lie on a linear stretch, or where the cost has stopped falling."""
    duration, cost = np.array(points).T
    falls = np.append(True, np.diff(cost) < -1e-12 * np.abs(cost).max())
    duration, cost = duration[falls], cost[falls]
    slope = np.diff(cost) / np.maximum(np.diff(duration), 1e-300)
    bends = np.ones(len(cost), dtype=bool)
    bends[1:-1] = ~np.isclose(slope[1:], slope[:-1], rtol=1e-9, atol=0)
    return duration[bends], cost[bends]
