"""netdsl's own engines: plain Python over NumPy arrays, compiled by Numba when a model is large enough."""

from __future__ import annotations

from collections.abc import Collection

from netdsl.backend import Answer, Backend, Options
from netdsl.ir import Model

PRICING_RULES = ("glover-karney-klingman", "mulvey", "bradley-brown-graves")
STRAIGHT_METHODS = ("simplex", "combined", "uncombined", "expanded", *PRICING_RULES, "primal-dual")
CONVEX_METHODS = ("delta", "newton")


class NativeBackend(Backend):
    summary = "network simplex, primal-dual, push-relabel and convex engines"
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
        }
    )

    def methods(self) -> Collection[str]:
        return (*STRAIGHT_METHODS, *CONVEX_METHODS, "push-relabel")

    def refusal(self, model: Model, method: str | None = None) -> str | None:
        if method in STRAIGHT_METHODS and "convex costs" in model.features:
            return f"the method {method} does not handle convex costs; delta and newton do"
        if method == "newton" and "integer flows" in model.features:
            return "the method newton does not handle integer flows; delta does"
        if method == "push-relabel" and (model.goal.kind == "cost" or model.forces_flow):
            return "the method push-relabel needs a goal from a source to a sink, without supplies or forced flows"
        return super().refusal(model, method)

    def solve(self, model: Model, options: Options) -> Answer:
        if model.goal.kind == "cost":
            from netdsl_native.least_cost import least_cost

            return least_cost(model, options)
        from netdsl_native.goals import meet_goal

        return meet_goal(model, options)
