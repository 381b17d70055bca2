"""Outages of lines, by superposition: the lost line's flow is sent by other ways, on top of the base flows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netdsl.analysis.cuts import Sides, cuts
from netdsl.analysis.outages.circuit import GROUND, Circuit, Method, Transfer, exact_factors, local_factors
from netdsl.analysis.outages.ratings import Ratings
from netdsl.analysis.outages.results import MOST_BUSES_LISTED, CutOff, Outage, most_disturbed
from netdsl.ir import Model, Solution
from netdsl.ir.numbers import Floats, Indices, Mask, as_floats
from netdsl_grammar import NetError, suggestion

METHODS: dict[str, Method] = {"factors": exact_factors, "local": local_factors}
# MW below this are rounding error.
_DUST = 1e-7


def check_method(model: Model, method: str) -> None:
    assert model.grid is not None
    if method not in METHODS:
        hint = suggestion(method, METHODS) or f"the methods are: {', '.join(METHODS)}"
        raise NetError.saying(f"there is no method {method} for the outages of a grid", hint)
    lines, live = model.grid.lines, model.operation.lines
    reactance = (lines.impedance.imag * lines.tap)[live]
    for line in live[reactance == 0]:
        message = f"distribution factors need a reactance on every line, and {model.link_name(line)} has none"
        raise NetError.saying(message, file=model.arcs.where(line))
    for line in live[(reactance < 0) & (method == "local")]:
        message = f"the method local does not handle negative reactances, as on {model.link_name(line)}"
        raise NetError.saying(message, "the default method does", model.arcs.where(line))


class _Plan(NamedTuple):
    """The transfer that stands for an outage, and for a bridge, the buses beyond it."""

    transfer: Transfer
    beyond: Mask | None = None
    is_dark: bool = False


@dataclass(frozen=True, eq=False)
class GridStudy:
    """`sources` lists the buses with a running generator, in the order in which an island picks its slack bus."""

    model: Model
    method: Method
    circuit: Circuit
    ratings: Ratings
    flow: Floats
    generation: Floats
    sources: Indices
    bridges: dict[int, int]
    sides: Sides
    disturbed: int

    @staticmethod
    def of(base: Solution, method: str, disturbed: int) -> GridStudy:
        model, power = base.model, base.power
        assert model.grid is not None and power is not None
        found, generators = cuts(model), model.grid.generators
        sources = np.unique(generators.bus[generators.in_service])
        return GridStudy(
            model=model,
            method=METHODS[method],
            circuit=Circuit.of(model),
            ratings=Ratings.of(power, model.grid.lines.rating),
            flow=as_floats(power.from_end.real.copy()),
            generation=power.generation.real,
            sources=sources[np.argsort(~model.operation.is_held[sources], kind="stable")],
            bridges={line: at for at, line in enumerate(found.bridges.tolist())},
            sides=found.bridge_sides,
            disturbed=disturbed,
        )

    def flow_of(self, arc: int) -> float:
        return float(self.flow[arc])

    def screen(self, arcs: Indices) -> list[Outage]:
        plans = list(map(self._plan, arcs.tolist()))
        shares = self.method(self.circuit, [plan.transfer for plan in plans])
        return list(map(self._outage, arcs.tolist(), plans, shares))

    def _plan(self, line: int) -> _Plan:
        circuit, operation, arcs = self.circuit, self.model.operation, self.model.arcs
        detour = Transfer(circuit.tail[line], circuit.head[line], line)
        if line not in self.bridges:
            return _Plan(detour)
        beyond = np.zeros(len(self.model.nodes), dtype=bool)
        beyond[self.sides.nodes(self.bridges[line])] = True
        if operation.is_slack[beyond].any():
            rest = (operation.island == operation.island[arcs.tail[line]]) & ~beyond
            if operation.is_slack[rest].any():
                # The ground closes a loop, so the slack buses on either side make up the difference.
                return _Plan(detour, beyond)
            beyond = rest
        # Once its new slack bus supplies what the bridge brought, the bridge is idle and may as well stay.
        sources, feeds_it = self.sources[beyond[self.sources]], beyond[arcs.head[line]]
        slack = circuit.node[sources[0]] if len(sources) else detour.sink if feeds_it else detour.source
        return _Plan(Transfer(slack, GROUND) if feeds_it else Transfer(GROUND, slack), beyond, not len(sources))

    def _outage(self, line: int, plan: _Plan, shares: Floats | None) -> Outage:
        flow, cut_off = self.flow_of(line), self._cut_off(plan)
        if shares is None:
            return Outage(line, flow, "stopped", explanation="the reactances cancel out", cut_off=cut_off)
        after, dead = self.flow + flow * shares, np.array([line])
        if plan.is_dark and plan.beyond is not None:
            dead = np.append(np.flatnonzero(plan.beyond[self.model.arcs.tail]), line)
        after[dead] = 0
        overloads, old_overloads, added = self.ratings.exceeded(after, dead)
        at_risk = added + (abs(flow) if cut_off else 0)
        return Outage(
            line,
            flow,
            "optimal",
            loss=at_risk if at_risk > _DUST else 0,
            disturbed=most_disturbed(self.flow, after, line, self.disturbed),
            overloads=overloads,
            old_overloads=old_overloads,
            cut_off=cut_off,
        )

    def _cut_off(self, plan: _Plan) -> CutOff | None:
        if plan.beyond is None:
            return None
        assert self.model.grid is not None
        buses = np.flatnonzero(plan.beyond)
        load, generation = self.model.grid.buses.load.real[buses].sum(), self.generation[buses].sum()
        return CutOff(
            len(buses), tuple(buses[:MOST_BUSES_LISTED].tolist()), float(load), float(generation), plan.is_dark
        )
