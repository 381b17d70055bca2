"""Compiles what makes a model one of many commodities: `trip`, `zone`, `of K` and `commodity K on ARC`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from netdsl.compiler.attributes import Attributes
from netdsl.compiler.batches import Batch
from netdsl.compiler.costs import with_costs
from netdsl.compiler.expressions import names
from netdsl.compiler.names import Found, find_named
from netdsl.compiler.program import Foreign, Program
from netdsl.compiler.quantities import Quantities
from netdsl.compiler.scope import Scope
from netdsl.compiler.statements.flows import FlowQuantities, FlowStatements
from netdsl.compiler.statements.nodes import COSTS, NodeStatements
from netdsl.compiler.values import Words
from netdsl.ir import (
    NONE,
    OUTSIDE,
    Arcs,
    Balances,
    Commodities,
    CommodityBounds,
    CommodityModel,
    Model,
    Nodes,
    Solution,
    Trips,
    ragged,
)
from netdsl.ir.linear import Linear, Quantity
from netdsl.ir.numbers import Floats, Indices, Numbers, as_floats, as_numbers, show
from netdsl.ir.precision import balanced
from netdsl_grammar import NetError, Span, syntax
from netdsl_grammar.attributes import ATTRIBUTES

_ON_ARCS = {name: own for name, own in ATTRIBUTES["commodity"].items() if own.column}


def calls_for_commodities(program: Program) -> bool:
    sharing = {(keyword, name) for keyword, own in ATTRIBUTES.items() for name in own if own[name].feature}
    elements = [placed.statement for placed in program.of(syntax.Element)]
    return (
        program.definitions.has_commodities
        or bool(program.of(syntax.Commodity))
        or any(isinstance(placed.statement.model, CommodityModel) for placed in program.of(Foreign))
        or any(element.keyword == "trip" for element in elements)
        or any((element.keyword, own.name) in sharing for element in elements for own in element.attributes)
    )


class CommodityStatements(FlowStatements):
    """Also gathers trips, zones and balances, between the registry's provisional nodes."""

    is_shared = True

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self._numbers = dict[str, int]()
        self._trips, self._trip_order, self._elastic = [Trips()], [np.zeros(0, dtype=np.intp)], list[Arcs]()
        self._zones = [np.zeros(0, dtype=np.intp)]
        # A commodity at a node is compiled as a node of its own: `_sites` holds the pairs.
        self._amounts, self._sites = NodeStatements(), [np.zeros((0, 2), dtype=np.intp)]

    def _commodity(self, attributes: Attributes) -> Indices:
        scope, at = attributes.scope, attributes.get("of")
        return names(scope, at).numbered(self._numbers) if at else np.full(scope.size, NONE)

    def add(self, batch: Batch, attributes: Attributes) -> None:
        (self._add_trip if batch.statements[0].keyword == "trip" else super().add)(batch, attributes)

    def add_node(self, batch: Batch, attributes: Attributes, nodes: Indices) -> None:
        scope, own = attributes.scope, attributes.split_off(("zone", "of"))
        if "zone" in own:
            self._zones.append(nodes)
        if "potential" in attributes:
            raise scope.error(attributes["potential"].span, "a model with trips or commodities has no potentials")
        if "of" in own:
            amounts = attributes.split_off(("supply", "demand", *COSTS))
            if "capacity" in attributes or "fixed_cost" in attributes or not amounts:
                shared = "fixed_cost" if "fixed_cost" in attributes else "capacity"
                hint = f"`of` goes with supply, demand and their cost; a node's {shared} is shared by all commodities"
                raise scope.error(own["of"].span, "this cannot be said of one commodity", hint)
            first = sum(map(len, self._sites))
            self._sites.append(np.column_stack([self._commodity(own), nodes]))
            self._amounts.add(batch, amounts, first + np.arange(scope.size))
        super().add_node(batch, attributes, nodes)

    def _add_trip(self, batch: Batch, attributes: Attributes) -> None:
        scope, at = attributes.scope, attributes.get("amount")
        if at is None:
            raise scope.error(batch.statements[0].span, "this trip has no amount", "write trip O -> D amount 10")
        origin, end = self.registry.ends(batch, scope)
        low, high = map(as_floats, attributes.ends("amount", empty=0))
        trips = Trips.fixed(origin, end, low)._replace(commodity=self._commodity(attributes))
        trips = trips._replace(is_unsplit=np.full(scope.size, "unsplit" in attributes))
        if worth := attributes.get("worth"):
            scope.require(~trips.is_unsplit, worth.span, "an elastic trip cannot be unsplit")
            hint = "write amount 0..MOST, and the worth decides how many travel"
            scope.require((low < high) | (at.text == ".."), worth.span, "a fixed amount has no use for a worth", hint)
            first = sum(map(len, self._elastic))
            back = batch.arcs(scope, end, origin, lower=low, upper=high)
            self._elastic.append(_with_worth(scope, worth, back))
            trips = trips._replace(amount=np.zeros(scope.size), exchange=first + np.arange(scope.size))
        else:
            hint = "add the longest time that the x-th traveller accepts, as in worth 60 - x / 2"
            scope.require(low == high, at.span, "a range of trips needs a worth", hint)
        self._trips.append(trips)
        self._trip_order.append(batch.order(scope))

    def include(self, scope: Scope, span: Span, first: int, included: Model) -> None:
        if (included.arcs.lower < 0).any():
            raise scope.error(span, "this file has negative lower bounds, which trips and commodities cannot use")
        super().include(scope, span, first, included)
        if isinstance(included, CommodityModel):
            number, trips = Words.of(included.nodes.names).numbered(self.registry.numbers), included.commodities.trips
            self._trips.append(trips._replace(origin=number[trips.origin], destination=number[trips.destination]))
            self._trip_order.append(first + np.arange(len(trips.origin)))
            self._zones.append(number[included.commodities.zones])

    def assembled(self, nodes: Nodes, arcs: Arcs, exchanges: Arcs, final: Indices) -> Quantities:
        if not len(nodes):
            return super().assembled(nodes, arcs, exchanges, final)
        unnamed, commodity_names, sites = exchanges, tuple(self._numbers), np.concatenate(self._sites)
        keys, site = np.unique(sites[:, 0] * len(final) + final[sites[:, 1]], return_inverse=True)
        commodity, node = np.divmod(keys, len(final))
        spelled = (f"{nodes.names[n]} of {commodity_names[k]}" for k, n in zip(commodity.tolist(), node.tolist()))
        fixed, chosen = self._amounts.finish(tuple(spelled), site)
        of_chosen, host = commodity[np.maximum(chosen.tail, chosen.head)], np.append(node, OUTSIDE)

        trips = Trips._make(map(np.concatenate, zip(*self._trips))).take(np.argsort(np.concatenate(self._trip_order)))
        exchange = np.where(trips.exchange == NONE, NONE, trips.exchange + len(unnamed) + len(chosen))
        trips = trips._replace(origin=final[trips.origin], destination=final[trips.destination], exchange=exchange)
        exchanges = Arcs.concatenate(
            [unnamed, chosen.renumbered(host), Arcs.concatenate(self._elastic).renumbered(final)]
        )
        of_exchange = np.full(len(exchanges), NONE)
        of_exchange[len(unnamed) + np.arange(len(chosen))] = of_chosen
        of_exchange[exchange[exchange != NONE]] = trips.commodity[exchange != NONE]

        zones = np.unique(final[np.concatenate(self._zones)])
        balances = Balances(commodity, node, as_floats(balanced(fixed.supply, chosen, commodity, self.epsilon)))
        commodities = Commodities(commodity_names, trips.added_up(), balances, CommodityBounds(), zones, of_exchange)
        return CommodityQuantities(CommodityModel.of(arcs, nodes=nodes, exchanges=exchanges, commodities=commodities))


