"""The cost that the subproblem P-aux minimizes: so much a unit of load, and a charge for each vehicle begun."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from netdsl.ir.numbers import Floats
from netdsl_native.kernels import Array, kernel

# A share of a vehicle, or of an amount moved, that is only rounding error.
DUST = 1e-12


class Staircase(NamedTuple):
    """Columns over the arcs. `charge` is the paper's lambda, and `prepaid` the vehicles that run in any case."""

    cost: Array
    charge: Array
    carries: Array
    preload: Array
    prepaid: Array
    lower: Array
    upper: Array

    def significant_amounts(self, load: Floats) -> Floats:
        """Theorem 3: between two of these, the cost of moving an amount round any cycle is linear.

        A step is paid only beyond its edge, so the edge itself is as good as the limit from either side.
        """
        charged = np.flatnonzero((self.charge > 0) & (self.carries < np.inf))
        carries, taken = self.carries[charged], (load + self.preload)[charged]
        spare = np.ceil(taken / carries - DUST) * carries - taken
        edges = np.concatenate([carries, spare, carries - spare])
        amounts = np.concatenate([edges[edges > DUST * np.tile(carries, 3)], load - self.lower, self.upper - load])
        amounts = np.unique(amounts[(amounts > DUST * load.max(initial=0)) & (amounts < np.inf)])
        return amounts[np.diff(amounts, prepend=0) > DUST * amounts]


@kernel
def extra_cost(stairs: Staircase, arc: int, load: float, change: float) -> float:
    """What a rise or a fall in the arc's load costs; infinite if it breaks a bound."""
    slack = 0.1 * DUST * abs(change)
    if change > stairs.upper[arc] - load + slack or change < stairs.lower[arc] - load - slack:
        return math.inf
    vehicles_added = _vehicles(stairs, arc, load + change) - _vehicles(stairs, arc, load)
    return stairs.cost[arc] * change + stairs.charge[arc] * vehicles_added


@kernel
def _vehicles(stairs: Staircase, arc: int, load: float) -> float:
    return max(stairs.prepaid[arc], np.ceil((load + stairs.preload[arc]) / stairs.carries[arc] - DUST))
