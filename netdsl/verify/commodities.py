"""Certificates for trips and commodities: each is a flow, and routes or prices bound what any could save."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import replace

import numpy as np

from netdsl.ir import NONE, Answer, CommodityModel, Routing, Solution
from netdsl.ir.linear import Quantity
from netdsl.ir.numbers import Floats, Mask, Number, Numbers, as_floats, dot, largest, plain, show, sum_by
from netdsl.verify import explanations, gains
from netdsl.verify.aggregation import Aggregation
from netdsl.verify.cycles import unbounded_cycle
from netdsl.verify.duality import PRICE_NOISE, savings
from netdsl.verify.family import Objective, Verifier
from netdsl.verify.feasibility import ROUNDING, beyond_bounds
from netdsl.verify.grading import bounded_by_solver, graded, graded_by_excess, rejected, unproved
from netdsl.verify.links import Links
from netdsl.verify.network import Network
from netdsl.verify.shortages import Shortages


class CommodityVerifier(Verifier):
    model: CommodityModel

    def __init__(self, model: CommodityModel) -> None:
        self.model, self.bounds, self.network = model, model.commodities.bounds, Network.of(model)
        self.aggregated = Aggregation(model)
        self.links = self.network.links.weighted(self.aggregated.link_pce)

    def costing(self, objective: Objective) -> CommodityVerifier:
        """The verifier of the same network, with the objective for its costs."""
        other, aggregated, bounds = copy(self), copy(self.aggregated), self.bounds
        on_links = objective.on(Quantity.LINK, len(self.links)) / aggregated.link_pce
        own = objective.on(Quantity.COMMODITY_FLOW, len(bounds.arc)) / aggregated.bound_pce
        other.network = self.network.with_links(self.network.links.costing(objective.cost, on_links))
        other.links, other.aggregated = other.network.links.weighted(aggregated.link_pce), aggregated
        other.bounds = aggregated.bounds = bounds._replace(cost=objective.cost * bounds.cost + own)
        return other

    @property
    def is_mip(self) -> bool:
        return bool(self.links.integer.any() or self.aggregated.is_unsplit.any() or not self.links.is_convex)

    def quantities(self, answer: Answer) -> dict[Quantity, Numbers]:
        own = self.aggregated.commodity_flows(np.asarray((answer.routing or Routing()).loads))
        return super().quantities(answer) | {Quantity.COMMODITY_FLOW: own}

    def cost(self, answer: Answer) -> Number:
        own = self.aggregated.bound_pce * self.quantities(answer)[Quantity.COMMODITY_FLOW]
        return super().cost(answer) + dot(self.bounds.cost, own)

    def graded(self, claim: Solution, tolerance: float) -> Solution:
        answer = claim.answer
        if answer.bound is not None and self.is_mip:
            return bounded_by_solver(claim, answer.bound, tolerance)
        return self.graded_as_equilibrium(claim, tolerance) or graded_by_excess(
            claim, self.excess(answer, Objective()), tolerance, "potentials for each origin or commodity"
        )

    def graded_as_equilibrium(self, claim: Solution, tolerance: float) -> Solution | None:
        """None if the routes prove nothing, or less than the answer's potentials might."""
        found = self._graded_by_routes(claim, tolerance) if self._is_equilibrium(claim.answer) else None
        is_priced = self.aggregated.are_priced_by(claim.answer.routing or Routing())
        return found if found and (found.status == "optimal" or not is_priced) else None

    def infeasible(self, claim: Solution) -> Solution:
        shortages = Shortages(self.model, self.links, self.aggregated)
        if explanation := shortages.unroutable(self._can_be_served()):
            return replace(claim, verified=True, certificate="a search for routes", explanation=explanation)
        if explanation := shortages.at_prices(claim.answer.routing or Routing()):
            return replace(claim, verified=True, certificate="capacities that are too small", explanation=explanation)
        return self._without_proof(claim)

    def _can_be_served(self) -> Mask:
        return np.ones(len(self.model.arcs), dtype=bool)

    def _without_proof(self, claim: Solution) -> Solution:
        if self.aggregated.is_unsplit.any():
            return unproved(claim, "the trips do not fit if they stay on one path each")
        if self.links.integer.any():
            return unproved(claim, "no flow is whole on every integer arc")
        return rejected(claim, "it shows no capacities that are too small")

    def unbounded(self, claim: Solution) -> Solution:
        for commodity in range(len(self.aggregated)):
            if self.links.has_gains:
                if proved := gains.proved_unbounded(claim, self._open_to(commodity)):
                    return proved
            elif claim.answer.ray is not None and (
                cycle := unbounded_cycle(self._open_to(commodity), claim.answer.ray)
            ):
                explanation, evidence = explanations.of_cycle(self.model, cycle), "a cycle without limit"
                return replace(claim, verified=True, certificate=evidence, explanation=explanation, cycle=cycle)
        return rejected(claim, "it shows no cycle that gains without limit")

    def _open_to(self, commodity: int) -> Network:
        """The network in which one commodity could circulate, at the costs that it pays."""
        links, aggregated, bounds = self.network.links, self.aggregated, self.bounds
        is_open = (
            aggregated.is_open[commodity] & (self.model.arcs.carries == np.inf) & ~aggregated.is_unsplit[commodity]
        )
        is_open, own = (
            np.append(is_open, aggregated.of_exchange == commodity),
            bounds.commodity == aggregated.commodity[commodity],
        )
        lower, upper = (np.where(is_open, as_floats(bound), 0) for bound in (links.lower, links.upper))
        np.minimum.at(upper, bounds.arc[own], bounds.upper[own])
        links = links.costing(1, as_floats(np.bincount(bounds.arc[own], bounds.cost[own], len(links))))
        return self.network.with_links(replace(links, lower=lower, upper=upper))

    def violation(self, answer: Answer) -> str | None:
        model, aggregated, bounds, routing = self.model, self.aggregated, self.bounds, answer.routing or Routing()
        if answer.flow is None or (loads := routing.loads) is None or loads.shape != aggregated.is_open.shape:
            return "it has no flow for each origin or commodity"
        if fault := beyond_bounds(model, self.links, answer.flow, ROUNDING):
            return fault
        flow, total = as_floats(answer.flow), aggregated.total(loads)
        for commodity, arc in np.argwhere(~((loads == 0) | ((loads > 0) & aggregated.is_open))):
            load, fault = show(loads[commodity, arc]), "through a zone" if loads[commodity, arc] > 0 else "against it"
            return f"{load} of {model.commodity_name(commodity)} goes on {model.link_name(arc)}, {fault}"
        for arc in np.flatnonzero(~(np.abs(total - flow[: len(total)]) <= ROUNDING * flow[: len(total)])):
            return f"{model.link_name(arc)} carries {show(flow[arc])}, and its loads add up to {show(total[arc])}"
        own = aggregated.commodity_flows(loads)
        for bound in np.flatnonzero((own < bounds.lower * (1 - ROUNDING)) | (own > bounds.upper * (1 + ROUNDING))):
            amount = f"{show(own[bound])} of {model.commodities.names[bounds.commodity[bound]]}"
            limits = f"{show(bounds.lower[bound])}..{show(bounds.upper[bound])}"
            return f"{model.link_name(bounds.arc[bound])} carries {amount}, which is outside {limits}"
        entering = self._entering(flow)
        for node in np.flatnonzero(entering * (1 - ROUNDING) > model.nodes.capacity):
            capacity = show(model.nodes.capacity[node])
            return f"{show(entering[node])} enters node {model.nodes.names[node]}, whose capacity is {capacity}"
        for commodity in np.flatnonzero(aggregated.is_unsplit):
            amount = aggregated.supply[commodity].max()
            if (np.abs(loads[commodity] - amount) > ROUNDING * amount)[loads[commodity] != 0].any():
                return f"a trip of {model.commodity_name(commodity)} is split"
        return self._imbalance(flow, loads)

    def _entering(self, flow: Floats) -> Floats:
        entered = np.where(flow > 0, self.links.head, self.links.tail)
        load = self.aggregated.link_pce * self.links.ends_of(flow)[1]
        return sum_by(entered, load, len(self.model.nodes) + 1)[:-1] + self.aggregated.own_supply

    def _imbalance(self, flow: Floats, loads: Floats) -> str | None:
        model, links, aggregated, slots = self.model, self.links, self.aggregated, len(self.model.nodes) + 1
        commodity, link = np.nonzero(loads)
        amount = np.append(loads[commodity, link], flow[len(model.arcs) :])
        commodity, link = (
            np.append(commodity, aggregated.of_exchange),
            np.append(link, np.arange(len(model.arcs), len(links))),
        )
        tail, head = links.tail[link], links.head[link]
        leaves, enters = links.ends_of(np.where((tail == head) & (links.gain[link] == 1), 0, amount), link)
        leaving, entering = (
            sum_by(commodity * slots + ends, size, len(aggregated) * slots).reshape(-1, slots)[:, :-1]
            + np.maximum(own, 0)
            for ends, size, own in (
                (np.where(amount > 0, tail, head), leaves, -aggregated.supply),
                (np.where(amount > 0, head, tail), enters, aggregated.supply),
            )
        )
        for row, node in np.argwhere(np.abs(entering - leaving) > ROUNDING * (entering + leaving)):
            off = show(abs(entering[row, node] - leaving[row, node]))
            return f"{model.commodity_name(row)} is off balance by {off} at node {model.nodes.names[node]}"
        return None

    def _is_equilibrium(self, answer: Answer) -> bool:
        """Whether nothing keeps a trip from an open route but its cost, and any delays that the answer states."""
        arcs, bounds, routing = self.model.arcs, self.bounds, answer.routing or Routing()
        is_limited = ((arcs.upper > 0) & (arcs.upper < np.inf)).any() or (self.model.nodes.capacity < np.inf).any()
        is_forced = arcs.lower.any() or bounds.lower.any() or ((bounds.upper > 0) & (bounds.upper < np.inf)).any()
        is_beyond = self.is_mip or self.links.has_gains or self.model.has_vehicles or NONE in self.aggregated.origin
        return not (is_forced or is_beyond or (is_limited and routing.delay is None))

    def _graded_by_routes(self, claim: Solution, tolerance: float) -> Solution | None:
        """The relative gap of traffic assignment, which also bounds the objective, since that is convex.

        Delays and tolls are multipliers of the capacities: they lengthen the routes, and spare capacity pays them too.
        """
        model, links, aggregated, trips = self.model, self.links, self.aggregated, self.model.commodities.trips
        flow, count, objective = as_floats(np.asarray(claim.answer.flow)), len(model.arcs), claim.objective or 0
        volume, chosen, routing = flow[:count], flow[count:], claim.answer.routing or Routing()
        delay = np.zeros(count) if routing.delay is None else routing.delay
        toll = np.zeros(len(model.nodes)) if routing.toll is None else routing.toll
        price = np.append(delay, toll)
        if delay.shape != (count,) or toll.shape != (len(model.nodes),) or not ((price >= 0) & (price < np.inf)).all():
            return None
        cost = np.nan_to_num(links.slope(flow)[:count], nan=np.inf, posinf=np.inf)
        waiting = delay + toll[model.arcs.head]
        if (cost < 0).any() or (cost[self.bounds.arc] + self.bounds.cost < 0).any():
            return None
        shortest = aggregated.trip_lengths(lambda own: cost + own + waiting)
        pce = aggregated.pce[aggregated.of_trip]
        load = pce * (trips.amount + np.append(chosen, 0)[trips.exchange])
        own = aggregated.bound_pce * aggregated.commodity_flows(np.asarray(routing.loads))
        with np.errstate(all="ignore"):
            total = float((cost * volume)[volume > 0].sum() + dot(self.bounds.cost, own))
            # Huge delays cancel, and must not hide an excess in their rounding.
            spent = total + (1 + 2e-15) * float(dot(waiting, volume))
            excess = max(0.0, spent - float((shortest * load)[load > 0].sum())) if spent < math.inf else math.inf
        if price.any():
            capacity, used = np.append(model.arcs.upper, model.nodes.capacity), np.append(volume, self._entering(flow))
            excess += dot(price, np.maximum(as_floats(capacity) - used, 0))
        if len(elastic := np.flatnonzero((trips.exchange != NONE) & np.isfinite(shortest))):
            exchange, fall = trips.exchange[elastic], -(pce * (shortest + toll[trips.origin]))[elastic]
            excess += savings(links.take(count + exchange), chosen[exchange], fall, None, 0.0)
        # Where all the time is spent in queues, the total is no measure of the model's size.
        size = max(1, abs(objective))
        gap = excess / ((total or size) if routing.delay is None else max(total, size))
        return graded(
            claim, plain(objective - model.goal.weights.sign * excess), gap <= tolerance, "shortest routes", gap
        )

    def excess(self, answer: Answer, objective: Objective) -> float:
        """Each arc is priced at the greatest fall along it for any commodity, and is then on its own."""
        aggregated, bounds, routing = self.aggregated, self.bounds, answer.routing or Routing()
        links = self.links.costing(objective.cost, objective.on(Quantity.LINK, len(self.links)))
        if not aggregated.are_priced_by(routing) or not links.is_convex:
            return math.inf
        flow, loads, count = as_floats(np.asarray(answer.flow)), np.asarray(routing.loads), len(self.model.arcs)
        falls = aggregated.falls(routing)
        price = np.append(falls.max(axis=0, initial=-np.inf), aggregated.exchange_falls(routing))
        commodity, arc = np.nonzero(loads)
        excess = float((aggregated.pce[commodity] * loads[commodity, arc]) @ (price[arc] - falls[commodity, arc]))
        price[:count] -= self._fares(routing)
        toll = None if routing.toll is None else np.maximum(np.append(routing.toll, 0), 0)
        noise, usable = PRICE_NOISE * largest(np.asarray(routing.potential).ravel()), np.flatnonzero(np.isfinite(price))
        links, pce = links.take(usable), aggregated.link_pce[usable]
        # A link pays for the load that it brings, so each is given ends of its own, with tolls to match.
        paid = None if toll is None else np.append(pce * toll[links.tail], pce * toll[links.head])
        links = replace(links, tail=np.arange(len(links)), head=len(links) + np.arange(len(links)))
        excess += savings(links, flow[usable], pce * price[usable], paid, noise)
        if len(bounds.arc):
            pce = aggregated.bound_pce
            cost = objective.cost * pce * bounds.cost + objective.on(Quantity.COMMODITY_FLOW, len(bounds.arc))
            surcharge = np.zeros(len(cost)) if routing.surcharge is None else routing.surcharge
            own = Links.linear(bounds.lower, bounds.upper, cost)
            excess += savings(own, aggregated.commodity_flows(loads), pce * surcharge, None, noise)
        if toll is not None:
            excess += dot(toll[:-1], np.maximum(as_floats(self.network.capacity) - self._entering(flow), 0))
        return math.inf if math.isnan(excess) else excess

    def _fares(self, routing: Routing) -> Floats:
        """What a unit of load pays on each arc for its place in a vehicle."""
        return np.zeros(len(self.model.arcs))
