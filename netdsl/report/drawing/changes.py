"""Draws what has changed between two plans: on the network, or else as bars."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from netdsl.analysis.diff import Change, Diff
from netdsl.analysis.diff.results import Aligned
from netdsl.ir import Answer, Arcs, FlowModel, Nodes, Solution
from netdsl.ir.numbers import as_floats, largest
from netdsl.report.diff import named
from netdsl.report.document import heading_of
from netdsl.report.drawing import drawing_of
from netdsl.report.drawing.charts import bars
from netdsl.report.drawing.frame import Drawing, Key
from netdsl.report.drawing.meaning import Meaning
from netdsl.report.drawing.network import draw_network
from netdsl.report.drawing.scene import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    WHITE,
    WINE,
    YELLOW,
    Box,
    Line,
    Shape,
    Text,
    figure,
    legible,
)
from netdsl.report.families import report_on
from netdsl.report.families.style import Layout, NetworkStyle

_MOST_ARCS, _MOST_LABELS, _MOST_BARS, _MOST_PANELS = 5000, 30, 25, 4
_MORE, _LESS, _SAME = Key("more flow", BLUE), Key("less flow", ORANGE), Key("no change", GREY, "dashes", 1)
_FEW_CHANGES, _SLIGHT_SHARE = 60, 0.02
_SLIGHT = Key(f"under {_SLIGHT_SHARE:.0%} of the largest change", GREY, width=1)
_OF_REMARKS = {"added": Key("added arc", GREEN, width=1.5), "removed": Key("removed arc", WINE, width=1.5)}


def draw_changes(found: Diff, layout: Layout = "auto") -> Drawing:
    """If one side has no plan, what stands in its way says most."""
    for plan in reversed(found.plans):
        if not plan.exists and plan.solution:
            report = report_on(plan.solution)
            report.layout = layout
            drawing = drawing_of(report)
            return replace(drawing, notes=[plan.solution.explanation or "", *drawing.notes])
    if found.network and found.arcs:
        return _network(found, found.network, layout)
    drawing, top = Drawing(), 0.0
    for name, changes in [item for item in found.changes.items() if item[1]][:_MOST_PANELS]:
        shown = changes[:_MOST_BARS]
        drawing.shapes += [Text(0, top, f"Changes in {heading_of(name)}", 13, is_bold=True), *_bars(shown, top + 18)]
        top = max(shape.y for shape in drawing.shapes if isinstance(shape, Text)) + 36
        if len(shown) < len(changes):
            drawing.notes.append(f"These are the largest {len(shown)} of {len(changes):,} changes in {name}.")
    if not drawing.shapes:
        drawing.notes.append("No changes were found." if all(own.exists for own in found.plans) else "")
    return drawing


def _bars(changes: list[Change], top: float) -> Iterator[Shape]:
    names = [named(own) + f" ({own.remark})" * bool(own.remark) for own in changes]
    sizes = np.array([own.change for own in changes], dtype=float)
    colours = (_LESS.colour if size < 0 else _MORE.colour for size in sizes)
    for shape in bars(names, sizes, top):
        yield shape._replace(fill=next(colours)) if isinstance(shape, Box) else shape


def _network(found: Diff, arcs: Aligned, layout: Layout) -> Drawing:
    meaning = _Changes(found, arcs)
    drawing = draw_network(meaning, _MOST_ARCS, layout)
    drawn = {shape.about[1] for shape in drawing.shapes if isinstance(shape, Line) and shape.about}
    sentences = [f"Width shows the size of the change, up to {figure(largest(meaning.amount))}."]
    sentences += [meaning.how_to_read] * any(meaning.how_to_read in note for note in drawing.notes)
    if len(drawn) < len(arcs.change):
        shown = np.count_nonzero(((meaning.change != 0) | meaning.is_changed)[list(drawn)])
        sentences.append(f"{len(drawn):,} of {len(arcs.change):,} arcs are drawn, with {shown:,} of the changes.")
    drawing.notes = [" ".join(sentences)]
    return drawing


class _Changes(Meaning):
    """The arcs of both plans, in which the size of each change stands in for the flow."""

    def __init__(self, found: Diff, arcs: Aligned) -> None:
        self.before, self.after, self.remark = as_floats(arcs.before), as_floats(arcs.after), arcs.remark
        self.change = np.nan_to_num(as_floats(arcs.change))
        # Among many changes, the slight ones would hide the others.
        least = _SLIGHT_SHARE * largest(self.change) * (len(found.arcs) > _FEW_CHANGES)
        self.is_changed = (np.abs(self.change) > least) | (arcs.remark == "added") | (arcs.remark == "removed")
        # An arrow points the way that the flow runs in the end.
        self.sign = np.where(np.where(np.nan_to_num(self.after) != 0, self.after, self.before) < 0, -1, 1)
        self.of_nodes = {str(change.name): change for change in found.changes.get("supplies", ())}
        model, flow = _union(found, arcs), self.sign * np.abs(self.change)
        solution = Solution(model, Answer("feasible", "", flow), "feasible", "")
        super().__init__(solution, NetworkStyle(model.nodes.supply, 0, is_directed=not found.plans[1].is_grid))
        self.is_used = self.is_changed
        self.labelled = {arc for arc in self.ranked[:_MOST_LABELS].tolist() if self.is_changed[arc]}

    def arc_keys(self, arc: int) -> list[Key]:
        if not self.is_changed[arc]:
            return [_SLIGHT if self.change[arc] else _SAME]
        return [_OF_REMARKS.get(self.remark[arc]) or (_MORE if self.sign[arc] * self.change[arc] > 0 else _LESS)]

    def arc_label(self, arc: int) -> str:
        if arc not in self.labelled:
            return ""
        label, flows = (
            self.model.arcs.label[arc],
            _transition(*(self.sign[arc] * own[arc] for own in (self.before, self.after))),
        )
        return flows if label is None else f"{legible(label, 16)}: {flows}"

    def arc_tip(self, arc: int) -> str:
        flows = _transition(self.before[arc], self.after[arc], ".7g")
        return ", ".join(filter(None, (legible(self.model.link_name(arc), 180), flows, self.remark[arc])))

    def node_key(self, node: int) -> Key:
        return Key("net supply changes", YELLOW, "node") if self.node_label(node) else Key("", WHITE, "node")

    def node_label(self, node: int) -> str:
        change = self.of_nodes.get(self.model.nodes.names[node], Change())
        return _transition(change.before, change.after) if change.change else ""

    @property
    def how_to_read(self) -> str:
        return "Labels give the figure before → after, for the largest changes where there is room."


def _transition(before: float | None, after: float | None, form: str = "") -> str:
    """With more digits if three do not tell the two apart."""
    values = [np.nan if own is None else own + 0 for own in (before, after)]
    form = form or (".6g" if figure(values[0]) == figure(values[1]) else "")
    return " → ".join("none" if own != own else format(own, form) if form else figure(own) for own in values)


def _union(found: Diff, arcs: Aligned) -> FlowModel:
    """Where the plans differ in the position or the supply of a node, the later one counts."""
    index: dict[str, int] = {}
    tail, head = ([index.setdefault(str(name), len(index)) for name in arcs.names[end]] for end in ("tail", "head"))
    position, supply = np.full((len(index), 2), np.nan), np.zeros(len(index))
    for plan in found.plans:
        rows = np.array([index.get(name, -1) for name in plan.tables.get("nodes", {}).get("name", ())], dtype=np.intp)
        if (own := plan.numbers("nodes", "supply")) is not None:
            supply[rows[rows >= 0]] = np.nan_to_num(own[rows >= 0])
        if plan.solution and len(rows):
            position[rows[rows >= 0]] = plan.solution.model.nodes.position[rows >= 0]
    nodes = replace(Nodes.named(tuple(index), supply), position=position)
    return FlowModel(nodes, Arcs.between(tail, head, label=arcs.names["name"]))
