"""Crashing a large project, against HiGHS on the primal problem."""

import tempfile
import time
from pathlib import Path

import numpy as np

import netdsl
from benchmarks.measuring import apart, timed_solve
from benchmarks.page import print_table

MODEL = """table plan = "tasks.csv"
task t.name after t.after duration t.shortest..t.normal cost t.rate * (t.normal - x) for t in plan
"""


def _project(count: int, reach: int, seed: int) -> netdsl.Model:
    """Three predecessors for each task, among the `reach` before it."""
    random, rows = np.random.default_rng(seed), ["name,after,shortest,normal,rate"]
    for task in range(count):
        after = task - 1 - random.choice(min(task, reach), min(task, 3), replace=False)
        shortest, spare, rate = random.integers(1, [11, 11, 101])
        rows.append(f"{task},{';'.join(map(str, after))},{shortest},{shortest + spare},{rate}")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "tasks.csv").write_text("\n".join(rows))
        Path(folder, "model.net").write_text(MODEL)
        return netdsl.load(Path(folder, "model.net"))


def highs(before: np.ndarray, after: np.ndarray, bounds: np.ndarray, cost: np.ndarray, deadline: float) -> tuple:
    """The columns are the starts and then the durations. Only `run` is timed."""
    import highspy

    count, final = len(cost), np.setdiff1d(np.arange(len(cost)), before)
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.addVars(2 * count, np.append(np.zeros(count), bounds[0]), np.append(np.full(count, np.inf), bounds[1]))
    solver.changeColsCost(count, count + np.arange(count), cost)
    for columns, signs, limit in (
        ([before, count + before, after], [1, 1, -1], 0),
        ([final, count + final], [1, 1], deadline),
    ):
        rows, entries = len(columns[0]), np.column_stack(columns).ravel()
        sides = np.full(rows, -np.inf), np.full(rows, float(limit))
        solver.addRows(rows, *sides, len(entries), np.arange(rows) * len(signs), entries, np.tile(signs, rows) * 1.0)
    began = time.perf_counter()
    solver.run()
    return time.perf_counter() - began, solver.getObjectiveValue()


def projects(seed: int) -> None:
    def rows():
        for reach in (30, 300, 10_000):
            model = _project(10_000, reach, seed)
            project, tasks = model.project, model.project.tasks
            for share in (0.2, 0.7):
                deadline = round(np.interp(share, [0, 1], [project.length(tasks.lower), project.length(tasks.upper)]))
                ours, solution = timed_solve(model.due_by(deadline))
                bounds = np.array([tasks.lower, tasks.upper])
                theirs, objective = apart(highs, project.before, project.after, bounds, tasks.cost, deadline)
                assert abs(objective + tasks.constant.sum() - solution.objective) < 1e-3
                yield [reach, f"{share:.0%}", ours, theirs, ours / theirs]

    print_table("Crashing 10,000 tasks", ["reach", "deadline", "netdsl", "HiGHS", "ratio"], rows())
