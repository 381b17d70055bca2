"""The report on vehicles."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from netdsl.ir.numbers import dot, show
from netdsl.report.layout import leading_rows, numbers_table
from netdsl.report.network import Columns
from netdsl.report.records import Records, objects
from netdsl.report.traffic import TrafficReport


class FleetReport(TrafficReport):
    def facts(self) -> dict[str, str | None]:
        vehicles, facts = self.solution.vehicles, super().facts()
        if vehicles is not None:
            facts["vehicles"] = (
                f"{show(vehicles.sum())} runs, which cost {show(dot(self.model.arcs.vehicle_cost, vehicles))}"
            )
        return facts

    def arc_columns(self) -> Columns:
        traffic = self.solution.traffic
        return super().arc_columns() | {"vehicles": self.solution.vehicles, "fill": traffic.fill if traffic else None}

    def _tours(self) -> tuple[list[int], list[list[int]], list[list[str]]]:
        tours = self.solution.traffic.tours if self.solution.traffic else []
        stops = [self.names[self.model.arcs.tail[[*tour.arcs, tour.arcs[0]]]].tolist() for tour in tours]
        return [tour.vehicles for tour in tours], [tour.arcs for tour in tours], stops

    def lists(self) -> dict[str, Records]:
        counts, arcs, stops = self._tours()
        columns: Columns = {"vehicles": np.array(counts), "nodes": objects(stops), "arcs": objects(arcs)}
        return super().lists() | {"tours": Records(len(counts), columns, ("nodes", "arcs"))}

    def tables(self) -> dict[str, Records]:
        counts, _, stops = self._tours()
        columns: Columns = {"vehicles": np.array(counts), "route": objects(map(" -> ".join, stops))}
        return super().tables() | {"tours": Records(len(counts), columns, ("route",))}

    def details(self) -> Iterator[str]:
        yield from super().details()
        counts, _, stops = self._tours()
        if len(shown := leading_rows(np.array(counts))) < len(counts):
            yield f"\nThese are the busiest of {len(counts):,} tours."
        yield from numbers_table(
            {"tour": [" -> ".join(stops[at]) for at in shown]}, {"vehicles": np.array(counts)}, shown
        )
