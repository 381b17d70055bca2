"""Numbers the nodes in the order in which the source names them, spots slips of the pen, and finds things by name."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netdsl.compiler.batches import Batch
from netdsl.compiler.expressions import names
from netdsl.compiler.scope import Scope
from netdsl.compiler.values import Words
from netdsl.ir import Model, ragged
from netdsl.ir.model import NodeStatement
from netdsl.ir.numbers import Floats, Indices
from netdsl.tables.numerals import plainly_spelled, without_point_zero
from netdsl_grammar import suggestion
from netdsl_grammar.syntax import Expression
from netdsl_grammar.typography import name_as_written

_MOST_NAMES_COMPARED = 20_000
_MOST_WARNINGS = 10


class _Mention(NamedTuple):
    scope: Scope | None
    at: Expression | None
    nodes: Indices
    order: Indices


class Registry:
    """Hands out provisional numbers, because statements are not compiled in the order in which they stand."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        self._mentions: list[_Mention] = []
        self._statements: list[NodeStatement] = []

    def ends(self, batch: Batch, scope: Scope) -> list[Indices]:
        """The nodes that the statements name."""
        order, written = 2 * batch.order(scope), batch.statements[0].names
        ends = [self._mention(scope, at, names(scope, at), order + end) for end, at in enumerate(written)]
        if len(ends) == 1 and scope.size:
            self._statements.append(NodeStatement(ends[0], **batch.origin(scope)))
        return ends

    def statements(self, final: Indices) -> tuple[NodeStatement, ...]:
        """Those that are about one node."""
        return tuple(statement._replace(nodes=final[statement.nodes]) for statement in self._statements)

    def include(self, node_names: tuple[str, ...], first: int) -> tuple[Indices, Indices]:
        """The numbers of an included model's nodes, and their order in the source."""
        order = first + np.arange(len(node_names))
        return self._mention(None, None, Words.of(node_names), 2 * order), order

    def _mention(self, scope: Scope | None, at: Expression | None, words: Words, order: Indices) -> Indices:
        self._mentions.append(_Mention(scope, at, nodes := words.numbered(self.numbers), order))
        return nodes

    def finish(self) -> tuple[tuple[str, ...], Indices]:
        """The names in their final order, and each provisional number's final one."""
        first = np.full(len(self.numbers), np.iinfo(np.intp).max)
        for mention in self._mentions:
            np.minimum.at(first, mention.nodes, mention.order)
        order, names = np.argsort(first, kind="stable"), list(self.numbers)
        twins = _twins(self.numbers)
        self._warn(twins, first, "node {} is not the node {}, which is spelled almost alike", names)
        if 0 < len(names) <= _MOST_NAMES_COMPARED:
            reported = {*twins, *twins.values()}
            slips = {node: other for node, other in self._slips(names, first).items() if node not in reported}
            self._warn(slips, first, "node {} is named only here", names)
        return tuple(names[node] for node in order.tolist()), np.argsort(order)

    def _slips(self, names: list[str], first: Indices) -> dict[int, int]:
        """A node that is named only once cannot pass any flow. Each such, with another that has almost its name."""
        uses = np.zeros(len(names), dtype=np.intp)
        for mention in self._mentions:
            np.add.at(uses, mention.nodes, 1)
        lonely = np.flatnonzero(uses == 1).tolist()
        near: dict[str, list[int]] = {}
        for node, name in enumerate(names if lonely else ()):
            for key in _near_keys(name):
                near.setdefault(key, []).append(node)
        slips = {}
        for node in lonely:
            for key in _near_keys(names[node]):
                for other in near[key][:20]:
                    is_senior = uses[other] > 1 or first[other] < first[node]
                    if is_senior and _is_slip(names[node], names[other]):
                        slips[node] = other
        return slips

    def _warn(self, slips: dict[int, int], first: Indices, message: str, names: list[str]) -> None:
        for node in sorted(slips, key=first.__getitem__)[:_MOST_WARNINGS]:
            scope, at, nodes, _ = next(mention for mention in self._mentions if (mention.nodes == node).any())
            if scope and at:
                row, other = int(np.argmax(nodes == node)), names[slips[node]]
                hint = f"did you mean {name_as_written(other)}?"
                scope.warn(at.span, message.format(names[node], other) + scope.describe(row), hint, row)


def _twins(numbers: dict[str, int]) -> dict[int, int]:
    """The nodes whose names are those of others in full-width letters or the like, or exported as `2.0` for `2`."""
    twins, first = {}, dict[str, int]()
    for name in [name for name in numbers if ".0" in name or not name.isascii()]:
        plain = without_point_zero(unicodedata.normalize("NFKC", name))
        if (other := first.setdefault(plain, numbers.get(plain, numbers[name]))) != numbers[name]:
            twins[numbers[name]] = other
    return twins


def _near_keys(name: str) -> list[str]:
    """Two names share a key if they differ in case or leading zeros, or by a letter added, changed or swapped."""
    folded = plainly_spelled(name).casefold()
    letters = [at for at, letter in enumerate(folded) if not letter.isdigit()]
    return [folded, *(folded[:at] + folded[at + 1 :] for at in letters if 4 <= len(letters) <= 40)]


