"""Compiles expressions and expectations about a finished model, in the language's own words."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from netdsl.compiler.expectations import compile_expectations, rehearse
from netdsl.compiler.expressions import numbers
from netdsl.compiler.program import Placed, Program
from netdsl.compiler.scope import Scope
from netdsl.compiler.statements import quantities_of
from netdsl.formats.recipe import Recipe
from netdsl.ir import Model, Solution
from netdsl.ir.numbers import Number, plain
from netdsl.support.limits import limited_by
from netdsl_grammar import NetError, Source, parse, syntax
from netdsl_grammar.typography import straightened


def evaluator(solution: Solution) -> Callable[[str], Number]:
    """What `Solution.value` calls. The indices of names are built once for all questions."""
    quantities, recipe = quantities_of(solution.model), Recipe.of(solution.model)

    def value(text: str) -> Number:
        if isinstance(text, str) and text in solution.variables:
            return solution.variables[text]
        if solution.flow is None and _is_variable(solution.model, text):
            raise _without_value(solution, text)
        scope, expression = _parsed(recipe, text, "the expression")
        if solution.flow is None:
            raise _without_value(solution, text)
        with limited_by(dict(recipe.limits)):
            try:
                return plain(numbers(quantities.with_results(scope, solution), expression)[0])
            except NetError as failure:
                if not recipe.words or "is not defined" not in failure.diagnostics[0].message:
                    raise
            # Only with the params at hand can the message name the nearest one.
            scope = replace(scope, definitions=recipe.definitions)
            return plain(numbers(quantities.with_results(scope, solution), expression)[0])

    return value


def _is_variable(model: Model, text: str) -> bool:
    return model.side is not None and text in model.side.variables.names


def _without_value(solution: Solution, text: str) -> NetError:
    return NetError.saying(f"{text} has no value, since the model is {solution.status}", solution.explanation)


def check_question(model: Model, text: str, name: str) -> None:
    """Raises the mistakes that `Solution.value` would find in the text, whatever the solution."""
    if _is_variable(model, text):
        return
    scope, expression = _parsed(recipe := Recipe.of(model), text, name)
    with limited_by(dict(recipe.limits)):
        rehearse(quantities_of(model).with_results(scope, None), [expression])


def with_added_expectations(model: Model) -> Model:
    """Those that the model was loaded with were about another model."""
    recipe = Recipe.of(model)
    if not (added := [placed for source in recipe.added for placed in _expectations_in(source)]):
        return replace(model, expectations=())
    definitions = recipe.definitions_for(tuple(placed.statement for placed in added))
    program = Program(Source("", ""), Path(), lambda _: None, definitions)
    program.placed += added
    with limited_by(dict(recipe.limits)):
        return replace(model, expectations=compile_expectations(program, quantities_of(model)))


def _expectations_in(source: Source) -> list[Placed[Any]]:
    statements = parse(source) if "expect" in source.text.lower() else ()
    return [Placed(statement, source, Path(), 0) for statement in statements if isinstance(statement, syntax.Expect)]


def _parsed(recipe: Recipe, text: str, name: str) -> tuple[Scope, syntax.Expression]:
    if not isinstance(text, str):
        raise TypeError(f"an expression is text, not {type(text).__name__}")
    source = straightened(Source.completed(name, "expect ", text))
    statement, *more = parse(source)
    if more or not isinstance(statement, syntax.Expect) or statement.loop or statement.within:
        raise NetError.saying(f"{text} must be one expression", "a loop goes inside it, as in sum(... for v in S)")
    return Scope(recipe.definitions_for((statement,)), source), statement.claim
