"""What a solution says about travel and commodities, beyond the total flow on each arc."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netdsl.ir.bpr import Bpr
from netdsl.ir.commodities import NONE, Routing
from netdsl.ir.multicommodity import CommodityModel
from netdsl.ir.numbers import Floats, Indices, Number, as_floats, dot, sum_by
from netdsl.ir.routes import mean_times, shortest_routes


class Tour(NamedTuple):
    vehicles: int
    arcs: list[int]


@dataclass(frozen=True, eq=False, repr=False)
class Traffic:
    """Arrays over the arcs are in the model's order, and hold NaN where they do not apply."""

    _model: CommodityModel
    _link_flow: Floats
    _routing: Routing
    # What a unit of time counts in the objective, and so in the prices.
    _time_weight: float = 1

    @property
    def _flow(self) -> Floats:
        return self._link_flow[: len(self._model.arcs)]

    @property
    def gaps(self) -> tuple[float, ...]:
        """The relative gap after each iteration."""
        return self._routing.gaps

    @cached_property
    def layers(self) -> list[tuple[str | None, str | None]]:
        """The commodity and the origin of each row of `loads`."""
        if self._routing.loads is None:
            return []
        aggregated, names, nodes = (
            self._model.aggregated,
            (*self._model.commodities.names, None),
            self._model.nodes.names,
        )
        pairs = zip(aggregated.commodity.tolist(), aggregated.origin.tolist())
        return [(names[commodity], None if origin == NONE else nodes[origin]) for commodity, origin in pairs]

    @property
    def loads(self) -> Floats:
        """A row of flows for each origin or commodity."""
        return np.zeros((0, len(self._flow))) if self._routing.loads is None else self._routing.loads

    @cached_property
    def bounded_flows(self) -> Floats:
        """The flow that each of the commodities' own bounds and costs is about."""
        bounds = self._model.commodities.bounds
        return self._model.aggregated.commodity_flows(bounds, self.loads) if len(bounds.arc) else np.zeros(0)

    @cached_property
    def time(self) -> Floats | None:
        return self._model.arcs.time_at(self._flow) if self._model.arcs.has_times else None

    @property
    def total_time(self) -> Number | None:
        """What all travellers spend, each counted once whatever its pce. An equilibrium's objective is an integral."""
        travellers = self.loads.sum(axis=0) if self._model.commodities.has_pce else np.abs(self._flow)
        return None if self.time is None else dot(self.time, travellers)

    @cached_property
    def capacity(self) -> Floats:
        """That in the arc's `bpr` law, or else its hard one."""
        capacity = np.array(self._model.arcs.upper, dtype=np.float64)
        for curve in self._model.arcs.laws:
            if law := Bpr.within(curve.formula):
                capacity[curve.arcs] = law.capacity
        return capacity

    @cached_property
    def volume_capacity(self) -> Floats:
        """The flow over the capacity: that in the arc's `bpr` law, or else its hard one."""
        return np.abs(self._flow) / np.where((self.capacity > 0) & (self.capacity < np.inf), self.capacity, np.nan)

    @cached_property
    def toll(self) -> Floats | None:
        """The delay that one more traveller causes the others. Charged on each arc, it brings the optimum about."""
        arcs = self._model.arcs
        if not self._model.goal.counts_time:
            return None
        flow, toll = np.where(arcs.two_way, np.abs(self._flow), self._flow), np.zeros(len(arcs))
        for law in arcs.laws:
            own = flow[law.arcs]
            toll[law.arcs] = own * np.where(own == 0, 0, law.formula.derivative(own))
        return toll

    @cached_property
    def capacity_price(self) -> Floats | None:
        """The dual value of each arc's hard capacity, which all commodities pay alike."""
        model, routing = self._model, self._routing
        arcs, upper = model.arcs, as_floats(model.arcs.upper)
        if model.side or arcs.has_vehicles or not np.isfinite(upper).any():
            return None
        if routing.potential is None:
            return None if routing.delay is None else np.where((upper > 0) & (upper < np.inf), routing.delay, np.nan)
        price = model.aggregated.falls(arcs, self._model.commodities.bounds, routing).max(axis=0, initial=-np.inf)
        price -= 0 if routing.toll is None else arcs.gained(routing.toll[arcs.head])
        price = np.fmax(price - arcs.slope_at(self._flow * (1 - 1e-12)), 0) * (self._flow >= upper * (1 - 1e-9))
        return np.where(np.isfinite(upper), price, np.nan)

    @property
    def node_capacity_price(self) -> Floats | None:
        toll, capacity = self._routing.toll, self._model.nodes.capacity
        is_priced = (capacity < np.inf) & ((capacity > 0) | (self._routing.delay is None))
        return None if toll is None else np.where(is_priced, toll, np.nan)

    @cached_property
    def delay(self) -> Floats | None:
        """At an equilibrium with hard capacities, the wait in each arc's queue and in that of the node at its head."""
        if self.time is None or self._model.goal.counts_time or self._time_weight <= 0 or self._queue_price is None:
            return None
        return self._queue_price / self._time_weight

    @cached_property
    def _queue_price(self) -> Floats | None:
        model, on_arc, at_node = self._model, self.capacity_price, self.node_capacity_price
        if model.side or (on_arc is None and at_node is None):
            return None
        price = np.zeros(len(model.arcs)) if on_arc is None else np.nan_to_num(on_arc)
        return price if at_node is None else price + np.nan_to_num(at_node)[model.arcs.head]

    @cached_property
    def fill(self) -> Floats | None:
        """The share of the vehicles' capacity that is taken."""
        arcs, vehicles = self._model.arcs, self._routing.vehicles
        if vehicles is None:
            return None
        capacity = arcs.capacity_of(vehicles)
        return (self._flow + arcs.preload) / np.where((capacity > 0) & (capacity < np.inf), capacity, np.nan)

    @cached_property
    def tours(self) -> list[Tour]:
        """The vehicles that circulate, as cycles that pass no node twice."""
        arcs, vehicles, tours = self._model.arcs, self._routing.vehicles, list[Tour]()
        if vehicles is None or not self._model.has_integer_vehicles:
            return tours
        left, tail, head = (vehicles * ~arcs.is_hired).tolist(), arcs.tail.tolist(), arcs.head.tolist()
        exits: list[list[int]] = [[] for _ in self._model.nodes.names]
        for arc in np.flatnonzero(left)[::-1].tolist():
            exits[tail[arc]].append(arc)
        for node in range(len(exits)):
            while exits[node]:
                path, here = dict[int, int](), node
                while here not in path and exits[here]:
                    path[here], here = exits[here][-1], head[exits[here][-1]]
                cycle = list(path.values())[list(path).index(here) :] if here in path else list(path.values())
                tours.append(Tour(int(count := min(left[arc] for arc in cycle)), cycle))
                for arc in cycle:
                    left[arc] -= count
                    if not left[arc]:
                        exits[tail[arc]].pop()
        return tours

    @cached_property
    def zones(self) -> Indices:
        """The nodes that are zones, or at which a trip starts or ends."""
        trips = self._model.commodities.trips
        return np.unique(np.concatenate([self._model.commodities.zones, trips.origin, trips.destination]))

    @cached_property
    def travel_times(self) -> Floats | None:
        """The time of the quickest route from each of `zones` to each, infinite where there is none."""
        if self.time is None or not (self.time >= 0).all():
            return None
        return self._routes(self.time, self.zones)[:, self.zones]

    @cached_property
    def commodity_times(self) -> dict[str, Floats]:
        """Where commodities have a pce, bounds or costs of their own, the time of the route that each would choose.

        That is the cheapest open route, with any delays, and of several the quickest. Negative costs leave it unknown.
        """
        arcs, bounds, time = self._model.arcs, self._model.commodities.bounds, self.time
        if time is None or not (len(bounds.arc) or self._model.commodities.has_pce) or not (time >= 0).all():
            return {}
        found = {}
        for commodity, name in enumerate(self._model.commodities.names):
            own = bounds.commodity == commodity
            cost = time.copy() if self._model.goal.counts_time else arcs.slope_at(self._flow)
            cost += 0 if self.delay is None else self.delay * self._time_weight
            cost[bounds.arc[own]] += np.where(bounds.upper[own] > 0, bounds.cost[own], np.inf)
            found[name] = np.full((len(self.zones),) * 2, np.nan)
            for row, least in enumerate(self._routes(cost, self.zones) if (cost >= 0).all() else ()):
                is_cheapest = (cost < np.inf) & (least[arcs.tail] + cost <= least[arcs.head] * (1 + 1e-9))
                found[name][row] = self._routes(np.where(is_cheapest, time, np.inf), self.zones[[row]])[0, self.zones]
        return found

    def _routes(self, length: Floats, origins: Indices) -> Floats:
        model = self._model
        length = np.where((model.arcs.upper > 0) & (model.nodes.capacity[model.arcs.head] > 0), length, np.inf)
        return shortest_routes(len(model.nodes), model.arcs, length, self._model.commodities.zones, origins)

    @cached_property
    def trip_amount(self) -> Floats:
        """How many travel on each trip."""
        trips = self._model.commodities.trips
        return trips.amount + np.append(self._link_flow[len(self._flow) :], 0)[trips.exchange]

    @property
    def _is_routed_by_time(self) -> bool:
        """Whether this is a plain equilibrium or system optimum, on times alone."""
        model, arcs = self._model, self._model.arcs
        has_tolls = (arcs.cost != arcs.time).any() or len(arcs.segments) or not all(c.is_time for c in arcs.curves)
        return (
            self._time_weight > 0
            and (model.goal.counts_time or not has_tolls)
            and not any((model.route_constraints | model.route_prices).values())
        )

    @cached_property
    def trip_time(self) -> Floats | None:
        """The mean over the routes taken; where time alone decides, or nobody travels, that of the best route."""
        trips = self._model.commodities.trips
        if self.time is None or self.travel_times is None:
            return None
        rows, columns = (np.searchsorted(self.zones, ends) for ends in (trips.origin, trips.destination))
        quickest = self.travel_times[rows, columns]
        if self._is_routed_by_time or not len(self.loads):
            return quickest
        times = quickest.copy()
        travels = (self.trip_amount > 0) & (trips.origin != trips.destination)
        is_idle = ~travels & (trips.origin != trips.destination)
        for commodity, skim in enumerate(self.commodity_times.values() if is_idle.any() else ()):
            times = np.where(trips.commodity == commodity, skim[rows, columns], times)
        if np.isclose(self.trip_amount[travels] @ quickest[travels], self.total_time or 0, rtol=1e-12, atol=0):
            # Everyone takes a quickest route, which spares loading SciPy.
            return np.where(travels, quickest, times)
        taken = self._mean_along_routes(self.time)
        return np.where(np.isnan(taken), times, taken)

    @cached_property
    def trip_delay(self) -> Floats | None:
        """The mean wait in queues on the routes taken, which `trip_time` leaves out; NaN if nobody travels."""
        if self.delay is None:
            return None
        at_node, origin = self.node_capacity_price, self._model.commodities.trips.origin
        at_origin = 0 if at_node is None else np.nan_to_num(at_node)[origin] / self._time_weight
        return self._mean_along_routes(self.delay) + at_origin

    def _mean_along_routes(self, length: Floats) -> Floats:
        model, trips, row = self._model, self._model.commodities.trips, self._model.aggregated.of_trip
        travels = (self.trip_amount > 0) & (trips.origin != trips.destination)
        amount = sum_by(row, self.trip_amount * travels, len(self.loads))
        means = mean_times(len(model.nodes), model.arcs, length, self.loads, model.aggregated.origin, amount)
        return np.where(travels, means[row, trips.destination], np.nan)
