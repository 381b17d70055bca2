"""Draws a network: a diagram with labels if it is small, and otherwise a map."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netdsl.ir.numbers import Floats, largest
from netdsl.report.drawing import curves
from netdsl.report.drawing.excerpt import Excerpt, excerpt_of
from netdsl.report.drawing.frame import Drawing, Key
from netdsl.report.drawing.labels import Labels, arc_labels
from netdsl.report.drawing.meaning import Meaning
from netdsl.report.drawing.nodes import Nodes, add_headings, draw_nodes
from netdsl.report.drawing.placement import MOST_NAMED_NODES, ONE_LINE, plan_for
from netdsl.report.drawing.scene import (
    GREY,
    WHITE,
    YELLOW,
    Box,
    Line,
    Polygon,
    Shape,
    figure,
)
from netdsl.report.families.style import Layout

_MOST_CURVED_ARCS, _MOST_CURVED_IN_COLUMNS, _FEW_ARCS, _MOST_DOTS = 400, 1500, 60, 1500
_MOST_LABELS, _MOST_LABELS_IN_COLUMNS = 100, 400
_MARK_WIDTH = 11
_NO_BENDS = np.zeros((0, 2))


class _Stroke(NamedTuple):
    arc: int
    key: Key
    width: float
    points: Floats = _NO_BENDS


def draw_network(meaning: Meaning, most_arcs: int, layout: Layout = "auto") -> Drawing:
    plan = plan_for(meaning.model, layout)
    excerpt = excerpt_of(meaning, plan, most_arcs)
    is_map = len(excerpt.arcs) > (_MOST_CURVED_IN_COLUMNS if excerpt.room.any() else _MOST_CURVED_ARCS)
    nodes = draw_nodes(meaning, excerpt, plan.table, is_map)
    boxes = nodes.boxes
    most, widest = largest(meaning.amount[excerpt.arcs]), 9 if len(excerpt.arcs) <= _FEW_ARCS else 6
    strokes = [
        _Stroke(arc, key, _width(meaning.amount[arc] / (most or 1), widest) if meaning.is_used[arc] else key.width)
        for arc in np.sort(excerpt.arcs).tolist()
        for key in meaning.arc_keys(arc)
    ]
    # What matters most lies on top.
    rank = {arc: at for at, arc in enumerate(excerpt.arcs.tolist())}
    strokes = sorted(_routed(meaning, excerpt, boxes, strokes, is_map), key=lambda stroke: -rank[stroke.arc])
    marks = [
        Line(s.points, YELLOW, s.width + _MARK_WIDTH / (1 + is_map), about=("arc", s.arc))
        for s in strokes
        if meaning.is_marked[s.arc]
    ]
    # A dot on every junction of a large map would hide the arcs.
    dots = [box for box in boxes.values() if len(boxes) <= _MOST_DOTS or box.fill != WHITE]
    drawing = Drawing([*marks, *_arcs(meaning, strokes, is_map), *dots, *nodes.texts])
    drawing.legend += sorted({stroke.key for stroke in strokes}, key=_legend_order) + [meaning.mark] * bool(marks)
    drawing.legend += sorted({key for key in map(meaning.node_key, boxes) if key.text})
    if most:
        drawing.notes.append(f"Width shows flow, up to {figure(most)} {meaning.style.unit}".rstrip() + ".")
    if (len(boxes) <= MOST_NAMED_NODES or excerpt.room.any()) and not is_map:
        _add_labels(drawing, meaning, excerpt, strokes, nodes)
    if plan.table:
        add_headings(drawing, plan.table, meaning.model.captions, boxes)
    if plan.layout == "geographic":
        drawing.notes.append("Coordinates are read as longitude and latitude.")
    if unplaced := np.isnan(plan.position[excerpt.nodes]).any(axis=1).sum() % len(boxes):
        drawing.notes.append(f"Nodes without coordinates ({unplaced:,}) are placed near their neighbours.")
    drawing.notes = [" ".join(drawing.notes), excerpt.note]
    return drawing


def _width(share: float, widest: float) -> float:
    return max(widest / 5, widest * share)


def _legend_order(key: Key) -> tuple[bool, bool, bool, str]:
    return key.colour == GREY, not key.text.startswith(("under", "tour")), key.sample == "dashes", key.text


def _routed(
    meaning: Meaning, excerpt: Excerpt, boxes: dict[int, Box], strokes: list[_Stroke], is_map: bool
) -> Iterator[_Stroke]:
    """Strokes between the same two nodes lie side by side, and opposite ones keep to the right."""
    outlines = np.array([box[:4] for box in boxes.values()])
    bundles = defaultdict[tuple[int, int], list[_Stroke]](list)
    for stroke in strokes:
        tail, head = int(meaning.tail[stroke.arc]), int(meaning.head[stroke.arc])
        bundles[min(tail, head), max(tail, head)].append(stroke)
    for (low, high), bundle in bundles.items():
        start, end = excerpt.places[low], excerpt.places[high]
        bends = excerpt.bends.get((low, high), _NO_BENDS)
        if (low, high) in excerpt.bends and len(boxes) > 12:
            course = np.vstack([start, bends, end])
            start, end = curves.port(boxes[low], course[1]), curves.port(boxes[high], course[-2])
        bundle.sort(key=lambda stroke: bool(meaning.tail[stroke.arc] == low))
        gap = 0.4 if is_map else 8 if len(strokes) > 40 else min(np.hypot(*(end - start)) / 6, 200 / len(bundle))
        lanes = np.array([stroke.width for stroke in bundle]) + gap
        bows = np.cumsum(lanes) - lanes / 2 - lanes.sum() / 2
        if not is_map and (low, high) not in excerpt.bends and low != high:
            others = outlines[(excerpt.nodes != low) & (excerpt.nodes != high)]
            is_forward = meaning.tail[bundle[-1].arc] == low
            detour = curves.detour(start, end, others) if is_forward else -curves.detour(end, start, others)
            bows += detour
            if detour and excerpt.layout == "layered":
                # A transfer within a layer leaves by the side, to clear the boxes between its ends.
                aside = 1000 * detour * curves.right_of(end - start)
                start, end = curves.port(boxes[low], start + aside), curves.port(boxes[high], end + aside)
        for number, (stroke, bow) in enumerate(zip(bundle, bows.tolist())):
            if low == high:
                points = curves.loop(boxes[low], number)
            elif is_map:
                points = np.array([start, end]) + bow * curves.right_of(end - start)
            else:
                points = curves.course(start, bends, end, bow) if bow or len(bends) else np.array([start, end])
            points = points if is_map else curves.between(points, boxes[low], boxes[high])
            yield stroke._replace(points=points if meaning.tail[stroke.arc] == low else points[::-1])


def _arcs(meaning: Meaning, strokes: list[_Stroke], is_map: bool) -> list[Shape]:
    lines, arrows, arcs = list[Shape](), list[Shape](), meaning.model.arcs
    for arc, key, width, points in strokes:
        is_one_way = meaning.style.is_directed and (arcs.lower[arc] >= 0 or (meaning.cycle and meaning.is_marked[arc]))
        # Among many arcs, the idle ones stay in the background.
        is_faint = key.sample == "dashes" and len(strokes) > 2 * _FEW_ARCS and not meaning.is_marked[arc]
        has_arrow, width = meaning.is_used[arc] or (is_one_way and not is_faint), width * (0.6 if is_faint else 1)
        if is_map and np.hypot(*(points[-1] - points[0])) > 16 and has_arrow:
            middle, side = points.mean(axis=0), curves.right_of(points[-1] - points[0]) * (width / 2 + 1.8)
            tip = middle + 2 * side[::-1] * [1, -1]
            arrows.append(Polygon(np.array([tip, middle + side, middle - side]), key.colour, ("arc", arc)))
        elif not is_map and has_arrow:
            points, arrow = curves.with_arrow(points, width, key.colour)
            arrows.append(arrow._replace(about=("arc", arc)))
        lines.append(Line(points, key.colour, width, key.sample == "dashes", meaning.arc_tip(arc), ("arc", arc)))
    return lines + arrows


def _add_labels(drawing: Drawing, meaning: Meaning, excerpt: Excerpt, strokes: list[_Stroke], nodes: Nodes) -> None:
    lines = [
        Line(
            s.points,
            s.key.colour,
            s.width + _MARK_WIDTH * meaning.is_marked[s.arc],
            s.key.sample == "dashes",
            about=("arc", s.arc),
        )
        for s in strokes
    ]
    labels, line_of = Labels(list(nodes.boxes.values()), lines), {s.arc: line for s, line in zip(strokes, lines)}
    for node, wordings in nodes.captions.items():
        labels.beside_node(wordings, nodes.boxes[node])
    wanted = arc_labels(meaning, excerpt.arcs.tolist(), len(excerpt.arcs))
    most = _MOST_LABELS_IN_COLUMNS if excerpt.is_in_columns else _MOST_LABELS
    # Where not all can have a label, the first few that matter most get one.
    tried = list(wanted)[: most if len(wanted) <= most else max(most // 5, int(meaning.is_marked[excerpt.arcs].sum()))]
    for arc in tried:
        # The arcs into a squeezed layer lie too close for any label.
        if 0 < excerpt.room[[meaning.tail[arc], meaning.head[arc]]].min() < ONE_LINE / 2:
            labels.left_out += 1
        else:
            labels.along_line(wanted[arc], line_of[arc], is_dense=excerpt.is_in_columns and len(wanted) > 8)
    drawing.shapes += labels.shapes
    drawing.notes += [meaning.how_to_read] * bool(wanted)
    if len(tried) < len(wanted):
        drawing.notes.append(f"The {len(wanted) - len(tried):,} arcs that matter least have none.")
    named = len({text.about for text in nodes.texts}) + len(nodes.captions)
    unnamed = 0 if excerpt.layout == "periods" else len(nodes.boxes) - named
    if left_out := labels.left_out + unnamed:
        drawing.notes.append(f"Labels left out for lack of room: {left_out:,}.")
