"""A solution's report, with the routes and cycles of its flow."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from netdsl.analysis.paths import Path
from netdsl.ir.numbers import Mask, as_numbers, counted
from netdsl.report.document import Columns, Details, Digest, Facts, Report, Table, leading_rows, objects
from netdsl.report.families.flows import FlowReport

_MOST_NODES = 24


class PathReport(Report):
    def __init__(self, beneath: FlowReport, paths: list[Path]) -> None:
        super().__init__(beneath.model)
        self.beneath, self.paths = beneath, paths

    def facts(self) -> Facts:
        cycles = sum(path.is_cycle for path in self.paths)
        counts = f"{counted(len(self.paths) - cycles, 'routes')}, {counted(cycles, 'cycles')}"
        facts = self.beneath.facts()
        at = [label for label, _ in facts].index("bound")
        return [*facts[:at], ("paths", counts), *facts[at:]]

    def fields(self) -> dict[str, Any]:
        return self.beneath.fields()

    def _numbers(self) -> Columns:
        arcs = self.model.arcs
        keys = ["amount", "cost", *["arrives"] * arcs.has_gains, *["time"] * arcs.has_times]
        return {key: as_numbers([getattr(path, key) for path in self.paths]) for key in keys}

    def _table(self, joined: Callable[[list[Any], str], object]) -> Table:
        texts = {
            "commodity": objects(path.commodity for path in self.paths),
            "nodes": objects(joined(path.nodes, " -> ") for path in self.paths),
            "arcs": objects(joined(path.arcs, " ") for path in self.paths),
        }
        return Table(texts, self._numbers(), ("amount",))

    def tables(self, nested: bool = False) -> dict[str, Table]:
        return self.beneath.tables(nested) | {"paths": self._table(lambda items, gap: gap.join(map(str, items)))}

    def lists(self) -> dict[str, Any]:
        return self.beneath.lists() | {"paths": self._table(lambda items, _: items)}

    def details(self) -> Details:
        yield self.digest()
        self.beneath.shows_all = self.shows_all
        yield from self.beneath.details()

    def digest(self) -> Digest:
        labels = {"commodity": lambda at: self.paths[at].commodity or "", "path": self._spelled}
        numbers, remark = self._numbers(), "These are the largest paths."
        rows = leading_rows(np.asarray(numbers["amount"]))
        return Digest(labels, numbers, rows, remark, self.beneath.is_rough)

    @cached_property
    def _has_twin(self) -> Mask:
        arcs = self.model.arcs
        _, pair, counts = np.unique(
            arcs.tail * len(self.model.nodes) + arcs.head, return_inverse=True, return_counts=True
        )
        return counts[pair] > 1

    def _spelled(self, at: int) -> str:
        """An arc is named by its label. One that has none, but has a twin, is named by its position."""
        path, steps = self.paths[at], []
        shown = len(path.arcs) if self.shows_all or len(path.arcs) < _MOST_NODES else _MOST_NODES - 2
        for arc, node in zip(path.arcs[:shown], path.nodes[1:]):
            name = self.model.arcs.label[arc] or (str(arc) if self._has_twin[arc] else "")
            steps.append(f" -[{name}]-> {node}" if name else f" -> {node}")
        rest = f" -> ({len(path.arcs) - shown - 1:,} more) -> {path.nodes[-1]}" if shown < len(path.arcs) else ""
        return path.nodes[0] + "".join(steps) + rest
