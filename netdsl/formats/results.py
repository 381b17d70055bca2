"""Reads back what `netdsl solve --json` prints about commodities and tasks, from whatever solver it came."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

from netdsl.files import read_source
from netdsl.ir import OUTSIDE, Answer, Model, Routing, Timing
from netdsl.ir.numbers import Floats, sum_by
from netdsl_grammar import NetError


def read_answer(path: Path, model: Model) -> Answer:
    source = read_source(path)
    try:
        content = json.loads(source.text)
        answer = _schedule(content, model) if model.project else _loads(content, model)
        return Answer("optimal", "", objective=content.get("objective") and float(content["objective"]), **answer)
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError, OverflowError) as failure:
        needed = "tasks" if model.project else "loads"
        cause = f"it lacks {failure}" if isinstance(failure, KeyError) else str(failure)
        hint = f"a model with {model.family} needs JSON with `{needed}`, as netdsl solve --json prints it"
        raise NetError.saying(f"this is not a solution of the model: {cause}", hint, source.name) from None


def _schedule(content: Any, model: Model) -> dict[str, Any]:
    project, by_name = model.project, {str(task["name"]): task for task in content["tasks"]}
    assert project is not None
    start, duration = np.zeros((2, len(project)))
    for name, task in project.index.items():
        start[task], duration[task] = float(by_name[name]["start"]), float(by_name[name]["duration"])
    ends = project.is_event[project.after]
    np.fmax.at(start, project.after[ends], (start + duration)[project.before[ends]])
    return {"flow": duration, "timing": Timing(start)}


def _loads(content: Any, model: Model) -> dict[str, Any]:
    assert model.commodities is not None
    layers, commodities, nodes = model.layers, (*model.commodities.names, None), (*model.nodes.names, None)
    row_of = {
        (commodities[k], nodes[origin]): row for row, (k, origin) in enumerate(zip(layers.commodity, layers.origin))
    }
    loads = np.zeros(layers.is_open.shape)
    for layer in content["loads"]:
        for arc, flow in zip(layer["arcs"], layer["flows"], strict=True):
            loads[row_of[layer.get("commodity"), layer.get("origin")], arc if arc >= 0 else len(model.arcs)] += float(
                flow
            )
    return {"flow": np.append(loads.sum(axis=0), _exchanged(model, loads)), "routing": Routing(loads)}


def _exchanged(model: Model, loads: Floats) -> Floats:
    """What the nodes supply and take, and how many travel, follows from the loads. Ranges at one node fill in turn."""
    arcs, exchanges, layers, count = model.arcs, model.exchanges, model.layers, len(model.nodes)
    outflow = np.array([sum_by(arcs.tail, row, count) - sum_by(arcs.head, row, count) for row in loads])
    lacking, amounts = outflow.reshape(-1, count) - layers.supply, np.zeros(len(exchanges))
    for at, (layer, tail, head) in enumerate(zip(layers.of_exchange, exchanges.tail, exchanges.head)):
        node, sign = (head, 1) if tail == OUTSIDE else (tail, -1)
        amounts[at] = np.clip(sign * lacking[layer, node], exchanges.lower[at], exchanges.upper[at])
        lacking[layer, node] -= sign * amounts[at]
    return amounts
