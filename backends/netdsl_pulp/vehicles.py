"""The part of a program that is about vehicles: their circulation, and the room that they offer."""

from __future__ import annotations

import numpy as np

from netdsl.backend import Routing
from netdsl.ir import Arcs, Model
from netdsl.ir.numbers import Floats
from netdsl.rounding import settled
from netdsl_pulp.program import Program, Terms


class VehicleRows:
    def __init__(self, model: Model, program: Program, terms: list[Terms], offset: Floats, are_whole: bool) -> None:
        self.model, self.are_whole, arcs = model, are_whole, model.arcs
        bounds = zip(arcs.vehicle_lower.tolist(), arcs.vehicle_upper.tolist(), arcs.vehicle_cost.tolist())
        self.columns = [program.column(lower, upper, cost, are_whole and upper > 0) for lower, upper, cost in bounds]
        outflow: list[Terms] = [[] for _ in model.nodes.names]
        for arc in np.flatnonzero(~arcs.is_hired).tolist():
            outflow[arcs.tail[arc]].append((self.columns[arc], 1))
            outflow[arcs.head[arc]].append((self.columns[arc], -1))
        self.balances = [program.row(row, "==", 0) for row in outflow]
        self.coupled = np.flatnonzero(arcs.carries < np.inf)
        self.couplings = [
            program.row([*terms[arc], (self.columns[arc], -arcs.carries[arc])], "<=", -offset[arc] - arcs.preload[arc])
            for arc in self.coupled.tolist()
        ]

    def vehicles(self, values: Floats) -> Floats:
        arcs, vehicles = self.model.arcs, values[self.columns]
        if self.are_whole or (np.abs(vehicles - np.rint(vehicles)) < 1e-12).all():
            return np.rint(vehicles) + 0.0
        # A hired vehicle counts as one that stays where it is.
        head = np.where(arcs.is_hired, arcs.tail, arcs.head)
        roads = Arcs.between(arcs.tail, head, lower=arcs.vehicle_lower, upper=arcs.vehicle_upper)
        return settled(np.zeros(len(self.balances)), roads, vehicles)

    def with_prices(self, routing: Routing, duals: Floats) -> Routing:
        fare = np.zeros(len(self.columns))
        fare[self.coupled] = 0 - duals[self.couplings]
        return routing._replace(fare=fare, vehicle_potential=duals[self.balances])
