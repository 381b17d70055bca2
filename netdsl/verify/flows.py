"""Certificates for flows of one commodity: potentials for an optimum, a cut for a shortage or a maximum flow."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import replace

import numpy as np

from netdsl.ir import Answer, Cycle, FlowModel, Solution
from netdsl.ir.linear import Quantity
from netdsl.ir.numbers import (
    Number,
    Numbers,
    as_numbers,
    distinct,
    is_finite,
    is_integral,
    joined,
    largest,
    plain,
)
from netdsl.verify import explanations, gains
from netdsl.verify.cuts import blockage, goal_cut
from netdsl.verify.cycles import unbounded_cycle
from netdsl.verify.duality import PRICE_NOISE, excess_over_bound, is_integer_and_linear
from netdsl.verify.family import Objective, Verifier
from netdsl.verify.feasibility import ROUNDING, is_plainly_feasible, violation
from netdsl.verify.grading import bounded_by_solver, gap_between, graded, rejected
from netdsl.verify.network import Network


class FlowVerifier(Verifier):
    def __init__(self, model: FlowModel) -> None:
        self.model, self.goal, self.network = model, model.goal, Network.of(model)
        self.links, self.has_share = self.network.links, self.goal.kind == "alpha" or self.goal.alpha is not None

    def costing(self, objective: Objective) -> FlowVerifier:
        """The verifier of the same network, with the objective for its costs."""
        other, added = copy(self), objective.on(Quantity.LINK, len(self.links))
        other.network = self.network.with_links(self.links.costing(objective.cost, added))
        other.links = other.network.links
        return other

    @property
    def is_mip(self) -> bool:
        return not self.links.is_convex or self._integrality_binds

    @property
    def _integrality_binds(self) -> bool:
        """Integer amounts give integer flows for free, unless a share or a continuous curve pulls them away."""
        links = self.links
        return bool(distinct(links.integer).any()) and (
            self.has_share or not self.network.has_integer_amounts or bool((links.is_curved & ~links.integer).any())
        )

    def objective(self, answer: Answer, cost: Number) -> Number:
        if self.goal.kind == "cost" or answer.amount is None:
            return super().objective(answer, cost)
        return answer.amount if self.goal.kind == "flow" else largest(np.asarray(answer.flow)) / answer.amount

    def violation(self, answer: Answer) -> str | None:
        if answer.flow is None or (self.goal.kind != "cost" and answer.amount is None):
            return "it has no flow"
        if answer.flow.shape != (len(self.links),):
            return f"there are {answer.flow.size} flows for {len(self.links)} arcs"
        is_plain, amount = not self.has_share and self.goal.amount is None, self.goal.kind != "cost" and answer.amount
        if is_plain and is_plainly_feasible(self.network, answer.flow, amount or 0):
            return None
        return violation(*self._as_routing(answer))

    def quantities(self, answer: Answer) -> dict[Quantity, Numbers]:
        return super().quantities(answer) | {Quantity.BACKWARD: np.maximum(-np.asarray(answer.flow), 0)}

    def excess(self, answer: Answer, objective: Objective) -> float:
        if answer.prices is None:
            return math.inf
        links = self.links.costing(objective.cost, objective.on(Quantity.LINK, len(self.links)))
        links = links.costing_backwards(objective.on(Quantity.BACKWARD, len(links)))
        network, flow = self.network.with_links(links), self._as_routing(answer)[1]
        if self.goal.kind != "cost":
            network = network.closed(-math.inf, math.inf, objective.amount)
        return excess_over_bound(network, flow, answer.prices, False, PRICE_NOISE * largest(objective.coefficient))

    def graded(self, claim: Solution, tolerance: float) -> Solution:
        answer = claim.answer
        if answer.bound is not None and self.is_mip:
            return bounded_by_solver(claim, answer.bound, tolerance)
        if self.goal.kind == "cost":
            return graded(claim, *self._cost_bound(claim, tolerance), "potentials")
        return self._bounded_by_cut(claim, tolerance)

    def _as_routing(self, answer: Answer) -> tuple[Network, Numbers]:
        """The least-cost network that is left once the goal's amount and share are settled, and the flow in it."""
        goal, network, flow = self.goal, self.network, np.asarray(answer.flow)
        if goal.kind == "cost" or answer.amount is None:
            return network, flow
        amount = answer.amount if goal.amount is None else goal.amount
        if self.has_share:
            network = network.within(largest(flow) if goal.alpha is None else goal.alpha * amount)
        return network.closed(amount, amount), joined([flow, as_numbers([answer.amount])])

    def infeasible(self, claim: Solution) -> Solution:
        network, amount = self.network, self.goal.amount
        if self.goal.kind != "cost":
            network = network.closed(-math.inf, math.inf) if amount is None else network.closed(amount, amount)
        if self.links.has_gains:
            if proved := gains.proved_infeasible(claim, network):
                return proved
        elif claim.answer.farkas_ray is not None and (found := blockage(network, claim.answer.farkas_ray)):
            explanation = explanations.of_blockage(self.model, found)
            cut, *parts = (
                own._replace(links=own.links[own.links < len(self.links)]) for own in (found.cut, *found.shortages)
            )
            claim = replace(claim, cut=cut, shortages=tuple(parts), explanation=explanation)
            return replace(claim, verified=True, certificate="a cut that is too small")
        if self._integrality_binds:
            explanation = "no flow is whole on every integer arc; this claim is the MIP solver's own"
            return replace(claim, certificate="the solver's own", explanation=explanation)
        return rejected(claim, "it shows no cut that is too small")

    def unbounded(self, claim: Solution) -> Solution:
        if self.links.has_gains:
            return gains.proved_unbounded(claim, self.network) or rejected(claim, "it shows no flow without limit")
        if claim.answer.ray is None or (cycle := self._cycle_in(claim.answer.ray)) is None:
            return rejected(claim, "it shows no cycle that gains without limit")
        explanation = explanations.of_cycle(self.model, cycle)
        cycle = cycle._replace(links=cycle.links[cycle.links < len(self.links)])
        return replace(claim, verified=True, certificate="a cycle without limit", explanation=explanation, cycle=cycle)

    def _cycle_in(self, ray: Numbers) -> Cycle | None:
        network, links, goal = self.network, self.links, self.goal
        if goal.kind == "cost":
            return unbounded_cycle(network, ray)
        if not len(ray) or not ray[-1] > 0:
            return None if self.has_share else unbounded_cycle(network.closed(0, 0), ray)
        if goal.alpha is not None:
            # The ray has to keep to the share itself, on arcs and through nodes that have no limit.
            lower, upper, capacity = (
                np.where(is_finite(bound), 0.0, bound) for bound in (links.lower, links.upper, network.capacity)
            )
            unlimited = replace(network, capacity=capacity, links=replace(links, lower=lower, upper=upper))
            if violation(unlimited.within(goal.alpha * ray[-1]).closed(0, ray[-1]), ray):
                return None
        gaining = network.with_links(links.costing(0)).closed(0, math.inf, -1)
        return unbounded_cycle(gaining, ray) if goal.kind == "flow" else None

    def _cost_bound(self, claim: Solution, tolerance: float) -> tuple[Number, bool]:
        """The lower bound that the prices give, and whether it proves the flow cheapest."""
        (network, flow), prices, cost = self._as_routing(claim.answer), claim.answer.prices, claim.cost or 0
        if prices is None:
            return -math.inf, False
        exact = is_integer_and_linear(network, flow)
        excess = excess_over_bound(network, flow, prices, exact)
        if not excess or (exact and excess < 0.5):
            return cost, True
        return plain(cost - excess), not exact and excess <= tolerance * max(1, abs(cost))

    def _bounded_by_cut(self, claim: Solution, tolerance: float) -> Solution:
        answer, objective = claim.answer, claim.objective
        assert objective is not None
        found = None if answer.farkas_ray is None else goal_cut(self.network, answer.farkas_ray)
        if found is None:
            return graded(claim, math.inf, False, "a cut")
        cut, bound = found
        amounts = np.asarray(answer.flow), as_numbers([answer.amount])
        exact = self.network.has_integer_amounts and not self.has_share and all(map(is_integral, amounts))
        if not (bound == objective if exact else gap_between(objective, bound) <= max(tolerance, ROUNDING)):
            return graded(claim, plain(bound), False, "a cut")
        claim = replace(claim, cut=cut, explanation=explanations.of_goal(self.network, cut, objective))
        if not self.links.has_costs:
            return graded(claim, plain(bound), True, "a cut")
        if self.is_mip and answer.status == "optimal":
            return graded(claim, plain(bound), True, "a cut; that the cost is least is the MIP solver's own claim")
        _, cheapest = self._cost_bound(claim, tolerance)
        claim = graded(claim, plain(bound), cheapest, "a cut, and potentials for the cost")
        return claim if cheapest else replace(claim, explanation="the goal is met, but not provably at least cost")
