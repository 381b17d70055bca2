"""What the page holds to be explored: its tables, with the arcs that each row is about, and the states of the rows."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from netdsl.analysis.paths import paths
from netdsl.ir import GridModel
from netdsl.ir.numbers import Indices, Mask, as_floats, as_numbers
from netdsl.report.document import Table, objects
from netdsl.report.drawing.meaning import Meaning
from netdsl.report.families.bottlenecks import is_at
from netdsl.report.families.flows import FlowReport, NetworkStyle
from netdsl.report.page.cells import Column, columns_of
from netdsl_grammar import NetError

# Splitting more flows than these into routes would take minutes.
_MOST_FLOWS_SPLIT = 1_000_000
_ORDER = ("tasks", "arcs", "nodes", "generators", "tours", "trips", "routes", "variables", "requirements")
_HEADINGS = {"loads": "Flows by commodity or origin", "times": "Travel times", "commodity_times": "Times by commodity"}
_NOUNS = {"loads": "flow", "times": "travel time", "commodity_times": "travel time"}
_OF_GRIDS = {"arcs": ("Lines", "line"), "nodes": ("Buses", "bus")}


class Section(NamedTuple):
    """A table of the page. `arcs` has each row's arc, or its list of arcs, which run from the node in `starts`."""

    key: str
    heading: str
    noun: str
    table: Table
    columns: list[Column]
    ranked_by: str | None
    arcs: list[Any] | None = None
    starts: list[int] | None = None


class State(NamedTuple):
    """Such as saturated. `label` is for the menu, `tag` for one row, and `rows` are by table."""

    label: str
    tag: str
    rows: dict[str, Indices]


def sections_of(report: FlowReport) -> list[Section]:
    model, tables, links = report.model, report.full_tables(), dict[str, dict[str, Any]]()
    is_grid = isinstance(model, GridModel)
    if loads := tables.get("loads"):
        numbers = dict(loads.numbers)
        links["loads"] = {"arcs": np.asarray(numbers.pop("arc")).tolist()}
        tables["loads"] = loads._replace(numbers=numbers)
    if "tours" in tables and (traffic := report.solution.traffic):
        starts = [int(model.arcs.tail[tour.arcs[0]]) for tour in traffic.tours]
        links["tours"] = {"arcs": [tour.arcs for tour in traffic.tours], "starts": starts}
    if "nodes" in tables and len(model.arcs) and not is_grid:
        tables["nodes"] = _with_flows_at_nodes(tables["nodes"], report)
    if routes := _routes(report):
        tables["routes"], links["routes"] = routes
    if (side := model.side) and "requirements" in tables:
        names = objects(row.label or row.statement + row.case for row in side.requirements)
        texts = {
            **tables["requirements"].texts,
            "name": names,
            "where": objects(Path(row.where).name for row in side.requirements),
        }
        tables["requirements"] = tables["requirements"]._replace(texts=texts)
    sections = []
    for key in dict.fromkeys([*_ORDER, *tables]):
        if (table := tables.get(key)) and table.size:
            words = _HEADINGS.get(key, key.replace("_", " ").capitalize()), _NOUNS.get(key, key.removesuffix("s"))
            columns = columns_of(table, model.nodes.index, report.is_rough or is_grid)
            ranked_by = next((own for own in table.ranked_by if any(column.key == own for column in columns)), None)
            heading, noun = _OF_GRIDS.get(key, words) if is_grid else words
            sections.append(Section(key, heading, noun, table, columns, ranked_by, **links.get(key, {})))
    return sections


def _with_flows_at_nodes(nodes: Table, report: FlowReport) -> Table:
    """A depot's supply is zero, however much passes through it."""
    arcs, flow = report.model.arcs, report.solution.flow
    if flow is None:
        return nodes
    at, sent = np.append(arcs.tail, arcs.head), as_floats(flow)
    leaving = np.append(sent, -arcs.gained(sent))
    received, given = (np.bincount(at, np.maximum(sign * leaving, 0), nodes.size) for sign in (-1, 1))
    return nodes._replace(numbers={**nodes.numbers, "inflow": received, "outflow": given})


def has_too_many_routes(report: FlowReport) -> bool:
    flow, traffic = report.solution.flow, report.solution.traffic
    return flow is not None and int(np.count_nonzero(traffic.loads if traffic else flow)) > _MOST_FLOWS_SPLIT


def _routes(report: FlowReport) -> tuple[Table, dict[str, Any]] | None:
    """Projects, AC load flows and models without a solution have none."""
    found, arcs, index = [], report.model.arcs, report.model.nodes.index
    if len(arcs) and not has_too_many_routes(report):
        with suppress(NetError):
            found = paths(report.solution)
    if not found:
        return None
    texts = {
        "commodity": objects(path.commodity for path in found),
        "origin": objects(path.nodes[0] for path in found),
        "destination": objects(path.nodes[-1] for path in found),
    }
    keys = ["amount", *["arrives"] * arcs.has_gains, *["cost"] * arcs.has_costs, *["time"] * arcs.has_times]
    numbers = {key.replace("cost", "unit_cost"): as_numbers([getattr(path, key) for path in found]) for key in keys}
    links = {"arcs": [path.arcs for path in found], "starts": [index[path.nodes[0]] for path in found]}
    return Table(texts, {**numbers}, ("amount",)), links


def states_of(report: FlowReport, sections: list[Section]) -> list[State]:
    found = list(_states_of_arcs(report))
    numbers = {section.key: section.table.columns for section in sections}
    for label, tag, key, column, is_zero in (
        ("Tasks without slack", "critical", "tasks", "slack", True),
        ("Variables that are not zero", "not zero", "variables", "value", False),
        ("Requirements that bind", "binding", "requirements", "slack", True),
        ("Requirements in conflict", "in conflict", "requirements", "conflicts", False),
    ):
        if (cells := numbers.get(key, {}).get(column)) is not None:
            found.append((label, tag, key, (np.abs(as_floats(cells)) < 1e-9) == is_zero))
    # That nothing is saturated is worth being able to ask.
    return [
        State(label, tag, {key: np.flatnonzero(has)})
        for label, tag, key, has in found
        if has.any() or tag == "saturated"
    ]


def _states_of_arcs(report: FlowReport) -> Iterator[tuple[str, str, str, Mask]]:
    if not len(report.model.arcs) or not isinstance(style := report.picture(), NetworkStyle):
        return
    meaning, traffic = Meaning(report.solution, style), report.solution.traffic
    if meaning.has_flow:
        yield "In use", "in use", "arcs", meaning.is_used
        is_full = is_at(meaning.amount, meaning.limit)
        for share in (meaning.loading, traffic.fill if traffic else None):
            is_full |= False if share is None else is_at(share, np.ones(len(share)))
        yield "Saturated", "saturated", "arcs", is_full & meaning.is_used
        yield "Idle", "idle", "arcs", ~meaning.is_used
    yield f"On the {meaning.mark.text}", f"on the {meaning.mark.text}", "arcs", meaning.is_marked
