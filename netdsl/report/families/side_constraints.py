"""The part of any family's report that is about variables and requirements."""

from __future__ import annotations

import numpy as np

from netdsl.ir import Model, Solution
from netdsl.ir.numbers import Floats, counted
from netdsl.ir.side_constraints import SideConstraints
from netdsl.report.document import Details, Digest, Table, leading_rows, objects


def sizes(model: Model) -> list[str]:
    side = model.side
    return (
        [f"{counted(len(side.variables.names), 'variables')}, {counted(len(side.sense), 'requirements')}"]
        if side and not side.is_only_a_goal
        else []
    )


def input_tables(model: Model) -> dict[str, Table]:
    if model.side is None:
        return {}
    variables = model.side.variables
    return {
        "variables": Table({"name": objects(variables.names)}, {"lower": variables.lower, "upper": variables.upper})
    }


def tables(solution: Solution) -> dict[str, Table]:
    side, found = solution.model.side_on_links, solution.answer.variables
    if side is None:
        return {}
    values, slack = (None, None) if solution.flow is None else (found.values if found else None, _slack(solution, side))
    texts = {
        "name": objects(row.label for row in side.requirements),
        "where": objects(row.where + row.case for row in side.requirements),
        "conflicts": np.isin(np.arange(len(side.sense)), conflict(solution)),
    }
    return {
        "variables": Table({"name": objects(side.variables.names)}, {"value": values}, ("value",)),
        "requirements": Table(texts, {"slack": slack, "dual": solution.conditional_duals}, ("dual",)),
    }


def conflict(solution: Solution) -> list[int]:
    """The requirements that cannot all hold."""
    found = solution.answer.variables
    return [] if found is None or found.conflict is None else found.conflict.tolist()


def details(solution: Solution, is_rough: bool) -> Details:
    side, found, duals = solution.model.side_on_links, solution.answer.variables, solution.conditional_duals
    if side is None or found is None:
        return

    def requirement(at: int) -> str:
        return side.requirements[at].name

    values, slack, names = found.values, _slack(solution, side), side.variables.names
    rows, remark = leading_rows(np.abs(values)), "These are the largest variables."
    yield Digest({"variable": names.__getitem__}, {"value": values}, rows, remark, is_rough)
    rows, remark = leading_rows(-slack if duals is None else np.abs(duals)), "These are the tightest requirements."
    yield Digest({"requirement": requirement}, {"slack": slack, "dual": duals}, rows, remark, is_rough)


def _slack(solution: Solution, side: SideConstraints) -> Floats:
    rows, terms = side.rows, solution.terms_of(side.rows)
    slack = np.abs(rows.constant + np.bincount(rows.row, terms, len(rows)))
    return np.where(slack > 1e-9 * np.bincount(rows.row, np.abs(terms), len(rows)), slack, 0)
