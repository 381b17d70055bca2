"""The part of a network that is drawn, and where its nodes go."""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np

from netdsl.ir.numbers import Floats, Indices, Mask
from netdsl.report.drawing.labels import arc_labels
from netdsl.report.drawing.layered import Pair
from netdsl.report.drawing.meaning import Meaning
from netdsl.report.drawing.placement import Graph, Plan, Widths, placed
from netdsl.report.drawing.scene import legible, text_width
from netdsl.report.families.style import Layout

MOST_LETTERS = 24
# The layout without coordinates takes time and memory as the square of the nodes.
_MOST_UNPLACED_NODES = 1500
_SOME_ARCS, _SOME_NODES, _FEW_ARCS, _FEW_NODES = 400, 250, 100, 60
# The length of all arcs together, in pixels, beyond which a picture is a tangle.
_MOST_INK = 110_000
_MOST_SIDE_BY_SIDE = 12


class Excerpt(NamedTuple):
    """`arcs` come in order of importance. `places`, `bends` and `room` are by the model's node numbers."""

    arcs: Indices
    nodes: Indices
    layout: Layout
    places: Floats
    bends: dict[Pair, Floats]
    room: Floats
    note: str = ""

    @property
    def is_in_columns(self) -> bool:
        return self.layout in ("layered", "periods")


def excerpt_of(meaning: Meaning, plan: Plan, most_arcs: int) -> Excerpt:
    model, tail, head = meaning.model, meaning.tail, meaning.head
    ranked = _without_crowds(meaning.ranked, tail, head)
    busy = ranked[(meaning.is_used | meaning.is_marked)[ranked]] if meaning.is_used.any() else ranked
    is_dense = len(ranked) > (4 * len(model.nodes) if len(ranked) > _FEW_ARCS else np.inf)
    # Tours are chosen from many more arcs than they use.
    if is_dense or len(ranked) > most_arcs or (meaning.vehicles is not None and len(ranked) > 20):
        ranked = busy
    seeds = int(meaning.is_marked.sum())
    if np.isfinite(plan.position).all():
        found = _laid_out(meaning, plan, ranked[:most_arcs], most_arcs)
        if len(fewer := found.arcs[~_tangles(meaning, found)]) < len(found.arcs):
            found = _laid_out(meaning, plan, fewer, most_arcs)
        choice = "those with most flow" if meaning.has_flow else "the first"
    else:
        most_nodes = min(most_arcs, _MOST_UNPLACED_NODES)
        tries = [(ranked, most_arcs, most_nodes)] * (len(ranked) <= max(6 * len(model.nodes), most_arcs))
        tries += [(busy, most_arcs, most_nodes)] * (len(busy) < len(ranked))
        for arcs, arc_limit, node_limit in [*tries, (busy, _SOME_ARCS, _SOME_NODES), (busy, _FEW_ARCS, _FEW_NODES)]:
            found = _laid_out(meaning, plan, _grown(arcs, tail, head, seeds, arc_limit, node_limit), node_limit)
            if not _tangles(meaning, found).any():
                break
            # Fewer arcs must not cost the network its layers.
            plan = plan._replace(layout="layered") if found.layout == "layered" else plan
        choice = "the surroundings of the " + (
            "marked arcs" if seeds else "largest flows" if meaning.has_flow else "first arcs"
        )
    return found._replace(note=_omissions(meaning, found, choice))


def _laid_out(meaning: Meaning, plan: Plan, arcs: Indices, most_nodes: int) -> Excerpt:
    model, in_order = meaning.model, np.sort(arcs)
    nodes = np.union1d(meaning.tail[arcs], meaning.head[arcs])
    if len(arcs) == len(model.arcs) or len(model.nodes) <= _FEW_NODES / 3:
        nodes = np.union1d(nodes, np.setdiff1d(np.arange(len(model.nodes)), nodes)[: max(0, most_nodes - len(nodes))])
    for cut in meaning.cuts:
        nodes = np.union1d(nodes, np.setdiff1d(cut.nodes[cut.nodes < len(model.nodes)], nodes)[:5])
    ends = np.searchsorted(nodes, np.column_stack([meaning.tail[in_order], meaning.head[in_order]]))
    pairs, busy = (
        list(dict.fromkeys((a, b) for a, b in own.tolist() if a != b))
        for own in (ends, ends[meaning.is_used[in_order]])
    )
    supplies = np.sign(meaning.least[nodes]) + np.sign(meaning.most[nodes])
    placement = placed(plan.of(nodes), Graph(np.sign(supplies), pairs, busy), _widths(meaning, nodes, arcs))
    places, room = np.zeros((len(model.nodes), 2)), np.zeros(len(model.nodes))
    places[nodes], room[nodes] = placement.places, placement.room
    bends = {(int(nodes[a]), int(nodes[b])): points for (a, b), points in placement.bends.items()}
    return Excerpt(arcs, nodes, placement.layout, places, bends, room)


