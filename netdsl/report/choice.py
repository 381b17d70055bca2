"""Picks the report that suits a model."""

from __future__ import annotations

from typing import TYPE_CHECKING

from netdsl.ir import Solution
from netdsl.report.fleet import FleetReport
from netdsl.report.grid import GridReport
from netdsl.report.network import NetworkReport
from netdsl.report.project import ProjectReport
from netdsl.report.traffic import TrafficReport

if TYPE_CHECKING:
    from netdsl.analysis.sensitivity import Sensitivity


def report_on(solution: Solution, sensitivity: Sensitivity | None = None) -> NetworkReport:
    model = solution.model
    if model.grid:
        return GridReport(solution)
    if model.project:
        return ProjectReport(solution)
    if model.arcs.has_vehicles:
        return FleetReport(solution)
    kind = TrafficReport if model.commodities or model.goal.counts_time else NetworkReport
    return kind(solution, sensitivity)
