"""Which lines a change of active power pushes above their ratings."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netdsl.analysis.outages.results import Overload, is_overload
from netdsl.ir.grid import Complexes
from netdsl.ir.numbers import Floats, Indices
from netdsl.ir.power import Power

# Nearly every outage moves every line a little, so an old overload is listed only if its loading rises this much.
CLEARLY_WORSE = 0.01


class Ratings(NamedTuple):
    """The base case. A line whose flow stays between `lowest` and `highest` is within its rating at both ends."""

    rating: Floats
    ends: Complexes
    loading: Floats
    lowest: Floats
    highest: Floats

    @staticmethod
    def of(power: Power, rating: Floats) -> Ratings:
        # Both ends are taken in the line's direction, so a change of flow adds to both.
        ends = np.array([power.from_end, -power.to_end])
        room, offset = np.sqrt(np.maximum(rating**2 - ends.imag**2, 0)), ends.real[0] - ends.real
        return Ratings(rating, ends, power.loading, (offset - room).max(axis=0), (offset + room).min(axis=0))

    def exceeded(self, flow: Floats, dead: Indices) -> tuple[tuple[Overload, ...], int, float]:
        """The new and the worse overloads, worst first; how many old ones persist; and the MVA added above ratings."""
        is_suspect = (flow <= self.lowest) | (flow >= self.highest)
        is_suspect[dead] = False
        lines = np.flatnonzero(is_suspect)
        ends = self.ends[:, lines]
        loading = np.abs(ends + (flow[lines] - ends.real[0])).max(axis=0) / self.rating[lines]
        lines, loading = lines[is_overload(loading)], loading[is_overload(loading)]
        before = self.loading[lines]
        added = np.maximum(loading - np.maximum(before, 1), 0) @ self.rating[lines]
        is_new = ~is_overload(before)
        listed = np.flatnonzero(is_new | (loading >= before + CLEARLY_WORSE))
        listed = listed[np.argsort(-loading[listed], kind="stable")]
        columns = (column[listed].tolist() for column in (lines, flow[lines], loading, is_new))
        return tuple(map(Overload, *columns)), int((~is_new).sum()), float(added)
