"""Rows of results, which JSON and CSV share."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from netdsl.ir.numbers import Numbers, plain

_ROWS_AT_ONCE = 10_000


class Records(NamedTuple):
    """Columns by heading; one that does not apply is None. Those named in `verbatim` do not hold numbers."""

    size: int
    columns: dict[str, Numbers | None]
    verbatim: tuple[str, ...]

    def rows(self) -> Iterator[tuple[Any, ...]]:
        """Python values, with None for a number that is missing or infinite."""
        for first in range(0, self.size, _ROWS_AT_ONCE):
            chunk = slice(first, first + _ROWS_AT_ONCE)
            yield from zip(*(self._cells(heading, chunk) for heading in self.columns))

    def objects(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.columns, row)) for row in self.rows())

    def _cells(self, heading: str, chunk: slice) -> Any:
        column = self.columns[heading]
        if column is None:
            return repeat(None)
        return column[chunk].tolist() if heading in self.verbatim else finite_or_none(column[chunk])


def finite_or_none(column: Numbers) -> list[Any]:
    return [plain(value) if abs(value) < math.inf else None for value in column.tolist()]


def objects(items: Iterable[Any]) -> Numbers:
    return np.fromiter(items, dtype=object)
