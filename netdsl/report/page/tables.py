"""A report's full tables, fitted to a reader who does not have the model at hand."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from netdsl.ir import GridModel, ProjectModel
from netdsl.ir.numbers import as_floats
from netdsl.report.document import Table, objects
from netdsl.report.families import side_constraints
from netdsl.report.families.flows import FlowReport


def tables_of(report: FlowReport) -> dict[str, Table]:
    # Without a solution, the full tables lack the requirements, which may be what conflicts.
    tables, traffic = side_constraints.tables(report.solution) | report.full_tables(), report.solution.traffic
    for key, fitted in (("nodes", _nodes), ("arcs", _arcs), ("tasks", _tasks), ("requirements", _requirements)):
        if key in tables:
            tables[key] = fitted(tables[key], report)
    if "tours" in tables:
        tables["tours"] = tables["tours"]._replace(has_numbers_first=False)
    # One load is the arcs' flow over again.
    return {key: table for key, table in tables.items() if key != "loads" or (traffic and len(traffic.loads) > 1)}


def _nodes(table: Table, report: FlowReport) -> Table:
    """A depot's supply is zero, however much passes through it."""
    arcs, flow = report.model.arcs, report.solution.flow
    if flow is None or not len(arcs) or isinstance(report.model, GridModel):
        return table
    at, leaving = np.append(arcs.tail, arcs.head), np.append(as_floats(flow), -arcs.gained(as_floats(flow)))
    inflow, outflow = (np.bincount(at, np.maximum(sign * leaving, 0), table.size) for sign in (-1, 1))
    return table._replace(numbers=table.numbers | {"inflow": inflow, "outflow": outflow})


def _arcs(table: Table, report: FlowReport) -> Table:
    numbers, traffic, arcs = dict(table.numbers), report.solution.traffic, report.model.arcs
    if traffic and arcs.laws and (traffic.capacity != arcs.upper).any():
        numbers = {"road_capacity": traffic.capacity} | numbers
    return table._replace(numbers=numbers)


def _tasks(table: Table, report: FlowReport) -> Table:
    if not isinstance(model := report.model, ProjectModel):
        return table
    project, schedule = model.project, report.solution.schedule
    waits_for = [list[str]() for _ in range(len(project))]
    for before, after in zip(project.before.tolist(), project.after.tolist()):
        waits_for[after].append(project.name(before))
    texts = {**table.texts, "after": objects(map(", ".join, waits_for[: table.size]))}
    return table._replace(texts=texts, numbers=table.numbers | {"finish": schedule.finish if schedule else None})


def _requirements(table: Table, report: FlowReport) -> Table:
    rows = report.model.side.requirements if report.model.side else ()
    names = objects(row.name for row in rows)
    return table._replace(texts={**table.texts, "name": names, "where": objects(Path(row.where).name for row in rows)})
