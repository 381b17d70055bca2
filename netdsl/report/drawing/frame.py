"""Puts a heading above a drawing, and its legend and notes below."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from netdsl.report.drawing.scene import SLATE, Box, Scene, Shape, Text, extent, legible, segment, text_width, wrapped

_MARGIN, _NARROWEST = 16, 480


class Key(NamedTuple):
    """An entry of the legend."""

    text: str
    colour: str
    sample: Literal["line", "dashes", "bar", "node"] = "line"
    width: float = 4


@dataclass
class Drawing:
    shapes: list[Shape] = field(default_factory=list)
    legend: list[Key] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def framed(drawing: Drawing, title: str, explanation: str | None = None) -> Scene:
    left, top, right, bottom = extent(drawing.shapes)
    width, shapes = max(right - left, _NARROWEST), list(drawing.shapes)
    left = (left + right - width) / 2
    for line in reversed([line for part in (explanation or "").split("\n") for line in wrapped(part, 12, width)]):
        top -= 17
        shapes.append(Text(left, top - 10, line, colour=SLATE))
    if title:
        shapes.append(Text(left, top - 32, legible(title, 100), 15, is_bold=True))
    shapes += _legend(drawing.legend, left, bottom + 30, width)
    y = max(bottom + 8, extent(shapes[len(drawing.shapes) :])[3])
    for line in (line for note in drawing.notes for line in wrapped(note, 11, width)):
        y += 16
        shapes.append(Text(left, y, line, 11, colour=SLATE))
    # The empty text keeps a narrow drawing in the middle.
    left, top, right, bottom = map(math.floor, extent([*shapes, Text(left + width, bottom, "")]))
    size = (int(right - left) + 2 * _MARGIN, int(bottom - top) + 2 * _MARGIN)
    return Scene(legible(title), shapes, int(left) - _MARGIN, int(top) - _MARGIN, *size)


def _legend(keys: Sequence[Key], left: float, y: float, width: float) -> list[Shape]:
    shapes, x = list[Shape](), left
    for key in dict.fromkeys(keys):
        text = legible(key.text, 70)
        span = 30 + text_width(text, 11)
        if x > left and x + span > left + width:
            x, y = left, y + 20
        if key.sample == "node":
            shapes.append(Box(x + 15, y, 14, 14, key.colour, SLATE, 7))
        elif key.sample == "bar":
            shapes.append(Box(x + 11, y, 22, 10, key.colour))
        else:
            shapes.append(segment(x, y, x + 22, y, key.colour, key.width, key.sample == "dashes"))
        shapes.append(Text(x + 28, y, text, 11))
        x += span + 12
    return shapes
