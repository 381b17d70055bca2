"""The built-in functions. Like loops, they are handed the function that evaluates their arguments."""

from __future__ import annotations

from dataclasses import replace
from functools import partial, reduce

import numpy as np

from netdsl.compiler.arithmetic import COMPARISONS, calculate_linear, compute, reduce_lists
from netdsl.compiler.coercion import (
    repeated_members,
    to_numbers,
)
from netdsl.compiler.lookups import (
    as_matrix,
)
from netdsl.compiler.loops import Evaluate, expand, to_lists
from netdsl.compiler.scope import Scope
from netdsl.compiler.values import Lists, Rows, Value
from netdsl.ir.bpr import Bpr
from netdsl.ir.formula import Formula, apply, number
from netdsl.ir.linear import Linear
from netdsl.ir.numbers import as_floats, show
from netdsl.tables.numerals import looks_like_a_number
from netdsl_grammar import suggestion
from netdsl_grammar.habits import FUNCTION_HABITS, habit
from netdsl_grammar.syntax import Expression
from netdsl_grammar.vocabulary import QUANTITIES, RESULTS

_OF_ONE_NUMBER = ("abs", "sqrt", "exp", "log", "sin", "cos", "asin", "floor", "ceil")
_MOST_TERMS = 1000
_OF_MANY = ("min", "max", "sum")


def calculate(scope: Scope, at: Expression, operation: str, values: list[Value]) -> Value:
    if any(isinstance(value, Linear) for value in values):
        terms = [v if isinstance(v, Linear) else to_numbers(scope, part, v) for part, v in zip(at.parts, values)]
        return calculate_linear(scope, at, operation, terms)
    operands = [v if isinstance(v, Formula) else to_numbers(scope, part, v) for part, v in zip(at.parts, values)]
    columns = [operand for operand in operands if not isinstance(operand, Formula)]
    if len(columns) < len(operands):
        return apply(operation, *(o if isinstance(o, Formula) else number(o) for o in operands))
    result = compute(operation, *columns)

    def undefined(row: int) -> str:
        shown = [show(column[row]) for column in columns]
        written = f" {operation} ".join(shown) if at.kind == "operator" else f"{operation}({', '.join(shown)})"
        return f"{written} is undefined or too large"

    scope.require(~np.isnan(as_floats(result)), at.span, undefined, "numbers end at 1e308; write inf for no limit")
    return result


def called(scope: Scope, call: Expression, evaluate: Evaluate) -> Value:
    function, parts = call.text, call.parts
    if function in scope.functions:
        return scope.functions[function](scope, call)
    if function in _OF_ONE_NUMBER:
        if len(parts) != 1 or parts[0].kind == "comprehension":
            raise scope.error(call.span, f"{function} takes one number")
        return calculate(scope, call, function, [evaluate(scope, parts[0])])
    if function in _SPECIAL:
        return _SPECIAL[function](scope, call, evaluate)
    if function not in _OF_MANY:
        raise scope.error(call.span, f"there is no function {function} here", _instead_of_function(scope, function))
    if len(parts) > 1:
        operation = "+" if function == "sum" else function
        values = [evaluate(scope, part) for part in parts]
        values = [
            v if isinstance(v, Formula | Linear) else to_numbers(scope, part, v) for part, v in zip(parts, values)
        ]
        return reduce(lambda left, right: calculate(scope, call, operation, [left, right]), values)
    return _aggregate(scope, call, _listed_argument(scope, call, evaluate))


def _instead_of_function(scope: Scope, function: str) -> str:
    if own := next((word for word in scope.known_words if word.lower() == function), None):
        return f"an index stands in square brackets, as in {own}[...]"
    if function in QUANTITIES | RESULTS and not scope.functions:
        users = "an expect" if function in RESULTS else "a goal, a require or an expect"
        return f"only {users} can use it, and not in a loop's condition; in a cost, the flow is x"
    known = [*_OF_ONE_NUMBER, *_OF_MANY, *_SPECIAL, *scope.functions]
    hint = habit(function, FUNCTION_HABITS) or suggestion(function, known)
    return hint or f"the functions here are {', '.join(known)}"


def _listed_argument(scope: Scope, call: Expression, evaluate: Evaluate) -> Lists:
    at = call.parts[0]
    return comprehended(scope, at, evaluate) if at.kind == "comprehension" else to_lists(scope, at, evaluate(scope, at))


def comprehended(scope: Scope, comprehension: Expression, evaluate: Evaluate, in_brackets: bool = False) -> Lists:
    inner, outer = expand(scope, comprehension.loop, evaluate)
    items = evaluate(inner, comprehension.parts[0], in_brackets)
    return Lists.grouped(np.bincount(outer, minlength=scope.size), items)


def _distinct(scope: Scope, call: Expression, evaluate: Evaluate) -> Value:
    if (
        len(call.parts) != 1
        or (is_repeat := repeated_members(lists := _listed_argument(scope, call, evaluate))) is None
    ):
        hint = "write distinct(r.plant for r in TABLE)"
        raise scope.error(call.span, "distinct takes one list of names or numbers", hint)
    owner, items = lists.flat()
    return Lists.grouped(np.bincount(owner[~is_repeat], minlength=scope.size), items.take(np.flatnonzero(~is_repeat)))


