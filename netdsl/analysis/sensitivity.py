"""Shadow prices of capacities and ranges of costs, from shortest paths in the residual graph.

The potentials of a degenerate optimum are not unique, and reduced costs then only bound these figures.
Paths give them exactly: a flow stays optimal as long as no residual cycle gains.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netdsl.ir import FlowModel, Model, Prices, Solution, ragged, require_type
from netdsl.ir.display import Derived
from netdsl.ir.numbers import Floats, Indices, Mask, as_floats, is_finite, sum_by
from netdsl.support.messages import Step
from netdsl_grammar import NetError

_AT_BOUND = 1e-11


@dataclass(frozen=True, eq=False)
class Sensitivity(Derived):
    """What `sensitivity` finds: arrays in the model's order, with NaN where a capacity is slack or a cost not linear.

    Attributes
    ----------
    shadow_price, node_shadow_price : array
        The rate at which the objective improves as one arc's or one node's capacity grows.
        `capacity_worth` and `node_capacity_worth` are the same.
    lowest_cost, highest_cost : array
        The flow stays optimal while one arc's cost per unit moves between these.

    Examples
    --------
    >>> import netdsl
    >>> model = netdsl.loads("node a supply 2  node b demand 2  arc a -> b cost 3  arc a -> b cost 5")
    >>> netdsl.sensitivity(netdsl.solve(model)).highest_cost.tolist()
    [5.0, inf]
    """

    capacity_worth: Floats
    node_capacity_worth: Floats
    lowest_cost: Floats
    highest_cost: Floats

    @property
    def shadow_price(self) -> Floats:
        return self.capacity_worth

    @property
    def node_shadow_price(self) -> Floats:
        return self.node_capacity_worth


def sensitivity(solution: Solution, *, progress: Callable[[str], None] | None = None) -> Sensitivity:
    """Find the shadow prices of capacities and the ranges of costs. The time grows with nodes times arcs.

    Parameters
    ----------
    solution : Solution
        An optimal flow of one commodity, without requirements, alpha or a MIP.
    progress : callable, optional
        Called now and then with a line of text.

    Returns
    -------
    Sensitivity

    Examples
    --------
    >>> import netdsl
    >>> model = netdsl.loads("node a supply 2  node b demand 2  arc a -> b capacity 1 cost 3  arc a -> b cost 5")
    >>> netdsl.sensitivity(netdsl.solve(model)).shadow_price.tolist()
    [2.0, nan]
    """
    require_type("solution", solution, Solution)
    model, answer = solution.model, solution.answer
    if what := obstacle(solution):
        raise NetError.saying(f"there is no sensitivity for {what}")
    count, report = len(model.arcs), progress or (lambda _: None)
    link_price, node_price = shadow_prices(solution, report)
    flow, prices = as_floats(np.asarray(answer.flow)), answer.prices or Prices(np.zeros(len(model.nodes)))
    if isinstance(model, FlowModel) and answer.amount is not None:
        model, flow = model.closed(answer.amount, answer.amount), np.append(flow, answer.amount)
    ranges = _Residual(model, flow, prices, report).cost_ranges(count)
    return Sensitivity(link_price[:count], node_price, *ranges)._derived_from(solution)


def shadow_prices(solution: Solution, progress: Callable[[str], None] = lambda _: None) -> tuple[Floats, Floats]:
    """Of the capacities of all links and of all nodes, in a solution for which there is no `obstacle`."""
    model, answer = solution.model, solution.answer
    flow, prices = as_floats(np.asarray(answer.flow)), answer.prices or Prices(np.zeros(len(model.nodes)))
    if isinstance(model, FlowModel) and answer.amount is not None:
        model, flow = model.without_costs().closed(-np.inf, np.inf, -1), np.append(flow, answer.amount)
        prices = answer.farkas_ray or prices
    link_price, node_price = _Residual(model, flow, prices, progress).shadow_prices()
    return link_price[: len(solution.model.links)], node_price


def obstacle(solution: Solution) -> str | None:
    """What this is, if shortest paths cannot price it."""
    model = solution.model
    if not isinstance(model, FlowModel) or model.side:
        return f"{model.beyond_plain_flow}; the solution itself has their prices"
    if model.arcs.has_gains:
        return "gains; the solution itself has potentials and reduced costs"
    if model.needs_branching or model.goal.has_share:
        return "a MIP" if model.needs_branching else "an alpha-flow"
    is_solved = solution.status == "optimal" and solution.answer.flow is not None
    return None if is_solved else f"a model that is {solution.status}"


class _ResidualArcs(NamedTuple):
    """All links forwards, all backwards, then each node's gate inwards, then each outwards."""

    origin: Indices
    target: Indices
    reduced: Floats
    is_open: Mask


