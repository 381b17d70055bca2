"""The travel time of the Bureau of Public Roads: free_time * (1 + b * (x / capacity)^power)."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from netdsl.ir.formula import Formula, X, number
from netdsl.ir.numbers import Floats

_SHAPE = ("*", "number", ("+", 1, ("*", "number", ("^", ("/", "x", "number"), "number"))))


class Bpr(NamedTuple):
    """Each field is one number, or one for each row."""

    free_time: Any
    capacity: Any
    b: Any
    power: Any

    @property
    def formula(self) -> Formula:
        """Nothing is folded, so that `of` knows it again."""
        load = Formula("^", (Formula("/", (X, number(self.capacity))), number(self.power)))
        delay = Formula("+", (number(1), Formula("*", (number(self.b), load))))
        return Formula("*", (number(self.free_time), delay))

    @staticmethod
    def of(formula: Formula) -> Bpr | None:
        """The law that a formula spells, if it is one that rises from x = 0."""
        values: list[Any] = []
        if not _matches(formula, _SHAPE, values):
            return None
        free_time, b, capacity, power = values
        rises = np.all(capacity > 0) and all(np.all((value >= 0) & (value < np.inf)) for value in (free_time, b, power))
        return Bpr(free_time, capacity, b, power) if rises else None

    @staticmethod
    def within(formula: Formula) -> Bpr | None:
        return Bpr.of(formula) or next(filter(None, map(Bpr.within, formula.operands)), None)

    @property
    def marginal(self) -> Bpr:
        """The derivative of x times the time is a law of the same kind."""
        return self._replace(b=self.b * (self.power + 1))

    def integral(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self.free_time * x * (1 + self.b / (self.power + 1) * (x / self.capacity) ** self.power)


def _matches(formula: Formula, shape: Any, values: list[Any]) -> bool:
    if isinstance(shape, tuple):
        operands = zip(formula.operands, shape[1:])
        return formula.operation == shape[0] and all(_matches(operand, part, values) for operand, part in operands)
    if shape == "number":
        values.append(formula.value)
    return formula.operation == shape if isinstance(shape, str) else formula.equals(shape)
