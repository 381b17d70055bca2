"""The report on a time-cost curve."""

from __future__ import annotations

from typing import Any

import numpy as np

from netdsl.analysis.tradeoff import Tradeoff
from netdsl.ir import Model
from netdsl.ir.numbers import Numbers
from netdsl.report.document import Details, Digest, Facts, Report, Table, headed
from netdsl.report.figures import figure


class TradeoffReport(Report):
    def __init__(self, model: Model, curve: Tradeoff) -> None:
        super().__init__(model)
        saving = np.append(-np.diff(curve.cost) / np.diff(curve.duration), 0)
        self.curve, self.is_rough = curve, bool(model.links.curves)
        self.points = Table({}, {"duration": curve.duration, "cost": curve.cost, "saving_per_day": saving})

    def facts(self) -> Facts:
        points = [[figure(value, self.is_rough) for value in point] for point in self.points.rows()]
        shortest, cheapest = ("duration {}, at a cost of {}".format(*point) for point in (points[0], points[-1]))
        shape = f"{'straight' if self.curve.is_exact else 'at or below the chord'} between these points"
        return [("shortest", shortest), ("cheapest", cheapest), ("curve", shape)]

    def details(self) -> Details:
        yield Digest({}, headed(self.points.numbers), np.arange(self.points.size), is_rough=self.is_rough)

    def chart(self) -> tuple[str, list[Any], dict[str, Numbers]]:
        return "duration", self.curve.duration.tolist(), {"cost": self.curve.cost}

    def fields(self) -> dict[str, Any]:
        return {"exact": self.curve.is_exact, "points": list(self.points.objects())} | super().fields()
