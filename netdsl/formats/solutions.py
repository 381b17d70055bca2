"""Reads a solution from someone else's solver: JSON as netdsl writes it, a table, or a DIMACS solution."""

from __future__ import annotations

import json
import math
import re
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from netdsl.formats.catalogue import format_of
from netdsl.formats.dimacs import converted
from netdsl.ir import (
    OUTSIDE,
    Answer,
    CommodityModel,
    FlowModel,
    GridModel,
    Model,
    ProjectModel,
    Routing,
    Timing,
    VehicleModel,
    Voltages,
)
from netdsl.ir.charges import Used
from netdsl.ir.numbers import Floats, Indices, Number, Numbers, as_floats, as_numbers, sum_by
from netdsl.ir.side_constraints import VariableValues
from netdsl.support.files import read_source
from netdsl.tables import read_delimited, read_number
from netdsl_grammar import NetError, Source

CLAIMS = ("infeasible", "unbounded")


class _Entry(NamedTuple):
    """`line` is None in JSON, where `number` counts the arcs."""

    number: int
    line: int | None
    ends: tuple[str, str] | None
    label: str | None
    flow: str


class Reading(NamedTuple):
    """A `flow` on the arcs of `network`, and the `objective` that the file states, if any.

    If the network is what `convert` makes of the model, `restored` is the same flow on the model's own arcs.
    """

    network: Model
    flow: Numbers
    objective: Number | None = None
    restored: Numbers | None = None


def read_flow(path: Path, model: Model) -> list[Reading]:
    """Each way in which the file fits the model: by the names of its nodes, and by their numbers in its DIMACS file."""
    source = read_source(path)
    is_dimacs = re.match(r"(?:\s*c(?:[^a-z\n][^\n]*)?\n)*+\s*[sf][ \t]", source.text, re.IGNORECASE)
    is_json = source.text.lstrip().startswith(("{", "[")) or re.search(r'"arcs"\s*:', source.text)
    reader = _from_json if is_json else _from_dimacs if is_dimacs else _from_table
    entries, stated = reader(source)
    objective = _objective(source, stated)
    readings, refusals = list[Reading](), list[NetError]()
    try:
        readings.append(Reading(model, _assigned(source, entries, model), objective))
    except NetError as refusal:
        refusals.append(refusal)
    if all(entry.ends and "".join(entry.ends).isdecimal() for entry in entries):
        try:
            readings += _as_converted(source, entries, model, objective)
        except NetError as refusal:
            # Numbers that name no node can only be those of the DIMACS file.
            is_named = all(end in model.nodes.index for entry in entries for end in entry.ends or ())
            refusals.insert(len(refusals) if is_named else 0, refusal)
    if not readings:
        raise refusals[0]
    return readings


def _as_converted(source: Source, entries: list[_Entry], model: Model, objective: Number | None) -> list[Reading]:
    """No reading if the model has no DIMACS file, or if that has the same nodes and arcs."""
    try:
        network, expansion = converted(model, [])
    except NetError:
        return []
    if network.nodes.names == model.nodes.names and expansion.owner is None:
        return []
    flow = _assigned(source, entries, network, "the model's DIMACS file")
    return [Reading(network, flow, objective, expansion.invert(flow)[: len(model.arcs)])]


def _parse_json(source: Source, hint: str | None = None) -> Any:
    """Numbers stay text, since integers are read exactly at any size."""
    try:
        content = json.loads(source.text, parse_int=str, parse_float=str)
    except (json.JSONDecodeError, RecursionError) as failure:
        kind, cause = format_of(source), getattr(failure, "msg", "it is nested too deeply")
        message = f"this is not JSON, but {kind.description}" if kind else f"this is not JSON: {cause}"
        raise source.error_on_line(getattr(failure, "lineno", 1), message, hint) from None
    if isinstance(content, dict) and content.get("status") == "infeasible":
        raise NetError.saying("the solution's status is infeasible, so it has no flow to verify", file=source.name)
    return content


