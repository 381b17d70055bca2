"""Compiles networks of one commodity."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from netdsl.compiler.attributes import Attributes
from netdsl.compiler.batches import ROWS_PER_STATEMENT, Batch, in_source_order
from netdsl.compiler.costs import counting_time
from netdsl.compiler.names import named
from netdsl.compiler.program import Foreign, Program
from netdsl.compiler.quantities import Measure, Quantities
from netdsl.compiler.scope import Scope
from netdsl.compiler.statements.arcs import compile_arcs
from netdsl.compiler.statements.family import Statements
from netdsl.compiler.statements.measures import node_measures
from netdsl.compiler.statements.nodes import NodeStatements
from netdsl.compiler.statements.parallel_arcs import warn_of_amendments
from netdsl.ir import Arcs, CommodityModel, FlowModel, Model, Nodes
from netdsl.ir.linear import Quantity
from netdsl.ir.numbers import Indices
from netdsl.ir.precision import with_balanced_supplies
from netdsl_grammar import Span


class FlowStatements(Statements):
    subject, keywords, models = "a network", ("node", "arc", "trip"), (FlowModel, CommodityModel)
    is_shared = False

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self._nodes, self._arcs, self._order = NodeStatements(), list[Arcs](), list[Indices]()
        # Only narrow floats in params and node statements can reach a supply.
        self.epsilon = self.definitions.epsilon

    def add(self, batch: Batch, attributes: Attributes) -> None:
        ends = self.registry.ends(batch, attributes.scope)
        if batch.statements[0].keyword == "arc":
            arcs, order = compile_arcs(batch, attributes, ends, self.is_shared)
            self._arcs.append(arcs)
            self._order.append(order)
        else:
            self.definitions.epsilon = self.epsilon
            self.add_node(batch, attributes, ends[0])
            self.epsilon = self.definitions.epsilon

    def add_node(self, batch: Batch, attributes: Attributes, nodes: Indices) -> None:
        self._nodes.add(batch, attributes, nodes)

    def include(self, scope: Scope, span: Span, first: int, included: Model) -> None:
        number, order = self.registry.include(included.nodes.names, first)
        self._nodes.include(scope, span, number, order, included.nodes)
        arcs = counting_time(included.arcs) if self.definitions.counts_time else included.arcs
        self._arcs.append(arcs.renumbered(number))
        self._order.append(first + np.arange(len(arcs)))

    def finish(self) -> Quantities:
        node_names, final = self.registry.finish()
        nodes, exchanges = self._nodes.finish(node_names, final)
        nodes = replace(nodes, statements=self.registry.statements(final))
        arcs = in_source_order(self._arcs, self._order).renumbered(final)
        nodes = with_balanced_supplies(nodes, arcs, exchanges, self.epsilon)
        quantities = self.assembled(nodes, arcs, exchanges, final)
        if len(arcs) and any(isinstance(own.statement, Foreign) or own.depth > 0 for own in self.program.placed):
            position = np.sort(np.concatenate(self._order), kind="stable") // ROWS_PER_STATEMENT
            warn_of_amendments(self.program, quantities.model, position)
        return quantities

    def assembled(self, nodes: Nodes, arcs: Arcs, exchanges: Arcs, final: Indices) -> Quantities:
        return FlowQuantities(FlowModel(nodes, arcs, exchanges))


class FlowQuantities(Quantities):
    def measures(self) -> dict[str, Measure]:
        return {
            "flow": Measure(self.find_flow, "flow", Quantity.LINK),
            "potential": Measure(named(self.model.nodes.index, "node"), "potential"),
            "vehicles": Measure(self.finder.find_served, "vehicles", Quantity.VEHICLES),
            **node_measures(self),
        }
