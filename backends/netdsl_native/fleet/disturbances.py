"""The ways in which a move begins. Each says what is to be lifted: it cuts the `room` on arcs, or queues sinks."""

from __future__ import annotations

import math

from netdsl_native.fleet.dice import below, uniform
from netdsl_native.fleet.frontier import Frontier
from netdsl_native.fleet.plan import Journal, enqueue
from netdsl_native.fleet.roads import Roads, Terms
from netdsl_native.fleet.vehicles import close_cycle
from netdsl_native.kernels import Array, kernel

_MOST_NEWCOMERS, _MOST_TRIES = 32, 50
# Chances: to change two arcs, that an arc gains rather than loses, and to choose the rest of the cycle at once.
_TWICE, _GAINS, _CLOSES = 0.1, 0.4, 0.55


@kernel
def admit(sinks: Array, surplus: Array, journal: Journal, dice: Array) -> None:
    """Queues some of the sinks that are not served yet. This is also how the first plan is built."""
    start, wanted = below(dice, len(sinks)), 1 + int(_MOST_NEWCOMERS * uniform(dice) ** 2)
    for step in range(len(sinks)):
        sink = sinks[(start + step) % len(sinks)]
        if wanted and surplus[sink] < 0:
            enqueue(journal, sink)
            wanted -= 1


@kernel
def clear_around(roads: Roads, terms: Terms, vehicles: Array, load: Array, dice: Array, room: Array) -> None:
    """Empties the last vehicle on an arc and some of its neighbours, whose loads then compete for the room afresh."""
    chosen, is_entering, share = _driven_arc(terms, vehicles, load, dice), uniform(dice) < 0.5, uniform(dice)
    first, ends = (roads.first_entering, roads.head) if is_entering else (roads.first_leaving, roads.tail)
    for place in range(first[ends[chosen]], first[ends[chosen] + 1]):
        arc = place if is_entering else roads.leaving[place]
        if arc == chosen or uniform(dice) < share:
            room[arc] = max(vehicles[arc] - 1, 0.0) * terms.carries[arc] if terms.carries[arc] < math.inf else 0.0


@kernel
def change_tours(
    roads: Roads, terms: Terms, vehicles: Array, load: Array, frontier: Frontier, dice: Array, typical: float
) -> None:
    """Gives an arc or two a vehicle more or fewer, alone or with a whole cycle."""
    for _ in range(1 + (uniform(dice) < _TWICE)):
        gains = uniform(dice) < _GAINS
        arc = terms.coupled[below(dice, len(terms.coupled))] if gains else _driven_arc(terms, vehicles, load, dice)
        changed = vehicles[arc] + (1 if gains else -1)
        if terms.lower[arc] <= changed <= terms.upper[arc]:
            vehicles[arc] = changed
            if uniform(dice) < _CLOSES:
                close_cycle(roads, terms, vehicles, load, frontier, dice, arc, gains, typical)


@kernel
def _driven_arc(terms: Terms, vehicles: Array, load: Array, dice: Array) -> int:
    """An arc that could lose a vehicle, if some tries find one. Those whose last vehicle is emptier are likelier."""
    coupled = terms.coupled
    chosen, least_fill = coupled[below(dice, len(coupled))], math.inf
    for _ in range(_MOST_TRIES):
        arc = coupled[below(dice, len(coupled))]
        if vehicles[arc] > terms.lower[arc]:
            fill = load[arc] / terms.carries[arc] - vehicles[arc]
            if fill < least_fill:
                chosen, least_fill = arc, fill
            if uniform(dice) < 0.5:
                break
    return int(chosen)
