"""Random numbers that are the same interpreted and compiled: Lehmer's generator stays within 63 bits."""

from __future__ import annotations

import numpy as np

from netdsl_native.kernels import Array, kernel

_MODULUS, _MULTIPLIER = 2**31 - 1, 48271


def new_dice(random: np.random.Generator) -> Array:
    return random.integers(1, _MODULUS, size=1, dtype=np.int64)


@kernel
def uniform(dice: Array) -> float:
    """Strictly between 0 and 1."""
    dice[0] = dice[0] * _MULTIPLIER % _MODULUS
    return float(dice[0] / _MODULUS)


@kernel
def below(dice: Array, count: int) -> int:
    return int(uniform(dice) * count)
