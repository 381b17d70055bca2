"""Extrapolates a round of shifts.

Two pairs that share a steep link, and are flat elsewhere, pass a trickle of flow to each other for ever. Their
shifts together leave the steep link alone, so one long step in that direction does the work of thousands.
"""

from __future__ import annotations

import numpy as np

from netdsl_native.kernels import Array, kernel
from netdsl_native.traffic.laws import Laws, Traffic, price
from netdsl_native.traffic.moves import move, room
from netdsl_native.traffic.pairs import Pairs, segments
from netdsl_native.traffic.roads import Demand

# A pair takes part only if it has room to repeat its drift this often.
_LEAST_REPEATS = 4


@kernel
def follow_drift(
    laws: Laws, demand: Demand, pairs: Pairs, load: Array, traffic: Traffic, change: Array, links: Array
) -> None:
    """`change` is work space over the links, and `links` lists them all."""
    for link in links:
        change[link] = 0.0
    repeats = np.inf
    for pair in range(len(pairs.drift)):
        if pairs.drift[pair]:
            dear, cheap = segments(pairs, pair, pairs.drift[pair] < 0)
            layers, step = pairs.layers[pairs.first[pair] : pairs.first[pair + 1]], abs(pairs.drift[pair])
            most = room(demand, load, traffic.volume, layers, dear, cheap, repeats * step) / step
            if most < _LEAST_REPEATS:
                pairs.drift[pair] = 0.0
                continue
            repeats = min(repeats, most)
            for link in dear:
                change[link] -= step
            for link in cheap:
                change[link] += step

    repeats = _line_search(laws, traffic, change, links, repeats)
    for pair in range(len(pairs.drift)):
        if repeats and pairs.drift[pair]:
            dear, cheap = segments(pairs, pair, pairs.drift[pair] < 0)
            layers, step = pairs.layers[pairs.first[pair] : pairs.first[pair + 1]], abs(pairs.drift[pair])
            step = room(demand, load, traffic.volume, layers, dear, cheap, repeats * step)
            move(demand, load, traffic.volume, layers, dear, cheap, step)
    price(laws, traffic, links, 0.0)


@kernel
def _line_search(laws: Laws, traffic: Traffic, change: Array, links: Array, most: float) -> float:
    """How often to repeat the change: Newton's step, cut back until the objective still falls at its end."""
    slope, curvature = 0.0, 0.0
    for link in links:
        if change[link]:
            slope += change[link] * traffic.cost[link]
            curvature += change[link] * change[link] * traffic.curvature[link]
    repeats = min(most, -0.9 * slope / curvature) if curvature > 0 else most
    while slope < 0 and 0.5 < repeats < np.inf:
        final_slope = 0.0
        for link in range(len(links)):
            if change[link]:
                final_slope += change[link] * price(laws, traffic, links[link : link + 1], repeats * change[link])
        if final_slope <= 0:
            return repeats
        repeats /= 2
    return 0.0
