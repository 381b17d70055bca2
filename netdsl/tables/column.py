"""A column of cells, which become numbers or names only when a model uses them as such."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netdsl.ir.numbers import EXACT_IN_FLOAT, Indices, Mask, Number, Numbers, as_numbers, largest

_NUMBER = re.compile(r"[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf|infinity)", re.IGNORECASE)
_ZERO_PADDED = re.compile(r"[-+]?0[0-9]")


def read_number(text: str) -> Number:
    """The number that a text spells, exactly if it is written in whole digits; else NaN."""
    text = text.replace("−", "-")
    if not _NUMBER.fullmatch(text):
        return math.nan
    value = float(text)
    if math.isinf(value):
        return value if "i" in text.lower() else math.nan
    if abs(value) >= EXACT_IN_FLOAT and "e" not in text.lower() and not text.partition(".")[2].strip("0"):
        return int(Decimal(text))
    return value


@dataclass(frozen=True, eq=False)
class Column:
    """`cells` holds fixed-width UTF-8 bytes, or strings. `locate` says where in its table a cell stands."""

    cells: NDArray[Any]
    locate: Callable[[int], str] | None = None

    @staticmethod
    def of(texts: Sequence[str], locate: Callable[[int], str] | None = None) -> Column:
        return Column(np.array(texts, dtype=object), locate)

    def text(self, row: int) -> str:
        cell = self.cells[row]
        return cell if isinstance(cell, str) else cell.decode()

    @cached_property
    def is_empty(self) -> Mask:
        return self.cells == ("" if self.cells.dtype == object else b"")

    @cached_property
    def names(self) -> tuple[Indices, list[str]]:
        """Each cell's position in a list of the distinct texts, and that list."""
        if self.cells.dtype == object:
            seen: dict[str, int] = {}
            codes = [seen.setdefault(cell, len(seen)) for cell in self.cells.tolist()]
            return np.array(codes, dtype=np.intp), list(seen)
        if (whole := self._small_whole_numbers) is not None and whole.max() < 4 * len(whole):
            occurs = np.bincount(whole) > 0
            return (np.cumsum(occurs) - 1)[whole], list(map(str, np.flatnonzero(occurs).tolist()))
        # Sorting machine words is several times faster than sorting strings.
        packed = self.cells.itemsize <= 8
        keys = self.cells.astype("S8").view(np.uint64) if packed else self.cells
        distinct, inverse = np.unique(keys, return_inverse=True)
        return inverse, [cell.decode() for cell in (distinct.view("S8") if packed else distinct).tolist()]

    @cached_property
    def numbers(self) -> Numbers:
        """Each cell's number, or NaN."""
        if (whole := self._small_whole_numbers) is not None:
            return whole.astype(np.float64)
        if self.cells.dtype != object and (numbers := self._plain_numbers()) is not None:
            return numbers
        codes, texts = self.names
        return as_numbers([read_number(text) for text in texts])[codes]

    @cached_property
    def _small_whole_numbers(self) -> Indices | None:
        """The commonest kind of column, plain digits without leading zeros, is read a digit of all cells at a time."""
        if self.cells.dtype != "S8" or not len(self.cells):
            return None
        places = self.cells.view(np.uint8).reshape(-1, 8).T.copy()
        if not places[0].all() or ((places[0] == ord("0")) & (places[1] != 0)).any():
            return None
        whole = np.zeros(len(self.cells), dtype=np.uint32)
        for letters in places[places.any(axis=1)]:
            is_present = (letters != 0).view(np.uint8)
            digits = (letters - ord("0")) * is_present
            if digits.max() > 9:
                return None
            whole *= 1 + 9 * is_present
            whole += digits
        return whole.astype(np.intp)

    def _plain_numbers(self) -> Numbers | None:
        if (self.cells.view(np.uint8) == ord("_")).any():
            return None
        try:
            with np.errstate(all="ignore"):
                numbers = np.where(self.is_empty, b"nan", self.cells).astype(np.float64)
        except ValueError:
            return None
        return numbers if largest(numbers) < EXACT_IN_FLOAT and not np.isinf(numbers).any() else None

    @cached_property
    def reads_as_number(self) -> Mask:
        """The cells that compare as numbers. `007` is a code, and equals only `007`."""
        codes, texts = self.names
        return np.array([bool(_NUMBER.fullmatch(t)) and not _ZERO_PADDED.match(t) for t in texts], dtype=bool)[codes]
