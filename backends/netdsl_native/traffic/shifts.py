"""Shifts flow from the dearer segment of a pair to the cheaper, by Newton's step with a safeguard."""

from __future__ import annotations

import math

import numpy as np

from netdsl_native.kernels import Array, kernel
from netdsl_native.traffic.laws import Laws, Traffic, price
from netdsl_native.traffic.pairs import Pairs
from netdsl_native.traffic.roads import Demand

_ROUNDING = 2.0**-52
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
        lively[pair] = pair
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
    dear = pairs.links[pairs.start[pair] : pairs.middle[pair]]
    cheap = pairs.links[pairs.middle[pair] : pairs.start[pair + 1]]
    dear_cost, dear_curvature, dear_size = _sums(traffic, dear)
    cheap_cost, cheap_curvature, cheap_size = _sums(traffic, cheap)
    saving, curvature = abs(dear_cost - cheap_cost), dear_curvature + cheap_curvature
    noise = _ROUNDING * (dear_size + cheap_size)
    if saving <= noise:
        return 0.0
    if dear_cost < cheap_cost:
        dear, cheap = cheap, dear
    layers = pairs.layers[pairs.first[pair] : pairs.first[pair + 1]]
    most = _trip_room(demand, traffic.volume, load.shape[1], dear, cheap)

    wanted = stride * saving / curvature if 0 < curvature < np.inf else np.inf
    step, short, far, leap = 0.0, 0.0, np.inf, 2.0
    for _ in range(_MOST_TRIALS):
        step = _room(load, layers, dear, min(wanted, most))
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
    _move(demand, load, traffic.volume, layers, dear, cheap, step)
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


@kernel
def _trip_room(demand: Demand, volume: Array, arc_count: int, dear: Array, cheap: Array) -> float:
    """How far the bounds of an elastic trip, which heads its segment, let the shift go."""
    if len(dear) and dear[0] >= arc_count:
        return max(volume[dear[0]] - demand.lower[dear[0]], 0.0)
    if len(cheap) and cheap[0] >= arc_count:
        return max(demand.upper[cheap[0]] - volume[cheap[0]], 0.0)
    return np.inf


@kernel
def _room(load: Array, layers: Array, links: Array, wanted: float) -> float:
    """As much of what is wanted as these layers send all along a segment."""
    room = 0.0
    for layer in layers:
        room += _carried(load, layer, links, wanted)
        if room >= wanted:
            return wanted
    return room


@kernel
def _carried(load: Array, layer: int, links: Array, most: float) -> float:
    for link in links:
        if link < load.shape[1]:
            most = min(most, load[layer, link])
            if most == 0:
                break
    return most


@kernel
def _move(demand: Demand, load: Array, volume: Array, layers: Array, dear: Array, cheap: Array, step: float) -> None:
    for link in dear:
        volume[link] = max(volume[link] - step, demand.lower[link])
    for link in cheap:
        volume[link] = min(volume[link] + step, demand.upper[link])
    # With a little to spare, a step that is meant to empty the segment does so in spite of rounding.
    spare = step * _ROUNDING * (len(layers) - 1)
    for layer in layers:
        share = _carried(load, layer, dear, step + spare)
        if share > 0:
            for link in dear:
                if link < load.shape[1]:
                    load[layer, link] -= share
            for link in cheap:
                if link < load.shape[1]:
                    load[layer, link] += share
            step -= share
            if step <= 0:
                break
