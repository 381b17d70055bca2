"""Compiles `minimize` and `maximize`."""

from __future__ import annotations

from netdsl.compiler.attributes import by_name
from netdsl.compiler.expressions import numbers
from netdsl.compiler.finding import find_named
from netdsl.compiler.scope import Scope
from netdsl.ir import Goal, Model
from netdsl.ir.numbers import is_finite, plain
from netdsl_grammar import syntax

_FORMS = {
    "minimize cost": "minimize cost",
    "minimize time": "minimize time",
    "maximize flow": "maximize flow S -> T",
    "minimize alpha": "minimize alpha S -> T amount V",
}


def counts_time(statement: object) -> bool:
    return isinstance(statement, syntax.Goal) and statement.quantity.text.lower() == "time"


def compile_goal(scope: Scope, statement: syntax.Goal, model: Model) -> Goal:
    form = f"{statement.sense} {statement.quantity.text.lower()}"
    if form not in _FORMS:
        raise scope.error(statement.span, f"{form} is not supported", f"the goals are: {'; '.join(_FORMS.values())}")
    known = {"maximize flow": ["alpha"], "minimize alpha": ["amount"]}.get(form, [])
    attributes = by_name(scope, statement.attributes, known, form)
    ends = statement.ends
    if form == "minimize cost" and ends is None:
        return Goal()
    if form == "minimize time" and ends is None:
        if not model.arcs.has_times:
            raise scope.error(statement.span, "no arc has a time", "add one, as in arc a -> b time 10 + x")
        return Goal(counts_time=True)
    if model.commodities:
        raise scope.error(statement.span, f"{form} is a goal for one commodity, without trips or zones")
    if not known or ends is None or ends.text != "->" or (form == "minimize alpha" and not attributes):
        raise scope.error(statement.span, f"this goal is written: {_FORMS[form]}")
    source, sink = (int(find_named(scope, end, model.nodes.index, "node")[0]) for end in ends.parts)
    if source == sink:
        raise scope.error(ends.span, "the source and the sink are the same node")
    if not attributes:
        return Goal("flow", source, sink)
    ((name, at),) = attributes.items()
    value = numbers(scope, at)
    if model.forces_flow:
        raise scope.error(statement.span, "an alpha-flow needs a network without supplies, demands or forced flows")
    if name == "alpha":
        scope.require((value > 0) & (value <= 1), at.span, "alpha is a share: above 0 and at most 1")
        return Goal("flow", source, sink, alpha=float(value[0]))
    scope.require((value > 0) & is_finite(value), at.span, "the amount must be positive and finite")
    return Goal("alpha", source, sink, amount=plain(value[0]))
