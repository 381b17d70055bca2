"""Finds a small set of requirements that cannot hold together."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from netdsl.backend import Answer, Options
from netdsl.ir import Model
from netdsl.ir.numbers import Floats, Indices
from netdsl.ir.side import Choices
from netdsl_pulp.formulation import Formulation

_MOST_PROGRAMS = 300


def conflict(costless: Model, options: Options) -> Answer:
    """For an infeasible model that is feasible without its requirements.

    Rows are left out in ever smaller blocks for as long as the rest stays infeasible. The duals of the LP that
    misses those left by least are the proof, unless it is whole numbers that stand in the way.
    """
    side = costless.side
    assert side is not None

    def narrowed(rows: Indices) -> Model:
        return replace(costless, side=side.with_only(rows))

    def least_missed(rows: Indices) -> tuple[Answer, Floats]:
        formulation = Formulation(narrowed(rows), branches=False)
        assert formulation.side is not None
        formulation.side.make_elastic()
        answer, multipliers = formulation.solve(options), np.zeros(len(side.sense))
        if answer.choices is not None and answer.choices.multipliers is not None:
            multipliers[rows] = answer.choices.multipliers
        return answer, multipliers

    def is_infeasible(rows: Indices) -> bool:
        options.progress(f"narrowing a conflict: {len(rows):,} requirements")
        return Formulation(narrowed(rows)).solve(options).status == "infeasible"

    rows, programs = np.arange(len(side.sense)), 0
    if is_infeasible(priced := np.flatnonzero(least_missed(rows)[1])):
        rows = priced
    for block in 2 ** np.arange(len(rows).bit_length())[::-1]:
        first = 0
        while first < len(rows) and programs < _MOST_PROGRAMS:
            rest, programs = np.delete(rows, slice(first, first + block)), programs + 1
            rows, first = (rest, first) if len(rest) and is_infeasible(rest) else (rows, first + block)
    answer, multipliers = least_missed(rows)
    return replace(
        answer, status="infeasible", choices=Choices((answer.choices or Choices()).values, multipliers, rows)
    )
