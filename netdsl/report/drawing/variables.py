"""A model of variables only: their values, or else its requirements."""

from __future__ import annotations

import numpy as np

from netdsl.ir import Solution
from netdsl.ir.side_constraints import SideConstraints
from netdsl.report.drawing.charts import MOST_BARS, bars
from netdsl.report.drawing.frame import Drawing, Key
from netdsl.report.drawing.scene import BLUE, YELLOW, Box, Text, figure, legible
from netdsl.report.families import side_constraints

_MOST_LINES = 20


def draw_variables(side: SideConstraints, solution: Solution) -> Drawing:
    found, names = solution.answer.variables, side.variables.names
    if solution.flow is None or found is None:
        return _listing(side, side_constraints.conflict(solution))
    shown = np.sort(np.argsort(-np.abs(found.values), kind="stable")[:MOST_BARS])
    notes = [f"These are the {len(shown)} largest of {len(names):,} variables."] if len(shown) < len(names) else []
    shapes = list(
        bars([names[at] for at in shown], found.values[shown], abouts=[("variable", at) for at in shown.tolist()])
    )
    return Drawing(shapes, [Key("value of the variable", BLUE, "bar")], notes)


def _listing(side: SideConstraints, conflict: list[int]) -> Drawing:
    variables, rows = side.variables, conflict or range(len(side.requirements))
    lines = [
        f"{name} from {figure(lower)} to {figure(upper)}" + ", whole" * bool(is_integral)
        for name, lower, upper, is_integral in zip(variables.names[:_MOST_LINES], *variables[1:])
    ]
    drawing, first_row = Drawing(), len(lines)
    lines += [side.requirements[row].statement + side.requirements[row].case for row in rows[:_MOST_LINES]]
    for at, line in enumerate(lines):
        y = 20 * at + 10 * (at >= first_row)
        if conflict and at >= first_row:
            drawing.shapes.append(Box(274, y, 560, 18, YELLOW))
        drawing.shapes.append(Text(0, y, legible(line, 80), about=("variable", at) if at < first_row else None))
    drawing.legend += [Key("requirements that cannot all hold", YELLOW, "bar")] if conflict else []
    if left_out := len(variables.names) + len(rows) - len(lines):
        drawing.notes.append(f"{left_out:,} more variables and requirements are left out.")
    return drawing
