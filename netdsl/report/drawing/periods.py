"""Finds the index of the nodes' names that counts periods, from what the arcs do with it."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from netdsl.ir.numbers import Indices
from netdsl.report.drawing.layered import finishing_order

NO_PERIOD = -1
_INDEXED = re.compile(r"([^\[]*)\[(.*)\]", re.DOTALL)
# A comma that is not within an index's own brackets.
_COMMA = re.compile(r", (?![^\[]*\])")
_MOST_SEEDS, _MOST_PERIODS_IN_ONE_ROW = 12, 30
# The word before the brackets, and the number of indices.
Family = tuple[str, int]


class Timetable(NamedTuple):
    """Each node's `row` among the `places`, and `column` among the `periods`. It `suits` if the arcs bear it out."""

    row: Indices
    column: Indices
    places: list[str]
    periods: list[str]
    suits: bool = False


def split(name: str) -> tuple[str, list[str]]:
    """The word and the indices of a name such as stock[north, 3]."""
    found = _INDEXED.fullmatch(name)
    return (found[1], _COMMA.split(found[2])) if found else (name, [])


def timetable(names: Sequence[str], tail: Indices, head: Indices) -> Timetable | None:
    """The reading of the names that looks most like places over time, or None if no index varies."""
    parts, members = list(map(split, names)), defaultdict[Family, list[int]](list)
    for node, (word, indices) in enumerate(parts):
        members[word, len(indices)].append(node)
    values = {
        family: [{parts[node][1][at] for node in nodes} for at in range(family[1])] for family, nodes in members.items()
    }
    # Of two indices that do equally well, the last is taken.
    by_size = sorted(members, key=lambda family: -len(members[family]))
    seeds = [(family, at) for family in by_size for at in reversed(range(family[1])) if len(values[family][at]) > 1]
    readings = []
    for seed, at in seeds[:_MOST_SEEDS]:
        slots, period = {}, np.full(len(names), None)
        for family in [seed, *(other for other in by_size if other != seed)]:
            fitting = [slot for slot, own in enumerate(values[family]) if _overlap(own, values[seed][at])]
            choices = {slot: [parts[node][1][slot] for node in members[family]] for slot in fitting}
            if choices:
                slots[family] = at if family == seed else _steadiest(choices, members[family], period, tail, head)
                period[members[family]] = choices[slots[family]]
        readings.append(_read(parts, slots, period.tolist(), tail, head))
    return max(readings, key=lambda reading: reading[0])[1] if readings else None


def _overlap(one: set[str], other: set[str]) -> bool:
    return 2 * len(one & other) >= min(len(one), len(other))


def _steadiest(choices: dict[int, list[str]], nodes: list[int], period: Indices, tail: Indices, head: Indices) -> int:
    """Depots and weeks may both be numbered from 1. The weeks are what the arcs from other nodes pair up least."""

    def pairings(slot: int) -> int:
        own = np.full(len(period), None)
        own[nodes] = choices[slot]
        ends = np.append(tail, head), np.append(head, tail)
        return len({pair for pair in zip(period[ends[0]], own[ends[1]]) if None not in pair})

    return min(reversed(choices), key=pairings) if len(choices) > 1 else next(iter(choices))


def _read(
    parts: list[tuple[str, list[str]]], slots: dict[Family, int], period: list[str | None], tail: Indices, head: Indices
) -> tuple[tuple[bool, float, bool, int], Timetable]:
    """The table for one choice of an index in each family, after its merits."""
    rows = dict[tuple[str, int, tuple[str, ...]], int]()
    periods = [own for own in dict.fromkeys(period) if own is not None]
    row, number = np.zeros(len(parts), dtype=np.intp), {own: at for at, own in enumerate(periods)}
    for node, (word, indices) in enumerate(parts):
        slot = slots.get((word, len(indices)), NO_PERIOD)
        others = tuple(index for at, index in enumerate(indices) if at != slot)
        row[node] = rows.setdefault((word, slot, others), len(rows))
    column = np.array([NO_PERIOD if own is None else number[own] for own in period])
    moves = (column[tail] != column[head]) & (np.minimum(column[tail], column[head]) != NO_PERIOD)
    tail, head = tail[moves], head[moves]
    order, is_numeric = _in_order(periods, column[tail], column[head])
    column = np.append(np.argsort(order), NO_PERIOD)[column]
    step, stays, is_timed = column[head] - column[tail], row[tail] == row[head], column != NO_PERIOD
    # Stock carries a place from one period to the next, perhaps under another word, as from close[d, 1] to open[d, 2].
    site = np.unique([", ".join(others) for *_, others in rows], return_inverse=True)[1][row]
    carries = ((site[tail] == site[head]) & (step == 1)) | (stays & (step == -1))
    carried = len(np.unique(np.minimum(column[tail], column[head])[carries])) / (len(periods) - 1)
    # Arcs lead on in time, but for a backlog and the turn of the year.
    wraps = stays & (step == 1 - len(periods))
    onward = float(((step > 0) | wraps | (stays & (step == -1))).mean()) if len(step) else 0
    timed_rows = len(np.unique(row[is_timed]))
    is_full = 2 * is_timed.sum() >= timed_rows * len(periods)
    is_full &= (~is_timed).sum() <= max(2, timed_rows, len(periods) / 2)
    is_table = timed_rows > 1 or 2 < len(periods) <= _MOST_PERIODS_IN_ONE_ROW
    suits = bool(carried >= 0.6 and onward >= 0.8 and is_full and is_table)
    places = [f"{word}[{', '.join(others)}]" if others else word for word, _, others in rows]
    forwards = float(((step > 0) | wraps).sum()) / max(len(step), 1)
    merits = suits, round(carried * forwards, 1), is_numeric, int(is_timed.sum())
    return merits, Timetable(row, column, places, [periods[at] for at in order], suits)


def _in_order(periods: list[str], earlier: Indices, later: Indices) -> tuple[list[int], bool]:
    """Numbers go by size, and words as most arcs lead. Also says whether they are numbers."""
    with suppress(ValueError):
        return np.argsort([float(period) for period in periods]).tolist(), True
    arcs = Counter(zip(earlier.tolist(), later.tolist()))
    pairs = sorted((a, b) for (a, b), count in arcs.items() if (count, b) > (arcs[b, a], a))
    return finishing_order(len(periods), pairs)[::-1] if pairs else list(range(len(periods))), False
