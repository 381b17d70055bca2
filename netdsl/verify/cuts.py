"""Cuts: the proof that a model is infeasible, or that no more can flow from a source to a sink."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netdsl.ir import Cut, Prices
from netdsl.ir.graph import first_in_part
from netdsl.ir.numbers import Floats, Indices, Mask, Number, Numbers, as_floats, dot, total
from netdsl.verify.duality import is_well_formed
from netdsl.verify.network import Network

MOST_SHORTAGES, _MOST_LEVELS = 10, 16
# Two sums of decimals that differ by less than this share of their terms may well be equal.
_EQUAL_SUMS = 5e-16


class Blockage(NamedTuple):
    """A `cut` that cannot pass what it must, the largest of its separate `shortages`, and their `number` in all."""

    cut: Cut
    shortages: list[Cut]
    number: int


def blockage(network: Network, farkas_ray: Prices) -> Blockage | None:
    """Among the ray's level sets, the cut that falls furthest short, and its parts."""
    levels = [(_cut(network, *level), *level) for level in _level_sets(network, farkas_ray)]
    if not (levels := [level for level in levels if _is_short(network, level[0])]):
        return None
    worst = max(cut.short for cut, _, _ in levels) * (1 - 1e-9)
    # The sending side reads best, unless it is too long to take in.
    tightest = sorted(
        (level for level in levels if level[0].short >= worst),
        key=lambda level: (max(len(level[0].nodes), 10), not level[0].sends),
    )
    cut, sides, outside = tightest[0][0], [(high, full) for _, high, full in tightest], len(network.supply)
    if is_closed := outside not in network.links.tail and outside not in network.links.head:
        # With fixed supplies the other side tells the same story, and may be the one that falls apart.
        sides += [(np.append(high[:-1], ~high[-1]), full) for high, full in sides]
    splits = (_parts(network, *side) for side in sides)
    complete = ((own, count) for own, count in splits if count > len(own) or sum(part.short for part in own) >= worst)
    parts, count = max(complete, key=lambda split: split[1], default=([cut], 1))
    # A model may fail both to send and to receive. If its supplies add up, those are two views of one fault.
    supply = as_floats(network.supply)
    is_balanced = is_closed and abs(total(network.supply)) <= _EQUAL_SUMS * np.abs(supply).sum()
    if not is_balanced and (opposite := [level for level in levels if level[0].sends != parts[0].sends]):
        _, high, full = max(opposite, key=lambda level: level[0].short)
        more = [own for own in _parts(network, high, full)[0] if all(_are_apart(own, part) for part in parts)]
        parts, count = parts + more, count + len(more)
    parts.sort(key=lambda part: -part.short)
    return Blockage(cut, parts[:MOST_SHORTAGES], count) if len(parts) > 1 else Blockage(cut, [cut], 1)


def _parts(network: Network, high: Mask, full: Mask) -> tuple[list[Cut], int]:
    """The connected parts of a cut's side that fall short by themselves: the worst as cuts, and how many there are."""
    links, sends = network.links, not high[-1]
    side = high | full if sends else ~high
    joins = side[links.tail] & side[links.head]
    part = first_in_part(len(side), links.tail[joins], links.head[joins])
    # A cut takes a pass over all links, so an estimate picks those that are worth it.
    crossing, _, weight, most = _crossing(network, high, full)
    supply, capacity = (as_floats(network.with_outside(column)) for column in (network.supply, network.capacity))
    owed = np.where(high == sends, supply if sends else -supply, 0) + np.where(
        full, np.maximum(supply, 0) - capacity, 0
    )
    terms = np.append(owed, -weight * np.where(weight == 0, 0, as_floats(most)))
    owner = np.append(part, part[np.where(side[links.tail[crossing]], links.tail[crossing], links.head[crossing])])
    short, size = np.bincount(owner, terms), np.bincount(owner, np.abs(terms))
    is_short = short > _EQUAL_SUMS * size
    worst = np.flatnonzero(is_short)[np.argsort(-short[is_short], kind="stable")[:MOST_SHORTAGES]]
    members = (part == first for first in worst)
    cuts = [_cut(network, high & own if sends else ~own, full & own) for own in members]
    proved = [cut for cut in cuts if _is_short(network, cut)]
    return proved, int(is_short.sum()) - len(cuts) + len(proved)


