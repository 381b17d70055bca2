"""The part of a program that the model's author wrote: variables, requirements and terms of the goal."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from netdsl.ir.linear import Linear, Quantity
from netdsl.ir.numbers import Floats
from netdsl.ir.side import EQUAL, Choices, Side
from netdsl_pulp.program import Program, Terms, scaled

# A quantity as terms of the program, plus a constant.
Spelling = Callable[[Quantity, int], tuple[Terms, float]]


class SideRows:
    def __init__(self, side: Side, program: Program, spelling: Spelling, branches: bool) -> None:
        self.side, self.program, self.spelling, self.branches = side, program, spelling, branches
        _, lower, upper, integer = side.variables
        self.columns = list(map(program.column, lower.tolist(), upper.tolist(), 0 * integer, integer & branches))
        # Each row is turned into an upper limit, and scaled if its coefficients are far from 1.
        least, most = side.rows.extremes()
        middle = np.rint(np.log2(np.sqrt(np.minimum(least, most)) * np.sqrt(most) + (most == 0)))
        self.turn = np.where(side.sense == EQUAL, 1.0, side.sense) * 2.0 ** -np.where(
            (least < 1e-4) | (least > 1e4), middle, 0
        )
        self.rows = [
            program.row(terms, "==" if sense == EQUAL else "<=", -constant)
            for (terms, constant), sense in zip(self._spelled(side.rows.times(self.turn)), side.sense.tolist())
        ]
        ((terms, constant),) = self._spelled(side.goal)
        program.constant += constant
        for column, cost in terms:
            program.columns[column] = program.columns[column]._replace(cost=program.columns[column].cost + cost)

    def _spelled(self, linear: Linear) -> list[tuple[Terms, float]]:
        rows, constants = [Terms() for _ in range(len(linear))], linear.constant.tolist()
        columns = (linear.row, linear.kind, linear.index, linear.coefficient)
        for row, kind, index, coefficient in zip(*(column.tolist() for column in columns)):
            terms, constant = (
                ([(self.columns[index], 1.0)], 0.0) if kind == Quantity.VARIABLE else self.spelling(kind, index)
            )
            rows[row] += scaled(terms, coefficient)
            constants[row] += coefficient * constant
        return list(zip(rows, constants))

    def make_elastic(self) -> None:
        """Any requirement may be missed at a cost of 1."""
        for row in self.rows:
            signs = (-1, 1) if self.program.rows[row].sense == "==" else (-1,)
            self.program.rows[row].terms.extend((self.program.column(cost=1), sign) for sign in signs)

    def choices(self, values: Floats, duals: Floats | None) -> Choices:
        _, lower, upper, integer = self.side.variables
        chosen = np.where(integer & self.branches, np.rint(values[self.columns]), values[self.columns])
        return Choices(np.clip(chosen, lower, upper) + 0.0, None if duals is None else 0 - duals[self.rows] * self.turn)
