"""The part of a network that is drawn, and where its nodes go."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netdsl.ir.numbers import Floats, Indices
from netdsl.report.drawing.layered import Pair
from netdsl.report.drawing.meaning import Meaning
from netdsl.report.drawing.placement import coordinates, placed
from netdsl.report.drawing.thinning import MOST_INK, grown, within_ink, without_crowds
from netdsl.report.drawing.wording import legible, text_width

MOST_LETTERS = 18
# The layout without coordinates takes time and memory as the square of the nodes.
_MOST_UNPLACED_NODES = 1500
_FEW_ARCS, _FEW_NODES = 100, 60


class Excerpt(NamedTuple):
    """`arcs` come in order of importance. `places` and `bends` are by the model's node numbers."""

    arcs: Indices
    nodes: Indices
    places: Floats
    bends: dict[Pair, Floats]
    note: str = ""


def excerpt_of(meaning: Meaning, most_arcs: int) -> Excerpt:
    model, tail, head = meaning.model, meaning.tail, meaning.head
    ranked = without_crowds(meaning.ranked, tail, head)
    busy = ranked[(meaning.is_used | meaning.is_marked)[ranked]] if meaning.is_used.any() else ranked
    is_dense = len(ranked) > (4 * len(model.nodes) if len(ranked) > _FEW_ARCS else np.inf)
    # Tours are chosen from many more arcs than they use.
    if is_dense or len(ranked) > most_arcs or (meaning.vehicles is not None and len(ranked) > 20):
        ranked = busy
    seeds, is_placed = int(meaning.is_marked.sum()), ~np.isnan(coordinates(model.nodes.position)[:, 0])
    if is_placed.all():
        found = _laid_out(meaning, ranked[:most_arcs], most_arcs)
        if len(fewer := within_ink(found.arcs, tail, head, found.places)) < len(found.arcs):
            found = _laid_out(meaning, fewer, most_arcs)
        choice = "those with most flow" if meaning.has_flow else "the first"
    else:
        most_nodes = min(most_arcs, _MOST_UNPLACED_NODES)
        if len(ranked) > max(6 * len(model.nodes), most_arcs):
            most_arcs, most_nodes = _FEW_ARCS, _FEW_NODES
        found = _laid_out(meaning, grown(ranked, tail, head, seeds, most_arcs, most_nodes), most_nodes)
        if np.linalg.norm(found.places[tail[found.arcs]] - found.places[head[found.arcs]], axis=1).sum() > MOST_INK:
            found = _laid_out(meaning, grown(busy, tail, head, seeds, _FEW_ARCS, _FEW_NODES), _FEW_NODES)
        choice = "the surroundings of the " + (
            "marked arcs" if seeds else "largest flows" if meaning.has_flow else "first arcs"
        )
    return found._replace(note=_omissions(meaning, found, choice))


def _laid_out(meaning: Meaning, arcs: Indices, most_nodes: int) -> Excerpt:
    model, arcs_in_order = meaning.model, np.sort(arcs)
    nodes = np.union1d(meaning.tail[arcs], meaning.head[arcs])
    if len(arcs) == len(model.arcs) or len(model.nodes) <= _FEW_NODES / 3:
        nodes = np.union1d(nodes, np.setdiff1d(np.arange(len(model.nodes)), nodes)[: max(0, most_nodes - len(nodes))])
    if meaning.cut:
        nodes = np.union1d(nodes, np.setdiff1d(meaning.cut.nodes[meaning.cut.nodes < len(model.nodes)], nodes)[:5])
    name = max(text_width(legible(model.nodes.names[node], MOST_LETTERS), 12) for node in nodes[:_FEW_ARCS])
    label = max((text_width(meaning.arc_label(arc), 11) for arc in arcs[:_FEW_ARCS].tolist()), default=0)
    step = max(name + label + 70, 130)
    tail, head = (np.searchsorted(nodes, end[arcs_in_order]) for end in (meaning.tail, meaning.head))
    placement, places = placed(tail, head, model.nodes.position[nodes], step), np.zeros((len(model.nodes), 2))
    places[nodes] = placement.places
    bends = {(int(nodes[a]), int(nodes[b])): points for (a, b), points in placement.bends.items()}
    return Excerpt(arcs, nodes, places, bends)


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
