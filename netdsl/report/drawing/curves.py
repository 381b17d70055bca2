"""The geometry of one arc: its course, where it leaves the nodes' boxes, and its arrowhead."""

from __future__ import annotations

import numpy as np

from netdsl.ir.numbers import Floats
from netdsl.report.drawing.scene import Box, Polygon

_SAMPLES = 24


def course(start: Floats, bends: Floats, end: Floats, bow: float) -> Floats:
    """A smooth line through the bends, whose middle is `bow` pixels to the right of the direction of travel."""
    corners = np.vstack([start, bends, end])
    share = np.linspace(0, 1, _SAMPLES * (len(corners) - 1) + 1)
    slopes, at = np.gradient(corners, axis=0), share * (len(corners) - 1)
    piece = np.minimum(at.astype(np.intp), len(corners) - 2)
    t = (at - piece)[:, None]
    points = corners[piece] + (corners[piece + 1] - corners[piece]) * t * t * (3 - 2 * t)
    points += t * (1 - t) * ((1 - t) * slopes[piece] - t * slopes[piece + 1])
    return points + np.outer(4 * bow * share * (1 - share), right_of(end - start))


def port(node: Box, towards: Floats) -> Floats:
    """Where an arc meets the side of a box in a layer. One aimed at the centre would cut across the boxes around it."""
    across, down = towards - [node.x, node.y]
    reach = np.copysign(max(node.width / 2 - 5, 0), across)
    return np.array([node.x + reach, node.y + 0.3 * node.height * np.tanh(down / max(abs(across), 1))])


def detour(start: Floats, end: Floats, others: Floats) -> float:
    """A bow for an arc that would run through another node, and seem to stop there.

    `others` has the centre, width and height of each. A longer arc bows further, and so goes round shorter ones.
    """
    length, side = max(float(np.hypot(*(end - start))), 1), right_of(end - start)
    share, aside = (others[:, :2] - start) @ (end - start) / length**2, (others[:, :2] - start) @ side
    reach, is_between = others[:, 2:] @ np.abs(side) / 2 + 4, (share > 0) & (share < 1)
    # Along a row of nodes, many arcs need room above each other. Elsewhere a slight bow will do.
    sizes = [1, 0.5, 1.5, 2] if (np.abs(aside[is_between]) < 1e-6).any() else [0.25, 0.5, 1]
    bows = min(16 + length / 5, 50 + length / 12) * np.append(0, np.outer(sizes, [-1, 1]))
    hits = (np.abs(aside - np.outer(bows, 4 * share * (1 - share))) < reach)[:, is_between].sum(axis=1)
    return float(bows[np.argmin(hits + 0.15 * np.arange(len(bows)))])


def loop(node: Box, number: int) -> Floats:
    """Each further loop of a node goes round those before it."""
    turn, radius = np.linspace(0, 2 * np.pi, 2 * _SAMPLES), node.height / 4 + 16 + 12 * number
    return np.column_stack([node.x - 0.8 * radius * np.sin(turn), node.y - radius * (1 - np.cos(turn))])


def right_of(direction: Floats) -> Floats:
    return np.array([-direction[1], direction[0]]) / max(np.hypot(*direction), 1e-9)


def lengths(points: Floats) -> Floats:
    return np.concatenate([[0], np.cumsum(np.hypot(*np.diff(points, axis=0).T))])


def point_at(points: Floats, distances: Floats) -> Floats:
    along = lengths(points)
    return np.column_stack([np.interp(distances, along, points[:, 0]), np.interp(distances, along, points[:, 1])])


def between(points: Floats, tail: Box, head: Box) -> Floats:
    """The stretch from the edge of one box to that of the other."""
    along = lengths(points)
    probes = np.linspace(0, along[-1], int(along[-1]) + 2)
    places = point_at(points, probes)
    is_outside = np.ones(len(probes), dtype=bool)
    for box in (tail, head):
        beyond = np.abs(places - [box.x, box.y]) - [box.width / 2 - box.radius, box.height / 2 - box.radius]
        is_outside &= np.hypot(*np.maximum(beyond, 0).T) > box.radius + 1.5
    outside = probes[is_outside]
    return _stretch(points, outside[0], outside[-1]) if len(outside) > 1 else points


def _stretch(points: Floats, first: float, last: float) -> Floats:
    along, ends = lengths(points), point_at(points, np.array([first, last]))
    return np.vstack([ends[0], points[(along > first) & (along < last)], ends[1]])


def with_arrow(points: Floats, width: float, colour: str) -> tuple[Floats, Polygon]:
    """The line, cut short so that it does not blunt its arrowhead, and that arrowhead."""
    total = lengths(points)[-1]
    size = min(7 + 1.1 * width, 0.6 * total)
    base = point_at(points, np.array([total - size]))[0]
    side = right_of(points[-1] - base) * (0.5 * width + 0.28 * size + 0.5)
    return _stretch(points, 0, total - 0.9 * size), Polygon(np.array([points[-1], base + side, base - side]), colour)
