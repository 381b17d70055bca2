"""Makes the two sides of a diff. A solution gives the tables of its report, which are what a saved one holds."""

from __future__ import annotations

import math
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from netdsl.analysis.diff import Diff, Plan, compared
from netdsl.formats.loading import Given, checked_limits, load, loads
from netdsl.formats.saved import RESULTS, Tables, read_folder, read_saved
from netdsl.ir import Model, Solution
from netdsl.report.document import objects
from netdsl.report.families import report_on
from netdsl.solving.solve import solve
from netdsl.support.files import decode, read_bytes
from netdsl.support.limits import limited_by
from netdsl_grammar import NetError

Subject = Model | Solution | str | PathLike[str]


def diff(before: Subject, after: Subject, *, threshold: float | None = None, **options: Any) -> Diff:
    """Find what has changed between two plans: in the objective, the flows, the bottlenecks and the other results.

    Arcs are matched by their labels and ends, and all else by name, so their order does not matter.

    Parameters
    ----------
    before, after : Model, Solution, str or path
        A model is solved first. A path leads to a model, or to what `netdsl solve` has saved: JSON, a workbook,
        a folder of CSV files, or one of those files.
    threshold : float, optional
        Changes of flow up to this size are left out. By default it follows from the precision of the solutions.
    **options
        As for `solve`.

    Returns
    -------
    Diff

    Examples
    --------
    >>> import netdsl
    >>> arcs = "arc rail: a -> b capacity 2 cost 1  arc road: a -> b cost 3"
    >>> model = netdsl.loads("node a supply 5  node b demand 5  " + arcs)
    >>> found = netdsl.diff(model, netdsl.change(model, capacity={"rail": 4}))
    >>> found.objective.before, found.objective.after
    (11, 7)
    >>> [(arc.name, arc.change) for arc in found.arcs]
    [('rail', 2), ('road', -2)]
    """
    check_threshold(threshold)
    for subject in (before, after):
        if not isinstance(subject, Model | Solution | str | PathLike):
            raise TypeError(f"diff takes models, solutions or paths, not {type(subject).__name__}")
    sides = [own if isinstance(own, Model | Solution) else opened(Path(own)) for own in (before, after)]
    return compared(plan_of(sides[0], **options), plan_of(sides[1], **options), threshold)


def check_threshold(threshold: float | None) -> None:
    if threshold is not None and not 0 <= threshold < math.inf:
        raise NetError.saying(f"the threshold must be a number from 0 up, not {threshold}")


def opened(path: Path, params: Given = None, limits: Given = None) -> Model | Plan:
    """A saved solution, or else a model with these params."""
    with limited_by(checked_limits(limits or {})):
        saved = read_folder(path) if path.is_dir() else read_saved(path, data := read_bytes(path))
    if saved is None:
        # A pipe cannot be read again.
        return (
            load(path, params, limits=limits)
            if path.is_file()
            else loads(decode(data, str(path)).text, params, limits=limits)
        )
    is_whole = "nodes" in saved.tables or (saved.tables.keys() & RESULTS.keys() and "status" in saved.fields)
    return Plan(str(path), saved.fields, _completed(saved.tables) if is_whole else saved.tables, saved.files)


def plan_of(subject: Model | Solution | Plan, **options: Any) -> Plan:
    if isinstance(subject, Plan):
        return subject
    solution = subject if isinstance(subject, Solution) else solve(subject, **options)
    report, files = report_on(solution), solution.model.files
    trips = {name: table for name, table in report.input_tables().items() if name == "trips"}
    tables = {
        name: {key: column for key, column in table.columns.items() if column is not None}
        for name, table in (report.main_tables() | trips | {"bottlenecks": report.bottlenecks()}).items()
    }
    if traffic := solution.traffic:
        commodity = objects(name for name, _ in traffic.layers)
        named = np.flatnonzero(commodity.astype(bool))
        row, arc = np.nonzero(loads := traffic.loads[named])
        tables["loads"] = {"commodity": commodity[named[row]], "arc": arc, "flow": loads[row, arc]}
        tables["loads"] |= {end: tables["arcs"][end][arc] for end in ("tail", "head")}
    cut = solution.cut and {"arcs": solution.cut.links}
    return Plan(files[0] if files else "the model", report.fields() | {"cut": cut}, _completed(tables), files, solution)


def _completed(tables: Tables) -> Tables:
    """A whole solution that lacks one of the main tables has no such things."""
    return {name: {} for name in RESULTS} | tables
