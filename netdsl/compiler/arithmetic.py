"""Operations on columns of numbers, exact for whole numbers of any size that a float can span."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from netdsl.ir.formula import OPERATIONS
from netdsl.ir.numbers import EXACT_IN_FLOAT, Indices, Numbers, as_exact, as_floats, as_numbers, largest, sum_by

COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}

_EXACT: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda top, bottom: top / bottom if top % bottom else top // bottom,
    "%": operator.mod,
    "^": operator.pow,
    "min": min,
    "max": max,
    "negate": operator.neg,
    "abs": abs,
    "floor": operator.pos,
    "ceil": operator.pos,
}


def compute(operation: str, *operands: Numbers) -> Numbers:
    """The result, with NaN where it is undefined or where finite operands give no finite result."""
    floats = [as_floats(operand) for operand in operands]
    with np.errstate(all="ignore"):
        result = OPERATIONS[operation](*floats) + 0.0
    finite = np.logical_and.reduce([np.isfinite(operand) for operand in floats])
    result[finite & np.isinf(result)] = np.nan
    if operation not in _EXACT or max(map(largest, (result, *floats))) < EXACT_IN_FLOAT:
        return result
    whole = np.logical_and.reduce([np.floor(operand) == operand for operand in floats])
    rows = np.flatnonzero(whole & finite & np.isfinite(result))
    exact = result.astype(object)
    exact[rows] = list(map(_EXACT[operation], *(as_exact(operand[rows]) for operand in operands)))
    return as_numbers(exact)


def reduce_lists(function: str, owner: Indices, items: Numbers, count: int) -> Numbers:
    """The sum, min or max of each row's items; NaN for the min or max of none."""
    if function == "sum":
        fits = largest(items) * len(items) < EXACT_IN_FLOAT or largest(items) > 1e290
        with np.errstate(all="ignore"):
            return as_numbers(sum_by(owner, as_floats(items) if fits else as_exact(items), count))
    result = np.full(count, np.nan, dtype=items.dtype)
    result[owner] = items
    (np.minimum if function == "min" else np.maximum).at(result, owner, items)
    return result
