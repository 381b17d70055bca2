"""The LP and MIP reference. It formulates the original model directly, and shares no reduction with the engines."""

from __future__ import annotations

from collections.abc import Collection

from netdsl.backend import Answer, Backend, Options
from netdsl.ir import Model


class PulpBackend(Backend):
    summary = "the LP and MIP reference, on HiGHS or any other solver that PuLP finds"
    priority = 50
    features = frozenset(
        {
            "variable supplies",
            "node capacities",
            "piecewise costs",
            "falling slopes",
            "convex costs",
            "integer flows",
            "mixed-integer flows",
            "maximum flow",
            "alpha-flows",
            "commodities",
            "tasks",
            "DC load flow",
            "vehicles",
            "unsplit trips",
            "side constraints",
            "integer variables",
        }
    )

    def methods(self) -> Collection[str]:
        from netdsl_pulp.solvers import available

        return available()

    def refusal(self, model: Model, method: str | None = None) -> str | None:
        links = model.links
        if any(column.dtype == object for column in (model.nodes.supply, links.lower, links.upper, links.cost)):
            return "it computes in floating point, which cannot hold this model's whole numbers"
        return super().refusal(model, method)

    def solve(self, model: Model, options: Options) -> Answer:
        from netdsl_pulp.reference import Reference

        return Reference(options).solve(model)
