"""Chooses how a network's nodes are laid out, and fits them to the page."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netdsl.ir.numbers import Floats, Indices
from netdsl.report.drawing.layered import Pair, layered
from netdsl.report.drawing.stress import relaxed

_MOST_LAYERED_NODES, _MOST_LAYERED_PAIRS = 70, 160
_LEAST_GAP = 45


class Placement(NamedTuple):
    places: Floats
    bends: dict[Pair, Floats]


def coordinates(position: Floats) -> Floats:
    """The stated positions, scaled to a unit square with north up. All NaN unless two of them differ."""
    is_given = np.isfinite(position[:, 0]) & np.isfinite(position[:, 1])
    known = position[is_given] / 2
    if not len(known) or not (span := np.ptp(known, axis=0).max()):
        return np.full(position.shape, np.nan)
    return np.where(is_given[:, None], (position / 2 - known.min(axis=0)) / span * [1, -1], np.nan)


def placed(tail: Indices, head: Indices, position: Floats, step: float) -> Placement:
    """`step` is the least distance between layers."""
    count, given = len(position), coordinates(position)
    pairs = list(dict.fromkeys((a, b) for a, b in zip(tail.tolist(), head.tolist()) if a != b))
    is_small = count <= _MOST_LAYERED_NODES and len(pairs) <= _MOST_LAYERED_PAIRS
    if is_small and np.isnan(given).all() and (found := layered(count, pairs, step)):
        return Placement(*found)
    places = relaxed(tail, head, given) if np.isnan(given).any() else given
    side = min(1100, (0.9 if count <= 12 else 1.2) * step * count**0.5 + 60)
    places = (places - places.min(axis=0)) * side / max(np.ptp(places, axis=0).max(), 1e-9)
    return Placement(_spaced(_apart(places, 28)) if is_small else _apart(places, 3), {})


def _spaced(places: Floats) -> Floats:
    """Close nodes yield a little, so that an arc between them shows."""
    for _ in range(30):
        offset = places[:, None] - places
        distance = np.maximum(np.hypot(offset[..., 0], offset[..., 1]), 1e-9)
        places = places + (offset * (np.maximum(_LEAST_GAP - distance, 0) / distance / 3)[..., None]).sum(axis=1)
    return places


def _apart(places: Floats, gap: float) -> Floats:
    """Nodes that share a spot form a ring round it."""
    _, spot, crowd = np.unique(places.round(1), axis=0, return_inverse=True, return_counts=True)
    spot = spot.ravel()
    turn = 2 * np.pi * np.argsort(np.argsort(spot, kind="stable")) / crowd[spot]
    return places + gap * (crowd[spot] > 1)[:, None] * np.column_stack([np.cos(turn), np.sin(turn)])
