"""Finds violated inequalities, which are all of one form.

Take some demands, and some coupled arcs that enter a set of nodes. A path crosses these arcs once at most, and once
more for each time that it leaves the set. So the arcs' capacity, plus the load that goes round them, is at least the
demands' total. Vehicles are whole, and mixed-integer rounding of this gives a flow cut-set inequality. Arcs that share
their head or their tail are crossed once at most in any case; one arc alone gives a residual capacity inequality.
"""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from netdsl.ir.numbers import Floats, Indices, Mask
from netdsl_native.fleet.cutsets.demands import Demands, Roads

# A total is rounded up only if it is this share above a whole number of vehicles. The verifier does the same.
_MARGIN = 1e-11
_NOISE = 1e-9
_LEAST_VIOLATION = 1e-3
_ALTERNATIONS = 3
# A cut that is fitted to the present flow is easier to evade than a plain cut-set.
_FLOW_DISCOUNT = 0.5
_SETS_AT_ONCE, _GENERATIONS, _PARENTS = 300, 3, 30


class Cuts(NamedTuple):
    """A row for each: its `demands`, the `arcs` whose vehicles count, and the set of `nodes` that these enter.

    The set is empty if the arcs share an end. Loads are rounded to multiples of the capacity `divisor`.
    """

    demands: Mask
    arcs: Mask
    nodes: Mask
    divisor: Floats

    def take(self, rows: Mask | Indices) -> Cuts:
        return Cuts._make(column[rows] for column in self)

    def joined(self, other: Cuts) -> Cuts:
        return Cuts._make(map(np.concatenate, zip(self, other)))

    def rounded(self, roads: Roads, amount: Floats) -> tuple[csr_array, Floats, Floats]:
        """Each as `the flow of its demands in its arcs - that out of its nodes - vehicle @ the vehicles <= most`.

        Returns `vehicle`, `most`, and the load that is left for the last vehicle.
        """
        vehicle, brought = csr_array(self.arcs).astype(float), np.einsum("ck,k->c", self.demands, amount)
        fewer, rest = np.divmod((brought + vehicle @ roads.preload) * (1 - _MARGIN), self.divisor)
        cut = np.repeat(np.arange(len(rest)), np.diff(vehicle.indptr))
        times, over = np.divmod(roads.carries[vehicle.indices], self.divisor[cut])
        vehicle.data = times * rest[cut] + np.minimum(over, rest[cut])
        return vehicle, brought - rest * (fewer + 1), rest


