"""One JSON object for a solution, or for a check."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from netdsl.ir import Solution
from netdsl.ir.numbers import Indices, Number, plain
from netdsl.report.records import arc_records, node_records

if TYPE_CHECKING:
    from netdsl.analysis.sensitivity import Sensitivity
    from netdsl.checking import Check


def solution_lines(solution: Solution, sensitivity: Sensitivity | None, summary: bool) -> Iterator[str]:
    fields = _headline(solution)
    if summary:
        yield json.dumps(fields)
        return
    yield json.dumps(fields | _evidence(solution))[:-1] + ","
    for key, records, closing in (
        ("nodes", node_records(solution, sensitivity), "],"),
        ("arcs", arc_records(solution, sensitivity), "]}"),
    ):
        yield f' "{key}": ['
        for number, row in enumerate(records.rows(), 1):
            yield "  " + json.dumps(dict(zip(records.columns, row))) + ("," if number < records.size else "")
        yield " " + closing


def check_fields(file: str, check: Check) -> dict[str, Any]:
    return {
        "file": file,
        "passed": check.passed,
        "solutions": list(map(_headline, check.solutions)),
        "refusals": dict(check.refusals),
        "expectations": [
            {"text": claim.text, "where": claim.where, "failure": why} for claim, why in check.expectations
        ],
        "failures": check.failures,
        "notes": check.notes,
    }


def _headline(solution: Solution) -> dict[str, Any]:
    return {
        "status": solution.status,
        "objective": _number(solution.objective),
        "bound": _number(solution.bound),
        "gap": _number(solution.gap),
        "verified": solution.verified,
        "backend": solution.backend,
        "method": solution.method,
        "explanation": solution.explanation,
        "seconds": {stage: round(seconds, 6) for stage, seconds in solution.seconds.items()},
        "cost": _number(solution.cost),
        "certificate": solution.certificate,
        "statistics": {name.replace(" ", "_"): plain(value) for name, value in solution.statistics.items()},
        "notes": solution.notes,
    }


def _evidence(solution: Solution) -> dict[str, Any]:
    model, cut, cycle = solution.model, solution.cut, solution.cycle

    def names(nodes: Indices) -> list[str]:
        return [model.nodes.names[node] for node in nodes.tolist() if node < len(model.nodes)]

    def arcs(links: Indices) -> list[int]:
        return links[links < len(model.arcs)].tolist()

    return {
        "cut": cut
        and {
            "nodes": names(cut.nodes),
            "sends": bool(cut.sends),
            "arcs": arcs(cut.links),
            "full_nodes": names(cut.full_nodes),
            "capacity": _number(cut.possible),
            "short": _number(cut.short) if solution.status == "infeasible" else None,
        },
        "cycle": cycle and {"nodes": names(cycle.nodes), "arcs": arcs(cycle.links), "cost": _number(cycle.cost)},
    }


def _number(value: Number | None) -> Number | None:
    return plain(value) if value is not None and abs(value) < math.inf else None
