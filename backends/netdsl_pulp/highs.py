"""Runs HiGHS on a problem of PuLP's, so that it can be interrupted, and asks it how far it came."""

from __future__ import annotations

import math
from typing import Any

import pulp

from netdsl.backend import Options
from netdsl_pulp.result import Outcome, Result

_TOLERANCES = ("primal_feasibility_tolerance", "dual_feasibility_tolerance", "mip_feasibility_tolerance")
# Balances always have a dependent row. It does no harm, and HiGHS's search for it can take minutes.
_SEARCH_FOR_DEPENDENT_ROWS = 1 << 10
# Below this many columns an LP is over before anyone could interrupt it.
_WATCHED_SIZE = 20_000
_FEASIBLE_POINT = 2


class _Highs(pulp.HiGHS):  # type: ignore[misc]
    def __init__(self, options: Options, is_mip: bool, **settings: Any) -> None:
        super().__init__(msg=False, threads=options.threads, timeLimit=max(options.seconds_left, 1e-3), **settings)
        self.progress, self.is_mip, self.was_interrupted = options.progress, is_mip, False
        self.gap = math.inf

    def _note_gap(self, event: Any) -> None:
        self.gap = event.data_out.mip_gap

    def callSolver(self, problem: Any, *_: Any, **__: Any) -> None:
        highs = problem.solverModel
        if self.threads:
            highs.resetGlobalScheduler(True)
        if not self.is_mip and highs.getNumCol() < _WATCHED_SIZE:
            highs.run()
            return
        # In the background, it leaves Python free for progress and Ctrl-C.
        highs.HandleUserInterrupt = True
        highs.cbMipInterrupt.subscribe(self._note_gap)
        highs.startSolve()
        try:
            while not highs.wait(0.1)[0]:
                self.progress("HiGHS is solving" + f", gap {self.gap:.2%}" * math.isfinite(self.gap))
        except KeyboardInterrupt:
            self.was_interrupted = True
        finally:
            highs.cancelSolve()
            highs.wait()


def solve(problem: Any, options: Options, presolve: bool, is_mip: bool) -> Result:
    """Leaves the values and the duals in the problem."""
    solver = _Highs(
        options,
        is_mip,
        gapRel=options.tolerance / 4,
        gapAbs=0.0,
        presolve="choose" if presolve else "off",
        presolve_rule_off=_SEARCH_FOR_DEPENDENT_ROWS,
        small_matrix_value=1e-12,
        **dict.fromkeys(_TOLERANCES, 1e-9),
    )
    problem.solve(solver)
    # PuLP 3 calls a run that hit its time limit optimal, so HiGHS is asked itself.
    name, info = problem.solverModel.getModelStatus().name, problem.solverModel.getInfo()
    status: Outcome = "feasible" if info.primal_solution_status == _FEASIBLE_POINT else "stopped"
    if name in ("kOptimal", "kInfeasible", "kUnbounded", "kUnboundedOrInfeasible"):
        status = "optimal" if name == "kOptimal" else "no optimum"
    return Result(status, bound=info.mip_dual_bound, was_interrupted=solver.was_interrupted)
