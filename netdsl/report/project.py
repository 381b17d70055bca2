"""The report on a project."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from netdsl.ir import Project
from netdsl.ir.numbers import counted, plain, show
from netdsl.report.layout import leading_rows, numbers_table
from netdsl.report.network import Columns, NetworkReport
from netdsl.report.records import Records, objects

_MOST_NAMES = 30


class ProjectReport(NetworkReport):
    @property
    def _project(self) -> Project:
        assert self.model.project is not None
        return self.model.project

    def size(self) -> str:
        return f"{counted(len(self._project.index), 'tasks')}, {counted(len(self._project.before), 'precedences')}"

    def facts(self) -> dict[str, str | None]:
        schedule, cost, deadline = self.solution.schedule, self.solution.cost, self._project.deadline
        if schedule is None:
            return {}
        path, worth, runs = schedule.critical_path, schedule.deadline_worth, schedule.simulation
        rest = f" and {len(path) - _MOST_NAMES:,} more" if len(path) > _MOST_NAMES else ""
        facts = {
            "cost": show(cost) if cost and cost != self.solution.objective else None,
            "duration": show(schedule.length),
            "deadline": show(deadline) if deadline < np.inf else None,
            "critical": " -> ".join(path[:_MOST_NAMES]) + rest,
        }
        if worth is not None:
            facts["deadline"] = (
                f"{show(deadline)}; one more day is worth {worth:.{4 if self.is_rough else 12}g} at the margin"
            )
        if runs:
            facts["simulation"] = (
                f"{runs.runs:,} runs in which tasks start as soon as they can: mean length {runs.mean_length:.4g}"
            )
            if runs.on_time is not None:
                facts["simulation"] = (
                    f"{facts['simulation']}, deadline met in {runs.on_time:.1%} ± {runs.standard_error:.1%}"
                )
        return facts

    def fields(self) -> dict[str, Any]:
        schedule = self.solution.schedule
        worth, simulation = (schedule.deadline_worth, schedule.simulation) if schedule else (None, None)
        return {
            "duration": plain(schedule.length) if schedule else None,
            "deadline_worth": None if worth is None else plain(worth),
            "critical_path": schedule.critical_path if schedule else None,
            "simulation": simulation._asdict() if simulation else None,
        }

    def _columns(self) -> Columns:
        return {
            name: getattr(self.solution.schedule, name, None) for name in ("start", "duration", "slack", "latest_start")
        }

    def lists(self) -> dict[str, Records]:
        names = objects(self._project.index)
        return super().lists() | {"tasks": Records(len(names), {"name": names, **self._columns()}, ("name",))}

    def tables(self) -> dict[str, Records]:
        return {name: records for name, records in self.lists().items() if name not in ("nodes", "arcs")}

    def details(self) -> Iterator[str]:
        schedule = self.solution.schedule
        assert schedule is not None
        shown, names = leading_rows(np.where(schedule.slack == 0, schedule.duration, -1)), schedule.names
        if len(shown) < len(names):
            critical = np.count_nonzero(schedule.slack == 0)
            yield f"\n{critical:,} tasks have no slack. These are the longest; --json and --output give all."
        columns: Columns = {"start": schedule.start, "duration": schedule.duration}
        columns |= {
            "finish": schedule.start + schedule.duration,
            "latest start": schedule.latest_start,
            "slack": schedule.slack,
        }
        yield from numbers_table({"task": [names[task] for task in shown]}, columns, shown, self.is_rough)
