"""Stated positions, as places on the page."""

from __future__ import annotations

import numpy as np

from netdsl.ir.numbers import Floats

_LAST_LATITUDE = 85


def stated(position: Floats) -> Floats:
    return position[np.isfinite(position).all(axis=1)]


def can_be_degrees(position: Floats) -> bool:
    east, north = stated(position).T
    return bool(((east >= -180) & (east <= 360) & (np.abs(north) <= 90)).all())


def seem_degrees(position: Floats) -> bool:
    """Made-up coordinates are round, or start near their origin. Those of real places are neither."""
    known = stated(position)
    if not len(known) or not can_be_degrees(known) or (known * 4 % 1 == 0).mean() > 0.5:
        return False
    known = np.column_stack([_unwrapped(known[:, 0]), known[:, 1]])
    nearest = np.clip(0, known.min(axis=0), known.max(axis=0))
    return bool(np.hypot(*nearest) > np.ptp(known, axis=0).max() / 2)


def mercator(position: Floats) -> Floats:
    latitude = np.radians(np.clip(position[:, 1], -_LAST_LATITUDE, _LAST_LATITUDE))
    return np.column_stack([np.radians(_unwrapped(position[:, 0])), np.arcsinh(np.tan(latitude))])


def _unwrapped(longitude: Floats) -> Floats:
    """Places on both sides of the date line stay together, unless they go round most of the world."""
    shifted = longitude % 360
    spans = [np.nanmax(own) - np.nanmin(own) for own in (shifted, longitude)]
    return shifted if spans[0] < 180 < spans[1] else longitude


def in_unit_square(position: Floats) -> Floats:
    """With north up. All NaN unless two of the positions differ."""
    known = stated(position) / 2
    if not len(known) or not (span := np.ptp(known, axis=0).max()):
        return np.full(position.shape, np.nan)
    is_given = np.isfinite(position).all(axis=1, keepdims=True)
    return np.where(is_given, (position / 2 - known.min(axis=0)) / span * [1, -1], np.nan)
