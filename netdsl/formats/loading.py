"""Reads a model from a file of any format that netdsl knows, or from `.net` text."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from netdsl.compiler.scope import Definitions
from netdsl.compiler.values import Words
from netdsl.formats.recipe import Recipe
from netdsl.ir import Model
from netdsl.support.files import clean
from netdsl.support.limits import DEEPEST, LIMITS
from netdsl.tables import read_number
from netdsl_grammar import NetError, Source

Given = Mapping[str, Any] | None


def load(path: str | os.PathLike[str], params: Given = None, *, tables: Given = None, limits: Given = None) -> Model:
    r"""Read a model from a `.net`, DIMACS, TNTP, MATPOWER or PSPLIB file; its content tells the format.

    Parameters
    ----------
    path : str or path
    params : mapping, optional
        Values that override the model's own, as `--set` does. Each is a number, a list or an expression as text.
    tables : mapping, optional
        Data frames, or mappings of columns, by name. They need no `table` statement, and replace the rows of one.
    limits : mapping, optional
        Higher limits on input, as `--limit` sets them.

    Returns
    -------
    Model

    Examples
    --------
    >>> import netdsl
    >>> with open("pipe.max", "w") as file:
    ...     _ = file.write("p max 2 1\nn 1 s\nn 2 t\na 1 2 5")
    >>> netdsl.load("pipe.max")
    <Model: 2 nodes, 1 arc>
    """
    try:
        return recipe_for(Path(path), params, tables, limits).build()
    except NetError as failure:
        if Path(path).suffix.lower() not in (".csv", ".tsv") or failure.diagnostics[0].line != 1:
            raise
        hint = f'write a .net file that reads it: table t = "{Path(path).name}"  arc r.from -> r.to for r in t'
        raise NetError.saying("this is a table, and a model is needed", hint, str(path)) from None


def loads(text: str, params: Given = None, *, tables: Given = None, limits: Given = None) -> Model:
    """Read a model from text. Its tables and includes are looked for in the working directory.

    Parameters
    ----------
    text : str
    params, tables, limits : mapping, optional
        As for `load`.

    Returns
    -------
    Model

    Examples
    --------
    >>> import netdsl
    >>> netdsl.loads("param toll = 2  arc a -> b cost toll", {"toll": 3}).arcs.cost.tolist()
    [3.0]
    """
    return recipe_for(Source("<text>", clean(text)), params, tables, limits).build()


def declared_params(path: str, params: Given, limits: Given) -> dict[str, bool]:
    """Each param of a model, and whether it holds text."""
    definitions = Definitions()
    recipe_for(Path(path), params, None, limits).build(definitions)
    return {name: isinstance(definitions.values.get(name), Words) for name in definitions.params}


def recipe_for(origin: Path | Source, params: Given, tables: Given, limits: Given) -> Recipe:
    return Recipe(origin, limits=checked_limits(limits or {})).given(params or {}, tables or {})


def checked_limits(limits: Mapping[str, Any]) -> dict[str, int]:
    for name, value in limits.items():
        if name not in LIMITS:
            raise NetError.saying(f"there is no limit {name}", f"the limits are {', '.join(LIMITS)}")
        if not 1 <= read_number(str(value)) <= (most := DEEPEST if name == "nesting" else 2**31):
            raise NetError.saying(f"the limit on {name} must be a number from 1 to {most:,}")
    return {name: int(read_number(str(value))) for name, value in limits.items()}
