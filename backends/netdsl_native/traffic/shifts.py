"""Shifts flow from the dearer segment of a pair to the cheaper, by Newton's step with a safeguard."""

from __future__ import annotations

import math

import numpy as np

from netdsl_native.kernels import Array, kernel
from netdsl_native.traffic.laws import Laws, Traffic, price
from netdsl_native.traffic.moves import ROUNDING, move, room
from netdsl_native.traffic.pairs import Pairs, segments
from netdsl_native.traffic.roads import Demand

# A step is good enough if it misses its aim by no more than this share of the difference in cost.
_LEFT_OVER = 0.2
_MOST_TRIALS = 80
_PASSES = 16
# A pair stays in the round while it gains this share of what the others do on average.
_LIVELY_SHARE = 0.1
# Pairs that still gain after one exact step are undoing each other's work, and overshooting settles them sooner.
_OVER_RELAXATION = 1.6


@kernel
def shift_round(
    laws: Laws, demand: Demand, pairs: Pairs, load: Array, traffic: Traffic, lively: Array
) -> tuple[float, int]:
    """One pass over all pairs, and more over those that still gain.

    Returns about twice what the first pass has saved, and the number of shifts.
    """
    count, first_gain, trifle, shifts = len(lively), 0.0, 0.0, 0
    for pair in range(count):
        lively[pair], pairs.drift[pair] = pair, 0.0
    for turn in range(_PASSES):
        candidates, count, gain = lively[:count], 0, 0.0
        for pair in candidates:
            saved = _shift(laws, demand, pairs, load, traffic, pair, _OVER_RELAXATION if turn else 1.0)
            gain, shifts = gain + saved, shifts + (saved > 0)
            if saved > trifle:
                lively[count] = pair
                count += 1
        first_gain, trifle = first_gain if turn else gain, _LIVELY_SHARE * gain / max(count, 1)
    return first_gain, shifts


@kernel
def _shift(laws: Laws, demand: Demand, pairs: Pairs, load: Array, traffic: Traffic, pair: int, stride: float) -> float:
    """Tries `stride` times Newton's step, and searches on if that is far off. Returns the step times the saving."""
    dear, cheap = segments(pairs, pair, False)
    dear_cost, dear_curvature, dear_size = _sums(traffic, dear)
    cheap_cost, cheap_curvature, cheap_size = _sums(traffic, cheap)
    saving, curvature = abs(dear_cost - cheap_cost), dear_curvature + cheap_curvature
    noise = ROUNDING * (dear_size + cheap_size)
    if saving <= noise:
        return 0.0
    if dear_cost < cheap_cost:
        dear, cheap = cheap, dear
    layers = pairs.layers[pairs.first[pair] : pairs.first[pair + 1]]

    wanted = stride * saving / curvature if 0 < curvature < np.inf else np.inf
    step, short, far, leap = 0.0, 0.0, np.inf, 2.0
    for _ in range(_MOST_TRIALS):
        step = room(demand, load, traffic.volume, layers, dear, cheap, wanted)
        if step == 0 and far == np.inf:
            return 0.0
        left = price(laws, traffic, dear, -step) - price(laws, traffic, cheap, step)
        if abs(left) <= max((stride - 1 + _LEFT_OVER) * saving, noise) or (left > 0 and step < wanted):
            break
        short, far = (step, far) if left > 0 else (short, step)
        # The step may be wrong by many orders of magnitude, as on a root of x at zero.
        wanted = short * leap if far == np.inf else far / leap if short == 0 else math.sqrt(short) * math.sqrt(far)
        leap = min(leap * leap, 1e16)
        if not short < wanted < far:
            break
    move(demand, load, traffic.volume, layers, dear, cheap, step)
    pairs.drift[pair] += step if dear_cost > cheap_cost else -step
    return saving * step


@kernel
def _sums(traffic: Traffic, links: Array) -> tuple[float, float, float]:
    """A segment's cost, its curvature, and the size of the terms whose rounding blurs the cost."""
    cost, curvature, size = 0.0, 0.0, 0.0
    for link in links:
        cost += traffic.cost[link]
        curvature += traffic.curvature[link]
        size += abs(traffic.cost[link])
    return cost, curvature, size
