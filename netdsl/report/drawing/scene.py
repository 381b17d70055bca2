"""A picture as a list of shapes, back to front. Units are pixels, and y grows downwards."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from netdsl.ir.numbers import Floats

# After Okabe and Ito. Colours that appear together also differ in lightness.
BLUE, SKY, ORANGE, VERMILION, GREEN, PINK = "#0072b2", "#8ec9ee", "#e69f00", "#d55e00", "#009e73", "#cc79a7"
YELLOW, WINE = "#f7ea6a", "#70101c"
INK, SLATE, GREY, PALE, WHITE = "#1c2128", "#57606a", "#a3abb4", "#e6e9ed", "#ffffff"
# What XML forbids, and what would reorder the text around a name.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")

# What a shape stands for, by its position in the model. A task counts among all of a project's tasks and events.
About = tuple[Literal["arc", "node", "task", "variable"], int]


class Line(NamedTuple):
    points: Floats
    colour: str
    width: float = 1
    is_dashed: bool = False
    tip: str = ""
    about: About | None = None


class Polygon(NamedTuple):
    points: Floats
    fill: str
    about: About | None = None


class Box(NamedTuple):
    """`x` and `y` are its centre."""

    x: float
    y: float
    width: float
    height: float
    fill: str
    outline: str | None = None
    radius: float = 0
    tip: str = ""
    about: About | None = None


class Text(NamedTuple):
    """`y` is the middle of the letters. A halo keeps them readable over lines."""

    x: float
    y: float
    text: str
    size: float = 12
    anchor: Literal["start", "middle", "end"] = "start"
    colour: str = INK
    is_bold: bool = False
    has_halo: bool = False
    about: About | None = None

    @property
    def baseline(self) -> float:
        return self.y + 0.35 * self.size


Shape = Line | Polygon | Box | Text


class Scene(NamedTuple):
    title: str
    shapes: list[Shape]
    left: int
    top: int
    width: int
    height: int


def segment(x1: float, y1: float, x2: float, y2: float, colour: str, width: float = 1, is_dashed: bool = False) -> Line:
    return Line(np.array([[x1, y1], [x2, y2]]), colour, width, is_dashed)


def extent(shapes: Sequence[Shape]) -> tuple[float, float, float, float]:
    """Left, top, right and bottom."""
    corners = np.concatenate([_corners(shape) for shape in shapes]) if shapes else np.zeros((1, 2))
    (left, top), (right, bottom) = corners.min(axis=0).tolist(), corners.max(axis=0).tolist()
    return left, top, right, bottom


def _corners(shape: Shape) -> Floats:
    if isinstance(shape, Box):
        return np.array([shape.x, shape.y]) + np.outer([-0.5, 0.5], [shape.width, shape.height])
    if isinstance(shape, Text):
        width = text_width(shape.text, shape.size) * (1.1 if shape.is_bold else 1)
        left = shape.x - width * {"start": 0, "middle": 0.5, "end": 1}[shape.anchor]
        return np.array([[left, shape.y - shape.size / 2], [left + width, shape.y + shape.size / 2]])
    return shape.points


def legible(text: str, most: int = 300) -> str:
    """At most `most` characters. A long text loses its middle, since names often differ only at the end."""
    text = _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)
    return text if len(text) <= most else text[: most - 1 - most // 3] + "…" + text[-(most // 3) :]


def figure(value: float) -> str:
    """About three digits."""
    if not math.isfinite(value):
        return str(value).replace("inf", "∞")
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value + 0:.3g}"


def text_width(text: str, size: float) -> float:
    """A generous guess, as the reader's font is not known."""
    return size * sum(map(_ems, text))


def _ems(letter: str) -> float:
    if unicodedata.combining(letter):
        return 0
    if letter in "mwMW@%…→" or unicodedata.east_asian_width(letter) in "WF":
        return 1
    return 0.35 if letter in " iljtf.,:;/[]()'" else 0.72 if letter.isupper() else 0.62


def wrapped(text: str, size: float, width: float) -> Iterator[str]:
    line = ""
    for word in legible(text, 500).split():
        if line and text_width(f"{line} {word}", size) > width:
            yield line
            line = ""
        line = f"{line} {legible(word, 40)}".lstrip()
    if line:
        yield line
