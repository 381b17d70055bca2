"""Finds what indexed names have in common: `depot[d3, 2]` and `haul[p1, d3, 2]` share a depot and a period."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

# A longer menu is of no use, and the search finds any name.
_MOST_VALUES = 1000
_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_VAGUE = ("name", "key", "from", "row", "tail", "head", "index")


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

    @property
    def values(self) -> set[str]:
        return set(self.rows.values())


def indices_of(names: Mapping[str, Sequence[str | None]], statement: Callable[[str, int], str]) -> Iterator[Index]:
    """`names` are by table, and `statement` gives the text that made a row of a table. The commonest come first."""
    groups, labels = list[tuple[list[_Slot], set[str]]](), Counter[str]()
    for slot in _slots(names, statement):
        values = slot.values
        if len(values) <= _MOST_VALUES:
            best = max(groups, key=lambda group: _likeness(slot, values, *group), default=None)
            if best is None or not _likeness(slot, values, *best):
                groups.append(best := ([], set()))
            best[0].append(slot)
            best[1].update(values)
    for slots, values in sorted(groups, key=lambda group: -sum(len(slot.rows) for slot in group[0])):
        if 1 < len(values) <= _MOST_VALUES:
            code_of = {value: code for code, value in enumerate(sorted(values, key=_naturally))}
            codes = {slot.table: [-1] * len(names[slot.table]) for slot in slots}
            for slot in slots:
                for row, value in slot.rows.items():
                    codes[slot.table][row] = code_of[value]
            labels[label := _label(slots)] += 1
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
            words = [next(iter(re.findall(r"[^\W\d]\w*(?![\w.])", part)), "") for part in parts]
            loops = dict(re.findall(r"(\w+) in (?:\d+\.\.)?([^\W\d]\w\w+)\b(?!\s*[.([])", text))
            return [word if len(word) > 2 else loops.get(word, word) for word in words]
    return [""] * count


def _likeness(slot: _Slot, values: set[str], group: list[_Slot], known: set[str]) -> float:
    """Zero if they are different indices. Plants 1 to 5 and weeks 1 to 4 are, so numbers need more than an overlap."""
    overlap = len(values & known) / min(len(values), len(known))
    if not overlap or any((other.table, other.stem) == (slot.table, slot.stem) for other in group):
        return 0
    is_same_word = bool(slot.word) and any(other.word == slot.word for other in group)
    if is_same_word or not all(map(_NUMBER.fullmatch, values)):
        return (overlap >= 0.5) * (overlap + is_same_word)
    # Periods come last, and stocks have one fewer. A name such as stock[0] has no word.
    has_words = slot.word and any(other.word for other in group)
    is_alike = values == known if has_words else len(values) == 1 or abs(len(values) - len(known)) <= 1
    return overlap * (is_alike and slot.is_last and group[0].is_last)


def _label(slots: list[_Slot]) -> str:
    words = [slot.word for slot in slots if len(slot.word) > 2 and slot.word not in {*_VAGUE, *slot.values}]
    stems = list(dict.fromkeys(slot.stem for slot in slots if slot.table == slots[0].table and slot.position == 0))
    if words:
        label = Counter(words).most_common(1)[0][0]
    elif len(stems) == 1:
        label = stems[0]
    else:
        label = f"index {slots[0].word}".strip()
    label = label.replace("_", " ") or "index"
    return label[0].upper() + label[1:]


def _naturally(value: str) -> tuple[float, list[tuple[int, str]]]:
    """Numbers by size, and d2 before d10."""
    pieces = [(len(piece) * piece.isdigit(), piece.casefold()) for piece in re.split(r"(\d+)", value)]
    return float(value) if _NUMBER.fullmatch(value) else float("inf"), pieces
