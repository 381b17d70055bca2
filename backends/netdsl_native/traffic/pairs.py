"""Merges equal detours, of which neighbouring origins have many, so that each is priced once for all."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netdsl.ir import ragged
from netdsl_native.kernels import Array, Runner, kernel
from netdsl_native.traffic.survey import FIRST_LENGTH, KEY, LAYER, LENGTH, Detours


class Pairs(NamedTuple):
    """Pairs of alternative segments. Those of a pair lie in `links`, from `start[pair]` to `middle[pair]` and from
    there to `start[pair + 1]`. The layers that may use it are `layers[first[pair] : first[pair + 1]]`.

    `drift` is the net flow that the latest round has shifted from the first segment to the second.
    """

    start: Array
    middle: Array
    links: Array
    first: Array
    layers: Array
    drift: Array

    @staticmethod
    def of(parts: list[Detours], run: Runner) -> Pairs:
        table = np.concatenate([part.table for part in parts])
        links = np.concatenate([part.links for part in parts])
        start, middle, first, layers = np.zeros((4, len(table) + 1), np.intp)
        pairs = Pairs(start, middle, np.empty_like(links), first, layers, np.zeros(0))
        by_key = np.argsort(table[:, KEY], kind="stable")
        count = run(_merge, table, links, ragged.starts(table[:, LENGTH]), by_key, pairs)
        return pairs._replace(middle=middle[:count], links=pairs.links[: start[count]], drift=np.zeros(count))


@kernel
def segments(pairs: Pairs, pair: int, is_reversed: bool) -> tuple[Array, Array]:
    first = pairs.links[pairs.start[pair] : pairs.middle[pair]]
    second = pairs.links[pairs.middle[pair] : pairs.start[pair + 1]]
    return (second, first) if is_reversed else (first, second)


@kernel
def _merge(table: Array, links: Array, start: Array, by_key: Array, pairs: Pairs) -> int:
    count, end, members = 0, 0, 0
    for row in by_key:
        detour = links[start[row] : start[row + 1]]
        if count == 0 or not _are_equal(detour, pairs.links[pairs.start[count - 1] : end]):
            pairs.middle[count] = end + table[row, FIRST_LENGTH]
            for link in detour:
                pairs.links[end] = link
                end += 1
            count += 1
        elif pairs.layers[members - 1] == table[row, LAYER]:
            continue
        pairs.layers[members] = table[row, LAYER]
        members += 1
        pairs.start[count], pairs.first[count] = end, members
    return count


@kernel
def _are_equal(one: Array, other: Array) -> bool:
    place = 0
    while place < min(len(one), len(other)) and one[place] == other[place]:
        place += 1
    return place == len(one) == len(other)
