"""Flows that share the arcs but not their units: trips, and named commodities."""

from __future__ import annotations

from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from netdsl.ir.arcs import Arcs
from netdsl.ir.numbers import Floats, Indices, Mask, as_floats

# In a column of commodities, origins or exchanges: there is none.
NONE = -1

_NO_INDICES, _NO_FLOATS = np.zeros(0, dtype=np.intp), np.zeros(0)


class Trips(NamedTuple):
    """An elastic trip has `amount` 0, and an `exchange` that leads its travellers back from the destination."""

    origin: Indices = _NO_INDICES
    destination: Indices = _NO_INDICES
    amount: Floats = _NO_FLOATS
    commodity: Indices = _NO_INDICES
    exchange: Indices = _NO_INDICES
    is_unsplit: Mask = np.zeros(0, dtype=bool)

    @staticmethod
    def fixed(origin: Indices, destination: Indices, amount: Floats) -> Trips:
        none = np.full(len(origin), NONE)
        return Trips(origin, destination, amount, none, none, np.zeros(len(origin), dtype=bool))

    def take(self, rows: Indices) -> Trips:
        return Trips._make(column[rows] for column in self)

    def added_up(self) -> Trips:
        """Repeated trips that may split as one, where the first of them stood, and without those of no amount."""
        key, own = np.zeros(len(self.origin), dtype=np.intp), np.cumsum(self.is_unsplit) * self.is_unsplit
        for column in (self.origin, self.destination, self.commodity, self.exchange, own):
            if len(column) and column.min() < column.max():
                key = np.unique(key * (column.max() + 2) + column + 1, return_inverse=True)[1]
        first = np.sort(np.unique(key, return_index=True)[1])
        trips = self.take(first)._replace(amount=as_floats(np.bincount(key, self.amount)[key[first]]))
        return trips.take(np.flatnonzero((trips.amount != 0) | (trips.exchange != NONE)))


class Balances(NamedTuple):
    """The fixed net outflows of the named commodities."""

    commodity: Indices = _NO_INDICES
    node: Indices = _NO_INDICES
    amount: Floats = _NO_FLOATS


class CommodityBounds(NamedTuple):
    """A named commodity's own bounds and extra cost on one arc; one row for each such pair."""

    commodity: Indices = _NO_INDICES
    arc: Indices = _NO_INDICES
    lower: Floats = _NO_FLOATS
    upper: Floats = _NO_FLOATS
    cost: Floats = _NO_FLOATS


@dataclass(frozen=True, eq=False)
class Commodities:
    """In a model that has these, every arc is one-way, and its bounds and costs apply to its total load.

    `of_exchange` is the commodity of each of the model's exchanges. The nodes' own supplies are of none.
    A unit of a named commodity counts `pce` times in every load, and so do its own costs in the objective.
    """

    names: tuple[str, ...] = ()
    trips: Trips = field(default_factory=Trips)
    balances: Balances = field(default_factory=Balances)
    bounds: CommodityBounds = field(default_factory=CommodityBounds)
    zones: Indices = field(default_factory=lambda: _NO_INDICES)
    of_exchange: Indices = field(default_factory=lambda: _NO_INDICES)
    integer_vehicles: bool = True
    pce: Floats = field(default_factory=lambda: _NO_FLOATS)

    # Their names in release 0.1.0.
    rules, whole_vehicles = property(attrgetter("bounds")), property(attrgetter("integer_vehicles"))

    @property
    def has_pce(self) -> bool:
        return bool((self.pce != 1).any())

    @property
    def pce_spread(self) -> float:
        """The most by which an amount can grow when it is counted in other units."""
        return float(self.pce.max(initial=1) / self.pce.min(initial=1))

    def pce_of(self, commodity: Indices) -> Floats:
        return np.append(self.pce, 1.0)[commodity] if len(self.pce) else np.ones(len(commodity))


