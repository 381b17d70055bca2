"""What an objective is made of, in the model's own names."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from netdsl.ir import Model, Solution
from netdsl.ir.linear import Quantity
from netdsl.ir.numbers import Floats, as_floats, counted
from netdsl.report.document import Table, objects


class Part(NamedTuple):
    """Parts of one `kind` are added up. A few that are all of one kind are told apart by `name`, if they have one."""

    kind: str
    amount: float
    name: str = ""

    def times(self, factor: float) -> Part:
        return self._replace(amount=factor * self.amount)


Parts = Iterable[Part]

_MOST_PARTS, _MOST_TOLD_APART = 12, 100
_GOAL_TERMS = {
    Quantity.COMMODITY_FLOW: "flows of commodities",
    Quantity.VEHICLES: "vehicles",
    Quantity.START: "starts of tasks",
    Quantity.ARC_USED: "open arcs",
    Quantity.NODE_USED: "open nodes",
    Quantity.BACKWARD: "backward flows",
}


def table_of(parts: Parts, objective: float, rest: str) -> Table:
    """The largest parts first. They add up to the objective, since what they leave is called the `rest`."""
    parts, sums = [part for part in parts if part.amount], defaultdict[str, float](float)
    has_kinds = len({part.kind for part in parts}) > 1 or len(parts) > _MOST_TOLD_APART
    for kind, amount, name in parts:
        sums[kind if has_kinds else name or kind] += amount
    dust = 1e-9 * max(abs(objective), sum(map(abs, sums.values())))
    rows = sorted(((name, amount) for name, amount in sums.items() if abs(amount) > dust), key=lambda row: -abs(row[1]))
    left = objective - sum(sums.values())
    if len(rows) > _MOST_PARTS:
        rows, small = rows[: _MOST_PARTS - 1], rows[_MOST_PARTS - 1 :]
        rows.append((counted(len(small), "smaller parts"), sum(amount for _, amount in small)))
    rows += [(rest, left)] if abs(left) > dust else []
    amounts = as_floats(np.array([amount for _, amount in rows]))
    # A share of a difference would mislead.
    has_shares = (amounts > 0).all() or (amounts < 0).all()
    shares = amounts / objective if has_shares and objective else None
    return Table({"part": objects(name for name, _ in rows)}, {"amount": amounts, "share": shares})


def costs_of_links(solution: Solution) -> Parts:
    model = solution.model
    return _of_links(model, model.links.cost_at(as_floats(np.asarray(solution.link_flow))))


def fixed_costs(solution: Solution) -> Parts:
    model, arcs = solution.model, solution.model.arcs
    if not model.has_switches or (used := solution.used) is None:
        return
    is_paid = used.arcs & (arcs.first_way == np.arange(len(arcs)))
    on_nodes = model.nodes.fixed_cost * used.nodes
    for kind, amount, name in (
        *_of_links(model, as_floats(arcs.fixed_cost) * is_paid),
        *(Part(_stem(model.captions[node]), on_nodes[node], model.captions[node]) for node in np.flatnonzero(on_nodes)),
    ):
        yield Part(f"fixed costs of {kind}", amount, f"fixed cost of {name}")


def terms_of_goal(solution: Solution) -> Parts:
    """What a linear goal adds to the costs, as terms of a minimum."""
    model = solution.model
    if (side := model.side_on_links) is None:
        return
    goal, values = side.goal, solution.terms_of(side.goal)
    on_links = goal.kind == Quantity.LINK
    yield from _of_links(model, as_floats(np.bincount(goal.index[on_links], values[on_links], len(model.links))))
    for kind, index, value in zip(*(column[~on_links].tolist() for column in (goal.kind, goal.index, values))):
        name = side.variables.names[index] if kind == Quantity.VARIABLE else _GOAL_TERMS[Quantity(kind)]
        yield Part(_stem(name), value, name)


def _of_links(model: Model, amounts: Floats) -> Iterator[Part]:
    for link in np.flatnonzero(amounts).tolist():
        yield Part(_kind(model, link), float(amounts[link]), model.link_name(link))


def _kind(model: Model, link: int) -> str:
    """What a link has in common with its like: the stem of an indexed name, or else a table."""
    links, names = model.links, model.captions
    if "[" in (label := links.label[link] or ""):
        return _stem(label)
    table = links.place[link] and links.place[link].table
    ends = [names[node] for node in (links.tail[link], links.head[link]) if node < len(names)]
    is_indexed = any("[" in name for name in ends)
    if len(ends) == 2 and link >= len(model.arcs):
        return "elastic trips"
    if len(ends) == 2 and is_indexed:
        return " -> ".join(map(_stem, ends))
    if len(ends) == 1 and (is_indexed or table):
        what = "demand" if links.head[link] == len(names) else "supply"
        return f"the {what} of {_stem(ends[0]) if is_indexed else table}"
    return table or model.link_name(link)


def _stem(name: str) -> str:
    return name.partition("[")[0] or name
