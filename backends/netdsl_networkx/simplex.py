"""networkx gives a flow; the potentials, cut or cycle that prove it come from its other algorithms."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from netdsl.backend import Answer, Prices
from netdsl.ir import Model
from netdsl.ir.numbers import Numbers, as_exact, as_numbers
from netdsl.reductions import Expansion, Flattening
from netdsl_networkx import PLACES

_METHOD, _SCALE = "network-simplex", 10**PLACES


class Edge(NamedTuple):
    """In whole multiples of 1 / _SCALE, with the lower bound taken out."""

    tail: int
    head: int
    capacity: Any
    cost: int


def solve(model: Model) -> Answer:
    flattening = Flattening(model)
    expansion = Expansion(flattening.network.arcs)
    arcs, supply, lower = expansion.pieces, _whole(flattening.network.supply), _whole(expansion.pieces.lower)
    if flattening.network.outside is not None:
        supply[flattening.network.outside] -= supply.sum()
    np.subtract.at(supply, arcs.tail, lower)
    np.add.at(supply, arcs.head, lower)
    edges = list(map(Edge, arcs.tail.tolist(), arcs.head.tolist(), _whole(arcs.upper) - lower, _whole(arcs.cost)))
    try:
        flow = _cheapest_flow(supply, edges)
    except nx.NetworkXUnfeasible:
        return flattening.invert(Answer("infeasible", _METHOD, barrier=Prices(_blocked_side(supply, edges))))
    arc_flow = _decimal(expansion.invert(flow + lower))
    if cycle := _endless_cycle(edges):
        ray = expansion.invert(np.bincount(cycle, minlength=len(edges)).astype(float))
        return flattening.invert(Answer("unbounded", _METHOD, arc_flow, ray=ray))
    return flattening.invert(Answer("optimal", _METHOD, arc_flow, Prices(_potentials(len(supply), edges, flow))))


def _whole(values: Numbers) -> Numbers:
    return as_exact(
        np.array([v * _SCALE if v % 1 == 0 else np.rint(v * _SCALE) for v in as_exact(values)], dtype=object)
    )


def _decimal(units: Iterable[int]) -> Numbers:
    return as_numbers([unit / _SCALE if unit % _SCALE else unit // _SCALE for unit in units])


def _cheapest_flow(supply: Numbers, edges: list[Edge]) -> Numbers:
    """Unlimited edges get a capacity that no basic flow reaches, since networkx can hang on infinite ones."""
    ample = sum(map(abs, supply)) + sum(edge.capacity for edge in edges if edge.capacity < math.inf) + 1
    graph = nx.MultiDiGraph()
    graph.add_nodes_from((node, {"demand": -amount}) for node, amount in enumerate(supply))
    for key, edge in enumerate(edges):
        graph.add_edge(edge.tail, edge.head, key, capacity=min(edge.capacity, ample), weight=edge.cost)
    _, flow = nx.network_simplex(graph)
    return np.array([flow[edge.tail][edge.head][key] for key, edge in enumerate(edges)], dtype=object)


def _endless_cycle(edges: list[Edge]) -> list[int]:
    """A least-cost circulation of at most one unit on the unlimited edges, if it gains."""
    endless = [edge._replace(capacity=int(edge.capacity == math.inf)) for edge in edges]
    if not any(edge.capacity and edge.cost < 0 for edge in endless):
        return []
    flow = _cheapest_flow(np.zeros(1 + max(max(edge[:2]) for edge in edges), dtype=object), endless)
    return np.flatnonzero(flow).tolist() if flow @ [edge.cost for edge in edges] < 0 else []


def _potentials(count: int, edges: list[Edge], flow: Numbers) -> Numbers:
    """Minus the shortest distances in the residual graph, from a root before all nodes."""
    residual = nx.MultiDiGraph()
    residual.add_weighted_edges_from((count, node, 0) for node in range(count))
    residual.add_weighted_edges_from((e.tail, e.head, e.cost) for e, used in zip(edges, flow) if used < e.capacity)
    residual.add_weighted_edges_from((e.head, e.tail, -e.cost) for e, used in zip(edges, flow) if used > 0)
    distance = nx.single_source_bellman_ford_path_length(residual, count)
    return _decimal(-distance[node] for node in range(count))


def _blocked_side(supply: Numbers, edges: list[Edge]) -> Numbers:
    """1 on the supplies' side of a minimum cut, and -1 on the demands'."""
    graph = nx.DiGraph()
    graph.add_nodes_from(["supplies", "demands", *range(len(supply))])
    for tail, head, capacity, _ in edges:
        graph.add_edge(tail, head, capacity=capacity + graph.get_edge_data(tail, head, {"capacity": 0})["capacity"])
    for node, amount in enumerate(supply):
        graph.add_edge(*(("supplies", node) if amount > 0 else (node, "demands")), capacity=abs(amount))
    _, (senders, _) = nx.minimum_cut(graph, "supplies", "demands")
    return np.array([1.0 if node in senders else -1.0 for node in range(len(supply))])
