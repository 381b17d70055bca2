"""The `%%net` cell magic, which `%load_ext netdsl` adds to IPython."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Set
from keyword import iskeyword
from numbers import Real
from typing import Any

import numpy as np
from IPython.core.error import UsageError
from IPython.core.magic_arguments import MagicArgumentParser

from netdsl.editor.symbols import Symbols
from netdsl.editor.workspace import Workspace
from netdsl.formats.loading import recipe_for
from netdsl.ir import Model, Solution
from netdsl.solving.solve import solve
from netdsl.support.files import clean
from netdsl_grammar import NetError, Source
from netdsl_grammar.outline import Sketch

_HELP = "Solve the cell as a model. A value or a table that it uses but does not define is taken from Python."
_CELL = "<cell>"
_LISTS = (list, tuple, range, Set, np.ndarray)


def register(shell: Any) -> None:
    parser = MagicArgumentParser("%net", description=_HELP)
    parser.add_argument("name", nargs="?", help="A Python name for the solution.")
    parser.add_argument("--backend", default="auto", help="As netdsl.solve takes it.")
    parser.add_argument("--method", help="As netdsl.solve takes it.")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="As netdsl.solve takes it.")

    def net(line: str, cell: str) -> Solution:
        options = parser.parse_argstring(line.partition("#")[0])
        if options.name is not None and (not options.name.isidentifier() or iskeyword(options.name)):
            raise UsageError(f"{options.name} cannot be the name of a Python variable")
        model = _model_of(cell, shell.user_ns)
        solution = solve(model, options.backend, options.method, time_limit=options.time_limit)
        if options.name:
            shell.user_ns[options.name] = solution
        return solution

    net.__doc__ = parser.format_help()
    shell.register_magic_function(net, "cell")


def _model_of(cell: str, namespace: Mapping[str, Any]) -> Model:
    """The statements for Python's values take the place of the line with `%%net`, so the cell keeps its numbers."""
    text, declarations = "\n" + clean(cell), ""
    params, tables = dict[str, Any](), dict[str, Any]()
    for word in dict.fromkeys(word for word in _wanted(text) if word in namespace):
        value = namespace[word]
        if _is_table(value):
            tables[word] = value
        elif isinstance(value, Mapping) or (hasattr(value, "items") and hasattr(value, "index")):
            tables[table := f"{word}_entries"] = columns = _entries(word, value)
            indices = ", ".join(f"_entry.{heading}" for heading in list(columns)[:-1])
            declarations += f"param {word}[{indices}] = _entry.value for _entry in {table} "
        elif isinstance(value, (str, Real, np.bool_, *_LISTS)) or hasattr(value, "tolist"):
            params[word] = value.tolist() if hasattr(value, "tolist") else value
            declarations += f'param {word} = "" '
    return recipe_for(Source.completed(_CELL, declarations, text), params, tables, None).build()


def _wanted(text: str) -> Iterator[str]:
    """The words that stand for values and have no definition."""
    file = os.path.realpath(_CELL)
    statements = Workspace({file: text}).statements(file)
    symbols = {(own.file, own.start): own.symbol for own in Symbols(statements).mentions}
    words = [(own, sketch, at) for own, sketch in statements for at, t in enumerate(sketch.tokens) if t.role == "word"]
    named = {sketch.tokens[at].text for _, sketch, at in words if _is_name(sketch, at)}
    for own, sketch, at in words:
        token = sketch.tokens[at]
        symbol = symbols.get((own, token.start))
        if _is_name(sketch, at) or sketch.is_built_in(at) or (symbol and symbol.kind not in ("name", "family")):
            continue
        # In `[a, b]` and `stock[a]` the words are names, whatever else the notebook calls so.
        if not _is_item(sketch, at) or (sketch.text_after(at) == "[" and token.text not in named):
            yield token.text


def _is_name(sketch: Sketch, at: int) -> bool:
    return sketch.sort_at(at) is not None and sketch.text_after(sketch.last_of(at)) != "."


def _is_item(sketch: Sketch, at: int) -> bool:
    """Whether a word stands on its own where one without a value is a name."""
    opener, before, after = sketch.tokens[at].opener, sketch.text_before(at), sketch.text_after(sketch.last_of(at))
    if opener is None:
        return after in ("in", "not") or (sketch.kind_at(at) == "tasks" and after != ".")
    is_listed = sketch.tokens[opener].text == "[" and sketch.kind_at(at) != "list"
    return is_listed and before in ("[", ",", "then", "else") and after in ("]", ",", "for", "else")


def _is_table(value: object) -> bool:
    if isinstance(value, Mapping):
        return bool(value) and all(isinstance(column, _LISTS) or np.ndim(column) == 1 for column in value.values())
    return hasattr(value, "columns")


def _entries(word: str, mapping: Any) -> dict[str, list[Any]]:
    """A column for each part of the keys, and one of the values."""
    rows = [(*(key if isinstance(key, tuple) else (key,)), value) for key, value in mapping.items()]
    if len(set(map(len, rows))) != 1 or len(rows[0]) < 2:
        raise NetError.saying(f"{word} must have entries, and all its keys the same number of parts")
    return dict(zip([*(f"key{at}" for at in range(1, len(rows[0]))), "value"], map(list, zip(*rows))))
