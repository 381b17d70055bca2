"""Certificates for trips and commodities: every layer is a flow, and routes or prices bound what any could save."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from netdsl.ir import NONE, Answer, Arcs, Model, Routing, Solution
from netdsl.ir.numbers import Floats, as_floats, largest, plain, show, sum_by
from netdsl.ir.routes import shortest_routes
from netdsl.verify import explanations
from netdsl.verify.cycles import endless_cycle
from netdsl.verify.duality import PRICE_NOISE, savings
from netdsl.verify.feasibility import ROUNDING, beyond_bounds
from netdsl.verify.grading import bounded_by_solver, graded, graded_by_excess, misstatement, rejected
from netdsl.verify.shortages import is_priced, shortage, unroutable
from netdsl.verify.vehicles import fares, vehicle_savings, vehicle_violation


def certify_commodities(claim: Solution, tolerance: float) -> Solution:
    model, answer = claim.model, claim.answer
    if claim.status == "infeasible":
        return infeasible(claim)
    if fault := layer_violation(model, answer):
        return rejected(claim, fault)
    if claim.status == "unbounded":
        return _unbounded(claim)
    assert claim.cost is not None
    if not abs(claim.cost) < math.inf:
        return replace(claim, status="stopped", certificate="none", explanation="no flow of finite cost was found")
    if fault := misstatement(claim, claim.cost):
        return rejected(claim, fault)
    claim = replace(claim, objective=plain(claim.cost))
    if model.needs_branching and answer.bound is not None:
        return bounded_by_solver(claim, answer.bound, tolerance)
    by_routes = None if model.beyond_equilibrium else _graded_by_routes(claim, tolerance)
    if by_routes and (by_routes.status == "optimal" or not is_priced(model, answer.routing)):
        return by_routes
    return graded_by_excess(
        claim, excess_at_prices(model, answer), tolerance, "potentials for each origin or commodity"
    )


def infeasible(claim: Solution) -> Solution:
    model = claim.model
    if explanation := unroutable(model):
        return replace(claim, verified=True, certificate="a search for routes", explanation=explanation)
    if explanation := shortage(model, claim.answer.routing):
        return replace(claim, verified=True, certificate="capacities that are too small", explanation=explanation)
    obstacles = {
        "vehicles": "no circulation of vehicles has room for the load",
        "unsplit trips": "the trips do not fit if they stay on one path each",
        "mixed-integer flows": "no flow is whole on every integer arc",
    }
    for obstacle in (obstacle for feature, obstacle in obstacles.items() if feature in model.features):
        explanation = f"{obstacle}; this claim is the solver's own"
        return replace(claim, certificate="the solver's own", explanation=explanation)
    return rejected(claim, "it shows no capacities that are too small")


def _unbounded(claim: Solution) -> Solution:
    model, ray = claim.model, claim.answer.ray
    for layer in range(len(model.layers)):
        if ray is not None and (cycle := endless_cycle(model.alone(layer), ray)):
            explanation = explanations.of_cycle(model, cycle)
            return replace(
                claim, verified=True, certificate="a cycle without limit", explanation=explanation, cycle=cycle
            )
    if model.arcs.has_vehicles:
        explanation = "vehicles can circulate at a profit without limit; this claim is the solver's own"
        return replace(claim, certificate="the solver's own", explanation=explanation)
    return rejected(claim, "it shows no cycle that gains without limit")


def layer_violation(model: Model, answer: Answer) -> str | None:
    """The first constraint that the loads break, in the model's names."""
    assert model.commodities is not None
    arcs, links, layers, rules = model.arcs, model.links, model.layers, model.commodities.rules
    loads = answer.routing and answer.routing.loads
    if answer.flow is None or loads is None or loads.shape != layers.is_open.shape:
        return "it has no flow for each origin or commodity"
    if fault := beyond_bounds(model, answer.flow, ROUNDING):
        return fault
    flow = as_floats(answer.flow)
    for layer, arc in np.argwhere(~((loads == 0) | ((loads > 0) & layers.is_open))):
        way = "through a zone" if loads[layer, arc] > 0 else "against it"
        return f"{show(loads[layer, arc])} of {model.layer_name(layer)} goes on {model.link_name(arc)}, {way}"
    total = loads.sum(axis=0)
    for arc in np.flatnonzero(~(np.abs(total - flow[: len(arcs)]) <= ROUNDING * flow[: len(arcs)])):
        return f"{model.link_name(arc)} carries {show(flow[arc])}, and its loads add up to {show(total[arc])}"
    ruled = layers.ruled(rules, loads)
    for rule in np.flatnonzero((ruled < rules.lower * (1 - ROUNDING)) | (ruled > rules.upper * (1 + ROUNDING))):
        amount = f"{show(ruled[rule])} of {model.commodities.names[rules.commodity[rule]]}"
        bounds = f"{show(rules.lower[rule])}..{show(rules.upper[rule])}"
        return f"{model.link_name(rules.arc[rule])} carries {amount}, which is outside {bounds}"
    entered = np.where(flow > 0, links.head, links.tail)
    entering = sum_by(entered, np.abs(flow), len(model.nodes) + 1)[:-1] + layers.own_supply
    for node in np.flatnonzero(entering * (1 - ROUNDING) > model.nodes.capacity):
        capacity = show(model.nodes.capacity[node])
        return f"{show(entering[node])} enters node {model.nodes.names[node]}, whose capacity is {capacity}"
    for layer in np.flatnonzero(layers.is_unsplit):
        whole = layers.supply[layer].max()
        if (np.abs(loads[layer] - whole) > ROUNDING * whole)[loads[layer] != 0].any():
            return f"a trip of {model.layer_name(layer)} is split"
    vehicles = answer.routing.vehicles if answer.routing else None
    return _imbalance(model, flow, loads) or (vehicle_violation(model, total, vehicles) if arcs.has_vehicles else None)


