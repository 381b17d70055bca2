"""The report on cuts. Each side gets its size but only a few names, which keeps the output linear."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from netdsl.analysis.cuts import Cuts, Sides
from netdsl.ir import Model
from netdsl.ir.numbers import Indices, magnitude
from netdsl.report import document
from netdsl.report.document import LEADING_ROWS, MOST_ROWS, Details, Digest, Facts, Report

_NAMES_IN_TEXT, _NAMES_IN_JSON = 5, 20


class CutsReport(Report):
    items_a_line = 1000

    def __init__(self, model: Model, found: Cuts) -> None:
        super().__init__(model)
        self.found = found

    def facts(self) -> Facts:
        found = self.found
        classes = f"{len(found.classes)} class{'' if len(found.classes) == 1 else 'es'}"
        triples = None if found.triples is None else str(found.triple_count)
        if found.triples is not None and found.triple_count != len(found.triples):
            triples = f"{triples}, listed as {len(found.triples)}: the first arc of a class stands for any of it"
        return [
            ("bridges", str(len(found.bridges))),
            ("2-cuts", f"{found.pair_count}, in {classes}" if found.pair_count else "0"),
            ("3-cuts", triples),
            ("islands", str(found.islands)),
            ("model", document.network_size(self.model)),
        ]

    def details(self) -> Details:
        found = self.found
        yield from self._cuts("bridge", found.bridges[:, None], found.bridge_sides)
        yield from self._classes()
        if found.triples is not None and found.triple_sides is not None:
            yield from self._cuts("3-cut", found.triples, found.triple_sides)

    def _cuts(self, heading: str, cuts: Indices, sides: Sides) -> Details:
        labels = {heading: lambda cut: ", ".join(map(self._arc_name, cuts[cut]))}
        digest = self._digest(labels, "cuts off", sides, document.leading_rows(sides.size))
        yield digest._replace(remark=f"These {heading}s cut off the most nodes.")

    def _classes(self) -> Details:
        rings, size = self.found.rings, self.found.parts.size
        owner, following = rings.owner, rings.items[rings.following]
        rows = np.arange(len(size)) if len(size) <= MOST_ROWS else _weakest_parts(rings.starts, size)
        labels = {
            "class": lambda part: str(owner[part] + 1),
            "between": lambda part: self._arc_name(rings.items.item(part)),
            "and": lambda part: self._arc_name(following.item(part)),
        }
        digest = self._digest(labels, "lies", self.found.parts, rows)
        yield digest._replace(remark="These are the largest parts of the weakest classes.")

    def _digest(self, labels: dict[str, Callable[[Any], str]], heading: str, sides: Sides, rows: Indices) -> Digest:
        def members(side: int) -> str:
            nodes = sides.some_nodes(np.array([side]), _NAMES_IN_TEXT).items.tolist()
            return ", ".join(
                [self.model.captions[node] for node in nodes] + ["..."] * (len(nodes) < int(sides.size[side]))
            )

        columns = {"nodes": sides.size, "net supply": sides.supply if sides.supply.any() else None}
        return Digest(
            labels | {heading: members}, columns, rows, scales={"net supply": magnitude(self.model.nodes.supply)}
        )

    def _arc_name(self, arc: int) -> str:
        arcs, names = self.model.arcs, self.model.captions
        is_two_way = arcs.two_way[arc] or arcs.is_reverse[arc + 1 : arc + 2].any()
        ends = f"{names[arcs.tail[arc]]} {'<->' if is_two_way else '->'} {names[arcs.head[arc]]}"
        return f"{arcs.label[arc]}: {ends}" if arcs.label[arc] else document.distinct_name(self.model, arc, ends)

    def fields(self) -> dict[str, Any]:
        return {key: getattr(self.found, key) for key in ("islands", "pair_count", "triple_count")} | super().fields()

    def lists(self) -> dict[str, Any]:
        found, parts = self.found, self._side_objects(self.found.parts)
        return {
            "bridges": iter(found.bridges.tolist()),
            "classes": iter(found.classes.tolist()),
            "triples": None if found.triples is None else iter(found.triples.tolist()),
            "bridge_sides": self._side_objects(found.bridge_sides),
            "class_parts": (
                [{"between": arcs, **next(parts)} for arcs in zip(ring, ring[1:] + ring[:1])]
                for ring in found.rings.tolist()
            ),
            "triple_sides": None if found.triple_sides is None else self._side_objects(found.triple_sides),
            "arcs": document.arc_table(self.model, {}),
        }

    def _side_objects(self, sides: Sides) -> Iterator[dict[str, Any]]:
        names = self.model.nodes.names
        for first in range(0, len(sides), self.items_a_line):
            rows = np.arange(first, min(first + self.items_a_line, len(sides)))
            members, supplies = sides.some_nodes(rows, _NAMES_IN_JSON), document.finite_or_none(sides.supply[rows])
            for size, supply, nodes in zip(sides.size[rows].tolist(), supplies, members.tolist()):
                yield {"size": size, "supply": supply, "nodes": [names[node] for node in nodes]}


def _weakest_parts(starts: Indices, size: Indices) -> Indices:
    """The largest parts of the classes that have the most nodes outside their largest."""
    outside = np.add.reduceat(size, starts[:-1]) - np.maximum.reduceat(size, starts[:-1])
    classes, most = np.argsort(-outside, kind="stable")[:LEADING_ROWS], MOST_ROWS // LEADING_ROWS
    spans = zip(starts[classes], starts[classes + 1])
    return np.concatenate([start + np.argsort(-size[start:stop], kind="stable")[:most] for start, stop in spans])
