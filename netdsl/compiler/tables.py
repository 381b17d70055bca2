"""Compiles `table` statements."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from netdsl.compiler.loops import check_new_word
from netdsl.compiler.scope import Scope
from netdsl.compiler.values import Lists, Rows
from netdsl.files import read_source
from netdsl.tables import read_delimited, read_inline
from netdsl_grammar import NetError, Source, syntax


def define_table(scope: Scope, statement: syntax.Table, folder: Path) -> str:
    """Returns the name of the file that holds the table."""
    check_new_word(scope, statement.name)
    name = statement.name.text
    if statement.inline:
        table = read_inline(name, scope.source, statement.content.span)
    else:
        table = read_delimited(name, read_named_file(scope, statement.content, folder))
    if not len(table):
        scope.warn(
            statement.name.span, f"table {name} has no rows", "each row needs a line of its own, after the header"
        )
    scope.definitions.values[name] = Lists.grouped(np.array([len(table)]), Rows(table, np.arange(len(table))))
    return table.file


def read_named_file(scope: Scope, path: syntax.Expression, folder: Path) -> Source:
    try:
        return read_source(folder / path.text)
    except NetError as failure:
        cause = failure.diagnostics[0]
        raise scope.error(path.span, cause.message, cause.hint or "a path is relative to the model") from None
