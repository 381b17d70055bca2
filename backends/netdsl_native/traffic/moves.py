"""Moves flow from one segment to another for the layers that share them, as far as they have flow to move."""

from __future__ import annotations

from netdsl_native.kernels import Array, kernel
from netdsl_native.traffic.roads import Demand

ROUNDING = 2.0**-52


@kernel
def room(demand: Demand, load: Array, volume: Array, layers: Array, dear: Array, cheap: Array, wanted: float) -> float:
    """As much of what is wanted as can move. An elastic trip heads its segment, and has bounds of its own."""
    if len(dear) and dear[0] >= load.shape[1]:
        wanted = min(wanted, volume[dear[0]] - demand.lower[dear[0]])
    if len(cheap) and cheap[0] >= load.shape[1]:
        wanted = min(wanted, demand.upper[cheap[0]] - volume[cheap[0]])
    found = 0.0
    for layer in layers:
        found += _carried(load, layer, dear, wanted)
        if found >= wanted:
            return wanted
    return found


@kernel
def _carried(load: Array, layer: int, links: Array, most: float) -> float:
    for link in links:
        if link < load.shape[1]:
            most = min(most, load[layer, link])
            if most == 0:
                break
    return most


@kernel
def move(demand: Demand, load: Array, volume: Array, layers: Array, dear: Array, cheap: Array, step: float) -> None:
    for link in dear:
        volume[link] = max(volume[link] - step, demand.lower[link])
    for link in cheap:
        volume[link] = min(volume[link] + step, demand.upper[link])
    # With a little to spare, a step that is meant to empty the segment does so in spite of rounding.
    spare = step * ROUNDING * (len(layers) - 1)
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
