"""A design model, restated as trips on arcs of which each has a cost, a capacity and a switch."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from netdsl.ir import CommodityModel
from netdsl.ir.numbers import Floats, Indices, Mask, as_floats

# The switch of every arc that has no charge. It is always on.
FREE = 0


class Trips(NamedTuple):
    """The trips of one `layer`, which is an aggregated commodity, pay the same costs and may share a flow."""

    origin: Indices
    destination: Indices
    amount: Floats
    layer: Indices


class Network(NamedTuple):
    """The arcs are the model's, then one through each node that has a charge or a capacity, then one to each supply
    of a layer that has several, from a root of its own.

    The nodes that are `split` for such an arc are entered by their own number, and left by a new one.
    `cost` has a row for each layer, and is infinite where that may not go. `charge` has an entry for each switch.
    """

    tail: Indices
    head: Indices
    capacity: Floats
    cost: Floats
    switch: Indices
    charge: Floats
    trips: Trips
    node_count: int
    split: Indices

    @staticmethod
    def of(model: CommodityModel) -> Network:
        arcs, nodes, layers, exchanges = model.arcs, model.nodes, model.aggregated, model.exchanges
        split = np.flatnonzero((nodes.fixed_cost > 0) | (nodes.capacity < np.inf))
        way_out = np.arange(len(nodes))
        way_out[split] = len(nodes) + np.arange(len(split))
        trips, is_rooted = _trips(model, way_out, first_root := len(nodes) + len(split))
        layer, node = np.nonzero((layers.supply > 0) & is_rooted[:, None])
        supplier, supply = np.append(layer, layers.of_exchange), layers.supply[layer, node]

        tail = np.concatenate([way_out[arcs.tail], split, first_root + supplier])
        head = np.concatenate([arcs.head, way_out[split], node, exchanges.head])
        limits = arcs.upper, nodes.capacity[split], supply, exchanges.upper
        capacity = np.minimum(np.concatenate(list(map(as_floats, limits))), trips.amount.sum())
        feeding = np.append(np.zeros(len(supply)), as_floats(exchanges.cost))
        feeding = np.where(supplier == np.arange(len(layers))[:, None], feeding, np.inf)
        cost = np.hstack([_arc_costs(model), np.zeros((len(layers), len(split))), feeding])
        cost[:, (capacity == 0) | (tail == head)] = np.inf

        charge = np.concatenate([as_floats(arcs.fixed_cost), nodes.fixed_cost[split], np.zeros(len(supplier))])
        payer = np.append(arcs.first_way, np.arange(len(arcs), len(tail)))
        payers = np.unique(payer[charge > 0])
        switch = np.where(charge > 0, 1 + np.searchsorted(payers, payer), FREE)
        node_count = int(max(first_root, trips.origin.max() + 1, tail.max(initial=0) + 1))
        return Network(tail, head, capacity, cost, switch, np.append(0.0, charge[payers]), trips, node_count, split)

    def extended(self, model: CommodityModel, loads: Floats, exchanged: Floats) -> Floats:
        """Each layer's loads on all these arcs, from those on the model's arcs and the flows of its exchanges."""
        layers, head, first = model.aggregated, model.arcs.head, len(model.arcs) + len(self.split)
        entering = np.maximum(layers.supply, 0)
        np.add.at(entering, (layers.of_exchange, model.exchanges.head), exchanged)
        supplies = self.capacity[first : len(self.tail) - len(exchanged)]
        fed = np.where(self.cost[:, first:] < np.inf, np.append(supplies, exchanged), 0)
        layer, arc = np.nonzero(loads)
        np.add.at(entering, (layer, head[arc]), loads[layer, arc])
        return np.hstack([loads, entering[:, self.split], fed])

    def switches_of(self, arcs: Indices) -> Mask:
        """The design that these arcs need."""
        design = np.zeros(len(self.charge), dtype=bool)
        design[self.switch[arcs]] = design[FREE] = True
        return design

    def distances_to_go(self, length: Floats) -> Floats:
        """For each trip, the distance from each node to its destination."""
        key = self.head * self.node_count + self.tail
        order = np.lexsort((length, key))
        kept = order[np.unique(key[order], return_index=True)[1]]
        backwards = csr_array((length[kept], (self.head[kept], self.tail[kept])), (self.node_count,) * 2)
        destinations, own = np.unique(self.trips.destination, return_inverse=True)
        distance: Floats = dijkstra(backwards, indices=destinations)
        return distance[own]


def _trips(model: CommodityModel, way_out: Indices, first_root: int) -> tuple[Trips, Mask]:
    """A trip for each demand, or for each supply where these all go to one place. And which layers need a root."""
    supply = model.aggregated.supply
    is_fed = np.isin(np.arange(len(supply)), model.aggregated.of_exchange)
    scatters = ((supply > 0).sum(axis=1) == 1) & ~is_fed
    gathers = ((supply < 0).sum(axis=1) == 1) & ((supply > 0).sum(axis=1) > 1) & ~is_fed
    layer, node = np.nonzero(np.where(gathers[:, None], supply > 0, supply < 0))
    origin = np.select([gathers[layer], scatters[layer]], [node, supply.argmax(axis=1)[layer]], first_root + layer)
    destination = way_out[np.where(gathers[layer], supply.argmin(axis=1)[layer], node)]
    return Trips(origin, destination, np.abs(supply[layer, node]), layer), ~(scatters | gathers)


def _arc_costs(model: CommodityModel) -> Floats:
    layers, bounds = model.aggregated, model.commodities.bounds
    cost = np.where(layers.is_open, as_floats(model.arcs.cost), np.inf)
    layer, bound = np.nonzero(layers.commodity[:, None] == bounds.commodity)
    cost[layer, bounds.arc[bound]] += np.where(bounds.upper > 0, bounds.cost, np.inf)[bound]
    return cost
