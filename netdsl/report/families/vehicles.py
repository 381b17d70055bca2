"""The report on commodities that ride in vehicles."""

from __future__ import annotations

import numpy as np

from netdsl.ir.numbers import Numbers, dot, show
from netdsl.ir.traffic import Tour
from netdsl.report.document import Columns, Details, Digest, Facts, Table, leading_rows, objects
from netdsl.report.families.commodities import CommodityReport
from netdsl.report.families.flows import columns_of
from netdsl.report.families.makeup import Part, Parts
from netdsl.report.families.style import NetworkStyle


class VehicleReport(CommodityReport):
    @property
    def tours(self) -> list[Tour]:
        return self.solution.traffic.tours if self.solution.traffic else []

    def findings(self) -> Facts:
        if (vehicles := self.solution.vehicles) is None:
            return super().findings()
        cost = dot(self.model.arcs.vehicle_cost, vehicles)
        return [*super().findings(), ("vehicles", f"{show(vehicles.sum())} runs, which cost {show(cost)}")]

    def cost_parts(self) -> Parts:
        yield from super().cost_parts()
        if (vehicles := self.solution.vehicles) is not None:
            paid = self.model.arcs.vehicle_cost * vehicles
            for arc in np.flatnonzero(paid):
                yield Part("vehicles", float(paid[arc]), f"vehicles on {self.model.link_name(arc)}")

    def arc_inputs(self) -> Columns:
        return super().arc_inputs() | {"vehicle_cost": self.model.arcs.vehicle_cost, "carries": self.model.arcs.carries}

    def arc_columns(self) -> Columns:
        return super().arc_columns() | {"vehicles": self.solution.vehicles} | columns_of(self.solution.traffic, "fill")

    def tables(self, nested: bool = False) -> dict[str, Table]:
        return super().tables(nested) | {"tours": self._tour_table(nested)}

    def _tour_table(self, nested: bool) -> Table:
        arcs, counts = [tour.arcs for tour in self.tours], np.array([tour.vehicles for tour in self.tours])
        stops = [self.names[self.model.arcs.tail[own + own[:1]]].tolist() for own in arcs]
        texts = (
            {"nodes": objects(stops), "arcs": objects(arcs)} if nested else {"route": objects(map(" -> ".join, stops))}
        )
        return Table(texts, {"vehicles": counts}, ("vehicles",), has_numbers_first=True)

    def digests(self, flow: Numbers) -> Details:
        yield from super().digests(flow)
        table, busiest = self._tour_table(False), leading_rows(np.array([tour.vehicles for tour in self.tours]))
        yield Digest({"tour": table.texts["route"].item}, table.numbers, busiest, "These are the busiest tours.")

    def style(self) -> NetworkStyle:
        return super().style()._replace(loading=None, vehicles=self.solution.vehicles, tours=self.tours)