def _from_json(source: Source) -> tuple[list[_Entry], str | None]:
    content = _parse_json(source)
    arcs, objective = (content.get("arcs"), content.get("objective")) if isinstance(content, dict) else (content, None)
    if not isinstance(arcs, list):
        raise NetError.saying("the solution has no list of arcs", 'write {"arcs": [{"flow": 3}, ...]}', source.name)
    entries = []
    for number, arc in enumerate((arc if isinstance(arc, dict) else {"flow": arc} for arc in arcs), 1):
        ends = (str(arc["tail"]), str(arc["head"])) if "tail" in arc and "head" in arc else None
        entries.append(_Entry(number, None, ends, arc.get("name") and str(arc["name"]), str(arc.get("flow"))))
    return entries, None if objective is None else str(objective)


def _from_dimacs(source: Source) -> tuple[list[_Entry], str | None]:
    entries, objective = list[_Entry](), None
    for line, words in enumerate(map(str.split, source.text.split("\n")), 1):
        kind = words[0].lower() if words else "c"
        if len(words) == 4 and kind == "f":
            entries.append(_Entry(len(entries) + 1, line, (words[1], words[2]), None, words[3]))
        elif len(words) == 2 and kind == "s":
            if objective not in (None, words[1]):
                raise source.error_on_line(line, f"the objective has already been given as {objective}")
            objective = words[1]
        elif len(words) == 1 and kind in CLAIMS and objective is None:
            objective = kind
        elif kind[0] != "c" or kind[1:2].isalpha():
            raise source.error_on_line(line, "a line of a DIMACS solution is `s OBJECTIVE` or `f TAIL HEAD FLOW`")
    return entries, objective


def read_dimacs_solution(source: Source, model: Model) -> Reading | str:
    """What a solver printed for a model's DIMACS file: a flow, or one of the `CLAIMS`."""
    entries, stated = _from_dimacs(source)
    if stated is not None and stated.lower() in CLAIMS:
        return stated.lower()
    if stated is None and not entries:
        lines = "`s OBJECTIVE`, `s infeasible`, `s unbounded` or `f TAIL HEAD FLOW`"
        raise NetError.saying(f"it has no line {lines}; if no arc carries flow, print `s 0`")
    return Reading(model, _assigned(source, entries, model), _objective(source, stated))


def _objective(source: Source, stated: str | None) -> Number | None:
    objective = None if stated is None else read_number(stated)
    if objective is not None and not abs(objective) < math.inf:
        raise NetError.saying(f"the objective {stated!r} is not a number", file=source.name)
    return objective


def _from_table(source: Source) -> tuple[list[_Entry], str | None]:
    table = read_delimited("solution", source)
    found = {
        name: table.column(at[0])
        for name in ("flow", "volume", "tail", "head", "from", "to", "name")
        if (at := table.positions(name))
    }
    if (flow := found.get("flow", found.get("volume"))) is None:
        raise NetError.saying("the solution has no column flow", "its columns may be tail, head and flow", source.name)
    tail, head, name = found.get("tail", found.get("from")), found.get("head", found.get("to")), found.get("name")
    return [
        _Entry(
            row + 1,
            line,
            (tail.text(row), head.text(row)) if tail and head else None,
            name.text(row) if name else None,
            str(number) if number == number else flow.text(row),
        )
        for row, (line, number) in enumerate(zip(table.lines.tolist(), flow.numbers.tolist()))
    ], None