def _widths(meaning: Meaning, nodes: Indices, arcs: Indices) -> Widths:
    captions, labels = meaning.model.captions, arc_labels(meaning, arcs[:_FEW_ARCS].tolist(), len(arcs)).values()
    name = max(text_width(legible(captions[node], MOST_LETTERS), 12) for node in nodes.tolist())
    supply = max(text_width(meaning.node_label(node), 10) for node in nodes.tolist())
    name = max(name, supply) if len(nodes) <= _FEW_NODES / 3 else name + supply
    return Widths(name + 16, supply + 14, max((text_width(wordings[0], 11) for wordings in labels), default=0))


def _omissions(meaning: Meaning, drawn: Excerpt, choice: str) -> str:
    arcs, nodes = len(meaning.model.arcs), len(meaning.model.nodes)
    if (len(drawn.arcs), len(drawn.nodes)) == (arcs, nodes):
        return ""
    note = f"{len(drawn.arcs):,} of {arcs:,} arcs and {len(drawn.nodes):,} of {nodes:,} nodes are drawn"
    if len(drawn.arcs) == arcs:
        return f"{note}; the other nodes have no arcs."
    if meaning.has_flow and meaning.is_used[drawn.arcs].sum() == meaning.is_used.sum():
        note += "; the other arcs carry nothing."
    elif meaning.has_flow:
        note += f": {choice}, with {meaning.amount[drawn.arcs].sum() / (meaning.amount.sum() or 1):.1%} of all flow."
    else:
        note += f": {choice}."
    unseen = meaning.is_marked.sum() - meaning.is_marked[drawn.arcs].sum()
    return note + f" {unseen:,} arcs of the {meaning.mark.text} are left out." * bool(unseen)


def _without_crowds(ranked: Indices, tail: Indices, head: Indices) -> Indices:
    """Only the best few of the arcs between any two nodes."""
    pair = (np.minimum(tail, head).astype(np.int64) << 32 | np.maximum(tail, head))[ranked]
    by_pair = np.argsort(pair, kind="stable")
    is_surplus = pair[by_pair[_MOST_SIDE_BY_SIDE:]] == pair[by_pair[:-_MOST_SIDE_BY_SIDE]]
    return np.delete(ranked, by_pair[_MOST_SIDE_BY_SIDE:][is_surplus])


def _tangles(meaning: Meaning, drawn: Excerpt) -> Mask:
    """Whether each arc and all before it take too much ink. Arcs between columns can lie closer than others."""
    length = np.linalg.norm(drawn.places[meaning.tail[drawn.arcs]] - drawn.places[meaning.head[drawn.arcs]], axis=1)
    # The arcs of a plan often form little more than a tree, whose fans stay clear however close they lie.
    is_sparse, area = len(drawn.arcs) <= 1.2 * len(drawn.nodes), np.prod(np.ptp(drawn.places[drawn.nodes], axis=0))
    return np.cumsum(length) > max(_MOST_INK, area / (1 if is_sparse else 8) * drawn.is_in_columns)


def _grown(ranked: Indices, tail: Indices, head: Indices, seeds: int, most_arcs: int, most_nodes: int) -> Indices:
    """The first `seeds` of the ranked arcs, and then always the best arc that touches those already taken.

    The best arcs alone would be scattered pieces, which say little without coordinates.
    """
    ends = np.column_stack([tail[ranked], head[ranked]]).ravel()
    by_node = np.argsort(ends, kind="stable")
    first = np.concatenate([[0], np.cumsum(np.bincount(ends))])
    frontier, untried = list(range(min(seeds, most_arcs // 3))), iter(range(len(ranked)))
    taken, reached = set[int](), set[int]()
    while len(taken) < min(most_arcs, len(ranked)):
        rank = heapq.heappop(frontier) if frontier else next(untried)
        new = set(ends[2 * rank : 2 * rank + 2].tolist()) - reached
        if len(reached) + len(new) > most_nodes:
            break
        taken.add(rank)
        reached |= new
        for node in new:
            for touching in (by_node[first[node] : first[node + 1]][:most_arcs] // 2).tolist():
                heapq.heappush(frontier, touching)
    return ranked[np.array(sorted(taken), dtype=np.intp)]
