"""The graph IR: frozen, typed, in NumPy columns. Imports nothing else of ours."""

from netdsl.ir.arcs import Arcs, Place
from netdsl.ir.commodities import NONE, Balances, Commodities, Layers, Routing, Rules, Trips
from netdsl.ir.costs import Curve, Segments
from netdsl.ir.goal import Goal, Weights
from netdsl.ir.grid import Buses, Generators, Grid, Lines, Voltages
from netdsl.ir.model import OUTSIDE, Expectation, Model, Nodes, require_type
from netdsl.ir.project import Project, Timing
from netdsl.ir.solution import Answer, Cut, Cycle, Prices, Solution, Status

__all__ = [
    "NONE",
    "OUTSIDE",
    "Answer",
    "Arcs",
    "Balances",
    "Buses",
    "Commodities",
    "Curve",
    "Cut",
    "Cycle",
    "Expectation",
    "Generators",
    "Goal",
    "Grid",
    "Layers",
    "Lines",
    "Model",
    "Nodes",
    "Place",
    "Prices",
    "Project",
    "Routing",
    "Rules",
    "Segments",
    "Solution",
    "Status",
    "Timing",
    "Trips",
    "Voltages",
    "Weights",
    "require_type",
]
