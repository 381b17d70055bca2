"""Compiles a model before and after a renaming, to show that nothing but the name has changed.

The server runs this as a process of its own, which reads the arguments of `objection` as JSON and writes its result.
"""

from __future__ import annotations

import json
import os
import re
import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from netdsl.compiler import Overrides, compile_model
from netdsl.compiler.scope import Definitions
from netdsl.compiler.statements.predecessors import cited_tasks
from netdsl.compiler.values import Lists, Rows
from netdsl.editor.findings import EMPTY
from netdsl.formats.catalogue import lines_of, read_foreign
from netdsl.ir import Model, ProjectModel
from netdsl.support.files import KeptFiles, keeping, read_source
from netdsl.tables import Table
from netdsl_grammar import NetError, Source
from netdsl_grammar.outline import NUMBER, Sketch, outline

# Whether a formula keeps this depends on which statements are compiled together, and so on quotes.
_UNIT_FACTOR = re.compile(r"(?<![\w.+-])1 \* ")


class _Compiled(NamedTuple):
    model: Model
    tables: list[Table]
    mistakes: list[str]


class _OpenFiles(KeptFiles):
    """An include finds an open file however it spells the path."""

    def get(self, path: Path, default: Any = None) -> Any:
        return super().get(Path(os.path.realpath(path)), default)


def objection(
    file: str, kind: str, old: str, new: str, before: Mapping[str, str], after: Mapping[str, str]
) -> str | None:
    """Why the model in `file` forbids the renaming. `before` and `after` hold the texts that are not as on disk."""
    try:
        first = _compiled(file, before)
    except NetError as failure:
        # The scope of a loop variable ends with its statement, whatever is wrong elsewhere.
        return None if kind == "loop variable" else f"mend the model first: {_cited(failure)}"
    for table in first.tables if kind in ("name", "family") else ():
        for name in (old, new):
            if _holds(table, name, kind, isinstance(first.model, ProjectModel)):
                return f"{name} also stands in {os.path.basename(table.file)}, which is not edited"
    try:
        second = _compiled(file, after)
        if len(second.mistakes) > len(first.mistakes):
            return f"that would cause an error: {second.mistakes[-1]}"
        lines = [[_UNIT_FACTOR.sub("", line) for line in lines_of(own.model, "net", [])] for own in (first, second)]
    except NetError as failure:
        return f"that would cause an error: {_cited(failure)}"
    if lines[0] != lines[1] and _shapes(lines[0], old, new) != _shapes(lines[1], old, new):
        cause = f": {old} or {new} is also computed, or comes from a file that is not edited" * (kind == "name")
        return f"that would change the model {os.path.basename(file)}{cause}"
    return None


def _compiled(file: str, texts: Mapping[str, str], added: tuple[Source, ...] = ()) -> _Compiled:
    files = _OpenFiles({Path(own): text.encode(errors="replace") for own, text in texts.items()})
    definitions, path = Definitions(), Path(file)
    try:
        with keeping(files):
            model = compile_model(read_source(path), path.parent, Overrides({}), read_foreign, definitions, added)
    except NetError as failure:
        if failure.diagnostics[0].message != EMPTY:
            raise
        return _compiled(file, texts, (Source("", 'node "a file of data"'),))
    rows = (value.items for value in definitions.values.values() if isinstance(value, Lists))
    tables = [own.table for own in rows if isinstance(own, Rows) and not _is_inline(own.table, texts)]
    mistakes = [claim.mistake for claim in model.expectations if isinstance(claim.mistake, NetError)]
    return _Compiled(model, tables, [_cited(NetError(one)) for mistake in mistakes for one in mistake.diagnostics])


def _is_inline(table: Table, texts: Mapping[str, str]) -> bool:
    return os.path.realpath(table.file) in texts


def _cited(failure: NetError) -> str:
    first = failure.diagnostics[0]
    return (f"{os.path.basename(first.file)}:{first.line}: " if first.file and first.line else "") + first.message


def _holds(table: Table, name: str, kind: str, has_tasks: bool) -> bool:
    """A number in a cell need not be a name, so only the comparison of the models can tell."""
    texts = {*table.header, *(text for at in range(len(table.header)) for text in table.column(at).names[1])}
    if kind == "family":
        return any(text.startswith(f"{name}[") for text in texts)
    texts |= {text[start:end] for text in texts if has_tasks and name in text for start, end in cited_tasks(text)}
    return name in texts and not NUMBER.fullmatch(name)


def _shapes(lines: list[str], *renamed: str) -> Counter[object]:
    """The statements of a model that is written out. Each name that may be affected is replaced by its number."""
    numbers, shapes = dict[tuple[str | None, str], int](), Counter[object]()
    spellings = [name.replace('"', '""') for name in renamed]

    def shape(line: str, sketch: Sketch) -> Iterator[str | int]:
        at = 0
        while at < len(sketch.tokens):
            token, last = sketch.tokens[at], sketch.last_of(at)
            sort = "task" if sketch.kind_at(at) == "tasks" else sketch.sort_at(at)
            is_word = token.role == "text" or (token.role == "word" and not sketch.is_built_in(at))
            if is_word or (token.role == "number" and sort is not None):
                name, at = line[token.start : sketch.tokens[last].end], last
                yield numbers.setdefault((sort, name), len(numbers)) if any(s in name for s in spellings) else name
            else:
                yield token.text
            at += 1

    for line in lines:
        is_affected = any(spelling in line for spelling in spellings)
        shapes[tuple(part for own in outline(line) for part in shape(line, own)) if is_affected else line] += 1
    return shapes


if __name__ == "__main__":
    json.dump(objection(*json.load(sys.stdin)), sys.stdout)
