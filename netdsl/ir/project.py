"""A project: tasks, the order among them, and a deadline."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from netdsl.ir import ragged
from netdsl.ir.arcs import Arcs
from netdsl.ir.goal import Goal, Weights
from netdsl.ir.lags import Lags
from netdsl.ir.model import Model, Nodes
from netdsl.ir.numbers import Floats, Indices, Mask, as_floats, counted, is_integral

DISTRIBUTIONS = ("none", "uniform", "triangular", "exponential")
NO_DELAY, UNIFORM, TRIANGULAR, EXPONENTIAL = range(4)


class Delays(NamedTuple):
    """A task really takes a random time from `base + low` to `base + high`. An exponential's `mode` is its mean.

    `base` is the stated duration where the goal plans slots round it, and otherwise NaN: the duration chosen.
    """

    kind: Indices
    base: Floats
    low: Floats
    mode: Floats
    high: Floats

    @staticmethod
    def none(count: int) -> Delays:
        return Delays(np.full(count, NO_DELAY), np.full(count, np.nan), *(np.zeros(count) for _ in range(3)))


@dataclass(frozen=True, eq=False)
class Project:
    """Each task is held as an arc: its label is its name, and its bounds and costs are about its duration.

    Events come last, as tasks of no duration that `is_event` marks. Task `before[k]` ends before `after[k]`
    starts, and these pairs are sorted so that all pairs that lead to a task precede those that lead on from it.
    """

    tasks: Arcs
    is_event: Mask
    before: Indices
    after: Indices
    delays: Delays
    deadline: float = np.inf

    def __len__(self) -> int:
        return len(self.tasks)

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: task for task, name in enumerate(self.tasks.label[~self.is_event].tolist())}

    def name(self, task: int | np.intp) -> str:
        return f"event {self.tasks.label[task]}" if self.is_event[task] else self.tasks.label[task]

    def earliest(self, duration: Floats, not_before: Floats | None = None) -> Floats:
        """Each task's earliest start."""
        return _longest_paths(self.before, self.after, duration, not_before)

    def latest(self, duration: Floats, length: float) -> Floats:
        return length - _longest_paths(self.after[::-1], self.before[::-1], duration) - duration

    def length(self, duration: Floats) -> float:
        return float((self.earliest(duration) + duration).max())

    def longest_path(self, duration: Floats, not_before: Floats | None = None) -> Indices:
        finish = self.earliest(duration, not_before) + duration
        by_finish = np.lexsort((-self.before, finish[self.before], self.after))
        last = by_finish[ragged.is_last(self.after[by_finish])]
        previous = dict(zip(self.after[last].tolist(), self.before[last].tolist()))
        is_final = np.bincount(self.before, minlength=len(self)) == 0
        path = [int(np.argmax(np.where(is_final, finish, -np.inf)))]
        while path[-1] in previous:
            path.append(previous[path[-1]])
        return np.array(path[::-1])

    def fitted(self, duration: Floats, shortest: Floats) -> Floats:
        """For backends: the durations, less whatever rounding has put past the deadline."""
        start = self.earliest(duration)
        if (start + duration).max() <= self.deadline * (1 + 1e-14):
            return duration
        return np.clip(self.latest(shortest, self.deadline) + shortest - start, shortest, duration)

    @property
    def is_hopeless(self) -> bool:
        """For planned slots: whether the deadline leaves some task no slack at all for its delay."""
        shortest = as_floats(self.tasks.lower)
        slack = self.latest(shortest, self.deadline) - self.earliest(shortest)
        return bool((slack[self.tasks.curved] <= 1e-12 * self.deadline).any())


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ProjectModel(Model):
    """A project. It has no nodes or arcs; its links are its tasks, and their flow is their duration."""

    subject, goal_kinds = "tasks", ("cost", "duration", "on_time")

    nodes: Nodes = field(default=Nodes.named((), np.zeros(0)), init=False)
    arcs: Arcs = field(default=Arcs.none(), init=False)
    exchanges: Arcs = field(default=Arcs.none(), init=False)
    project: Project

    def __repr__(self) -> str:
        return f"<Model: {counted(len(self.project.index), 'tasks')}>"

    @cached_property
    def links(self) -> Arcs:
        return self.project.tasks.rounded_inwards()

    def link_name(self, link: int | np.intp) -> str:
        return f"task {self.project.name(link)}"

    @cached_property
    def lags(self) -> Lags | None:
        """The side constraints, if they are nothing but lags."""
        project, bounds = self.project, (as_floats(self.links.lower), as_floats(self.links.upper))
        return Lags.within(self.side, *bounds, project.before, project.after) if self.side else None

    @cached_property
    def has_integer_amounts(self) -> bool:
        limits = np.append(self.lags.least if self.lags else [], self.project.deadline)
        return super().has_integer_amounts and is_integral(limits)

    def earliest(self, duration: Floats, valid: Floats | None = None) -> Floats:
        """For backends: the earliest starts. Requirements other than lags may have their reasons for `valid` ones."""
        if self.lags and not (dates := self.lags.earliest(duration, duration, self.project.deadline)).chain.excess:
            return dates.start
        return self.project.earliest(duration, valid if self.side else None)

    @property
    def caveats(self) -> list[str]:
        is_loose = bool(self.project.delays.kind.any() and self.side and self.side.has_starts)
        is_loose = is_loose and not (self.lags and self.lags.in_order)
        note = "the simulation keeps the order of the tasks, but not the requirements on their starts"
        return super().caveats + [note] * is_loose

    def _family_features(self) -> dict[str, Any]:
        tasks = self.links
        # Whole lags keep whole durations free, as precedences do.
        is_free = self.lags and self.has_integer_amounts and not (tasks.curved & ~tasks.integer).any()
        return {"tasks": True} | ({"mixed-integer flows": False} if is_free else {})

    @cached_property
    def primary(self) -> ProjectModel:
        is_shortest = self.goal.kind == "duration"
        return replace(self.without_costs(), goal=Goal(weights=Weights(duration=1))) if is_shortest else self

    def due_by(self, deadline: float) -> ProjectModel:
        """The project at least cost, with this deadline."""
        return replace(self, project=replace(self.project, deadline=deadline), goal=Goal())

    def _continuous(self) -> Self:
        return replace(self, project=replace(self.project, tasks=self.project.tasks.continuous()))

    def _with_costs_times(self, factor: float) -> Self:
        return replace(self, project=replace(self.project, tasks=self.project.tasks.scaled(factor)))


