"""Sugiyama's layout: the flow runs from left to right, through layers that are ordered for few crossings."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from netdsl.ir.numbers import Floats, Indices

Pair = tuple[int, int]
_FEW_NODES, _FEW_PAIRS, _FEW_LAYERS, _FEW_TIERS = 70, 160, 10, 5
_SWEEPS, _MOST_STARTS, _MOST_SIFTED = 6, 12, 200
# The links that all starts together may handle, and the bends beyond which long arcs go straight.
_EFFORT, _MOST_BENDS = 4000, 20_000


class Layers(NamedTuple):
    """Nodes are followed by bends. A chain lists an arc's left end, its bends and its right end."""

    rank: Indices
    members: list[Indices]
    links: Indices
    chains: dict[Pair, list[int]]


def ranks(supplies: Floats, pairs: list[Pair]) -> Indices:
    """Each node's layer. `supplies` is 1 for a node that supplies, and -1 for one with a demand.

    Where it shortens the arcs, returns run backwards, and transfers within a tier stay in its layer.
    """
    count, (tail, head) = len(supplies), np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    outward = [pair for pair, is_return in zip(pairs, supplies[head] > supplies[tail]) if not is_return]
    tiers = [_longest_paths(count, _without_transfers(count, own)) for own in (pairs, outward)]
    choices = [_longest_paths(count, own) for own in (pairs, outward)] + [
        own for own in tiers if own.max() < _FEW_TIERS
    ]

    def length(rank: Indices) -> float:
        span = rank[head] - rank[tail]
        return float(np.where(span > 0, span, 1.5 - span).sum())

    return min(choices, key=length)


def suits(rank: Indices, pairs: list[Pair]) -> bool:
    """Whether the arcs mostly run one way and, in a large network of many layers, from one layer to the next."""
    span = np.array([rank[head] - rank[tail] for tail, head in pairs] or [1])
    if len(rank) <= _FEW_NODES and len(pairs) <= _FEW_PAIRS and rank.max() < _FEW_LAYERS:
        return bool(3 * (span < 0).sum() <= max(len(pairs), 6))
    if rank.max() < _FEW_TIERS:
        return bool((span < 0).mean() <= 0.15 and (span > 0).mean() >= 0.5)
    # One long string of nodes is better coiled up.
    is_string = rank.max() > max(2 * _FEW_LAYERS, len(rank) / 3)
    return bool((span == 1).mean() >= 0.8 and not is_string)


def ordered(rank: Indices, pairs: list[Pair]) -> Layers:
    """A pair that is listed several times weighs as much more in the count of crossings."""
    layer, chains, links = rank.tolist(), dict[Pair, list[int]](), list[Pair]()
    for one, other in pairs:
        left, right = (one, other) if layer[one] < layer[other] else (other, one)
        between = range(layer[left] + 1, layer[right])
        if (left, right) not in chains and layer[left] != layer[right] and len(layer) < _MOST_BENDS:
            chains[left, right] = [left, *range(len(layer), len(layer) + len(between)), right]
            layer += between
        links += pairwise(chains.get((left, right), []))
    rank, ends = np.array(layer), np.array(links, dtype=np.intp).reshape(-1, 2)
    members = [np.flatnonzero(rank == own) for own in range(rank.max() + 1)]
    place = _untangled(members, [ends[rank[ends[:, 0]] == own] for own in range(len(members))])
    return Layers(rank, [own[np.argsort(place[own])] for own in members], ends, chains)


