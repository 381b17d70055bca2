"""The Pygments lexer. It colours the outline that the language server reads, so it lists no words of its own."""

from __future__ import annotations

from collections.abc import Iterator

from pygments.lexer import Lexer
from pygments.token import Comment, Keyword, Name, Number, Operator, Punctuation, String, Text, _TokenType

from netdsl_grammar import vocabulary
from netdsl_grammar.attributes import ATTRIBUTES
from netdsl_grammar.outline import Sketch, loose_parts, outline

_COLOURS = {
    "space": Text.Whitespace,
    "comment": Comment.Single,
    "cell": Text,
    "mark": Punctuation,
    "statement": Keyword,
    "connective": Operator.Word,
    "column": Name.Property,
    "number": Number,
    "text": String.Double,
}


class NetLexer(Lexer):
    """Colours `.net` text, also where it is unfinished or wrong."""

    name = "netdsl"
    aliases = ["net", "netdsl"]  # noqa: RUF012
    filenames = ["*.net"]  # noqa: RUF012

    def get_tokens_unprocessed(self, text: str) -> Iterator[tuple[int, _TokenType, str]]:
        sketches, done = outline(text), 0
        defined = {sketch.defines for sketch in sketches}
        for sketch in sketches:
            variables = defined | {variable for variable, _ in sketch.bindings()}
            for at, token in enumerate(sketch.tokens):
                if token.role != "table":
                    yield from _loose(text, done, token.start)
                    yield token.start, _colour(sketch, at, variables), text[token.start : token.end]
                    done = token.end
        yield from _loose(text, done, len(text))


def _loose(text: str, start: int, end: int) -> Iterator[tuple[int, _TokenType, str]]:
    return ((first, _COLOURS[role], text[first:last]) for role, first, last in loose_parts(text, start, end))


def _colour(sketch: Sketch, at: int, variables: set[str | None]) -> _TokenType:
    role, word = sketch.tokens[at].role, sketch.tokens[at].text
    if role == "attribute":
        return Name.Attribute if word.lower() in ATTRIBUTES.get(sketch.keyword, ()) else Name
    if role == "function":
        return Name.Builtin if word.lower() in vocabulary.FUNCTIONS else Name
    if role == "word":
        return Name.Variable if word in variables else Keyword.Constant if sketch.is_built_in(at) else Name
    return Operator if role == "mark" and word not in "()[],:." else _COLOURS[role]
