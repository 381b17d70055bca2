"""Compiles `arc` statements."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from netdsl.compiler.attributes import bound, by_name
from netdsl.compiler.batches import Batch
from netdsl.compiler.costs import COST_ATTRIBUTES, with_costs
from netdsl.compiler.expressions import names
from netdsl.compiler.registry import Registry
from netdsl.compiler.scope import Scope
from netdsl.compiler.vehicles import VEHICLE_ATTRIBUTES, with_vehicles
from netdsl.ir import Arcs
from netdsl.ir.numbers import Indices, as_floats, show
from netdsl_grammar import syntax

_ATTRIBUTES = ("lower", "capacity", *COST_ATTRIBUTES, "integer", *VEHICLE_ATTRIBUTES)


def compile_arcs(batch: Batch, scope: Scope, statement: syntax.Arc, registry: Registry) -> tuple[Arcs, Indices]:
    """The statement's arcs, between the registry's provisional node numbers, and their order in the source."""
    is_shared = scope.definitions.has_commodities
    is_mirrored = statement.two_way and not is_shared
    attributes = by_name(scope, statement.attributes, _ATTRIBUTES, "an arc")
    order = batch.order(scope)
    tail = registry.mention(scope, statement.tail, names(scope, statement.tail), 2 * order)
    head = registry.mention(scope, statement.head, names(scope, statement.head), 2 * order + 1)
    lower, upper = bound(scope, attributes, "lower", 0), bound(scope, attributes, "capacity", np.inf)
    if "lower" in attributes:
        span = attributes["lower"].span
        if statement.two_way:
            hint = "for a link that differs by direction, write -> with a negative lower"
            scope.require(lower == 0, span, "a two-way arc has no lower bound", hint)
        scope.require(lower < np.inf, span, "lower cannot be inf")
        scope.require(
            (lower >= 0) | (not is_shared),
            span,
            "with trips, zones, commodities or vehicles, no flow runs backwards",
            "write two arcs",
        )
    elif "segments" in attributes and not (statement.two_way or is_shared):
        lower = np.broadcast_to(-np.inf, scope.size)
    if "capacity" in attributes:
        scope.require(
            (lower <= upper) & (upper > -np.inf),
            attributes["capacity"].span,
            lambda row: f"capacity {show(upper[row])} is below the lower bound {show(lower[row])}",
            "write inf for no limit",
        )
    arcs = Arcs.between(
        tail,
        head,
        lower=lower,
        upper=upper,
        integer="integer" in attributes,
        two_way=is_mirrored,
        label=None if statement.label is None else names(scope, statement.label).texts(),
        **batch.origin(scope),
    )
    arcs = with_vehicles(scope, attributes, with_costs(scope, attributes, arcs, is_mirrored))
    if "integer" in attributes:
        has_room = np.ceil(as_floats(arcs.lower)) <= np.floor(as_floats(arcs.upper))
        scope.require(has_room, attributes["integer"].span, "no whole number lies between the bounds")
    if is_mirrored:
        return replace(arcs, lower=0 - arcs.upper), order
    return (arcs.both_ways(), np.repeat(order, 2)) if statement.two_way else (arcs, order)