def _is_slip(name: str, other: str) -> bool:
    """Names in a series, such as depot_a and depot_b, are alike on purpose."""
    if plainly_spelled(name).casefold() == plainly_spelled(other).casefold():
        return max(len(name), len(other)) > 1
    parts = [re.findall(r"[A-Z]?[^\W\d_A-Z]+|[A-Z]|\d+", text) for text in (name, other)]
    return not set(parts[0]) ^ set(parts[1]) or any(len(part) > 2 for part in set(parts[0]) ^ set(parts[1]))


def find_named(scope: Scope, name: Expression, index: Mapping[str, int], kind: str) -> Indices:
    """Things that must already exist."""
    words = names(scope, name)
    codes, texts = words.distinct()
    found = np.array([index.get(text, -1) for text in texts], dtype=np.intp)[codes]
    if (found < 0).any():
        missing = words.text(int(np.argmin(found)))
        hint = suggestion(missing, index, name_as_written)
        scope.require(found >= 0, name.span, f"there is no {kind} {missing}", hint)
    return found


class Found(NamedTuple):
    """A row's value is the sum of those of its entries times their signs. Only a two-way arc has a sign of -1."""

    row: Indices
    entry: Indices
    sign: Floats
    commodity: Indices | None = None


def argument(scope: Scope, call: Expression) -> Expression:
    if len(call.parts) != 1:
        raise scope.error(call.span, f"{call.text} takes one argument")
    return call.parts[0]


def named(index: Mapping[str, int], kind: str) -> Callable[[Scope, Expression], Found]:
    """Finds the argument of a call in the index."""
    return lambda scope, call: Found(
        np.arange(scope.size), find_named(scope, argument(scope, call), index, kind), np.ones(scope.size)
    )


class ArcFinder:
    """Finds arcs by their label or their ends."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def _by_ends(self) -> tuple[Indices, Indices, Floats]:
        """Sorted keys, and for each its arc and its sign: a two-way arc answers to both directions."""
        arcs, count = self.model.arcs, len(self.model.nodes)
        both = np.flatnonzero(arcs.two_way & (arcs.tail != arcs.head))
        keys = np.concatenate([arcs.tail * count + arcs.head, arcs.head[both] * count + arcs.tail[both]])
        order = np.argsort(keys)
        return keys[order], np.concatenate([np.arange(len(arcs)), both])[order], np.where(order < len(arcs), 1.0, -1.0)

    @cached_property
    def _by_label(self) -> dict[str, list[int]]:
        arcs, found = self.model.arcs, dict[str, list[int]]()
        for arc in np.flatnonzero(arcs.label.astype(bool) & ~arcs.is_reverse).tolist():
            found.setdefault(arcs.label[arc], []).append(arc)
        return found

    def find(self, scope: Scope, at: Expression) -> Found:
        if at.kind != "ends":
            return self._labelled(scope, at)
        tail, head = (find_named(scope, end, self.model.nodes.index, "node") for end in at.parts)
        keys, arcs, signs = self._by_ends
        row, position = ragged.gather(keys, tail * len(self.model.nodes) + head)
        count = np.bincount(row, minlength=scope.size)
        if not count.all():
            start, end = (int(ends[np.argmin(count)]) for ends in (tail, head))
            scope.require(count > 0, at.span, "there is no such arc", self._nearest(start, end))
        scope.require(count == 1, at.span, "parallel arcs make this ambiguous", "label one, as in arc road: a -> b")
        return Found(row, arcs[position], signs[position])

    def _nearest(self, tail: int, head: int) -> str | None:
        arcs, names = self.model.arcs, self.model.nodes.names
        if ((arcs.tail == head) & (arcs.head == tail)).any():
            return f"did you mean {name_as_written(names[head])} -> {name_as_written(names[tail])}?"
        heads = [names[node] for node in dict.fromkeys(arcs.head[arcs.tail == tail].tolist())]
        listing = f"the arcs from {names[tail]} lead to {', '.join(heads[:8])}{', ...' * (len(heads) > 8)}"
        return listing if heads else f"no arc leaves {names[tail]}"

    def find_served(self, scope: Scope, call: Expression) -> Found:
        """The argument of a call, which must be open to vehicles. Those of a two-way arc count both ways."""
        found, arcs = self.find(scope, at := argument(scope, call)), self.model.arcs
        is_open = (arcs.vehicle_upper[found.entry] > 0) | (arcs.carries[found.entry] < np.inf)
        scope.take(found.row).require(is_open, at.span, "this arc has no vehicles", "give it a vehicle_cost")
        return found._replace(sign=np.abs(found.sign))

    def _labelled(self, scope: Scope, at: Expression) -> Found:
        words = names(scope, at)
        matches = [self._by_label.get(words.text(row), []) for row in range(scope.size)]
        count = np.array([len(match) for match in matches])
        if (count == 0).any():
            label = words.text(int(np.argmin(count)))
            hint = suggestion(label, self._by_label, name_as_written)
            if label in self.model.nodes.index:
                hint = f"{label} is a node; an arc goes by its label or its ends, as in flow({label} -> HEAD)"
            scope.require(count > 0, at.span, f"no arc has the label {label}", hint)
        scope.require(count == 1, at.span, "several arcs have this label", "index it, as in road[i]")
        arc = np.array([match[0] for match in matches], dtype=np.intp)
        row, is_back = ragged.spread(1 + np.append(self.model.arcs.is_reverse, False)[arc + 1])
        return Found(row, arc[row] + is_back, np.where(is_back, -1.0, 1.0))
