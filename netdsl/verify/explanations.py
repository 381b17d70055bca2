"""Says what a cut or a cycle means, in the model's own names."""

from __future__ import annotations

import numpy as np

from netdsl.ir import Cut, Cycle, Model
from netdsl.ir.numbers import Indices, show
from netdsl.verify.cuts import Blockage
from netdsl.verify.grading import listed
from netdsl.verify.network import Network


def of_blockage(model: Model, found: Blockage) -> str:
    if found.number == 1:
        return _of_shortage(model, found.cut)
    return of_several([_of_part(model, cut) for cut in found.shortages], found.number)


def of_several(shortages: list[str], number: int) -> str:
    """A heading, and then each shortage from a new line."""
    shown = f", of which these are the {len(shortages)} largest" if number > len(shortages) else ""
    numbered = (f"({place}) {text}" for place, text in enumerate(shortages, 1))
    return "\n".join([f"there are {number:,} separate shortages{shown}", *numbered])


def _of_part(model: Model, cut: Cut) -> str:
    """With the amount first, and the limits on a line of their own."""
    verb, way = ("send", "leave") if cut.sends else ("receive", "enter")
    need = f"{show(cut.short)} short: {_need(model, cut, verb)}"
    if limits := _limits(model, cut, is_brief=True):
        return f"{need}, but only {show(cut.possible)} can {way}\n    limited by {limits}"
    return f"{need}, but no arc {way}s them"


def _need(model: Model, cut: Cut, verb: str) -> str:
    nodes = listed(cut.nodes, model.nodes.names.__getitem__)
    subject = f"the nodes {{{nodes}}} must {verb}" if len(cut.nodes) else "the flow that must enter is"
    return f"{subject} {show(cut.needed)}"


def _of_shortage(model: Model, cut: Cut) -> str:
    is_closed_off = not len(cut.links) and not len(cut.full_nodes)
    verb, way = ("send", "leave") if cut.sends else ("receive", "enter")
    nodes = "{" + listed(cut.nodes, model.nodes.names.__getitem__) + "}"
    if is_closed_off and len(cut.nodes) == len(model.nodes):
        more, less = ("supplies", "demands") if cut.sends else ("demands", "supplies")
        remedy = "a supply that need not all be sent is a range, such as supply 0..50"
        remedy = remedy if cut.sends else "a demand that need not all be met is a range, such as demand 0..50"
        return f"the {more} of the nodes {nodes} exceed their {less} by {show(cut.short)}; {remedy}"
    if is_closed_off:
        limit = f"no arc {way}s them"
    else:
        limit = f"only {show(cut.possible)} can {way}, limited by {_limits(model, cut)}"
    return f"{_need(model, cut, verb)}, but {limit}: {show(cut.short)} short"


def of_goal(network: Network, cut: Cut, objective: float) -> str:
    model, links = network.model, network.links
    names, goal = model.nodes.names, model.goal
    ends = f"from {names[goal.source]} to {names[goal.sink]}"
    if not cut.possible and not cut.needed:
        return f"no path with capacity leads {ends}"
    if goal.alpha is not None and objective == 0:
        # With no amount possible, the tightest cut is one with the fewest arcs: Menger's theorem counts the paths.
        paths = int(np.count_nonzero((links.upper[cut.links] != 0) | (links.lower[cut.links] != 0)))
        count = "is 1 arc-disjoint path" if paths == 1 else f"are {paths} arc-disjoint paths"
        remedy = "alpha must be 1" if paths == 1 else f"alpha must be at least 1/{paths} = {show(1 / paths)}"
        return f"only the zero flow is possible: there {count} {ends}, so {remedy}; the cut is {_limits(model, cut)}"
    kind = "minimum" if goal.kind == "flow" and goal.alpha is None else "limiting"
    return f"the {kind} cut {ends} is {_limits(model, cut) or 'empty'}"


def of_cycle(model: Model, cycle: Cycle) -> str:
    """The cycle is shown from the source of the goal, or from the outside, or from its first node in the model."""
    names = (*model.nodes.names, "(outside)")

    def route(nodes: Indices) -> str:
        return listed(nodes, names.__getitem__, " -> ", 40)

    if (closes_goal := cycle.links == len(model.arcs) + len(model.exchanges)).any():
        return f"nothing limits the flow along {route(np.roll(cycle.nodes, -1 - int(np.argmax(closes_goal))))}"
    nodes = np.roll(cycle.nodes, -int(np.argmin((cycle.nodes + 1) % len(names))))
    if nodes[0] == len(model.nodes):
        way = f"supplied and taken along {route(nodes[1:])}"
    else:
        way = f"sent round the cycle {route(np.append(nodes, nodes[0]))}"
    gain = f"costs {show(cycle.cost)}" if cycle.cost < -1e-30 else "lowers the cost"
    return f"each unit {way} {gain}, and nothing limits the amount"


def _limits(model: Model, cut: Cut, is_brief: bool = False) -> str:
    """In brief, an arc that has a label goes by that alone."""

    def name(link: int) -> str:
        label = model.arcs.label[link] if is_brief and link < len(model.arcs) else None
        return label or model.link_name(link)

    arcs = listed(cut.links, name)
    nodes = listed(cut.full_nodes, lambda node: f"the capacity of node {model.nodes.names[node]}")
    return " and ".join(filter(None, (arcs, nodes)))
