"""The DC load flow as a linear program: a flow for each line, an angle for each bus, and Kirchhoff's two laws."""

from __future__ import annotations

import math

import numpy as np

from netdsl.backend import Answer, Options
from netdsl.ir import Model, Voltages
from netdsl_pulp import solvers
from netdsl_pulp.program import Program, Terms


def dc_flow(model: Model, options: Options) -> Answer:
    grid, operation, program, method = model.grid, model.operation, Program(), options.method or solvers.DEFAULT
    assert grid is not None
    is_free = operation.is_live & ~operation.is_slack
    for stated, free in zip(grid.buses.angle.tolist(), is_free.tolist()):
        program.column(*((-math.inf, math.inf) if free else (stated, stated)))
    outflow: list[Terms] = [[] for _ in model.nodes.names]
    degrees_per_mw = np.degrees(grid.lines.impedance.imag * grid.lines.tap) / grid.base_mva
    for line in operation.lines.tolist():
        column, tail, head = program.column(-math.inf, math.inf), int(model.arcs.tail[line]), int(model.arcs.head[line])
        susceptance = 1 / degrees_per_mw[line]
        program.row(
            [(tail, susceptance), (head, -susceptance), (column, -1)], "==", grid.lines.shift[line] * susceptance
        )
        outflow[tail].append((column, 1))
        outflow[head].append((column, -1))
    for bus in np.flatnonzero(is_free).tolist():
        program.row(outflow[bus], "==", (operation.injection[bus] - grid.buses.shunt[bus]).real)
    if (values := solvers.run(program, options).values) is None:
        return Answer("stopped", method)
    flow, angle = np.zeros(len(model.arcs)), values[: len(is_free)]
    flow[operation.lines] = values[len(is_free) :]
    return Answer(
        "optimal", method, flow, voltages=Voltages(*(np.where(operation.is_live, v, np.nan) for v in (1.0, angle)))
    )