def heights(layers: Layers, room: Floats) -> Floats:
    """Each node as level with its neighbours as the `room` of the others in its layer allows."""
    height, (node, neighbour) = np.zeros(len(room)), np.vstack([layers.links, layers.links[:, ::-1]]).T
    degree, stacks = np.bincount(node, minlength=len(room)), [own for own in layers.members if len(own)]
    for own in stacks:
        height[own] = np.cumsum(room[own]) - (room[own] + room[own].sum()) / 2
    stacked = height.copy()
    for own in (stacks + stacks[::-1]) * (_SWEEPS // 2):
        level = np.bincount(node, height[neighbour], len(room))[own] / np.maximum(degree[own], 1)
        wish = np.where(degree[own] > 0, level, height[own]) - stacked[own]
        height[own] = stacked[own] + (np.maximum.accumulate(wish) + np.minimum.accumulate(wish[::-1])[::-1]) / 2
    return height


def _exits(count: int, pairs: list[Pair]) -> list[list[int]]:
    exits = [list[int]() for _ in range(count)]
    for tail, head in pairs:
        exits[tail].append(head)
    return exits


def _without_transfers(count: int, pairs: list[Pair]) -> list[Pair]:
    """A transfer joins two nodes that lie equally far from the sources, and both pass flow on."""
    exits, queue = _exits(count, pairs), sorted(set(range(count)) - {head for _, head in pairs})
    depth = [0] * count
    for node in queue:
        for head in exits[node]:
            if not depth[head]:
                depth[head] = depth[node] + 1
                queue.append(head)
    return [(tail, head) for tail, head in pairs if not (depth[tail] == depth[head] > 0 and exits[head])]


def finishing_order(count: int, pairs: list[Pair]) -> list[int]:
    """The order in which a depth-first search leaves the nodes. Its reverse is topological, but for cycles."""
    exits, heads, finished, seen = _exits(count, pairs), {head for _, head in pairs}, list[int](), set[int]()
    stack: list[tuple[int, Iterator[int]]] = [(-1, iter(sorted(range(count), key=heads.__contains__)))]
    while stack:
        if (node := next((head for head in stack[-1][1] if head not in seen), None)) is None:
            finished.append(stack.pop()[0])
        else:
            seen.add(node)
            stack.append((node, iter(exits[node])))
    return finished[:-1]


def _longest_paths(count: int, pairs: list[Pair]) -> Indices:
    """The arcs that close cycles are turned round, and a source stands just before its nearest head."""
    turn, rank = {node: -at for at, node in enumerate(finishing_order(count, pairs))}, [0] * count
    forward = sorted(((a, b) if turn[a] < turn[b] else (b, a) for a, b in pairs), key=lambda pair: turn[pair[0]])
    for tail, head in forward:
        rank[head] = max(rank[head], rank[tail] + 1)
    for node, heads in enumerate(_exits(count, forward)):
        if heads and not rank[node]:
            rank[node] = min(rank[head] for head in heads) - 1
    return np.array(rank, dtype=np.intp)


def _untangled(members: list[Indices], onward: list[Indices]) -> Indices:
    """Each node's place in its layer: the best that the barycentre rule and then sifting reach from a few starts.

    The first start is the model's own order, which therefore stays unless another has fewer crossings.
    """
    place, random = np.zeros(sum(map(len, members)), dtype=np.intp), np.random.default_rng(0)
    backward = [onward[-1], *(links[:, ::-1] for links in onward[:-1])]
    layers, found = list(zip(members, backward, onward)), list[tuple[int, Indices]]()
    for start in range(int(np.clip(_EFFORT // (sum(map(len, onward)) + 20 * len(members)), 1, _MOST_STARTS))):
        for own in members:
            place[own] = random.permutation(len(own)) if start else np.arange(len(own))
        found.append((_crossings(place, onward), place.copy()))
        if not min(count for count, _ in found):
            break
        for _ in range(_SWEEPS):
            for own, links in [*zip(members, backward), *zip(members[::-1], onward[::-1])]:
                _sort_by_barycentre(place, own, links)
        for _ in range(_SWEEPS):
            gains = [_sift(place, own, sides) for own, *sides in layers]
            if not any(gains):
                break
            # A layer that is too long to sift still follows its neighbours.
            for own, *sides in layers:
                if len(own) > _MOST_SIFTED:
                    _sort_by_barycentre(place, own, np.vstack(sides))
        found.append((_crossings(place, onward), place.copy()))
    return min(found, key=lambda result: result[0])[1]


def _sort_by_barycentre(place: Indices, layer: Indices, links: Indices) -> None:
    degree, total = (np.bincount(place[links[:, 0]], weight, len(layer)) for weight in (None, place[links[:, 1]]))
    pull = np.where(degree > 0, total / np.maximum(degree, 1), np.arange(len(layer)))
    place[layer] = np.argsort(np.argsort(pull, kind="stable"))[place[layer]]


def _crossings(place: Indices, onward: list[Indices]) -> int:
    """`onward` has the links from each layer to the next."""
    total = 0
    for links in onward:
        (left, right), met = place[links].T, list[int]()
        for end in right[np.lexsort((right, left))].tolist():
            total += len(met) - (at := bisect_right(met, end))
            met.insert(at, end)
    return total


def _sift(place: Indices, layer: Indices, sides: list[Indices]) -> bool:
    """Moves each node in turn to the place with fewest crossings (Matuszewski, Schönfeld and Molitor), if any gains."""
    if not 1 < len(layer) <= _MOST_SIFTED:
        return False
    # The crossings between the links of two nodes, if the first lies above the second.
    above = np.zeros((len(layer), len(layer)))
    for links in filter(len, sides):
        joined = np.zeros((len(layer), place[links[:, 1]].max() + 1))
        np.add.at(joined, tuple(place[links].T), 1)
        above += joined @ (np.cumsum(joined, axis=1) - joined).T
    passing, order, has_gained = above.T - above, list(range(len(layer))), False
    for node in range(len(layer)):
        order.pop(at := order.index(node))
        cost = np.append(0, np.cumsum(passing[node, order]))
        if cost.min() < cost[at]:
            at, has_gained = int(cost.argmin()), True
        order.insert(at, node)
    place[layer] = np.argsort(order)[place[layer]]
    return has_gained
