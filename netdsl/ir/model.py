"""What all families of models share: nodes, arcs, a goal, and perhaps side constraints."""

from __future__ import annotations

from abc import ABC
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from netdsl.ir.arcs import Arcs, Place
from netdsl.ir.charges import Switches, Used
from netdsl.ir.display import Displayed
from netdsl.ir.goal import Goal, Weights
from netdsl.ir.linear import Linear, Quantity
from netdsl.ir.node_quantities import OF_NODES, NodeQuantities
from netdsl.ir.numbers import (
    EXACT_IN_FLOAT,
    Floats,
    Indices,
    Mask,
    Numbers,
    as_exact,
    as_floats,
    as_numbers,
    counted,
    distinct,
    is_finite,
    is_integral,
    joined,
    largest,
)
from netdsl.ir.side_constraints import SideConstraints

OUTSIDE = -1


class NodeStatement(NamedTuple):
    """The `nodes` that a statement describes. `place` and `row` lead back to the source, as those of arcs do."""

    nodes: Indices
    place: Place
    row: Indices


@dataclass(frozen=True, eq=False)
class Nodes:
    """`supply` is the fixed net outflow. `anchored` marks a stated potential; `position` is NaN where not given.

    `charged_at` has the file and line of each `fixed_cost`. Nodes beyond the end of that column get a zero.
    """

    names: tuple[str, ...]
    supply: Numbers
    capacity: Numbers
    anchored: Mask
    position: Floats
    fixed_cost: Floats = field(default_factory=lambda: np.zeros(0))
    charged_at: Mapping[int, Place] = field(default_factory=dict)
    statements: tuple[NodeStatement, ...] = ()

    def __post_init__(self) -> None:
        if missing := len(self.names) - len(self.fixed_cost):
            zeros = np.broadcast_to(0.0, missing)
            vars(self)["fixed_cost"] = np.append(self.fixed_cost, zeros) if len(self.fixed_cost) else zeros
        for column in (self.supply, self.capacity, self.anchored, self.position, self.fixed_cost):
            column.flags.writeable = False

    def __len__(self) -> int:
        return len(self.names)

    @staticmethod
    def named(names: tuple[str, ...], supply: Numbers, capacity: Numbers | None = None) -> Nodes:
        count = len(names)
        capacity = np.full(count, np.inf) if capacity is None else capacity
        return Nodes(names, supply, capacity, np.zeros(count, dtype=bool), np.broadcast_to(np.nan, (count, 2)))

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: node for node, name in enumerate(self.names)}


