"""Compiles a whole model: includes first, then data, then the network, then its goal and expectations."""

from __future__ import annotations

import gc
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple, TypeVar

from netdsl.compiler.batches import Drawn, group
from netdsl.compiler.data import Overrides, define_grid_params, define_param
from netdsl.compiler.expectations import compile_expectation
from netdsl.compiler.expressions import evaluate, numbers
from netdsl.compiler.goals import counts_time, default_goal, with_goal
from netdsl.compiler.loops import expand
from netdsl.compiler.network import NetworkStatements, calls_for_commodities
from netdsl.compiler.quantities import Quantities
from netdsl.compiler.scope import Definitions, Scope
from netdsl.compiler.tables import define_table, read_named_file
from netdsl.ir import Expectation, Model
from netdsl_grammar import Diagnostic, NetError, Source, Span, parse, syntax

_MOST_ERRORS = 10
_MOST_INCLUDES = 10_000

_Looped = TypeVar("_Looped", syntax.Commodity, syntax.Var, syntax.Require, syntax.Expect)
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


def compile_model(
    source: Source, folder: Path, overrides: Overrides, read_foreign: ReadForeign, context: Definitions | None = None
) -> Model:
    """`folder` is where the model's paths start. `read_foreign` reads an included file, unless it is `.net`.

    `context` is for a text that will become part of another model.
    """
    with _collector_paused():
        return _Compilation(source, folder, overrides, read_foreign, context or Definitions()).run()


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
    def __init__(
        self, source: Source, folder: Path, overrides: Overrides, read_foreign: ReadForeign, definitions: Definitions
    ) -> None:
        self.source, self.overrides, self.read_foreign = source, overrides, read_foreign
        self.definitions = definitions
        self.errors: list[Diagnostic] = []
        self.files = [source.name]
        self.program = list(self._flatten(source, folder, (Path(source.name).resolve(),)))

    def run(self) -> Model:
        self._define_data(self.overrides)
        model = self._network()
        quantities, expectations = Quantities(model), list[Expectation | None]()
        for statement, source, _, _ in self.program if model.grid else ():
            if isinstance(statement, syntax.Goal | syntax.Var | syntax.Require):
                raise source.error(
                    statement.span, "a load flow has nothing to choose", "its equations decide the flows"
                )
        self._for_each(syntax.Commodity, quantities.rules.add)
        self._for_each(syntax.Var, quantities.add_variables)
        self._stop_at_errors()
        self._for_each(syntax.Require, quantities.add_requirement)
        model = quantities.finish(self._with_goal(quantities.finish(model), quantities))
        # An included model's expectations are about that model alone.
        self._for_each(
            syntax.Expect,
            lambda scope, claim: expectations.append(compile_expectation(scope, claim, quantities)),
            deepest=0,
        )
        self._stop_at_errors()
        included = (p.statement.model.warnings for p in self.program if isinstance(p.statement, _Foreign))
        warnings = tuple(dict.fromkeys(map(str, chain(*included, self.definitions.warnings))))
        return replace(
            model,
            expectations=tuple(filter(None, expectations)),
            warnings=warnings,
            files=tuple(self.files),
        )

    def _for_each(
        self, kind: type[_Looped], compile_one: Callable[[Scope, _Looped], None], deepest: float = math.inf
    ) -> None:
        """Compiles the statements of a kind, each in the scope of its loop."""
        for statement, source, _, depth in self.program:
            if isinstance(statement, kind) and depth <= deepest:
                with self._noting_errors(source, statement.span):
                    compile_one(expand(Scope(self.definitions, source), statement.loop, evaluate)[0], statement)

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
        self.definitions.chosen = {statement.name.text for statement in statements if isinstance(statement, syntax.Var)}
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
        grids = [placed.model.grid for placed in statements if isinstance(placed, _Foreign) and placed.model.grid]
        if grids or any(isinstance(statement, syntax.Equipment) for statement in statements):
            define_grid_params(self.definitions, overrides, {grid.base_mva for grid in grids})
        overrides.refuse_unused(self.source.name)

    def _network(self) -> Model:
        definitions, goal = self.definitions, next(iter(self._goals()), None)
        statements = [placed.statement for placed in self.program]
        definitions.has_commodities |= any(map(calls_for_commodities, statements)) or any(
            statement.model.commodities for statement in statements if isinstance(statement, _Foreign)
        )
        definitions.counts_time |= goal is not None and counts_time(goal.statement)
        deadline = self._deadline()
        network, drawn = NetworkStatements(definitions), []
        for position, (statement, source, _, _) in enumerate(self.program):
            if isinstance(statement, Drawn):
                drawn.append((position, source, statement))
            elif isinstance(statement, _Foreign):
                network.include(Scope(definitions, source), statement.span, position, statement.model)
        for batch in group(drawn, definitions):
            with self._noting_errors(batch.source, batch.statements[0].span):
                network.add(batch)
        self._stop_at_errors()
        model = network.finish()
        if deadline and not model.project:
            raise deadline.source.error(deadline.statement.span, "a deadline is for tasks, and the model has none")
        if not (len(model.nodes) or model.project or definitions.chosen):
            raise NetError.saying("the model has no nodes or arcs", "start with: arc a -> b cost 1", self.source.name)
        return model

    def _deadline(self) -> _Placed | None:
        """The outermost file that states a deadline decides."""
        first = None
        for placed in sorted(self.program, key=lambda placed: placed.depth):
            statement, source, _, depth = placed
            if isinstance(statement, syntax.Deadline) and (first is None or first.depth == depth):
                with self._noting_errors(source, statement.span):
                    scope, at = expand(Scope(self.definitions, source), statement.loop, evaluate)[0], statement.value
                    scope.require((values := numbers(scope, at)) >= 0, at.span, "a deadline cannot be negative")
                    if scope.size + (first is not None) > 1:
                        raise source.error(statement.span, "the model has two deadlines", "keep one of them")
                    if scope.size:
                        first, self.definitions.deadline = placed, float(values[0])
        self._stop_at_errors()
        return first

    def _goals(self) -> list[_Placed]:
        """The outermost file that states a goal decides, so that comes first."""
        stated = [
            placed
            for placed in self.program
            if isinstance(placed.statement, syntax.Goal)
            or (isinstance(placed.statement, _Foreign) and placed.statement.model.goal.kind == "flow")
        ]
        return sorted(stated, key=lambda placed: placed.depth)

    def _with_goal(self, model: Model, quantities: Quantities) -> Model:
        if not (stated := self._goals()):
            return replace(model, goal=default_goal(model))
        (statement, source, _, depth), *others = stated
        if others and others[0].depth == depth:
            hint = f"the first is at {source.name}:{source.line_of(statement.span.start)}"
            raise others[0].source.error(others[0].statement.span, "the model has two goals", hint)
        if isinstance(statement, _Foreign):
            if model.commodities:
                raise source.error(statement.span, "this file asks for a maximum flow", "add minimize cost")
            goal, names = statement.model.goal, statement.model.nodes.names
            start, end = (model.nodes.index[names[node]] for node in (goal.source, goal.sink))
            return replace(model, goal=goal._replace(source=start, sink=end))
        assert isinstance(statement, syntax.Goal)
        with self._noting_errors(source, statement.span):
            return with_goal(Scope(self.definitions, source), statement, model, quantities)
        return model
