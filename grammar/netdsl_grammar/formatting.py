"""Formats `.net` text, and checks that the result says the same."""

from __future__ import annotations

from collections.abc import Iterator

from netdsl_grammar import syntax
from netdsl_grammar.alignment import rows_of
from netdsl_grammar.diagnostics import NetError, Source, Span
from netdsl_grammar.layout import lay_out
from netdsl_grammar.pieces import Reading, built_in_word, read_pieces


def formatted(source: Source) -> str:
    """The text, whose lines end in \\n, in the standard layout. Raises NetError if it has syntax errors.

    >>> formatted(Source("model", "ARC a→b Cost 2*x ^ 2"))
    'arc a -> b cost 2 * x^2\\n'
    """
    before = read_pieces(source)
    text = "".join(line + "\n" for line in lay_out(before.pieces))
    if text != source.text and not _says_the_same(before, Source(source.name, text)):
        hint = "this is a fault in netdsl, not in the model"
        raise NetError.saying("formatting would change the meaning, so the text is left as it is", hint, source.name)
    return text


def _says_the_same(before: Reading, result: Source) -> bool:
    try:
        after = read_pieces(result)
    except NetError:
        return False
    return list(_content(before)) == list(_content(after))


def _content(reading: Reading) -> Iterator[object]:
    """The comments, the cells and the syntax tree without its places. A tree may be too deep for recursion."""
    yield [comment for piece in reading.pieces for comment in (piece.remark, *piece.above) if comment]
    for statement in reading.statements:
        pending: list[object] = [statement]
        built_in = built_in_word(statement)
        table = statement.content if isinstance(statement, syntax.Table) and statement.inline else None
        while pending:
            part = pending.pop()
            if table and part is table:
                rows = rows_of(table.text)
                yield [row.values for row in rows if row.cells], [row.comment for row in rows if row.comment]
            elif built_in and part is built_in:
                yield built_in.text.lower()
            elif not isinstance(part, tuple):
                yield part
            elif not isinstance(part, Span):
                yield type(part), len(part)
                pending += part
