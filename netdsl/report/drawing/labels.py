"""Finds room for labels among the lines and boxes of a drawing."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import numpy as np

from netdsl.ir.numbers import Floats
from netdsl.report.drawing.curves import lengths, point_at
from netdsl.report.drawing.scene import INK, About, Box, Text, text_width

_CELL, _TAKEN = 5, 10_000
Cell = tuple[int, int]


class Labels:
    """A label never covers a node or another label, and covers as few lines as it can."""

    def __init__(self, boxes: Iterable[Box], lines: Iterable[Floats]) -> None:
        self.texts, self.left_out, self._clutter = list[Text](), 0, Counter[Cell]()
        for points in lines:
            passed = point_at(points, np.arange(0, lengths(points)[-1], _CELL / 2)) // _CELL
            self._clutter.update({(x, y) for x, y in passed.astype(int).tolist()})
        for box in boxes:
            self._take(_cells(box.x, box.y, box.width, box.height))

    def beside_node(self, text: str, node: Box) -> None:
        reach = np.array([text_width(text, 11) + node.width, 11 + node.height]) / 2 + _CELL + 1
        sides = np.array([[0, -1], [1, 0], [0, 1], [-1, 0], [1, -1], [-1, -1], [1, 1], [-1, 1]])
        self._place(text, [node.x, node.y] + sides * reach, True, node.about)

    def along_line(self, text: str, about: About, points: Floats, width: float, side: int = -1) -> None:
        """By choice on the right of the line's direction if `side` is 1, and otherwise on its left."""
        distances = lengths(points)[-1] * np.array([0.5, 0.38, 0.62, 0.26, 0.74, 0.15])
        spots = point_at(points, distances)
        heading = point_at(points, distances + 1) - spots
        normal = side * heading[:, ::-1] * [-1, 1]
        reach = np.abs(normal) @ [text_width(text, 11) / 2, 6] + width / 2 + 4
        shift = normal * reach[:, None]
        self._place(text, np.stack([spots + shift, spots - shift], axis=1).reshape(-1, 2), False, about)

    def _place(self, text: str, candidates: Floats, is_bold: bool, about: About | None) -> None:
        areas = [_cells(x, y, text_width(text, 11), 10) for x, y in candidates.tolist()]
        clutter = [sum(self._clutter[cell] for cell in area) + 0.6 * order for order, area in enumerate(areas)]
        if clutter[best := int(np.argmin(clutter))] >= _TAKEN:
            self.left_out += 1
        else:
            self._take(areas[best])
            x, y = candidates[best]
            self.texts.append(Text(x, y, text, 11, "middle", INK, is_bold, has_halo=True, about=about))

    def _take(self, cells: list[Cell]) -> None:
        self._clutter.update(dict.fromkeys(cells, _TAKEN))


def _cells(x: float, y: float, width: float, height: float) -> list[Cell]:
    columns, rows = (
        range(int((middle - size / 2) // _CELL), int((middle + size / 2) // _CELL) + 1)
        for middle, size in ((x, width), (y, height))
    )
    return [(column, row) for column in columns for row in rows]