class Timing(NamedTuple):
    """A backend's answer about a project, whose durations are its `flow`.

    Attributes
    ----------
    start : array
        When each task starts.
    through, along : array
        The dual solution: a flow from the project's start to its end, through each task and along each precedence.
    for_cost : tuple
        With lags and the goal of least duration, `through` and `along` prove the length. This proves that no schedule
        as short is cheaper: it holds another `through` and `along`, and multipliers for the requirements.
    """

    start: Floats
    through: Floats | None = None
    along: Floats | None = None
    for_cost: tuple[Floats, Floats, Floats] | None = None


def _longest_paths(before: Indices, after: Indices, duration: Floats, least: Floats | None = None) -> Floats:
    start, takes = [0.0] * len(duration) if least is None else least.tolist(), duration.tolist()
    for earlier, later in zip(before.tolist(), after.tolist()):
        if (finish := start[earlier] + takes[earlier]) > start[later]:
            start[later] = finish
    return np.array(start)


def in_order(count: int, before: Indices, after: Indices) -> tuple[Indices, Indices] | list[int]:
    """The distinct precedences as a Project wants them sorted, or else a cycle among them (Kahn's method)."""
    before, after = np.divmod(np.unique(before * count + after), count)
    first, successors = ragged.starts(np.bincount(before, minlength=count)).tolist(), after.tolist()
    waiting = np.bincount(after, minlength=count).tolist()
    order = [task for task in range(count) if not waiting[task]]
    for task in order:
        for successor in successors[first[task] : first[task + 1]]:
            waiting[successor] -= 1
            if not waiting[successor]:
                order.append(successor)
    if len(order) == count:
        by_rank = np.argsort(np.argsort(order)[after], kind="stable")
        return before[by_rank], after[by_rank]
    blocker = {later: earlier for earlier, later in zip(before.tolist(), successors) if waiting[earlier]}
    task, seen = min(blocker), dict[int, int]()
    while task not in seen:
        seen[task], task = len(seen), blocker[task]
    cycle = list(seen)[seen[task] :][::-1]
    return cycle[(lowest := cycle.index(min(cycle))) :] + cycle[:lowest]
