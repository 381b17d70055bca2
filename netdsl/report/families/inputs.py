"""What a model states of its nodes and arcs, as the columns that stand beside the results."""

from __future__ import annotations

import numpy as np

from netdsl.ir import Arcs, Model
from netdsl.ir.numbers import as_floats, sum_by
from netdsl.report.document import Columns
from netdsl.report.families import charges


def of_nodes(model: Model) -> Columns:
    nodes = model.nodes
    ranges, supply = model.exchanges.take(np.flatnonzero(model.node_exchanges)), as_floats(model.fixed_supply)
    columns: Columns = {"supply": model.fixed_supply}
    if len(ranges):
        node, ends = np.maximum(ranges.tail, ranges.head), as_floats(np.array([ranges.lower, ranges.upper]))
        least, most = (supply + sum_by(node, end, len(nodes)) for end in np.where(ranges.tail < 0, ends, -ends[::-1]))
        columns = {"supply": np.where(least == most, least, np.nan)}
        columns |= {"least_supply": np.where(least < most, least, np.nan)}
        columns |= {"most_supply": np.where(least < most, most, np.nan)}
    if (nodes.capacity < np.inf).any():
        columns["capacity"] = nodes.capacity
    return columns | charges.stated(nodes, "fixed_cost")


def of_arcs(arcs: Arcs) -> Columns:
    """`cost` is that of one unit, and NaN where that depends on the flow."""
    is_linear = ~arcs.curved & (np.bincount(arcs.segments.arc, minlength=len(arcs)) <= 1 + arcs.two_way)
    cost = arcs.cost
    if arcs.curves or len(arcs.segments):
        with np.errstate(all="ignore"):
            cost = np.where(is_linear, arcs.slope_at(np.ones(len(arcs))), np.nan)
    columns: Columns = {"lower": arcs.lower if (arcs.lower[~arcs.two_way] != 0).any() else None}
    columns |= {"capacity": arcs.upper, "cost": cost, "gain": arcs.gain if arcs.has_gains else None}
    if arcs.has_times:
        columns["free_flow_time"] = arcs.time_at(np.zeros(len(arcs)))
    return columns | charges.stated(arcs, "fixed_cost", "lower_if_used")
