"""What a solve leaves for the next one to start from (thesis 1.5)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netdsl.backend import Options
from netdsl.ir import Arcs, Model, ragged
from netdsl.ir.numbers import Indices, Numbers
from netdsl.reductions import Network


class Start(NamedTuple):
    """Any flow, and a forest: each node's arc to its parent, or -1. `order` is that of the last delta simplex.

    An engine without a forest leaves its `potential` instead.
    """

    flow: Numbers
    parent_arc: Indices
    order: float | None = None
    potential: Numbers | None = None

    @property
    def is_basis(self) -> bool:
        """Whether a simplex can resume from it."""
        return self.potential is None


class Basis(NamedTuple):
    """A start, with what is needed to recognise its nodes and arcs in a changed model."""

    names: tuple[str, ...]
    arcs: Arcs
    start: Start

    def carried_to(self, model: Model, network: Network) -> Start:
        """Nodes are matched by name, and arcs by their ends and, among parallel ones, their order."""
        old, new, count = self.arcs, network.arcs, len(network.supply)
        same_nodes = len(self.start.parent_arc) == count and self.names == model.nodes.names
        if same_nodes and all(a is b or np.array_equal(a, b) for a, b in ((old.tail, new.tail), (old.head, new.head))):
            return self.start
        # The nodes that a reduction adds follow the named ones.
        added = np.arange(len(self.start.parent_arc) - len(self.names)) + len(model.nodes)
        named = (
            np.arange(len(self.names)) if same_nodes else [model.nodes.index.get(name, count) for name in self.names]
        )
        node = np.minimum(np.concatenate([named, added]), count).astype(np.intp)
        arc = ragged.match(new.tail * (count + 1) + new.head, node[old.tail] * (count + 1) + node[old.head])
        # One spare slot at the end takes whatever has no match.
        flow, parent_arc = np.zeros(len(new) + 1, dtype=self.start.flow.dtype), np.full(count + 1, -1)
        flow[arc] = self.start.flow
        parent_arc[node] = np.append(arc, -1)[self.start.parent_arc]
        potential = None
        if self.start.potential is not None:
            potential = np.zeros(count + 1, dtype=self.start.potential.dtype)
            potential[node] = self.start.potential
            potential = potential[:-1]
        return Start(flow[:-1], parent_arc[:-1], self.start.order, potential)


class Bases(NamedTuple):
    """A goal from a source to a sink has two stages, and each resumes from its own basis."""

    amount: Basis | None = None
    least_cost: Basis | None = None

    @classmethod
    def of_start(cls, options: Options) -> Bases:
        left = options.start.answer.basis if options.start else None
        return left if isinstance(left, cls) else cls(least_cost=as_basis(left))


def as_basis(left: object) -> Basis | None:
    return left if isinstance(left, Basis) else None
