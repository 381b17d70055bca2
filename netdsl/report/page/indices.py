"""Finds what indexed names have in common: `depot[d3, 2]` and `haul[p1, d3, 2]` share a depot and a period."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

# Longer or further menus are of no use, and the search finds any name.
_MOST_VALUES, _MOST_MENUS, _MOST_GROUPS = 1000, 12, 100
_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_VAGUE = ("name", "key", "from", "row", "tail", "head", "index", "last", "count")


class Index(NamedTuple):
    """For each table, `codes` has each row's position among the `values`, or -1."""

    label: str
    values: list[str]
    codes: dict[str, list[int]]


@dataclass
class _Slot:
    """One position between the brackets of the names with one stem. `word` is what the model writes there."""

    table: str
    stem: str
    position: int
    is_last: bool
    word: str
    rows: dict[int, str] = field(default_factory=dict)

    @cached_property
    def values(self) -> set[str]:
        return set(self.rows.values())


class _Group:
    """The slots that hold one index."""

    def __init__(self, first: _Slot) -> None:
        self.slots, self.values = list[_Slot](), set[str]()
        self._stems, self._words = set[tuple[str, str]](), set[str]()
        self.add(first)

    def add(self, slot: _Slot) -> None:
        self.slots.append(slot)
        self.values |= slot.values
        self._stems.add((slot.table, slot.stem))
        self._words |= {slot.word} - {""}

    def likeness(self, slot: _Slot) -> float:
        """Zero for another index. Plants 1 to 5 are not weeks 1 to 4, so numbers need more than an overlap."""
        own, known = slot.values, self.values
        overlap = len(own & known) / min(len(own), len(known))
        if not overlap or (slot.table, slot.stem) in self._stems:
            return 0
        if slot.word in self._words or not all(map(_NUMBER.fullmatch, own)):
            return (overlap >= 0.5) * (overlap + (slot.word in self._words))
        # Periods come last, and stocks have one fewer. A name such as stock[0] has no word.
        is_alike = own == known if slot.word and self._words else len(own) == 1 or abs(len(own) - len(known)) <= 1
        return overlap * (is_alike and slot.is_last and self.slots[0].is_last)


def indices_of(names: Mapping[str, Sequence[str | None]], statement: Callable[[str, int], str]) -> Iterator[Index]:
    """`names` are by table, and `statement` gives the text that made a row of a table. The commonest come first."""
    groups, labels = list[_Group](), Counter[str]()
    for slot in _slots(names, statement):
        if len(slot.values) <= _MOST_VALUES:
            best = max(groups, key=lambda group: group.likeness(slot), default=None)
            if best and best.likeness(slot):
                best.add(slot)
            elif len(groups) < _MOST_GROUPS:
                groups.append(_Group(slot))
    groups = [group for group in groups if 1 < len(group.values) <= _MOST_VALUES]
    for group in sorted(groups, key=lambda group: -sum(len(slot.rows) for slot in group.slots))[:_MOST_MENUS]:
        code_of = {value: code for code, value in enumerate(sorted(group.values, key=_naturally))}
        codes = {table: [-1] * len(names[table]) for table in dict.fromkeys(slot.table for slot in group.slots)}
        for slot in group.slots:
            for row, value in slot.rows.items():
                codes[slot.table][row] = code_of[value]
        labels[label := _label(group.slots)] += 1
        yield Index(label + f" {labels[label]}" * (labels[label] > 1), list(code_of), codes)


def _slots(names: Mapping[str, Sequence[str | None]], statement: Callable[[str, int], str]) -> list[_Slot]:
    found = dict[tuple[str, str, int], list[_Slot]]()
    for table, own in names.items():
        for row, name in enumerate(own):
            if name and name.endswith("]") and "[" in name:
                stem, _, inside = name[:-1].partition("[")
                parts = _split(inside)
                if (key := (table, stem, len(parts))) not in found:
                    words = _words(stem, len(parts), statement(table, row))
                    found[key] = [_Slot(table, stem, at, at == len(parts) - 1, word) for at, word in enumerate(words)]
                for slot, part in zip(found[key], parts):
                    slot.rows[row] = part
    return [slot for slots in found.values() for slot in slots]


def _split(inside: str) -> list[str]:
    """At the commas that are not between further brackets or quotes."""
    parts, depth = [""], 0
    for piece in re.findall(r'"[^"]*"|[^][(),"]+|.', inside):
        depth += (piece in "[(") - (piece in "])")
        if piece == "," and not depth:
            parts.append("")
        else:
            parts[-1] += piece
    return [part.strip() for part in parts]


def _words(stem: str, count: int, text: str) -> list[str]:
    """For `depot[r.site, t + 1] ... for t in 1..weeks`, these are "site" and "weeks"."""
    for found in re.finditer(rf"(?<![\w.]){re.escape(stem)}\[((?:[^][]|\[[^][]*\])*)\]", text):
        if len(parts := _split(found[1])) == count:
            loops = dict(re.findall(r"(\w+) in (?:\d+\.\.)?([^\W\d]\w\w+)\b(?!\s*[.([])", text))
            return [_word(part, loops) for part in parts]
    return [""] * count


def _word(expression: str, loops: Mapping[str, str]) -> str:
    """The first that says something of a column, a variable, and what the variable runs over."""
    if not (found := re.search(r"([^\W\d]\w*)(?:\.(\w+))?", expression)):
        return ""
    return next(filter(_is_telling, (found[2] or "", found[1], loops.get(found[1], ""))), found[1])


def _is_telling(word: str) -> bool:
    return len(word) > 2 and word not in _VAGUE


def _label(slots: list[_Slot]) -> str:
    words = [slot.word for slot in slots if _is_telling(slot.word) and slot.word not in slot.values]
    first = slots[0]
    if words:
        label = Counter(words).most_common(1)[0][0]
    elif any(slot.word == "t" for slot in slots):
        label = "period"
    elif first.position == 0 and all(slot.stem == first.stem for slot in slots if slot.table == first.table):
        label = first.stem
    else:
        label = f"index {first.position + 1} of {first.stem}"
    label = label.replace("_", " ") or "index"
    return label[0].upper() + label[1:]


def _naturally(value: str) -> tuple[float, list[tuple[int, str]]]:
    """Numbers by size, and d2 before d10."""
    pieces = [(len(piece) * piece.isdigit(), piece.casefold()) for piece in re.split(r"(\d+)", value)]
    return float(value) if _NUMBER.fullmatch(value) else float("inf"), pieces
