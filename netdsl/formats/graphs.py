"""To and from networkx graphs, under networkx's own attribute names: `demand`, `capacity` and `weight`."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from netdsl.compiler.piecewise import mirrored
from netdsl.formats.arrays import from_arrays
from netdsl.ir import Model, Solution
from netdsl.ir.numbers import plain
from netdsl_grammar import NetError


def from_networkx(graph: Any, *, demand: str = "demand", capacity: str = "capacity", weight: str = "weight") -> Model:
    """The model of a graph. The edges of an undirected one become two-way arcs.

    Edges may also have `lower` and `name`, and nodes a capacity, as `to_networkx` writes them.
    """
    position = {node: at for at, node in enumerate(graph)}
    edges, nodes = list(graph.edges(data=True)), [data for _, data in graph.nodes(data=True)]
    model = from_arrays(
        [position[tail] for tail, _, _ in edges],
        [position[head] for _, head, _ in edges],
        cost=[data.get(weight, 0) for _, _, data in edges],
        capacity=[data.get(capacity, math.inf) for _, _, data in edges],
        lower=[data.get("lower", 0) for _, _, data in edges],
        supply=[data.get(demand, 0) for data in nodes],
        node_capacity=[data.get(capacity, math.inf) for data in nodes],
        names=list(graph),
        labels=[data.get("name") for _, _, data in edges],
    )
    arcs = replace(model.arcs, integer=np.array([bool(data.get("integer")) for _, _, data in edges], dtype=bool))
    if not graph.is_directed():
        if arcs.lower.any():
            raise NetError.saying("an undirected edge has no lower bound")
        arcs = replace(mirrored(arcs), lower=0 - arcs.upper, two_way=np.ones(len(arcs), dtype=bool))
    return Model(replace(model.nodes, supply=0 - model.nodes.supply), arcs)


def to_networkx(subject: Model | Solution) -> Any:
    """A MultiDiGraph whose edge keys are positions in the model.

    A solution adds `flow` and `potential`, and its `demand` is what each node took. A model is refused if the graph
    could not hold all of it; for a solution, a cost that is not linear is left without a `weight`.
    """
    import networkx

    solution, model = (subject, subject.model) if isinstance(subject, Solution) else (None, subject)
    if model.project:
        raise NetError.saying("a networkx graph cannot hold tasks")
    nodes, arcs, lost = model.nodes, model.arcs, sorted(model.features - {"node capacities", "integer flows"})
    if solution is None and (lost or model.goal.kind != "cost" or arcs.constant.any()):
        message = f"a networkx graph cannot hold {' or '.join(lost) or 'constant costs'}"
        raise NetError.saying(message, "convert the model's solution instead")
    supply = nodes.supply if solution is None or solution.supply is None else solution.supply
    is_linear = ~arcs.curved & ~arcs.segmented
    graph = networkx.MultiDiGraph()
    for node, name in enumerate(nodes.names):
        potential = None if solution is None or solution.potential is None else solution.potential[node]
        graph.add_node(name, **_present(demand=0 - supply[node], capacity=nodes.capacity[node], potential=potential))
    for arc, (tail, head) in enumerate(zip(arcs.tail.tolist(), arcs.head.tolist())):
        flow = None if solution is None or solution.flow is None else solution.flow[arc]
        weight = arcs.cost[arc] if is_linear[arc] else None
        numbers = _present(weight=weight, capacity=arcs.upper[arc], lower=arcs.lower[arc] or None, flow=flow)
        marks = {"name": arcs.label[arc], "integer": bool(arcs.integer[arc])}
        graph.add_edge(nodes.names[tail], nodes.names[head], arc, **numbers, **{k: v for k, v in marks.items() if v})
    return graph


def _present(**numbers: Any) -> dict[str, Any]:
    return {name: plain(value) for name, value in numbers.items() if value is not None and value < math.inf}
