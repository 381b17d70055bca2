"""The top of the page, which says what was found, and its foot, which says how."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from netdsl.formats.recipe import Recipe
from netdsl.ir import GridModel
from netdsl.ir.numbers import as_floats, largest
from netdsl.report.document import Facts, Table, objects
from netdsl.report.families.flows import FlowReport
from netdsl.report.page.cells import columns_of
from netdsl.report.page.contents import Section, State, has_too_many_routes
from netdsl.report.page.markup import definitions, table_lines, text
from netdsl.support.messages import Routine

_LEADING_BOTTLENECKS, _MOST_BOTTLENECKS, _LEADING_WARNINGS = 8, 200, 5
# Beyond this, the label of an arc stands without its ends.
_LONG_NAME = 45
_TECHNICAL = ("status", "objective", "bound", "gaps", "certificate", "model", "solver", "seconds")
_COUNTED = ("in use", "saturated", "critical", "not zero", "binding", "in conflict")


def summary_lines(report: FlowReport, sections: list[Section], states: list[State]) -> Iterator[str]:
    yield f"<header>{_headline(report)}{definitions(_counts(sections, states), 'counts')}</header>"
    yield from _warnings(report)
    cards = [*filter(None, ("\n".join(card(report)) for card in (_makeup, _findings, _parameters)))]
    # The bottlenecks have a column to themselves.
    left, right = (cards, [last]) if (last := "\n".join(_bottlenecks(report, states))) else (cards[:1], cards[1:])
    columns = "".join(f"<div>{''.join(side)}</div>" for side in (left, right) if side)
    yield f'<div class="cards">{columns}</div>'


def method_lines(report: FlowReport) -> Iterator[str]:
    if report.is_solved:
        facts = _facts(report, are_technical=True)
        if has_too_many_routes(report):
            facts.append(("note", "the flow is too large to be split into routes for this page"))
        yield f"<footer><h2>How this was found and checked</h2>{definitions(facts, 'facts capitals')}</footer>"


def _facts(report: FlowReport, are_technical: bool) -> Facts:
    """The prices of a dispatch are a finding, and those of a MIP a caveat."""
    technical = (*_TECHNICAL, *["prices"] * report.solution.has_conditional_prices)
    return [
        (label, _without_folders(value, report))
        for label, value in report.facts()
        if value and not isinstance(value, Routine) and (label in technical) == are_technical
    ]


def _without_folders(message: str, report: FlowReport) -> str:
    """Where the author keeps the files is no business of the reader's."""
    for file in sorted(report.model.files, key=len, reverse=True):
        message = message.replace(file, Path(file).name)
    return message


def _headline(report: FlowReport) -> str:
    solution, model = report.solution, report.model
    status = solution.status if report.is_solved else "not solved"
    has_plan = solution.link_flow is not None
    found, assurance = (f"{report.achievement()}.", report.assurance()) if has_plan else (report.headline(), "")
    why = f"Why: {_without_folders(solution.explanation, report)}" if solution.explanation else ""
    # An indented line goes on from the one above it.
    reasons = [f"{line}." for line in why.replace("\n    ", ", ").split("\n") if line]
    leads = "".join(f'<p class="lead">{text(sentence)}</p>' for sentence in (assurance, *reasons) if sentence)
    # A load flow has no better or worse.
    word = "solved" if has_plan and isinstance(model, GridModel) and not model.is_dispatch else status
    badge = f'<span class="status" data-status="{status}">{word}</span>'
    return f'<p class="eyebrow">{badge} {text(report.file_name)}</p><h1>{text(found)}</h1>{leads}'


def _findings(report: FlowReport) -> Iterator[str]:
    said_above = ("why", "set", *["total time"] * report.is_equilibrium)
    facts = [(label, value) for label, value in _facts(report, are_technical=False) if label not in said_above]
    if report.is_solved and (listed := definitions(facts, "facts capitals")):
        yield f"<section><h2>Key facts</h2>{listed}</section>"


