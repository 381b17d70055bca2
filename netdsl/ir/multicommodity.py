"""The families in which commodities share the arcs: on their own, or in vehicles."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from netdsl.ir.arcs import Arcs
from netdsl.ir.commodities import NONE, AggregatedCommodities, Commodities, CommodityBounds
from netdsl.ir.flows import FlowModel
from netdsl.ir.linear import Linear, Quantity
from netdsl.ir.model import Model
from netdsl.ir.node_quantities import NodeQuantities
from netdsl.ir.numbers import Floats, Indices, Mask, as_floats, is_finite


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CommodityModel(Model):
    """Trips or named commodities. Every arc is one-way, and its bounds and costs apply to its total load."""

    subject = "trips or commodities"

    commodities: Commodities

    @staticmethod
    def of(arcs: Arcs, **parts: Any) -> CommodityModel:
        """A VehicleModel if any of the arcs has vehicles."""
        return (VehicleModel if arcs.has_vehicles else CommodityModel)(arcs=arcs, **parts)

    @cached_property
    def aggregated(self) -> AggregatedCommodities:
        return AggregatedCommodities.of(self.commodities, as_floats(self.nodes.supply), self.arcs, self.exchanges)

    @cached_property
    def link_pce(self) -> Floats:
        """The load in a unit of each link's flow. An exchange counts its commodity's own units."""
        return np.append(np.ones(len(self.arcs)), self.commodities.pce_of(self.commodities.of_exchange))

    @cached_property
    def links(self) -> Arcs:
        return super().links.scaled(self.link_pce) if self.commodities.has_pce else super().links

    @property
    def own_costs(self) -> Floats:
        """What a unit of the flow that each commodity bound is about adds to the objective."""
        bounds = self.commodities.bounds
        return bounds.cost * self.commodities.pce_of(bounds.commodity)

    @cached_property
    def with_goal_in_costs(self) -> Self:
        if (side := self.side_on_links) is None or (model := self._with_goal_on_links(self.link_pce)) is None:
            return self
        own, bounds = model.commodities, model.commodities.bounds
        added = side.goal.on(Quantity.COMMODITY_FLOW, len(bounds.arc)) / own.pce_of(bounds.commodity)
        return replace(model, commodities=replace(own, bounds=bounds._replace(cost=bounds.cost + added)))

    @property
    def with_tolls_in_costs(self) -> Self:
        return self.with_goal_in_costs if self.arcs.has_times and self.goal.weights.cost == 1 else self

    @property
    def layers(self) -> AggregatedCommodities:
        """The name of `aggregated` in release 0.1.0."""
        return self.aggregated

    @property
    def fixed_supply(self) -> Floats:
        return self.aggregated.supply.sum(axis=0)

    @property
    def node_exchanges(self) -> Mask:
        return super().node_exchanges & (self.commodities.of_exchange == NONE)

    def commodity_name(self, commodity: int | np.intp) -> str:
        named, origin = self.aggregated.commodity[commodity], self.aggregated.origin[commodity]
        name = "the flow" if named == NONE else self.commodities.names[named]
        return name if origin == NONE else f"{name} from {self.nodes.names[origin]}"

    def alone(self, commodity: int) -> FlowModel:
        """The network of one commodity in which a commodity could circulate, at the costs that it pays."""
        arcs, aggregated, bounds = self.arcs, self.aggregated, self.commodities.bounds
        own = bounds.commodity == aggregated.commodity[commodity]
        is_open = aggregated.is_open[commodity] & (arcs.carries == np.inf) & ~aggregated.is_unsplit[commodity]
        upper, cost = np.where(is_open, as_floats(arcs.upper), 0), np.array(arcs.cost, dtype=float)
        upper[bounds.arc[own]] = np.minimum(upper[bounds.arc[own]], bounds.upper[own])
        cost[bounds.arc[own]] += bounds.cost[own]
        low, high = (
            np.where(aggregated.of_exchange == commodity, b, 0) for b in (self.exchanges.lower, self.exchanges.upper)
        )
        kept = {name: getattr(arcs, name) for name in ("lower", "gain", "integer", "segments", "curves")}
        arcs = Arcs.between(arcs.tail, arcs.head, upper=upper, cost=cost, **kept)
        return FlowModel(self.nodes, arcs, replace(self.exchanges, lower=low, upper=high))

    @cached_property
    def beyond_equilibrium(self) -> str | None:
        """What keeps this from being a model in which every trip just takes a cheapest route."""
        arcs, links, bounds = self.arcs, self.links, self.commodities.bounds
        with np.errstate(invalid="ignore"):
            slope = arcs.slope_at(np.zeros(len(arcs)))
            pays = not (np.append(slope, slope[bounds.arc] + bounds.cost) >= 0).all()
        has_steps = any(curve.marginal.uses("sign", "floor", "ceil", "%") for curve in links.curves)
        obstacles = self.route_constraints | {
            "costs with kinks": len(links.segments) or has_steps,
            "negative costs": pays,
            "hard capacities and only linear costs": self.route_prices["hard capacities"] and not links.curves,
        }
        return next((obstacle for obstacle, found in obstacles.items() if found), None)

    @property
    def route_prices(self) -> dict[str, Any]:
        """Each thing that makes a route dearer to a trip than its arcs' costs say, and whether the model has it."""
        bounds, upper = self.commodities.bounds, self.arcs.upper
        return {
            "a commodity's own costs": bounds.cost.any(),
            "closed arcs": (bounds.upper == 0).any() or (upper == 0).any(),
            "hard capacities": (is_finite(upper) & (upper > 0)).any() or is_finite(self.nodes.capacity).any(),
        }

    @property
    def route_constraints(self) -> dict[str, Any]:
        """Each other thing that can keep a trip from a route, and whether the model has it."""
        arcs, bounds = self.arcs, self.commodities.bounds
        return {
            "supplies and demands of commodities": (self.aggregated.origin == NONE).any(),
            "a commodity's own bounds": bounds.lower.any() or (is_finite(bounds.upper) & (bounds.upper > 0)).any(),
            "vehicles": self.has_vehicles,
            "unsplit trips": self.aggregated.is_unsplit.any(),
            "side constraints": self.side,
            "fixed charges": self.has_switches,
            "lower bounds": arcs.lower.any(),
            "integer flows": arcs.integer.any(),
        }

    def _family_features(self) -> dict[str, Any]:
        return {
            "commodities": True,
            "pce": self.commodities.has_pce,
            "vehicles": self.has_vehicles,
            "unsplit trips": self.commodities.trips.is_unsplit.any(),
            "mixed-integer flows": self.links.integer.any(),
        }

    @property
    def has_integer_vehicles(self) -> bool:
        return self.has_vehicles and self.commodities.integer_vehicles

    @property
    def needs_branching(self) -> bool:
        return self.has_integer_vehicles or "unsplit trips" in self.features or super().needs_branching

    def _continuous(self) -> Self:
        trips = self.commodities.trips._replace(is_unsplit=np.zeros_like(self.commodities.trips.is_unsplit))
        return replace(
            super()._continuous(), commodities=replace(self.commodities, trips=trips, integer_vehicles=False)
        )

    def _unit_costs(self) -> dict[Quantity, Floats]:
        own = {Quantity.VEHICLES: self.arcs.vehicle_cost, Quantity.COMMODITY_FLOW: self.own_costs}
        return super()._unit_costs() | own

    def _with_costs_times(self, factor: float) -> Self:
        bounds = self.commodities.bounds._replace(cost=factor * self.commodities.bounds.cost)
        return replace(super()._with_costs_times(factor), commodities=replace(self.commodities, bounds=bounds))

    def with_arcs(self, arcs: Arcs, **parts: Any) -> CommodityModel:
        own = {part.name: getattr(self, part.name) for part in fields(self)}
        return CommodityModel.of(**own | parts | {"arcs": arcs})

    @property
    def node_quantities(self) -> NodeQuantities:
        return replace(super().node_quantities, aggregated=self.aggregated, bounds=self.commodities.bounds)

    def with_cited_flows(self) -> Self:
        """With a bound that restricts nothing wherever a node's quantity counts a commodity on an arc that has none."""
        if self.side is None or not self.side.counts(Quantity.INFLOW, Quantity.OUTFLOW):
            return self
        bounds, cited = (
            self.commodities.bounds,
            self.node_quantities.cited_flows(Linear.stacked([self.side.rows, self.side.goal])),
        )
        new = np.setdiff1d(cited, bounds.commodity * len(self.arcs) + bounds.arc)
        added = (
            *np.divmod(new, max(1, len(self.arcs))),
            np.zeros(len(new)),
            np.full(len(new), np.inf),
            np.zeros(len(new)),
        )
        bounds = CommodityBounds._make(map(np.append, bounds, added))
        return replace(self, commodities=replace(self.commodities, bounds=bounds))

    def with_only(self, arcs: Indices) -> Model:
        kept = np.flatnonzero(np.isin(self.commodities.bounds.arc, arcs))
        bounds = CommodityBounds._make(column[kept] for column in self.commodities.bounds)
        commodities = replace(self.commodities, bounds=bounds._replace(arc=np.searchsorted(arcs, bounds.arc)))
        model = super().with_only(arcs)
        side = model.side and model.side.renumbered(Quantity.COMMODITY_FLOW, kept)
        return model.with_arcs(model.arcs, commodities=commodities, side=side)


class VehicleModel(CommodityModel):
    """Commodities that ride in vehicles, which the arcs' columns describe."""

    subject, has_vehicles = "vehicles", True

    @property
    def beyond_plain_flow(self) -> str:
        return self.subject
