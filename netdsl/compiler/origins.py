"""Finds the rows of tables from which a statement's arcs come."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from netdsl.compiler.expressions import evaluate
from netdsl.compiler.lookups import table_called
from netdsl.compiler.scope import Scope
from netdsl.compiler.values import Deferred, Rows
from netdsl.ir.arcs import TableRows
from netdsl.tables import Table
from netdsl_grammar import NetError
from netdsl_grammar.syntax import Element, Expression


def rows_behind(scope: Scope, statement: Element, turns: NDArray[np.int32]) -> Iterator[TableRows]:
    """Those that its loop meets, and then those that it looks up by key in all its `turns`."""
    names = (*statement.names, statement.label) if statement.label else statement.names
    for word, rows, key in _rows_met(scope, statement, names):
        table, spelled = rows.table, scope.source.words_in
        cells = (name for name in names if name.kind == "cell" and spelled(name.parts[0].span) == word)
        named = [at for cell in cells for at in table.positions(cell.text)]
        named += [
            at for at, part in zip(table.keyed_by, key) if any(spelled(part.span) == spelled(n.span) for n in names)
        ]
        index = rows.index if table.source is None else table.source[0][rows.index]
        yield TableRows(
            word,
            table.name,
            table.file_and_sheet,
            turns if np.array_equal(index, turns) else index.astype(np.int32),
            table.lines[rows.index].astype(np.int32),
            _other_columns(table, named),
        )


def _other_columns(table: Table, named: list[int]) -> tuple[int, ...]:
    """A cell of a matrix has none."""
    return tuple(at for at in range(len(table.header)) if at not in named) if table.source is None else ()


def _rows_met(
    scope: Scope, statement: Element, names: tuple[Expression, ...]
) -> Iterator[tuple[str, Rows, tuple[Expression, ...]]]:
    yield from ((word, value, ()) for word, value in scope.variables.items() if isinstance(value, Rows))
    if statement.loop is None or not scope.size:
        return
    expressions = (*names, *(value for _, value, _ in statement.attributes if value))
    lookups = {scope.source.words_in(row.span): row for own in expressions for row in _lookups(own)}
    for word, row in lookups.items():
        if (table := table_called(scope, row.text)) is not None and len(table.keyed_by) == len(row.parts):
            # The attribute that holds a faulty lookup reports it.
            with suppress(NetError):
                found = scope.looked_up.get(row.span) or evaluate(scope, row)
                if isinstance(found := found.found() if isinstance(found, Deferred) else found, Rows):
                    scope.looked_up[row.span] = found
                    yield word, found, row.parts


def _lookups(expression: Expression) -> Iterator[Expression]:
    """Each `table[key]` of which a cell is read, unless under a condition or in a loop of its own."""
    pending = [expression]
    while pending:
        node = pending.pop()
        if node.kind == "cell" and node.parts[0].kind == "indexed":
            yield node.parts[0]
        if node.kind == "choice" or (node.kind == "operator" and node.text in ("and", "or")):
            pending.append(node.parts[0])
        elif node.loop is None:
            pending += reversed(node.parts)
