"""Random numbers for kernels, by Park and Miller's generator, whose products fit 64 bits."""

from __future__ import annotations

import numpy as np

from netdsl_native.kernels.primitives import Array, kernel

_MULTIPLIER, _MODULUS = 48271, 2**31 - 1


def new_rng(random: np.random.Generator) -> Array:
    return random.integers(1, _MODULUS, size=1, dtype=np.int64)


@kernel
def uniform(rng: Array) -> float:
    """A random number strictly between 0 and 1."""
    rng[0] = rng[0] * _MULTIPLIER % _MODULUS
    return float(rng[0] / _MODULUS)


@kernel
def below(rng: Array, count: int) -> int:
    return int(uniform(rng) * count)
