"""A table's columns as a reader sees them: headings, and cells that are already text."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping
from typing import NamedTuple

import numpy as np

from netdsl.ir.numbers import Floats, Indices, Numbers, as_floats, largest
from netdsl.report.document import Table, heading_of
from netdsl.report.drawing.scene import legible

MOST_LETTERS = 1000
_MOST_DECIMALS = 6
_NODES = ("tail", "head", "origin", "destination", "bus")
_SHARES = ("share", "loading", "volume_capacity", "fill")
# These are differences, so they can consist of rounding error alone.
_DIFFERENCES = ("reduced_cost", "slack", "dual", "potential")
_FLAGS = ("used", "conflicts")
# A column of nothing but these says nothing.
_VOID = {"", "∞", "-∞"}
_HEADINGS = {"tail": "From", "head": "To", "lower": "Minimum", "upper": "Maximum", "used": "Open", "where": "Line"}
_MEANINGS = {
    "potential": "falls, along an arc that is in use and not full, by the cost of one more unit",
    "reduced_cost": "is how much cheaper an idle arc must become to be worth using, and is negative on a bottleneck",
    "supply": "is what a node sends less what it receives, so a demand is negative",
    "slack": "is how far a task can slip, or how far a requirement is from its limit",
    "dual": "is the rate at which the objective changes with the requirement's limit",
    "toll": "is the delay that one more traveller causes the others",
    "fill": "is the share of the vehicles' capacity that is taken",
    "loading": "is the flow as a share of the rating",
}


class Column(NamedTuple):
    """Each distinct cell is among the `values` once. Those of a column of nodes are the nodes' names, then a blank."""

    key: str
    heading: str
    values: list[str]
    codes: Indices
    is_text: bool = False
    is_node: bool = False

    def text(self, row: int) -> str:
        return self.values[self.codes[row]]

    @property
    def meaning(self) -> str | None:
        return f"{heading_of(self.key).capitalize()} {_MEANINGS[self.key]}." if self.key in _MEANINGS else None


def columns_of(
    table: Table,
    nodes: Mapping[str, int],
    is_rough: bool = False,
    stated: Container[str] = (),
    units: Mapping[str, str] = {},
) -> list[Column]:
    """Those that have anything to show.

    In a table that `is_rough`, digits beyond a column's last are error. The `stated` columns are inputs, and have none.
    """
    columns, names = [], [*(legible(name, MOST_LETTERS) for name in nodes), ""]
    for key, cells in table.columns.items():
        heading = _HEADINGS.get(key, heading_of(key).capitalize()) + (f" ({units[key]})" if key in units else "")
        if cells is None:
            continue
        if key in _FLAGS:
            is_empty = key == "conflicts" and not cells.any()
            column = Column(key, heading, ["no", "yes", ""], np.where(is_empty, 2, cells != 0), is_text=True)
        elif key not in table.texts:
            column = Column(key, heading, *_numbers(key, cells, is_rough, key in stated))
        elif key in _NODES:
            codes = np.array([nodes.get(name, -1) for name in cells.tolist()], dtype=np.intp)
            column = Column(key, heading, names, codes, is_text=True, is_node=True)
        else:
            column = Column(key, heading, *_texts(cells), is_text=True)
        if {column.values[code] for code in np.unique(column.codes).tolist()} - ({""} if column.is_text else _VOID):
            columns.append(column)
    return columns


def _texts(cells: Numbers) -> tuple[list[str], Indices]:
    code_of = dict[object, int]()
    codes = np.array([code_of.setdefault(cell, len(code_of)) for cell in cells.tolist()], dtype=np.intp)
    return ["" if cell is None else legible(str(cell), MOST_LETTERS) for cell in code_of], codes


def _numbers(key: str, cells: Numbers, is_rough: bool, is_stated: bool) -> tuple[list[str], Indices]:
    """All have the same decimals, so that they line up. Only a number that would vanish gets more."""
    if cells.dtype.kind in "iO":
        exact = [isinstance(cell, int) for cell in cells.tolist()]
        texts, codes = _numbers(key, np.where(exact, 0.0, as_floats(cells)), is_rough, is_stated)
        spelled = (f"{cell:,}" if own else texts[code] for cell, own, code in zip(cells.tolist(), exact, codes))
        return _texts(np.fromiter(spelled, dtype=object))
    numbers, codes = np.unique(as_floats(cells), return_inverse=True)
    if key in _SHARES:
        texts = [f"{share:.1%}" if math.isfinite(share) else "" for share in numbers.tolist()]
    else:
        scale = largest(numbers[np.isfinite(numbers)])
        numbers[np.abs(numbers) < min(1e-9 * max(scale, key in _DIFFERENCES), 1e-6) * (not is_stated)] = 0
        decimals = _decimals(numbers[np.abs(numbers) < 1e15], scale)
        is_rough = is_rough and not is_stated and (scale > 1e-3 or key in _DIFFERENCES)
        texts = [_spelled(number, decimals, is_rough) for number in numbers.tolist()]
    values, merged = _texts(np.fromiter(texts, dtype=object))
    return values, merged[codes]


def _decimals(numbers: Floats, scale: float) -> int:
    """As many as the numbers were written with, or else enough for five digits of the largest."""
    magnitude = math.floor(math.log10(scale or 1))
    for decimals in range(min(max(9 - magnitude, 2), _MOST_DECIMALS) + 1):
        if np.allclose(numbers.round(decimals), numbers, rtol=1e-12, atol=min(1e-9, 1e-9 * scale)):
            return decimals
    return min(max(4 - magnitude, 2), _MOST_DECIMALS)


def _spelled(number: float, decimals: int, is_rough: bool) -> str:
    if not math.isfinite(number):
        return "" if math.isnan(number) else "∞" if number > 0 else "-∞"
    if abs(number) >= 1e22 or (0 < abs(number) < 10**-decimals / 2 and not is_rough):
        return f"{number:.3g}"
    return f"{number:z,.{decimals}f}"
