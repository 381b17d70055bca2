"""Reports for people."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from netdsl.ir import Solution
from netdsl.ir.numbers import Indices, Numbers, as_floats, largest, plain, show

if TYPE_CHECKING:
    from netdsl.analysis.sensitivity import Sensitivity
    from netdsl.checking import Check

# A larger model gets a summary.
_MOST_ROWS = 60
_SUMMARY_ROWS = 10


def solution_lines(solution: Solution, sensitivity: Sensitivity | None, summary: bool) -> Iterator[str]:
    model, gap = solution.model, solution.gap
    counts = "".join(
        f", {f'{value:,}' if isinstance(value, int) else f'{value:.3g}'} {name}"
        for name, value in solution.statistics.items()
    )
    facts = {
        "status": solution.status,
        "objective": None if solution.objective is None else show(solution.objective),
        "cost": show(solution.cost) if model.goal.kind != "cost" and solution.cost else None,
        "bound": None if not gap else f"{show(solution.bound)} (gap {gap:.2g})",
        "certificate": _certificate(solution),
        "why": solution.explanation,
        "model": f"{len(model.nodes):,} nodes, {len(model.arcs):,} arcs",
        "solver": f"{solution.backend}, {solution.method}{counts}",
        "seconds": ", ".join(f"{stage} {seconds:.3f}" for stage, seconds in solution.seconds.items()),
    }
    for label, text in (*facts.items(), *(("note", note) for note in solution.notes)):
        if text is not None:
            yield f"{label:<12} {printable(text)}"
    if solution.flow is not None and not summary:
        yield from _arc_table(solution, solution.flow, sensitivity)
        yield from _node_table(solution, sensitivity)


def _certificate(solution: Solution) -> str:
    is_proof = solution.verified and solution.status != "feasible" and not solution.model.needs_branching
    return ("verified by " if is_proof or solution.cut or solution.cycle else "") + solution.certificate


def _arc_table(solution: Solution, flow: Numbers, sensitivity: Sensitivity | None) -> Iterator[str]:
    model, shown = solution.model, np.arange(len(flow))
    if len(flow) > _MOST_ROWS:
        weight, what = np.abs(as_floats(flow)), "largest flows"
        if sensitivity and np.nansum(sensitivity.capacity_worth):
            weight, what = np.nan_to_num(sensitivity.capacity_worth), "capacities that are worth most"
        shown = np.argsort(-weight, kind="stable")[:_SUMMARY_ROWS]
        yield f"\n{np.count_nonzero(flow):,} arcs carry flow. These are the {what}; --json and --output give all."
    columns = {"flow": flow, "capacity": model.arcs.upper, "reduced cost": solution.reduced_cost}
    if sensitivity:
        columns |= {"capacity worth": sensitivity.capacity_worth}
        columns |= {"cost from": sensitivity.lowest_cost, "cost to": sensitivity.highest_cost}
    if len(flow):
        yield from _numbers_table(solution, "arc", map(model.link_name, shown), columns, shown)


def _node_table(solution: Solution, sensitivity: Sensitivity | None) -> Iterator[str]:
    nodes = solution.model.nodes
    columns = {"supply": solution.supply, "potential": solution.potential}
    if sensitivity:
        columns["capacity worth"] = sensitivity.node_capacity_worth
    if max(len(nodes), len(solution.model.arcs)) <= _MOST_ROWS:
        yield from _numbers_table(solution, "node", nodes.names, columns, np.arange(len(nodes)))


def _numbers_table(
    solution: Solution, subject: str, names: Iterable[str], columns: dict[str, Numbers | None], rows: Indices
) -> Iterator[str]:
    """The flows and prices of a convex model are approximate, so digits that mean nothing are left out."""
    is_rough, cells = bool(solution.model.links.curves), {}
    for heading, column in columns.items():
        if column is not None and not np.isnan(as_floats(column[rows])).all():
            scale = solution.potential if heading == "reduced cost" and solution.potential is not None else column
            dust = 1e-7 * largest(scale) if is_rough and heading != "capacity" else 0
            cells[heading] = [_cell(value, dust) for value in column[rows].tolist()]
    yield ""
    yield from _aligned([[subject, *cells], *zip(names, *cells.values())], range(1, len(cells) + 1))


def _cell(value: Any, dust: float) -> str:
    if value != value:
        return ""
    if not dust or not abs(value) < math.inf or isinstance(plain(value), int):
        return show(value)
    return "0" if abs(value) < dust else f"{value:.7g}"


def check_lines(file: str, check: Check) -> Iterator[str]:
    yield printable(file)
    rows = [["backend", "method", "status", "objective", "gap", "seconds", "certificate"]]
    for found in check.solutions:
        objective, gap = (
            "" if found.objective is None else show(found.objective),
            "" if found.gap is None else f"{found.gap:.2g}",
        )
        seconds = f"{found.seconds['solve']:.3f}" if found.seconds else ""
        rows.append([found.backend, found.method, found.status, objective, gap, seconds, _certificate(found)])
    lines = list(_aligned(rows, (3, 4, 5)))
    lines += [f"{name} does not accept the model: {refusal}" for name, refusal in check.refusals.items()]
    if check.solutions[0].status in ("infeasible", "unbounded"):
        lines.append(f"why: {check.solutions[0].explanation}")
    lines += [f"note: {note}" for note in check.notes]
    lines += [f"ok: {claim.text}" for claim, failure in check.expectations if failure is None]
    lines += [f"FAILED: {failure}" for failure in check.failures] or ["passed"]
    yield from ("  " + printable(line) for line in lines)


def _aligned(rows: Sequence[Sequence[str]], to_the_right: Sequence[int]) -> Iterator[str]:
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells)]
    for row in cells:
        gaps = [" " * (width - _width(cell)) for cell, width in zip(row, widths)]
        yield "  ".join(
            gap + cell if at in to_the_right else cell + gap for at, (cell, gap) in enumerate(zip(row, gaps))
        ).rstrip()


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def printable(text: str) -> str:
    """A name must not be able to send commands to a terminal."""
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) == "Cc" else c for c in text)
