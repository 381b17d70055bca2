"""What the colours, widths and words on a network stand for."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from netdsl.ir import Model, Solution
from netdsl.ir.numbers import Floats, Indices, Mask, as_floats, largest
from netdsl.report.drawing.frame import Key
from netdsl.report.drawing.periods import split
from netdsl.report.drawing.scene import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE,
    PINK,
    SKY,
    SLATE,
    VERMILION,
    WHITE,
    WINE,
    YELLOW,
    figure,
    legible,
)
from netdsl.report.families.style import NetworkStyle

IDLE, OPEN_LINE = Key("no flow", GREY, "dashes", 1), Key("out of service", GREY, "dashes", 1)
_CLOSED, _OPEN_BUT_IDLE = Key("closed", GREY, "dashes", 1), Key("open, no flow", SLATE, width=1.5)
_CLOSED_NODE, _OPEN_NODE = Key("closed node", "#d9d9d9", "node"), Key("opened node", "#bfe8d3", "node")
_BANDS = (("under 50%", SKY), ("50 to 80%", BLUE), ("80 to 100%", ORANGE), ("over 100%", WINE))
_TOUR_COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, VERMILION)
_SOURCE, _SINK, _EXHAUSTED = "#cfe6f7", "#f6cfa8", "#eaa6cc"
_SHORTAGES = (YELLOW, "#9fdcbf", "#c9b8f0", "#8fd3e8", "#d8c7a0")


class Meaning:
    """Columns over the model's arcs and nodes. Words are made only for those that get drawn."""

    def __init__(self, solution: Solution, style: NetworkStyle) -> None:
        self.model, self.style, arcs, flow = solution.model, style, solution.model.arcs, solution.flow
        self.cut, self.cycle, self.vehicles = solution.cut, solution.cycle, style.vehicles
        self.loading = style.loading if style.loading is not None and np.isfinite(style.loading).any() else None
        supply = np.nan_to_num(as_floats(style.supply))
        self.supply = np.where(np.abs(supply) > style.supply_dust * largest(supply), supply, 0)
        self.has_flow = flow is not None
        # Until there is a solution, a supply that the solver chooses is a range.
        self.least = self.most = self.supply
        if not self.has_flow and solution.power is None:
            self.least, self.most = _supply_ranges(self.model)
        self.flow = np.zeros(len(arcs)) if flow is None else np.nan_to_num(as_floats(flow))
        self.amount = np.abs(self.flow)
        # However small, a flow that opens an arc is no rounding error.
        self.amount[self.amount <= style.flow_dust * largest(self.amount) * (not self.model.has_switches)] = 0
        self.is_used: Mask = (self.amount > 0) | (False if self.vehicles is None else self.vehicles > 0)
        self.is_marked, self.is_reversed = np.zeros(len(arcs), dtype=bool), (self.flow < 0) & self.is_used
        self.cuts = solution.shortages or ((self.cut,) if self.cut else ())
        for evidence in self.cuts or filter(None, [self.cycle]):
            self.is_marked[evidence.links[evidence.links < len(arcs)]] = True
        for link, entry in zip(self.cycle.links, self.cycle.nodes) if self.cycle else ():
            if link < len(arcs):
                self.is_reversed[link] = arcs.tail[link] != entry
        self.tail: Indices = np.where(self.is_reversed, arcs.head, arcs.tail)
        self.head: Indices = np.where(self.is_reversed, arcs.tail, arcs.head)
        self.limit = np.where(self.is_reversed, -as_floats(arcs.lower), as_floats(arcs.upper))
        self.in_service = self.model.in_service
        # For each arc and node that the solver could close, whether it is open.
        self.open_arcs, self.open_nodes = dict[int, bool](), dict[int, bool]()
        if self.model.has_switches and (used := solution.used):
            switched, nodes = (
                np.flatnonzero(np.isin(arcs.first_way, self.model.switches.arcs)),
                self.model.switches.nodes,
            )
            self.open_arcs = dict(zip(switched.tolist(), used.arcs[switched].tolist()))
            self.open_nodes = dict(zip(nodes.tolist(), used.nodes[nodes].tolist()))

    @cached_property
    def ranked(self) -> Indices:
        """The arcs, from the one that most needs to be seen."""
        weight = self.amount / (largest(self.amount) or 1) + self.is_used + 8 * self.is_marked
        weight += 0 if self.loading is None else 2 * (self.loading > 1)
        weight += 0 if self.vehicles is None else 2 * (self.vehicles > 0)
        return np.argsort(-weight, kind="stable")

    @property
    def mark(self) -> Key:
        cut = "limiting cut" if self.model.goal.has_share else "minimum cut"
        text = "cycle without limit" if self.cycle else cut if self.has_flow else "blocking cut"
        return Key(text, YELLOW, width=10)

    @cached_property
    def _tours(self) -> dict[int, list[Key]]:
        keys = dict[int, list[Key]]()
        for number, tour in enumerate(sorted(self.style.tours, key=lambda tour: -tour.vehicles)):
            text = f"tour {number + 1}: {tour.vehicles:,} vehicle" + "s" * (tour.vehicles != 1)
            key = Key(text, _TOUR_COLOURS[number]) if number < len(_TOUR_COLOURS) else Key("other tours", INK)
            for arc in tour.arcs:
                keys[arc] = list(dict.fromkeys([*keys.get(arc, []), key]))
        return keys

    def arc_keys(self, arc: int) -> list[Key]:
        """One for each line that is drawn: an arc has several if tours share it."""
        if not self.in_service[arc]:
            return [OPEN_LINE]
        if not self.has_flow:
            return [Key("arc", SLATE, width=1.5)]
        if not self.is_used[arc]:
            return [IDLE if arc not in self.open_arcs else _OPEN_BUT_IDLE if self.open_arcs[arc] else _CLOSED]
        if self.vehicles is not None:
            other = Key("vehicles on no tour", WINE) if self._tours else Key("vehicles", BLUE)
            return self._tours.get(arc) or [other if self.vehicles[arc] > 0 else Key("load without a vehicle", GREY)]
        if self.loading is not None:
            if np.isnan(share := self.loading[arc]):
                return [Key(f"no {self.style.limit}", GREY)]
            band, colour = _BANDS[int(np.searchsorted([0.5, 0.8, 1 + 1e-9], share, "right"))]
            return [Key(f"{band} of {self.style.limit}", colour)]
        is_full = self.amount[arc] >= self.limit[arc] * (1 - 1e-7)
        return [Key("saturated", ORANGE) if is_full else Key("flow", BLUE)]

    def _arc_name(self, arc: int) -> str:
        """Without its indices, if the names of its ends give them all."""
        label, names = self.model.arcs.label[arc], self.model.nodes.names
        word, indices = split("" if label is None else str(label))
        ends = (names[self.tail[arc]], names[self.head[arc]])
        is_implied = set(indices) <= {part for end in ends for part in (end, *split(end)[1])}
        return legible(word if is_implied else str(label), 16)

    def arc_label(self, arc: int) -> str:
        arcs, limit = self.model.arcs, self.limit[arc]
        name = self._arc_name(arc)
        if self.has_flow and not self.is_used[arc]:
            return name
        if self.vehicles is not None and self.vehicles[arc] > 0:
            facts = f"{figure(self.amount[arc])} in {figure(self.vehicles[arc])}"
        elif self.has_flow:
            facts = figure(self.amount[arc]) + (f" / {figure(limit)}" if limit < np.inf else "")
        else:
            lower, cost = float(arcs.lower[arc]), float(arcs.cost[arc])
            facts = f"≥ {figure(lower)} " * (lower > 0) + f"≤ {figure(limit)}" * bool(limit < np.inf)
            facts += f" @ {figure(cost)}" * bool(cost and not self.cut)
            facts += f" + {figure(float(arcs.fixed_cost[arc]))}" * bool(arcs.fixed_cost[arc] and not self.cut)
        facts += f" ×{arcs.gain[arc]:g}" * bool(arcs.gain[arc] != 1)
        return ": ".join(filter(None, (name, facts.strip())))

    def arc_tip(self, arc: int) -> str:
        facts = {
            "flow": self.flow[arc] if self.has_flow else np.nan,
            "capacity": self.limit[arc],
            "gain": self.model.arcs.gain[arc] if self.model.arcs.has_gains else np.nan,
            "cost": float(self.model.arcs.cost[arc]) or np.nan,
            "fixed cost": float(self.model.arcs.fixed_cost[arc]) or np.nan,
            "lower if used": float(self.model.arcs.lower_if_used[arc]) or np.nan,
            "loading": np.nan if self.loading is None else self.loading[arc],
            "vehicles": np.nan if self.vehicles is None else self.vehicles[arc],
        }
        known = [f"{what} {value:.7g}" for what, value in facts.items() if np.isfinite(value)]
        return ", ".join([legible(self.model.link_name(arc), 180), *known])

    @cached_property
    def _cut_sides(self) -> dict[int, Key]:
        """A side that holds every node tells nothing."""
        keys = dict[int, Key]()
        for place, cut in enumerate(self.cuts):
            key = Key(f"{'sending' if cut.sends else 'receiving'} side of the cut", YELLOW, "node")
            if len(self.cuts) > 1:
                key = Key(f"({place + 1}) {figure(cut.short)} short", _SHORTAGES[place % len(_SHORTAGES)], "node")
            keys |= dict.fromkeys(cut.nodes.tolist() if len(cut.nodes) < len(self.model.nodes) else (), key)
        return keys

    @cached_property
    def _exhausted(self) -> set[int]:
        """The nodes whose range of supply or demand is part of a cut."""
        links, ranges = self.model.links, [cut.links[cut.links >= len(self.model.arcs)] for cut in self.cuts]
        return {node for own in ranges for ends in (links.tail, links.head) for node in ends[own].tolist()}

    def node_key(self, node: int) -> Key:
        if any(node in cut.full_nodes for cut in self.cuts):
            return Key("node at its capacity", ORANGE, "node")
        if node in self._exhausted:
            return Key("supply or demand at its limit", _EXHAUSTED, "node")
        if node in self._cut_sides:
            return self._cut_sides[node]
        if node in self.open_nodes:
            return _OPEN_NODE if self.open_nodes[node] else _CLOSED_NODE
        if self.least[node] < 0 < self.most[node]:
            return Key("supply or demand", PALE, "node")
        if self.least[node] or self.most[node]:
            return Key("supply (+)", _SOURCE, "node") if self.most[node] > 0 else Key("demand (−)", _SINK, "node")
        return Key("", WHITE, "node")

    def node_label(self, node: int) -> str:
        if not self.open_nodes.get(node, True):
            return "closed"
        least, most = self.least[node], self.most[node]
        if least < 0 < most:
            return f"−{figure(-least)}..+{figure(most)}"
        low, high = map(figure, sorted([abs(least), abs(most)]))
        return ("+" if most > 0 else "−") + (low if least == most else f"({low}..{high})") if least or most else ""

    @property
    def how_to_read(self) -> str:
        """What the labels on the arcs say."""
        return self._about_labels + " A gain follows ×." * self.model.arcs.has_gains

    @property
    def _about_labels(self) -> str:
        if not self.has_flow:
            fixed = " + the fixed cost" * bool(self.model.arcs.fixed_cost.any())
            return "Labels give bounds" + ("." if self.cut else f", and @ the cost per unit{fixed}.")
        if self.vehicles is not None:
            return "Labels give the load, and in how many vehicles."
        has_limits = (self.limit[self.is_used] < np.inf).any()
        return f"Labels give {self.style.unit or 'flow' + ' / capacity' * bool(has_limits)}."


def _supply_ranges(model: Model) -> tuple[Floats, Floats]:
    """The least and the most net outflow of each node, of all commodities together."""
    least = as_floats(model.with_outside(model.fixed_supply)).copy()
    most, links, chosen = least.copy(), model.links, slice(len(model.arcs), None)
    tail, head, lower, upper = links.tail[chosen], links.head[chosen], links.lower[chosen], links.upper[chosen]
    for bound, enters, leaves in ((least, lower, upper), (most, upper, lower)):
        np.add.at(bound, head, as_floats(enters))
        np.subtract.at(bound, tail, as_floats(leaves))
    return least[:-1], most[:-1]