def _are_apart(one: Cut, other: Cut) -> bool:
    nodes, other_nodes = (np.append(cut.nodes, cut.full_nodes) for cut in (one, other))
    return not (np.isin(one.links, other.links).any() or np.isin(nodes, other_nodes).any())


def goal_cut(network: Network, farkas_ray: Prices) -> tuple[Cut, Number] | None:
    """The cut between the goal's source and sink that bounds the objective most tightly, and its bound."""
    goal = network.model.goal
    source, sink, has_share = goal.source, goal.sink, goal.kind == "alpha" or goal.alpha is not None
    levels = [
        (high, full) for high, full in _level_sets(network, farkas_ray) if (high | full)[source] and not high[sink]
    ]
    cuts = [_cut(network, high, full) for high, full in levels]
    bounded = [(cut, _share_bound(network, cut) if has_share else -cut.short) for cut in cuts]
    tightest = max if goal.kind == "alpha" else min
    return tightest(bounded, key=lambda pair: pair[1], default=None)


def _level_sets(network: Network, farkas_ray: Prices) -> Iterator[tuple[Mask, Mask]]:
    """The nodes above a level, and those below it whose entrance is above it."""
    if is_well_formed(network, farkas_ray):
        potential = as_floats(network.with_outside(farkas_ray.potential))
        entrance = potential + np.maximum(as_floats(network.with_outside(farkas_ray.toll)), 0)
        levels = np.unique(np.concatenate([potential, entrance[entrance != potential]]))
        for below in levels[np.argsort(-np.diff(levels))[:_MOST_LEVELS]]:
            yield potential > below, (potential <= below) & (entrance > below)


def _crossing(network: Network, high: Mask, full: Mask) -> tuple[Indices, Floats, Floats, Numbers]:
    """The links across a cut; what a unit forwards carries across; and that, and the flow, when each carries most."""
    links, inside = network.links, high | full
    side = high.astype(np.int8) + 2 * full.astype(np.int8)
    tail_side, head_side = side[links.tail], side[links.head]
    crossing = np.flatnonzero((tail_side != head_side) | (tail_side == 2))
    tail, head, lower, upper = (column[crossing] for column in (links.tail, links.head, links.lower, links.upper))
    # What a unit of flow carries across the cut, when the flow is positive and when it is negative.
    forward, backward = 1.0 * high[tail] - inside[head], 1.0 * inside[tail] - high[head]
    most = np.where(forward > 0, upper, np.where(backward < 0, lower, np.clip(0, lower, upper)))
    return crossing, forward, np.where(most > 0, forward, backward), most


def _cut(network: Network, high: Mask, full: Mask) -> Cut:
    sends, (crossing, forward, weight, most) = not high[-1], _crossing(network, high, full)
    helps = (weight > 0) == (most > 0)
    members, full_nodes = np.flatnonzero(high[:-1] == sends), np.flatnonzero(full)
    own_supply = total(np.maximum(network.supply[full_nodes], 0))
    needed = (1 if sends else -1) * total(network.supply[members]) + own_supply - dot(weight[~helps], most[~helps])
    possible = dot(weight[helps], most[helps]) + total(network.capacity[full_nodes])
    limiting = crossing[(forward > 0) | ((weight != 0) & (most != 0))]
    return Cut(members, sends, limiting, full_nodes, needed, possible)


def _is_short(network: Network, cut: Cut) -> bool:
    """By more than rounding could explain."""
    if network.has_integer_amounts:
        return cut.short > 0
    supplies = np.abs(as_floats(network.supply[cut.nodes])).sum()
    return bool(cut.short > _EQUAL_SUMS * max(supplies, abs(cut.needed), abs(cut.possible)))


def _share_bound(network: Network, cut: Cut) -> float:
    """If the k widest arcs of the cut are held to the share and the rest to their capacity, each k gives a bound."""
    links, goal = network.links, network.model.goal
    leaves = np.isin(links.tail[cut.links], cut.nodes) == cut.sends
    widths = np.sort(as_floats(np.where(leaves, links.upper[cut.links], -links.lower[cut.links])))
    rest = np.concatenate([[0], np.cumsum(widths)]) + float(total(network.capacity[cut.full_nodes]))
    held = np.arange(len(widths), -1, -1)
    if goal.alpha is None:
        assert goal.amount is not None
        return float(((goal.amount - rest[:-1]) / held[:-1]).max(initial=0) / goal.amount)
    free_share = 1 - held * goal.alpha
    return float((rest[free_share > 1e-14] / free_share[free_share > 1e-14]).min(initial=math.inf))
