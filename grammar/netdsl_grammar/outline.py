"""Finds statements and the role of each word in text that may be too unfinished for the parser."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from netdsl_grammar.attributes import ATTRIBUTES, FLAGS
from netdsl_grammar.diagnostics import Source
from netdsl_grammar.typography import SPELLINGS, straightened
from netdsl_grammar.vocabulary import CONNECTIVES, QUANTITIES, RESULTS, STATEMENTS, WORDS

WORD = re.compile(r"[^\W\d](?:\w|[^\x00-\u02ff\u1680\u2000-\u200b\u200e-\u3098\ufe30-\uffff])*")
NUMBER = re.compile(r"(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TOKEN = re.compile(
    r'(?P<comment>#[^\r\n]*)|(?P<text>"(?:[^"\r\n]|"")*+"?)|(?P<table>\{(?:[^}"#]|"[^"\n]*"|#[^\n]*+)*+\}?)'
    rf"|(?P<word>{WORD.pattern})|(?P<number>{NUMBER.pattern})|<->|->|\.\.|\S"
)
_NAME_AHEAD = re.compile(r'[ \t]+[\w"]')
_CALL_AHEAD = re.compile(r"\s*\(")
DEFINING = ("param", "set", "table", "var")
ARROWS = ("->", "<->")
# The functions whose arguments are names.
NAMING = (*QUANTITIES, *RESULTS)

Role = Literal["statement", "attribute", "connective", "function", "column", "word", "number", "text", "table", "mark"]


class Token(NamedTuple):
    """`attribute` is the attribute or connective that it follows, and `inside` the word before its open bracket.

    Within a choice, it `awaits` the word `then` or `else`.
    """

    role: Role
    text: str
    start: int
    starts_line: bool
    attribute: str
    inside: str | None
    awaits: str = ""

    @property
    def end(self) -> int:
        return self.start + len(self.text)

    @property
    def name(self) -> str:
        return self.text.strip('"').replace('""', '"') if self.role == "text" else self.text


@dataclass
class Sketch:
    """A statement, as far as it is written. What precedes the first statement has no `keyword`."""

    keyword: str
    tokens: list[Token] = field(default_factory=list)

    @property
    def defines(self) -> str | None:
        return self.tokens[1].text if self.keyword in DEFINING and len(self.tokens) > 1 else None

    @property
    def inline_table(self) -> Token | None:
        return self.tokens[2] if len(self.tokens) > 2 and self.tokens[2].role == "table" else None

    def loops(self) -> Iterator[tuple[Token, Token]]:
        """Each loop variable, and the first token of what it runs over."""
        for at, (variable, link, things) in enumerate(zip(self.tokens, self.tokens[1:], self.tokens[2:])):
            if link.role == "connective" and link.text.lower() == "in" and self.binds(at):
                yield variable, things

    def bindings(self) -> Iterator[tuple[str, str]]:
        return ((variable.text, things.text) for variable, things in self.loops())

    def binds(self, at: int) -> bool:
        """Whether a loop's variable stands here, so that an `in` after it is no test of membership."""
        return (self.text_before(at), self.tokens[at].attribute) in (("for", "for"), (",", "in"))

    def row_before(self, at: int) -> str:
        """The `r` of `r.column`, or the `t` of `t[k].column`."""
        depth = 0
        for token in reversed(self.tokens[: at - 1]):
            if not depth and token.text != "]":
                return token.text
            depth += (token.text == "]") - (token.text == "[")
        return ""

    def text_before(self, at: int) -> str:
        return SPELLINGS.get(self.tokens[at - 1].text, self.tokens[at - 1].text.lower()) if at else ""

    def text_after(self, at: int) -> str:
        return self.text_before(at + 2) if at + 1 < len(self.tokens) else ""

    def kind_at(self, at: int) -> str | None:
        """The kind of the attribute whose value this is part of."""
        attribute = ATTRIBUTES.get(self.keyword, {}).get(self.tokens[at].attribute)
        return attribute.kind if attribute else None

    def is_built_in(self, at: int) -> bool:
        """Whether the language gives the word a meaning here, as it does to `inf`, `x` and `objective`."""
        token = self.tokens[at]
        if self.text_before(at) in ARROWS or self.text_after(at) in (*ARROWS, ":", "[", "."):
            return False
        if token.text == "x":
            return self.kind_at(at) == "formula"
        is_total = token.text.lower() in WORDS.get(self.keyword, ()) and token.inside not in NAMING
        return is_total or token.text.lower() == "inf"


def outline(text: str) -> list[Sketch]:
    text = straightened(Source("", text)).text
    sketches, brackets = [Sketch("")], list[tuple[str, str]]()
    awaited: list[str] = []
    is_complete, attribute, end, previous = True, "", 0, ""
    for found in _TOKEN.finditer(text):
        if found.lastgroup == "comment":
            continue
        word, gap = found[0].lower(), text[end : found.start()]
        starts_line = not end or "\n" in gap or "\r" in gap
        role = _role(found, previous, is_complete, starts_line, bool(brackets))
        if role == "statement":
            sketches.append(Sketch(word))
            brackets, awaited, attribute = [], [], ""
        inside, tokens = brackets[-1][0] if brackets else None, sketches[-1].tokens
        tokens.append(Token(role, found[0], found.start(), starts_line, attribute, inside, "".join(awaited[-1:])))
        if role == "connective" and word == "if" and not is_complete:
            awaited += ["else", "then"]
        elif role == "connective" and word in ("then", "else"):
            del awaited[-1:]
        elif role == "attribute" or (role == "connective" and word in ("for", "if", "on", "within")):
            attribute = word
        elif role == "connective" and word == "in" and len(tokens) > 1:
            attribute = word if sketches[-1].binds(len(tokens) - 2) else attribute
        elif word in ("(", "["):
            brackets.append((previous, attribute))
        elif word in (")", "]") and brackets:
            attribute = brackets.pop()[1]
        is_complete = role in ("column", "word", "number", "text", "table") or word in (")", "]", *FLAGS)
        # In `maximize flow S -> T`, a name follows a name.
        if (previous, word) in (("maximize", "flow"), ("minimize", "alpha")):
            is_complete = False
        end, previous = found.end(), word
    return sketches


def _role(found: re.Match[str], previous: str, is_complete: bool, starts_line: bool, is_bracketed: bool) -> Role:
    if found.lastgroup != "word":
        roles: dict[str | None, Role] = {"number": "number", "text": "text", "table": "table"}
        return roles.get(found.lastgroup, "mark")
    word = found[0].lower()
    # A keyword that opens a line ends an unfinished statement too.
    if word in STATEMENTS and (
        (is_complete and not is_bracketed) or (starts_line and _NAME_AHEAD.match(found.string, found.end()))
    ):
        return "statement"
    if previous == "." and not starts_line:
        return "column"
    if word in CONNECTIVES and (
        is_complete
        or word == "not"
        or (previous, word) == ("not", "in")
        or (word in ("for", "if") and previous not in ARROWS)
    ):
        return "connective"
    if is_complete:
        return "attribute"
    return "function" if _CALL_AHEAD.match(found.string, found.end()) else "word"


def token_at(sketches: list[Sketch], offset: int) -> tuple[Sketch, int] | None:
    for sketch in sketches:
        if sketch.tokens and offset < sketch.tokens[-1].end:
            found = (at for at, token in enumerate(sketch.tokens) if token.start <= offset < token.end)
            return next(((sketch, at) for at in found), None)
    return None
