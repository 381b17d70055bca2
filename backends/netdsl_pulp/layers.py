"""The part of a program that is about commodities: a flow for each layer, and rows that add them up."""

from __future__ import annotations

import numpy as np

from netdsl.backend import Routing
from netdsl.ir import NONE, Arcs, Model
from netdsl.ir.numbers import Floats, as_floats
from netdsl.rounding import settled
from netdsl_pulp.program import Program, Terms, scaled


class LayerRows:
    """A link's total load is its `terms` plus its `offset`, in multiples of `unit`."""

    def __init__(
        self,
        model: Model,
        program: Program,
        terms: list[Terms],
        offset: Floats,
        unit: float,
        price: float,
        branches: bool,
    ) -> None:
        assert model.commodities is not None
        self.model, self.program, self.unit, self.price = model, program, unit, price
        layers, rules = model.layers, model.commodities.rules
        self.columns = np.full(layers.is_open.shape, NONE)
        self.columns[layers.is_open] = [program.column() for _ in range(np.count_nonzero(layers.is_open))]
        for layer, arc in np.argwhere(layers.is_open & layers.is_unsplit[:, None] & branches):
            is_taken = program.column(0, 1, integer=True)
            program.row([(self.columns[layer, arc], 1), (is_taken, -layers.supply[layer].max())], "==", 0)
        self.totals = [
            program.row([*_sum_of(columns), *scaled(terms[arc], -1)], "==", offset[arc])
            for arc, columns in enumerate(self.columns.T.tolist())
        ]
        self.balances = [row for layer in range(len(layers)) for row in self._add_balances(layer, terms, offset)]
        bounds = (rules.lower / unit, rules.upper / unit, rules.cost / price)
        self.ruled = list(map(program.column, *(part.tolist() for part in bounds)))
        self.rules = [
            program.row([*_sum_of(self.columns[layers.commodity == commodity, arc].tolist()), (ruled, -1)], "==", 0)
            for commodity, arc, ruled in zip(rules.commodity, rules.arc, self.ruled)
        ]

    def _add_balances(self, layer: int, terms: list[Terms], offset: Floats) -> list[int]:
        links, layers = self.model.links, self.model.layers
        supply = np.append(layers.supply[layer] / self.unit, 0)
        outflow: list[Terms] = [[] for _ in supply]
        for tail, head, column in zip(links.tail.tolist(), links.head.tolist(), self.columns[layer].tolist()):
            if column != NONE:
                outflow[tail].append((column, 1))
                outflow[head].append((column, -1))
        for link in len(self.model.arcs) + np.flatnonzero(layers.of_exchange == layer):
            for end, sign in ((links.tail[link], 1), (links.head[link], -1)):
                outflow[end] += scaled(terms[link], sign)
                supply[end] -= sign * offset[link]
        return [self.program.row(terms, "==", limit) for terms, limit in zip(outflow[:-1], supply.tolist())]

    def routing(self, values: Floats, flow: Floats, vehicles: Floats | None) -> tuple[Floats, Floats]:
        """The total flow and the loads, with each layer's rounding error cleared on the arcs that have room."""
        assert self.model.commodities is not None
        links, layers, rules, count = (
            self.model.links,
            self.model.layers,
            self.model.commodities.rules,
            len(self.totals),
        )
        loads = np.append(values, 0)[self.columns] * self.unit
        loads[loads < 1e-13 * loads.max(initial=0)] = 0
        lower, upper = as_floats(links.lower), as_floats(links.upper)
        if vehicles is not None:
            room = np.maximum(self.model.arcs.room_in(vehicles) - self.model.arcs.preload, lower[:count])
            upper = np.append(np.minimum(upper[:count], room), upper[count:])
        flow = np.clip(np.where(links.integer, np.rint(flow), flow), lower, upper)
        below, above = (np.where(links.integer, 0, room) for room in (flow - lower, upper - flow))
        for layer, row in enumerate(loads):
            own = np.append(np.arange(count), count + np.flatnonzero(layers.of_exchange == layer))
            load = np.append(row, flow[own[count:]])
            low, high = load - below[own], load + above[own]
            low[:count] = np.maximum(low[:count], 0)
            ruled = rules.commodity == layers.commodity[layer]
            high[rules.arc[ruled]] = np.minimum(high[rules.arc[ruled]], rules.upper[ruled])
            arcs = Arcs.between(links.tail[own], links.head[own], lower=np.minimum(low, high), upper=high)
            load = settled(np.append(layers.supply[layer], 0), arcs, load, len(self.model.nodes))
            row[:], flow[own[count:]] = load[:count], load[count:]
        flow[:count] = np.where(
            links.integer[:count], flow[:count], loads.sum(axis=0).clip(lower[:count], upper[:count])
        )
        return flow, loads

    def prices(self, duals: Floats, toll: Floats | None) -> Routing:
        potential = duals[self.balances].reshape(self.model.layers.supply.shape) + 0.0
        return Routing(None, potential, toll, -duals[self.rules] + 0.0)


def _sum_of(columns: list[int]) -> Terms:
    return [(column, 1.0) for column in columns if column != NONE]
