"""Pairs the rows of two tables by their keys, wherever they stand."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from netdsl.ir.numbers import Indices, Mask, Numbers

ABSENT = -1
Keys = tuple[Sequence[Numbers], Sequence[Numbers]]


class Pairs(NamedTuple):
    """Each pair's row before and after, or ABSENT: the rows after in their order, and then those that are gone.

    `by_attempt` numbers the keys that made each pair. `is_guessed` marks those that had only their order to go by.
    """

    before: Indices
    after: Indices
    by_attempt: Indices
    is_guessed: Mask

    @property
    def sides(self) -> tuple[Indices, Indices]:
        return self.before, self.after

    def of_rows(self, side: int) -> Indices:
        """The pair of each row before (0) or after (1)."""
        return np.argsort(rows := self.sides[side], kind="stable")[np.count_nonzero(rows == ABSENT) :]


def paired(sizes: tuple[int, int], attempts: Iterable[Keys]) -> Pairs:
    """Each attempt pairs what those before it have left. Rows with the same key pair off in their order."""
    left = [np.arange(size) for size in sizes]
    partner, attempt, is_guessed = np.full(sizes[1], ABSENT), np.full(sizes[1], ABSENT), np.zeros(sizes[1], dtype=bool)
    for number, keys in enumerate(attempts):
        if not all(map(len, left)):
            break
        code = _codes([np.concatenate([one[left[0]], other[left[1]]]) for one, other in zip(*keys)])
        codes = np.split(code, [len(left[0])])
        old, new = (own * len(code) + _rank_among_equals(own) for own in codes)
        _, before, after = np.intersect1d(old, new, assume_unique=True, return_indices=True)
        rows = left[1][after]
        partner[rows], attempt[rows] = left[0][before], number
        is_guessed[rows] = np.bincount(code)[codes[1][after]] > 2
        left = [np.delete(left[0], before), np.delete(left[1], after)]
    gone = np.full(len(left[0]), ABSENT)
    return Pairs(
        np.append(partner, left[0]),
        np.append(np.arange(sizes[1]), gone),
        np.append(attempt, gone),
        np.append(is_guessed, gone != ABSENT),
    )


def _codes(columns: list[Numbers]) -> Indices:
    """A number for each row, which it shares with those that are like it in all columns."""
    code = np.zeros(len(columns[0]), dtype=np.intp)
    for column in columns:
        if column.dtype == object:
            seen: dict[object, int] = {}
            column = np.array([seen.setdefault(cell, len(seen)) for cell in column.tolist()])
        code = np.unique(code * len(code) + np.unique(column, return_inverse=True)[1], return_inverse=True)[1]
    return code


def _rank_among_equals(code: Indices) -> Indices:
    order, rank = np.argsort(code, kind="stable"), np.empty_like(code)
    rank[order] = np.arange(len(code)) - np.searchsorted(code[order], code[order])
    return rank
