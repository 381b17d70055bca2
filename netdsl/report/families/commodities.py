"""The report on trips and commodities."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from netdsl.ir import CommodityModel
from netdsl.ir.numbers import Floats, Numbers, as_floats, counted, plain
from netdsl.ir.traffic import Traffic
from netdsl.report.document import MOST_ROWS, Columns, Details, Digest, Facts, Table, leading_rows, objects
from netdsl.report.families import bottlenecks
from netdsl.report.families.bottlenecks import Limits
from netdsl.report.families.flows import FlowReport, entering
from netdsl.report.families.makeup import Part, Parts, table_of
from netdsl.report.families.style import NetworkStyle
from netdsl.report.figures import spoken

_MOST_COLUMNS = 8


class CommodityReport(FlowReport):
    model: CommodityModel
    is_about_traffic = True

    @property
    def is_equilibrium(self) -> bool:
        return bool(self.model.arcs.laws) and not self.model.goal.counts_time and self.model.goal.weights.cost > 0

    def size(self) -> str:
        counts = {"trips": len(self.model.commodities.trips.origin), "commodities": len(self.model.commodities.names)}
        return ", ".join([super().size(), *(counted(count, what) for what, count in counts.items() if count)])

    def achievement(self) -> str:
        traffic = self.solution.traffic
        if traffic is None or traffic.total_time is None or not self.is_equilibrium:
            return super().achievement()
        return f"At equilibrium the total travel time is {spoken(traffic.total_time)}"

    def findings(self) -> Facts:
        """Without the goal's tolls, Beckmann's function says nothing at all."""
        return [fact for fact in super().findings() if not (fact[0] == "cost" and self.is_equilibrium)]

    def assurance(self) -> str:
        is_proved = self.solution.status == "optimal" and self.solution.verified and not self.model.needs_branching
        if self.is_equilibrium and is_proved:
            return "Nobody gains by changing route, as an independent check has proved."
        return super().assurance()

    def makeup(self) -> Table:
        traffic, arcs = self.solution.traffic, self.model.arcs
        if traffic is None or not self.is_equilibrium:
            return super().makeup()
        travellers = traffic.loads.sum(axis=0) if len(traffic.loads) else as_floats(np.asarray(self.solution.flow))
        unhindered = Part("travel at free-flow speed", float(travellers @ arcs.time_at(np.zeros(len(arcs)))))
        return table_of([unhindered], float(traffic.total_time or 0), "delay from congestion")

    def cost_parts(self) -> Parts:
        yield from super().cost_parts()
        if (traffic := self.solution.traffic) and self.model.own_costs.any():
            names, paid = self.model.commodities.names, self.model.own_costs * traffic.bounded_flows
            for name, amount in zip(names, np.bincount(self.model.commodities.bounds.commodity, paid).tolist()):
                yield Part(f"own costs of {name}", amount)

    def throughput(self) -> Numbers:
        """One commodity's supply counts even where another's demand cancels it."""
        model, flow = self.model, np.asarray(self.solution.link_flow)
        return entering(model.links, model.link_pce * flow, len(self.names)) + model.aggregated.own_supply

    def limits(self) -> Iterable[Limits]:
        """A road whose law has a capacity is a bottleneck above it, though it has no price."""
        yield from super().limits()
        arcs, traffic, flow = self.model.arcs, self.solution.traffic, as_floats(np.asarray(self.solution.flow))
        if traffic and arcs.laws:
            is_over = (traffic.volume_capacity >= 1) & ~bottlenecks.is_at(flow, as_floats(arcs.upper))
            unknown = np.full(len(arcs), np.nan)
            yield bottlenecks.among("arc", is_over, self.model.link_name, traffic.capacity, flow, unknown)

    def shadow_prices(self) -> tuple[Floats, Numbers | None]:
        model, links, routing, traffic = (
            self.model,
            self.model.links,
            self.solution.answer.routing,
            self.solution.traffic,
        )
        price, count = np.full(len(links), np.nan), len(model.arcs)
        if routing is None or traffic is None or model.has_vehicles:
            return price, None
        if routing.potential is not None:
            toll, row = as_floats(model.with_outside(routing.toll)), model.aggregated.of_exchange
            potential = np.pad(routing.potential, ((0, 0), (0, 1)))
            on_arcs = model.aggregated.falls(model.arcs, model.commodities.bounds, routing).max(axis=0, initial=-np.inf)
            on_exchanges = potential[row, links.tail[count:]] - potential[row, links.head[count:]]
            fall = (np.append(on_arcs, on_exchanges) - links.gained(toll[links.head])) * model.link_pce
            price = bottlenecks.dual_values(self.solution, fall)
        elif traffic.capacity_price is not None:
            price[:count] = traffic.capacity_price
        return price, traffic.node_capacity_price

    def input_tables(self) -> dict[str, Table]:
        return super().input_tables() | {"trips": self._trips()}

    def arc_columns(self) -> Columns:
        delay = self.solution.traffic.delay if self.solution.traffic else None
        return super().arc_columns() | ({} if delay is None else {"delay": delay})

    def tables(self, nested: bool = False) -> dict[str, Table]:
        traffic, tables = self.solution.traffic, self.main_tables() | {"trips": self._trips()}
        if traffic is None:
            return tables | dict.fromkeys(("loads", "zones") if nested else (), Table({"name": objects([])}, {}))
        zones, times = self.names[traffic.zones], traffic.travel_times
        tables["loads"] = self._loads(traffic, nested)
        if nested:
            rows = objects([] if times is None else times)
            tables["zones"] = Table({"name": zones[: len(rows)], "times": rows}, {})
        if skims := traffic.commodity_times:
            tables["commodity_times"] = _times(
                [*skims.values()], commodity=objects(skims), origin=zones, destination=zones
            )
        if times is not None and not nested:
            tables["times"] = _times(times, origin=zones, destination=zones)
        return tables

    def _trips(self) -> Table:
        trips, traffic = self.model.commodities.trips, self.solution.traffic
        texts = {"origin": self.names[trips.origin], "destination": self.names[trips.destination]}
        texts["commodity"] = objects((*self.model.commodities.names, None))[trips.commodity]
        amount, time = (traffic.trip_amount, traffic.trip_time) if traffic else (trips.amount, None)
        delay = {} if traffic is None or traffic.trip_delay is None else {"delay": traffic.trip_delay}
        return Table(texts, {"amount": amount, "time": time, **delay}, ("amount",))

    def _loads(self, traffic: Traffic, nested: bool) -> Table:
        loads, arcs = traffic.loads, self.model.arcs
        commodity, origin = np.array(traffic.layers, dtype=object).reshape(-1, 2).T
        if nested:
            used = {"arcs": objects(map(np.flatnonzero, loads)), "flows": objects(row[row != 0] for row in loads)}
            return Table({"commodity": commodity, "origin": origin, **used}, {})
        row, arc = np.nonzero(loads)
        texts = {"commodity": commodity[row], "origin": origin[row]}
        texts |= {"tail": self.names[arcs.tail[arc]], "head": self.names[arcs.head[arc]]}
        return Table(texts, {"arc": arc, "flow": loads[row, arc]}, ("flow",))

    def digests(self, flow: Numbers) -> Details:
        model, traffic = self.model, self.solution.traffic
        capacities = model.arcs.upper, *([traffic.capacity] if traffic else [])
        yield self.arc_digest(flow, next((own for own in capacities if (own < np.inf).any()), None))
        if self.shows_all or len(model.exchanges) or (model.nodes.capacity < np.inf).any():
            yield from self.node_digest()
        if traffic is None:
            return
        if 1 < len(traffic.loads) <= _MOST_COLUMNS and len(model.arcs) <= MOST_ROWS:
            loads: dict[str, Floats] = {}
            for commodity, row in enumerate(traffic.loads):
                heading = self._load_name(commodity)
                loads[heading] = loads.get(heading, 0) + row
            yield Digest({"arc": model.link_name}, {**loads}, np.flatnonzero(traffic.loads.any(axis=0)), is_rough=True)
        elif self.shows_all and len(traffic.loads) > 1:
            row, arc = np.nonzero(traffic.loads)
            labels = {"load": lambda at: self._load_name(row.item(at)), "arc": lambda at: model.link_name(arc.item(at))}
            yield Digest(labels, {"flow": traffic.loads[row, arc]}, np.arange(len(row)), is_rough=True)
        trips, amount = self._trips(), traffic.trip_amount
        origin, destination, of = trips.texts.values()
        labels = {"trip": lambda at: f"{origin[at]} -> {destination[at]}", "of": lambda at: str(of[at] or "")}
        remark = f"{plain(round(amount.sum(), 6)):,} travel in all. These are the largest trips."
        yield Digest(labels, trips.numbers, leading_rows(amount), remark, is_rough=True)

    def _load_name(self, commodity: int) -> str:
        return self.model.commodity_name(commodity).removeprefix("the flow ")

    def style(self) -> NetworkStyle:
        return super().style()._replace(flow_dust=1e-9)


def _times(times: Floats | list[Floats], **axes: Numbers) -> Table:
    """An array with these axes, as a row for each entry."""
    return Table(dict(zip(axes, map(np.ravel, np.meshgrid(*axes.values(), indexing="ij")))), {"time": np.ravel(times)})
