"""The `name expression` pairs of a statement."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from netdsl.compiler.expressions import numbers
from netdsl.compiler.scope import Scope
from netdsl.ir.numbers import Numbers
from netdsl_grammar import suggestion
from netdsl_grammar.mistakes import STATEMENTS
from netdsl_grammar.syntax import Attribute, Expression

Attributes = dict[str, Expression]

_SYNONYMS = {
    "upper": "capacity",
    "cap": "capacity",
    "max": "capacity",
    "min": "lower",
    "weight": "cost",
    "demand": "amount",
    "capacity": "upper",
}


def by_name(scope: Scope, attributes: Sequence[Attribute], known: Sequence[str], owner: str) -> Attributes:
    """Each attribute's expression; that of a flag is the number 1."""
    found: Attributes = {}
    for name, value, span in attributes:
        if name not in known:
            hint = suggestion(_SYNONYMS.get(name, name), [*known, *STATEMENTS])
            listing = f"it takes {', '.join(known)}" if known else None
            raise scope.error(span, f"{owner} has no attribute {name}", hint or listing)
        if name in found:
            raise scope.error(span, f"{name} is given twice", "keep one of them")
        found[name] = value or Expression("number", "1", span)
    return found


def bound(scope: Scope, attributes: Attributes, name: str, default: float | None) -> Numbers:
    """An attribute for which absence and an empty cell both mean `default`."""
    if name in attributes:
        return numbers(scope, attributes[name], default)
    return np.broadcast_to(default or 0, scope.size)
