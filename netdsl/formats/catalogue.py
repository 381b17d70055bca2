"""Every file format that netdsl knows, as a row: how it is recognised, read and written."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from netdsl.compiler import Overrides
from netdsl.ir import Model, require_type
from netdsl.support.files import write_lines
from netdsl_grammar import NetError, Source


class Format(NamedTuple):
    """No `.net` text matches an `opening`. A `needed_suffix` is asked for only where the opening says too little.

    `reader` and `writer` name functions of this package, which are imported on first use to keep start-up short.
    A format without a reader is refused with its `hint`. `names` choose the writer, as a suffix or after `--to`.
    """

    description: str
    opening: str = "(?!)"
    hint: str | None = None
    needed_suffix: str = ""
    reader: str | None = None
    writer: str = ""
    names: tuple[str, ...] = ()


_PROJECTS = "it reads projects from single-mode PSPLIB files (.sm), or from task statements"
_PROGRAMS = "give it to an LP solver, or state the program in a .net file with var and require"
_ROADS = "give the _net.tntp file that stands beside it"
_CASES = "write the case out as a .m file with MATPOWER's savecase"
_LP_GOAL = r"(?:\s*+\\[^\n]*+)*+\s*+(?:min|max)(?=(?s:.*?)^[ \t]*+end[ \t]*+$)"
_LP = _LP_GOAL + r"(?s:.*?)^[ \t]*+(?:subject +to|such +that|s\.t\.)"
_MPS = r"(?:\s*+\*[^\n]*+)*+\s*+(?:name|objsense|rows)\b(?s:.*?)^columns\b"
_TNTP_HEADER = r"(?:\s*+<[^\n]*+)*+[\s~]*+"

# The first row that matches counts.
FORMATS = (
    Format("a .net file", writer="net.write_net", names=("net",)),
    Format(
        "a DIMACS file",
        r"(?:[ \t]*+(?:c[^\n]*+)?\n)*+[ \t]*(?:p[ \t]+[a-z]+\b|[na][ \t]+\d)",
        reader="dimacs.read_dimacs",
        writer="dimacs.write_dimacs",
        names=("dimacs", "min", "max", "dmx"),
    ),
    Format("a project in Patterson's format", r"\s*+\d", _PROJECTS, ".rcp"),
    Format("a ProGen/max project with time lags", r"\s*+\d", _PROJECTS, ".sch"),
    Format("an LP file", _LP, _PROGRAMS, writer="lp.write_lp", names=("lp",)),
    Format("an LP file", _LP_GOAL + r"|\s*+(?:\\|/[*/]|(?:min|max)\w*+:)", _PROGRAMS, ".lp"),
    Format("an MPS file", _MPS, _PROGRAMS, writer="lp.write_mps", names=("mps",)),
    Format("a workspace that Octave saved", r"# Created by Octave[^\n]*+\n# name:", _CASES, ".mat"),
    Format("a TNTP file of link flows", _TNTP_HEADER + r"(?:from\s++to|tail\s++head)[\s:]++volume\b", _ROADS),
    Format("a TNTP file of node positions", _TNTP_HEADER + r"node\s++x\s++y\b", _ROADS),
    Format("a TNTP file", r"(?:[ \t]*+(?:~[^\n]*+)?\n)*+[ \t]*<[a-z ]+>", reader="tntp.read_tntp"),
    Format(
        "a MATPOWER file", r"(?:\s*+%[^\n]*+)*+\s*+(?-i:function\b|mpc\s*\.)|\s*%\{", reader="matpower.read_matpower"
    ),
    Format("a PSPLIB file", r"\s*(?:\*{8}|(?-i:jobs\s*\(incl))", reader="psplib.read_psplib"),
)


def format_of(source: Source) -> Format | None:
    """None for `.net` text."""
    named = (row for row in FORMATS if source.name.lower().endswith(row.needed_suffix))
    return next((row for row in named if re.match(row.opening, source.text, re.IGNORECASE | re.MULTILINE)), None)


def read_foreign(source: Source, overrides: Overrides) -> Model | None:
    """None for `.net` text."""
    if (row := format_of(source)) is None:
        return None
    if row.reader is None:
        message = f"this is {row.description}, which netdsl does not read as a model"
        raise NetError.saying(message, row.hint, source.name)
    return _function(row.reader)(source, overrides)


def lines_of(model: Model, name: str, notes: list[str]) -> Iterator[str]:
    """The model in the format of this name. A refusal comes at once, before any line is asked for."""
    writers = {name: row.writer for row in FORMATS for name in row.names}
    if name not in writers:
        hint = f"it writes {', '.join(f'.{suffix}' for suffix in writers)}"
        raise NetError.saying(f"netdsl cannot write the format {name or 'of a file without a suffix'}", hint)
    return _function(writers[name])(model, notes)


def save(model: Model, path: str | os.PathLike[str], format: str | None = None) -> list[str]:
    """Write a model to a file, completely or not at all.

    Parameters
    ----------
    model : Model
    path : str or path
    format : {"net", "dimacs", "lp", "mps"}, optional
        By default the suffix of `path` tells.

    Returns
    -------
    list of str
        Notes on whatever the format made netdsl change.

    Examples
    --------
    >>> import netdsl
    >>> netdsl.save(netdsl.loads("arc s -> t capacity 4  maximize flow s -> t"), "pipe.lp")
    ['the objective is minus the amount, since the file minimises']
    """
    require_type("model", model, Model)
    notes: list[str] = []
    write_lines(Path(path), lines_of(model, (format or Path(path).suffix[1:]).lower(), notes), model.files)
    return notes


def _function(name: str) -> Any:
    module, _, function = name.partition(".")
    return getattr(import_module(f"netdsl.formats.{module}"), function)
