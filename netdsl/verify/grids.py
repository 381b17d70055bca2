"""The certificate of a load flow: at these voltages, power balances at every bus."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from netdsl.ir import GridModel, Solution
from netdsl.ir.graph import first_in_part
from netdsl.ir.grid import Operation
from netdsl.ir.numbers import Floats, counted, show, sum_by
from netdsl.ir.power import Power
from netdsl.verify.grading import listed, rejected


class GridVerifier:
    def __init__(self, model: GridModel) -> None:
        self.model, self.grid, self.names, self.operation = model, model.grid, model.captions, _operation(model)

    def valued(self, claim: Solution) -> Solution:
        return claim

    def certify(self, claim: Solution, tolerance: float) -> Solution:
        """`tolerance` is the mismatch that a bus may have, per unit. An answer that stopped shows how far it came."""
        voltages, names, unit = claim.answer.voltages, self.names, "MW" if self.grid.is_dc else "MVA"
        if voltages is None or any(part.shape != (len(names),) for part in voltages):
            if claim.status != "stopped":
                return rejected(claim, "it has no voltages")
            return replace(claim, certificate="none", explanation="the solver found no voltages that fit the equations")
        dispatched = self._dispatched(claim)
        power = Power(self.model, voltages, self.operation, dispatched)
        mismatch, allowance = self._mismatch(power, dispatched), self._allowance(tolerance)
        if claim.status == "stopped" or (mismatch > allowance).any():
            worst = np.argsort(-mismatch, kind="stable")[: max(1, min(5, np.count_nonzero(mismatch > allowance)))]
            buses = listed(worst, lambda bus: f"{names[bus]} ({mismatch[bus]:.3g} {unit})")
            if claim.status != "stopped":
                return rejected(claim, f"power does not balance at the buses {buses}")
            explanation = f"the load flow did not converge; the worst buses are {buses}"
            return replace(claim, certificate="none", explanation=explanation)
        if fault := self._missed_set_point(power, allowance) or self._misstated_flow(
            claim.answer.flow, power, allowance
        ):
            return rejected(claim, fault)
        # Less than a watt is rounding error.
        most = mismatch.max(initial=0)
        evidence = "the power balance at every bus" + (f", to {most:.1g} {unit}" if most > 1e-6 else "")
        notes = (*claim.notes, *self._doubts(power, allowance))
        return replace(
            claim,
            notes=notes,
            status="optimal",
            verified=True,
            certificate=evidence,
            explanation=self._unsupplied(power),
        )

    def _dispatched(self, claim: Solution) -> Floats:
        """The MW that the answer chooses for each generator."""
        return np.zeros(len(self.grid.generators.bus))

    def _allowance(self, tolerance: float) -> Floats:
        """Beside the tolerance, a bus may be off by the rounding error of its admittances."""
        live, arcs, impedance = self.operation.lines, self.model.arcs, self.grid.lines.impedance
        admittance = np.tile(1 / np.abs(impedance.imag[live] if self.grid.is_dc else impedance[live]), 2)
        junction = self.operation.junction
        at_junction = sum_by(junction[np.concatenate([arcs.tail[live], arcs.head[live]])], admittance, len(self.names))
        return self.grid.base_mva * (tolerance + 1e-14 * at_junction[junction])

    def _mismatch(self, power: Power, dispatched: Floats) -> Floats:
        operation = self.operation
        lacking = power.injection - operation.injection - sum_by(self.grid.generators.bus, dispatched, len(self.names))
        reactive = np.where(operation.is_held | self.grid.is_dc, 0, lacking.imag)
        must_balance = operation.is_live & (~operation.is_slack | bool(len(self.model.exchanges)))
        mismatch = np.where(must_balance, np.sqrt(lacking.real**2 + reactive**2), 0)
        return np.where(np.isnan(mismatch), np.inf, mismatch)

    def _missed_set_point(self, power: Power, allowance: Floats) -> str | None:
        operation = self.operation
        for bus in np.flatnonzero(operation.is_slack & ~(np.abs(power.angle - self.grid.buses.angle) <= 1e-9)):
            return f"the slack bus {self.names[bus]} is at {power.angle[bus]} degrees"
        tail, head = self.model.arcs.tail[operation.switches], self.model.arcs.head[operation.switches]
        apart = np.abs(power.angle[tail] - power.angle[head]) + np.abs(power.voltage[tail] - power.voltage[head])
        for switch in operation.switches[~(apart <= 1e-9)]:
            return f"the ends of the switch {self.model.link_name(switch)} are at different voltages"
        if self.grid.is_dc:
            return None
        rise = np.where(operation.is_held, power.voltage - operation.voltage, 0)
        for bus in np.flatnonzero(operation.is_live & ~(power.voltage > 0) | operation.is_slack & (abs(rise) > 1e-10)):
            return f"bus {self.names[bus]} is at a voltage of {power.voltage[bus]}"
        return self._missed_limit(power, rise, allowance)

    def _missed_limit(self, power: Power, rise: Floats, allowance: Floats) -> str | None:
        """A voltage may sag only if its generators give all that they can, and rise only if they take all."""
        if not (self.grid.reactive.is_enforced.any() or np.abs(rise).max() > 1e-10):
            return None
        bus, made, ranges = self.grid.generators.bus, power.output.imag, self.grid.reactive
        lowest = np.where(ranges.is_enforced, ranges.lowest, -np.inf)
        highest = np.where(ranges.is_enforced, ranges.highest, np.inf)
        least = np.where(rise[bus] < -1e-10, highest, lowest) - allowance[bus]
        most = np.where(rise[bus] > 1e-10, lowest, highest) + allowance[bus]
        is_bound = self.operation.is_holding & ~self.operation.is_slack[self.operation.junction[bus]]
        for unit in np.flatnonzero(is_bound & ~((least <= made) & (made <= most))):
            at = f"bus {self.names[bus[unit]]} is at a voltage of {power.voltage[bus[unit]]}"
            return (
                f"{at}, where a generator with the limits {lowest[unit]:g}..{highest[unit]:g} makes {made[unit]:g} MVAr"
            )
        return None

    def _doubts(self, power: Power, allowance: Floats) -> Iterator[str]:
        for bus in np.flatnonzero((power.voltage < 0.5) | (power.voltage > 2))[:1]:
            yield f"bus {self.names[bus]} is at {power.voltage[bus]:.3g} per unit, where no grid runs: check the data"
        if self.grid.is_dc or np.isinf(self.grid.reactive[:2]).all():
            return
        hosts, made, (lowest, highest, is_enforced) = self.grid.generators.bus, power.output.imag, self.grid.reactive
        excess = np.where(self.operation.is_holding, np.maximum(lowest - made, made - highest), 0)
        remedies = {
            "--set reactive_limits=1 enforces them, except at a slack bus": ~is_enforced,
            "they are not enforced at a slack bus": is_enforced,
        }
        for remedy, is_meant in remedies.items():
            if len(outside := np.flatnonzero(is_meant & (excess > allowance[hosts]))):
                worst = outside[np.argmax(excess[outside])]
                by = f"by up to {excess[worst]:.4g} MVAr, at bus {self.names[hosts[worst]]}"
                yield f"warning: {counted(len(outside), 'generators')} outside the reactive limits, {by}; {remedy}"

    def _misstated_flow(self, flow: Floats | None, power: Power, allowance: Floats) -> str | None:
        if flow is None or flow.shape != (len(self.model.arcs) + len(self.model.exchanges),):
            return "it has no flows"
        flow = flow[: len(self.model.arcs)]
        for line in np.flatnonzero(~(np.abs(flow - power.from_end.real) <= allowance[self.model.arcs.tail])):
            return f"{self.model.link_name(line)} carries {show(power.from_end.real[line])} MW, not {flow[line]}"
        return None

    def _unsupplied(self, power: Power) -> str | None:
        def island(number: int) -> str:
            buses = power.unsupplied[number]
            load = show(self.grid.buses.load.real[buses].sum())
            return f"{{{listed(buses, self.names.__getitem__)}}} with {load} MW of load"

        islands = listed(np.arange(len(power.unsupplied)), island, "; ")
        return f"no source feeds the buses {islands}" if islands else None


def _operation(model: GridModel) -> Operation:
    """What each bus is asked to do, read from the stated buses, generators and lines."""
    buses, generators, arcs, count = model.grid.buses, model.grid.generators, model.arcs, len(model.nodes)
    is_closed = model.grid.lines.in_service & buses.in_service[arcs.tail] & buses.in_service[arcs.head]
    island = first_in_part(count, arcs.tail[is_closed], arcs.head[is_closed])
    running = generators.in_service & buses.in_service[generators.bus]
    bus, power, set_point = generators.bus[running], generators.power[running], generators.voltage[running]
    injection = np.bincount(bus, power.real, count) + 1j * np.bincount(bus, power.imag, count) - buses.load
    holds = ~np.isnan(set_point)

    # An island's slack buses are its references, or else its first bus that holds a voltage, or else that generates.
    standing = np.full(count, 3)
    standing[bus], standing[bus[holds]], standing[buses.is_reference & buses.in_service] = 2, 1, 0
    rank, best = standing * count + np.arange(count), np.full(count, 3 * count)
    np.minimum.at(best, island, rank)
    is_live = best[island] < 3 * count
    is_eligible = is_live & ((standing == 0) | (rank == best[island]))

    # Of the buses that switches join, only the first can be a slack bus.
    is_switch = is_closed & is_live[arcs.tail] & (model.grid.lines.impedance == 0)
    joined, first = first_in_part(count, arcs.tail[is_switch], arcs.head[is_switch]), np.full(count, 2 * count)
    np.minimum.at(first, joined, np.arange(count) + count * ~is_eligible)
    junction = first[joined] % count
    is_slack = is_eligible & (junction == np.arange(count))
    is_held, voltage = is_slack.copy(), np.array(buses.voltage)
    is_held[junction[bus[holds]]], voltage[junction[bus[holds]]] = True, set_point[holds]
    lines, switches = (np.flatnonzero(is_closed & is_live[arcs.tail] & kind) for kind in (~is_switch, is_switch))
    is_held, voltage, holding = is_held[junction], voltage[junction], running & ~np.isnan(generators.voltage)
    return Operation(
        island, is_live, is_slack, is_held, voltage, injection, lines, switches, junction, running, holding
    )
