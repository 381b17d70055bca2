"""Arithmetic on expressions in what the solver chooses. Whatever is not linear is refused at its place."""

from __future__ import annotations

import numpy as np

from netdsl.compiler.scope import Scope
from netdsl.ir.linear import Linear
from netdsl.ir.numbers import Numbers, as_floats
from netdsl_grammar.syntax import Expression


def as_linear(value: Linear | Numbers) -> Linear:
    return value if isinstance(value, Linear) else Linear.fixed(as_floats(value))


def calculate_linear(scope: Scope, at: Expression, operation: str, operands: list[Linear | Numbers]) -> Linear:
    left, right, minus = operands[0], operands[-1], np.full(scope.size, -1.0)
    if operation == "negate":
        return as_linear(left).times(minus)
    if operation in ("+", "-"):
        return as_linear(left).plus(as_linear(right) if operation == "+" else as_linear(right).times(minus))
    if operation == "*" and isinstance(left, np.ndarray):
        left, right = right, left
    if operation in ("*", "/") and isinstance(right, np.ndarray):
        factor = as_floats(right)
        scope.require(factor != 0 if operation == "/" else np.isfinite(factor), at.span, "this factor is not finite")
        with np.errstate(all="ignore"):
            product = as_linear(left).times(factor if operation == "*" else 1 / factor)
        is_finite = np.bincount(product.row, ~np.isfinite(product.coefficient), scope.size) == 0
        scope.require(is_finite, at.span, "this factor is too large")
        return product
    hint = "what the solver chooses may only be added up, and multiplied or divided by numbers"
    raise scope.error(at.span, "this is not linear", hint)
