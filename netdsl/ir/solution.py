"""What a backend answers, and the solution that is left once the answer is verified."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from netdsl.ir.arcs import Arcs
from netdsl.ir.commodities import Routing
from netdsl.ir.graph import first_in_part
from netdsl.ir.model import Model
from netdsl.ir.numbers import (
    Indices,
    Mask,
    Number,
    Numbers,
    as_exact,
    as_floats,
    as_numbers,
    dot,
    largest,
    plain,
    sum_by,
)
from netdsl.ir.project import Timing
from netdsl.ir.schedule import Schedule
from netdsl.ir.traffic import Traffic

Status = Literal["optimal", "feasible", "infeasible", "unbounded", "stopped"]


class Prices(NamedTuple):
    """Dual values: each node's potential, with the outside at zero, and the toll on entering a full node."""

    potential: Numbers
    toll: Numbers | None = None


@dataclass(frozen=True, eq=False)
class Answer:
    """A backend's claim and its evidence. `flow` and `ray` run over `model.links`.

    optimal     `flow` and `prices`; for a goal from a source to a sink also the `amount` sent, and `barrier`
    feasible    `flow`, and `prices` if there are any
    infeasible  `barrier`: prices whose level sets include a cut that the supplies cannot cross
    unbounded   a feasible `flow`, and `ray`: a circulation along which the objective improves for ever
    stopped     nothing

    For a goal from a source to a sink, `ray` has one more entry: the amount sent.
    `bound` is a MIP solver's own. `basis` is whatever the backend wants back at a warm start.
    With commodities, `flow` is the total load, and `routing` takes the place of `prices` and `barrier`.
    For a project, `flow` holds the durations and `timing` the rest.
    """

    status: Status
    method: str
    flow: Numbers | None = None
    prices: Prices | None = None
    barrier: Prices | None = None
    ray: Numbers | None = None
    amount: Number | None = None
    objective: Number | None = None
    bound: float | None = None
    notes: tuple[str, ...] = ()
    statistics: Mapping[str, Number] = field(default_factory=dict)
    basis: object = None
    routing: Routing | None = None
    timing: Timing | None = None


class Cut(NamedTuple):
    """A set of nodes that has to send (or, if not `sends`, to receive) `needed`, and can pass only `possible`.

    `links` and `full_nodes` are what limits it.
    """

    nodes: Indices
    sends: bool
    links: Indices
    full_nodes: Indices
    needed: Number
    possible: Number

    @property
    def short(self) -> Number:
        return self.needed - self.possible

    def leaves(self, links: Arcs) -> Mask:
        """Which of the cut's links point from its sending side to the other."""
        return np.isin(links.tail[self.links], self.nodes) == self.sends


