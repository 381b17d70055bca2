"""The proofs that trips and commodities cannot all be carried, in the model's own names."""

from __future__ import annotations

import numpy as np

from netdsl.ir import NONE, Model, Routing
from netdsl.ir.numbers import Floats, Indices, as_floats, dot, largest, show
from netdsl.ir.routes import shortest_routes
from netdsl.verify.duality import PRICE_NOISE
from netdsl.verify.grading import listed
from netdsl.verify.vehicles import can_be_served


def is_priced(model: Model, routing: Routing | None) -> bool:
    assert model.commodities is not None
    if routing is None or routing.potential is None:
        return False
    shapes = (model.layers.supply.shape, (len(model.nodes),), model.commodities.rules.arc.shape)
    parts = (routing.potential, routing.toll, routing.surcharge)
    return all(part is None or (part.shape == shape and np.isfinite(part).all()) for part, shape in zip(parts, shapes))


def unroutable(model: Model) -> str | None:
    """Trips with no route at all, or a commodity whose supplies and demands differ."""
    assert model.commodities is not None
    arcs, layers, trips, zones = model.arcs, model.layers, model.commodities.trips, model.commodities.zones
    origins, row = np.unique(trips.origin, return_inverse=True)
    is_open = (arcs.upper > 0) & (can_be_served(model) if arcs.has_vehicles else True)
    length, least = np.where(is_open, 0, np.inf), _least_amounts(model)
    distance = shortest_routes(len(model.nodes), arcs, length, zones, origins)[row, trips.destination]
    if len(stranded := np.flatnonzero(np.isinf(distance) & (least > 0))):
        but = " without passing through a zone" if len(zones) else ""
        but += " on which vehicles carry a load and can return" if (is_open != (arcs.upper > 0)).any() else ""
        in_all = f": {show(least[stranded].sum())} trips in all" if len(stranded) > 1 else ""
        return f"no route{but} serves {_trips(model, stranded, 40)}{in_all}"
    surplus, size = layers.supply.sum(axis=1), np.abs(layers.supply).sum(axis=1)
    for layer in np.setdiff1d(np.flatnonzero(np.abs(surplus) > 1e-13 * size), layers.of_exchange):
        more, less = ("supplies", "demands") if surplus[layer] > 0 else ("demands", "supplies")
        return f"the {more} of {model.layer_name(layer)} exceed its {less} by {show(abs(surplus[layer]))}"
    return None


def shortage(model: Model, routing: Routing | None) -> str | None:
    """At these prices, the routes that the flows need cost more than all capacity is worth (Farkas's lemma)."""
    if not is_priced(model, routing):
        return None
    assert model.commodities is not None and routing is not None and routing.potential is not None
    links, layers, rules, nodes = model.links, model.layers, model.commodities.rules, model.nodes
    toll = np.zeros(len(nodes)) if routing.toll is None else np.maximum(routing.toll, 0)
    surcharge = np.zeros(len(rules.arc)) if routing.surcharge is None else routing.surcharge
    scale = max(largest(routing.potential.ravel()), largest(toll), largest(surcharge)) or 1
    price = np.nan_to_num(layers.falls(model.arcs, rules, routing).max(axis=0, initial=-np.inf), neginf=-scale)
    price = np.append(price, layers.exchange_falls(model.exchanges, routing))
    price -= np.append(toll, 0)[links.head] * (links.lower >= 0)

    # Links, rules and nodes alike: each has a price, and a range for the amount that pays it.
    price = np.concatenate([price, surcharge, toll])
    price[np.abs(price) <= PRICE_NOISE * scale] = 0
    lower = np.concatenate([as_floats(links.lower), rules.lower, np.zeros(len(nodes))])
    upper = np.concatenate([as_floats(links.upper), rules.upper, as_floats(nodes.capacity)])
    terms = np.concatenate([(routing.potential * layers.supply).ravel(), toll * layers.own_supply])
    needed, possible = terms.sum() - dot(np.minimum(price, 0), lower), dot(np.maximum(price, 0), upper)
    if not needed - possible > 1e-12 * (np.abs(terms).sum() + abs(needed)):
        return None
    limiting, forcing = np.flatnonzero(price > 0), np.flatnonzero((price < 0) & (lower > 0))
    unit = largest(price[limiting]) or scale
    users = _users(model, routing.potential, PRICE_NOISE * scale)
    users += [f"the lower bounds of {_limits(model, forcing)}"] if len(forcing) else []
    wanted = f"{' and '.join(users) or 'the supplies'} cannot all be met"
    if not len(limiting):
        return f"{wanted}: no open arc leads where the flow has to go"
    weighted = "" if price[limiting].min() > unit * (1 - 1e-6) else ", each weighted by its part in the blockage"
    return (
        f"{wanted}: they need {show(needed / unit)} on {_limits(model, limiting)}{weighted}, "
        f"where there is room for {show(possible / unit)}: {show((needed - possible) / unit)} short"
    )


def _least_amounts(model: Model) -> Floats:
    assert model.commodities is not None
    trips = model.commodities.trips
    return trips.amount + np.append(as_floats(model.exchanges.lower), 0)[trips.exchange]


def _trips(model: Model, chosen: Indices, most: int = 12) -> str:
    assert model.commodities is not None
    names, trips, least = model.nodes.names, model.commodities.trips, _least_amounts(model)

    def name(trip: int) -> str:
        return f"{names[trips.origin[trip]]} -> {names[trips.destination[trip]]} ({show(least[trip])})"

    return "the trips " + listed(chosen[np.argsort(-least[chosen], kind="stable")], name, most=most)


def _users(model: Model, potential: Floats, noise: float) -> list[str]:
    assert model.commodities is not None
    layers, trips = model.layers, model.commodities.trips
    length = potential[layers.of_trip, trips.origin] - potential[layers.of_trip, trips.destination]
    paying = np.flatnonzero((length > noise) & (trips.amount > 0))
    balanced = np.flatnonzero((layers.origin == NONE) & (np.ptp(potential, axis=1) > noise))
    users = [_trips(model, paying)] if len(paying) else []
    return users + ([f"the supplies and demands of {listed(balanced, model.layer_name)}"] if len(balanced) else [])


def _limits(model: Model, limits: Indices) -> str:
    assert model.commodities is not None
    names, rules = model.commodities.names, model.commodities.rules

    def name(limit: int) -> str:
        if (rule := limit - len(model.links)) < 0:
            return model.link_name(limit)
        if rule < len(rules.arc):
            return f"{names[rules.commodity[rule]]}'s share of {model.link_name(rules.arc[rule])}"
        return f"node {model.nodes.names[rule - len(rules.arc)]}"

    return listed(limits, name)
