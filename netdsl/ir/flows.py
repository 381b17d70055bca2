"""The family of flows of one commodity."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from netdsl.ir.arcs import Arcs
from netdsl.ir.goal import Goal, Weights
from netdsl.ir.model import Model
from netdsl.ir.numbers import Number, survey


class FlowModel(Model):
    """A minimum-cost flow, a maximum flow or an alpha-flow."""

    subject, goal_kinds = "one commodity", ("cost", "flow", "alpha")

    def _family_features(self) -> dict[str, Any]:
        return {"maximum flow": self.goal.kind == "flow", "alpha-flows": self.goal.has_share}

    @property
    def beyond_plain_flow(self) -> str | None:
        if self.side is None:
            return None
        return "a linear goal" if self.side.is_only_a_goal else "side constraints"

    @property
    def forces_flow(self) -> bool:
        """Whether the model has supplies, or bounds that exclude zero."""
        lower, upper = survey(self.arcs.lower), survey(self.arcs.upper)
        return bool(self.nodes.supply.any() or len(self.exchanges) or lower.most > 0 or upper.least < 0)

    @cached_property
    def primary(self) -> FlowModel:
        if self.goal.kind != "flow":
            return self
        return replace(self.without_costs().closed(-np.inf, np.inf, -1), goal=Goal(weights=Weights(sign=-1)))

    @cached_property
    def with_goal_in_costs(self) -> FlowModel:
        return self._with_goal_on_links() or self

    def closed(self, lower: Number, upper: Number, cost: Number = 0) -> FlowModel:
        """The least-cost model in which one more link, the last, returns flow from the goal's sink to its source."""
        back = Arcs.between([self.goal.sink], [self.goal.source], lower=lower, upper=upper, cost=cost)
        return FlowModel(self.nodes, self.arcs, Arcs.concatenate([self.exchanges, back]), side=self.side)

    def limited_to(self, limit: float) -> FlowModel:
        """The model in which no arc carries more than `limit` either way."""
        if limit == np.inf:
            return self
        lower, upper = np.maximum(self.arcs.lower, -limit), np.minimum(self.arcs.upper, limit)
        return replace(self, arcs=replace(self.arcs, lower=lower, upper=upper))
