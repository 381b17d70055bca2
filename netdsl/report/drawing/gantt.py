"""A project as a Gantt chart."""

from __future__ import annotations

import numpy as np

from netdsl.ir import Answer, Project, ProjectModel, Solution, Timing
from netdsl.ir.lags import Lags, task_of
from netdsl.ir.numbers import Floats, Indices, Mask, as_floats
from netdsl.report.drawing.charts import Axis
from netdsl.report.drawing.frame import Drawing, Key
from netdsl.report.drawing.scene import BLUE, INK, ORANGE, PALE, SKY, SLATE, Box, Line, Text, figure, legible, segment

_WIDTH = 720
# A deadline further off than this many lengths of the project would squeeze the bars.
_FARTHEST_DEADLINE = 3


def draw_gantt(project: Project, solution: Solution, most_rows: int) -> Drawing:
    drawing, is_task = Drawing(), ~project.is_event
    model, shortest = solution.model, as_floats(solution.model.links.lower)
    lags = model.lags if isinstance(model, ProjectModel) else None
    if lags and not solution.schedule and not (dates := lags.earliest(shortest, shortest)).chain.excess:
        earliest = Answer("feasible", "", shortest, timing=Timing(dates.start))
        solution = Solution(model, earliest, "feasible", "")
        drawing.notes.append("Every task is drawn at its shortest duration and earliest start.")
    if solution.schedule and solution.answer.timing and solution.link_flow is not None:
        duration, start = as_floats(solution.link_flow), solution.answer.timing.start
        slack = np.zeros(len(project))
        path = np.array([project.index[name] for name in solution.schedule.critical_path])
        slack[is_task] = solution.schedule.slack
    else:
        duration = as_floats(project.tasks.lower)
        start = project.earliest(duration)
        slack, path = project.latest(duration, project.length(duration)) - start, project.longest_path(duration)
        aside = ", leaving the requirements aside" if solution.model.side else ""
        drawing.notes.append(f"Every task is drawn at its shortest duration and earliest start{aside}.")
    finish = start + duration
    length = float(finish.max())
    slack, path = np.where(slack > 1e-7 * length, slack, 0), path[is_task[path]]
    is_on_path = np.isin(np.arange(len(project)), path)
    rows = _rows(np.flatnonzero(is_task), start, finish, is_on_path, most_rows)
    if len(rows) < len(project.index):
        drawing.notes.append(
            f"{len(rows):,} of {len(project.index):,} tasks are drawn: {np.count_nonzero(is_on_path[rows]):,} of the "
            f"{len(path):,} on the critical path, and a sample of the others, spread evenly over their order of start."
        )
    pitch, size = (22, 12) if len(rows) <= 40 else (13, 10)
    shows_deadline = project.deadline <= _FARTHEST_DEADLINE * length
    axis = Axis.over(np.array([0, length, project.deadline if shows_deadline else 0]), 0, _WIDTH)
    bottom = pitch * len(rows)
    drawing.shapes += axis.across(0, bottom)
    left, right, latest = axis.at(start), axis.at(finish), axis.at(finish + slack)
    middle = {task: pitch * (row + 0.5) for row, task in enumerate(rows.tolist())}
    kinds = (Key("task without slack", ORANGE, "bar"), Key("other task", BLUE, "bar"), Key("slack", SKY))
    for task, y in middle.items():
        name, kind = project.name(task), kinds[1 if slack[task] else 0]
        tip = f"{legible(name, 150)}: {start[task]:.6g} to {finish[task]:.6g}, slack {slack[task]:.6g}"
        if slack[task]:
            drawing.shapes.append(
                Box(
                    (right[task] + latest[task]) / 2,
                    y,
                    latest[task] - right[task],
                    4,
                    SKY,
                    tip=tip,
                    about=("task", task),
                )
            )
        width = max(right[task] - left[task], 2)
        drawing.shapes.append(
            Box((left[task] + right[task]) / 2, y, width, 0.64 * pitch, kind.colour, None, 2, tip, ("task", task))
        )
    if lags and solution.schedule and (lines := _lag_lines(lags, project, left, right, middle, pitch)):
        drawing.shapes += lines
        drawing.legend.append(Key("lag", INK, "dashes", 1))
    for earlier, later in zip(path.tolist(), path[1:].tolist()):
        if earlier in middle and later in middle:
            # A lag can start a task before the one that holds it up has ended.
            turn = np.clip(left[later], left[earlier], right[earlier])
            steps = [[turn, middle[earlier]], [turn, middle[later]], [left[later], middle[later]]]
            drawing.shapes.append(Line(np.array(steps), SLATE))
    for task, y in middle.items():
        drawing.shapes.append(
            Text(
                -10, y, legible(project.name(task), 32), size, "end", INK, bool(is_on_path[task]), about=("task", task)
            )
        )
    drawing.legend.append(Key("critical path (names in bold)", SLATE, width=1))
    drawing.legend += kinds if slack[rows].any() else kinds[:1]
    drawing.shapes += [segment(0, bottom, _WIDTH, bottom, PALE), Text(_WIDTH / 2, bottom + 32, "time", 12, "middle")]
    if shows_deadline:
        due = axis.at(project.deadline)
        drawing.shapes.append(segment(due, -4, due, bottom, INK, 1.5, True))
        drawing.shapes.append(Text(due, -13, f"deadline {figure(project.deadline)}", 11, "middle"))
    elif project.deadline < np.inf:
        drawing.notes.append(f"The deadline, {figure(project.deadline)}, lies beyond the chart.")
    return drawing


def _lag_lines(
    lags: Lags, project: Project, left: Floats, right: Floats, middle: dict[int, float], pitch: int
) -> list[Line]:
    """Each runs between the edges of two bars, at the dates that it ties."""
    lines, place = [], np.append([0, 0], np.column_stack([left, right]))
    tasks = task_of(np.column_stack([lags.tail, lags.head]))
    is_drawn = np.isin(tasks, list(middle)).all(axis=1) & (tasks[:, 0] != tasks[:, 1])
    for lag in np.flatnonzero(is_drawn).tolist():
        dates, least = (lags.tail[lag], lags.head[lag]), lags.least[lag]
        one, other = (middle[task] for task in tasks[lag].tolist())
        edge = 0.32 * pitch * np.sign(other - one)
        points = np.array([[place[dates[0]], one + edge], [place[dates[1]], other - edge]])
        first, second = (
            f"{'finish' if date % 2 else 'start'} of {legible(project.name(task), 70)}"
            for date, task in zip(dates, tasks[lag])
        )
        tip = (
            f"{second}: at least {least:.6g} after the {first}"
            if least >= 0
            else f"{first}: at most {-least:.6g} after the {second}"
        )
        lines.append(Line(points, INK, 1, True, tip))
    return lines


def _rows(tasks: Indices, start: Floats, finish: Floats, is_on_path: Mask, most: int) -> Indices:
    tasks = tasks[np.lexsort((finish[tasks], start[tasks]))]
    path, others = tasks[is_on_path[tasks]], tasks[~is_on_path[tasks]]
    path = _spread(path, max(2 * most // 3, most - len(others)))
    return tasks[np.isin(tasks, np.concatenate([path, _spread(others, most - len(path))]))]


def _spread(tasks: Indices, most: int) -> Indices:
    return tasks if len(tasks) <= most else tasks[np.linspace(0, len(tasks) - 1, most).astype(np.intp)]
