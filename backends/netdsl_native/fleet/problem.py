"""What all methods for vehicles share: the model as arrays, the cheapest vehicles for given loads, and Ctrl-C."""

from __future__ import annotations

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, csgraph, csr_array, eye_array

from netdsl.backend import INTERRUPTED, Answer, Routing
from netdsl.ir import NONE, Arcs, VehicleModel
from netdsl.ir.numbers import Floats, Indices, as_floats, largest
from netdsl.ir.rounding import surplus_at_nodes
from netdsl.reductions import Network
from netdsl_native.integer.attempts import attempts
from netdsl_native.kernels import Runner
from netdsl_native.simplex.linear import linear_simplex

# A load may exceed its capacity by this share, which is rounding error, and well within what the verifier allows.
OVERLOAD = 2e-13
# A share of a vehicle, or of an amount moved, that is only rounding error.
EPSILON = 1e-12

_Ends = tuple[Indices, Indices]


class Problem:
    """Columns over the arcs, which kernels can take. `upper` bounds the total load.

    `supply` has a row over the nodes for each aggregated commodity, and `load_cost` and `load_upper` one over the arcs.
    These count the commodity bounds in, and `load_upper` is 0 where a zone closes the arc. Such a bound is on all
    rows of one `owner`, a named commodity, together. A hired vehicle stays put: its `vehicle_head` is the tail.
    """

    def __init__(self, model: VehicleModel) -> None:
        arcs, aggregated, bounds = model.arcs, model.aggregated, model.commodities.bounds
        self.model, self.node_count, self.tail, self.head = model, len(model.nodes), arcs.tail.copy(), arcs.head.copy()
        columns = arcs.cost, arcs.upper, arcs.carries, arcs.preload, arcs.vehicle_cost
        self.cost, self.upper, self.carries, self.preload, self.vehicle_cost = np.array(columns, dtype=float)
        self.vehicle_lower, self.vehicle_upper = np.ceil(arcs.vehicle_lower), np.floor(arcs.vehicle_upper)
        self.is_hired, self.is_coupled = arcs.is_hired, arcs.carries < np.inf
        self.ends, self.vehicle_head = (self.tail, self.head), np.where(arcs.is_hired, arcs.tail, arcs.head)
        self.supply, self.owner, self.is_balance = aggregated.supply, aggregated.commodity, aggregated.origin == NONE
        self.load_cost = np.tile(self.cost, (len(aggregated), 1))
        self.load_upper = np.where(aggregated.is_open, np.inf, 0)
        row, bound = np.nonzero(self.owner[:, None] == bounds.commodity)
        self.load_cost[row, bounds.arc[bound]] += bounds.cost[bound]
        np.minimum.at(self.load_upper, (row, bounds.arc[bound]), bounds.upper[bound])

    @property
    def typical_load(self) -> float:
        """Of a vehicle."""
        return _typical(self.carries)

    @property
    def typical_cost(self) -> float:
        """Of a vehicle, or of its load, on an arc."""
        return _typical(np.append(self.vehicle_cost, self.cost * self.typical_load))

    def incidence(self, head: Indices) -> csr_array:
        """A row for each node, which adds up what leaves it less what enters, if the arcs end at these heads."""
        nodes = eye_array(self.node_count, format="csr")
        return (nodes[self.tail] - nodes[head]).T.tocsr()

    def vehicles_needed(self, load: Floats) -> Floats:
        """The fewest on each arc that hold this total load and meet the arc's lower bound."""
        taken = load + self.preload
        with np.errstate(divide="ignore", invalid="ignore"):
            needed = np.where(taken > 0, np.ceil(taken * (1 - OVERLOAD) / self.carries), 0)
        return np.maximum(needed, self.vehicle_lower)

    def most_vehicles(self) -> Floats:
        """Each arc's upper bound, or 0 where a vehicle could not come back."""
        ends = self.tail[self.vehicle_upper > 0], self.vehicle_head[self.vehicle_upper > 0]
        graph = coo_array((np.ones(len(ends[0])), ends), shape=(self.node_count,) * 2)
        part = csgraph.connected_components(graph, connection="strong")[1]
        return np.where(part[self.tail] == part[self.vehicle_head], self.vehicle_upper, 0)

    def reduced_costs(self, potential: Floats) -> Floats:
        """Each arc's vehicle cost, less the fall in the vehicles' potential."""
        return self.vehicle_cost - (potential[self.tail] - potential[self.vehicle_head])

    def cheapest_vehicles(self, load: Floats, run: Runner) -> Circulation | None:
        """The cheapest circulation that holds this total load. None if there is none, or if time ran out."""
        return self.circulation(self.vehicles_needed(load), self.vehicle_upper, self.vehicle_cost, run)

    def circulation(self, lower: Floats, upper: Floats, cost: Floats, run: Runner) -> Circulation | None:
        """The same for any bounds and costs. None also if it is unbounded."""
        if not np.isfinite(lower).all():
            return None
        answer = cheapest_flow((self.tail, self.vehicle_head), np.zeros(self.node_count), lower, upper, cost, run)
        if answer.flow is None or answer.prices is None:
            return None
        potential = as_floats(answer.prices.potential)
        price = np.maximum(cost - potential[self.tail] + potential[self.vehicle_head], 0)
        return Circulation(np.rint(as_floats(answer.flow)) + 0.0, potential, price)  # The sum turns -0 into 0.


def _typical(values: Floats) -> float:
    sizes = values[(values > 0) & (values < np.inf)]
    return float(np.median(sizes)) if len(sizes) else 1.0


class Circulation(NamedTuple):
    """`price` is an arc's vehicle cost less the fall in `potential`, if positive: the dual of its least vehicles."""

    vehicles: Floats
    potential: Floats
    price: Floats


def cheapest_flow(ends: _Ends, supply: Floats, lower: Floats, upper: Floats, cost: Floats, run: Runner) -> Answer:
    if (lower * (1 - 0.1 * EPSILON) > upper).any():
        return Answer("infeasible", "simplex")
    arcs = Arcs.between(*ends, lower=lower, upper=np.maximum(lower, upper), cost=cost)
    offers = attempts(Network(supply, arcs, None), linear_simplex, "simplex", None, run)
    answer = next(offers, Answer("stopped", "simplex"))
    if answer.status != "optimal" or answer.flow is None:
        return answer
    # The second offer has potentials free of artificial costs, or says that some supply, however small, is stranded.
    second, flow = next(offers, answer), as_floats(answer.flow)
    if second.status == "optimal":
        return second
    return answer if largest(surplus_at_nodes(supply, arcs, flow)) <= EPSILON * flow.max(initial=0) else second


def answer_of(method: str, loads: Floats, vehicles: Floats, prices: Routing, **rest: Any) -> Answer:
    """From the `prices`, the verifier computes a bound."""
    routing = prices._replace(loads=loads, vehicles=vehicles)
    return Answer("feasible", method, loads.sum(axis=0), routing=routing, **rest)


@contextmanager
def ending_on_interrupt(run: Runner) -> Iterator[list[str]]:
    """Makes Ctrl-C a time limit that has run out, so that a heuristic stops between two steps with its best plan.

    Gives the notes for the answer. A second Ctrl-C is not caught, and a caller's own handler is left alone.
    """
    notes: list[str] = []
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield notes
        return

    def expire(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        run.options = replace(run.options, deadline=-math.inf)
        notes.append(INTERRUPTED)

    signal.signal(signal.SIGINT, expire)
    try:
        yield notes
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
