"""One side of a comparison: the results of a solution that is at hand, or of one that was saved."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from netdsl.analysis.sensitivity import obstacle, sensitivity
from netdsl.formats.saved import NAMES, RESULTS, Tables
from netdsl.ir import GridModel, Solution
from netdsl.ir.numbers import Floats, Indices, Mask, Numbers, as_floats, largest
from netdsl.solving.solve import DEFAULT_TOLERANCE

# Shares of a column's largest entry that may be error: of floating point, of an unknown solver, of an iteration.
ROUNDING, _UNKNOWN, _ITERATED, _COARSEST = 1e-12, 1e-9, 1e-7, 1e-3
# The ranges of costs take a few searches of all links for each node.
_MOST_SEARCHED_LINKS = 10_000_000


@dataclass(frozen=True, eq=False)
class Plan:
    """`fields` and `tables` are as in the JSON. A `solution` adds the table of bottlenecks."""

    name: str
    fields: Mapping[str, Any]
    tables: Tables
    files: tuple[str, ...] = ()
    solution: Solution | None = None

    @property
    def status(self) -> str | None:
        """CSV files do not say."""
        return self.fields.get("status")

    @property
    def exists(self) -> bool:
        if self.status:
            return self.status in ("optimal", "feasible")
        results = (self.tables.get(name, {}).get(key) for name, key in RESULTS.items())
        return any(column is not None and not np.isnan(as_floats(column)).all() for column in results)

    def size(self, table: str) -> int:
        return max(map(len, self.tables.get(table, {}).values()), default=0)

    def names(self, table: str) -> list[Numbers]:
        """The columns that name its rows."""
        return [self.tables.get(table, {}).get(key, np.zeros(0)) for key in NAMES[table]]

    def switches(self, table: str) -> Indices | None:
        """The "arcs" or "nodes" that the solver opens or closes, which only the model knows."""
        return getattr(self.solution.model.switches, table) if self.solution else None

    def column(self, table: str, key: str) -> Numbers | None:
        """An empty table has every column, and one that was not saved has none."""
        if table in self.tables and not self.size(table):
            return np.zeros(0)
        return self.tables.get(table, {}).get(key)

    def numbers(self, table: str, key: str) -> Floats | None:
        """None unless some are known."""
        column = self.tables.get(table, {}).get(key)
        return None if column is None or np.isnan(as_floats(column)).all() else as_floats(column)

    @property
    def is_grid(self) -> bool:
        return self.numbers("nodes", "voltage") is not None or "loading" in self.tables.get("arcs", {})

    def error(self, other: Plan) -> float:
        """The share of the largest flow by which any may be off. Near a convex optimum, that is the root of the gap."""
        gap = self.fields.get("gap")
        if self.solution:
            least = _ITERATED if self.solution.model.links.curves or self.is_grid else ROUNDING
        else:
            least = _ITERATED if self.is_grid else _UNKNOWN
            if gap is None and other.solution and other.solution.model.links.curves:
                gap = DEFAULT_TOLERANCE
        is_mip = str(self.fields.get("certificate")).startswith("feasible")
        if least == ROUNDING or is_mip or self.status == "feasible":
            return least
        return min(max(math.sqrt(abs(gap or 0)), least), _COARSEST)

    def is_two_way(self, other: Plan) -> Mask:
        """The arcs whose ends could be written in either order. A saved solution leaves that to the other's model."""
        if self.solution and not self.is_grid:
            return self.solution.model.arcs.two_way[: self.size("arcs")]
        return np.full(self.size("arcs"), self.is_grid or other.solution is not None)

    def traits(self) -> tuple[Numbers, Numbers] | None:
        """What tells parallel arcs apart: a number for each one's cost or impedance, and its limit."""
        if self.solution is None or not self.size("arcs"):
            return None
        if isinstance(model := self.solution.model, GridModel):
            return np.abs(model.grid.lines.impedance), model.grid.lines.rating
        arcs = model.arcs
        with np.errstate(all="ignore"):
            cost = arcs.cost_at(np.full(len(arcs), math.pi)) + as_floats(arcs.fixed_cost) + arcs.vehicle_cost
        return cost + math.e * arcs.gain, as_floats(arcs.upper)

    def tied_arcs(self) -> Mask | None:
        """The arcs that carry another flow in some plan that is just as good, or None if that is not known."""
        if (solution := self.solution) is None or not self.size("arcs"):
            return None
        model, arcs = solution.model, solution.model.arcs
        if isinstance(model, GridModel) and not model.is_dispatch:
            return np.zeros(len(arcs), dtype=bool)
        if obstacle(solution) or model.links.curves or len(model.nodes) * len(model.links) > _MOST_SEARCHED_LINKS:
            return None
        # A flow can move for free just if its cost lies at an end of the range in which the plan stays optimal.
        found, cost = sensitivity(solution), arcs.slope_at(np.ones(len(arcs)))
        if np.isnan(found.lowest_cost).any():
            return None
        potential = cost if solution.potential is None else solution.potential
        dust = ROUNDING * np.maximum(np.abs(cost), largest(potential))
        # The range of a two-way arc ends at zero anyway.
        can_grow = (cost - found.lowest_cost <= dust) & ~(arcs.two_way & (cost == 0))
        return can_grow | (found.highest_cost - cost <= dust)

    def implied_bottlenecks(self, other: Plan) -> dict[str, Numbers]:
        """The bottlenecks as far as saved results show them, judged by the columns that both plans have."""

        def shared(table: str, *keys: str) -> tuple[str, Floats]:
            both = (key for key in keys if all(key in plan.tables.get(table, {}) for plan in (self, other)))
            key = next((key for key in both if any(p.numbers(table, key) is not None for p in (self, other))), "")
            return key, as_floats(self.tables[table][key]) if key else np.full(self.size(table), np.nan)

        key, on_arcs = shared("arcs", "capacity_worth", "capacity_price", "rating_price", "reduced_cost")
        flow = shared("arcs", "flow")[1]
        if key == "reduced_cost":
            on_arcs = np.where(flow < 0, on_arcs, -on_arcs)
        if all(plan.fields.get("cut") for plan in (self, other)) and key != "capacity_worth":
            on_arcs = as_floats(np.isin(np.arange(len(flow)), self.fields["cut"]["arcs"]))
        prices = {"arc": on_arcs, "node": shared("nodes", "capacity_worth", "capacity_price")[1]}
        prices["requirement"] = np.abs(shared("requirements", "dual")[1])
        dust = max(self.error(other), other.error(self)) * max(map(largest, prices.values()))
        rows = [(kind, at, own[at]) for kind, own in prices.items() for at in np.flatnonzero(own > dust).tolist()]
        if not key:
            rows += [("arc", at, np.nan) for at in np.flatnonzero(shared("arcs", "loading")[1] >= 1).tolist()]
        named = [(kind, self._name_of_limit(kind, at), at, price) for kind, at, price in rows]
        columns = np.array(named, dtype=object).reshape(-1, 4).T
        return dict(zip(("kind", "name", "position", "shadow_price"), (*columns[:3], as_floats(columns[3]))))

    def _name_of_limit(self, kind: str, at: int) -> str:
        """An arc is known by its position instead."""
        table = self.tables[f"{kind}s"]
        if kind == "requirement":
            return table["name"][at] or re.sub(r"^.*?:(?=\d)", "the requirement on line ", str(table["where"][at]))
        return f"the capacity of {table['name'][at]}" if kind == "node" else ""
