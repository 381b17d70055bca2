"""Solves a model as one or several programs, and gets the evidence for a failure from further ones."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from netdsl.backend import Answer, Options
from netdsl.ir import Arcs, Model, Nodes
from netdsl.ir.arcs import FAR
from netdsl.ir.numbers import Floats, as_floats, is_finite, largest, plain, sum_by
from netdsl_pulp import solvers
from netdsl_pulp.formulation import Formulation, Stretches
from netdsl_pulp.mesh import Mesh

_MOST_REFINEMENTS = 60


class Reference:
    def __init__(self, options: Options) -> None:
        self.options, self.method = options, options.method or solvers.DEFAULT

    def solve(self, model: Model) -> Answer:
        return self._least_cost(model) if model.goal.kind == "cost" else self._goal(model)

    def _run(self, formulation: Formulation) -> Answer:
        """An answer of "infeasible" means here that there is no optimum."""
        result = solvers.run(formulation.program, self.options)
        if result.status == "no optimum":
            return Answer("infeasible", self.method)
        if result.status == "stopped":
            return Answer("stopped", self.method)
        flow, prices = formulation.flow(result), formulation.prices(result)
        return Answer(result.status, self.method, flow, prices, bound=result.bound)

    def _least_cost(self, model: Model) -> Answer:
        links = model.links
        if not (links.curves or len(links.concave_kinks)):
            answer = self._run(Formulation(model))
            if answer.status != "infeasible":
                return answer
        found = self._any_flow(model)
        if found.flow is None:
            return found
        if (ray := self._ray(model)) is not None:
            unbounded = replace(found, status="unbounded", prices=None, ray=ray)
            if not links.curves or self.options.certify(model, unbounded).verified:
                return unbounded
        if links.curves:
            return self.options.first_proved(model, self._refinements(model, found))
        answer = self._run(Formulation(model))
        return replace(found, status="feasible", prices=None, bound=None) if answer.flow is None else answer

    def _any_flow(self, model: Model) -> Answer:
        """A feasible flow, or else the duals that show why there is none."""
        costless = model.without_costs()
        answer = self._run(Formulation(costless))
        if answer.status != "infeasible":
            return answer
        elastic = Formulation(costless, branches=False)
        elastic.make_elastic()
        result = solvers.run(elastic.program, self.options)
        return (
            replace(answer, barrier=elastic.prices(result))
            if result.status == "optimal"
            else Answer("stopped", self.method)
        )

    def _ray(self, model: Model, share: float | None = None) -> Floats | None:
        """The best circulation of at most one unit on the links without a limit, at their final slopes."""
        links, count = model.links, len(model.links)
        back, ahead = (links.far_slope(np.full(count, side)) for side in (-1.0, 1.0))
        back, ahead = (
            np.where(is_finite(bound), np.inf, np.where(np.abs(slope) < 1e-3 / FAR, 0, slope))
            for bound, slope in ((links.lower, back), (links.upper, ahead))
        )
        gain = -np.minimum(np.concatenate([back, ahead]), 0).sum()
        if not gain:
            return None
        way_link, sign = np.tile(np.arange(count), 2), np.repeat([-1.0, 1.0], count)
        cost = np.clip(np.concatenate([back, ahead]), -min(gain, FAR), 2 * min(gain, FAR)) / min(gain, FAR)
        tail, head = np.concatenate([links.head, links.tail]), np.concatenate([links.tail, links.head])
        ways = Arcs.between(tail, head, upper=1.0 * (cost < 2), cost=cost)
        capacity = np.append(np.where(is_finite(model.nodes.capacity), 0, np.inf), np.inf)
        formulation = Formulation(Model(Nodes.named(("",) * len(capacity), np.zeros(len(capacity)), capacity), ways))
        # With falling slopes, a link's two ways together could seem to gain.
        for link in np.flatnonzero(cost[:count] + cost[count:] < -1e-12).tolist():
            is_forward = formulation.program.column(0, 1, integer=True)
            formulation.program.row([*formulation.terms[link], (is_forward, 1)], "<=", 1)
            formulation.program.row([*formulation.terms[count + link], (is_forward, -1)], "<=", 0)
        if share is not None:
            for way in range(2 * count - 1):
                formulation.program.row([*formulation.terms[way], (formulation.terms[-1][0][0], -share)], "<=", 0)
        flow = self._run(formulation).flow
        return sum_by(way_link, sign * flow, count) if flow is not None and flow @ cost < 0 else None

    def _refinements(self, model: Model, found: Answer) -> Iterator[Answer]:
        """Secants give ever better flows, and tangents ever better bounds, on a mesh that follows the flow."""
        assert found.flow is not None
        links, flow, visited = model.links, as_floats(found.flow), list[Floats]()
        is_whole = links.integer[links.curved].all()
        width = np.full(len(links), (largest(flow) or 1) / 4)
        steepest, bound, cost = 1e9, -math.inf, math.inf
        yield replace(found, status="feasible", prices=None, bound=None)
        for refinement in range(1, _MOST_REFINEMENTS + 1):
            self.options.progress(f"refining secants and tangents: round {refinement}")
            mesh = Mesh(links, flow, width, steepest, visited)
            answer = self._on_mesh(model, mesh.tangents() if model.needs_branching and visited else mesh.secants())
            if answer.flow is None and model.needs_branching:
                answer, mesh.is_true_below = self._on_mesh(model, mesh.secants()), False
            if answer.flow is None:
                return
            last_flow, flow = flow, as_floats(answer.flow)
            last_cost, cost = cost, links.total_cost(flow)
            if model.needs_branching:
                if visited and mesh.is_true_below and answer.bound is not None:
                    bound = max(bound, answer.bound)
                answer = replace(answer, bound=bound)
                visited.append(flow)
            elif not is_whole and abs(last_cost - cost) <= 100 * self.options.tolerance * max(1, abs(cost)):
                yield replace(
                    answer, prices=self._on_mesh(model, mesh.tangents()).prices, statistics={"rounds": refinement}
                )
            # The secants' own duals can close the gap too, and for whole flows they are exact.
            if is_whole or model.needs_branching or abs(last_cost - cost) <= self.options.tolerance * max(1, abs(cost)):
                yield replace(answer, statistics={"rounds": refinement})
            # A flow that wanders along a flat cost must not drag its mesh ever wider.
            with np.errstate(invalid="ignore"):
                has_moved = ~(np.abs(links.rise(last_flow, flow)) <= 1e-12 * max(1, min(abs(cost), FAR)))
            width = np.maximum(width / 4, has_moved * np.abs(flow - last_flow) / 16)
            if answer.prices is not None and cost < math.inf:
                steepest = 1e3 * max(1, float(np.ptp(np.append(answer.prices.potential, 0))))

    def _on_mesh(self, model: Model, stretches: Stretches) -> Answer:
        return self._run(Formulation(model, stretches))

    def _goal(self, model: Model) -> Answer:
        goal, costless = model.goal, model.without_costs()
        if goal.has_share:
            answer = self._share(costless)
        else:
            answer = self._least_cost(costless.closed(-math.inf, math.inf, -1))
            answer = replace(
                answer, bound=None if answer.bound is None else -answer.bound, barrier=answer.barrier or answer.prices
            )
        if answer.flow is None:
            return answer
        amount = plain(answer.flow[-1])
        answer = replace(answer, flow=answer.flow[:-1], amount=amount, prices=None)
        if answer.status != "optimal" or not model.links.has_costs:
            return answer
        assert answer.flow is not None
        routing = self._least_cost(model.limited_to(goal.limit(answer.flow, amount)).closed(amount, amount))
        if routing.flow is None:
            return replace(answer, status="feasible")
        return replace(routing, flow=routing.flow[:-1], amount=amount, barrier=answer.barrier, bound=answer.bound)

    def _share(self, model: Model) -> Answer:
        """The LP in which the common limit on all arcs is a share of the amount, or is itself the objective."""
        goal = model.goal
        closed = model.closed(0, math.inf, -1) if goal.amount is None else model.closed(goal.amount, goal.amount)
        formulation = Formulation(closed, branches=model.needs_branching)
        program = formulation.program
        if goal.alpha is None:
            formulation.hold_to([(program.column(cost=1), 1)])
        else:
            formulation.hold_to([(formulation.terms[-1][0][0], goal.alpha)])
        answer = self._run(formulation)
        if answer.status == "infeasible":
            ray = None if goal.alpha is None else self._ray(closed, goal.alpha)
            if ray is None:
                return self._any_flow(closed)
            return Answer("unbounded", self.method, np.zeros(len(closed.links)), ray=ray)
        bound = None if answer.bound is None else -answer.bound if goal.amount is None else answer.bound / goal.amount
        return replace(answer, barrier=answer.prices, bound=bound)
