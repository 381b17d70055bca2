"""Compiles the attributes that open an arc to vehicles."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from netdsl.compiler.attributes import Attributes, bound
from netdsl.compiler.scope import Scope
from netdsl.ir import Arcs
from netdsl.ir.numbers import LARGEST, Floats, as_floats

VEHICLE_ATTRIBUTES = ("vehicle_cost", "vehicle_lower", "vehicle_capacity", "carries", "preload", "hired")
# Beyond this, a solver could not tell a vehicle's share from none.
_MOST_CARRIED = 1e12


def with_vehicles(scope: Scope, attributes: Attributes, arcs: Arcs) -> Arcs:
    if not (given := [at for name, at in attributes.items() if name in VEHICLE_ATTRIBUTES]):
        return arcs

    def column(name: str, default: float | None, most: float = LARGEST) -> Floats:
        values, least = as_floats(bound(scope, attributes, name, default)), -LARGEST if name == "vehicle_cost" else 0
        span = attributes.get(name, given[0]).span
        scope.require(values >= least, span, f"{name} cannot be {'so low' if least else 'negative'}")
        scope.require(values <= most, span, f"{name} can be at most {most:g}", "give the most that could be needed")
        return values

    lower, upper = np.ceil(column("vehicle_lower", 0)), np.floor(column("vehicle_capacity", np.inf, np.inf))
    scope.require(lower <= upper, given[0].span, "no whole number of vehicles lies between the bounds")
    carries = column("carries", None, _MOST_CARRIED) if "carries" in attributes else np.full(scope.size, np.inf)
    if "preload" in attributes and "carries" not in attributes:
        raise scope.error(attributes["preload"].span, "a preload takes room in vehicles", "add carries")
    return replace(
        arcs,
        vehicle_cost=column("vehicle_cost", None) * (not scope.definitions.counts_time),
        vehicle_lower=lower,
        vehicle_upper=upper,
        carries=carries,
        preload=column("preload", 0),
        is_hired=np.full(scope.size, "hired" in attributes),
    )
