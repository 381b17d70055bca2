"""Cuts a text into what the formatter lays out: tokens in their standard spelling, with the comments around them."""

from __future__ import annotations

from typing import NamedTuple

from lark import Token, UnexpectedInput

from netdsl_grammar import syntax
from netdsl_grammar.alignment import aligned
from netdsl_grammar.diagnostics import NetError, Source
from netdsl_grammar.parser import lark_parser
from netdsl_grammar.recovery import parse_around_mistakes
from netdsl_grammar.typography import SPELLINGS, straightened

_AS_WRITTEN = ("NAME", "NUMBER", "STRING", "KEYWORD_AS_SOURCE")
_OPERAND_ENDS = ("NAME", "NUMBER", "STRING", "CLOSE", "CLOSE_LIST")
_BUILT_IN = {
    "minimize": ("cost", "time", "alpha", "duration"),
    "maximize": ("flow", "on_time"),
    "expect": ("infeasible", "unbounded", "optimal"),
}


class Piece(NamedTuple):
    """`kind` is a terminal of the grammar, or else STATEMENT, ATTRIBUTE, SIGN or END.

    Before the piece come a `remark`, which ends the line of the previous piece, and the whole lines `above`, each
    a comment or empty.
    """

    kind: str
    text: str
    starts_line: bool
    remark: str
    above: tuple[str, ...]


class Reading(NamedTuple):
    statements: list[syntax.Statement]
    pieces: list[Piece]


def read_pieces(source: Source) -> Reading:
    source = straightened(source)
    statements, tokens = _parse(source)
    kinds = {statement.span.start: "STATEMENT" for statement in statements}
    for statement in statements:
        attributes = statement.options if isinstance(statement, syntax.Table) else getattr(statement, "attributes", ())
        kinds.update((attribute.span.start, "ATTRIBUTE") for attribute in attributes)
    caseless = {word.span.start for word in map(built_in_word, statements) if word}
    expressions = (expression for statement in statements for expression in syntax.expressions_in(statement))
    caseless.update(node.span.start for expression in expressions for node in expression.walk() if node.kind == "call")

    # The line end in front puts a comment on the first line above the first piece.
    pieces, gap, end = list[Piece](), "\n", 0
    for token in tokens:
        start = token.start_pos or 0
        kind, text = kinds.get(start, token.type), str(token)
        if kind in ("PLUS", "MINUS") and pieces[-1].kind not in _OPERAND_ENDS:
            kind = "SIGN"
        if kind == "INLINE_TABLE":
            text = aligned(text)
        elif kind not in _AS_WRITTEN or start in caseless:
            text = SPELLINGS.get(text, text.lower())
        pieces.append(_piece(kind, text, gap + source.text[end:start]))
        gap, end = "", start + len(token)
    pieces.append(_piece("END", "", gap + source.text[end:] + "\n"))
    return Reading(statements, pieces)


def built_in_word(statement: syntax.Statement) -> syntax.Expression | None:
    """The goal or status that a statement names. The grammar reads it as a name, but it is a keyword."""
    if isinstance(statement, syntax.Goal):
        word, choices = statement.quantity, _BUILT_IN[statement.sense]
    elif isinstance(statement, syntax.Expect):
        word, choices = statement.claim, _BUILT_IN["expect"]
    else:
        return None
    return word if word.kind == "word" and word.text.lower() in choices else None


def _parse(source: Source) -> tuple[list[syntax.Statement], list[Token]]:
    """Only the parser's own lexer knows where a word is a keyword."""
    parser = lark_parser().parse_interactive(source.text)
    try:
        tokens = parser.exhaust_lexer()
        return parser.feed_token(Token("$END", "")), tokens
    except UnexpectedInput:
        raise NetError(*parse_around_mistakes(source).mistakes) from None


def _piece(kind: str, text: str, gap: str) -> Piece:
    remark, *lines = (line.strip() for line in gap.split("\n"))
    above = tuple(line for previous, line in zip(["#", *lines], lines[:-1]) if line or previous)
    if kind == "INLINE_TABLE" and "#" not in gap:
        return Piece(kind, text, False, "", ())
    return Piece(kind, text, bool(lines) or kind == "STATEMENT", remark, above)
