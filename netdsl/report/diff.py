"""The report on what has changed between two plans."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from netdsl.analysis.diff import Change, Diff, Plan
from netdsl.ir import Arcs, FlowModel, Nodes
from netdsl.ir.numbers import Number, as_numbers, counted
from netdsl.report.document import (
    LEADING_ROWS,
    MOST_ROWS,
    Details,
    Facts,
    Listing,
    Report,
    Table,
    heading_of,
    objects,
    status_text,
)
from netdsl.report.figures import ROUGH, figure

_ARC = ("name", "tail", "head")
# Each list's heading, and the fields that name its rows.
LISTS = {
    "arcs": ("flow on", _ARC),
    "bottlenecks": ("shadow price of", _ARC),
    "commodities": ("flow of", ("commodity", *_ARC)),
    "vehicles": ("vehicles on", _ARC),
    "open_arcs": ("open arc", _ARC),
    "open_nodes": ("open node", ("name",)),
    "supplies": ("net supply of", ("name",)),
    "trips": ("amount of trip", ("commodity", "tail", "head")),
    "trip_times": ("time of trip", ("commodity", "tail", "head")),
    "generators": ("MW made at", ("name",)),
    "prices": ("price at", ("name",)),
    "voltages": ("voltage at", ("name",)),
    "starts": ("start of", ("name",)),
    "durations": ("duration of", ("name",)),
    "slacks": ("slack of", ("name",)),
    "variables": ("value of", ("name",)),
}
_FIGURES, _SIDES = ("before", "after", "change"), ("before", "after")


class DiffReport(Report):
    """Its model is an empty one, which holds only the files and the warnings of both sides."""

    def __init__(self, found: Diff) -> None:
        self.found, (before, after) = found, found.plans
        warnings = tuple(dict.fromkeys(text for plan in found.plans for text in plan.fields.get("warnings", ())))
        nodes, files = Nodes.named((), np.zeros(0)), before.files + after.files
        super().__init__(FlowModel(nodes, Arcs.none(), files=files, warnings=warnings))
        self.is_rough = before.error(after) + after.error(before) >= ROUGH

    def title(self) -> str:
        return "From {} to {}".format(*(_described(plan, Path(plan.name).name) for plan in self.found.plans))

    def headline(self) -> str:
        found, sentences = self.found, []
        for side, plan in zip(_SIDES, found.plans):
            if not plan.exists:
                sentences.append(f"There is no plan {side}" + f" ({plan.status})" * bool(plan.status) + ".")
        for key, total in self._totals().items():
            if total.change is not None:
                verb = "rises" if total.change > 0 else "falls"
                how = f"{verb} from {self._figure(total.before)} to" if total.change else "stays at"
                sentences.append(f"The {heading_of(key)} {how} {self._figure(total.after)}.")
        if moved := sum(bool(arc.change) for arc in found.arcs):
            sentences.append(f"The flow changes on {counted(moved, 'arcs')}.")
        return " ".join(sentences)

    def _totals(self) -> dict[str, Change]:
        """Those that add something to the objective."""
        totals, objective = self.found.totals, self.found.objective
        return {
            key: total
            for key, total in totals.items()
            if (total.before, total.after) != (None, None)
            and (key == "objective" or ((total.before or total.after) and total != objective))
        }

    def facts(self) -> Facts:
        found = self.found
        statuses = [status or "unknown" for status in found.status]
        counts = [f"{heading_of(name)} {len(changes):,}" for name, changes in found.changes.items() if changes]
        return [
            *((side, _described(plan, plan.name)) for side, plan in zip(_SIDES, found.plans)),
            (
                "status",
                status_text(statuses[0]) if len(set(found.status)) == 1 and found.status[0] else " -> ".join(statuses),
            ),
            *((heading_of(key), self._total(total)) for key, total in self._totals().items()),
            *(("why", plan.fields.get("explanation")) for plan in found.plans if not plan.exists),
            ("changes", ", ".join(counts) or ("none" if all(plan.exists for plan in found.plans) else None)),
            *(("note", note) for note in found.notes),
        ]

    def _total(self, total: Change) -> str:
        sides = zip((total.before, total.after), self.found.status)
        before, after = (self._figure(value) or ("none" if status else "unknown") for value, status in sides)
        if not total.change:
            return f"{after}, as before" if total.change == 0 else f"{before} -> {after}"
        share = f", {100 * total.change / abs(total.before):+.3g}%" if total.before else ""
        return f"{before} -> {after} ({self._signed(total.change)}{share})"

    def _figure(self, value: Number | None, dust: float = 0) -> str:
        if value is None:
            return ""
        return "0" if abs(value) < dust and isinstance(value, float) else figure(value, self.is_rough)

    def _signed(self, change: Number | None) -> str:
        return "+" * bool(change and change > 0) + self._figure(change)

    def details(self) -> Details:
        for name, changes in self.found.changes.items():
            shown = changes if self.shows_all or len(changes) <= MOST_ROWS // 2 else changes[:LEADING_ROWS]
            if not shown:
                continue
            if len(shown) < len(changes):
                yield from ("", f"These are the largest of {len(changes):,} changes; --all shows every one.")
            dust = 1e-12 * max(abs(own or 0) for change in changes for own in (change.before, change.after))
            # An overloaded line or road binds without a price.
            is_unpriced = name == "bottlenecks" and all(change.change is None for change in shown)
            columns = {"bottleneck" if is_unpriced else LISTS[name][0]: list(map(named, shown))}
            if not is_unpriced:
                columns |= {side: [self._figure(getattr(change, side), dust) for change in shown] for side in _SIDES}
                columns["change"] = [self._signed(change.change) for change in shown]
            if any(change.remark for change in shown):
                columns["remark"] = [change.remark or "" for change in shown]
            yield from ("", Listing(columns, _FIGURES))

    def fields(self) -> dict[str, Any]:
        found = self.found

        def of_both(key: str, default: Any = None) -> dict[str, Any]:
            return {side: plan.fields.get(key, default) for side, plan in zip(_SIDES, found.plans)}

        return {
            "status": of_both("status"),
            **{key: {own: getattr(total, own) for own in _FIGURES} for key, total in found.totals.items()},
            "explanation": of_both("explanation"),
            "notes": found.notes,
            "params": of_both("params", {}),
            "warnings": list(self.model.warnings),
        }

    def tables(self, nested: bool = False) -> dict[str, Table]:
        return {name: _table(changes, LISTS[name][1]) for name, changes in self.found.changes.items()}


def named(change: Change) -> str:
    ends = None if change.tail is None else f"{change.tail} -> {change.head}"
    name = ": ".join(filter(None, (change.name, ends)))
    return f"{change.commodity} on {name}" if change.commodity else name


def _described(plan: Plan, name: str) -> str:
    params = ", ".join(f"{key}={value}" for key, value in plan.fields.get("params", {}).items())
    return f"{name} with {params}" if params else name


def _table(changes: list[Change], names: tuple[str, ...]) -> Table:
    cells = {key: [getattr(change, key) for change in changes] for key in (*names, "remark", *_FIGURES)}
    numbers = {key: as_numbers([np.nan if own is None else own for own in cells.pop(key)]) for key in _FIGURES}
    return Table({key: objects(own) for key, own in cells.items()}, {**numbers}, ("change",))
