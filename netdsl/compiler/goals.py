"""Compiles `minimize` and `maximize`."""

from __future__ import annotations

import numpy as np

from netdsl.compiler.attributes import by_name
from netdsl.compiler.expressions import names, numbers
from netdsl.compiler.scope import Scope
from netdsl.ir import Goal, Model, Nodes
from netdsl.ir.numbers import Indices, is_finite, plain
from netdsl_grammar import suggestion, syntax

_FORMS = {
    "minimize cost": "minimize cost",
    "maximize flow": "maximize flow S -> T",
    "minimize alpha": "minimize alpha S -> T amount V",
}


def compile_goal(scope: Scope, statement: syntax.Goal, model: Model) -> Goal:
    form = f"{statement.sense} {statement.quantity.text.lower()}"
    if form not in _FORMS:
        raise scope.error(statement.span, f"{form} is not supported", f"the goals are: {'; '.join(_FORMS.values())}")
    known = {"maximize flow": ["alpha"], "minimize alpha": ["amount"]}.get(form, [])
    attributes = by_name(scope, statement.attributes, known, form)
    ends = statement.ends
    if form == "minimize cost" and ends is None:
        return Goal()
    if not known or ends is None or ends.text != "->" or (form == "minimize alpha" and not attributes):
        raise scope.error(statement.span, f"this goal is written: {_FORMS[form]}")
    source, sink = (int(find_nodes(scope, end, model.nodes)[0]) for end in ends.parts)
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


def find_nodes(scope: Scope, name: syntax.Expression, nodes: Nodes) -> Indices:
    """Nodes that must already exist."""
    words = names(scope, name)
    codes, texts = words.distinct()
    found = np.array([nodes.index.get(text, -1) for text in texts], dtype=np.intp)[codes]
    if (found < 0).any():
        missing = words.text(int(np.argmin(found)))
        scope.require(found >= 0, name.span, f"there is no node {missing}", suggestion(missing, nodes.names))
    return found
