"""Reads a model from a file of any format that netdsl knows, or from `.net` text."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from netdsl.compiler import Overrides, compile_model
from netdsl.files import clean, read_source
from netdsl.formats import tntp
from netdsl.formats.dimacs import is_dimacs, read_dimacs
from netdsl.formats.matpower import is_matpower, read_matpower
from netdsl.formats.psplib import is_psplib, read_psplib
from netdsl.ir import Model
from netdsl.ir.grid import LOADFLOWS
from netdsl_grammar import Source


def load(path: str | os.PathLike[str], params: Mapping[str, Any] | None = None) -> Model:
    """Read a model file; its content tells the format. `params` override the model's own, as `--set` does."""
    return _read(read_source(Path(path)), Path(path).parent, params)


def loads(text: str, params: Mapping[str, Any] | None = None) -> Model:
    """Read a model from text. Its tables and includes are looked for in the working directory.

    >>> loads("arc a -> b capacity 4 cost 2")
    <Model: 2 nodes, 1 arcs>
    """
    return _read(Source("<text>", clean(text)), Path(), params)


def _read(source: Source, folder: Path, params: Mapping[str, Any] | None) -> Model:
    overrides = Overrides(params or {})
    model = read_foreign(source, overrides)
    if model is None:
        return compile_model(source, folder, overrides, read_foreign)
    overrides.refuse_unused(source.name)
    return model


def read_foreign(source: Source, overrides: Overrides) -> Model | None:
    """None for `.net` text."""
    if tntp.is_tntp(source.text):
        return tntp.read_tntp(source, overrides.numbers(tntp.PARAMS))
    if is_matpower(source.text):
        return read_matpower(source, overrides.word("loadflow", LOADFLOWS) == "dc")
    if is_psplib(source.text):
        return read_psplib(source)
    return read_dimacs(source) if is_dimacs(source.text) else None
