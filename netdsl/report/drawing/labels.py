"""Finds room for labels among the lines and boxes of a drawing."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from netdsl.ir.numbers import Floats, Indices, Mask
from netdsl.report.drawing.curves import lengths, point_at
from netdsl.report.drawing.meaning import Meaning
from netdsl.report.drawing.scene import WHITE, Box, Line, Text, text_width

_SIZE, _PROBE, _CELL = 11, 2, 4
# Beyond these many arcs, the names of idle arcs, and then all names, would crowd out the figures.
_MOST_IDLE_NAMES, _MOST_NAMES = 14, 40
# Where along its arc a label is tried, from the middle outwards.
_SHARES = 0.5 + np.append(0, np.outer(np.linspace(0.04, 0.44, 11), [1, -1]))
_LATTICE = np.stack(np.meshgrid(np.linspace(-1, 1, 11), np.linspace(-1, 1, 5)), axis=-1).reshape(-1, 2)
_SIDES = np.array([[0, -1], [1, 0], [0, 1], [-1, 0], [1, -1], [-1, -1], [1, 1], [-1, 1]])


def arc_labels(meaning: Meaning, arcs: list[int], drawn: int) -> dict[int, list[str]]:
    """The wordings for each arc that needs a label among so many, the longest first."""
    labels = {}
    for arc in arcs:
        is_idle = meaning.has_flow and not (meaning.is_used[arc] or meaning.is_marked[arc])
        if (label := meaning.arc_label(arc)) and not (is_idle and drawn > _MOST_IDLE_NAMES):
            figures = label if is_idle else label.rpartition(": ")[2]
            labels[arc] = list(dict.fromkeys([label] * (drawn <= _MOST_NAMES) + [figures]))
    return labels


class _Cells:
    """Which lines pass through each cell of a fine grid."""

    def __init__(self, cells: Indices, owners: Indices) -> None:
        order = np.lexsort((owners, cells))
        self._cells, self._owners = cells[order], np.append(owners[order], -1)

    def hold_others(self, cells: Indices, owner: int | None) -> Mask:
        first, end = self._cells.searchsorted(cells), self._cells.searchsorted(cells, "right")
        return (first < end) & ((self._owners[first] != owner) | (self._owners[end - 1] != owner))


def _cell_of(points: Floats) -> Indices:
    return (points // _CELL).astype(np.intp) @ np.array([2**32, 1])


class Labels:
    """A label never covers a node or another label, and nothing of its kind is nearer to it than what it names."""

    def __init__(self, boxes: Sequence[Box], lines: Sequence[Line]) -> None:
        self.left_out, self._plates, self._texts = 0, list[Box](), list[Text]()
        # The centre, width and height of each.
        self._nodes = self._taken = np.array([box[:4] for box in boxes])
        probes = [_probes(line.points) for line in lines]
        counts = np.array(list(map(len, probes)), dtype=np.intp)
        points = np.vstack([np.zeros((0, 2)), *probes])
        # Points along all lines, from the top down.
        order = np.argsort(points[:, 1])
        self._probes, on = np.asfortranarray(points[order]), np.repeat(np.arange(len(lines)), counts)[order]
        self._owner = np.array([line.about[1] if line.about else -1 for line in lines])[on]
        self._reach = np.array([line.width / 2 for line in lines])[on]
        self._is_faint = np.array([line.is_dashed and line.width <= 1 for line in lines])[on]
        cells, is_solid = _cell_of(self._probes), ~self._is_faint.astype(bool)
        self._all, self._solid = _Cells(cells, self._owner), _Cells(cells[is_solid], self._owner[is_solid])

    @property
    def shapes(self) -> list[Box | Text]:
        return [*self._plates, *self._texts]

    def beside_node(self, wordings: Sequence[str], node: Box) -> None:
        """The longest wording that covers no line, or else whatever covers least."""
        options = list[tuple[float, str, Floats]]()
        for brevity, text in enumerate(dict.fromkeys(wordings)):
            size = np.array([1.1 * text_width(text, _SIZE), _SIZE + 1])
            spots = [node.x, node.y] + _SIDES * ((size + node[2:4]) / 2 + np.where(_SIDES.all(axis=1), 0, 4)[:, None])
            gaps, is_other = _gaps(spots, size, self._nodes[:, :2]), (self._nodes[:, :2] != node[:2]).any(axis=1)
            is_honest = gaps[:, is_other].min(axis=1, initial=np.inf) > gaps[:, ~is_other].min(axis=1) + 4
            near = self._near(spots, size)
            covered = (_gaps(spots, size, self._probes[near]) <= self._reach[near]).sum(axis=1)
            for at in np.flatnonzero(is_honest & self._is_free(spots, size)).tolist():
                options.append((covered[at] + 0.5 * at + 25 * brevity, text, spots[at]))
        if options:
            _, text, (x, y) = min(options, key=lambda option: option[0])
            self._add(Text(x, y, text, _SIZE, "middle", is_bold=True, has_halo=True, about=node.about))
        self.left_out += not options

    def along_line(self, wordings: Sequence[str], line: Line, is_dense: bool) -> None:
        """Beside the line if that leaves no doubt, and otherwise on it, in a frame of its colour."""
        for text, (x, y), is_on_line in self._spots(wordings, line, is_dense):
            if is_on_line:
                width, height = _plate(text)
                self._plates.append(Box(x, y, width, height, WHITE, line.colour, 4, about=line.about))
            self._add(Text(x, y, text, _SIZE, "middle", has_halo=not is_on_line, about=line.about))
            return
        self.left_out += 1

    def _spots(self, wordings: Sequence[str], line: Line, is_dense: bool) -> Iterator[tuple[str, Floats, bool]]:
        total = lengths(line.points)[-1]
        on_line = point_at(line.points, total * _SHARES)
        normal = (point_at(line.points, total * _SHARES + 1) - on_line)[:, ::-1] * [1, -1]
        # The outside of a bow is tried first, and the top of a straight line.
        outwards = on_line[0] - line.points[[0, -1]].mean(axis=0) + [0, -1]
        normal *= np.where(normal @ outwards < 0, -1, 1)[:, None]
        for text in wordings:
            size = _plate(text)
            shift = normal * (np.abs(normal) @ size / 2 + line.width / 2 + 1)[:, None]
            beside = np.stack([on_line + shift, on_line - shift], axis=1).reshape(-1, 2)
            # A long label beside a slanting line touches it only by a corner, and seems to float.
            slant = np.repeat(size[0] * np.abs(normal.prod(axis=1)), 2)
            # A frame must leave the arrowhead in sight.
            hides_end = (_gaps(on_line, size, line.points[[0, -1]]) < [3, 10 + line.width]).any(axis=1)
            framed = on_line[~hides_end]
            # Wide margins first, and narrower ones only if need be.
            tries = [(beside[slant < 12], False, 16), (framed, True, 7)][:: -1 if is_dense else 1]
            for spots, is_on_line, margin in [
                *tries,
                (framed, True, 3),
                (beside[slant < 12], False, 10),
                (framed, True, 1),
                (framed, True, 0),
                (beside[(slant < 22) | (not is_dense)], False, 4),
            ]:
                for spot in self._honest(spots[self._is_free(spots, size)], size, line, margin, is_on_line):
                    yield text, spot, is_on_line

    def _honest(self, spots: Floats, size: Floats, line: Line, margin: float, is_on_line: bool) -> Iterator[Floats]:
        """The spots from whose centre and edge the line is nearer than any other, by the margin.

        Without a margin, faint lines may pass behind the label's ends.
        """
        # In a tangle most spots lie right on another line, which a look at a few cells shows.
        inside = spots[:, None] + _LATTICE * (size / 2 + 0.7 * margin - _CELL)
        is_taken = (self._all if margin else self._solid).hold_others(_cell_of(inside), line.about and line.about[1])
        for spot in spots[~is_taken.any(axis=1), None]:
            near = self._near(spot, np.full(2, size.max() + line.width + 2 * margin))
            is_own, probes = self._owner[near] == (line.about and line.about[1]), self._probes[near]
            to_edge, to_centre = _gaps(spot, size, probes)[0], np.hypot(*(probes - spot).T)
            if not is_on_line and to_edge[is_own].min() < line.width / 2 - 1.5:
                continue
            is_clear = to_edge - self._reach[near] > max(to_edge[is_own].min() - line.width / 2, 0) + margin
            is_clear &= to_edge > to_edge[is_own].min() + _PROBE / 2
            is_clear |= self._is_faint[near] & (not margin)
            if (is_own | (is_clear & (to_centre > to_centre[is_own].min() + 2 * _PROBE))).all():
                yield spot[0]

    def _near(self, spots: Floats, size: Floats) -> Indices:
        low, high, (x, y) = spots.min(axis=0) - size / 2 - 12, spots.max(axis=0) + size / 2 + 12, self._probes.T
        first, last = y.searchsorted([low[1], high[1]])
        return first + np.flatnonzero((x[first:last] > low[0]) & (x[first:last] < high[0]))

    def _is_free(self, spots: Floats, size: Floats) -> Mask:
        apart = np.abs(spots[:, None] - self._taken[:, :2]) >= (size + self._taken[:, 2:]) / 2 - 1e-9
        return apart.any(axis=2).all(axis=1)

    def _add(self, text: Text) -> None:
        self._texts.append(text)
        size = _plate(text.text) * [1.1 if text.is_bold else 1, 1] + 2
        self._taken = np.vstack([self._taken, [text.x, text.y, *size]])


def _plate(text: str) -> Floats:
    return np.array([text_width(text, _SIZE) + 6, _SIZE + 3])


def _probes(points: Floats) -> Floats:
    total = lengths(points)[-1]
    return point_at(points, np.linspace(0, total, int(total / _PROBE) + 2))


def _gaps(spots: Floats, size: Floats, points: Floats) -> Floats:
    """From the edge of a label at each spot to each point."""
    beyond = np.maximum(np.abs(spots[:, None] - points) - size / 2, 0)
    return np.hypot(beyond[..., 0], beyond[..., 1])
