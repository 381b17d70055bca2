"""A power grid. The model's nodes are its buses, and its arcs its lines.

Powers are complex, in MW and MVAr; impedances and voltages are per unit, and angles in degrees.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netdsl.ir.arcs import Arcs
from netdsl.ir.graph import first_in_part
from netdsl.ir.model import OUTSIDE, Model
from netdsl.ir.numbers import Floats, Indices, Mask

Complexes = NDArray[Any]
LOADFLOWS = ("ac", "dc")
# The params that apply more of a MATPOWER case.
CASE_OPTIONS = ("reactive_limits", "dispatch")


class Buses(NamedTuple):
    """A `shunt` takes its real part and gives its imaginary part, at a voltage of 1.

    A reference bus holds its `voltage` and `angle`, unless a generator sets the voltage. Elsewhere they are a guess.
    """

    load: Complexes
    shunt: Complexes
    voltage: Floats
    angle: Floats
    is_reference: Mask
    in_service: Mask


class Generators(NamedTuple):
    """One that has a `voltage` holds its bus there, with whatever reactive power that takes. The others have NaN."""

    bus: Indices
    power: Complexes
    voltage: Floats
    in_service: Mask


class ReactiveRanges(NamedTuple):
    """The MVAr that each generator can make. A range that is not enforced still sets its share of what a bus makes."""

    lowest: Floats
    highest: Floats
    is_enforced: Mask

    @property
    def limits(self) -> Floats:
        return np.where(self.is_enforced, self[:2], [[-np.inf], [np.inf]])


class Lines(NamedTuple):
    """The pi model, behind an ideal transformer at the from end. `rating` is in MVA.

    A line without impedance is a switch, and has no charging, tap or shift.
    """

    impedance: Complexes
    charging: Floats
    tap: Floats
    shift: Floats
    rating: Floats
    in_service: Mask


class Voltages(NamedTuple):
    """A backend's answer about a grid, whose `flow` is the MW at each line's from end.

    Attributes
    ----------
    magnitude, angle : array
        For each bus, per unit and in degrees. They are NaN at a bus without supply.
    """

    magnitude: Floats
    angle: Floats


@dataclass(frozen=True, eq=False)
class Grid:
    """`bus_names` is empty, or has a name in words for each bus, which may be empty too."""

    buses: Buses
    generators: Generators
    lines: Lines
    base_mva: float = 100.0
    is_dc: bool = False
    reactive: ReactiveRanges = field(kw_only=True)
    bus_names: tuple[str, ...] = ()

    def closed_lines(self, arcs: Arcs) -> Mask:
        return self.lines.in_service & self.buses.in_service[arcs.tail] & self.buses.in_service[arcs.head]

    @property
    def is_running(self) -> Mask:
        return self.generators.in_service & self.buses.in_service[self.generators.bus]

    def as_exchanges(self, offers: Arcs) -> Arcs:
        """From the range and the cost of each generator's MW. One that is not running makes and costs nothing."""
        running, idle = np.flatnonzero(self.is_running), np.flatnonzero(~self.is_running)
        both = Arcs.concatenate([offers.take(running), Arcs.between(idle, idle, upper=0)])
        offers = both.take(np.argsort(np.append(running, idle)))
        return replace(offers, tail=np.full(len(offers), OUTSIDE), head=self.generators.bus)


def faults_of(lines: Lines, is_dc: bool) -> dict[str, Mask]:
    """What no load flow can take, and the lines of which it is true."""
    impedance, is_plain = lines.impedance, (lines.charging == 0) & (lines.tap == 1) & (lines.shift == 0)
    faults = {
        "a line with resistance needs a reactance in a DC model": is_dc & (impedance.imag == 0) & (impedance != 0),
        "a line without impedance is a switch, and has no charging, tap or shift": (impedance == 0) & ~is_plain,
    }
    return {fault: lines.in_service & found for fault, found in faults.items()}


