"""Integrals of many functions at once, to near machine precision."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from netdsl.ir.numbers import Floats, Indices

_DEEPEST = 260
_ACCURACY = 1e-14
# Not a half: with steps at round numbers, two halves can agree with the whole and all be wrong.
_SPLIT = 2**0.5 - 1
# The seven-point Lobatto-Kronrod rule on [0, 1]. It samples both ends,
# so a kink cannot hide between the last node and the edge of a panel.
_NODES = (1 + np.array([-1, -((2 / 3) ** 0.5), -(0.2**0.5), 0, 0.2**0.5, (2 / 3) ** 0.5, 1]))[:, None] / 2
_WEIGHTS = np.array([77, 432, 625, 672, 625, 432, 77]) / 2940


def integrate(function: Callable[[Indices, Floats], Floats], start: Floats, end: Floats, has_steps: bool) -> Floats:
    """Each row's integral from `start` to `end`; `function(rows, x)` evaluates those rows along x's last axis.

    A panel is split until its parts agree with it. An infinite value at an end counts as zero, which
    the splitting then makes harmless if the singularity is integrable. If it is not, the result is infinite.
    """

    def panel(rows: Indices, left: Floats, right: Floats) -> tuple[Floats, Floats]:
        values = function(rows, left + _NODES * (right - left))
        for edge in (values[0], values[-1]):
            edge[np.isinf(edge)] = 0
        return _WEIGHTS @ values * (right - left), _WEIGHTS @ np.abs(values) * np.abs(right - left)

    integral, most_panels = np.zeros(len(start)), 256 * len(start) + (500_000 if has_steps else 0)
    rows = np.flatnonzero(start != end)
    left, right = start[rows], end[rows]
    allowance = np.zeros(len(start))
    with np.errstate(all="ignore"):
        coarse, size = panel(rows, left, right)
        allowance[rows] = _ACCURACY * size
        for _ in range(_DEEPEST):
            if not len(rows):
                return integral
            middle = left + _SPLIT * (right - left)
            (first, first_size), (second, second_size) = panel(rows, left, middle), panel(rows, middle, right)
            # Splitting on would only chase the rounding error of the function or of its argument.
            blur = 4e-16 * np.abs(middle / (right - left)) * np.abs(second - first) + 1e-15 * (first_size + second_size)
            unsettled = np.abs(first + second - coarse) > allowance[rows] + blur
            unsettled &= (np.abs(right - left) > 1e-14 * np.abs(middle)) & (len(rows) < most_panels)
            integral += np.bincount(rows[~unsettled], (first + second)[~unsettled], len(start))
            rows = np.tile(rows[unsettled], 2)
            left, middle, right = left[unsettled], middle[unsettled], right[unsettled]
            left, right = np.concatenate([left, middle]), np.concatenate([middle, right])
            coarse = np.concatenate([first[unsettled], second[unsettled]])
    integral[rows] = np.copysign(np.inf, coarse)
    return integral
