"""The quantities that a goal can be written in."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from netdsl.compiler.coercion import to_numbers
from netdsl.compiler.expressions import evaluate
from netdsl.compiler.linear import as_linear
from netdsl.compiler.scope import Scope
from netdsl.ir import Model
from netdsl.ir.linear import Linear, Quantity
from netdsl_grammar.syntax import Expression

_TOTALS = {"cost": Quantity.COST, "duration": Quantity.LENGTH}


class Quantities:
    def __init__(self, model: Model) -> None:
        self.model = model

    def knows(self, word: str) -> bool:
        return word.lower() in _TOTALS

    def linear(self, scope: Scope, at: Expression, has_totals: bool) -> Linear:
        values = dict(scope.definitions.values)
        for word in (node for node in at.walk() if node.kind == "word" and node.text.lower() in _TOTALS):
            kind = _TOTALS[word.text.lower()]
            if word.text in scope.known_words and has_totals:
                raise scope.error(word.span, f"{word.text} is a param, and also a total", "rename the param")
            if kind == Quantity.LENGTH and self.model.project is None:
                raise scope.error(word.span, "the model has no tasks, so it has no duration")
            values[word.text] = Linear.of(kind, np.zeros(1, dtype=np.intp))
        scope = replace(scope, definitions=replace(scope.definitions, values=values))
        value = evaluate(scope, at)
        return as_linear(value if isinstance(value, Linear) else to_numbers(scope, at, value))

    def set_goal(self, scope: Scope, at: Expression, terms: Linear) -> None:
        if self.model.project is None:
            raise scope.error(at.span, "this goal is for tasks")
