"""What a backend answers: a claim and its evidence."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal, NamedTuple

from netdsl.ir.charges import Used
from netdsl.ir.commodities import Routing
from netdsl.ir.grid import Voltages
from netdsl.ir.numbers import (
    Number,
    Numbers,
)
from netdsl.ir.project import Timing
from netdsl.ir.side_constraints import VariableValues

Status = Literal["optimal", "feasible", "infeasible", "unbounded", "stopped"]


class Prices(NamedTuple):
    """Dual values.

    Attributes
    ----------
    potential : array
        One for each node, with the outside at zero. In a dispatch it is minus the price.
    toll : array, optional
        What entering each full node costs. In a dispatch it is on each line's flow from its tail.
    """

    potential: Numbers
    toll: Numbers | None = None


@dataclass(frozen=True, eq=False)
class Answer:
    """A backend's claim and its evidence, as in `Answer("optimal", "my method", flow, Prices(potential))`.

    Attributes
    ----------
    status, method : str
        The claim, which is a status of `Solution`, and the name of the method that ran.
    flow : array
        Over `model.links`. With commodities it is the total load, and for a project the durations.
    prices : Prices
        They prove the flow optimal. A MIP's are those of the LP with its integers fixed.
    farkas_ray : Prices
        They prove a model infeasible: one of their level sets is a cut that the supplies cannot cross. With gains,
        they are weights at which the balances cannot be met. For a maximum flow, they mark the minimum cut.
    ray : array
        A circulation over `model.links` along which the objective improves for ever. For a goal from a source to a
        sink, it has one more entry: the amount sent.
    amount : number
        What is sent, for a goal from a source to a sink.
    objective, bound : number
        The solver's own objective, and a MIP solver's bound.
    routing, timing, voltages, variables
        The rest of the answer for commodities, a project, a grid and side constraints. `routing` takes the place of
        `prices` and `farkas_ray`.
    used : pair of arrays
        The arcs and the nodes that are open, in a model with fixed charges.
    notes, statistics : tuple of str, mapping
        Remarks and counts for the report.
    basis : object
        Whatever the backend wants back at a warm start.
    barrier, choices
        The names of `farkas_ray` and `variables` in release 0.1.0, which still work.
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
    choices: VariableValues | None = None
    voltages: Voltages | None = None
    _: KW_ONLY
    farkas_ray: Prices | None = None
    variables: VariableValues | None = None
    used: Used | None = None
    _shared: tuple[Any, ...] = field(default=(None, None), repr=False)

    def __post_init__(self) -> None:
        """Either name of a pair sets both. `_shared` shows which of the two a `dataclasses.replace` has changed."""
        shared = []
        for (name, released), before in zip((("farkas_ray", "barrier"), ("variables", "choices")), self._shared):
            shared.append(getattr(self, released if getattr(self, name) is before else name))
            vars(self).update({name: shared[-1], released: shared[-1]})
        vars(self)["_shared"] = tuple(shared)

    def priced_like(self, other: Answer) -> Answer:
        """This answer with another's prices. Any optimal prices prove every optimal solution."""
        routing, timing, variables = self.routing, self.timing, self.variables
        if routing and other.routing:
            routing = other.routing._replace(loads=routing.loads, vehicles=routing.vehicles)
        if timing and other.timing:
            timing = other.timing._replace(start=timing.start)
        if variables and other.variables:
            variables = other.variables._replace(values=variables.values)
        return replace(self, prices=other.prices, routing=routing, timing=timing, variables=variables)
