"""Gives each part of a text the protocol's type of semantic token, by what it means."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from netdsl.editor.symbols import Symbols
from netdsl.editor.workspace import Workspace
from netdsl_grammar import vocabulary
from netdsl_grammar.outline import Sketch, loose_parts

# By the kind of a symbol, or else by the role of a token.
_TYPES = {
    "statement": "keyword",
    "connective": "keyword",
    "attribute": "property",
    "function": "function",
    "param": "parameter",
    "table": "struct",
    "var": "variable",
    "loop variable": "variable",
    "column": "enumMember",
    "name": "type",
    "family": "type",
    "number": "number",
    "text": "string",
    "comment": "comment",
    "operator": "operator",
}
TYPES = list(dict.fromkeys(_TYPES.values()))


class Coloured(NamedTuple):
    start: int
    end: int
    type: str
    declares: bool


def colours(workspace: Workspace, file: str) -> Iterator[Coloured]:
    """In the order of the text. None spans two lines."""
    symbols = Symbols(workspace.statements(file))
    mentions = {(own.start, own.end): own for own in symbols.mentions if own.file == file}
    for role, start, end in _parts(workspace.text(file), workspace.sketches(file)):
        mention = mentions.get((start, end))
        if type := _TYPES.get(mention.symbol.kind if mention else role):
            yield Coloured(start, end, type, bool(mention and mention.declares))


def _parts(text: str, sketches: list[Sketch]) -> Iterator[tuple[str, int, int]]:
    done = 0
    for sketch in sketches:
        for at, token in enumerate(sketch.tokens):
            if token.role != "table":
                yield from loose_parts(text, done, token.start)
                yield _role(sketch, at), token.start, token.end
                done = token.end
    yield from loose_parts(text, done, len(text))


def _role(sketch: Sketch, at: int) -> str:
    token = sketch.tokens[at]
    if token.role == "function" and token.text.lower() not in vocabulary.FUNCTIONS:
        return ""
    if token.role == "mark" and token.text not in "()[],:.":
        return "operator"
    return "statement" if token.role == "word" and sketch.is_built_in(at) else token.role
