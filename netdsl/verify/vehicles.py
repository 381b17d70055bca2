"""Vehicles: that they circulate and have room for the load, and what they could save at given prices."""

from __future__ import annotations

import math

import numpy as np

from netdsl.ir import Arcs, Model, Routing
from netdsl.ir.numbers import Floats, Mask, dot, largest, show, sum_by
from netdsl.verify.duality import PRICE_NOISE, savings
from netdsl.verify.feasibility import ROUNDING


def vehicle_violation(model: Model, load: Floats, vehicles: Floats | None) -> str | None:
    arcs, count = model.arcs, len(model.nodes)
    if vehicles is None or vehicles.shape != load.shape or not np.isfinite(vehicles).all():
        return "it has no vehicles"
    is_allowed = (arcs.vehicle_lower <= vehicles) & (vehicles <= arcs.vehicle_upper)
    for arc in np.flatnonzero(~is_allowed | ((vehicles % 1 != 0) & model.has_whole_vehicles)):
        return f"{model.link_name(arc)} cannot have {float(vehicles[arc])!r} vehicles"
    circulating = vehicles * ~arcs.is_hired
    leaving, arriving = sum_by(arcs.tail, circulating, count), sum_by(arcs.head, circulating, count)
    for node in np.flatnonzero(np.abs(leaving - arriving) > ROUNDING * leaving * (not model.has_whole_vehicles)):
        return f"{show(arriving[node])} vehicles enter node {model.nodes.names[node]}, and {show(leaving[node])} leave"
    for arc in np.flatnonzero((load + arcs.preload) * (1 - ROUNDING) > arcs.room_in(vehicles)):
        return f"{model.link_name(arc)} carries {show(load[arc])} in {show(vehicles[arc])} vehicles, which is too much"
    return None


def can_be_served(model: Model) -> Mask:
    """The arcs that need no vehicle, or whose vehicles can come back."""
    from scipy.sparse import coo_array, csgraph

    arcs, count = model.arcs, len(model.nodes)
    driven = np.flatnonzero((arcs.vehicle_upper > 0) & ~arcs.is_hired)
    roads = coo_array((np.ones(len(driven)), (arcs.tail[driven], arcs.head[driven])), shape=(count, count))
    part = csgraph.connected_components(roads, connection="strong")[1]
    is_served = (arcs.room_in(arcs.vehicle_upper) > 0) & (arcs.is_hired | (part[arcs.tail] == part[arcs.head]))
    return is_served | (arcs.carries == np.inf)


def fares(model: Model, routing: Routing) -> Floats:
    """What a unit of load pays for its room in a vehicle."""
    if routing.fare is None or routing.fare.shape != (len(model.arcs),):
        return np.zeros(len(model.arcs))
    return np.where(model.arcs.carries < np.inf, np.maximum(routing.fare, 0), 0)


def vehicle_savings(model: Model, load: Floats, routing: Routing) -> float:
    """The fares of the empty room, and what each arc's vehicles could save alone if they earned full fares."""
    arcs, vehicles, potential, fare = model.arcs, routing.vehicles, routing.vehicle_potential, fares(model, routing)
    assert vehicles is not None
    if potential is None or potential.shape != (len(model.nodes),) or not np.isfinite(potential).all():
        return math.inf
    earned = fare * np.where(fare > 0, arcs.carries, 0) + (potential[arcs.tail] - potential[arcs.head]) * ~arcs.is_hired
    own = Arcs.between(arcs.tail, arcs.head, lower=arcs.vehicle_lower, upper=arcs.vehicle_upper, cost=arcs.vehicle_cost)
    noise = PRICE_NOISE * max(largest(potential), largest(earned))
    return savings(own, vehicles, earned, None, noise) + dot(
        fare, np.maximum(arcs.room_in(vehicles) - load - arcs.preload, 0)
    )
