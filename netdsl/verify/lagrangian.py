"""Certificates for formulations of one's own: at their duals, the rows become costs of the model beneath."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from netdsl.ir import Answer, Solution
from netdsl.ir.linear import Linear, Quantity
from netdsl.ir.numbers import Floats, Number, as_floats, largest, show
from netdsl.ir.side_constraints import SideConstraints, VariableValues
from netdsl.verify.commodities import CommodityVerifier
from netdsl.verify.duality import PRICE_NOISE, savings
from netdsl.verify.family import Objective, Verifier
from netdsl.verify.flows import FlowVerifier
from netdsl.verify.grading import bounded_by_solver, graded_by_excess, listed, unproved
from netdsl.verify.links import Links

# A row may miss by this share of its terms, which is what LP solvers work to.
_ROW_ROUNDING = 1e-9


class LagrangianVerifier(Verifier):
    def __init__(self, beneath: Verifier, side: SideConstraints) -> None:
        self.model, self.links, self.beneath, self.side = beneath.model, beneath.links, beneath, side

    @property
    def is_mip(self) -> bool:
        return bool(self.beneath.is_mip or self.links.integer.any() or self.side.variables.integer.any())

    def cost(self, answer: Answer) -> Number:
        return self.beneath.cost(answer)

    def objective(self, answer: Answer, cost: Number) -> Number:
        own = sum(self._terms(answer, self.side.goal).tolist(), float(self.side.goal.constant[0]))
        return self.beneath.objective(answer, cost) + self.model.goal.weights.sign * own

    @property
    def _goal(self) -> Objective:
        weights, terms = self.model.goal.weights, self.side.goal
        return Objective(weights.cost, weights.duration, 0, terms.kind, terms.index, terms.coefficient)

    @property
    def _only_changes_costs(self) -> bool:
        return self.side.is_only_a_goal and not (self.side.counts(Quantity.BACKWARD) or self.model.has_vehicles)

    def unbounded(self, claim: Solution) -> Solution:
        has_cycle = self._only_changes_costs and claim.answer.ray is not None
        if has_cycle and isinstance(self.beneath, FlowVerifier | CommodityVerifier):
            return self.beneath.costing(self._goal).unbounded(claim)
        return unproved(claim, "there is a solution, and no best one")

    def graded(self, claim: Solution, tolerance: float) -> Solution:
        answer, side, goal, weights = claim.answer, self.side, self.model.goal, self.model.goal.weights
        sign = -1 if goal.kind == "flow" else weights.sign
        # A goal alone leaves whole flows as easy as they were, and then potentials prove them.
        if self.is_mip and not (side.is_only_a_goal and answer.bound is None and self.links.is_convex):
            bound = -math.inf if answer.bound is None else answer.bound
            return bounded_by_solver(claim, sign * (bound + weights.constant), tolerance)
        tolled = self.beneath if self._only_changes_costs and isinstance(self.beneath, CommodityVerifier) else None
        if tolled and (found := tolled.costing(self._goal).graded_as_equilibrium(claim, tolerance)):
            return found
        evidence = "potentials" if side.is_only_a_goal else "potentials and the duals of the requirements"
        if goal.kind == "cost":
            objective = self._goal
        else:
            objective = Objective(0, length=1, amount=-1)
            evidence += "; that the cost is least is the solver's own claim" * self.links.has_costs
        return graded_by_excess(claim, self.excess(answer, objective), tolerance, evidence, sign)

    def _terms(self, answer: Answer, linear: Linear) -> Floats:
        """The value of each term."""
        quantities = {
            **self.beneath.quantities(answer),
            Quantity.VARIABLE: (answer.variables or VariableValues()).values,
        }
        if Quantity.COST in linear.kind:
            quantities[Quantity.COST] = np.array([self.beneath.cost(answer)])
        values = np.zeros(len(linear.row))
        for kind, column in quantities.items():
            values[linear.kind == kind] = as_floats(column)[linear.index[linear.kind == kind]]
        return values * linear.coefficient

    def violation(self, answer: Answer) -> str | None:
        if fault := self.beneath.violation(answer):
            return fault
        side, rows = self.side, self.side.rows
        names, lower, upper, integer = side.variables
        if answer.variables is None or (values := answer.variables.values).shape != lower.shape:
            return "it has no values for the variables"
        is_allowed = (lower <= values) & (values <= upper) & np.isfinite(values)
        for at in np.flatnonzero(~is_allowed | (integer & (np.floor(values) != values))):
            return f"{names[at]} cannot be {float(values[at])!r}"
        terms = self._terms(answer, rows)
        level = rows.constant + np.bincount(rows.row, terms, len(rows))
        miss = np.where(side.sense == 0, np.abs(level), side.sense * level)
        is_exact = (rows.kind == Quantity.VARIABLE) & np.isin(rows.index, np.flatnonzero(integer))
        dust = 1e-13 * max(1, largest(values), largest(np.asarray(answer.flow))) * np.abs(rows.coefficient)
        allowance = np.bincount(rows.row, ~is_exact * (2 * _ROW_ROUNDING * np.abs(terms) + dust), len(rows))
        # A big-M and the constant that it cancels are exact, and excuse little more than the rounding of their sum.
        exact = np.abs(rows.constant) + np.bincount(rows.row, is_exact * np.abs(terms), len(rows))
        rounding = 2e-16 * exact * np.sqrt(1 + np.bincount(rows.row, minlength=len(rows)))
        allowance = allowance + np.maximum(np.minimum(_ROW_ROUNDING * exact, 1e-6), rounding)
        for row in np.flatnonzero(~(miss <= allowance)):
            return f"{side.requirements[row]} is missed by {show(miss[row])}"
        return None

    def excess(self, answer: Answer, objective: Objective) -> float:
        return self._excess(answer, objective)[0]

    def _excess(self, answer: Answer, objective: Objective) -> tuple[float, float]:
        """By how much the answer's objective exceeds the Lagrangian bound, and the size of the rows' part in that."""
        side, rows, (values, multipliers, _) = self.side, self.side.rows, answer.variables or VariableValues()
        if multipliers is None or multipliers.shape != side.sense.shape or not np.isfinite(multipliers).all():
            return math.inf, 0
        multipliers = np.where(multipliers * side.sense < 0, 0, multipliers)
        terms = np.append(multipliers[rows.row] * self._terms(answer, rows), multipliers * rows.constant)
        priced = objective._replace(
            kind=np.append(objective.kind, rows.kind),
            which=np.append(objective.which, rows.index),
            coefficient=np.append(objective.coefficient, multipliers[rows.row] * rows.coefficient),
        )
        excess = self.beneath.excess(answer, priced._replace(cost=priced.cost + priced.on(Quantity.COST, 1)[0]))
        variables = Links.linear(side.variables.lower, side.variables.upper, priced.on(Quantity.VARIABLE, len(values)))
        excess += savings(variables, values, np.zeros(len(values)), None, PRICE_NOISE * largest(priced.coefficient))
        excess -= math.fsum(terms.tolist())
        size = float(np.abs(terms).sum())
        return 0.0 if abs(excess) <= 1e-14 * size else excess, size

    def infeasible(self, claim: Solution) -> Solution:
        """Without costs the objective is 0, so a Lagrangian bound above 0 shows that nothing is feasible."""
        answer, (values, _, conflict) = claim.answer, claim.answer.variables or VariableValues()
        if conflict is None:
            return self.beneath.infeasible(claim)
        rows = listed(conflict, lambda row: str(self.side.requirements[row]), "; ")
        subject = "this requirement cannot hold" if len(conflict) == 1 else "these requirements cannot all hold"
        explanation = f"with the rest of the model, {subject}: {rows}"
        if not self.beneath.violation(answer) and values.shape == self.side.variables.lower.shape:
            excess, size = self._excess(answer, Objective(0))
            if -excess > _ROW_ROUNDING * size:
                evidence = "duals that no solution can meet"
                return replace(claim, verified=True, certificate=evidence, explanation=explanation)
        return unproved(claim, explanation)
