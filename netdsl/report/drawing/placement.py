"""Chooses how a network's nodes are laid out, and fits them to the page."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netdsl.ir import Model
from netdsl.ir.numbers import Floats, Indices
from netdsl.report.drawing import coordinates, layered
from netdsl.report.drawing.layered import Pair
from netdsl.report.drawing.periods import NO_PERIOD, Timetable, timetable
from netdsl.report.drawing.stress import relaxed
from netdsl.report.families.style import Layout
from netdsl_grammar import NetError

MOST_NAMED_NODES = 130
# The height that a node needs for a name of one line.
ONE_LINE = 22
_LEAST_GAP, _PAGE, _TALLEST, _WIDEST = 45, 1100, 2600, 3200
# Beyond this, reading every name would take longer than the rest of the picture.
_MOST_READ_NAMES = 100_000


class Plan(NamedTuple):
    """What the whole model says about its layout. "auto" leaves layers or stress to the arcs that get drawn."""

    layout: Layout
    position: Floats
    table: Timetable | None = None

    def of(self, nodes: Indices) -> Plan:
        table = self.table and self.table._replace(row=self.table.row[nodes], column=self.table.column[nodes])
        return Plan(self.layout, self.position[nodes], table)


class Placement(NamedTuple):
    """In layers and periods, `room` is the height that each node has to itself, or 0 if it lacks the width."""

    layout: Layout
    places: Floats
    bends: dict[Pair, Floats]
    room: Floats


class Graph(NamedTuple):
    """The sign of each node's supply, and the pairs that arcs join. Crossings matter most on the `busy` ones."""

    supplies: Floats
    pairs: list[Pair]
    busy: list[Pair]


class Widths(NamedTuple):
    """Of the widest node with its name, of one with only its supply, and of the arcs' labels."""

    name: float
    supply: float
    label: float


def plan_for(model: Model, layout: Layout) -> Plan:
    position, table = model.nodes.position, None
    has_spots = not np.isnan(coordinates.in_unit_square(position)).all()
    if layout in ("plane", "geographic") and not has_spots:
        raise NetError.saying(f"the layout {layout} needs coordinates", "give at least two nodes `at [east, north]`")
    if layout == "geographic" and not coordinates.can_be_degrees(position):
        hint = "write `at [longitude, latitude]` in degrees, or choose the layout plane"
        raise NetError.saying("the nodes' coordinates are not all longitudes and latitudes", hint)
    # On a map, the periods of one place would all lie on one spot.
    is_free = not has_spots or 2 * len(np.unique(spots := coordinates.stated(position), axis=0)) <= len(spots)
    if layout == "periods" or (layout == "auto" and is_free and len(model.nodes) <= _MOST_READ_NAMES):
        table = timetable(model.nodes.names, model.arcs.tail, model.arcs.head)
    if layout == "periods" and table is None:
        raise NetError.saying("the layout periods needs indexed names", "name the nodes as in stock[place, week]")
    if table and (table.suits or layout == "periods"):
        layout = "periods"
    elif layout == "auto" and has_spots:
        layout = "geographic" if coordinates.seem_degrees(position) else "plane"
    if layout not in ("plane", "geographic"):
        return Plan(layout, np.broadcast_to(np.nan, position.shape), table if layout == "periods" else None)
    return Plan(layout, coordinates.mercator(position) if layout == "geographic" else position)


def placed(plan: Plan, graph: Graph, widths: Widths) -> Placement:
    count, (supplies, pairs, busy) = len(plan.position), graph
    if plan.table:
        return _in_periods(plan.table, graph, widths)
    if plan.layout in ("auto", "layered"):
        rank = layered.ranks(supplies, pairs)
        if plan.layout == "layered" or layered.suits(rank, pairs):
            return _in_layers(layered.ordered(rank, pairs + 2 * busy), count, widths)
    given, (tail, head) = coordinates.in_unit_square(plan.position), np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    places = relaxed(tail, head, given) if np.isnan(given).any() else given
    is_named, step = count <= MOST_NAMED_NODES, max(widths.name + widths.label + 54, 130)
    side = min(max(_PAGE, 170 * count**0.5 * is_named), (0.9 if count <= 12 else 1.3) * step * count**0.5 + 60)
    places = (places - places.min(axis=0)) * side / max(np.ptp(places, axis=0).max(), 1e-9)
    places = _spaced(_apart(places, 28)) if is_named else _apart(places, 3)
    return Placement("stress" if plan.layout == "auto" else plan.layout, places, {}, np.zeros(count))


