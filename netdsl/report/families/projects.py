"""The report on a project."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from netdsl.ir import Project, ProjectModel
from netdsl.ir.numbers import Numbers, counted, finite, show
from netdsl.report.document import Details, Digest, Facts, Table, headed, leading_rows, objects
from netdsl.report.families import bottlenecks, side_constraints
from netdsl.report.families.bottlenecks import Limits
from netdsl.report.families.flows import FlowReport, columns_of
from netdsl.report.families.makeup import Part, Parts
from netdsl.report.figures import spoken

_MOST_NAMES = 30


class ProjectReport(FlowReport):
    model: ProjectModel

    def sizes(self) -> list[str]:
        project, side = self.model.project, self.model.side
        lags = [counted(len(side.sense), "lags")] if side and self.model.lags else []
        return [counted(len(project.index), "tasks"), counted(len(project.before), "precedences"), *lags]

    def findings(self) -> Facts:
        schedule, cost, deadline = self.solution.schedule, self.solution.cost, self.model.project.deadline
        if schedule is None:
            return []
        path, price, runs = schedule.critical_path, schedule.deadline_shadow_price, schedule.simulation
        margin = (
            "" if price is None else f"; one more day is worth {price:.{4 if self.is_rough else 12}g} at the margin"
        )
        rest = f" and {len(path) - _MOST_NAMES:,} more" if len(path) > _MOST_NAMES else ""
        facts: Facts = [
            ("cost", show(cost) if cost and cost != self.solution.objective else None),
            ("duration", show(schedule.length)),
            ("deadline", show(deadline) + margin if margin or deadline < np.inf else None),
            ("critical", " -> ".join(path[:_MOST_NAMES]) + rest),
        ]
        if runs:
            mean = f"{runs.runs:,} runs in which tasks start as soon as they can: mean length {runs.mean_length:.4g}"
            met = "" if runs.on_time is None else f", deadline met in {runs.on_time:.1%} ± {runs.standard_error:.1%}"
            facts.append(("simulation", mean + met))
        return facts

    def achievement(self) -> str:
        solution, goal = self.solution, self.model.goal
        length = f"The project takes {spoken(solution.schedule.length if solution.schedule else 0)}"
        if goal.kind == "on_time":
            return f"The chance that every task keeps to its slot is {100 * (solution.objective or 0):.3g} %"
        cost = f" and costs {spoken(solution.cost)}" if solution.cost else ""
        is_mixed = goal.kind == "cost" and solution.objective != solution.cost
        return length + cost + f", for an objective of {spoken(solution.objective or 0)}" * is_mixed

    @property
    def rest_of_objective(self) -> str:
        return "lags and overlaps" if self.model.goal.kind == "duration" else "constant"

    def objective_parts(self) -> Parts:
        goal, schedule = self.model.goal, self.solution.schedule
        if schedule is None:
            return ()
        if goal.kind == "duration":
            index = self.model.project.index
            path = [name for name in schedule.critical_path if name in index]
            return (Part(name, float(schedule.duration[index[name]])) for name in path)
        return *super().objective_parts(), Part("duration", goal.sign * goal.weights.duration * schedule.length)

    def limits(self) -> Iterable[Limits]:
        if (schedule := self.solution.schedule) and (price := schedule.deadline_shadow_price):
            limit, used, prices = np.array([[self.model.project.deadline], [schedule.length], [price]], dtype=float)
            yield bottlenecks.among("deadline", prices > 0, lambda _: "the deadline", limit, used, prices)

    def fields(self) -> dict[str, Any]:
        schedule = self.solution.schedule
        return super().fields() | {
            "duration": schedule and finite(schedule.length),
            "deadline_worth": schedule and finite(schedule.deadline_shadow_price),
            "critical_path": schedule and schedule.critical_path,
            "simulation": schedule and schedule.simulation and schedule.simulation._asdict(),
        }

    def main_tables(self) -> dict[str, Table]:
        times = columns_of(self.solution.schedule, "start", "duration", "slack", "latest_start")
        tasks = Table({"name": objects(self.model.project.index)}, times, ("duration",))
        return side_constraints.tables(self.solution) | {"tasks": tasks}

    def tables(self, nested: bool = False) -> dict[str, Table]:
        """Programs may rely on the JSON having nodes and arcs, though there are none."""
        return (super().main_tables() if nested else {}) | self.main_tables()

    def input_tables(self) -> dict[str, Table]:
        tasks, own = self.model.project.tasks, ~self.model.project.is_event
        table = Table({"name": tasks.label[own]}, {"shortest": tasks.lower[own], "longest": tasks.upper[own]})
        return {"tasks": table} | side_constraints.input_tables(self.model)

    def digests(self, flow: Numbers) -> Details:
        if schedule := self.solution.schedule:
            is_critical, columns = schedule.slack == 0, columns_of(schedule, "start", "duration", "finish")
            columns |= columns_of(schedule, "latest_start", "slack")
            remark = f"{is_critical.sum():,} tasks have no slack. These are the longest."
            longest = leading_rows(np.where(is_critical, schedule.duration, -1))
            scales = dict.fromkeys(headed(columns), float(schedule.length))
            yield Digest({"task": schedule.names.__getitem__}, headed(columns), longest, remark, self.is_rough, scales)

    def picture(self) -> Project:
        return self.model.project