def _assigned(source: Source, entries: list[_Entry], model: Model, subject: str = "the model") -> Numbers:
    """Arcs that the file leaves out carry nothing."""
    arcs, index = model.arcs, model.nodes.index

    def refuse(entry: _Entry, problem: str) -> NetError:
        if entry.line is None:
            return NetError.saying(f"arc {entry.number}: {problem}", file=source.name)
        return source.error_on_line(entry.line, problem)

    for entry in entries:
        if not abs(read_number(entry.flow)) < math.inf:
            raise refuse(entry, f"the flow {entry.flow!r} is not a number")
    if any(entry.ends is None for entry in entries):
        if len(entries) != len(arcs):
            message = f"the solution has {len(entries)} flows, and the model has {len(arcs)} arcs"
            raise NetError.saying(message, "give each flow's tail and head, or one flow for every arc", source.name)
        return as_numbers([read_number(entry.flow) for entry in entries])

    parallel, given = defaultdict[tuple[int, ...], list[int]](list), defaultdict[tuple[int, ...], list[_Entry]](list)
    for arc, ends in enumerate(zip(arcs.tail.tolist(), arcs.head.tolist())):
        parallel[ends].append(arc)
    for entry in entries:
        # A spreadsheet's guard against formulas is not part of the name.
        nodes = tuple(index.get(name, index.get(name.removeprefix("'"), -1)) for name in entry.ends or ())
        given[nodes].append(entry)
        if len(given[nodes]) > len(parallel[nodes]):
            which = "further arc" if parallel[nodes] else "arc"
            raise refuse(entry, f"{subject} has no {which} {' -> '.join(entry.ends or ())}")
    flow = np.zeros(len(arcs), dtype=object)
    for nodes, own in given.items():
        chosen = parallel[nodes]
        by_label = {arcs.label[arc]: arc for arc in chosen}
        labelled = {entry.label for entry in own} & (by_label.keys() - {None})
        if len(labelled) == len(own) and len(by_label) == len(chosen):
            chosen = [by_label[entry.label] for entry in own]
        amounts = [read_number(entry.flow) for entry in own]
        flow[chosen] = amounts if len(own) == len(chosen) else _shared_out(model, chosen, sum(amounts))
    return as_numbers(flow)


def _shared_out(model: Model, parallel: list[int], amount: Number) -> Numbers:
    """A file that lists only some of several parallel arcs does not say which, so the cheapest are filled first."""
    arcs = model.arcs.take(np.array(parallel))
    flow = np.clip(0, arcs.lower, arcs.upper).astype(object)
    order = np.argsort(arcs.slope_at(flow.astype(float)), kind="stable")
    for arc in order:
        flow[arc] = max(arcs.lower[arc], min(flow[arc] + amount - flow.sum(), arcs.upper[arc]))
    flow[order[-1]] += amount - flow.sum()
    return flow


def read_answer(path: Path, model: Model) -> Answer:
    """For more than a plain flow, only JSON as `netdsl solve --json` prints it says enough."""
    source = read_source(path)
    hint = f"a model with {model.beyond_plain_flow} needs JSON as netdsl solve --json prints it"
    content = _parse_json(source, hint)
    try:
        answer = _READERS[type(model)](content, model)
        if model.side:
            values = {variable["name"]: float(variable["value"]) for variable in content["variables"]}
            answer["variables"] = VariableValues(np.array([values[name] for name in model.side.variables.names]))
        if model.has_switches:
            nodes = {str(node["name"]): node for node in content["nodes"]}
            is_open = np.array([float(nodes[name]["used"]) != 0 for name in model.nodes.names])
            answer["used"] = Used(_column(content, model, "used") != 0, is_open)
        return Answer("optimal", "", objective=content.get("objective") and float(content["objective"]), **answer)
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as failure:
        cause = f"it lacks {failure}" if isinstance(failure, KeyError) else "its lists do not fit the model's"
        raise NetError.saying(f"this is not a solution of the model: {cause}", hint, source.name) from None


