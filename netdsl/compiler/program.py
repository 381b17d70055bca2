"""Compiles a whole model: includes first, then data, then the network, then its goal and expectations."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from netdsl.compiler.arcs import compile_arcs
from netdsl.compiler.batches import ROWS_PER_STATEMENT, group
from netdsl.compiler.data import Overrides, define_param, define_table, read_named_file
from netdsl.compiler.expectations import ArcFinder, compile_expectation
from netdsl.compiler.goals import compile_goal
from netdsl.compiler.nodes import NodeStatements
from netdsl.compiler.registry import Registry
from netdsl.compiler.scope import Definitions, Scope
from netdsl.compiler.values import Words
from netdsl.ir import Arcs, Goal, Model
from netdsl.ir.numbers import Indices
from netdsl_grammar import Diagnostic, NetError, Source, Span, parse, syntax

_MOST_ERRORS = 10
_MOST_INCLUDES = 10_000

ReadForeign = Callable[[Source, Overrides], Model | None]


class _Foreign(NamedTuple):
    """An included file in another format."""

    model: Model
    span: Span


class _Placed(NamedTuple):
    """`depth` counts the includes that lead to the statement."""

    statement: syntax.Statement | _Foreign
    source: Source
    folder: Path
    depth: int


def compile_model(source: Source, folder: Path, overrides: Overrides, read_foreign: ReadForeign) -> Model:
    """`folder` is where the model's paths start. `read_foreign` reads an included file, unless it is `.net`."""
    with _collector_paused():
        return _Compilation(source, folder, overrides, read_foreign).run()


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A syntax tree has no cycles, and searching it for them again and again is what long files would wait for."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Compilation:
    def __init__(self, source: Source, folder: Path, overrides: Overrides, read_foreign: ReadForeign) -> None:
        self.source, self.overrides, self.read_foreign = source, overrides, read_foreign
        self.definitions = Definitions()
        self.errors: list[Diagnostic] = []
        self.files = [source.name]
        self.program = list(self._flatten(source, folder, (Path(source.name).resolve(),)))

    def run(self) -> Model:
        self._define_data(self.overrides)
        model = self._network()
        model = replace(model, goal=self._goal(model))
        finder, expectations = ArcFinder(model), []
        for statement, source, _, depth in self.program:
            # An included model's expectations are about that model alone.
            if isinstance(statement, syntax.Expect) and depth == 0:
                with self._noting_errors(source, statement.span):
                    expectations.append(compile_expectation(Scope(self.definitions, source), statement, finder))
        self._stop_at_errors()
        warnings = tuple(dict.fromkeys(map(str, self.definitions.warnings)))
        return replace(
            model, expectations=tuple(filter(None, expectations)), warnings=warnings, files=tuple(self.files)
        )

    def _flatten(self, source: Source, folder: Path, trail: tuple[Path, ...]) -> Iterator[_Placed]:
        for statement in parse(source):
            if not isinstance(statement, syntax.Include):
                yield _Placed(statement, source, folder, len(trail) - 1)
                continue
            included = read_named_file(Scope(self.definitions, source), statement.path, folder)
            path = Path(included.name).resolve()
            if path in trail:
                circle = " -> ".join(step.name for step in (*trail[trail.index(path) :], path))
                raise source.error(statement.path.span, f"these files include each other: {circle}")
            if len(self.files) > _MOST_INCLUDES or len(trail) > 100:
                raise source.error(statement.path.span, "there are too many includes, or they are nested too deeply")
            self.files.append(included.name)
            if (foreign := self.read_foreign(included, self.overrides)) is None:
                yield from self._flatten(included, Path(included.name).parent, (*trail, path))
            else:
                self.files += foreign.files[1:]
                yield _Placed(_Foreign(foreign, statement.path.span), source, folder, len(trail))

    @contextmanager
    def _noting_errors(self, source: Source, span: Span) -> Iterator[None]:
        try:
            yield
        except NetError as failure:
            self.errors += failure.diagnostics
        except RecursionError:
            self.errors.append(source.diagnose(span, "this statement is nested too deeply", "use params or sum(...)"))

    def _stop_at_errors(self) -> None:
        if self.errors:
            raise NetError(*sorted(set(self.errors), key=lambda e: (e.file or "", e.line or 0))[:_MOST_ERRORS])

    def _define_data(self, overrides: Overrides) -> None:
        """Stops at the first error, since whatever uses a broken definition would fail as well."""
        statements = [placed.statement for placed in self.program]
        self.definitions.params = {
            statement.name.text for statement in statements if isinstance(statement, syntax.Param)
        }
        loops = [loop for statement in statements if (loop := getattr(statement, "loop", None))]
        self.definitions.loop_variables = {binding.variable.text for loop in loops for binding in loop.bindings}
        for statement, source, folder, _ in self.program:
            if isinstance(statement, syntax.Param | syntax.Table):
                scope = Scope(self.definitions, source)
                with self._noting_errors(source, statement.span):
                    if isinstance(statement, syntax.Param):
                        define_param(scope, statement, overrides)
                    else:
                        self.files.append(define_table(scope, statement, folder))
                self._stop_at_errors()
        overrides.refuse_unused(self.source.name)

    def _network(self) -> Model:
        registry, node_statements = Registry(), NodeStatements()
        blocks: list[tuple[Arcs, Indices]] = []
        drawn = []
        for position, (statement, source, _, _) in enumerate(self.program):
            if isinstance(statement, syntax.Node | syntax.Arc):
                drawn.append((position, source, statement))
            elif isinstance(statement, _Foreign):
                nodes, arcs, first = statement.model.nodes, statement.model.arcs, position * ROWS_PER_STATEMENT
                order = first + np.arange(len(nodes))
                number = registry.mention(None, None, Words.of(nodes.names), 2 * order)
                node_statements.include(Scope(self.definitions, source), statement.span, number, order, nodes)
                blocks.append((_renumbered(arcs, number), first + np.arange(len(arcs))))
        for batch in group(drawn, self.definitions):
            template = batch.statements[0]
            with self._noting_errors(batch.source, template.span):
                scope = batch.scope(self.definitions)
                if isinstance(template, syntax.Node):
                    node_statements.add(batch, scope, template, registry)
                else:
                    blocks.append((compile_arcs(batch, scope, template, registry), batch.order(scope)))
        self._stop_at_errors()
        names, final = registry.finish()
        if not names:
            raise NetError.saying("the model has no nodes or arcs", "start with: arc a -> b cost 1", self.source.name)
        nodes, exchanges = node_statements.finish(names, final)
        return Model(nodes, _renumbered(_in_source_order(blocks), final), exchanges)

    def _goal(self, model: Model) -> Goal:
        """The outermost file that states a goal decides."""
        stated = [
            placed
            for placed in self.program
            if isinstance(placed.statement, syntax.Goal)
            or (isinstance(placed.statement, _Foreign) and placed.statement.model.goal != Goal())
        ]
        if not stated:
            return Goal()
        (statement, source, _, depth), *others = sorted(stated, key=lambda placed: placed.depth)
        if others and others[0].depth == depth:
            hint = f"the first is at {source.name}:{source.line_of(statement.span.start)}"
            raise others[0].source.error(others[0].statement.span, "the model has two goals", hint)
        if isinstance(statement, _Foreign):
            goal, names = statement.model.goal, statement.model.nodes.names
            return goal._replace(source=model.nodes.index[names[goal.source]], sink=model.nodes.index[names[goal.sink]])
        assert isinstance(statement, syntax.Goal)
        with self._noting_errors(source, statement.span):
            return compile_goal(Scope(self.definitions, source), statement, model)
        return Goal()


def _renumbered(arcs: Arcs, number: Indices) -> Arcs:
    return replace(arcs, tail=number[arcs.tail], head=number[arcs.head])


def _in_source_order(blocks: list[tuple[Arcs, Indices]]) -> Arcs:
    arcs = Arcs.concatenate([arcs for arcs, _ in blocks])
    order = np.concatenate([np.zeros(0, dtype=np.intp), *(order for _, order in blocks)])
    return arcs if (np.diff(order) > 0).all() else arcs.take(np.argsort(order))
