"""Draws a network: a diagram with labels if it is small, and otherwise a map."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netdsl.ir.numbers import Floats, largest
from netdsl.report.drawing import curves
from netdsl.report.drawing.excerpt import MOST_LETTERS, Excerpt, excerpt_of
from netdsl.report.drawing.frame import Drawing, Key
from netdsl.report.drawing.labels import Labels
from netdsl.report.drawing.meaning import Meaning
from netdsl.report.drawing.scene import (
    GREY,
    SLATE,
    WHITE,
    YELLOW,
    Box,
    Line,
    Polygon,
    Shape,
    Text,
    figure,
    legible,
    text_width,
)

_MOST_CURVED_ARCS, _MOST_NAMED_NODES, _MOST_LABELLED_ARCS, _MOST_DOTS = 400, 130, 60, 1500
_MARK_WIDTH = 11
_NO_BENDS = np.zeros((0, 2))


class _Stroke(NamedTuple):
    arc: int
    key: Key
    width: float
    points: Floats = _NO_BENDS
    bow: float = 0


def draw_network(meaning: Meaning, most_arcs: int) -> Drawing:
    excerpt = excerpt_of(meaning, most_arcs)
    is_map = len(excerpt.arcs) > _MOST_CURVED_ARCS
    boxes, names = _nodes(meaning, excerpt, is_map)
    most, widest = largest(meaning.amount[excerpt.arcs]), 9 if len(excerpt.arcs) <= _MOST_LABELLED_ARCS else 6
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
    drawing = Drawing([*marks, *_arcs(meaning, strokes, is_map), *dots, *names])
    drawing.legend += sorted({stroke.key for stroke in strokes}, key=_legend_order) + [meaning.mark] * bool(marks)
    drawing.legend += sorted({key for key in map(meaning.node_key, boxes) if key.text})
    if most:
        drawing.notes.append(f"Width shows flow, up to {figure(most)} {meaning.style.unit}".rstrip() + ".")
    if len(boxes) <= _MOST_NAMED_NODES and not is_map:
        _add_labels(drawing, meaning, strokes, boxes, needs_names=not names)
    if unplaced := np.isnan(meaning.model.nodes.position[excerpt.nodes]).any(axis=1).sum() % len(boxes):
        drawing.notes.append(f"Nodes without coordinates ({unplaced:,}) are placed near their neighbours.")
    drawing.notes = [" ".join(drawing.notes), excerpt.note]
    return drawing


def _width(share: float, widest: float) -> float:
    return max(widest / 5, widest * share)


def _legend_order(key: Key) -> tuple[bool, bool, bool, str]:
    return key.colour == GREY, not key.text.startswith(("under", "tour")), key.sample == "dashes", key.text


def _nodes(meaning: Meaning, excerpt: Excerpt, is_map: bool) -> tuple[dict[int, Box], list[Text]]:
    """Boxes with the names inside if there is room, and otherwise dots."""
    boxes, texts, is_few = {}, [], len(excerpt.nodes) <= _MOST_NAMED_NODES and not is_map
    for node in excerpt.nodes.tolist():
        name, amount, (x, y) = meaning.model.captions[node], meaning.node_label(node), excerpt.places[node]
        short, tip = legible(name, MOST_LETTERS), f"{legible(name, 200)} {amount}".rstrip()
        width = max(text_width(short, 12) + 16, text_width(amount, 10) + 14, 28)
        boxes[node] = Box(
            x, y, width, 36 if amount else 28, meaning.node_key(node).colour, SLATE, 12, tip, ("node", node)
        )
        texts.append(Text(x, y - 6 * bool(amount), short, 12, "middle", about=("node", node)))
        texts += [Text(x, y + 8, amount, 10, "middle", about=("node", node))] * bool(amount)
    if is_few:
        places, sizes = excerpt.places[excerpt.nodes], np.array([(box.width, box.height) for box in boxes.values()])
        if (np.abs(places[:, None] - places) < (sizes[:, None] + sizes) / 2 + 12).all(axis=2).sum() == len(boxes):
            return boxes, texts
    size = 10 if is_few else 3.5 if is_map else 7
    return {node: box._replace(width=size, height=size, radius=size / 2) for node, box in boxes.items()}, []


def _routed(
    meaning: Meaning, excerpt: Excerpt, boxes: dict[int, Box], strokes: list[_Stroke], is_map: bool
) -> Iterator[_Stroke]:
    """Strokes between the same two nodes lie side by side, and opposite ones keep to the right."""
    bundles = defaultdict[tuple[int, int], list[_Stroke]](list)
    for stroke in strokes:
        tail, head = int(meaning.tail[stroke.arc]), int(meaning.head[stroke.arc])
        bundles[min(tail, head), max(tail, head)].append(stroke)
    for (low, high), bundle in bundles.items():
        start, end = excerpt.places[low], excerpt.places[high]
        bundle.sort(key=lambda stroke: bool(meaning.tail[stroke.arc] == low))
        gap = 0.4 if is_map else 8 if len(strokes) > 40 else min(np.hypot(*(end - start)) / 6, 200 / len(bundle))
        lanes = np.array([stroke.width for stroke in bundle]) + gap
        bows, bends = np.cumsum(lanes) - lanes / 2 - lanes.sum() / 2, excerpt.bends.get((low, high), _NO_BENDS)
        if not is_map and not excerpt.bends and low != high:
            bows += _detour(start, end, excerpt.places[excerpt.nodes])
        for number, (stroke, bow) in enumerate(zip(bundle, bows.tolist())):
            if low == high:
                points = curves.loop(boxes[low], number)
            elif is_map:
                points = np.array([start, end]) + bow * curves.right_of(end - start)
            else:
                points = curves.course(start, bends, end, bow) if bow or len(bends) else np.array([start, end])
            points = points if is_map else curves.between(points, boxes[low], boxes[high])
            is_forward = meaning.tail[stroke.arc] == low
            yield stroke._replace(points=points if is_forward else points[::-1], bow=bow if is_forward else -bow)


def _detour(start: Floats, end: Floats, places: Floats) -> float:
    """A bow for an arc that would run through another node, and seem to stop there."""
    length = max(float(np.hypot(*(end - start))), 1)
    along, aside = (places - start) @ (end - start) / length, (places - start) @ curves.right_of(end - start)
    in_the_way = aside[(along > 20) & (along < length - 20) & (np.abs(aside) < 12)]
    return -float(np.copysign(24 + length / 16, in_the_way[0])) if len(in_the_way) else 0


def _arcs(meaning: Meaning, strokes: list[_Stroke], is_map: bool) -> list[Shape]:
    lines, arrows, arcs = list[Shape](), list[Shape](), meaning.model.arcs
    for arc, key, width, points, _ in strokes:
        is_one_way = meaning.style.is_directed and (arcs.lower[arc] >= 0 or (meaning.cycle and meaning.is_marked[arc]))
        has_arrow = meaning.is_used[arc] or is_one_way
        if is_map and np.hypot(*(points[-1] - points[0])) > 16 and has_arrow:
            middle, side = points.mean(axis=0), curves.right_of(points[-1] - points[0]) * (width / 2 + 1.8)
            tip = middle + 2 * side[::-1] * [1, -1]
            arrows.append(Polygon(np.array([tip, middle + side, middle - side]), key.colour, ("arc", arc)))
        elif not is_map and has_arrow:
            points, arrow = curves.with_arrow(points, width, key.colour)
            arrows.append(arrow._replace(about=("arc", arc)))
        lines.append(Line(points, key.colour, width, key.sample == "dashes", meaning.arc_tip(arc), ("arc", arc)))
    return lines + arrows


def _add_labels(
    drawing: Drawing, meaning: Meaning, strokes: list[_Stroke], boxes: dict[int, Box], needs_names: bool
) -> None:
    labels = Labels(boxes.values(), (stroke.points for stroke in strokes))
    for node, box in boxes.items() if needs_names else ():
        name = legible(meaning.model.captions[node], MOST_LETTERS)
        labels.beside_node(f"{name} {meaning.node_label(node)}".rstrip(), box)
    by_arc = {stroke.arc: stroke for stroke in reversed(strokes) if meaning.arc_label(stroke.arc)}
    if len(by_arc) > _MOST_LABELLED_ARCS:
        by_arc = {arc: stroke for arc, stroke in by_arc.items() if meaning.is_marked[arc]}
    for arc, stroke in by_arc.items():
        width = stroke.width + _MARK_WIDTH * meaning.is_marked[arc]
        labels.along_line(meaning.arc_label(arc), ("arc", arc), stroke.points, width, 1 if stroke.bow > 0 else -1)
    drawing.shapes += labels.texts
    drawing.notes += [meaning.how_to_read] * bool(by_arc)
    drawing.notes += [f"Labels left out for lack of room: {labels.left_out}."] * bool(labels.left_out)
