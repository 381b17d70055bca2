"""The part of a program that is about a project: the primal problem, with a start for each task."""

from __future__ import annotations

import numpy as np

from netdsl.ir import Model, Timing
from netdsl.ir.numbers import Floats, as_floats, sum_by
from netdsl_pulp.program import Program, Terms


class DateRows:
    """A task's duration is its `terms` plus its `offset`, in multiples of `unit`."""

    def __init__(
        self, model: Model, program: Program, terms: list[Terms], offset: Floats, unit: float, price: float
    ) -> None:
        assert model.project is not None
        self.model, self.project, self.unit = model, model.project, unit
        self.starts = [program.column() for _ in terms]
        self.length = program.column(0, self.project.deadline / unit, model.goal.weights.duration / price)
        self.final = np.flatnonzero(np.bincount(self.project.before, minlength=len(terms)) == 0)
        self.waited_for = np.append(self.project.before, self.final)
        waiting = [*(self.starts[task] for task in self.project.after.tolist()), *[self.length] * len(self.final)]
        self.rows = [
            program.row([(self.starts[task], 1), *terms[task], (date, -1)], "<=", -offset[task])
            for task, date in zip(self.waited_for.tolist(), waiting)
        ]

    def timing(self, duration: Floats, values: Floats, duals: Floats | None) -> tuple[Floats, Timing]:
        """Every task starts as early as it can, unless the model's side may have its reasons."""
        tasks = self.model.links
        shortest = as_floats(tasks.lower)
        duration = np.clip(np.where(tasks.integer, np.rint(duration), duration), shortest, as_floats(tasks.upper))
        duration = self.project.fitted(duration, np.where(tasks.integer, duration, shortest))
        timing = Timing(
            self.project.earliest(duration, np.maximum(values[self.starts], 0) if self.model.side else None)
        )
        if duals is not None:
            flow = 0 - duals[self.rows]
            through = sum_by(self.waited_for, flow, len(duration))
            timing = timing._replace(through=through, along=flow[: len(self.project.before)])
        return duration, timing