def _imbalance(model: Model, flow: Floats, loads: Floats) -> str | None:
    links, layers, slots = model.links, model.layers, len(model.nodes) + 1
    layer, link = np.nonzero(loads)
    amount = np.append(loads[layer, link], flow[len(model.arcs) :])
    layer, link = np.append(layer, layers.of_exchange), np.append(link, np.arange(len(model.arcs), len(links)))
    tail, head = links.tail[link], links.head[link]
    size = np.where(tail == head, 0, np.abs(amount))
    leaving, entering = (
        sum_by(layer * slots + ends, size, len(layers) * slots).reshape(-1, slots)[:, :-1] + np.maximum(own, 0)
        for ends, own in (
            (np.where(amount > 0, tail, head), -layers.supply),
            (np.where(amount > 0, head, tail), layers.supply),
        )
    )
    for row, node in np.argwhere(np.abs(entering - leaving) > ROUNDING * (entering + leaving)):
        off = show(abs(entering[row, node] - leaving[row, node]))
        return f"{model.layer_name(row)} is off balance by {off} at node {model.nodes.names[node]}"
    return None


def _graded_by_routes(claim: Solution, tolerance: float) -> Solution:
    """The relative gap of traffic assignment, which also bounds the objective, since that is convex."""
    model, objective = claim.model, claim.objective
    assert model.commodities is not None and claim.link_flow is not None and objective is not None
    arcs, layers, trips, flow = model.arcs, model.layers, model.commodities.trips, as_floats(claim.link_flow)
    volume, chosen = flow[: len(arcs)], flow[len(arcs) :]
    cost = np.maximum(np.nan_to_num(arcs.slope_at(volume), nan=np.inf, posinf=np.inf), 0)
    distance = shortest_routes(len(model.nodes), arcs, cost, model.commodities.zones, layers.origin)
    shortest, amount = distance[layers.of_trip, trips.destination], trips.amount + np.append(chosen, 0)[trips.exchange]
    with np.errstate(all="ignore"):
        total = float((cost * volume)[volume > 0].sum())
        excess = max(0.0, total - float((shortest * amount)[amount > 0].sum())) if total < math.inf else math.inf
    elastic = np.flatnonzero((trips.exchange != NONE) & np.isfinite(shortest))
    if len(elastic):
        exchange = trips.exchange[elastic]
        excess += savings(model.exchanges.take(exchange), chosen[exchange], -shortest[elastic], None, 0.0)
    gap = excess / (total or max(1, abs(objective)))
    return graded(claim, plain(objective - excess), gap <= tolerance, "shortest routes", gap)


def excess_at_prices(model: Model, answer: Answer) -> float:
    """Each arc is priced at the greatest fall along it in any layer, and is then on its own."""
    routing = answer.routing
    if not is_priced(model, routing) or len(model.links.concave_kinks):
        return math.inf
    assert model.commodities is not None and answer.flow is not None
    assert isinstance(routing, Routing) and routing.loads is not None and routing.potential is not None
    links, layers, rules, flow = model.links, model.layers, model.commodities.rules, as_floats(answer.flow)
    falls = layers.falls(model.arcs, rules, routing)
    price = np.append(falls.max(axis=0, initial=-np.inf), layers.exchange_falls(model.exchanges, routing))
    layer, arc = np.nonzero(routing.loads)
    excess = float(routing.loads[layer, arc] @ (price[arc] - falls[layer, arc]))

    if model.arcs.has_vehicles:
        price[: len(model.arcs)] -= fares(model, routing)
        excess += vehicle_savings(model, flow[: len(model.arcs)], routing)
    toll = None if routing.toll is None else np.maximum(np.append(routing.toll, 0), 0)
    noise, usable = PRICE_NOISE * largest(routing.potential.ravel()), np.flatnonzero(np.isfinite(price))
    excess += savings(links.take(usable), flow[usable], price[usable], toll, noise)
    if len(rules.arc):
        own = Arcs.between(rules.arc, rules.arc, lower=rules.lower, upper=rules.upper, cost=rules.cost)
        surcharge = np.zeros(len(own)) if routing.surcharge is None else routing.surcharge
        excess += savings(own, layers.ruled(rules, routing.loads), surcharge, None, noise)
    if toll is not None:
        entering = sum_by(np.where(flow > 0, links.head, links.tail), np.abs(flow), len(toll))[:-1] + layers.own_supply
        tolled = np.flatnonzero(toll[:-1])
        excess += float(toll[tolled] @ np.maximum(as_floats(model.nodes.capacity) - entering, 0)[tolled])
    return math.inf if math.isnan(excess) else excess