class Separation:
    """For one solution of the LP, with a row of `flow` for each demand. It searches only the arcs that are in use."""

    def __init__(self, demands: Demands, flow: csr_array, vehicles: Floats, random: np.random.Generator) -> None:
        self.demands, self.random, load = demands, random, flow.sum(axis=0)
        self.used = used = np.flatnonzero((load > _NOISE) | (vehicles > _NOISE))
        self.roads = Roads._make(column[used] for column in demands.roads)
        self.flow, self.vehicles, self.load = flow[:, used], vehicles[used], load[used]

    def violated(self, known: Cuts, most: int) -> Cuts:
        """The deepest that it finds. The sets of the known cuts, and then of the deepest, breed further sets."""
        every, nodes = self.demands.roads, np.arange(self.demands.problem.node_count)[:, None]
        alone = self.used[self.roads.carries > 0, None] == np.arange(len(every.tail))
        local = np.vstack([alone, every.head == nodes, every.tail == nodes])
        found = [self._deepest(local, np.zeros((len(local), len(nodes)), dtype=bool), most)]
        parents = known.nodes[known.nodes.any(axis=1)]
        sets = np.vstack([self._clusters(), parents])
        for _ in range(_GENERATIONS):
            packed = np.unique(np.packbits(np.vstack([sets, self._neighbours(parents)]), axis=1), axis=0)
            sets = np.unpackbits(packed, axis=1, count=len(nodes)).astype(bool)
            found.append(self._deepest(every.entering(sets), sets, most))
            parents, sets = found[-1][0].nodes[:_PARENTS], sets[:0]
        cuts, depths = zip(*found)
        return reduce(Cuts.joined, cuts).take(_leading(np.concatenate(depths), most))

    def _deepest(self, candidates: Mask, sets: Mask, most: int) -> tuple[Cuts, Floats]:
        """For each row of candidates, the plain cut-set; then the best demands and the best arcs for these, in turn."""
        demands, roads, flow, vehicles = self.demands, self.roads, self.flow, self.vehicles
        candidates = candidates & (demands.roads.carries > 0)
        is_useful = (candidates[:, self.used] & (np.abs(vehicles - np.rint(vehicles)) > _LEAST_VIOLATION)).any(axis=1)
        candidates, sets = candidates[is_useful], sets[is_useful]
        arcs = offered = candidates[:, self.used]
        divisor = roads.carries[np.argmax(offered * (1 + vehicles * self.random.random(len(vehicles))), axis=1)]
        returning, depth = csr_array(roads.entering(~sets)) @ flow.T, np.zeros(len(sets))
        members = sets[:, demands.sink] & ~(sets @ demands.is_source.T)
        best = Cuts(members.copy(), arcs.copy(), sets, divisor)
        for step in range(1 + _ALTERNATIONS):
            counted = csr_array(arcs)
            crossing = (counted @ flow.T - returning).toarray()
            if step:
                filled = (counted @ (roads.carries * vehicles) / divisor + _NOISE) % 1
                members = crossing > demands.amount * filled[:, None] + _NOISE
            vehicle, limit, rest = Cuts(members, arcs, sets, divisor).rounded(roads, demands.amount)
            violation = ((members * crossing).sum(axis=1) - vehicle @ vehicles - limit - _NOISE) / (rest + _NOISE)
            found = violation / np.sqrt(1 + counted @ (self.load > 0)) * (_FLOW_DISCOUNT if step else 1)
            better = (found > depth) & (violation > _LEAST_VIOLATION)
            best.demands[better], best.arcs[better], depth[better] = members[better], arcs[better], found[better]
            if step:
                arcs = offered & (members @ flow + roads.preload >= rest[:, None] * vehicles - _NOISE)
        candidates[:, self.used], chosen = best.arcs, _leading(depth, most)
        return best._replace(arcs=candidates).take(chosen), depth[chosen]

    def _clusters(self) -> Mask:
        """The sets that Kruskal's method forms, if busy arcs come first, give or take; and their complements."""
        roads, count = self.roads, self.demands.problem.node_count
        clusters, traffic = [np.zeros(count, dtype=bool)], self.load + roads.carries * self.vehicles
        for _ in range(1 + _SETS_AT_ONCE // 2 // count):
            label, order = np.arange(count), np.argsort(-traffic * self.random.random(len(traffic)) ** 2)
            for tail, head in zip(roads.tail[order].tolist(), roads.head[order].tolist()):
                if label[tail] != label[head]:
                    label[label == label[tail]] = label[head]
                    clusters.append(label == label[head])
        sets = np.vstack([clusters, np.eye(count, dtype=bool)])
        return np.vstack([sets, ~sets])

    def _neighbours(self, sets: Mask) -> Mask:
        """Some of these sets, with a node more or less at their border."""
        roads, random = self.roads, self.random
        near = sets[random.integers(len(sets), size=_SETS_AT_ONCE)] if len(sets) else sets
        is_border = near[:, roads.tail] != near[:, roads.head]
        arc = np.argmax(is_border * random.random(is_border.shape), axis=1)
        near[np.arange(len(near)), np.where(random.random(len(near)) < 0.5, roads.tail[arc], roads.head[arc])] ^= True
        return near


def _leading(depth: Floats, most: int) -> Indices:
    """Cuts that are equally deep are mostly the same."""
    first = np.unique(-depth.round(9), return_index=True)[1]
    return first[depth[first] > 0][:most]
