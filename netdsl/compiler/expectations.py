"""Compiles `expect`: a claim is evaluated once now, to find its mistakes, and again on each solution."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from netdsl.compiler.arithmetic import COMPARISONS, compute
from netdsl.compiler.expressions import evaluate, names, numbers
from netdsl.compiler.goals import find_nodes
from netdsl.compiler.loops import expand
from netdsl.compiler.scope import Scope
from netdsl.compiler.values import Value
from netdsl.ir import Expectation, Model, Solution, ragged
from netdsl.ir.numbers import Indices, Numbers, as_floats, as_numbers, show
from netdsl_grammar import NetError, suggestion, syntax

_STATUSES = ("infeasible", "unbounded", "optimal")
_DEFAULT_WITHIN = 1e-6


class ArcFinder:
    """Finds arcs by their label or their ends."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def _by_ends(self) -> tuple[Indices, Indices, Numbers]:
        """Sorted keys, and for each its arc and its sign: a two-way arc answers to both directions."""
        arcs, count = self.model.arcs, len(self.model.nodes)
        both = np.flatnonzero(arcs.two_way & (arcs.tail != arcs.head))
        keys = np.concatenate([arcs.tail * count + arcs.head, arcs.head[both] * count + arcs.tail[both]])
        order = np.argsort(keys)
        return keys[order], np.concatenate([np.arange(len(arcs)), both])[order], np.where(order < len(arcs), 1.0, -1.0)

    @cached_property
    def _by_label(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for arc in np.flatnonzero(self.model.arcs.label).tolist():
            found.setdefault(self.model.arcs.label[arc], []).append(arc)
        return found

    def find(self, scope: Scope, at: syntax.Expression) -> tuple[Indices, Numbers]:
        if at.kind != "ends":
            words = names(scope, at)
            matches = [self._by_label.get(words.text(row), []) for row in range(scope.size)]
            count = np.array([len(match) for match in matches])
            if (count == 0).any():
                label = words.text(int(np.argmin(count)))
                scope.require(count > 0, at.span, f"no arc has the label {label}", suggestion(label, self._by_label))
            scope.require(count == 1, at.span, "several arcs have this label", "index it, as in road[i]")
            return np.array([match[0] for match in matches], dtype=np.intp), np.ones(scope.size)
        tail, head = (find_nodes(scope, end, self.model.nodes) for end in at.parts)
        keys, arcs, signs = self._by_ends
        owner, position = ragged.gather(keys, tail * len(self.model.nodes) + head)
        count = np.bincount(owner, minlength=scope.size)
        scope.require(count > 0, at.span, "there is no such arc")
        scope.require(count == 1, at.span, "parallel arcs make this ambiguous", "label one, as in arc road: a -> b")
        return arcs[position], signs[position]


def compile_expectation(scope: Scope, statement: syntax.Expect, finder: ArcFinder) -> Expectation | None:
    """None if the statement's loop or condition leaves nothing to expect."""
    source, claim = scope.source, statement.claim
    text = " ".join(source.text[statement.span.start : statement.span.end].split())
    where = f"{source.name}:{source.line_of(statement.span.start)}"
    scope, _ = expand(scope, statement.loop, evaluate)
    if claim.kind == "word" and (status := claim.text.lower()) in _STATUSES:
        expectation = Expectation(
            text, where, lambda solution: None if solution.status == status else f"it is {solution.status}", status
        )
        return expectation if scope.size else None
    if claim.kind != "operator" or claim.text not in COMPARISONS:
        hint = suggestion(claim.text, _STATUSES) or "write expect objective == 22, or expect infeasible"
        raise scope.error(claim.span, "an expectation is a comparison or a status", hint)
    within = np.full(scope.size, _DEFAULT_WITHIN)
    if statement.within:
        within = as_floats(numbers(scope, statement.within))
        scope.require(within >= 0, statement.within.span, "within cannot be negative")
    _rehearse(_with_results(scope, finder, None), claim)

    def failure(solution: Solution) -> str | None:
        if solution.flow is None:
            return f"the model is {solution.status}"
        try:
            _judge(_with_results(scope, finder, solution), claim, within)
        except NetError as broken:
            return broken.diagnostics[0].message
        return None

    return Expectation(text, where, failure) if scope.size else None


def _rehearse(scope: Scope, claim: syntax.Expression) -> None:
    for side in claim.parts:
        try:
            numbers(scope, side)
        except NetError as failure:
            # Arithmetic that fails on made-up results may well succeed on the real ones.
            if "is undefined" not in failure.diagnostics[0].message:
                raise


def _judge(scope: Scope, claim: syntax.Expression, within: Numbers) -> None:
    found, stated = (numbers(scope, side) for side in claim.parts)
    allowance = within * np.maximum(1, np.abs(np.nan_to_num(as_floats(stated), posinf=0, neginf=0)))
    is_close = np.abs(as_floats(compute("-", found, stated))) <= allowance
    holds = COMPARISONS[claim.text](found, stated)
    holds = holds | is_close if claim.text in ("==", "<=", ">=") else holds & ~is_close
    scope.require(holds, claim.span, lambda row: f"found {show(found[row])} against {show(stated[row])}")


def _with_results(scope: Scope, finder: ArcFinder, solution: Solution | None) -> Scope:
    """The scope in which `objective`, `cost`, `flow` and `potential` have values: made up, without a solution."""

    def argument(inner: Scope, call: syntax.Expression) -> syntax.Expression:
        if len(call.parts) != 1:
            raise inner.error(call.span, f"{call.text} takes one argument")
        return call.parts[0]

    def flow(inner: Scope, call: syntax.Expression) -> Value:
        arcs, sign = finder.find(inner, argument(inner, call))
        return sign if solution is None or solution.flow is None else compute("*", solution.flow[arcs], sign)

    def potential(inner: Scope, call: syntax.Expression) -> Value:
        nodes = find_nodes(inner, argument(inner, call), finder.model.nodes)
        if solution is not None and solution.potential is None:
            raise inner.error(call.span, "this solution has no potentials")
        return np.ones(inner.size) if solution is None or solution.potential is None else solution.potential[nodes]

    objective, cost = (solution.objective, solution.cost) if solution else (1, 1)
    spellings = {name: as_numbers([objective]) for name in ("objective", "Objective", "OBJECTIVE")}
    values = {"cost": as_numbers([cost]), **scope.definitions.values, **spellings}
    definitions = replace(scope.definitions, values=values)
    return replace(scope, definitions=definitions, functions={"flow": flow, "potential": potential})