@dataclass(frozen=True, eq=False)
class Operation:
    """What each bus is asked to do. Only islands with a source are live, and `lines` lists their closed lines.

    Each has a slack bus, which holds its voltage and angle and makes up the balance. `injection` is generation
    less load, and `voltage` is the set point where it `is_held`. The closed `switches` are not among the `lines`.
    The buses that they join share a voltage, and one stands for them as their `junction`: the slack bus, or the first.
    The last two columns are about the generators.
    """

    island: Indices
    is_live: Mask
    is_slack: Mask
    is_held: Mask
    voltage: Floats
    injection: Complexes
    lines: Indices
    switches: Indices
    junction: Indices
    is_running: Mask
    is_holding: Mask

    @staticmethod
    def of(grid: Grid, arcs: Arcs) -> Operation:
        buses, generators, count = grid.buses, grid.generators, len(grid.buses.load)
        is_closed, is_switch = grid.closed_lines(arcs), grid.lines.impedance == 0
        island, junction = (
            first_in_part(count, arcs.tail[chosen], arcs.head[chosen]) for chosen in (is_closed, is_closed & is_switch)
        )
        running, injection = grid.is_running, -buses.load
        holding = running & ~np.isnan(generators.voltage)
        np.add.at(injection, generators.bus[running], generators.power[running])

        # As in MATPOWER, an island without a reference takes its first bus that holds a voltage.
        is_slack, has_slack = np.zeros((2, count), dtype=bool)
        references = np.flatnonzero(buses.is_reference & buses.in_service)
        for candidates, part in (
            (references, junction),
            (generators.bus[holding], island),
            (generators.bus[running], island),
        ):
            if len(candidates := np.sort(candidates[~has_slack[island[candidates]]])):
                is_slack[candidates[np.unique(part[candidates], return_index=True)[1]]] = True
                has_slack[island[candidates]] = True
        leader = np.arange(count)
        leader[junction[is_slack]] = np.flatnonzero(is_slack)
        is_live, is_held, voltage = has_slack[island], is_slack.copy(), buses.voltage.copy()
        junction = np.where(is_live, leader[junction], np.arange(count))
        held = junction[generators.bus[holding]]
        is_held[held], voltage[held] = True, generators.voltage[holding]
        lines, switches = (np.flatnonzero(is_closed & is_live[arcs.tail] & kind) for kind in (~is_switch, is_switch))
        is_held, voltage = is_held[junction], voltage[junction]
        return Operation(
            island, is_live, is_slack, is_held, voltage, injection, lines, switches, junction, running, holding
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GridModel(Model):
    """A load flow, whose equations leave nothing to choose, or a dispatch. Neither has side constraints.

    In a dispatch each generator's MW are an exchange, no slack bus makes up the balance, and the ratings are limits.
    """

    subject = "buses and lines"

    side: None = None
    grid: Grid

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.side is not None:
            raise TypeError("a grid has no side constraints")

    @cached_property
    def operation(self) -> Operation:
        return Operation.of(self.grid, self.arcs)

    @property
    def is_dispatch(self) -> bool:
        return len(self.exchanges) > 0

    @property
    def in_service(self) -> Mask:
        return self.grid.closed_lines(self.arcs)

    @cached_property
    def captions(self) -> tuple[str, ...]:
        pairs = zip(self.nodes.names, self.grid.bus_names)
        return tuple(f"{bus} ({' '.join(name.split())})" if name else bus for bus, name in pairs) or self.nodes.names

    @property
    def caveats(self) -> list[str]:
        """Switches can join buses that are told to hold different things."""
        grid, operation, notes = self.grid, self.operation, super().caveats
        if not len(operation.switches):
            return notes
        holding, own = operation.is_holding & (not grid.is_dc), operation.voltage.copy()
        own[grid.generators.bus[holding]] = grid.generators.voltage[holding]
        other_angle = grid.buses.is_reference & (grid.buses.angle != grid.buses.angle[operation.junction])
        for quantity, differs in (("voltage", own != operation.voltage), ("angle", other_angle)):
            for bus in np.flatnonzero(differs)[:1]:
                notes.append(
                    f"bus {self.captions[bus]} does not hold its {quantity}: a switch joins it to one that does"
                )
        return notes

    def _family_features(self) -> dict[str, Any]:
        grid = self.grid
        return {
            "DC load flow" if grid.is_dc else "AC load flow": True,
            "switches": (grid.lines.in_service & (grid.lines.impedance == 0)).any(),
            "reactive limits": not grid.is_dc and (grid.reactive.is_enforced & self.operation.is_holding).any(),
            "dispatch": self.is_dispatch,
        }

    def relaxed(self) -> GridModel:
        return replace(self, expectations=())

    def with_only(self, arcs: Indices) -> GridModel:
        lines = Lines._make(column[arcs] for column in self.grid.lines)
        return replace(self, arcs=self.arcs.take(arcs), grid=replace(self.grid, lines=lines))
