"""The report on a load flow or a dispatch."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from netdsl.ir import GridModel
from netdsl.ir.numbers import Floats, Indices, Mask, Numbers, counted, largest, plain
from netdsl.ir.power import Power
from netdsl.report.document import Columns, Details, Digest, Facts, Table, leading_rows, objects
from netdsl.report.families import bottlenecks
from netdsl.report.families.bottlenecks import Limits
from netdsl.report.families.flows import FlowReport, columns_of
from netdsl.report.families.style import NetworkStyle
from netdsl.report.figures import ROUGH, spoken, without_noise

_MOST_NAMED = 5
# A dispatch holds a line at its rating only to within the tolerance.
_AT_RATING = 1e-7
_LINE_HEADINGS = {"flow": "MW", "reactive_flow": "MVAr", "loss": "loss", "loading": "loading"}
_LINE_HEADINGS |= {"rating_price": "rating price"}
_BUS_HEADINGS = {"voltage": "voltage", "angle": "angle", "generation": "MW made", "reactive_generation": "MVAr made"}
_BUS_HEADINGS |= {"price": "price"}
_GENERATOR_HEADINGS = {"power": "MW", "least_power": "least MW", "most_power": "most MW", "cost": "cost"}
_GENERATOR_HEADINGS |= {"reactive_power": "MVAr", "least_reactive_power": "least MVAr"}
_GENERATOR_HEADINGS |= {"most_reactive_power": "most MVAr"}


class GridReport(FlowReport):
    model: GridModel

    @property
    def is_ac(self) -> bool:
        return not self.model.grid.is_dc

    def size(self) -> str:
        buses, lines = counted(len(self.model.nodes), "buses"), counted(len(self.model.arcs), "lines")
        return (
            f"{buses}, {lines}, {'AC' if self.is_ac else 'DC'} {'dispatch' if self.model.is_dispatch else 'load flow'}"
        )

    def findings(self) -> Facts:
        power, model, names = self.solution.power, self.model, self.model.captions
        if power is None:
            return []
        if model.is_dispatch:
            binding = _some(self._binding(power), model.link_name) or "no line"
            return [("prices", None if power.price is None else self._spread(power.price)), ("binding", binding)]
        slacks, overloads = np.flatnonzero(model.operation.is_slack), np.count_nonzero(power.loading > 1)
        limited = np.flatnonzero(self._is_at_limit(power))
        where = _some(np.unique(model.grid.generators.bus[limited]), names.__getitem__)
        dust = ROUGH * largest(np.abs(power.from_end))
        made = without_noise(power.generation.real, dust, model) + 0
        return [
            ("slack", _some(slacks, lambda bus: f"{made[bus]:.6g} MW at {names[bus]}") or None),
            ("loss", f"{without_noise(power.loss, dust / 1e4, model).sum() + 0:.6g} MW" if self.is_ac else None),
            ("overloaded", f"{overloads:,} of the lines" if overloads else None),
            ("limited", f"{counted(len(limited), 'generators')} at a reactive limit, at {where}" if where else None),
        ]

    def achievement(self) -> str:
        power = self.solution.power
        if power is None or self.model.is_dispatch:
            return f"The dispatch costs {spoken(self.solution.objective or 0)}"
        load = self.model.grid.buses.load.real[self.model.operation.is_live].sum()
        losses = f" and loses {spoken(float(f'{power.loss.sum():.4g}'))} MW" * self.is_ac
        overloads = int((power.loading > 1).sum())
        state = f", with {counted(overloads, 'lines')} overloaded" if overloads else ", with no line overloaded"
        return f"The grid serves {spoken(load)} MW{losses}" + state * bool(np.isfinite(power.loading).any())

    def assurance(self) -> str:
        if self.model.is_dispatch:
            return super().assurance()
        return "An independent check found every bus in balance." if self.solution.verified else "It was not verified."

    def limits(self) -> Iterable[Limits]:
        model, power, rating = self.model, self.solution.power, self.model.grid.lines.rating
        if power is None:
            return
        price = np.full(len(rating), np.nan) if power.rating_price is None else power.rating_price
        binds = power.loading > 1 - _AT_RATING
        yield bottlenecks.among("arc", binds, model.link_name, rating, power.loading * rating, price)
        if power.price is not None:
            fall = np.append(np.full(len(rating), np.nan), power.price[model.exchanges.head])
            _, generators = bottlenecks.of_links(self.solution, bottlenecks.dual_values(self.solution, fall))
            yield generators

    def node_inputs(self) -> Columns:
        load = self.model.grid.buses.load
        return {"load": load.real, "reactive_load": load.imag if self.is_ac else None}

    def arc_inputs(self) -> Columns:
        lines = self.model.grid.lines
        resistance = lines.impedance.real if self.is_ac else None
        return {"resistance": resistance, "reactance": lines.impedance.imag, "rating": lines.rating}

    def _spread(self, price: Floats) -> str:
        price = without_noise(price, ROUGH * max(largest(price), largest(self.model.links.cost)), self.model) + 0
        ends = {f"{price[bus]:.6g}": self.model.captions[bus] for bus in (np.nanargmin(price), np.nanargmax(price))}
        return " to ".join(f"{amount} at {bus if len(ends) > 1 else 'every bus'}" for amount, bus in ends.items())

    def _binding(self, power: Power) -> Indices:
        """The lines at their ratings, the dearest first."""
        lines = np.flatnonzero(power.loading > 1 - _AT_RATING)
        return lines if power.rating_price is None else lines[np.argsort(-power.rating_price[lines], kind="stable")]

    def _is_at_limit(self, power: Power) -> Mask:
        grid = self.model.grid
        is_at_end = (np.abs(power.output.imag - grid.reactive.limits) <= _AT_RATING * grid.base_mva).any(axis=0)
        return is_at_end & self.model.operation.is_holding & self.is_ac

    def fields(self) -> dict[str, Any]:
        power = self.solution.power
        of_dispatch = {"binding": power and self._binding(power).tolist()} if self.model.is_dispatch else {}
        return super().fields() | {
            **of_dispatch,
            "loadflow": "ac" if self.is_ac else "dc",
            "loss": power and plain(power.loss.sum()),
            "unsupplied": power and [self.names[island].tolist() for island in power.unsupplied],
        }

    def node_columns(self) -> Columns:
        power = self.solution.power
        return super().node_columns() | {
            **columns_of(power, "voltage", "angle"),
            "generation": power.generation.real if power else None,
            "reactive_generation": power.generation.imag if power and self.is_ac else None,
            **(columns_of(power, "price") if self.model.is_dispatch else {}),
        }

    def arc_columns(self) -> Columns:
        power = self.solution.power
        return super().arc_columns() | {
            "reactive_flow": power.from_end.imag if power and self.is_ac else None,
            "loss": power.loss if power and self.is_ac else None,
            "loading": power.loading if power else None,
            **(columns_of(power, "rating_price") if self.model.is_dispatch else {}),
        }

    def generator_columns(self) -> Columns:
        power, offers, (lowest, highest, _) = self.solution.power, self.model.exchanges, self.model.grid.reactive
        columns: Columns = {"power": power.output.real if power else None}
        if self.model.is_dispatch:
            cost = offers.cost_at(power.output.real) if power else None
            return columns | {"least_power": offers.lower, "most_power": offers.upper, "cost": cost}
        if self.is_ac:
            columns["reactive_power"] = power.output.imag if power else None
            columns |= {"least_reactive_power": lowest, "most_reactive_power": highest}
        return columns

    def main_tables(self) -> dict[str, Table]:
        tables, grid = super().main_tables(), self.model.grid
        if grid.bus_names:
            tables["nodes"] = tables["nodes"]._replace(texts={"name": self.names, "bus_name": objects(grid.bus_names)})
        if len(grid.generators.bus):
            tables["generators"] = Table({"bus": self.names[grid.generators.bus]}, self.generator_columns(), ("power",))
        return tables

    def digests(self, flow: Numbers) -> Details:
        if power := self.solution.power:
            weight = np.abs(power.from_end) if np.isnan(power.loading).all() else np.nan_to_num(power.loading)
            remark = "These are the lines that are loaded most."
            columns, most = _picked(self.arc_columns(), _LINE_HEADINGS), largest(np.abs(power.from_end))
            # A whole column of these may be rounding error. Losses are small, and known far better than prices are.
            scales = dict.fromkeys(("MW", "MVAr", "MW made", "MVAr made"), most) | {"loss": most / 1e4}
            scales |= {"angle": 1e-2} | ({} if power.price is None else {"rating price": largest(power.price)})
            yield Digest({"line": self.model.link_name}, columns, leading_rows(weight), remark, True, scales)
            what, spread = ("voltage", power.voltage - 1) if self.is_ac else ("angle", power.angle)
            if power.price is not None:
                what, spread = "price", power.price - np.nanmedian(power.price)
            remark, rows = (
                f"These are the buses whose {what} is most extreme.",
                leading_rows(np.nan_to_num(abs(spread))),
            )
            columns, names = _picked(self.node_columns(), _BUS_HEADINGS), self.model.captions
            yield Digest({"bus": names.__getitem__}, columns, rows, remark, True, scales)
            if (self.shows_all and len(power.output)) or {"dispatch", "reactive limits"} & self.model.features:
                size, hosts = np.abs(power.output), self.model.grid.generators.bus
                rows = leading_rows(size + size.max() * self._is_at_limit(power))
                remark = "These are the largest generators" + ", and first those at a limit" * self.is_ac + "."
                columns = _picked(self.generator_columns(), _GENERATOR_HEADINGS)
                yield Digest({"generator": lambda unit: names[hosts[unit]]}, columns, rows, remark, True, scales)

    def style(self) -> NetworkStyle:
        power = self.solution.power
        supply, loading = (power.injection, power.loading) if power else (self.model.operation.injection, None)
        return NetworkStyle(supply.real, 1e-9, 1e-6, loading, limit="rating", unit="MW", is_directed=False)


def _picked(columns: Columns, headings: dict[str, str]) -> Columns:
    return {heading: columns[key] for key, heading in headings.items() if key in columns}


def _some(items: Indices, name: Callable[[int], str]) -> str:
    return ", ".join(map(name, items[:_MOST_NAMED].tolist())) + ", ..." * (len(items) > _MOST_NAMED)