@dataclass(frozen=True, eq=False)
class AggregatedCommodities:
    """The fewest flows that keep apart what must not mix: a commodity's balances, its trips from one `origin`,
    or a single trip that `is_unsplit`.

    `supply` has a row of fixed net outflows for each, and `is_open` one of the arcs that the zones leave it.
    `own_supply` is the load that starts at each node, in which a unit of each counts as its `pce`.
    """

    commodity: Indices
    origin: Indices
    of_trip: Indices
    of_exchange: Indices
    supply: Floats
    is_open: Mask
    own_supply: Floats
    is_unsplit: Mask
    pce: Floats

    def __len__(self) -> int:
        return len(self.origin)

    @staticmethod
    def of(commodities: Commodities, node_supply: Floats, arcs: Arcs, exchanges: Arcs) -> AggregatedCommodities:
        trips, balances, count = commodities.trips, commodities.balances, len(node_supply)
        supplied, is_elastic = np.flatnonzero(node_supply), trips.exchange != NONE
        node, amount = np.append(supplied, balances.node), np.append(node_supply[supplied], balances.amount)

        def key(commodity: Indices, origin: Indices | int = NONE) -> Indices:
            return ((commodity + 1) * (count + 1) + origin + 1) * slots

        slots, own = np.count_nonzero(trips.is_unsplit) + 1, np.cumsum(trips.is_unsplit) * trips.is_unsplit
        trip_key, exchange_key = key(trips.commodity, trips.origin) + own, key(commodities.of_exchange)
        exchange_key[trips.exchange[is_elastic]] = trip_key[is_elastic]
        balance_key = key(np.append(np.full(len(supplied), NONE), balances.commodity))
        keys, row = np.unique(np.concatenate([trip_key, exchange_key, balance_key]), return_inverse=True)
        of_trip, of_exchange, of_balance = np.split(row, [len(trip_key), len(trip_key) + len(exchange_key)])

        moving = np.where(trips.origin == trips.destination, 0, trips.amount)
        cell = np.concatenate([of_trip * count + trips.origin, of_trip * count + trips.destination])
        cell, amounts = np.append(cell, of_balance * count + node), np.concatenate([moving, -moving, amount])
        supply = as_floats(np.bincount(cell, amounts, len(keys) * count)).reshape(len(keys), count)

        is_source, is_zone = supply > 0, np.isin(np.arange(count), commodities.zones)
        feeds = exchanges.head >= 0
        is_source[of_exchange[feeds], exchanges.head[feeds]] = True
        is_open = ~((is_zone & ~is_source)[:, arcs.tail] | (is_zone & is_source)[:, arcs.head])
        commodity, origin = np.divmod(keys // slots, count + 1)
        pce = commodities.pce_of(commodity - 1)
        own_supply = np.einsum("k,kn->n", pce, np.maximum(supply, 0))
        return AggregatedCommodities(
            commodity - 1, origin - 1, of_trip, of_exchange, supply, is_open, own_supply, keys % slots > 0, pce
        )

    def commodity_flows(self, bounds: CommodityBounds, loads: Floats) -> Floats:
        """The flow that each of the bounds is about."""
        flow = np.zeros(len(bounds.arc))
        for row in np.flatnonzero(np.isin(self.commodity, bounds.commodity)).tolist():
            flow += np.where(bounds.commodity == self.commodity[row], loads[row, bounds.arc], 0)
        return flow

    def falls(self, arcs: Arcs, bounds: CommodityBounds, routing: Routing) -> Floats:
        """What each of them would pay for each arc: the fall in its potential, less its own surcharge."""
        assert routing.potential is not None
        falls = np.full(self.is_open.shape, -np.inf)
        for fall, is_open, potential in zip(falls, self.is_open, routing.potential):
            np.subtract(potential[arcs.tail], arcs.gained(potential[arcs.head]), out=fall, where=is_open)
        for row in np.flatnonzero(np.isin(self.commodity, bounds.commodity)).tolist():
            own = bounds.commodity == self.commodity[row]
            falls[row, bounds.arc[own]] -= 0 if routing.surcharge is None else routing.surcharge[own]
        return falls


class CutPrices(NamedTuple):
    """Evidence of a bound on the cost of whole vehicles that is above the relaxation's.

    A demand is a negative entry of the aggregated supplies, row by row. Each cut has a row in the first five: its
    `demands`, its coupled `arcs`, the set of `nodes` that these enter unless they share an end, the `divisor` by which
    it rounds, and its `multiplier`. `distance` has a row of nodes for each demand, infinite where it cannot come.
    A unit of load pays a `fare` for its vehicle, a `toll` for an arc's capacity and a `surcharge` for its own.
    """

    demands: Mask
    arcs: Mask
    nodes: Mask
    divisor: Floats
    multiplier: Floats
    distance: Floats
    fare: Floats
    toll: Floats
    surcharge: Floats
    vehicle_potential: Floats


class Routing(NamedTuple):
    """A backend's answer about commodities. Prices are for a unit of an arc's load, whatever the `pce`.

    Attributes
    ----------
    loads, potential : array
        A row for each of `model.aggregated`: its flows in its own units, and its nodes' potentials.
    toll, surcharge : array
        What entering a full node costs, and the price of each of a commodity's own bounds.
    delay, gaps : array
        An equilibrium needs no potentials, but a delay on each full arc. `gaps` has each iteration's relative gap.
    vehicles, fare, vehicle_potential : array
        The vehicles on each arc, what a unit of load pays for its place, and the potentials of the vehicles.
    cuts : object
        The native engine's cut-set inequalities and their prices. A plug-in leaves this out.
    """

    loads: Floats | None = None
    potential: Floats | None = None
    toll: Floats | None = None
    surcharge: Floats | None = None
    gaps: tuple[float, ...] = ()
    vehicles: Floats | None = None
    fare: Floats | None = None
    vehicle_potential: Floats | None = None
    delay: Floats | None = None
    cuts: CutPrices | None = None
