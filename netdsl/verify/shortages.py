"""The proofs that trips and commodities cannot all be carried, in the model's own names."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netdsl.ir import NONE, CommodityModel, Routing
from netdsl.ir.graph import first_in_part
from netdsl.ir.numbers import Floats, Indices, Mask, as_floats, dot, largest, show
from netdsl.verify.aggregation import Aggregation
from netdsl.verify.cuts import MOST_SHORTAGES
from netdsl.verify.duality import PRICE_NOISE
from netdsl.verify.explanations import of_several
from netdsl.verify.grading import listed
from netdsl.verify.links import Links

# Telling shortages apart takes a search of all arcs from all origins for each limit. Both figures count arcs.
_MOST_SEARCHED, _SEARCH_OVERHEAD = 20_000_000, 50_000


class _Shortage(NamedTuple):
    """At a `price` for each of the `limits`, what is `wanted` costs `needed`, and their room is worth `possible`."""

    wanted: str
    limits: Indices
    price: Floats
    needed: float
    possible: float


class Shortages:
    def __init__(self, model: CommodityModel, links: Links, aggregated: Aggregation) -> None:
        self.model, self.links, self.commodities, self.aggregated = model, links, model.commodities, aggregated

    def unroutable(self, is_served: Mask) -> str | None:
        """Trips with no route at all, or a commodity whose supplies and demands differ."""
        arcs, aggregated, trips, zones = (
            self.model.arcs,
            self.aggregated,
            self.commodities.trips,
            self.commodities.zones,
        )
        is_open, least = (arcs.upper > 0) & is_served, self._least_amounts()
        distance = aggregated.trip_lengths(lambda own: np.where(is_open & (own < np.inf), 0, np.inf))
        if len(stranded := np.flatnonzero(np.isinf(distance) & (least > 0))):
            but = " without passing through a zone" if len(zones) else ""
            but += " on which vehicles carry a load and can return" if (is_open != (arcs.upper > 0)).any() else ""
            is_barred = np.isin(trips.commodity[stranded], aggregated.bounds.commodity[aggregated.bounds.upper == 0])
            but += " that is open to their commodity" if is_barred.any() else ""
            in_all = f": {show(least[stranded].sum())} trips in all" if len(stranded) > 1 else ""
            return f"no route{but} serves {self._trips(stranded, 40)}{in_all}"
        if self.links.has_gains:
            return None
        surplus, size = aggregated.supply.sum(axis=1), np.abs(aggregated.supply).sum(axis=1)
        for commodity in np.setdiff1d(np.flatnonzero(np.abs(surplus) > 1e-13 * size), aggregated.of_exchange):
            more, less = ("supplies", "demands") if surplus[commodity] > 0 else ("demands", "supplies")
            name = self.model.commodity_name(commodity)
            return f"the {more} of {name} exceed its {less} by {show(abs(surplus[commodity]))}"
        return None

    def at_prices(self, routing: Routing) -> str | None:
        """At these prices, the routes that the flows need cost more than all capacity is worth (Farkas's lemma)."""
        if not self.aggregated.are_priced_by(routing):
            return None
        assert routing.potential is not None
        links, aggregated, bounds, nodes = self.links, self.aggregated, self.commodities.bounds, self.model.nodes
        toll = np.zeros(len(nodes)) if routing.toll is None else np.maximum(routing.toll, 0)
        surcharge = np.zeros(len(bounds.arc)) if routing.surcharge is None else routing.surcharge
        scale = max(largest(routing.potential.ravel()), largest(toll), largest(surcharge)) or 1
        price = np.nan_to_num(aggregated.falls(routing).max(axis=0, initial=-np.inf), neginf=-scale)
        price = np.append(price, aggregated.exchange_falls(routing))
        price -= links.tolls(np.append(toll, 0))[1] * (links.lower >= 0)

        # Links, commodity bounds and nodes alike: each has a price, and a range for the amount that pays it.
        price = np.concatenate([price, surcharge, toll])
        price[np.abs(price) <= PRICE_NOISE * scale] = 0
        lower = np.concatenate([as_floats(links.lower), bounds.lower, np.zeros(len(nodes))])
        upper = np.concatenate([as_floats(links.upper), bounds.upper, as_floats(nodes.capacity)])
        pce = np.concatenate([aggregated.link_pce, aggregated.bound_pce, np.ones(len(nodes))])
        lower, upper, supply = pce * lower, pce * upper, aggregated.pce[:, None] * aggregated.supply
        terms = np.concatenate([(routing.potential * supply).ravel(), toll * aggregated.own_supply])
        needed, possible = terms.sum() - dot(np.minimum(price, 0), lower), dot(np.maximum(price, 0), upper)
        if not needed - possible > 1e-12 * (np.abs(terms).sum() + abs(needed)):
            return None
        limiting, forcing = np.flatnonzero(price > 0), np.flatnonzero((price < 0) & (lower > 0))
        users = self._users(routing.potential, PRICE_NOISE * scale)
        users += [f"the lower bounds of {self._limits(forcing)}"] if len(forcing) else []
        wanted = " and ".join(users) or "the supplies"
        if not len(limiting):
            return f"{wanted} cannot all be met: no open arc leads where the flow has to go"
        whole = _Shortage(wanted, limiting, price[limiting], needed, possible)
        if not (parts := self._parts(whole, upper)):
            return self._explained(whole)
        parts.sort(key=lambda part: (part.possible - part.needed) / part.price.max())
        return of_several([self._explained(part) for part in parts[:MOST_SHORTAGES]], len(parts))

    def _explained(self, shortage: _Shortage) -> str:
        wanted, limits, price, needed, possible = shortage
        unit = price.max()
        weighted = "" if price.min() > unit * (1 - 1e-6) else ", each weighted by its part in the blockage"
        return (
            f"{wanted} cannot all be met: they need {show(needed / unit)} on {self._limits(limits)}{weighted}, "
            f"where there is room for {show(possible / unit)}: {show((needed - possible) / unit)} short"
        )

    def _parts(self, whole: _Shortage, room: Floats) -> list[_Shortage]:
        """Groups of limits that hold up different trips, if there are several and they account for the whole."""
        limits, price, aggregated = whole.limits, whole.price, self.aggregated
        searched = len(limits) * (aggregated.is_open.size + _SEARCH_OVERHEAD)
        if len(limits) < 2 or searched > _MOST_SEARCHED or self.links.has_gains or NONE in aggregated.origin:
            return []
        load = aggregated.pce[aggregated.of_trip] * self._least_amounts()
        each, noise = np.arange(len(limits)), PRICE_NOISE * price.max()
        paid = self._paid(limits, price)
        # Two limits belong together if some trip would gain from the end of either.
        limit, trip = np.nonzero(
            [(self._paid(limits, price * (each != at)) < paid - noise) & (load > 0) for at in each]
        )
        group = first_in_part(len(limits) + len(load), limit, len(limits) + trip)[: len(limits)]
        parts = []
        for own in (group == first for first in np.unique(group)):
            paid = self._paid(limits[own], price[own])
            needed, possible = dot(paid, load), dot(price[own], room[limits[own]])
            if 1e-12 * needed < needed - possible:
                trips = self._trips(np.flatnonzero((paid > noise) & (load > 0)))
                parts.append(_Shortage(trips, limits[own], price[own], needed, possible))
        is_whole = sum(part.needed - part.possible for part in parts) >= (whole.needed - whole.possible) * (1 - 1e-6)
        return parts if is_whole and len(parts) > 1 else []

    def _paid(self, limits: Indices, price: Floats) -> Floats:
        """The least that each trip pays, if only these arcs and nodes have a price."""
        arcs, first_node = self.model.arcs, len(self.links) + len(self.commodities.bounds.arc)
        prices = np.bincount(limits, price, first_node + len(self.model.nodes))
        length = prices[: len(arcs)] + prices[first_node + arcs.head]
        trips = self.commodities.trips
        on_the_way = self.aggregated.trip_lengths(lambda own: np.where(own < np.inf, length, own))
        return on_the_way + prices[first_node + trips.origin] * (trips.origin != trips.destination)

    def _least_amounts(self) -> Floats:
        trips = self.commodities.trips
        return trips.amount + np.append(as_floats(self.links.lower[len(self.model.arcs) :]), 0)[trips.exchange]

    def _trips(self, chosen: Indices, most: int = 12) -> str:
        names, trips, least = self.model.nodes.names, self.commodities.trips, self._least_amounts()

        def name(trip: int) -> str:
            return f"{names[trips.origin[trip]]} -> {names[trips.destination[trip]]} ({show(least[trip])})"

        return "the trips " + listed(chosen[np.argsort(-least[chosen], kind="stable")], name, most=most)

    def _users(self, potential: Floats, noise: float) -> list[str]:
        aggregated, trips = self.aggregated, self.commodities.trips
        length = potential[aggregated.of_trip, trips.origin] - potential[aggregated.of_trip, trips.destination]
        paying = np.flatnonzero((length > noise) & (trips.amount > 0))
        spread = np.abs(potential).max(axis=1) if self.links.has_gains else np.ptp(potential, axis=1)
        balanced = np.flatnonzero((aggregated.origin == NONE) & (spread > noise))
        users = [self._trips(paying)] if len(paying) else []
        return users + (
            [f"the supplies and demands of {listed(balanced, self.model.commodity_name)}"] if len(balanced) else []
        )

    def _limits(self, limits: Indices) -> str:
        names, bounds = self.commodities.names, self.commodities.bounds

        def name(limit: int) -> str:
            if (bound := limit - len(self.links)) < 0:
                return self.model.link_name(limit)
            if bound < len(bounds.arc):
                return f"{names[bounds.commodity[bound]]}'s share of {self.model.link_name(bounds.arc[bound])}"
            return f"node {self.model.nodes.names[bound - len(bounds.arc)]}"

        return listed(limits, name)
