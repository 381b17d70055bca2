"""Takes loads off the network, a path at a time. No paths are stored: they are traced through a layer's flow."""

from __future__ import annotations

import math

from netdsl_native.fleet.dice import below, uniform
from netdsl_native.fleet.frontier import Frontier, nearest, reach, start_at
from netdsl_native.fleet.plan import UNSERVED, Journal, Loads, copy_into, enqueue, has_space, shift
from netdsl_native.fleet.roads import UNSPLIT, Goods, Roads, Terms
from netdsl_native.kernels import Array, kernel

_MOST_SHORTCUTS, _OVERBOOKING = 3, 1.5
# The chance that only as much of a path is lifted as has to go.
_JUST_ENOUGH = 0.7


@kernel
def unload(roads: Roads, goods: Goods, loads: Loads, journal: Journal, trail: Array, dice: Array, room: Array) -> None:
    """Lifts paths until each arc's load fits its room."""
    layers, arcs, is_exact = len(goods.kind), len(room), uniform(dice) < _JUST_ENOUGH
    for arc in range(arcs):
        if loads.load[arc] <= room[arc]:
            continue
        layer = below(dice, layers)
        for _ in range(layers):
            layer = layer + 1 if layer + 1 < layers else 0
            while loads.flow[layer * arcs + arc] > 0 and loads.load[arc] > room[arc] and has_space(journal, arcs):
                trail[0] = arc
                length, sink = _walk(roads, goods.supply, loads, trail, dice, layer, roads.head[arc], 1, True)
                source = sink
                if sink >= 0:
                    for place in range(length // 2):
                        trail[place], trail[length - 1 - place] = trail[length - 1 - place], trail[place]
                    length, source = _walk(
                        roads, goods.supply, loads, trail, dice, layer, roads.tail[arc], length, False
                    )
                most = loads.load[arc] - room[arc] if is_exact and goods.kind[layer] != UNSPLIT else math.inf
                _lift(goods.supply, loads, journal, trail, layer, source, sink, length, most)


@kernel
def recall(
    roads: Roads, goods: Goods, loads: Loads, journal: Journal, trail: Array, dice: Array, offer: Array, volume: float
) -> None:
    """Lifts a path into each sink that pays more for a unit than its `offer`, until this volume is lifted."""
    arcs, nodes, place = len(roads.tail), len(roads.first_entering) - 1, below(dice, len(offer))
    for _ in range(len(offer)):
        place = place + 1 if place + 1 < len(offer) else 0
        if offer[place] < math.inf and volume > 0 and has_space(journal, arcs):
            sink = goods.sinks[place]
            layer, node = divmod(sink, nodes)
            length, source = _walk(roads, goods.supply, loads, trail, dice, layer, node, 0, False)
            cost = 0.0
            for step in range(length):
                cost += loads.cost[layer * arcs + trail[step]]
            if length and cost * (1 - 1e-9) > offer[place]:
                volume -= _lift(goods.supply, loads, journal, trail, layer, source, sink, length, math.inf)


@kernel
def _walk(
    roads: Roads, supply: Array, loads: Loads, trail: Array, dice: Array,
    layer: int, node: int, length: int, is_forward: bool,
) -> tuple[int, int]:  # fmt: skip
    """Extends the trail at random, with the flow to a sink or against it to a source.

    Returns its length and the cell in which it ends; or, if it ran into itself, the complement of the place where.
    """
    row, nodes = layer * len(roads.tail), layer * (len(roads.first_entering) - 1)
    first, far_end = (roads.first_leaving, roads.head) if is_forward else (roads.first_entering, roads.tail)
    while True:
        sent = supply[nodes + node] - loads.surplus[nodes + node]
        chosen, choices = -1, int(sent < 0 if is_forward else sent > 0)
        for place in range(first[node], first[node + 1]):
            arc = roads.leaving[place] if is_forward else place
            if loads.flow[row + arc] > 0:
                choices += 1
                if choices == 1 or uniform(dice) * choices < 1:
                    chosen = arc
        if chosen < 0:
            return length, nodes + node
        for place in range(length):
            if trail[place] == chosen:
                return length, ~place
        trail[length], node = chosen, far_end[chosen]
        length += 1


@kernel
def _lift(
    supply: Array, loads: Loads, journal: Journal, trail: Array,
    layer: int, source: int, sink: int, length: int, most: float,
) -> float:  # fmt: skip
    """Takes up to `most` off a trail from a source to a sink, or all it can off the cycle that the trail ran into."""
    surplus, start, amount = loads.surplus, max(~source, 0), math.inf
    if source >= 0:
        amount = min(most, supply[source] - surplus[source], surplus[sink] - supply[sink])
    for place in range(start, length):
        amount = min(amount, loads.flow[layer * len(loads.load) + trail[place]])
    if amount == 0:
        return 0.0
    for place in range(start, length):
        shift(loads, journal, layer, trail[place], -amount)
    if source >= 0:
        surplus[source] += amount
        surplus[sink] -= amount
        loads.totals[UNSERVED] += amount
        enqueue(journal, sink)
    return amount


@kernel
def follow_tours(
    roads: Roads, terms: Terms, goods: Goods, vehicles: Array, old_vehicles: Array,
    frontier: Frontier, room: Array, offer: Array, approach: Array,
) -> float:  # fmt: skip
    """Cuts the room where vehicles have gone, and offers sinks the way by arcs that have got their first.

    Returns the volume that is worth recalling for those.
    """
    distance, volume, shortcuts = frontier.distance, 0.0, 0
    for arc in terms.coupled:
        if vehicles[arc] < old_vehicles[arc]:
            room[arc] = vehicles[arc] * terms.carries[arc]
        elif vehicles[arc] and not old_vehicles[arc] and shortcuts < _MOST_SHORTCUTS:
            volume, shortcuts = volume + _OVERBOOKING * terms.carries[arc], shortcuts + 1
            _spread(roads, goods.plain_cost, terms.carries, vehicles, frontier, arc, False)
            copy_into(approach, distance)
            _spread(roads, goods.plain_cost, terms.carries, vehicles, frontier, arc, True)
            for place in range(len(offer)):
                layer, node = divmod(goods.sinks[place], len(distance))
                offer[place] = min(offer[place], approach[goods.origin[layer]] + goods.plain_cost[arc] + distance[node])
    return volume


@kernel
def _spread(
    roads: Roads, cost: Array, carries: Array, vehicles: Array, frontier: Frontier, start: int, is_forward: bool
) -> None:
    """The distances on from an arc, or up to it, over the arcs that have vehicles or need none."""
    first, far_end = (roads.first_leaving, roads.head) if is_forward else (roads.first_entering, roads.tail)
    distance, node = frontier.distance, far_end[start]
    start_at(frontier, node)
    while node >= 0:
        for place in range(first[node], first[node + 1]):
            arc = roads.leaving[place] if is_forward else place
            through = distance[node] + cost[arc]
            if through < distance[far_end[arc]] and (vehicles[arc] or carries[arc] == math.inf):
                reach(frontier, far_end[arc], through, arc)
        node = nearest(frontier)
