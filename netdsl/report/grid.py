"""The report on a load flow."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from netdsl.ir.numbers import counted, plain
from netdsl.report.layout import leading_rows, numbers_table
from netdsl.report.network import Columns, NetworkReport

_MOST_SLACKS = 5


class GridReport(NetworkReport):
    @property
    def _loadflow(self) -> str:
        return "dc" if self.model.grid and self.model.grid.is_dc else "ac"

    def size(self) -> str:
        buses, lines = counted(len(self.model.nodes), "buses"), counted(len(self.model.arcs), "lines")
        return f"{buses}, {lines}, {self._loadflow.upper()} load flow"

    def facts(self) -> dict[str, str | None]:
        power, slacks = self.solution.power, np.flatnonzero(self.model.operation.is_slack)
        if power is None:
            return {}
        made = [f"{power.generation.real[bus]:.6g} MW at {self.names[bus]}" for bus in slacks[:_MOST_SLACKS]]
        overloads = np.count_nonzero(power.loading > 1)
        return {
            "slack": ", ".join(made) + ", ..." * (len(slacks) > _MOST_SLACKS) or None,
            "loss": f"{power.loss.sum():.6g} MW" if self._loadflow == "ac" else None,
            "overloaded": f"{overloads:,} of the lines" if overloads else None,
        }

    def fields(self) -> dict[str, Any]:
        power = self.solution.power
        return {
            "loadflow": self._loadflow,
            "loss": plain(power.loss.sum()) if power else None,
            "unsupplied": [self.names[island].tolist() for island in power.unsupplied] if power else None,
        }

    def node_columns(self) -> Columns:
        power, is_ac = self.solution.power, self._loadflow == "ac"
        return super().node_columns() | {
            "voltage": power.voltage if power else None,
            "angle": power.angle if power else None,
            "generation": power.generation.real if power else None,
            "reactive_generation": power.generation.imag if power and is_ac else None,
        }

    def arc_columns(self) -> Columns:
        power, is_ac = self.solution.power, self._loadflow == "ac"
        return super().arc_columns() | {
            "reactive_flow": power.from_end.imag if power and is_ac else None,
            "loss": power.loss if power and is_ac else None,
            "loading": power.loading if power else None,
        }

    def details(self) -> Iterator[str]:
        power, arc, node = self.solution.power, self.arc_columns(), self.node_columns()
        assert power is not None
        is_rated = not np.isnan(power.loading).all()
        shown = leading_rows(np.nan_to_num(power.loading) if is_rated else np.abs(power.from_end))
        if len(shown) < len(self.model.arcs):
            yield "\nThese are the lines that are loaded most; --json and --output give all."
        columns = {"MW": arc["flow"], "MVAr": arc["reactive_flow"], "loss": arc["loss"], "loading": arc["loading"]}
        yield from numbers_table({"line": list(map(self.model.link_name, shown))}, columns, shown, True)
        shown = leading_rows(np.nan_to_num(np.abs(power.voltage - 1 if self._loadflow == "ac" else power.angle)))
        if len(shown) < len(self.names):
            yield f"\nThese are the buses whose {'voltage' if self._loadflow == 'ac' else 'angle'} is most extreme."
        columns = {
            "voltage": power.voltage,
            "angle": power.angle,
            "MW made": node["generation"],
            "MVAr made": node["reactive_generation"],
        }
        yield from numbers_table({"bus": self.names[shown].tolist()}, columns, shown, True)
