"""What the page holds to be explored: its tables, with the arcs that each row is about, and the states of the rows."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from netdsl.analysis.paths import paths
from netdsl.ir import GridModel
from netdsl.ir.numbers import Indices, Mask, as_floats, as_numbers
from netdsl.report.document import Table, objects
from netdsl.report.drawing.meaning import Meaning
from netdsl.report.families.bottlenecks import is_at
from netdsl.report.families.flows import FlowReport
from netdsl.report.families.style import NetworkStyle
from netdsl.report.page.cells import Column, columns_of
from netdsl.report.page.tables import tables_of
from netdsl_grammar import NetError

# Splitting more flows than these into routes would take minutes.
_MOST_FLOWS_SPLIT = 1_000_000
_ORDER = ("tasks", "arcs", "nodes", "generators", "tours", "trips", "routes", "variables", "requirements")
_HEADINGS = {"loads": "Shared flows", "times": "Travel times", "commodity_times": "Times by commodity"}
_NOUNS = {"loads": "flow", "times": "travel time", "commodity_times": "travel time"}
_OF_GRIDS = {"arcs": ("Lines", "line"), "nodes": ("Buses", "bus")}
_UNITS = dict.fromkeys(("flow", "loss", "rating", "load", "supply", "generation", "amount"), "MW")
_UNITS |= dict.fromkeys(("power", "least_power", "most_power"), "MW") | {"angle": "°"}
_UNITS |= {f"reactive_{key}": "MVAr" for key in ("flow", "load", "generation", "power")}
_UNITS |= dict.fromkeys(("voltage", "resistance", "reactance"), "p.u.")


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
    model, traffic, tables = report.model, report.solution.traffic, tables_of(report)
    is_grid, links = isinstance(model, GridModel), dict[str, dict[str, Any]]()
    if loads := tables.get("loads"):
        numbers = dict(loads.numbers)
        links["loads"] = {"arcs": np.asarray(numbers.pop("arc")).tolist()}
        tables["loads"] = loads._replace(numbers=numbers)
    if "tours" in tables and traffic:
        starts = [int(model.arcs.tail[tour.arcs[0]]) for tour in traffic.tours]
        links["tours"] = {"arcs": [tour.arcs for tour in traffic.tours], "starts": starts}
    if routes := _routes(report):
        tables["routes"], links["routes"] = routes
    sections, units = [], _UNITS if is_grid else {}
    stated = {*report.arc_inputs(), *report.node_inputs(), "upper"} - {"supply"}
    for key in dict.fromkeys([*_ORDER, *tables]):
        if (table := tables.get(key)) and table.size:
            words = _HEADINGS.get(key, key.replace("_", " ").capitalize()), _NOUNS.get(key, key.removesuffix("s"))
            columns = columns_of(table, model.nodes.index, report.is_rough or is_grid, stated, units)
            ranked_by = next((own for own in table.ranked_by if any(column.key == own for column in columns)), None)
            heading, noun = _OF_GRIDS.get(key, words) if is_grid else words
            sections.append(Section(key, heading, noun, table, columns, ranked_by, **links.get(key, {})))
    return sections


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
        ("Critical tasks", "critical", "tasks", "slack", True),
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
        hard = meaning.amount / np.where((meaning.limit > 0) & (meaning.limit < np.inf), meaning.limit, np.nan)
        shares = np.array(
            [own for own in (hard, meaning.loading, traffic.fill if traffic else None) if own is not None]
        )
        if not np.isnan(shares).all():
            yield "Saturated", "saturated", "arcs", is_at(shares, np.ones(1)).any(axis=0) & meaning.is_used
        yield "Idle", "idle", "arcs", ~meaning.is_used
    yield f"On the {meaning.mark.text}", f"on the {meaning.mark.text}", "arcs", meaning.is_marked
