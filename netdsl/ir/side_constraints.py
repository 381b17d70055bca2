"""A formulation of one's own: variables, linear rows and terms of the goal, beside the network or the project."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from netdsl.ir.linear import Linear, Quantity
from netdsl.ir.numbers import Floats, Indices, Mask

AT_MOST, EQUAL, AT_LEAST = 1, 0, -1
SENSES = {"<=": AT_MOST, "==": EQUAL, ">=": AT_LEAST}


class Variables(NamedTuple):
    names: tuple[str, ...]
    lower: Floats
    upper: Floats
    integer: Mask


class Requirement(NamedTuple):
    """Where a row comes from: its `statement` in the source, and the `case` of that statement's loop."""

    label: str | None
    statement: str
    where: str
    case: str

    @property
    def name(self) -> str:
        return self.label or self.statement + self.case

    def __str__(self) -> str:
        return f"{self.name} ({self.where})"


@dataclass(frozen=True, eq=False)
class SideConstraints:
    """Each of `rows` is a left side less its right side, and compares with zero as its `sense` says.

    `goal` has one row, which is added to what is minimized.
    """

    variables: Variables
    rows: Linear
    sense: Indices
    requirements: tuple[Requirement, ...]
    goal: Linear

    @property
    def has_starts(self) -> bool:
        """Whether some requirement is about the start of a task."""
        return bool((self.rows.kind == Quantity.START).any())

    @property
    def is_only_a_goal(self) -> bool:
        return not (len(self.sense) or len(self.variables.names))

    def counts(self, *kinds: Quantity) -> bool:
        """Whether a requirement or the goal has a term of any of these kinds."""
        return bool(np.isin(self.rows.kind, kinds).any() or np.isin(self.goal.kind, kinds).any())

    def relaxed(self) -> SideConstraints:
        return replace(self, variables=self.variables._replace(integer=np.zeros_like(self.variables.integer)))

    def renumbered(self, kind: Quantity, kept: Indices) -> SideConstraints:
        return replace(self, rows=self.rows.renumbered(kind, kept), goal=self.goal.renumbered(kind, kept))

    def with_only(self, rows: Indices) -> SideConstraints:
        kept = tuple(self.requirements[row] for row in rows.tolist())
        return SideConstraints(self.variables, self.rows.take(rows), self.sense[rows], kept, self.goal)


class VariableValues(NamedTuple):
    """A backend's answer about the `var` and `require` statements.

    Attributes
    ----------
    values : array
        One for each variable.
    multipliers : array
        One for each requirement, which times its multiplier joins what is minimized. For an infeasible model, they
        weigh the requirements into one that no flow meets.
    conflict : array of int
        Requirements that cannot all hold.
    """

    values: Floats = np.zeros(0)
    multipliers: Floats | None = None
    conflict: Indices | None = None