def _with_worth(scope: Scope, worth: syntax.Expression, back: Arcs) -> Arcs:
    gain = syntax.Expression("operator", "-", worth.span._replace(end=worth.span.end + 1), (worth,))
    try:
        return with_costs(
            Attributes(scope, "arc", [syntax.Attribute("marginal", gain, gain.span)]), back, is_counted=True
        )
    except NetError as failure:
        cause = failure.diagnostics[0]
        if "not convex" not in cause.message:
            raise
        message = "this worth rises near" + cause.message.partition("falls near")[2]
        raise NetError(replace(cause, message=message, hint="each further traveller accepts less, not more")) from None


class CommodityQuantities(FlowQuantities):
    """Several `commodity` statements may bound one commodity on one arc. A value that none has given is NaN."""

    model: CommodityModel

    def __init__(self, model: CommodityModel) -> None:
        super().__init__(model)
        self._pairs = dict[int, int]()
        self.commodity_index = {name: number for number, name in enumerate(model.commodities.names)}
        self._values: dict[str, Floats] = {name: np.zeros(0) for name in _ON_ARCS}
        self._pce = np.full(len(model.commodities.names), np.nan)

    def with_results(self, scope: Scope, solution: Solution | None) -> Scope:
        scope = super().with_results(scope, solution)
        if self.model.arcs.has_times:
            time = solution.traffic.total_time if solution and solution.traffic else 1
            scope.definitions.values.setdefault("total_time", as_numbers([time or 0]))
        return scope

    def _numbered(self, commodity: Indices, arc: Indices) -> Indices:
        """The positions of these pairs among the commodity bounds; a new one restricts nothing."""
        keys, pairs = (commodity * len(self.model.arcs) + arc).tolist(), self._pairs
        positions = np.array([pairs.setdefault(key, len(pairs)) for key in keys], dtype=np.intp)
        for name, values in self._values.items():
            self._values[name] = np.append(values, np.full(len(pairs) - len(values), np.nan))
        return positions

    def add_commodity(self, scope: Scope, statement: syntax.Commodity) -> None:
        attributes = Attributes(scope, "commodity", statement.attributes)
        commodity = find_named(scope, statement.name, self.commodity_index, "commodity")
        if statement.arc is None:
            self._add_pce(attributes, commodity, statement.span)
            return
        if at := attributes.get("pce"):
            raise scope.error(at.span, "a pce holds on every arc", "write commodity K pce 2.5, without `on`")
        row, arc, *_ = self.finder.find(scope, statement.arc)
        pairs, each = self._numbered(commodity[row], arc), scope.take(row)
        for name, at in attributes.items():
            values = as_floats(attributes.numbers(name))[row]
            is_new = np.isnan(self._values[name][pairs]) & (ragged.occurrence(pairs) == 0)
            each.require(is_new, at.span, f"the {name} of this commodity on this arc is given twice")
            is_ignored = name == "cost" and scope.definitions.counts_time
            self._values[name][pairs] = np.where(is_ignored & (values < np.inf), 0, values)
        lower, upper, cost = (self._values[name][pairs] for name in ("lower", "capacity", "cost"))
        span = statement.span
        each.require(~(lower > 0) | (cost != np.inf), span, "a cost of inf allows no flow, and lower forces some")
        each.require(
            ~(lower > upper), span, lambda at: f"capacity {show(upper[at])} is below the lower bound {show(lower[at])}"
        )

    def _add_pce(self, attributes: Attributes, commodity: Indices, span: Span) -> None:
        scope = attributes.scope
        for name in _ON_ARCS:
            if at := attributes.get(name):
                raise scope.error(at.span, f"this {name} needs an arc", f"write commodity K on ARC {name} ...")
        if not (at := attributes.get("pce")):
            hint = "write commodity K on ARC, or commodity K pce 2.5; a commodity needs no declaration"
            raise scope.error(span, "this says nothing about the commodity", hint)
        is_new = np.isnan(self._pce[commodity]) & (ragged.occurrence(commodity) == 0)
        scope.require(is_new, at.span, "the pce of this commodity is given twice")
        self._pce[commodity] = attributes.numbers("pce")

    def terms(self, quantity: Quantity, found: Found) -> Linear:
        if found.commodity is None:
            return super().terms(quantity, found)
        return Linear.of(Quantity.COMMODITY_FLOW, self._numbered(found.commodity, found.entry))

    def entries(self, solution: Solution, column: Numbers, found: Found) -> Numbers:
        if found.commodity is None or solution.traffic is None:
            return super().entries(solution, column, found)
        is_own = self.model.aggregated.commodity[:, None] == found.commodity
        return (solution.traffic.loads[:, found.entry] * is_own).sum(axis=0)

    def finish(self, model: Model) -> Model:
        commodities = replace(self.model.commodities, pce=np.nan_to_num(self._pce, nan=1))
        if self._pairs:
            columns = {
                own.column: np.where(np.isnan(self._values[name]), float(own.default or 0), self._values[name])
                for name, own in _ON_ARCS.items()
            }
            columns |= {name: np.where(columns["cost"] == np.inf, 0, columns[name]) for name in ("upper", "cost")}
            bounds = CommodityBounds(*np.divmod(np.array(list(self._pairs)), len(model.arcs)), **columns)
            commodities = replace(commodities, bounds=bounds)
        if self._pairs or commodities.has_pce:
            model = model.with_arcs(model.arcs, commodities=commodities)
        model = super().finish(model)
        return model.with_cited_flows() if isinstance(model, CommodityModel) else model
