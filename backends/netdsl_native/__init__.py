"""netdsl's own engines: plain Python over NumPy arrays, compiled by Numba when a model is large enough."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache, partial

from netdsl.backend import Answer, Backend, Options, VariableValues
from netdsl.ir import CommodityModel, GridModel, Model, Solution, VehicleModel
from netdsl_native.methods import METHODS, Solves, lazy
from netdsl_native.selection import method_for, refusal

_MOST_MIP_FLOWS, _MOST_MIP_COUPLINGS = 3000, 80
_MOST_LINES_BY_SIMPLEX = 1000


class NativeBackend(Backend):
    summary = "network simplex, primal-dual, push-relabel, convex, traffic, scheduling, fleet and power engines"
    priority = 100
    features = frozenset(feature for row in METHODS for feature in row.features)

    def methods(self) -> Mapping[str, str]:
        """A name that serves several families has the help of its first row."""
        return {row.name: next(first.help for first in METHODS if first.name == row.name) for row in METHODS}

    def second_opinions(self, model: Model) -> Collection[str]:
        if not isinstance(model, GridModel):
            return ()
        methods = ("delta", "current-flows") if len(model.arcs) <= _MOST_LINES_BY_SIMPLEX else ("newton",)
        return [method for method in methods if refusal(model, method) is None]

    def stand_in(self, model: Model) -> str | None:
        """These rule out exact arithmetic, and the LP can refine an answer as the engines cannot."""
        return "pulp" if model.features & {"gains", "dispatch", "fixed charges"} else None

    def rank(self, model: Model) -> int:
        """Where the MIP is quick, an exact answer comes before a heuristic's."""
        is_small_mip = (
            isinstance(model, VehicleModel)
            and len(model.aggregated) * len(model.arcs) <= _MOST_MIP_FLOWS
            and (model.arcs.carries < math.inf).sum() <= _MOST_MIP_COUPLINGS
        )
        return 40 if is_small_mip else self.priority

    def refusal(self, model: Model, method: str | None = None) -> str | None:
        return refusal(model.with_goal_in_costs, method)

    def prepare(self, solve: Callable[..., Solution]) -> Iterable[str]:
        return lazy("rehearsal:rehearse")(solve)

    def solve(self, model: Model, options: Options) -> Answer:
        if model.with_goal_in_costs is not model:
            return self._with_linear_goal(model, options)
        method = method_for(model, options.method)
        if method.solves is Solves.MODEL:
            entry, options = method.entry, replace(options, method=method.name)
        else:
            entry = lazy("goals:meet_goal")
        if "pce" in model.features:
            entry = partial(lazy("equivalents:in_equivalents"), entry)
        answer: Answer = entry(model, options)
        return answer

    def _with_linear_goal(self, model: Model, options: Options) -> Answer:
        @lru_cache(1)
        def restated(found: Answer) -> Answer:
            return replace(found, objective=None, variables=VariableValues(multipliers=VariableValues().values))

        if not isinstance(model, CommodityModel):
            return restated(self.solve(model.with_goal_in_costs, options))
        # A search for every route is dear. Asked about the stated model, the verifier need not repeat the last one.
        asking = replace(options, certify=lambda _, answer: options.certify(model, restated(answer)))
        return restated(self.solve(model.with_goal_in_costs, asking))