def _counts(sections: list[Section], states: list[State]) -> Iterator[tuple[str, str]]:
    by_key = {section.key: section for section in sections}
    for state in states:
        for key, rows in state.rows.items():
            if state.tag in _COUNTED:
                yield (
                    f"{by_key[key].heading} {state.tag}" if key == "arcs" else state.label,
                    f"{len(rows):,} of {by_key[key].table.size:,}",
                )
    for key in ("routes", "tours"):
        if key in by_key:
            yield by_key[key].heading, f"{by_key[key].table.size:,}"


def _warnings(report: FlowReport) -> Iterator[str]:
    if items := [f"<li>{text(_without_folders(warning, report))}</li>" for warning in report.warnings()]:
        yield '<section class="warnings"><h2>Warnings about the input</h2>'
        yield f"<ul>{''.join(items[:_LEADING_WARNINGS])}</ul>"
        if rest := items[_LEADING_WARNINGS:]:
            yield f"<details><summary>{len(rest):,} more</summary><ul>{''.join(rest)}</ul></details>"
        yield "</section>"


def _makeup(report: FlowReport) -> Iterator[str]:
    what, table = "travel time" if report.is_equilibrium else "objective", report.makeup()
    if table.size > 1:
        sizes = np.abs(amounts := as_floats(np.asarray(table.numbers["amount"])))
        bars = {
            row: f' data-bar="{"minus" if amounts[row] < 0 else "plus"}" style="--share: {size / largest(sizes):.3f}"'
            for row, size in enumerate(sizes.tolist())
        }
        parts, shares = objects([*map(_brief, table.texts["part"]), "Total"]), table.numbers["share"]
        numbers = {
            "amount": np.append(amounts, amounts.sum()),
            "share": None if shares is None else np.append(shares, 1),
        }
        yield f'<section class="makeup"><h2>What the {what} is made of</h2>'
        yield from table_lines(columns_of(Table({"part": parts}, numbers), {}), range(len(parts)), bars)
        yield "</section>"


def _brief(name: str) -> str:
    label, _, ends = name.partition(": ")
    return label if len(name) > _LONG_NAME and "-> " in ends else name


def _bottlenecks(report: FlowReport, states: list[State]) -> Iterator[str]:
    if not (table := report.bottlenecks()).size:
        for full in (state.rows["arcs"] for state in states if state.tag == "saturated"):
            # The room in vehicles has no price, which is not to say that it is worth nothing.
            if not (len(full) and report.model.has_vehicles):
                verdict = "No limit has a shadow price." if len(full) else "No part of the network is saturated."
                yield f"<section><h2>Bottlenecks</h2>{verdict}</section>"
        return
    numbers = {key.replace("used", "in_use"): column for key, column in table.numbers.items() if key != "position"}
    rows, positions = range(min(table.size, _MOST_BOTTLENECKS)), np.asarray(table.numbers["position"])
    columns = columns_of(Table({"bottleneck": objects(map(_brief, table.texts["name"]))}, numbers), {}, report.is_rough)
    links = {row: f' data-selects="{table.texts["kind"][row]} {positions[row]}"' for row in rows}
    yield '<section class="bottlenecks"><h2>Bottlenecks</h2>'
    yield from table_lines(columns, rows[:_LEADING_BOTTLENECKS], links)
    if rest := rows[_LEADING_BOTTLENECKS:]:
        more = f"{len(rest):,} more" + f", of {table.size:,} in all" * (len(rows) < table.size)
        yield f"<details><summary>{more}</summary>"
        yield from table_lines(columns, rest, links)
        yield "</details>"
    has_prices = any(column.key == "shadow_price" for column in columns)
    about = report.about_prices() if has_prices else "These are at or over their limits, the most loaded first."
    yield f'<p class="note">{about}</p></section>'


def _parameters(report: FlowReport) -> Iterator[str]:
    overrides = {name: f"{value} (set for this run)" for name, value in report.model.params.items()}
    if listed := definitions((dict(Recipe.of(report.model).scalars) | overrides).items(), "facts parameters"):
        yield f"<section><h2>Parameters</h2>{listed}</section>"
