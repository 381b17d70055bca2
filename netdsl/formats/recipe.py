"""What a model was made from, so that it can be made again with other params or more statements."""

from __future__ import annotations

from collections.abc import Callable, Iterator, KeysView, Mapping, ValuesView
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from netdsl.compiler import Overrides, compile_model
from netdsl.compiler.compilation import compile_data
from netdsl.compiler.data import refuse_unused_frames
from netdsl.compiler.scope import Definitions
from netdsl.compiler.values import Words
from netdsl.formats.catalogue import read_foreign
from netdsl.ir import Model
from netdsl.ir.numbers import show
from netdsl.support.files import KeptFiles, keeping, read_source
from netdsl.support.limits import limited_by
from netdsl_grammar import Source, syntax


@dataclass(frozen=True, eq=False)
class Recipe:
    """The `origin` is a file, a text, or a model that was built from arrays. The `added` texts follow its statements,
    and the `edits` then apply in order. `words` are the names of its params and tables, and `scalars` has the value of
    each param that is one number or name."""

    origin: Path | Source | Model
    params: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, Any] = field(default_factory=dict)
    limits: Mapping[str, int] = field(default_factory=dict)
    added: tuple[Source, ...] = ()
    edits: tuple[Callable[[Model], Model], ...] = ()
    files: KeptFiles = field(default_factory=dict)
    words: tuple[str, ...] = ()
    scalars: Mapping[str, str] = field(default_factory=dict)

    @staticmethod
    def of(model: Model) -> Recipe:
        return model.recipe if isinstance(model.recipe, Recipe) else Recipe(model)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "definitions"}

    def given(self, params: Mapping[str, Any], tables: Mapping[str, Any]) -> Recipe:
        """The recipe with these values in place of its own."""
        return replace(self, params={**self.params, **_copied(params)}, tables={**self.tables, **_copied(tables)})

    def build(self, definitions: Definitions | None = None) -> Model:
        overrides, files = Overrides(self.params), dict(self.files)
        definitions = definitions or Definitions(frames=self.tables)
        with self._reading(files):
            source, folder, foreign = self._opened(overrides)
            if foreign is None or self.added:
                parts: tuple[Source | Model, ...] = self.added if foreign is None else (foreign, *self.added)
                model = compile_model(source, folder, overrides, read_foreign, definitions, parts)
            else:
                model = foreign
                overrides.refuse_unused(source.name)
                refuse_unused_frames(definitions, [])
        for edit in self.edits:
            model = edit(model)
        recipe = replace(
            self, files=files, words=(*definitions.values, *definitions.indexed), scalars=_scalars(definitions)
        )
        return replace(model, params={name: str(value) for name, value in self.params.items()}, recipe=recipe)

    def is_needed_by(self, statements: tuple[syntax.Statement, ...]) -> bool:
        """Whether they use any of the params and tables."""
        nodes = (node for expression in syntax.expressions_in(statements) for node in expression.walk())
        return bool(self.words) and any(node.kind != "quoted" and node.text in self.words for node in nodes)

    def definitions_for(self, statements: tuple[syntax.Statement, ...]) -> Definitions:
        """A model does not hold on to its tables, so they are read again once somebody asks for them."""
        return replace(self.definitions, warnings=[]) if self.is_needed_by(statements) else Definitions()

    @cached_property
    def definitions(self) -> Definitions:
        overrides = Overrides(self.params)
        with self._reading(dict(self.files)):
            source, folder, _ = self._opened(overrides)
            return compile_data(source, folder, overrides, read_foreign, Definitions(frames=self.tables), self.added)

    @contextmanager
    def _reading(self, files: KeptFiles) -> Iterator[None]:
        with limited_by(dict(self.limits)), keeping(files):
            yield

    def _opened(self, overrides: Overrides) -> tuple[Source, Path, Model | None]:
        """The `.net` text and its folder. An origin of another kind is a model, beside a text without statements."""
        origin = self.origin
        if isinstance(origin, Model):
            return Source("<model>", ""), Path(), origin
        source, folder = (read_source(origin), origin.parent) if isinstance(origin, Path) else (origin, Path())
        foreign = read_foreign(source, overrides)
        return source if foreign is None else Source(source.name, ""), folder, foreign


def _scalars(definitions: Definitions) -> dict[str, str]:
    return {
        name: value.text(0) if isinstance(value, Words) else show(np.asarray(value)[0])
        for name, value in definitions.values.items()
        if name in definitions.params and type(value) in (Words, np.ndarray)
    }


def _copied(value: Any) -> Any:
    """What the caller later does to its lists and frames must not reach the model."""
    if isinstance(value, Mapping):
        return {key: _copied(item) for key, item in value.items()}
    return list(value) if isinstance(value, Iterator | KeysView | ValuesView) else copy(value)
