"""Hands a program to PuLP, version 3 or 4, under generated names."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pulp

from netdsl.backend import Options
from netdsl_pulp.program import Column, Program, Result

DEFAULT = "highs"
_TOLERANCES = ("primal_feasibility_tolerance", "dual_feasibility_tolerance", "mip_feasibility_tolerance")
# Balances always have a dependent row. It does no harm, and HiGHS's search for it can take minutes.
_SEARCH_FOR_DEPENDENT_ROWS = 1 << 10
# Below this many columns a solve is over before anyone could interrupt it.
_WATCHED_SIZE = 20_000


@cache
def available() -> dict[str, str]:
    """PuLP's name for each solver that it finds, under the name that `method=` takes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = pulp.listSolvers(onlyAvailable=True)
    return {name.lower().removeprefix("pulp_").replace("cbc_cmd", "cbc"): name for name in found}


def run(program: Program, options: Options) -> Result:
    if any(not row.terms and (row.limit < -1e-9 or (row.sense == "==" and row.limit > 1e-9)) for row in program.rows):
        return Result("no optimum")
    if not options.seconds_left:
        return Result("stopped")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        problem, variables = _problem(program)
        outcome = problem.solve(_solver(program, options))
    status, bound = _highs_status(problem) if options.method in (None, DEFAULT) else _status(problem, outcome, options)
    if status not in ("optimal", "feasible"):
        return Result(status)
    # A solver may leave out a column that is in no row and costs nothing.
    values = np.array(
        [
            min(max(0, column.lower), column.upper) if variable.varValue is None else variable.varValue
            for variable, column in zip(variables, program.columns)
        ],
        dtype=float,
    )
    if program.is_mixed_integer:
        if bound is None:
            bound = values @ [column.cost for column in program.columns] if status == "optimal" else -math.inf
        return Result(status, values, None, float(bound) + program.constant)
    duals = [(row.terms and problem.get_constraint_by_name(f"r{at}").pi) or 0 for at, row in enumerate(program.rows)]
    return Result(status, values, np.array(duals, dtype=float))


def polished(program: Program, result: Result, options: Options) -> Result:
    """A MIP's values, solved again with the whole ones fixed: a binary of 1e-10 must not let any flow through."""
    assert result.values is not None
    columns = [
        Column(whole, whole, column.cost, False) if column.integer else column
        for column, whole in zip(program.columns, np.rint(result.values).tolist())
    ]
    exact = run(Program(columns, program.rows), replace(options, deadline=math.inf))
    return result._replace(values=exact.values) if exact.status == "optimal" else result


def _problem(program: Program) -> tuple[Any, list[Any]]:
    problem = pulp.LpProblem("network", pulp.LpMinimize)
    expression = getattr(pulp.LpAffineExpression, "from_list", pulp.LpAffineExpression)
    variables = [
        problem.add_variable(
            f"x{at}", lower if lower > -math.inf else None, upper if upper < math.inf else None, category
        )
        for at, (lower, upper, _, integer) in enumerate(program.columns)
        for category in [pulp.LpInteger if integer else pulp.LpContinuous]
    ]
    # Some solvers fail on a problem without variables, or without an objective.
    objective = [(variable, column.cost) for variable, column in zip(variables, program.columns)]
    problem.setObjective(expression([*objective, (problem.add_variable("zero", 0, 0), 1.0)]))
    for at, (terms, sense, limit) in enumerate(program.rows):
        if terms:
            left = expression([(variables[column], coefficient) for column, coefficient in terms])
            problem.addConstraint(left <= limit if sense == "<=" else left == limit, f"r{at}")
    return problem, variables


def _solver(program: Program, options: Options) -> Any:
    settings: dict[str, Any] = {"msg": False, "gapRel": options.tolerance / 4}
    if options.deadline < math.inf:
        settings["timeLimit"] = max(options.seconds_left, 1e-3)
    if options.threads:
        settings["threads"] = options.threads
    if options.method not in (None, DEFAULT):
        return pulp.getSolver(available()[options.method], **settings)

    class WatchedHighs(pulp.HiGHS):  # type: ignore[misc]
        def callSolver(self, problem: Any, *arguments: Any, **named: Any) -> None:
            highs = problem.solverModel
            if options.threads:
                highs.resetGlobalScheduler(True)
            if program.is_mixed_integer or len(program.columns) > _WATCHED_SIZE:
                _run_in_background(highs, options)
            else:
                super().callSolver(problem, *arguments, **named)

    settings["presolve_rule_off"] = _SEARCH_FOR_DEPENDENT_ROWS
    return WatchedHighs(**settings, gapAbs=options.tolerance / 4, **dict.fromkeys(_TOLERANCES, 1e-9))


def _run_in_background(highs: Any, options: Options) -> None:
    """Keeps Python free for progress and Ctrl-C."""
    highs.HandleUserInterrupt = True
    highs.startSolve()
    try:
        while not highs.wait(0.1)[0]:
            options.progress("HiGHS is solving")
    except BaseException:
        highs.cancelSolve()
        highs.wait()
        raise


def _highs_status(problem: Any) -> tuple[Any, float | None]:
    """PuLP 3 calls a run that hit its time limit optimal, so HiGHS is asked itself."""
    highs = problem.solverModel
    status, info = highs.getModelStatus().name, highs.getInfo()
    if status in ("kInfeasible", "kUnbounded", "kUnboundedOrInfeasible"):
        return "no optimum", None
    has_solution = info.primal_solution_status == 2
    return "optimal" if status == "kOptimal" else "feasible" if has_solution else "stopped", info.mip_dual_bound


def _status(problem: Any, outcome: Any, options: Options) -> tuple[Any, float | None]:
    if isinstance(outcome, int):
        name, has_solution = pulp.LpStatus[outcome], problem.sol_status > 0
        is_optimal = problem.sol_status == pulp.LpSolutionOptimal
    else:
        name, has_solution, is_optimal = outcome.status.name, outcome.has_solution, outcome.status.name == "Optimal"
    if is_optimal and options.seconds_left:
        return "optimal", None
    if options.seconds_left and name in ("Infeasible", "Unbounded", "Undefined"):
        return "no optimum", None
    return "feasible" if has_solution else "stopped", getattr(outcome, "best_bound", None)
