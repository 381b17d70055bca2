"""The graph IR: frozen, typed, in NumPy columns. Of our own code it imports only the declared attributes."""

from netdsl.ir.answer import Answer, Prices, Status
from netdsl.ir.arcs import Arcs, Place
from netdsl.ir.commodities import NONE, AggregatedCommodities, Balances, Commodities, CommodityBounds, Routing, Trips
from netdsl.ir.costs import Curve, Segments
from netdsl.ir.flows import FlowModel
from netdsl.ir.goal import Goal, Weights
from netdsl.ir.grid import Buses, Generators, Grid, GridModel, Lines, ReactiveRanges, Voltages
from netdsl.ir.model import OUTSIDE, Expectation, Model, Nodes, require_type
from netdsl.ir.multicommodity import CommodityModel, VehicleModel
from netdsl.ir.project import Project, ProjectModel, Timing
from netdsl.ir.solution import Cut, Cycle, Solution