def _count(scope: Scope, call: Expression, evaluate: Evaluate) -> Value:
    if len(call.parts) != 1:
        raise scope.error(call.span, "count takes one list", "write count(LIST), or count(r for r in TABLE if ...)")
    item = call.parts[0].parts[0] if call.parts[0].kind == "comprehension" else call
    if item.kind == "chain" or (item.kind == "operator" and item.text in (*COMPARISONS, "in", "not in", "and", "or")):
        hint = "put the condition after the loop, as in count(r for r in TABLE if ...)"
        raise scope.error(item.span, "count would count this whether it holds or not", hint)
    return _listed_argument(scope, call, evaluate).count.astype(np.float64)


def _aggregate(scope: Scope, call: Expression, lists: Lists) -> Value:
    owner, items = lists.flat()
    if isinstance(items, Linear) and call.text == "sum":
        return items.summed(owner, scope.size)
    if isinstance(items, Linear):
        return calculate_linear(scope, call, call.text, [items])
    if call.text != "sum":
        scope.require(lists.count > 0, call.span, f"the {call.text} of nothing is undefined")
    if not isinstance(items, Formula):
        result = reduce_lists(call.text, owner, to_numbers(scope.take(owner), call, items), scope.size)
        scope.require(~np.isnan(as_floats(result)), call.span, "this sum is undefined")
        return result
    # One term for each position in the lists; a shorter list repeats its last item, or adds zero times it.
    if lists.count.max(initial=0) > _MOST_TERMS:
        raise scope.error(call.span, f"an expression in x may combine at most {_MOST_TERMS} terms", "use segments")
    first, terms = np.cumsum(lists.count) - lists.count, []
    for position in range(lists.count.max(initial=0)):
        term = items.take(np.maximum(first + np.minimum(position, lists.count - 1), 0))
        terms.append(apply("chain", number(position < lists.count), term) if call.text == "sum" else term)
    operation = "+" if call.text == "sum" else call.text
    # In pairs, so that the formula stays shallow.
    while len(terms) > 1:
        terms = [reduce(partial(apply, operation), terms[at : at + 2]) for at in range(0, len(terms), 2)]
    return terms[0] if terms else number(0)


def _bpr(scope: Scope, call: Expression, evaluate: Evaluate) -> Value:
    if "x" not in scope.variables or len(call.parts) not in (2, 4):
        raise scope.error(call.span, "bpr is a travel time", "write time bpr(free_time, capacity, b, power)")
    given = [
        as_floats(to_numbers(scope, part, evaluate(scope, part), np.inf if at == 1 else None))
        for at, part in enumerate(call.parts)
    ]
    for name, part, values in zip(Bpr._fields, call.parts, given):
        if name == "capacity":
            scope.require(values > 0, part.span, "the capacity in bpr must be above 0", "write inf for no congestion")
        else:
            scope.require((values >= 0) & (values < np.inf), part.span, f"{name} must be finite and not negative")
    return Bpr._make([*given, 0.15, 4][:4]).formula


def _matrix(scope: Scope, call: Expression, evaluate: Evaluate) -> Value:
    rows = evaluate(replace(scope, size=1, variables={}, literals={}), call.parts[0])
    if len(call.parts) != 1 or not isinstance(rows, Lists) or not isinstance(rows.items, Rows):
        raise scope.error(
            call.span, "matrix takes one table", "write for t in matrix(TABLE), and use t.from, t.to, t.value"
        )
    table = as_matrix(scope, rows.items.table)
    hint = "if that row is a title, end the table statement with the row of the headings, as in header 3"
    if len(table.header) == 1:
        message = f'the header of matrix {table.name} is "{table.header[0]}", which names no column of values'
        raise scope.error(call.span, message, hint)
    if looks_like_a_number(corner := table.header[0]):
        message = f"the corner of matrix {table.name} holds the number {corner}, so its rows may lack their names"
        scope.warn(call.span, message, "the first column names the rows; head it with a word, or with nothing")
    header = f'the header of matrix {table.name}, "{", ".join(table.header[:4])}",'
    if line := table.likelier_header():
        message = f"{header} may be a title: the cells of line {line} name the rows below them"
        scope.warn(call.span, message, f"if those are the headings, end the table statement with header {line}")
    elif not table.options.header and len(set(table.header[1:])) == 1 < len(table.header[1:]):
        scope.warn(call.span, f"{header} gives every column the same name", hint)
    if (stray := table.first_stray_number()) is not None:
        message = f'{table.describe(stray)} has numbers beyond the header, which ends in "{table.header[-1]}"'
        scope.warn(call.span, f"{message}; they are left out", hint)
    table = table.melted(rows.items.index[rows.first[0] :][: rows.count[0]])
    return Lists.grouped(np.array([len(table)]), Rows(table, np.arange(len(table)))).take(np.zeros(scope.size, np.intp))


_SPECIAL = {"bpr": _bpr, "count": _count, "distinct": _distinct, "matrix": _matrix}