class Cycle(NamedTuple):
    """The `links` of a cycle in order, the node at which each is entered, and what a unit round it costs."""

    links: Indices
    nodes: Indices
    cost: Number


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A solved model. Arrays are in the model's order, and are None where they do not apply."""

    model: Model
    answer: Answer
    status: Status
    backend: str
    objective: Number | None = None
    bound: Number | None = None
    gap: float | None = None
    verified: bool = False
    certificate: str = "not verified"
    explanation: str | None = None
    cut: Cut | None = None
    cycle: Cycle | None = None
    notes: tuple[str, ...] = ()
    seconds: Mapping[str, float] = field(default_factory=dict)
    seed: int = 0

    def __repr__(self) -> str:
        return f"<Solution: {self.status}, objective {self.objective}, by {self.backend} {self.method}>"

    @property
    def method(self) -> str:
        return self.answer.method

    @property
    def statistics(self) -> Mapping[str, Number]:
        return self.answer.statistics

    @property
    def link_flow(self) -> Numbers | None:
        return self.answer.flow if self.status in ("optimal", "feasible") else None

    @property
    def flow(self) -> Numbers | None:
        return None if self.link_flow is None else self.link_flow[: len(self.model.arcs)]

    @cached_property
    def cost(self) -> Number | None:
        """The cost of the flow, whatever the goal."""
        if self.link_flow is None or self.model.goal.kind == "on_time":
            return None
        model, routing, cost = self.model, self.answer.routing, self.model.links.total_cost(self.link_flow)
        if model.commodities and routing and routing.loads is not None:
            cost += dot(model.commodities.rules.cost, model.layers.ruled(model.commodities.rules, routing.loads))
        return cost

    @property
    def value(self) -> Number:
        """The objective of the answer as it stands, verified or not."""
        goal, answer, cost = self.model.goal, self.answer, self.cost or 0
        assert answer.flow is not None
        if answer.amount is not None and goal.kind != "cost":
            return answer.amount if goal.kind == "flow" else largest(answer.flow) / answer.amount
        if goal.kind == "on_time":
            return float(np.exp(-self.model.links.total_cost(answer.flow)))
        length, weights = self.schedule.length if self.schedule else 0, goal.weights
        if goal.kind == "duration":
            return length
        return weights.stated(plain(weights.cost) * cost + plain(weights.duration) * length)

    @cached_property
    def schedule(self) -> Schedule | None:
        """For a project."""
        if self.link_flow is None or self.answer.timing is None:
            return None
        return Schedule(self.model, as_floats(self.link_flow), self.answer.timing, self.seed)

    @cached_property
    def traffic(self) -> Traffic | None:
        """For a model with trips or commodities, or whose goal is the least time."""
        if self.link_flow is None or not (self.model.commodities or self.model.goal.counts_time):
            return None
        return Traffic(self.model, as_floats(self.link_flow), self.answer.routing or Routing())

    @cached_property
    def supply(self) -> Numbers | None:
        """Each node's net outflow."""
        if self.link_flow is None:
            return None
        model, count = self.model, len(self.model.nodes) + 1
        supply = model.with_outside(model.layers.supply.sum(axis=0) if model.commodities else model.nodes.supply)
        links, chosen = model.links, slice(len(model.arcs), None)
        added = self.link_flow[chosen]
        supply = supply + sum_by(links.head[chosen], added, count) - sum_by(links.tail[chosen], added, count)
        if self.answer.amount is not None:
            sent = as_numbers([self.answer.amount, -self.answer.amount])
            supply = supply + sum_by(np.array([model.goal.source, model.goal.sink]), sent, count)
        return supply[:-1]

    @cached_property
    def potential(self) -> Numbers | None:
        """In each connected part with no stated potential, the first node is at zero."""
        if self.link_flow is None or self.answer.prices is None:
            return None
        nodes, arcs, potential = self.model.nodes, self.model.arcs, _subtractable(self.answer.prices.potential)
        first = first_in_part(len(nodes), arcs.tail, arcs.head)
        return potential - np.where(np.isin(first, first[nodes.anchored]), 0, potential[first])

    @cached_property
    def reduced_cost(self) -> Numbers | None:
        """Each arc's marginal cost less the fall in potential along it; at a kink, the value nearest zero."""
        if self.flow is None or self.answer.prices is None:
            return None
        arcs, (potential, toll) = self.model.arcs, self.answer.prices
        potential, flow = _subtractable(potential), as_floats(self.flow)
        fall = potential[arcs.tail] - potential[arcs.head]
        sides = []
        for direction in (-1, 1):
            beside = flow + direction * 1e-13 * np.maximum(np.abs(flow), 1e-100)
            is_open = (arcs.lower <= beside) & (beside <= arcs.upper)
            beside = np.where(is_open, beside, 2 * flow - beside)
            slope = arcs.slope_at(beside) if arcs.curves or len(arcs.segments) else _subtractable(arcs.cost)
            if toll is not None:
                slope = slope + np.where(beside > 0, toll[arcs.head], -toll[arcs.tail])
            sides.append(slope - fall)
        reduced = np.clip(0, np.minimum(*sides), np.maximum(*sides))
        if reduced.dtype != object:
            reduced[np.abs(reduced) <= 1e-15 * (np.abs(potential[arcs.tail]) + np.abs(potential[arcs.head]))] = 0
        return as_numbers(reduced)


def _subtractable(values: Numbers) -> Numbers:
    return as_exact(values) if largest(values) >= 2.0**48 else values