class _Residual:
    """Node `v + count` is the entrance of `v`; the gate between them carries what its capacity limits."""

    def __init__(self, model: Model, flow: Floats, prices: Prices, progress: Callable[[str], None]) -> None:
        from scipy import sparse

        self.model, self.flow, self.progress, links = model, flow, progress, model.links
        count = len(model.nodes) + 1
        self.limited = limited = np.flatnonzero(is_finite(model.nodes.capacity))
        entrance = np.arange(count)
        entrance[limited] = count + np.arange(len(limited))
        potential = as_floats(model.with_outside(prices.potential))
        potential = np.append(potential, (potential + as_floats(model.with_outside(prices.toll)))[limited])
        parts, nudge = [], np.where(links.integer, 0, _AT_BOUND * np.maximum(np.abs(flow), 1e-100))
        for sign, start, end, bound in (
            (1, links.tail, links.head, links.upper),
            (-1, links.head, links.tail, links.lower),
        ):
            with np.errstate(all="ignore"):
                rate = np.where(
                    links.integer,
                    links.rise(flow, flow + sign * links.integer),
                    sign * links.slope_at(flow + sign * nudge),
                )
            grows = sign * flow >= 0
            origin, target = np.where(grows, start, entrance[start]), np.where(grows, entrance[end], end)
            parts.append((origin, target, np.nan_to_num(rate, nan=np.inf), sign * (as_floats(bound) - flow) > nudge))
        entering = sum_by(np.where(flow > 0, links.head, links.tail), np.abs(flow), count)[limited]
        residual = as_floats(model.nodes.capacity - np.maximum(model.nodes.supply, 0))[limited] - entering
        parts.append((entrance[limited], limited, np.zeros(len(limited)), residual > _AT_BOUND * entering))
        parts.append((limited, entrance[limited], np.zeros(len(limited)), entering > 0))
        origin, target, rate, is_open = map(np.concatenate, zip(*parts))
        self.arcs = _ResidualArcs(origin, target, rate + potential[target] - potential[origin], is_open)

        order = np.argsort(origin, kind="stable")
        self.slot = np.argsort(order)
        length = np.where(is_open, np.maximum(self.arcs.reduced, 0), np.inf)[order]
        first = ragged.starts(np.bincount(origin, minlength=len(potential)))
        self.graph = sparse.csr_array(
            (length, target[order].astype(np.int32), first.astype(np.int32)), shape=(len(potential),) * 2
        )

    def _cycle_costs(self, arcs: Indices, barred: Indices | None = None) -> Floats:
        """The cost of the cheapest cycle through each residual arc, without the `barred` arc beside it."""
        from scipy.sparse.csgraph import dijkstra

        start, end, cost = self.arcs.target[arcs], self.arcs.origin[arcs], self.arcs.reduced[arcs]
        # Arcs that bar nothing share one search from their common start.
        is_alone = np.zeros(len(arcs), dtype=bool) if barred is None else self.arcs.is_open[barred]
        key = np.where(is_alone, -1 - np.arange(len(arcs)), start)
        order = np.argsort(key)
        groups = np.split(order, np.flatnonzero(np.diff(key[order])) + 1) if len(arcs) else []
        for done, group in enumerate(groups):
            self.progress(Step.of(done, len(groups), "searches for the sensitivity"))
            hidden = group[:0] if barred is None else self.slot[barred[group]]
            kept, self.graph.data[hidden] = self.graph.data[hidden], np.inf
            cost[group] += dijkstra(self.graph, indices=start[group[0]])[end[group]]
            self.graph.data[hidden] = kept
        return cost

    def shadow_prices(self) -> tuple[Floats, Floats]:
        links, count = self.model.links, len(self.flow)
        has_capacity = np.concatenate([np.ones(count, bool), links.two_way, np.ones(len(self.limited), bool)])
        binding = np.flatnonzero(has_capacity & ~self.arcs.is_open[: len(has_capacity)])
        price, node_price = np.full(len(has_capacity), np.nan), np.full(len(self.model.nodes), np.nan)
        price[binding] = np.maximum(0 - self._cycle_costs(binding), 0)
        node_price[self.limited] = price[2 * count :]
        return np.fmax(price[:count], price[count : 2 * count]), node_price

    def cost_ranges(self, arc_count: int) -> tuple[Floats, Floats]:
        links, count = self.model.links, len(self.flow)
        segment_count = np.bincount(links.segments.arc, minlength=count)
        is_linear = ~links.curved & (segment_count <= 2 * links.two_way) & (np.arange(count) < arc_count)
        arcs = np.flatnonzero(np.tile(is_linear, 2) & self.arcs.is_open[: 2 * count])
        link, sign = arcs % count, np.where(arcs < count, 1, -1)
        slack = np.maximum(self._cycle_costs(arcs, (arcs + count) % (2 * count)), 0)
        pays_cost = np.where(links.two_way[link], sign * self.flow[link] >= 0, sign > 0)
        fall, rise = np.full(count, np.inf), np.full(count, np.inf)
        np.minimum.at(fall, link[pays_cost], slack[pays_cost])
        np.minimum.at(rise, link[~pays_cost], slack[~pays_cost])
        cost = np.where(is_linear, links.slope_at(np.ones(count)), np.nan)
        lowest = np.where(links.two_way, np.maximum(cost - fall, 0), cost - fall)
        return lowest[:arc_count], (cost + rise)[:arc_count]
