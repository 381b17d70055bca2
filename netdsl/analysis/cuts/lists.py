"""Many short lists of numbers, without a Python object for each."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from netdsl.ir.numbers import Indices


@dataclass(frozen=True, eq=False)
class Lists:
    """List i is `items[starts[i]:starts[i + 1]]`."""

    items: Indices
    starts: Indices

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, index: int) -> Indices:
        return self.items[self.starts[:-1][index] : self.starts[1:][index]]

    def __iter__(self) -> Iterator[Indices]:
        return (self.items[start:stop] for start, stop in pairwise(self.starts))

    @property
    def lengths(self) -> Indices:
        return np.diff(self.starts)

    @property
    def owner(self) -> Indices:
        """The list that each item is in."""
        return np.repeat(np.arange(len(self)), self.lengths)

    @property
    def following(self) -> Indices:
        """For each position in `items`, the next in its list, or after the last, the first. No list may be empty."""
        position = np.arange(1, len(self.items) + 1)
        position[self.starts[1:] - 1] = self.starts[:-1]
        return position

    def each_sorted(self) -> Lists:
        offset = self.owner * (self.items.max(initial=0) + 1)
        return Lists(np.sort(self.items + offset) - offset, self.starts)

    def tolist(self) -> list[list[int]]:
        items = self.items.tolist()
        return [items[start:stop] for start, stop in pairwise(self.starts.tolist())]
