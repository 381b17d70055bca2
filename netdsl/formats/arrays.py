"""Builds a model from arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from netdsl.ir import Arcs, FlowModel, Model, Nodes
from netdsl.ir.numbers import Indices, Mask, Numbers, as_floats, as_numbers, distinct, is_finite
from netdsl.ir.precision import epsilon_of, widened, with_balanced_supplies
from netdsl_grammar import NetError
from netdsl_grammar.attributes import ATTRIBUTES


def from_arrays(
    tail: ArrayLike,
    head: ArrayLike,
    *,
    cost: ArrayLike = 0,
    capacity: ArrayLike = np.inf,
    lower: ArrayLike = 0,
    gain: ArrayLike = 1,
    supply: ArrayLike | None = None,
    node_capacity: ArrayLike = np.inf,
    names: Sequence[Any] | None = None,
    labels: Sequence[Any] | None = None,
) -> Model:
    """Build a linear model from columns, which are copied. A single number stands for a column of equal entries.

    Parameters
    ----------
    tail, head : array of int
        The ends of each arc. Nodes are numbered from 0.
    cost, capacity, lower : number or array, optional
        The cost of a unit, and the bounds, on each arc. A cost of inf closes the arc.
    gain : number or array, optional
        How much reaches an arc's head for each unit that leaves its tail.
    supply, node_capacity : number or array, optional
        The net outflow of each node, and the most that may pass through it.
    names, labels : sequence, optional
        What the nodes and the arcs are called.

    Returns
    -------
    Model

    Examples
    --------
    >>> import netdsl
    >>> netdsl.from_arrays([0, 1], [1, 2], cost=[3, 4], supply=[2, 0, -2])
    <Model: 3 nodes, 2 arcs>
    """
    tails = _node_numbers("tail", tail, np.size(tail))
    heads = _node_numbers("head", head, len(tails))
    count = int(max(tails.max(initial=-1), heads.max(initial=-1))) + 1
    count = len(names) if names is not None else count if supply is None else np.size(supply)
    if not count:
        raise NetError.saying("the model has no nodes or arcs")
    _require(np.maximum(tails, heads) < count, f"its ends must be among the {count} nodes")
    texts = tuple(map(str, range(count) if names is None else names))
    if len(set(texts)) < count:
        raise NetError.saying("two nodes have the same name")
    limits = column("node_capacity", node_capacity, count)
    _require(limits >= 0, "its capacity cannot be negative", "node")
    supplies = column("supply", 0 if supply is None else supply, count)
    _require(is_finite(supplies), "its supply must be finite", "node")
    if labels is not None and len(labels) != len(tails):
        raise NetError.saying(f"labels has {len(labels)} entries, and {len(tails)} are needed")
    arcs = Arcs.between(
        tails,
        heads,
        lower=column("lower", lower, len(tails)),
        upper=column("capacity", capacity, len(tails)),
        cost=column("cost", cost, len(tails)),
        gain=as_floats(column("gain", gain, len(tails))),
        label=None if labels is None else np.array([None if text is None else str(text) for text in labels], object),
    )
    for limit in ATTRIBUTES["arc"]["gain"].allowed:
        _require(limit.holds(distinct(arcs.gain)), limit.message.format("gain"))
    check_arcs(arcs := closed(arcs, arcs.cost == np.inf))
    nodes = with_balanced_supplies(Nodes.named(texts, supplies, limits), arcs, Arcs.none(), epsilon_of(supply))
    return FlowModel(nodes, arcs)


def column(name: str, values: Any, count: int) -> Numbers:
    """A copy of the values as a column of `count` numbers."""
    try:
        values = widened(np.asarray(values)) if epsilon_of(values) else values
        numbers = as_numbers(values if np.ndim(values) else [values])
    except (TypeError, ValueError, OverflowError):
        raise NetError.saying(f"{name} must hold numbers") from None
    if np.ndim(values) and numbers.shape != (count,):
        raise NetError.saying(f"{name} has the shape {numbers.shape}, and {count} entries are needed")
    _require(~np.isnan(as_floats(numbers)), "it is not a number", f"{name} entry")
    return numbers if np.ndim(values) else np.broadcast_to(numbers, count)


def closed(arcs: Arcs, is_closed: Mask) -> Arcs:
    """The arcs, of which those that were given a cost of inf carry nothing, and so cost nothing."""
    if not is_closed.any():
        return arcs
    may_be_idle = (arcs.lower <= 0) & (arcs.upper >= 0)
    _require(may_be_idle | ~is_closed, "a cost of inf allows no flow, and the bounds force some")
    lower, upper, cost = (as_numbers(np.where(is_closed, 0, old)) for old in (arcs.lower, arcs.upper, arcs.cost))
    return replace(arcs, lower=lower, upper=upper, cost=cost)


def check_arcs(arcs: Arcs) -> None:
    _require(is_finite(arcs.cost), "its cost must be finite")
    has_a_flow = (arcs.lower <= arcs.upper) & (arcs.lower < np.inf) & (arcs.upper > -np.inf)
    _require(has_a_flow, "its capacity is below its lower bound")


def _node_numbers(name: str, values: ArrayLike, count: int) -> Indices:
    numbers = as_floats(column(name, values, count))
    _require((numbers >= 0) & (numbers < 2**31) & (np.floor(numbers) == numbers), f"its {name} must be a node's number")
    return numbers.astype(np.intp)


def _require(holds: Mask, message: str, subject: str = "arc") -> None:
    if not holds.all():
        raise NetError.saying(f"{subject} {int(np.argmin(holds))}: {message}")
