"""Puts loads back on shortest paths, on which granted room is free and each further vehicle has a price."""

from __future__ import annotations

import math

import numpy as np

from netdsl_native.fleet.dice import below, uniform
from netdsl_native.fleet.frontier import Frontier, nearest, reach, start_at
from netdsl_native.fleet.plan import QUEUED, UNSERVED, Fleet, Journal, Loads, has_space, shift
from netdsl_native.fleet.roads import BALANCES, UNSPLIT, Roads, Terms
from netdsl_native.kernels import Array, kernel

_MOST_SPLITS, _RIVALS = 6, 3
# Chances that vehicles are offered at a discount, and that those which the ruin has emptied are charged for.
_DISCOUNTS, _REGRETS = 0.25, 0.6


@kernel
def set_prices(
    terms: Terms, fleet: Fleet, old_vehicles: Array, granted: Array, price: Array,
    dice: Array, typical: float, is_stuck: bool,
) -> None:  # fmt: skip
    """Guesses what vehicles will cost, differently for each move.

    The reduced cost knows where vehicles return empty, but is too low for a tour that does not exist yet, so it is
    mixed with the plain cost. A discount stands for the loads that will follow and share the vehicle.
    """
    trust, noise = uniform(dice), 0.5 * uniform(dice) ** 2
    markup = 1.5 * uniform(dice) if uniform(dice) < _DISCOUNTS else 1 + uniform(dice)
    regret = uniform(dice) if uniform(dice) < _REGRETS else 0.0
    # While some sink cannot be served, the cheapest ways may be what stands in its way.
    caprice = typical * (10 * uniform(dice) ** 4 if is_stuck else 0.01)
    for arc in terms.coupled:
        vehicles, reduced, luck = fleet.vehicles[arc], max(fleet.reduced[arc], 0.0), uniform(dice)
        guess = trust * reduced + (1 - trust) * terms.cost[arc]
        price[arc] = markup * guess * (1 + noise * (2 * luck - 1)) + caprice * luck
        if vehicles < old_vehicles[arc]:
            # Or the load would come straight back.
            price[arc] += 10 * typical
        elif vehicles == old_vehicles[arc] and fleet.needed[arc] < vehicles and regret * reduced > 0:
            vehicles, price[arc] = fleet.needed[arc], regret * reduced
        granted[arc] = vehicles * terms.carries[arc]


@kernel
def next_sink(journal: Journal, surplus: Array, dice: Array, favours_large: bool) -> int:
    """Takes a sink off the queue at random, or the one that lacks most among a few."""
    queue, count = journal.queue, journal.lengths[QUEUED]
    chosen = below(dice, count)
    for _ in range(_RIVALS * favours_large):
        rival = below(dice, count)
        if surplus[queue[rival]] < surplus[queue[chosen]]:
            chosen = rival
    sink = int(queue[chosen])
    queue[chosen], journal.lengths[QUEUED] = queue[count - 1], count - 1
    return sink


@kernel
def serve(
    roads: Roads, loads: Loads, journal: Journal, frontier: Frontier,
    granted: Array, price: Array, kinds: Array, sink: int, sliver: float,
) -> None:  # fmt: skip
    """Brings a sink what it lacks. Spare room is worth a split if it holds the share `sliver` of that."""
    layer, end = divmod(sink, len(frontier.distance))
    load, surplus, rules, splits = loads.load, loads.surplus, loads.rule_row[layer], 0
    while surplus[sink] < 0 and has_space(journal, len(load)):
        wanted = -surplus[sink]
        least = wanted if kinds[layer] == UNSPLIT or splits >= _MOST_SPLITS else sliver * wanted
        source = _nearest_source(roads, loads, frontier, granted, price, layer, kinds[layer], end, wanted, least)
        if source < 0:
            return
        amount, node = min(wanted, surplus[sink - end + source]), source
        while node != end:
            arc = frontier.via[node]
            if arc < 0:
                amount, node = min(amount, loads.flow[layer * len(load) + ~arc]), roads.tail[~arc]
            else:
                spare = granted[arc] - load[arc]
                room = min(loads.limit[arc] - load[arc], loads.rule_room[rules + arc])
                amount, node = min(amount, room, spare if spare >= least else math.inf), roads.head[arc]
        node = source
        while node != end:
            way = frontier.via[node]
            arc, node = (way, roads.head[way]) if way >= 0 else (~way, roads.tail[~way])
            shift(loads, journal, layer, arc, amount if way >= 0 else -amount)
            if load[arc] > granted[arc]:
                granted[arc] = np.ceil(load[arc] / loads.carries[arc]) * loads.carries[arc]
        surplus[sink - end + source] -= amount
        surplus[sink] += amount
        loads.totals[UNSERVED] -= amount
        splits += 1


@kernel
def _nearest_source(
    roads: Roads, loads: Loads, frontier: Frontier, granted: Array, price: Array,
    layer: int, kind: int, node: int, wanted: float, least: float,
) -> int:  # fmt: skip
    """Searches back from a sink, at the cost of the whole amount, for a source with something left; -1 if none."""
    distance, load, rules = frontier.distance, loads.load, loads.rule_row[layer]
    row, nodes, narrowest = layer * len(load), layer * len(distance), wanted if kind == UNSPLIT else 1.0
    start_at(frontier, node)
    while node >= 0 and loads.surplus[nodes + node] <= 0:
        here = distance[node]
        for arc in range(roads.first_entering[node], roads.first_entering[node + 1]):
            through, tail = here + wanted * loads.cost[row + arc], roads.tail[arc]
            if through < distance[tail]:
                spare = granted[arc] - load[arc]
                if spare < least:
                    through += price[arc] * np.ceil((wanted - spare) / loads.carries[arc])
                room = min(loads.limit[arc] - load[arc], loads.rule_room[rules + arc])
                if through < distance[tail] and room >= narrowest:
                    reach(frontier, tail, through, arc)
        if kind == BALANCES:
            # Among several sources, a sink may have to take over what is on its way to another.
            for place in range(roads.first_leaving[node], roads.first_leaving[node + 1]):
                arc = roads.leaving[place]
                if loads.flow[row + arc] > 0 and here < distance[roads.head[arc]]:
                    reach(frontier, roads.head[arc], here, ~arc)
        node = nearest(frontier)
    return node
