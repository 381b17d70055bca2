"""The functions `inflow`, `outflow`, `supply` and `used`."""

from __future__ import annotations

from functools import partial

import numpy as np

from netdsl.compiler.expressions import names
from netdsl.compiler.names import Found, argument, find_named
from netdsl.compiler.program import Program
from netdsl.compiler.quantities import Measure, Quantities
from netdsl.compiler.scope import Scope
from netdsl.ir import NONE, Model, Solution, ragged
from netdsl.ir.linear import Linear, Quantity
from netdsl.ir.node_quantities import OF_NODES, site_of
from netdsl.ir.numbers import Numbers
from netdsl_grammar import suggestion, syntax
from netdsl_grammar.syntax import Expression
from netdsl_grammar.typography import name_as_written


def node_measures(quantities: Quantities) -> dict[str, Measure]:
    find = partial(_find_site, quantities)
    return {kind.name.lower(): Measure(find, "flow", kind, partial(_read, kind)) for kind in OF_NODES} | {
        "used": Measure(partial(_find_switch, quantities), "flow", Quantity.ARC_USED, _read_switch, _switch_terms)
    }


def check_node_quantities(program: Program, model: Model) -> None:
    if (obstacle := model.not_convex) is None:
        return
    message, where = obstacle
    stated = program.of(syntax.Require) if where else sorted(program.of(syntax.Goal), key=lambda placed: placed.depth)
    statement, source, *_ = next(
        (p for p in stated if where and p.source.where(p.statement.claim.span) == where), stated[0]
    )
    raise source.error(statement.span, message, "write an arc for each way, or use supply(NODE) for the net amount")


def _find_site(quantities: Quantities, scope: Scope, call: Expression) -> Found:
    if len(call.parts) > 2 or call.parts[0].kind in ("ends", "comprehension"):
        hint = f"write {call.text}(NODE), or {call.text}(NODE, COMMODITY)"
        raise scope.error(call.span, f"{call.text} takes a node", hint)
    node = find_named(scope, call.parts[0], quantities.model.nodes.index, "node")
    of = find_named(scope, call.parts[1], quantities.commodity_index, "commodity") if call.parts[1:] else NONE
    return Found(np.arange(scope.size), site_of(node, of), np.ones(scope.size))


def _read(kind: Quantity, solution: Solution, found: Found) -> Numbers:
    if kind == Quantity.SUPPLY and found.entry.max(initial=0) < len(solution.model.nodes):
        return np.asarray(solution.supply)[found.entry]
    loads = solution.answer.routing.loads if solution.answer.routing else None
    return solution.model.node_quantities.values(kind, found.entry, np.asarray(solution.link_flow), loads)


def _find_switch(quantities: Quantities, scope: Scope, call: Expression) -> Found:
    """An entry is an arc, or the complement `~node` of a node."""
    model, at, rows = quantities.model, argument(scope, call), np.arange(scope.size)
    entry = np.zeros(scope.size, dtype=np.intp)
    if at.kind != "ends":
        words, labels = names(scope, at), set(filter(None, model.arcs.label.tolist()))
        codes, texts = words.distinct()
        node = np.array([model.nodes.index.get(text, -1) for text in texts], dtype=np.intp)[codes]
        is_label = np.array([text in labels for text in texts], dtype=bool)[codes]
        for row in np.flatnonzero((node < 0) & ~is_label)[:1].tolist():
            hint = suggestion(words.text(row), [*labels, *model.nodes.names], name_as_written)
            scope.require(rows != row, at.span, f"no node or arc is called {words.text(row)}", hint)
        hint = "give the arc another label"
        scope.require((node < 0) | ~is_label, at.span, lambda row: f"{words.text(row)} is a node and an arc", hint)
        entry, rows = ~node, np.flatnonzero(is_label)
    if len(rows):
        found = quantities.finder.find(scope.take(rows), at)
        entry[rows] = found.entry[ragged.is_first(found.row)]
    return Found(np.arange(scope.size), entry, np.ones(scope.size))


def _read_switch(solution: Solution, found: Found) -> Numbers:
    assert solution.used is not None
    return 1.0 * np.append(solution.used.arcs, solution.used.nodes[::-1])[found.entry]


def _switch_terms(_scope: Scope, _call: Expression, found: Found) -> Linear:
    is_arc, count = found.entry >= 0, len(found.entry)
    kind = np.where(is_arc, int(Quantity.ARC_USED), int(Quantity.NODE_USED))
    return Linear(np.zeros(count), np.arange(count), kind, np.where(is_arc, found.entry, ~found.entry), np.ones(count))
