"""Reads `after`: names, lists in one cell, and links with lags as planning software exports them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netdsl.compiler.scope import Scope
from netdsl.compiler.values import Words
from netdsl.ir import ragged
from netdsl.ir.linear import Linear, Quantity
from netdsl.ir.numbers import LARGEST, Floats, Indices
from netdsl.ir.side_constraints import Requirement
from netdsl_grammar import Span, suggestion
from netdsl_grammar.typography import name_as_written

_SEPARATOR = re.compile(r"\s*[,;]\s*")
_NOTHING = ("", "-", "–", "—")
# After a letter the type must be in capitals, or `boss` would be a link to `bo`.
_LINK = re.compile(
    r"(?P<task>.*?\S)\s*(?P<type>[FS]{2}|(?<=[\d\s])[fs]{2})"
    r"(?:\s*(?P<sign>[-+−–])\s*(?P<lag>[0-9]+\.?[0-9]*|\.[0-9]+)\s*(?P<unit>%|[^\W\d]*)\??)?"
)
_DAYS = ("", "d", "dy", "dys", "day", "days", "ed", "eday", "edays")


def cited_tasks(text: str) -> Iterator[tuple[int, int]]:
    """Where the names stand in a text such as `A, BSS+2`."""
    end = 0
    for item in _SEPARATOR.split(text):
        start = text.index(item, end)
        end = start + len(item)
        if item not in _NOTHING:
            yield start, start + len(found["task"]) if (found := _LINK.fullmatch(item)) else end


class _Link(NamedTuple):
    """The lag is `days` plus a `share` of the duration of the `task` that is waited for, which is -1 if unknown."""

    task: int
    from_finish: bool = True
    to_finish: bool = False
    days: float = 0
    share: float = 0


class Predecessors(NamedTuple):
    """Task `before[k]` ends before `after[k]` starts. Any other link is a row of `lags`, which is at most 0."""

    before: Indices
    after: Indices
    lags: Linear
    requirements: list[Requirement]


def resolved(
    scope: Scope, span: Span, waiting: Indices, row: Indices, awaited: Words, names: list[str], index: dict[str, int]
) -> Predecessors:
    """Each task of `waiting`, from its `row`, waits for one of `awaited`. A text that is no name is a list: "A, B"."""
    codes, texts = awaited.distinct()
    lists = [[text] if text in index else [n for n in _SEPARATOR.split(text) if n not in _NOTHING] for text in texts]
    listed, counts = [name for cell in lists for name in cell], np.array(list(map(len, lists)), dtype=np.intp)
    mention, step = ragged.spread(counts[codes])
    row, position = row[mention], ragged.starts(counts)[codes[mention]] + step
    links = np.array([_link(text, index) for text in listed], dtype=float).reshape(-1, len(_Link._fields))[position]
    before, (from_finish, to_finish, days, share) = links[:, 0].astype(np.intp), links[:, 1:].T
    for is_valid in (before >= 0, np.abs(days + share) <= LARGEST):
        if not is_valid.all():
            scope.take(row).require(is_valid, span, *_fault(listed[position[np.argmin(is_valid)]], index))
    is_plain = (from_finish == 1) & (to_finish == 0) & (days == 0) & (share == 0)
    lagged, after = np.flatnonzero(~is_plain), waiting[mention]

    def date(task: Indices, share_done: Floats) -> Linear:
        done = np.flatnonzero(share_done[lagged])
        duration = Linear.of(Quantity.LINK, task[lagged][done]).times(share_done[lagged][done])
        return Linear.of(Quantity.START, task[lagged]).plus(duration.summed(done, len(lagged)))

    lags = date(before, from_finish + share).plus(Linear.fixed(days[lagged])).minus(date(after, to_finish))
    requirements = [
        Requirement(None, f"{names[task]} after {listed[text]}", scope.source.where(scope.span_in(span, at)), "")
        for task, text, at in zip(after[lagged].tolist(), position[lagged].tolist(), row[lagged].tolist())
    ]
    return Predecessors(before[is_plain], after[is_plain], lags, requirements)


def _number_of(name: str, index: dict[str, int]) -> int:
    return index.get(name, index.get(name.removesuffix(".0"), -1))


def _link(text: str, index: dict[str, int]) -> _Link:
    if (task := _number_of(text, index)) >= 0 or not (found := _LINK.fullmatch(text)):
        return _Link(task)
    lag, unit = float(found["lag"] or 0) * (1 if found["sign"] in ("+", None) else -1), (found["unit"] or "").lower()
    days, share = (0, lag / 100) if unit == "%" else (lag if unit in _DAYS else np.nan, 0)
    from_finish, to_finish = (end == "F" for end in found["type"].upper())
    return _Link(_number_of(found["task"], index), from_finish, to_finish, days, share)


def _fault(text: str, index: dict[str, int]) -> tuple[str, str | None]:
    if (found := _LINK.fullmatch(text)) and _number_of(found["task"], index) >= 0:
        return f"the lag in {text} is not a number of days", "give it in the unit of the durations, as in 12FS+5"
    if set(text.split()) <= index.keys():
        return f"there is no task {text}", "set several off by commas"
    name = found["task"] if found and (found["lag"] or found["task"][-1].isdigit()) else text
    is_lag = re.search(r"[-+]\s*\d", name)
    hint = "a lag is written 12FS+3 or 12SS-1.5d" if is_lag else suggestion(name, index, name_as_written)
    return f"there is no task {name}", hint