def _schedule(content: Any, model: ProjectModel) -> dict[str, Any]:
    project, by_name = model.project, {str(task["name"]): task for task in content["tasks"]}
    start, duration = np.zeros((2, len(project)))
    for name, task in project.index.items():
        start[task], duration[task] = float(by_name[name]["start"]), float(by_name[name]["duration"])
    ends = project.is_event[project.after]
    np.fmax.at(start, project.after[ends], (start + duration)[project.before[ends]])
    return {"flow": duration, "timing": Timing(start)}


def _column(content: Any, model: Model, key: str) -> Floats:
    return np.array([float(arc[key]) for arc in content["arcs"]]).reshape(len(model.arcs))


def _voltages(content: Any, model: GridModel) -> dict[str, Any]:
    buses = {str(bus["name"]): bus for bus in content["nodes"]}
    parts = (np.array([buses[name][key] for name in model.nodes.names], dtype=float) for key in ("voltage", "angle"))
    output = [float(unit["power"]) for unit in content["generators"]] if model.is_dispatch else []
    flow = np.append(_column(content, model, "flow"), np.reshape(output, len(model.exchanges)))
    return {"flow": flow, "voltages": Voltages(*parts)}


def _flows(content: Any, model: Model) -> dict[str, Any]:
    flow = _column(content, model, "flow")
    exchanged = _exchanged(model, flow[None], as_floats(model.nodes.supply), 0 * model.exchanges.tail)
    amount = float(content["objective"]) if model.goal.kind == "flow" else None
    return {"flow": np.append(flow, exchanged), "amount": amount}


def _loads(content: Any, model: CommodityModel) -> dict[str, Any]:
    """Loads that have the same commodity and origin come in the model's order."""
    aggregated, commodities, nodes = model.aggregated, (*model.commodities.names, None), (*model.nodes.names, None)
    rows: dict[tuple[str | None, str | None], list[int]] = {}
    for row, (commodity, origin) in enumerate(zip(aggregated.commodity, aggregated.origin)):
        rows.setdefault((commodities[commodity], nodes[origin]), []).append(row)
    loads = np.zeros(aggregated.is_open.shape)
    for load in content["loads"]:
        row = rows[load.get("commodity"), load.get("origin")].pop(0)
        for arc, flow in zip(load["arcs"], load["flows"], strict=True):
            loads[row, range(len(model.arcs)).index(_integer(arc))] += float(flow)
    exchanged = _exchanged(model, loads, aggregated.supply, aggregated.of_exchange)
    return {"flow": np.append(_column(content, model, "flow"), exchanged), "routing": Routing(loads)}


def _vehicles(content: Any, model: VehicleModel) -> dict[str, Any]:
    parts = _loads(content, model)
    return parts | {"routing": parts["routing"]._replace(vehicles=_column(content, model, "vehicles"))}


_READERS: dict[type[Model], Callable[[Any, Any], dict[str, Any]]] = {
    FlowModel: _flows,
    CommodityModel: _loads,
    VehicleModel: _vehicles,
    ProjectModel: _schedule,
    GridModel: _voltages,
}


def _integer(text: str) -> int:
    if not float(text).is_integer():
        raise ValueError(text)
    return int(float(text))


def _exchanged(model: Model, loads: Floats, supply: Floats, commodity_of: Indices) -> Floats:
    """What the nodes supply and take, and how many travel, follows from the loads. Ranges at one node fill in turn."""
    arcs, exchanges, count = model.arcs, model.exchanges, len(model.nodes)
    outflow = np.array([sum_by(arcs.tail, row, count) - sum_by(arcs.head, row * arcs.gain, count) for row in loads])
    lacking, amounts = outflow.reshape(len(loads), count) - supply, np.zeros(len(exchanges))
    for at, (commodity, tail, head) in enumerate(zip(commodity_of, exchanges.tail, exchanges.head)):
        node, sign = (head, 1) if tail == OUTSIDE else (tail, -1)
        amounts[at] = np.clip(sign * lacking[commodity, node], exchanges.lower[at], exchanges.upper[at])
        lacking[commodity, node] -= sign * amounts[at]
    return amounts
