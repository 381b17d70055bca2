"""The graph IR: frozen, typed, in NumPy columns. Imports nothing else of ours."""

from netdsl.ir.arcs import Arcs, Place
from netdsl.ir.costs import Curve, Segments
from netdsl.ir.model import OUTSIDE, Expectation, Goal, Model, Nodes, require_type
from netdsl.ir.solution import Answer, Cut, Cycle, Prices, Solution, Status

__all__ = [
    "OUTSIDE",
    "Answer",
    "Arcs",
    "Curve",
    "Cut",
    "Cycle",
    "Expectation",
    "Goal",
    "Model",
    "Nodes",
    "Place",
    "Prices",
    "Segments",
    "Solution",
    "Status",
    "require_type",
]
