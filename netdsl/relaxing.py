"""The continuous relaxation of a model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from netdsl.ir import Arcs, Model, require_type


def relax(model: Model) -> Model:
    """The model in which flows, durations, vehicles and variables may be fractions, and every trip may split."""
    require_type("model", model, Model)

    def fractional(arcs: Arcs) -> Arcs:
        return replace(arcs, integer=np.zeros(len(arcs), dtype=bool))

    project, commodities, side = model.project, model.commodities, model.side
    if project:
        project = replace(project, tasks=fractional(project.tasks))
    if commodities:
        trips = commodities.trips._replace(is_unsplit=np.zeros_like(commodities.trips.is_unsplit))
        commodities = replace(commodities, trips=trips, whole_vehicles=False)
    if side:
        side = replace(side, variables=side.variables._replace(integer=np.zeros_like(side.variables.integer)))
    return replace(
        model, arcs=fractional(model.arcs), project=project, commodities=commodities, side=side, expectations=()
    )
