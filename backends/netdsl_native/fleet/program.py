"""An LP or a MIP in HiGHS that grows between solves, and that stops for the time limit and Ctrl-C."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csr_array

from netdsl.ir.numbers import Floats, Indices, Mask
from netdsl_native.kernels import Runner

_SETTINGS = {
    "output_flag": False,
    "infinite_bound": np.inf,
    # The verifier takes the duals as they are.
    "dual_feasibility_tolerance": 1e-10,
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest edges would be computed anew for each solve.
}
_PIVOTS_AT_ONCE = 1000
_DUAL, _PRIMAL = 1, 4


class Program:
    """Minimizes. `work` counts each pivot by the size of the program, so that a budget does not depend on the clock."""

    def __init__(self, run: Runner, **settings: float | str) -> None:
        self.run, self.work, self.highs = run, 0.0, highspy.Highs()
        self._deadline = np.inf
        for setting in (_SETTINGS | settings).items():
            self.highs.setOptionValue(*setting)

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats, entries: csr_array | None = None) -> None:
        """`entries` has a row for each new column."""
        entries = csr_array((len(cost), 0)) if entries is None else entries
        self.highs.addCols(len(cost), cost, lower, upper, *_packed(entries))
        self.highs.setOptionValue("simplex_strategy", _PRIMAL)

    def add_rows(self, entries: csr_array, lower: Floats, upper: Floats) -> None:
        self.highs.addRows(len(lower), lower, upper, *_packed(entries))
        self.highs.setOptionValue("simplex_strategy", _DUAL)

    def set_columns(self, cost: Floats, lower: Floats, upper: Floats, is_integer: Mask) -> None:
        columns = len(cost), np.arange(len(cost))
        self.highs.changeColsCost(*columns, cost)
        self.highs.changeColsBounds(*columns, lower, upper)
        self.highs.changeColsIntegrality(*columns, is_integer.astype(np.uint8))

    def drop(self, rows: Indices, columns: Indices) -> None:
        self.highs.deleteRows(len(rows), rows)
        self.highs.deleteCols(len(columns), columns)

    @contextmanager
    def within(self, seconds: float) -> Iterator[None]:
        """Gives up solving after this long, so that the caller keeps the rest of the time."""
        self._deadline = time.monotonic() + seconds
        yield
        self._deadline = np.inf

    def solve_lp(self, activity: str, most_work: float = np.inf) -> bool:
        """Whether it has found the optimum."""
        self.highs.setOptionValue("simplex_iteration_limit", _PIVOTS_AT_ONCE)
        while self.work < most_work and self.run.goes_on(activity) and time.monotonic() < self._deadline:
            # For LPs, HiGHS's clock adds up all its runs.
            if (status := self._run(self.highs.getRunTime())) != "kIterationLimit":
                return status == "kOptimal"
        return False

    def solve_mip(self, activity: str) -> float:
        """The bound that it has proved. There may be a solution, too."""

        def look_up(event: Any) -> None:
            event.interrupt(not self.run.goes_on(activity))

        self.highs.setOptionValue("simplex_iteration_limit", highspy.kHighsIInf)
        self.highs.cbMipInterrupt.subscribe(look_up)
        status = self._run(0.0)
        self.highs.cbMipInterrupt.unsubscribe(look_up)
        has_bound = status in ("kOptimal", "kSolutionLimit", "kTimeLimit", "kInterrupt")
        return float(self.highs.getInfo().mip_dual_bound) if has_bound else -np.inf

    @property
    def objective(self) -> float:
        return float(self.highs.getObjectiveValue())

    @property
    def values(self) -> Floats | None:
        is_feasible = self.highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        return np.array(self.highs.getSolution().col_value) if is_feasible else None

    @property
    def duals(self) -> Floats:
        return np.array(self.highs.getSolution().row_dual)

    @property
    def is_basic(self) -> Mask:
        """Of the columns, and then of the rows."""
        columns, basic = self.highs.getNumCol(), self.highs.getBasicVariables()[1]
        return np.isin(np.arange(columns + len(basic)), np.where(basic >= 0, basic, columns - 1 - basic))

    def _run(self, clock: float) -> str:
        highs = self.highs
        seconds = min(self.run.options.seconds_left, max(self._deadline - time.monotonic(), 0))
        highs.setOptionValue("time_limit", clock + seconds)
        highs.run()
        self.work += (max(highs.getInfo().simplex_iteration_count, 0) + 10) * (highs.getNumNz() + highs.getNumRow())
        return str(highs.getModelStatus().name)


def _packed(matrix: csr_array) -> tuple[Any, ...]:
    return matrix.nnz, matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data.astype(float)
