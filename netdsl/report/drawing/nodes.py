"""A network's nodes as boxes or dots, and the headings of a table of places and periods."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from netdsl.report.drawing.excerpt import MOST_LETTERS, Excerpt
from netdsl.report.drawing.frame import Drawing
from netdsl.report.drawing.meaning import Meaning
from netdsl.report.drawing.periods import NO_PERIOD, Timetable
from netdsl.report.drawing.placement import MOST_NAMED_NODES, ONE_LINE
from netdsl.report.drawing.scene import PALE, SLATE, About, Box, Text, extent, legible, segment, text_width

_TWO_LINES, _STRIPE = 46, "#f5f7f9"


class Nodes(NamedTuple):
    """`texts` lie within the boxes. `captions` still need a place beside their dots; the longest wording is first."""

    boxes: dict[int, Box]
    texts: list[Text]
    captions: dict[int, list[str]]


def draw_nodes(meaning: Meaning, excerpt: Excerpt, table: Timetable | None, is_map: bool) -> Nodes:
    """Boxes with the names inside if there is room, and otherwise dots."""
    is_few, names = len(excerpt.nodes) <= MOST_NAMED_NODES and not is_map, meaning.model.captions
    room = excerpt.room if excerpt.is_in_columns else np.full(len(names), _TWO_LINES * is_few)
    nodes = Nodes({}, [], {})
    for node in excerpt.nodes.tolist():
        about: About = ("node", node)
        (x, y), amount = excerpt.places[node], meaning.node_label(node)
        name = "" if table and table.column[node] != NO_PERIOD else legible(names[node], MOST_LETTERS)
        if room[node] < ONE_LINE or not (name or amount):
            width = height = 3.5 if is_map else float(np.clip(room[node] / 2, 3.5, 12)) if room[node] else 7
        elif room[node] >= _TWO_LINES and name:
            width, height = max(text_width(name, 12) + 16, text_width(amount, 10) + 14, 28), 36 if amount else 28
            nodes.texts.append(Text(x, y - 6 * bool(amount), name, 12, "middle", about=about))
            nodes.texts.extend([Text(x, y + 8, amount, 10, "middle", about=about)] * bool(amount))
        else:
            nodes.texts.append(Text(x, y, words := f"{name} {amount}".strip(), 11, "middle", about=about))
            width, height = max(text_width(words, 11) + 10, 22), min(room[node] - 5, 24)
        tip = f"{legible(names[node], 200)} {amount}".rstrip()
        nodes.boxes[node] = Box(
            x, y, width, height, meaning.node_key(node).colour, SLATE, min(12, height / 2), tip, about
        )
    if excerpt.layout == "layered" and room.any():
        return nodes._replace(boxes=_equally_wide(nodes.boxes)) if len(nodes.boxes) > 12 else nodes
    if table or not is_few or (nodes.texts and _lie_apart(list(nodes.boxes.values()))):
        return nodes
    dots = {node: box._replace(width=11, height=11, radius=5.5) for node, box in nodes.boxes.items()}
    short = {node: legible(names[node], MOST_LETTERS) for node in dots}
    captions = {
        node: [
            f"{name} {meaning.node_label(node)}".rstrip(),
            name,
            legible(meaning.model.nodes.names[node], MOST_LETTERS),
        ]
        for node, name in short.items()
    }
    return Nodes(dots, [], captions)


def _equally_wide(boxes: dict[int, Box]) -> dict[int, Box]:
    """In each layer, so that no box stands in the way of its neighbours' arcs."""
    widest = {box.x: box.width for box in sorted(boxes.values(), key=lambda box: box.width)}
    return {node: box._replace(width=widest[box.x]) for node, box in boxes.items()}


def _lie_apart(boxes: list[Box]) -> bool:
    places, sizes = np.hsplit(np.array([box[:4] for box in boxes]), 2)
    return (np.abs(places[:, None] - places) < (sizes[:, None] + sizes) / 2 + 12).all(axis=2).sum() == len(boxes)


def add_headings(drawing: Drawing, table: Timetable, names: Sequence[str], boxes: dict[int, Box]) -> None:
    """Places at the left, and periods on top. Where they lie too close, only some are named."""
    timed = [node for node in boxes if table.column[node] != NO_PERIOD]
    if not timed:
        return
    rows = sorted({boxes[node].y: table.places[table.row[node]] for node in timed}.items())
    columns = dict[int, list[float]]()
    for node in timed:
        columns.setdefault(int(table.column[node]), []).append(boxes[node].x)
    spans = [(min(xs), max(xs), legible(table.periods[at], MOST_LETTERS)) for at, xs in sorted(columns.items())]
    pitch = rows[1][0] - rows[0][0] if len(rows) > 1 else 130
    left, top, right, bottom = np.array(extent(drawing.shapes)) + [-8, -4, 8, 4]
    every = int(np.ceil(13 / pitch))
    # Stripes lead the eye from a name along its row.
    stripes = rows if pitch > 50 else rows[::2] if every == 1 else []
    drawing.shapes[:0] = [Box((left + right) / 2, y, right - left, min(pitch, 36), _STRIPE) for y, _ in stripes]
    borders = [(one[1] + other[0]) / 2 for one, other in pairwise(spans)] if any(a < b for a, b, _ in spans) else []
    drawing.shapes[:0] = [segment(x, top - 22, x, bottom, PALE, 2) for x in borders]
    for y, place in rows[::every]:
        drawing.shapes.append(Text(left - 8, y, legible(place, 28), 12 if pitch > 16 else 10, "end"))
        drawing.shapes += [Text(right + 8, y, legible(place, 28), 12 if pitch > 16 else 10)] * bool(right - left > 1200)
    taken = -np.inf
    for first, last, period in spans:
        middle, reach = (first + last) / 2, 0.55 * text_width(period, 13) + 4
        if middle - reach > taken:
            drawing.shapes.append(Text(middle, top - 12, period, 13, "middle", is_bold=True))
            taken = middle + reach
    place, period = legible(table.places[table.row[timed[0]]], 28), legible(table.periods[table.column[timed[0]]], 28)
    drawing.notes.append(f"The node in row {place} and column {period} is {legible(names[timed[0]], 40)}.")
