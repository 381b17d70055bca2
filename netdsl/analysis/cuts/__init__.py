"""Where a network is weak: the sets of one, two or three arcs whose loss splits it (Pasche 1987, section 5.3)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from netdsl.analysis.cuts.forest import Forest
from netdsl.analysis.cuts.lists import Lists
from netdsl.analysis.cuts.pairs import bridges_and_rings
from netdsl.analysis.cuts.sides import Sides
from netdsl.analysis.cuts.triples import minimal_triples
from netdsl.ir import Arcs, CommodityModel, GridModel, Model, ProjectModel, require_type
from netdsl.ir.display import Derived
from netdsl.ir.numbers import Indices, Mask, Numbers, as_floats, sum_by
from netdsl_grammar import NetError

__all__ = ["Cuts", "Lists", "Sides", "cuts", "has_reverse"]


@dataclass(frozen=True, eq=False, repr=False)
class Cuts(Derived):
    """What `cuts` finds. Arcs are positions in the model. A cut's side is the smaller of the two that it makes.

    `Lists` are sequences of arrays, with `tolist()`. `Sides` are sets of nodes: the arrays `size` and `supply` have a
    number for each set, and `nodes(i)` and `names(i)` list the members of one.

    Attributes
    ----------
    islands : int
        The number of connected components.
    bridges, bridge_sides : array, Sides
        The arcs that are a cut on their own.
    classes : Lists
        Any two arcs of one class are a cut.
    rings, parts : Lists, Sides
        The classes in the order in which a cycle passes their arcs, and the nodes between each arc and the next.
    triples, triple_sides : array, Sides, or None
        A row for each minimal 3-cut, in which the first arc of a class stands for any arc of that class.
    pair_count, triple_count : int
        How many 2-cuts and minimal 3-cuts there are. The second is None unless triples were asked for.

    Examples
    --------
    >>> import netdsl
    >>> found = netdsl.cuts(netdsl.loads("arc a -> b  arc b -> c  arc c -> a"))
    >>> found.islands, found.pair_count, found.parts.size.tolist()
    (1, 3, [1, 1, 1])
    """

    islands: int
    bridges: Indices
    bridge_sides: Sides
    classes: Lists
    rings: Lists
    parts: Sides
    triples: Indices | None = None
    triple_sides: Sides | None = None

    def __repr__(self) -> str:
        triples = "" if self.triples is None else f", {self.triple_count} 3-cuts"
        return f"<Cuts: {len(self.bridges)} bridges, {len(self.classes)} classes of 2-cuts{triples}>"

    @property
    def pair_count(self) -> int:
        return int((self.classes.lengths * (self.classes.lengths - 1) // 2).sum())

    @property
    def triple_count(self) -> int | None:
        """How many minimal 3-cuts the `triples` stand for."""
        if self.triples is None:
            return None
        choices = dict(zip(self.classes.items[self.classes.starts[:-1]].tolist(), self.classes.lengths.tolist()))
        return sum(math.prod(choices.get(arc, 1) for arc in triple) for triple in self.triples.tolist())


def cuts(model: Model, *, triples: bool = False, progress: Callable[[str], None] | None = None) -> Cuts:
    """Find the bridges and the classes of 2-cuts: exactly, and with directions ignored.

    Parameters
    ----------
    model : Model
        Any but a project.
    triples : bool
        Also find the minimal 3-cuts.
    progress : callable, optional
        Called now and then with a line of text.

    Returns
    -------
    Cuts

    Examples
    --------
    >>> import netdsl
    >>> found = netdsl.cuts(netdsl.loads("arc a -> b  arc b -> c  arc c -> a  arc c -> d"))
    >>> found.bridges.tolist(), found.bridge_sides.names(0), found.classes.tolist()
    ([3], ['d'], [[0, 1, 2]])
    """
    require_type("model", model, Model)
    nodes, progress = replace(model.nodes, supply=_net_supply(model)), progress or (lambda activity: None)
    progress("looking for bridges and 2-cuts")
    # The two directions of a two-way arc are one link.
    arcs = np.flatnonzero(model.in_service & ~np.roll(has_reverse(model.arcs) & model.in_service, 1))
    forest = Forest.spanning(len(nodes), model.arcs.tail[arcs], model.arcs.head[arcs])
    pairs = bridges_and_rings(forest)
    rings = Lists(arcs[pairs.rings.items], pairs.rings.starts)
    found = Cuts(
        islands=len(forest.islands) - 1,
        bridges=arcs[pairs.bridges],
        bridge_sides=Sides.smaller(nodes, forest, pairs.bridges[:, None]),
        classes=rings.each_sorted(),
        rings=rings,
        parts=Sides.between(nodes, forest, pairs.rings),
    )
    if triples:
        links = minimal_triples(forest, pairs, progress)
        found = replace(found, triples=arcs[links], triple_sides=Sides.smaller(nodes, forest, links))
    return found._derived_from(model)


def has_reverse(arcs: Arcs) -> Mask:
    """Whether the next arc is this one's other direction. A changed model may have kept only one of the two."""
    follows = arcs.is_reverse[1:] & ~arcs.is_reverse[:-1]
    follows &= (arcs.tail[1:] == arcs.head[:-1]) & (arcs.head[1:] == arcs.tail[:-1])
    return np.append(follows, False)[: len(arcs)]


def _net_supply(model: Model) -> Numbers:
    """It counts fixed trips, commodities' balances and a grid's scheduled MW."""
    match model:
        case ProjectModel():
            raise NetError.saying("a project has no arcs to cut", "`netdsl solve` shows its critical tasks")
        case GridModel():
            return model.operation.injection.real - model.grid.buses.shunt.real
        case CommodityModel():
            trips, balances = model.commodities.trips, model.commodities.balances
            node = np.concatenate([trips.origin, trips.destination, balances.node])
            amount = np.concatenate([trips.amount, -trips.amount, balances.amount])
            return as_floats(model.nodes.supply) + sum_by(node, amount, len(model.nodes))
    return model.nodes.supply
