"""The rows about nodes and arcs that JSON and CSV share."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import repeat
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from netdsl.ir import Solution
from netdsl.ir.numbers import Numbers, plain

if TYPE_CHECKING:
    from netdsl.analysis.sensitivity import Sensitivity

_ROWS_AT_ONCE = 10_000


class Records(NamedTuple):
    """Columns by heading; one that does not apply is None. `names` are the headings of those that hold text."""

    size: int
    columns: dict[str, Numbers | None]
    names: tuple[str, ...]

    def rows(self) -> Iterator[tuple[Any, ...]]:
        """Python values, with None for a number that is missing or infinite."""
        for first in range(0, self.size, _ROWS_AT_ONCE):
            chunk = slice(first, first + _ROWS_AT_ONCE)
            yield from zip(*(self._cells(heading, chunk) for heading in self.columns))

    def _cells(self, heading: str, chunk: slice) -> Any:
        column = self.columns[heading]
        if column is None:
            return repeat(None)
        values = column[chunk].tolist()
        return values if heading in self.names else [plain(v) if abs(v) < math.inf else None for v in values]


def node_records(solution: Solution, sensitivity: Sensitivity | None) -> Records:
    names = np.array(solution.model.nodes.names, dtype=object)
    columns = {"name": names, "potential": solution.potential, "supply": solution.supply}
    if sensitivity:
        columns["capacity_worth"] = sensitivity.node_capacity_worth
    return Records(len(names), columns, ("name",))


def arc_records(solution: Solution, sensitivity: Sensitivity | None) -> Records:
    arcs, names = solution.model.arcs, np.array(solution.model.nodes.names, dtype=object)
    columns: dict[str, Numbers | None] = {"name": arcs.label, "tail": names[arcs.tail], "head": names[arcs.head]}
    columns |= {"flow": solution.flow, "reduced_cost": solution.reduced_cost}
    if sensitivity:
        columns |= {name: getattr(sensitivity, name) for name in ("capacity_worth", "lowest_cost", "highest_cost")}
    return Records(len(arcs), columns, ("name", "tail", "head"))
