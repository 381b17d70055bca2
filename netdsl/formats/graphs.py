"""To and from networkx graphs, under networkx's own attribute names: `demand`, `capacity` and `weight`."""

from __future__ import annotations

import math
import warnings
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from netdsl.compiler.costs import mirrored
from netdsl.formats.arrays import from_arrays
from netdsl.ir import FlowModel, Model, Solution
from netdsl.ir.numbers import plain
from netdsl_grammar import NetError, suggestion

# What other libraries, and the language itself, call these attributes.
_SYNONYMS = {"weight": "cost", "demand": "supply"}


def from_networkx(
    graph: Any, *, demand: str = "demand", capacity: str = "capacity", weight: str = "weight", gain: str | None = None
) -> Model:
    """Build a model from a networkx graph. The edges of an undirected one become two-way arcs.

    Parameters
    ----------
    graph : networkx graph
        Edges may also have `lower`, `integer` and `name`, and nodes a capacity, as `to_networkx` writes them.
    demand, capacity, weight : str, optional
        The attributes that hold these numbers; None reads no attribute. A name that the graph lacks gets a warning, or
        is refused if it looks misspelt. A default that it lacks gets a warning only beside one like `Weight` or `cost`.
    gain : str, optional
        The attribute that holds the edges' gains. Unless it is named, none is read.

    Returns
    -------
    Model

    Examples
    --------
    >>> import netdsl
    >>> import networkx
    >>> netdsl.from_networkx(networkx.DiGraph([("a", "b", {"km": 7})]), weight="km").arcs.cost.tolist()
    [7.0]
    """
    position = {node: at for at, node in enumerate(graph)}
    edges, nodes = list(graph.edges(data=True)), [data for _, data in graph.nodes(data=True)]
    on_edges = [data for _, _, data in edges]
    asked = {
        "demand": (demand, nodes),
        "capacity": (capacity, on_edges and on_edges + nodes),
        "weight": (weight, on_edges),
    }
    doubts = tuple(_missing_attributes(asked if gain is None else asked | {"gain": (gain, on_edges)}))
    if gain is None and any("gain" in data for data in on_edges) and "gain" not in (capacity, weight):
        doubts += ("the edges' attribute gain is not read; pass gain='gain' if flow is multiplied by it",)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    model = from_arrays(
        [position[tail] for tail, _, _ in edges],
        [position[head] for _, head, _ in edges],
        cost=[data.get(weight, 0) for data in on_edges],
        capacity=[data.get(capacity, math.inf) for data in on_edges],
        lower=[data.get("lower", 0) for data in on_edges],
        gain=1 if gain is None else [data.get(gain, 1) for data in on_edges],
        supply=[data.get(demand, 0) for data in nodes],
        node_capacity=[data.get(capacity, math.inf) for data in nodes],
        names=list(graph),
        labels=[data.get("name") for data in on_edges],
    )
    arcs = replace(model.arcs, integer=np.array([bool(data.get("integer")) for data in on_edges], dtype=bool))
    if not graph.is_directed():
        if arcs.lower.any():
            raise NetError.saying("an undirected edge has no lower bound")
        if arcs.has_gains:
            arcs = arcs.both_ways()
        else:
            arcs = replace(mirrored(arcs), lower=0 - arcs.upper, two_way=np.ones(len(arcs), dtype=bool))
    stated = tuple(f"warning: {doubt}" for doubt in doubts)
    return FlowModel(replace(model.nodes, supply=0 - model.nodes.supply), arcs, warnings=stated)


def _missing_attributes(asked: dict[str, tuple[Any, list[dict[Any, Any]]]]) -> Iterator[str]:
    """A name that nothing bears may be meant, to get the default. It is refused only if it looks like a slip."""
    taken = {name for name, _ in asked.values()}
    for argument, (name, bearers) in asked.items():
        if name is None or not bearers or any(name in data for data in bearers):
            continue
        others = sorted({str(key) for data in bearers for key in data if key not in taken})
        message, slip = f"{argument}={name!r} names no attribute of the graph", suggestion(str(name), others)
        if name != argument and slip:
            raise NetError.saying(message, slip)
        if name != argument or any(_stands_for(argument, other) for other in others):
            yield f"{message}, so the default holds everywhere; it has {', '.join(others) or 'no others'}"


def _stands_for(default: str, attribute: str) -> bool:
    """A slip keeps its first letter, unlike a word that only rhymes, such as height or opacity."""
    from difflib import SequenceMatcher

    word = attribute.casefold()
    is_slip = word[:1] == default[0] and SequenceMatcher(None, word, default).ratio() >= 0.8
    return is_slip or default in word or word == _SYNONYMS.get(default)


def to_networkx(subject: Model | Solution, *, nodes: Iterable[Hashable] | None = None) -> Any:
    """Build a networkx graph from a model or a solution.

    Parameters
    ----------
    subject : Model or Solution
        A model is refused if networkx's algorithms would miss part of it. A solution adds `flow`, `potential` and any
        `gain`; its `demand` is what each node took, and a cost that is not linear is left without a `weight`.
    nodes : iterable, optional
        Objects to use as nodes, such as those of the original graph. Each replaces the name that `str` gives it.

    Returns
    -------
    networkx.MultiDiGraph
        Its edge keys are positions in the model.

    Examples
    --------
    >>> import netdsl
    >>> netdsl.to_networkx(netdsl.loads("arc a -> b capacity 4 cost 2")).edges["a", "b", 0]
    {'weight': 2, 'capacity': 4}
    """
    import networkx

    solution, model = (subject, subject.model) if isinstance(subject, Solution) else (None, subject)
    if "tasks" in model.features:
        raise NetError.saying("a networkx graph cannot hold tasks")
    arcs, lost = model.arcs, sorted(model.features - {"node capacities", "integer flows"})
    if solution is None and (lost or model.goal.kind != "cost" or arcs.constant.any()):
        message = f"a networkx graph cannot hold {' or '.join(lost) or 'constant costs'}"
        raise NetError.saying(message, "convert the model's solution instead")
    supply = model.nodes.supply if solution is None or solution.supply is None else solution.supply
    is_linear = ~arcs.curved & ~arcs.segmented
    objects = {} if nodes is None else {str(node): node for node in nodes}
    if nodes is not None and objects.keys().isdisjoint(model.nodes.names):
        raise NetError.saying("none of these nodes is in the model", "give the graph that the model was made from")
    graph, keys = networkx.MultiDiGraph(), [objects.get(name, name) for name in model.nodes.names]
    for node, (key, limit) in enumerate(zip(keys, model.nodes.capacity)):
        potential = None if solution is None or solution.potential is None else solution.potential[node]
        graph.add_node(key, **_present(demand=0 - supply[node], capacity=limit, potential=potential))
    for arc, (tail, head) in enumerate(zip(arcs.tail.tolist(), arcs.head.tolist())):
        flow = None if solution is None or solution.flow is None else solution.flow[arc]
        weight = arcs.cost[arc] if is_linear[arc] else None
        numbers = _present(weight=weight, capacity=arcs.upper[arc], lower=arcs.lower[arc] or None, flow=flow)
        numbers |= _present(gain=arcs.gain[arc] if arcs.has_gains else None)
        marks = {"name": arcs.label[arc], "integer": bool(arcs.integer[arc])}
        graph.add_edge(keys[tail], keys[head], arc, **numbers, **{k: v for k, v in marks.items() if v})
    return graph


def _present(**numbers: Any) -> dict[str, Any]:
    return {name: plain(value) for name, value in numbers.items() if value is not None and value < math.inf}
