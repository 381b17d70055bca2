"""Pictures. Each is a `Scene` of plain shapes, which `svg` or `png` then writes."""

from __future__ import annotations

from netdsl.ir import Project
from netdsl.ir.side_constraints import SideConstraints
from netdsl.report.drawing.frame import Drawing
from netdsl.report.drawing.gantt import draw_gantt
from netdsl.report.drawing.meaning import Meaning
from netdsl.report.drawing.network import draw_network
from netdsl.report.drawing.variables import draw_variables
from netdsl.report.families.flows import FlowReport
from netdsl.report.families.style import NetworkStyle


def drawing_of(report: FlowReport, is_brief: bool = False) -> Drawing:
    match report.picture():
        case NetworkStyle() as style:
            return draw_network(Meaning(report.solution, style), 400 if is_brief else 5000, report.layout)
        case Project() as project:
            return draw_gantt(project, report.solution, 40 if is_brief else 125)
        case SideConstraints() as side:
            return draw_variables(side, report.solution)
    return Drawing(notes=["The model is empty."])
