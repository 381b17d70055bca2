"""Makes a table of a pandas or polars data frame, or of a mapping of columns."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netdsl.files import clean
from netdsl.tables.numerals import Stored
from netdsl.tables.options import NO_OPTIONS, Options
from netdsl.tables.table import Table
from netdsl_grammar import NetError

_MISSING_TYPES = ("NoneType", "NAType", "NaTType", "MaskedConstant")


def from_frame(name: str, frame: Any, options: Options = NO_OPTIONS) -> Table:
    """NaN and None are empty cells. The named levels of a pandas index are the first columns."""
    levels = getattr(getattr(frame, "index", None), "names", ())
    if any(level is not None and level not in getattr(frame, "columns", ()) for level in levels):
        frame = frame.reset_index(allow_duplicates=True)
    if hasattr(frame, "items"):
        pairs = list(frame.items())
    elif hasattr(frame, "get_columns"):
        pairs = [(column.name, column) for column in frame.get_columns()]
    else:
        pairs = []
    if not pairs or not all(_is_column(values) for _, values in pairs):
        hint = 'pass a data frame, or a mapping such as {"city": ["Lille", "Paris"], "demand": [3, 4]}'
        raise NetError.saying(f"the {type(frame).__name__} given for table {name} is not a set of columns", hint)
    (first, reference), *others = pairs
    for heading, values in others:
        if len(values) != len(reference):
            lengths = f"column {heading} has {len(values)} cells, and column {first} has {len(reference)}"
            raise NetError.saying(f"in table {name}, {lengths}", "write None for an empty cell")
    header, lines = [_text(heading) for heading, _ in pairs], np.arange(1, len(reference) + 1)
    return Table(name, "<frame>", header, lines, lambda position: _cells(pairs[position][1]), options)


def _is_column(values: Any) -> bool:
    is_sequence = isinstance(values, Collection) or hasattr(values, "to_list")
    return is_sequence and not isinstance(values, str | bytes | Mapping | set) and getattr(values, "ndim", 1) == 1


def _cells(values: Any) -> NDArray[Any]:
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind in "iuf" and len(values) and not np.ma.is_masked(values):
        array = np.asarray(values)
        if array.min() >= 0 and array.max() < 1e8 and (array % 1 == 0).all():
            # The form that a column reads fastest.
            return array.astype(np.int64).astype("S8")
    listed = values.to_list() if hasattr(values, "to_list") else values
    return np.array(list(map(_text, listed)), dtype=object)


def _text(value: Any) -> str:
    if isinstance(value, str):
        return clean(str(value)).strip()
    if isinstance(value, float):
        return "" if value != value else Stored.of(value)
    if isinstance(value, Integral | np.bool_):
        return Stored.of(int(value))
    if isinstance(value, Decimal) and value.is_finite() and value == value.to_integral_value():
        return Stored(f"{value.to_integral_value():f}")
    if isinstance(value, Real | Decimal):
        return _text(float(value))
    if isinstance(value, list | tuple | np.ndarray):
        return ", ".join(map(_text, value))
    return "" if type(value).__name__ in _MISSING_TYPES else str(value)
