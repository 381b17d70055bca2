"""netdsl's own engines: plain Python over NumPy arrays, compiled by Numba when a model is large enough."""

from __future__ import annotations

from collections.abc import Collection

from netdsl.backend import Answer, Backend, Options
from netdsl.ir import Model
from netdsl.ir.numbers import is_whole

PRICING_RULES = ("glover-karney-klingman", "mulvey", "bradley-brown-graves")
STRAIGHT_METHODS = ("simplex", "combined", "uncombined", "expanded", *PRICING_RULES, "primal-dual")
CONVEX_METHODS = ("delta", "newton")
TRAFFIC_METHODS = ("bush", "origins", "whole-vehicles")


class NativeBackend(Backend):
    summary = "network simplex, primal-dual, push-relabel, convex, traffic and scheduling engines"
    priority = 100
    features = frozenset(
        {
            "variable supplies",
            "node capacities",
            "piecewise costs",
            "convex costs",
            "integer flows",
            "maximum flow",
            "alpha-flows",
            "commodities",
            "tasks",
        }
    )

    def methods(self) -> Collection[str]:
        return (*STRAIGHT_METHODS, *CONVEX_METHODS, "push-relabel", *TRAFFIC_METHODS, "dual-flow")

    def refusal(self, model: Model, method: str | None = None) -> str | None:
        if method is not None and (method == "dual-flow") != (model.project is not None):
            return "the method dual-flow, and no other, is for tasks"
        if model.commodities is not None:
            return _traffic_refusal(model, method) or super().refusal(model, method)
        if method in TRAFFIC_METHODS:
            return f"the method {method} needs a model with trips"
        if method in STRAIGHT_METHODS and "convex costs" in model.features:
            return f"the method {method} does not handle convex costs; delta and newton do"
        if method == "newton" and "integer flows" in model.features:
            return "the method newton does not handle integer flows; delta does"
        if method == "push-relabel" and (model.goal.kind == "cost" or model.forces_flow):
            return "the method push-relabel needs a goal from a source to a sink, without supplies or forced flows"
        return super().refusal(model, method)

    def solve(self, model: Model, options: Options) -> Answer:
        if model.project is not None:
            from netdsl_native.scheduling import schedule

            return schedule(model, options)
        if model.commodities is not None:
            from netdsl_native.traffic.equilibrium import equilibrium

            return equilibrium(model, options)
        if model.goal.kind == "cost":
            from netdsl_native.least_cost import least_cost

            return least_cost(model, options)
        from netdsl_native.goals import meet_goal

        return meet_goal(model, options)


def _traffic_refusal(model: Model, method: str | None) -> str | None:
    assert model.commodities is not None
    if model.beyond_equilibrium is not None:
        return f"it handles commodities only as trips in equilibrium, and this model has {model.beyond_equilibrium}"
    if method is not None and method not in TRAFFIC_METHODS:
        return f"the method {method} does not handle commodities; bush, origins and whole-vehicles do"
    amounts = (model.commodities.trips.amount, model.exchanges.lower, model.exchanges.upper)
    if method == "whole-vehicles" and not all(map(is_whole, amounts)):
        return "the method whole-vehicles needs trips of whole amounts; bush and origins take fractions"
    return None