class Expectation(NamedTuple):
    """An `expect` statement. Given a solution, `failure` says what was found instead, or None if the claim holds.

    Statements that do not compile leave a `mistake`, which only a check raises.
    """

    text: str
    where: str
    failure: Callable[[Any], str | None]
    status: str | None = None
    mistake: Exception | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Model(Displayed, ABC):
    """An immutable model, as `netdsl.load` returns it. Its nodes and arcs are read-only NumPy columns.

    Attributes
    ----------
    nodes.names : tuple of str
        In the order in which the file first names them. A node's number is its position here.
    nodes.supply, nodes.capacity : array
        Each node's fixed net outflow, which is negative for a demand, and the most that may pass through it.
    arcs.tail, arcs.head : array of int
        The numbers of the nodes that each arc leaves and enters.
    arcs.lower, arcs.upper : array
        The bounds on each arc's flow. `upper` is inf without a capacity.
    arcs.cost : array
        The cost per unit, apart from any segments or curve.
    arcs.label : array of str or None
        Each arc's label.
    arcs.where : function
        `arcs.where(k)` gives the file, the line and the table's row that made arc `k`.
    exchanges : columns like `arcs`
        An arc to or from the outside for each variable supply: a range, a priced amount or a stated potential.
        An elastic trip is an exchange too, from its destination back to its origin.
    links : columns like `arcs`
        The arcs and then the exchanges, with the outside as node `len(nodes)`.
    features : set of str
        What a backend must handle beyond fixed supplies, bounds and linear costs.
    side : object or None
        The model's `var` and `require` statements.
    warnings : tuple of str
        Doubts about the input.
    params : mapping
        The overrides that it was loaded with, as text.

    Examples
    --------
    >>> import netdsl
    >>> model = netdsl.loads("node a supply 0..5  arc road: a -> b cost 3")
    >>> model.nodes.names, model.arcs.cost.tolist(), sorted(model.features)
    (('a', 'b'), [3.0], ['variable supplies'])
    """

    # What messages call the family, and the kinds of goal that it can have.
    subject: ClassVar[str]
    goal_kinds: ClassVar[tuple[str, ...]] = ("cost",)
    has_vehicles: ClassVar[bool] = False

    nodes: Nodes
    arcs: Arcs
    exchanges: Arcs = field(default_factory=Arcs.none)
    _: KW_ONLY
    goal: Goal = field(default_factory=Goal)
    side: SideConstraints | None = None
    expectations: tuple[Expectation, ...] = ()
    warnings: tuple[str, ...] = ()
    files: tuple[str, ...] = ()
    params: Mapping[str, str] = field(default_factory=dict)
    # What it was made from, which only the layers above can read.
    recipe: object = None

    def __post_init__(self) -> None:
        if self.goal.kind not in self.goal_kinds or self.arcs.has_vehicles != self.has_vehicles:
            raise TypeError(f"this goal or these arcs are not those of a model with {self.subject}")

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """Plug-ins may ask any model for another family's part. Our own code asks for the type instead."""
            return None if name in ("commodities", "project", "grid") else object.__getattribute__(self, name)

    def __repr__(self) -> str:
        return f"<Model: {counted(len(self.nodes), 'nodes')}, {counted(len(self.arcs), 'arcs')}>"

    @cached_property
    def links(self) -> Arcs:
        """Everything that carries flow: the arcs, then the exchanges, with the outside as node `len(nodes)`."""
        outside, exchanges = len(self.nodes) + 1, self.exchanges
        exchanges = replace(exchanges, tail=exchanges.tail % outside, head=exchanges.head % outside)
        return Arcs.concatenate([self.arcs, exchanges]).rounded_inwards()

    @property
    def in_service(self) -> Mask:
        """The arcs that connect their ends."""
        return np.ones(len(self.arcs), dtype=bool)

    @property
    def fixed_supply(self) -> Numbers:
        """Each node's fixed net outflow, of all commodities together."""
        return self.nodes.supply

    @property
    def node_exchanges(self) -> Mask:
        """The exchanges that are a node's own, and not those of a trip or a named commodity."""
        return np.minimum(self.exchanges.tail, self.exchanges.head) == OUTSIDE

    @property
    def caveats(self) -> list[str]:
        """What a reader of any solution should know."""
        links, notes = self.links, []
        if sampled := sorted({link for curve in links.curves for link in curve.arcs[curve.sampled].tolist()}):
            notes.append(f"convexity was sampled, not proved, for {self._first_of(sampled)}")
        if len(links.concave_kinks):
            falling = self._first_of(sorted(set(links.segments.arc[links.concave_kinks].tolist())))
            notes.append(f"slopes fall on {falling}: the model is not convex, and was solved as a MIP")
        return notes

    def _first_of(self, links: list[int]) -> str:
        where, more = self.links.where(links[0]), f" and {len(links) - 1:,} more" if len(links) > 1 else ""
        return self.link_name(links[0]) + (f" ({where})" if where else "") + more

    @cached_property
    def has_integer_amounts(self) -> bool:
        links = self.links
        return not links.has_gains and all(
            map(is_integral, (self.nodes.supply, self.nodes.capacity, links.lower, links.upper, links.segments.end))
        )

    @cached_property
    def features(self) -> frozenset[str]:
        """What a backend must handle beyond fixed supplies, bounds and linear costs."""
        links = self.links
        has_integers = distinct(links.integer).any()
        # Integer amounts give integer flows for free, unless a continuous curve pulls them off the lattice.
        integer_is_free = has_integers and self.has_integer_amounts and not (links.curved & ~links.integer).any()
        present = {
            "variable supplies": len(self.exchanges),
            "node capacities": is_finite(self.nodes.capacity).any(),
            "gains": links.has_gains,
            "piecewise costs": len(links.segments),
            "falling slopes": len(links.concave_kinks),
            "convex costs": links.curves,
            "integer flows": has_integers,
            "mixed-integer flows": has_integers and (self.goal.has_share or self.side or not integer_is_free),
            "fixed charges": self.has_switches,
            "side constraints": self.side,
            "integer variables": self.side and self.side.variables.integer.any(),
        }
        return frozenset(feature for feature, found in (present | self._family_features()).items() if found)

    @cached_property
    def has_switches(self) -> bool:
        """Whether the solver opens or closes any arc or node."""
        columns = self.arcs.fixed_cost, self.arcs.lower_if_used, self.nodes.fixed_cost
        is_cited = self.side is not None and self.side.counts(Quantity.ARC_USED, Quantity.NODE_USED)
        return is_cited or any(distinct(column).any() for column in columns)

    @cached_property
    def switches(self) -> Switches:
        return Switches.of(self.arcs, self.nodes.fixed_cost, self.side)

    def needed_by(self, flow: Numbers) -> Used:
        """What a flow on the links needs to be open."""
        links, first = self.links, self.arcs.first_way
        carries, is_passed = flow != 0, np.append(self.fixed_supply != 0, False)
        is_passed[links.tail[carries]] = is_passed[links.head[carries]] = True
        return Used(np.isin(first, first[carries[: len(first)]]), is_passed[:-1])

    @property
    def has_costs(self) -> bool:
        return bool(self.links.has_costs or distinct(self.arcs.fixed_cost).any() or self.nodes.fixed_cost.any())

    def _family_features(self) -> dict[str, Any]:
        return {}

    @property
    def beyond_plain_flow(self) -> str | None:
        """What makes this more than a flow of one commodity, for the messages of whatever handles only that."""
        return "side constraints" if self.side else self.subject

    @property
    def has_integer_vehicles(self) -> bool:
        return False

    @property
    def needs_branching(self) -> bool:
        """Whether the model is a MIP, whose optimum no prices can prove."""
        choices = {"falling slopes", "mixed-integer flows", "integer variables", "fixed charges"}
        return not self.features.isdisjoint(choices)

    def relaxed(self) -> Self:
        """The model in which nothing has to be an integer."""
        return replace(self, side=self.side and self.side.relaxed(), expectations=())._continuous()

    def _continuous(self) -> Self:
        return replace(self, arcs=self.arcs.continuous())

    @property
    def primary(self) -> Self:
        """The goal as a least-cost model. Costs that only break its ties are left out."""
        return self

    @property
    def with_goal_in_costs(self) -> Self:
        """The model without side constraints, if these are a goal that only changes its costs. Otherwise itself.

        Its cost is the stated objective, or minus that for a maximum.
        """
        return self

    @property
    def with_tolls_in_costs(self) -> Self:
        """The costs that travellers weigh, where a goal adds tolls to them. Any other model is left as it is."""
        return self

    def _with_goal_on_links(self, link_pce: Floats | float = 1) -> Self | None:
        """With the goal's weight and its terms on links, if it is a linear goal alone. Other terms are dropped."""
        side, weights, count = self.side_on_links, self.goal.weights, len(self.arcs)
        if side is None or not side.is_only_a_goal or not len(self.links):
            return None
        if self.has_switches or self.has_vehicles or side.counts(Quantity.BACKWARD):
            return None
        model, added = replace(self, side=None, goal=Goal()), side.goal.on(Quantity.LINK, len(self.links)) / link_pce
        model = model if weights.cost == 1 else model._with_costs_times(weights.cost)
        constant = np.append(weights.constant + side.goal.constant, np.zeros(len(added) - 1)) / link_pce
        arcs, exchanges = (
            replace(own, cost=_plus(own.cost, added[part]), constant=_plus(own.constant, constant[part]))
            for own, part in ((model.arcs, slice(count)), (model.exchanges, slice(count, None)))
        )
        return replace(model, arcs=arcs, exchanges=exchanges)

    @cached_property
    def side_on_links(self) -> SideConstraints | None:
        """The side constraints with the quantities of nodes spelled out as flows."""
        if (side := self.side) is None or not side.counts(*OF_NODES):
            return side
        return replace(
            side, rows=self.node_quantities.on_links(side.rows), goal=self.node_quantities.on_links(side.goal)
        )

    @property
    def node_quantities(self) -> NodeQuantities:
        return NodeQuantities(self.links, len(self.arcs), self.fixed_supply if self.goal.kind == "cost" else None)

    @property
    def not_convex(self) -> tuple[str, str | None] | None:
        """Why a requirement or the goal asks for more through an arc that runs either way, and where, if any does."""
        if (side := self.side_on_links) is None:
            return None
        terms, sense = Linear.stacked([side.rows, side.goal]), np.append(side.sense, 1)
        for term in np.flatnonzero((terms.kind == Quantity.BACKWARD) & (terms.coefficient * sense[terms.row] <= 0)):
            row, name = terms.row[term], self.link_name(terms.index[term])
            message = f"{name} runs either way, so the inflow and outflow at its ends can only be limited from above"
            return message, side.requirements[row].where if row < len(side.sense) else None
        return None

    @cached_property
    def with_cost_in_rows(self) -> Self:
        """The model whose requirements spell out the total cost, which is linear wherever they use it."""
        if self.side_on_links is not self.side:
            return replace(self, side=self.side_on_links).with_cost_in_rows
        if self.side is None or not (uses := self.side.rows.kind == Quantity.COST).any():
            return self
        rows, costs = self.side.rows, self._unit_costs()
        parts = [Linear.of(kind, np.flatnonzero(cost)).times(cost[cost != 0]) for kind, cost in costs.items()]
        terms = Linear.stacked([*parts, Linear.fixed(as_floats(self.links.constant))])
        spelled = terms.summed(np.zeros(len(terms), dtype=np.intp), 1).take(0 * rows.row[uses])
        rows = rows.without(Quantity.COST).plus(spelled.times(rows.coefficient[uses]).summed(rows.row[uses], len(rows)))
        return replace(self, side=replace(self.side, rows=rows))

    def _unit_costs(self) -> dict[Quantity, Floats]:
        pays = self.arcs.first_way == np.arange(len(self.arcs))
        charges = {Quantity.ARC_USED: as_floats(self.arcs.fixed_cost) * pays, Quantity.NODE_USED: self.nodes.fixed_cost}
        return {Quantity.LINK: as_floats(self.links.cost), **charges}

    def _with_costs_times(self, factor: float) -> Self:
        nodes = self.nodes
        nodes = replace(nodes, fixed_cost=factor * nodes.fixed_cost) if distinct(nodes.fixed_cost).any() else nodes
        return replace(self, nodes=nodes, arcs=self.arcs.scaled(factor), exchanges=self.exchanges.scaled(factor))

    def without_costs(self) -> Self:
        model = self.with_cost_in_rows._with_costs_times(0)
        side = model.side and replace(model.side, goal=Linear.fixed(np.zeros(1)))
        return replace(model, goal=self.goal._replace(weights=Weights()), side=side)

    @cached_property
    def weighted(self) -> Self:
        """The model whose costs already have the weight that the goal gives them."""
        weights = self.goal.weights
        if weights.cost == 1:
            return self
        goal = self.goal._replace(weights=weights._replace(cost=1))
        return replace(self.with_cost_in_rows._with_costs_times(weights.cost), goal=goal)

    def with_arcs(self, arcs: Arcs, **parts: Any) -> Model:
        """The model on other arcs, which may bring vehicles or take them away."""
        return replace(self, arcs=arcs, **parts)

    def with_only(self, arcs: Indices) -> Model:
        """The model without the other arcs, and without what it says about them."""
        links = np.append(arcs, np.arange(len(self.arcs), len(self.links)))
        side = self.side and self.side.renumbered(Quantity.LINK, links).renumbered(Quantity.VEHICLES, arcs)
        side = side and side.renumbered(Quantity.ARC_USED, arcs).renumbered(Quantity.BACKWARD, arcs)
        return self.with_arcs(self.arcs.take(arcs), side=side)

    def with_outside(self, per_node: Numbers | None) -> Numbers:
        """A column over the nodes, or zeros, extended by a zero for the outside."""
        return np.zeros(len(self.nodes) + 1) if per_node is None else joined([per_node, np.zeros(1)])

    @property
    def captions(self) -> tuple[str, ...]:
        """What reports call the nodes."""
        return self.nodes.names

    def link_name(self, link: int | np.intp) -> str:
        """A link as messages call it: `a -> b`, `road: a -> b` or `the supply of a`."""
        links, names = self.links, self.captions
        if link == len(links):
            return f"the flow from {names[self.goal.source]} to {names[self.goal.sink]}"
        tail, head = links.tail.item(link), links.head.item(link)
        if len(names) in (tail, head):
            return f"the supply of {names[head]}" if tail == len(names) else f"the demand of {names[tail]}"
        ends = f"{names[tail]} {'<->' if links.two_way[link] else '->'} {names[head]}"
        if link >= len(self.arcs):
            return f"the flow from {names[head]} to {names[tail]}"
        return ends if links.label[link] is None else f"{links.label[link]}: {ends}"


def _plus(column: Numbers, added: Floats) -> Numbers:
    """Large whole numbers stay exact."""
    is_large = max(largest(column), largest(added)) >= EXACT_IN_FLOAT / 2
    return as_numbers(as_exact(column) + as_exact(added)) if is_large else column + added


def require_type(name: str, value: object, kind: type) -> None:
    """For the public functions, where a path, a model and a solution are easily mixed up."""
    if not isinstance(value, kind):
        origin = "netdsl.load" if kind is Model else "netdsl.solve"
        raise TypeError(f"{name} must be a {kind.__name__}, as {origin} returns, not {type(value).__name__}")
