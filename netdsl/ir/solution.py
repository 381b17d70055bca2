"""The solution that is left once a backend's answer is verified."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from netdsl.ir.answer import Answer, Status
from netdsl.ir.charges import Used
from netdsl.ir.commodities import Commodities, Routing
from netdsl.ir.display import Displayed
from netdsl.ir.graph import first_in_part
from netdsl.ir.grid import GridModel
from netdsl.ir.linear import Linear, Quantity
from netdsl.ir.model import Model
from netdsl.ir.multicommodity import CommodityModel
from netdsl.ir.numbers import (
    Floats,
    Indices,
    Number,
    Numbers,
    as_exact,
    as_floats,
    as_numbers,
    largest,
    plain,
    sum_by,
)
from netdsl.ir.power import Power
from netdsl.ir.project import ProjectModel
from netdsl.ir.schedule import Schedule
from netdsl.ir.traffic import Traffic
from netdsl_grammar.typography import quoted

# The package puts here what evaluates text in a solution, since the IR cannot import the compiler.
EVALUATORS: dict[str, Callable[[Solution], Callable[[str], Number]]] = {}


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


class Cycle(NamedTuple):
    """The `links` of a cycle in order, the node at which each is entered, and what a unit round it costs."""

    links: Indices
    nodes: Indices
    cost: Number


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Displayed):
    """A solved model. Arrays are in the model's order, and what does not apply is None.

    Arrays are `float64`. If a whole number is too large for that, they hold Python integers instead.

    Attributes
    ----------
    status : str
        "optimal", "feasible" (valid, but not proved best), "infeasible", "unbounded" or "stopped".
    objective, bound, gap : number
        The value of the goal, the best value that is still possible, and their relative gap.
    cost : number
        The cost of the flow, whatever the goal.
    verified, certificate : bool, str
        Whether the verifier accepted the claim, and on what evidence.
    explanation : str
        Why the model is infeasible or unbounded, or why the answer falls short, in the model's names.
    flow, reduced_cost : array
        For each arc, its flow, and its marginal cost less the fall in potential along it.
    potential, supply : array
        For each node, its dual value and its net outflow.
    used : pair of arrays
        `used.arcs` and `used.nodes` say which are open.
    cut : named tuple
        The `nodes` that have to send `needed` and can pass only `possible`, which leaves them `short`. If `sends` is
        false they have to receive it. `links` and `full_nodes` are what limits them.
    shortages : tuple of named tuples
        For an infeasible model with a `cut`, a cut for each separate shortage: the ten largest, in order.
    cycle : named tuple
        The `nodes`, `links` and `cost` of the cycle that makes the model unbounded. Here and in `cut`, links are
        positions of arcs, and one beyond the last arc stands for a node's variable supply.
    variables, duals : dict, array
        The value of each `var` by its name, and the shadow price of each `require` of an LP.
    conditional_duals : array
        The duals with the integer decisions fixed, which a MIP has too.
    traffic, vehicles, schedule, power
        The results of the other families.
    model : Model
        What was solved.
    backend, method, notes : str, str, tuple of str
        What solved it, and why.
    seconds, statistics : mapping
        The time of each stage, and the engine's counts, such as `pivots`.

    Examples
    --------
    >>> import netdsl
    >>> solution = netdsl.solve(netdsl.loads("node a supply 2  node b demand 2  arc a -> b cost 3"))
    >>> solution.status, solution.flow.tolist(), solution.potential.tolist()
    ('optimal', [2.0], [0.0, -3.0])
    """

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
    cost: Number | None = None
    shortages: tuple[Cut, ...] = ()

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

    def value(self, expression: str) -> Number:
        """The value of anything that `expect` can compare. It may use the model's params and tables.

        Parameters
        ----------
        expression : str
            A wrong name in it raises a `NetError` that suggests the nearest one. A solution without a flow raises too.
            A key of `variables` gives that variable, even if its names would need quotes in a model.

        Returns
        -------
        number

        Examples
        --------
        >>> import netdsl
        >>> model = netdsl.loads("param toll = 3  node a supply 2  node b demand 2  arc road: a -> b cost toll")
        >>> netdsl.solve(model).value("toll * flow(road) / objective")
        1
        """
        return self._evaluate(expression)

    def flow_of(self, arc: Any, head: Any = None, *, commodity: Any = None) -> Number:
        """The flow on an arc.

        Parameters
        ----------
        arc, head : names
            The arc's label, or its tail and its head. Named against its direction, a two-way arc changes its sign.
        commodity : name, optional
            Counts only this commodity.

        Returns
        -------
        number

        Examples
        --------
        >>> import netdsl
        >>> solution = netdsl.solve(netdsl.loads("node a supply 2  node b demand 2  arc pipe: a <-> b"))
        >>> solution.flow_of("pipe"), solution.flow_of("b", "a")
        (2, -2)
        """
        names = (arc, head) if head is not None else arc if isinstance(arc, tuple) else (arc,)
        own = "" if commodity is None else f", {quoted(str(commodity))}"
        return self.value(f"flow({' -> '.join(quoted(str(name)) for name in names)}{own})")

    def potential_of(self, node: Any) -> Number:
        """The potential of a node.

        Parameters
        ----------
        node : name

        Returns
        -------
        number

        Examples
        --------
        >>> import netdsl
        >>> netdsl.solve(netdsl.loads("node a supply 2  node b demand 2  arc a -> b cost 3")).potential_of("b")
        -3
        """
        return self.value(f"potential({quoted(str(node))})")

    @cached_property
    def _evaluate(self) -> Callable[[str], Number]:
        return EVALUATORS["net"](self)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_evaluate"}

    def terms_of(self, linear: Linear) -> Floats:
        """The value of each term."""
        answer, routing = self.answer, self.answer.routing or Routing()
        used = self.used if self.model.has_switches else None
        quantities = {
            Quantity.COST: [self.cost],
            Quantity.LENGTH: [self.schedule.length if self.schedule else 0],
            Quantity.LINK: answer.flow,
            Quantity.COMMODITY_FLOW: self.traffic and self.traffic.bounded_flows,
            Quantity.VEHICLES: routing.vehicles,
            Quantity.START: answer.timing and answer.timing.start,
            Quantity.BACKWARD: np.maximum(-np.asarray(answer.flow), 0) if Quantity.BACKWARD in linear.kind else None,
            Quantity.ARC_USED: used and used.arcs,
            Quantity.NODE_USED: used and used.nodes,
            Quantity.VARIABLE: answer.variables and answer.variables.values,
        }
        values = np.zeros(len(linear.row))
        for kind in np.unique(linear.kind).tolist():
            values[linear.kind == kind] = np.asarray(quantities[kind], dtype=float)[linear.index[linear.kind == kind]]
        return values * linear.coefficient

    @cached_property
    def used(self) -> Used | None:
        """An arc or a node that the solver was not asked to open or close counts as open if flow passes it."""
        return None if self.link_flow is None else self.answer.used or self.model.needed_by(self.link_flow)

    @property
    def has_conditional_prices(self) -> bool:
        """Whether there are potentials or duals that hold only while the integer decisions stay as they are."""
        answer = self.answer
        prices = answer.prices, self.conditional_duals, answer.routing and answer.routing.potential
        is_priced = self.link_flow is not None and any(part is not None for part in prices)
        return is_priced and answer.bound is not None and self.model.needs_branching

    @cached_property
    def variables(self) -> dict[str, Number]:
        """The value of each `var`, by its name."""
        side, variables = self.model.side, self.answer.variables
        if side is None or variables is None or self.link_flow is None:
            return {}
        return dict(zip(side.variables.names, map(plain, variables.values.tolist())))

    @property
    def duals(self) -> Floats | None:
        """For each requirement of an LP, the rate at which the objective changes as its right side grows."""
        return None if self.has_conditional_prices else self.conditional_duals

    @cached_property
    def conditional_duals(self) -> Floats | None:
        """The duals with any integer decisions fixed, which a MIP has too."""
        multipliers = self.answer.variables.multipliers if self.answer.variables else None
        return None if multipliers is None or self.link_flow is None else 0 - self.model.goal.sign * multipliers

    @property
    def vehicles(self) -> Floats | None:
        return self.answer.routing.vehicles if self.answer.routing and self.link_flow is not None else None

    @cached_property
    def schedule(self) -> Schedule | None:
        """For a project."""
        if self.link_flow is None or self.answer.timing is None or not isinstance(self.model, ProjectModel):
            return None
        return Schedule(self.model, as_floats(self.link_flow), self.answer.timing, self.seed, self.terms_of)

    @cached_property
    def power(self) -> Power | None:
        """For a grid."""
        if self.link_flow is None or self.answer.voltages is None or not isinstance(self.model, GridModel):
            return None
        model, prices = self.model, self.answer.prices
        power = Power(model, self.answer.voltages, model.operation)
        if model.is_dispatch:
            power = replace(power, _dispatched=as_floats(self.link_flow[len(model.arcs) :]))
        if prices is None or prices.toll is None:
            return power
        price = np.where(model.operation.is_live, 0 - prices.potential, np.nan)
        return replace(power, price=price, rating_price=np.abs(prices.toll))

    @cached_property
    def traffic(self) -> Traffic | None:
        """For a model with trips or commodities, or whose goal is the least time."""
        model = self.model
        if self.link_flow is None or not (isinstance(model, CommodityModel) or model.goal.counts_time):
            return None
        if not isinstance(model, CommodityModel):
            model = CommodityModel(model.nodes, model.arcs, goal=model.goal, commodities=Commodities())
        routing, cost_weight = self.answer.routing or Routing(), model.goal.weights.cost
        return Traffic(model.with_goal_in_costs, as_floats(self.link_flow), routing, cost_weight)

    @cached_property
    def supply(self) -> Numbers | None:
        """Each node's net outflow."""
        if self.link_flow is None:
            return None
        if self.power:
            return self.power.injection.real
        model, count = self.model, len(self.model.nodes) + 1
        supply = model.with_outside(model.fixed_supply)
        links, chosen = model.links, slice(len(model.arcs), None)
        added = self.link_flow[chosen]
        supply = supply + sum_by(links.head[chosen], added, count) - sum_by(links.tail[chosen], added, count)
        if self.answer.amount is not None:
            sent = as_numbers([self.answer.amount, -self.answer.amount])
            supply = supply + sum_by(np.array([model.goal.source, model.goal.sink]), sent, count)
        return supply[:-1]

    @cached_property
    def potential(self) -> Numbers | None:
        """In each connected part with no stated potential and no gain, the first node is at zero."""
        if self.link_flow is None or self.answer.prices is None or self.power:
            return None
        nodes, arcs, potential = self.model.nodes, self.model.arcs, _subtractable(self.answer.prices.potential)
        first = first_in_part(len(nodes), arcs.tail, arcs.head)
        anchored = np.append(first[nodes.anchored], first[arcs.tail[arcs.gain != 1]])
        return potential - np.where(np.isin(first, anchored), 0, potential[first])

    @cached_property
    def reduced_cost(self) -> Numbers | None:
        """Each arc's marginal cost less the fall in potential along it; at a kink, the value nearest zero."""
        if (
            self.flow is None
            or self.answer.prices is None
            or self.power
            or (model := self.model.with_goal_in_costs).side
        ):
            return None
        arcs, (potential, toll) = model.arcs, self.answer.prices
        potential, flow = _subtractable(potential), as_floats(self.flow)
        at_tail, at_head = potential[arcs.tail], arcs.gained(potential[arcs.head])
        sides = []
        for direction in (-1, 1):
            beside = flow + direction * 1e-13 * np.maximum(np.abs(flow), 1e-100)
            is_open = (arcs.lower <= beside) & (beside <= arcs.upper)
            beside = np.where(is_open, beside, 2 * flow - beside)
            slope = arcs.slope_at(beside) if arcs.curves or len(arcs.segments) else _subtractable(arcs.cost)
            if toll is not None:
                slope = slope + np.where(beside > 0, arcs.gained(toll[arcs.head]), -toll[arcs.tail])
            sides.append(slope - (at_tail - at_head))
        reduced = np.clip(0, np.minimum(*sides), np.maximum(*sides))
        if reduced.dtype != object:
            reduced[np.abs(reduced) <= 1e-15 * (np.abs(at_tail) + np.abs(at_head))] = 0
        return as_numbers(reduced)


def _subtractable(values: Numbers) -> Numbers:
    return as_exact(values) if largest(values) >= 2.0**48 else values