def _in_layers(layers: layered.Layers, count: int, widths: Widths) -> Placement:
    is_node = np.arange(len(layers.rank)) < count
    share = np.where(is_node, 1, 0.45)
    crowd = np.bincount(layers.rank, share)[layers.rank]
    pitch = np.clip(800 / crowd.max(), 28, 110)
    # A layer too long for names is squeezed. Short ones spread out, which leaves room for labels between their arcs.
    tallest = pitch * crowd.max()
    tallest = tallest if tallest <= _TALLEST else pitch * crowd[pitch * crowd <= _TALLEST].max(initial=_PAGE / pitch)
    room = share * np.minimum(np.maximum(pitch, 0.7 * tallest / crowd * (pitch < 110)), tallest / crowd)
    height, gaps = layered.heights(layers, room), max(len(layers.members) - 1, 1)
    step = max(widths.name + widths.label + 54, 130)
    step = max(min(step, _PAGE / gaps), 0.8 * step, 340 / gaps, np.ptp(height) / (gaps + 0.5))
    step = min(step, _WIDEST / gaps)
    places = np.column_stack([step * layers.rank, height])
    bends = {pair: places[chain[1:-1]] for pair, chain in layers.chains.items()}
    bends |= {(right, left): points[::-1] for (left, right), points in bends.items()}
    return Placement("layered", places[:count], bends, room[:count] * (step > widths.name + 24))


def _in_periods(table: Timetable, graph: Graph, widths: Widths) -> Placement:
    """Where goods pass through tiers within a period, its column holds the tiers side by side."""
    supplies, pairs, busy = graph
    row, is_timed = np.unique(table.row, return_inverse=True)[1], table.column != NO_PERIOD
    column = np.searchsorted(np.unique(table.column[is_timed]), table.column)
    rows, columns = int(row.max()) + 1, int(column.max()) + 1
    routes, busy_routes = (
        list(dict.fromkeys((row[a], row[b]) for a, b in own if row[a] != row[b])) for own in (pairs, busy)
    )
    tier, level = layered.ranks(np.sign(np.bincount(row, supplies)), routes), np.arange(rows, dtype=float)
    if has_tiers := layered.suits(tier, routes):
        layers = layered.ordered(tier, routes + 2 * busy_routes)
        level = layered.heights(layers, 1 / np.bincount(layers.rank)[layers.rank])[:rows]
    # Nodes without a period stand above the table if they supply it, and otherwise below.
    outside = np.zeros(rows)
    outside[row[~is_timed]] = np.where(supplies[~is_timed] > 0, -1, 1)
    line = np.argsort(np.lexsort((tier, level.round(6), outside)))
    within = [(row[a], row[b]) for a, b in pairs if is_timed[a] and is_timed[b] and column[a] == column[b]]
    is_staggered = has_tiers and any(abs(line[a] - line[b]) > 1 for a, b in within)
    shift = np.searchsorted(np.unique(tier[row[is_timed]]), tier[row]) * is_staggered
    tiers = int(shift[is_timed].max(initial=0)) + 1
    pitch = min(np.clip(700 / rows, ONE_LINE, 130), _TALLEST / rows)
    # No arc runs from the last tier of a period to the first of the next, so these can stand closer.
    period = tiers - 0.5 * (tiers > 1)
    step = max(widths.supply + widths.label + 60, min(800 / (columns * period), 200), pitch * rows / 7 * (tiers > 1))
    step = min(step, _WIDEST / (columns * period))
    pitch = min(pitch, max(2.5 * step, ONE_LINE))
    across = step * (column * period + shift)
    for node in np.flatnonzero(~is_timed).tolist():
        others = [other for pair in pairs if node in pair for other in pair if is_timed[other]]
        across[node] = across[others].mean() if others else 0
    room = np.full(len(row), pitch * (step > widths.supply + 16))
    straight = [(a, b) for a, b in pairs if column[a] == column[b] and abs(shift[a] - shift[b]) == 1]
    bends = {pair: np.zeros((0, 2)) for a, b in straight if is_timed[a] and is_timed[b] for pair in ((a, b), (b, a))}
    return Placement("periods", np.column_stack([across, pitch * line[row]]), bends, room)


def _spaced(places: Floats) -> Floats:
    """Close nodes yield a little, so that an arc between them shows."""
    for _ in range(30):
        offset = places[:, None] - places
        distance = np.maximum(np.hypot(offset[..., 0], offset[..., 1]), 1e-9)
        places = places + (offset * (np.maximum(_LEAST_GAP - distance, 0) / distance / 3)[..., None]).sum(axis=1)
    return places


def _apart(places: Floats, gap: float) -> Floats:
    """Nodes that share a spot form a ring round it."""
    _, spot, crowd = np.unique(places.round(1), axis=0, return_inverse=True, return_counts=True)
    spot = spot.ravel()
    turn = 2 * np.pi * np.argsort(np.argsort(spot, kind="stable")) / crowd[spot]
    return places + gap * (crowd[spot] > 1)[:, None] * np.column_stack([np.cos(turn), np.sin(turn)])
