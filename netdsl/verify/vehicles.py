"""Vehicles: that they circulate and hold the load, and what they could save at given prices."""

from __future__ import annotations

import math

import numpy as np

from netdsl.ir import Answer, Routing, Solution, VehicleModel
from netdsl.ir.commodities import CutPrices
from netdsl.ir.linear import Quantity
from netdsl.ir.numbers import Floats, Mask, Number, Numbers, as_floats, dot, largest, show, sum_by
from netdsl.verify.commodities import CommodityVerifier
from netdsl.verify.duality import PRICE_NOISE, savings
from netdsl.verify.family import Objective
from netdsl.verify.feasibility import ROUNDING
from netdsl.verify.grading import graded_by_excess, unproved
from netdsl.verify.links import Links

# The share of a total that is not counted when it is rounded up to whole vehicles, and that of a sum's terms.
_MARGIN, _SUM_NOISE = 1e-11, 1e-14


class VehicleVerifier(CommodityVerifier):
    def __init__(self, model: VehicleModel) -> None:
        super().__init__(model)
        self.arcs, self.is_integer = model.arcs, model.commodities.integer_vehicles
        self.is_coupled = self.arcs.carries < np.inf
        self.least: Floats = self.arcs.vehicle_lower
        self.most: Floats = self.arcs.vehicle_upper
        if self.is_integer:
            preloaded = self.arcs.preload * (1 - ROUNDING) / np.where(self.arcs.carries > 0, self.arcs.carries, np.inf)
            self.least, self.most = np.ceil(np.maximum(self.least, preloaded)), np.floor(self.most)

    @property
    def is_mip(self) -> bool:
        return self.is_integer or super().is_mip

    def quantities(self, answer: Answer) -> dict[Quantity, Numbers]:
        return super().quantities(answer) | {Quantity.VEHICLES: np.asarray((answer.routing or Routing()).vehicles)}

    def cost(self, answer: Answer) -> Number:
        return super().cost(answer) + dot(self.arcs.vehicle_cost, self.quantities(answer)[Quantity.VEHICLES])

    def graded(self, claim: Solution, tolerance: float) -> Solution:
        by_prices, cuts = super().graded(claim, tolerance), (claim.answer.routing or Routing()).cuts
        if by_prices.status == "optimal" or not isinstance(cuts, CutPrices) or not self._can_judge(cuts):
            return by_prices
        with np.errstate(all="ignore"):
            bound = self._bound_by_cuts(cuts, self.quantities(claim.answer)[Quantity.VEHICLES])
        if not (-math.inf if by_prices.bound is None else by_prices.bound) < bound < math.inf:
            return by_prices
        return graded_by_excess(claim, (claim.cost or 0) - bound, tolerance, "cut-set inequalities and their prices")

    def unbounded(self, claim: Solution) -> Solution:
        by_cycle = super().unbounded(claim)
        return by_cycle if by_cycle.verified else unproved(claim, "vehicles can circulate at a profit without limit")

    def _without_proof(self, claim: Solution) -> Solution:
        return unproved(claim, "no circulation of vehicles has room for the load")

    def violation(self, answer: Answer) -> str | None:
        if fault := super().violation(answer):
            return fault
        model, arcs, count, routing = self.model, self.arcs, len(self.model.nodes), answer.routing or Routing()
        load, vehicles = self.aggregated.total(np.asarray(routing.loads)), routing.vehicles
        if vehicles is None or vehicles.shape != load.shape or not np.isfinite(vehicles).all():
            return "it has no vehicles"
        is_allowed = (arcs.vehicle_lower <= vehicles) & (vehicles <= arcs.vehicle_upper)
        for arc in np.flatnonzero(~is_allowed | ((vehicles % 1 != 0) & self.is_integer)):
            return f"{model.link_name(arc)} cannot have {float(vehicles[arc])!r} vehicles"
        circulating = vehicles * ~arcs.is_hired
        leaving, arriving = sum_by(arcs.tail, circulating, count), sum_by(arcs.head, circulating, count)
        for node in np.flatnonzero(np.abs(leaving - arriving) > ROUNDING * leaving * (not self.is_integer)):
            name = model.nodes.names[node]
            return f"{show(arriving[node])} vehicles enter node {name}, and {show(leaving[node])} leave"
        for arc in np.flatnonzero((load + arcs.preload) * (1 - ROUNDING) > self._capacity(vehicles)):
            amount = f"{show(load[arc])} in {show(vehicles[arc])} vehicles"
            return f"{model.link_name(arc)} carries {amount}, which is too much"
        return None

    def _can_be_served(self) -> Mask:
        """The arcs that need no vehicle, or whose vehicles can come back."""
        from scipy.sparse import coo_array, csgraph

        arcs, count = self.arcs, len(self.model.nodes)
        driven = np.flatnonzero((self.most > 0) & ~arcs.is_hired)
        roads = coo_array((np.ones(len(driven)), (arcs.tail[driven], arcs.head[driven])), shape=(count, count))
        part = csgraph.connected_components(roads, connection="strong")[1]
        can_return = arcs.is_hired | (part[arcs.tail] == part[arcs.head])
        return ~self.is_coupled | ((self._capacity(self.most) > 0) & can_return)

    def _fares(self, routing: Routing) -> Floats:
        if routing.fare is None or routing.fare.shape != (len(self.arcs),):
            return np.zeros(len(self.arcs))
        return np.where(self.is_coupled, np.maximum(routing.fare, 0), 0)

    def excess(self, answer: Answer, objective: Objective) -> float:
        """Beside the loads' excess: the fares of the empty places, and what each arc's vehicles could save alone."""
        arcs, routing, load = self.arcs, answer.routing or Routing(), np.asarray(answer.flow)[: len(self.arcs)]
        potential, fare = routing.vehicle_potential, self._fares(routing)
        if potential is None or potential.shape != (len(self.model.nodes),) or not np.isfinite(potential).all():
            return math.inf
        vehicles, fall = np.asarray(routing.vehicles), (potential[arcs.tail] - potential[arcs.head]) * ~arcs.is_hired
        earned = fare * np.where(fare > 0, arcs.carries, 0) + fall
        cost = objective.cost * arcs.vehicle_cost + objective.on(Quantity.VEHICLES, len(arcs))
        own = Links.linear(self.least, self.most, cost)
        empty = dot(fare, np.maximum(self._capacity(vehicles) - load - arcs.preload, 0))
        noise = PRICE_NOISE * max(largest(potential), largest(earned))
        return super().excess(answer, objective) + empty + savings(own, vehicles, earned, None, noise)

    def _capacity(self, vehicles: Floats) -> Floats:
        capacity, holding = np.where(self.is_coupled, 0, np.inf), self.is_coupled & (self.arcs.carries > 0)
        capacity[holding] = self.arcs.carries[holding] * vehicles[holding]
        return capacity

    def _can_judge(self, cuts: CutPrices) -> bool:
        """Whether vehicles are whole, no load gains by a cycle, and the evidence is well formed."""
        model, arcs, links, bounds = self.model, self.arcs, self.links, self.bounds
        is_plain = not (len(model.exchanges) or len(links.segments) or links.curves or links.has_gains)
        pays = (arcs.cost < 0).any() or (arcs.cost[bounds.arc] + bounds.cost < 0).any()
        if not (self.is_integer and is_plain) or pays or (self.aggregated.pce != 1).any():
            return False
        count, demands, nodes = len(cuts.divisor), np.count_nonzero(self.aggregated.supply < 0), len(model.nodes)
        masks = (cuts.demands, demands), (cuts.arcs, len(arcs)), (cuts.nodes, nodes)
        prices = (cuts.multiplier, count), (cuts.fare, len(arcs)), (cuts.toll, len(arcs)), (cuts.divisor, count)
        if not (
            all(mask.dtype == bool and mask.shape == (count, width) for mask, width in masks)
            and all(p.shape == (size,) and (p >= 0).all() for p, size in (*prices, (cuts.surcharge, len(bounds.arc))))
            and (cuts.distance.shape, cuts.vehicle_potential.shape) == ((demands, nodes), (nodes,))
            and np.isfinite(cuts.vehicle_potential).all()
            and (cuts.distance > -np.inf).all()
        ):
            return False
        return not (cuts.fare[~self.is_coupled].any() or cuts.arcs[:, ~self.is_coupled].any()) and all(
            (inside[arcs.head[own]] & ~inside[arcs.tail[own]]).all()
            or 1 in (len(set(arcs.head[own])), len(set(arcs.tail[own])))
            for own, inside in zip(cuts.arcs, cuts.nodes)
        )

    def _bound_by_cuts(self, cuts: CutPrices, vehicles: Numbers) -> float:
        """The Lagrangian bound, where each demand goes by simple paths and so puts at most its amount on an arc.

        A cut says that its arcs' vehicles hold what its demands bring through them. A path can cross them again only
        after it has left the cut's nodes. The inequality is derived here, by mixed-integer rounding.
        """
        arcs, aggregated, bounds, distance = self.arcs, self.aggregated, self.bounds, cuts.distance
        (row, sink), carries = np.nonzero(aggregated.supply < 0), np.where(self.is_coupled, arcs.carries, 0)
        amount, is_own = -aggregated.supply[row, sink], aggregated.commodity[row, None] == bounds.commodity
        length = np.tile(as_floats(arcs.cost) + cuts.fare + cuts.toll, (len(row), 1))
        demand, bound = np.nonzero(is_own)
        own_price = np.where(bounds.upper > 0, bounds.cost + cuts.surcharge, np.inf)
        np.add.at(length, (demand, bounds.arc[bound]), own_price[bound])
        potential = cuts.vehicle_potential
        earned = cuts.fare * carries + (potential[arcs.tail] - potential[arcs.head]) * ~arcs.is_hired
        terms = [self.links.constant, cuts.fare * arcs.preload]
        terms += [
            -np.where(p > 0, p * as_floats(most), 0)
            for p, most in ((cuts.toll, arcs.upper), (cuts.surcharge, bounds.upper))
        ]

        every_cut = zip(cuts.demands, cuts.arcs, cuts.nodes, cuts.divisor, cuts.multiplier)
        for members, own, inside, divisor, price in every_cut:
            brought = amount[members].sum()
            total = (brought + arcs.preload[own].sum()) * (1 - _MARGIN)
            fewer, rest = np.divmod(total, divisor)
            times, over = np.divmod(carries[own], divisor)
            earned[own] += price * (times * rest + np.minimum(over, rest))
            length[np.ix_(members, own)] += price
            length[np.ix_(members, inside[arcs.tail] & ~inside[arcs.head])] -= price
            terms.append(np.array([price * rest * (fewer + 1), -price * brought]))

        # A simple path does not leave its sink, and does not come back to the only source.
        is_source = aggregated.supply > 0
        is_start = is_source[row] & (is_source.sum(axis=1) == 1)[row, None]
        is_open = aggregated.is_open[row] & (self._can_be_served() & (arcs.upper > 0) & (arcs.tail != arcs.head))
        is_open &= (arcs.tail != sink[:, None]) & ~is_start[:, arcs.head] & (length != np.inf)
        is_open &= distance[:, arcs.tail] < np.inf
        reduced = np.where(is_open, length + distance[:, arcs.tail] - distance[:, arcs.head], 0)
        start = np.full(is_source.shape, -np.inf)
        np.maximum.at(start, row, distance)
        terms += [amount * distance[np.arange(len(row)), sink], amount * np.minimum(reduced, 0).sum(axis=1)]
        terms.append(-aggregated.supply[is_source] * start[is_source])

        fleet = Links.linear(self.least, self.most, arcs.vehicle_cost)
        saved = savings(fleet, vehicles, earned, None, PRICE_NOISE * largest(earned))
        every = np.concatenate([*terms, arcs.vehicle_cost * vehicles, -earned * vehicles, [-saved]])
        return float(every.sum() - _SUM_NOISE * np.abs(every).sum())
