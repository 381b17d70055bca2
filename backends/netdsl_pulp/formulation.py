"""The program for a least-cost model: a column for each stretch of a link's cost, and a row for each node."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from netdsl.backend import Answer, Options, Prices, Routing
from netdsl.ir import Arcs, Model, Status, ragged
from netdsl.ir.linear import Quantity
from netdsl.ir.numbers import Floats, Indices, as_floats, is_finite
from netdsl.rounding import settled
from netdsl_pulp import solvers
from netdsl_pulp.dates import DateRows
from netdsl_pulp.layers import LayerRows
from netdsl_pulp.program import Program, Result, Terms, scaled
from netdsl_pulp.side import SideRows
from netdsl_pulp.vehicles import VehicleRows


class Stretches(NamedTuple):
    """Piecewise-linear costs: each stretch runs from `start` to `end` on its link, and they are sorted.

    A link's columns measure its flow from its `anchor`, where these costs come to `constant` in all.
    """

    link: Indices
    start: Floats
    end: Floats
    slope: Floats
    anchor: Floats
    constant: float = 0.0


class Formulation:
    """With `curves`, those stretches stand for the curved links' curves and linear costs.

    Amounts are in multiples of `unit` and costs of `price`, so that small data stays above a solver's tolerances.
    """

    def __init__(self, model: Model, curves: Stretches | None = None, branches: bool | None = None) -> None:
        self.model, self.program, links = model, Program(), model.links
        self.branches = model.needs_branching if branches is None else branches
        supply = model.layers.supply.ravel() if model.commodities else as_floats(model.nodes.supply)
        amounts = np.concatenate([supply, as_floats(links.upper)])
        is_unscaled = self.branches or model.side or model.arcs.has_vehicles
        self.unit = 1.0 if is_unscaled else _unit_for(amounts)
        self.price = 1.0 if is_unscaled else _unit_for(as_floats(links.slopes.slope))
        self.terms: list[Terms] = [[] for _ in range(len(links))]
        self.offset = np.zeros(len(links))
        self._add_stretches(_straight_stretches(model))
        if curves is not None:
            self._add_stretches(curves)
        if self.branches:
            for link in np.flatnonzero(links.integer).tolist():
                whole = self.program.column(-math.inf, math.inf, integer=True)
                self.program.row([*self.terms[link], (whole, -1)], "==", -self.offset[link])
        self.layers: LayerRows | None = None
        if model.commodities:
            self.layers = LayerRows(model, self.program, self.terms, self.offset, self.unit, self.price, self.branches)
        self.dates = (
            DateRows(model, self.program, self.terms, self.offset, self.unit, self.price) if model.project else None
        )
        self.balances = self.layers.balances if self.layers else self._add_balances()
        self.capacities = self._add_capacities()
        self.vehicles: VehicleRows | None = None
        if model.arcs.has_vehicles:
            are_whole = self.branches and model.has_whole_vehicles
            self.vehicles = VehicleRows(model, self.program, self.terms, self.offset, are_whole)
        side = model.with_cost_in_rows.side
        self.side = SideRows(side, self.program, self._spelled, self.branches) if side else None

    def _spelled(self, kind: Quantity, index: int) -> tuple[Terms, float]:
        if kind == Quantity.LINK:
            return self.terms[index], self.offset[index]
        if self.dates:
            return [(self.dates.starts[index] if kind == Quantity.START else self.dates.length, 1)], 0
        columns = (
            self.vehicles.columns
            if self.vehicles and kind == Quantity.VEHICLES
            else self.layers.ruled
            if self.layers
            else []
        )
        return [(columns[index], 1)], 0

    def _add_stretches(self, stretches: Stretches) -> None:
        program, link = self.program, stretches.link
        anchor = np.clip(stretches.anchor[link], stretches.start, stretches.end)
        bounds = ((edge - anchor) / self.unit for edge in (stretches.start, stretches.end))
        columns = list(map(program.column, *(part.tolist() for part in (*bounds, stretches.slope / self.price))))
        program.constant += stretches.constant
        edges = np.append(np.flatnonzero(ragged.is_first(link)), len(link)).tolist()
        for first, last in pairwise(edges):
            owner, terms = link[first], [(column, 1.0) for column in columns[first:last]]
            offset = stretches.anchor[owner] / self.unit
            if self.terms[owner]:
                program.row([*terms, *scaled(self.terms[owner], -1)], "==", self.offset[owner] - offset)
            else:
                self.terms[owner], self.offset[owner] = terms, offset
            if self.branches and last > first + 1:
                self._fill_in_order(columns[first:last])

    def _fill_in_order(self, columns: list[int]) -> None:
        """Where the slope falls, a binary keeps the run after it empty until the run before it is full."""
        program = self.program
        runs = [[columns[0]]]
        for before, column in pairwise(columns):
            if program.columns[column].cost < program.columns[before].cost:
                runs.append([])
            runs[-1].append(column)
        for earlier, later in pairwise(runs):
            passed = program.column(0, 1, integer=True)
            for column in earlier:
                lower, upper, *_ = program.columns[column]
                program.row([(column, -1), (passed, upper - lower)], "<=", -lower)
            for column in later:
                lower, upper, *_ = program.columns[column]
                program.row([(column, 1), (passed, lower - upper)], "<=", lower)

    def _add_balances(self) -> list[int]:
        links, supply = self.model.links, as_floats(self.model.with_outside(self.model.nodes.supply)) / self.unit
        outflow: list[Terms] = [[] for _ in supply]
        for tail, head, terms in zip(links.tail.tolist(), links.head.tolist(), self.terms):
            outflow[tail] += terms
            outflow[head] += scaled(terms, -1)
        supply += np.bincount(links.head, self.offset, len(supply)) - np.bincount(links.tail, self.offset, len(supply))
        return [self.program.row(terms, "==", limit) for terms, limit in zip(outflow[:-1], supply.tolist())]

    def _add_capacities(self) -> dict[int, int]:
        links, nodes, program = self.model.links, self.model.nodes, self.program
        limited = np.append(is_finite(nodes.capacity), False)
        inflow: dict[int, Terms] = {node: [] for node in np.flatnonzero(limited).tolist()}
        for end, sign, can_enter in ((links.head, 1, links.upper > 0), (links.tail, -1, links.lower < 0)):
            for link in np.flatnonzero(limited[end] & can_enter).tolist():
                entering = program.column()
                program.row([*scaled(self.terms[link], sign), (entering, -1)], "<=", -sign * self.offset[link])
                inflow[end[link]].append((entering, 1))
        own_supply = self.model.layers.own_supply if self.layers else np.maximum(nodes.supply, 0)
        room = as_floats(nodes.capacity - own_supply) / self.unit
        return {node: program.row(terms, "<=", room[node]) for node, terms in inflow.items()}

    def hold_to(self, limit: Terms) -> None:
        """No arc carries more than the limit, either way."""
        for arc in range(len(self.model.arcs)):
            for sign in (1, -1) if self.model.arcs.lower[arc] < 0 else (1,):
                self.program.row([*scaled(self.terms[arc], sign), *scaled(limit, -1)], "<=", -sign * self.offset[arc])

    def make_elastic(self) -> None:
        """Any balance or node capacity may be missed at a cost of 1, so that the duals show what blocks."""
        sums = [*self.layers.totals, *self.layers.rules] if self.layers else []
        for rows, signs in (([*self.balances, *sums], (1, -1)), (self.capacities.values(), (-1,))):
            for row in rows:
                self.program.rows[row].terms.extend((self.program.column(cost=1), sign) for sign in signs)

    def solve(self, options: Options) -> Answer:
        """An answer of "infeasible" means here that there is no optimum."""
        result, method = solvers.run(self.program, options), options.method or solvers.DEFAULT
        if result.status in ("optimal", "feasible"):
            status: Status = "optimal" if result.status == "optimal" else "feasible"
            if self.branches and self.model.family:
                result = solvers.polished(self.program, result, options)
            return self._with_flow(self.with_prices(Answer(status, method, bound=result.bound), result), result)
        return Answer("stopped" if result.status == "stopped" else "infeasible", method)

    def _with_flow(self, answer: Answer, result: Result) -> Answer:
        assert result.values is not None
        model, values = self.model, result.values.tolist()
        flow = self.unit * (self.offset + [math.fsum(values[column] for column, _ in terms) for terms in self.terms])
        if self.side:
            answer = replace(answer, choices=self.side.choices(result.values, result.duals))
        if self.dates:
            flow, timing = self.dates.timing(
                flow, result.values, None if result.duals is None else result.duals * self.price
            )
            return replace(answer, flow=flow, timing=timing, prices=None)
        if self.layers:
            vehicles = self.vehicles.vehicles(result.values) if self.vehicles else None
            flow, loads = self.layers.routing(result.values, flow, vehicles)
            return replace(
                answer, flow=flow, routing=(answer.routing or Routing())._replace(loads=loads, vehicles=vehicles)
            )
        if (
            model.has_whole_amounts
            and not model.links.curves
            and (np.abs(flow - np.rint(flow)) < (1e-12 if model.side else 1e-6)).all()
        ):
            flow = np.rint(flow)
        return replace(
            answer, flow=settled(model.with_outside(model.nodes.supply), model.links, flow, len(model.nodes))
        )

    def with_prices(self, answer: Answer, result: Result) -> Answer:
        if result.duals is None:
            return answer
        duals, toll = result.duals * self.price, np.zeros(len(self.model.nodes))
        toll[list(self.capacities)] = -duals[list(self.capacities.values())]
        tolls = toll + 0.0 if self.capacities else None
        if self.layers:
            routing = self.layers.prices(duals, tolls)
            return replace(answer, routing=self.vehicles.with_prices(routing, duals) if self.vehicles else routing)
        prices = Prices(duals[self.balances] + 0.0, tolls)
        return replace(answer, barrier=prices) if answer.status == "infeasible" else replace(answer, prices=prices)


def _unit_for(values: Floats) -> float:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return 2.0 ** min(0, math.floor(math.log2(np.median(sizes)))) if len(sizes) else 1.0


def _straight_stretches(model: Model) -> Stretches:
    """A falling slope needs finite stretches, so its link is held to more than any basic flow."""
    links, slopes = model.links, model.links.slopes
    lower, upper = np.array(links.lower, dtype=float), np.array(links.upper, dtype=float)
    if len(links.concave_kinks):
        supply = model.layers.supply.ravel() if model.commodities else model.nodes.supply
        own = [*model.commodities.rules[2:4]] if model.commodities else []
        own += [model.side.rows.constant, *model.side.variables[1:3]] if model.side else []
        own += [np.array([model.project.deadline])] if model.project else []
        amounts = np.concatenate([as_floats(a) for a in (supply, model.nodes.capacity, lower, upper, slopes.end, *own)])
        most, falling = np.abs(amounts[np.isfinite(amounts)]).sum() + 1, links.segments.arc[links.concave_kinks]
        lower[falling], upper[falling] = np.maximum(lower[falling], -most), np.minimum(upper[falling], most)
    link, anchor = slopes.arc, np.clip(0, lower, upper)
    start, end = (np.clip(as_floats(edge), lower[link], upper[link]) for edge in (slopes.start, slopes.end))
    slope = as_floats(slopes.slope) - np.where(links.curved, as_floats(links.cost), 0)[link]
    is_needed = ((start < end) | (ragged.is_first(link) & (lower == upper)[link])) & (~links.curved | links.segmented)[
        link
    ]
    straight = Arcs.between(links.tail, links.head, cost=links.cost * ~links.curved, segments=links.segments)
    constant = float(straight.total_cost(anchor)) + float(as_floats(links.constant)[~links.curved].sum())
    return Stretches(link[is_needed], start[is_needed], end[is_needed], slope[is_needed], anchor, constant)
