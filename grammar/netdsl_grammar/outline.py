"""Finds statements and the role of each word in text that may be too unfinished for the parser."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from netdsl_grammar.attributes import ATTRIBUTES, FLAGS
from netdsl_grammar.diagnostics import Source
from netdsl_grammar.typography import SPELLINGS, straightened
from netdsl_grammar.vocabulary import ARGUMENTS, CONNECTIVES, STATEMENTS, WORDS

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
# What the outline leaves whole: the space between its tokens, and the inside of an inline table.
_LOOSE = re.compile(
    r'(?P<space>\s+)|(?P<comment>#[^\r\n]*)|(?P<text>"(?:[^"\r\n]|"")*"(?![^\s#}]))|(?P<mark>[{}])'
    rf"|(?P<number>[-+]?(?:{NUMBER.pattern}|inf)(?![^\s#}}]))|(?P<cell>[^\s#}}]+)"
)
_STARTING_WITH_A_NODE = ("arc", "line", "trip", "bus", "generator")

Role = Literal["statement", "attribute", "connective", "function", "column", "word", "number", "text", "table", "mark"]


class Token(NamedTuple):
    """`attribute` is the attribute or connective that it follows, and `inside` the word before its open bracket.

    That bracket is the statement's token number `opener`. Within a choice, it `awaits` the word `then` or `else`.
    """

    role: Role
    text: str
    start: int
    starts_line: bool
    attribute: str
    inside: str | None
    opener: int | None = None
    awaits: str = ""

    @property
    def end(self) -> int:
        return self.start + len(self.text)

    @property
    def name(self) -> str:
        return self.text[1:].removesuffix('"').replace('""', '"') if self.role == "text" else self.text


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

    def row_before(self, at: int) -> int:
        """The place of the `r` of `r.column`, or of the `t` of `t[k].column`."""
        closer = self.tokens[at - 2]
        return closer.opener - 1 if closer.text == "]" and closer.opener else at - 2

    def last_of(self, at: int) -> int:
        """The place at which a word ends, if its indices count as part of it."""
        if self.text_after(at) != "[":
            return at
        return next((end for end in range(at + 2, len(self.tokens)) if self._closes(end, at + 1)), len(self.tokens) - 1)

    def _closes(self, at: int, opener: int) -> bool:
        return self.tokens[at].opener == opener and self.tokens[at].text in ("]", ")")

    def text_before(self, at: int) -> str:
        return SPELLINGS.get(self.tokens[at - 1].text, self.tokens[at - 1].text.lower()) if at else ""

    def text_after(self, at: int) -> str:
        return self.text_before(at + 2) if at + 1 < len(self.tokens) else ""

    def kind_at(self, at: int) -> str | None:
        """The kind of the attribute whose value this is part of."""
        attribute = ATTRIBUTES.get(self.keyword, {}).get(self.tokens[at].attribute)
        return attribute.kind if attribute else None

    def sort_at(self, at: int, last: int | None = None) -> str | None:
        """What a name that starts here would be of: a node, an arc, a task, a commodity or a requirement.

        It is empty if several sorts fit, and None where a value stands. A cell says where its `last` token is.
        """
        token, before, after = self.tokens[at], self.text_before(at), self.text_after(last or self.last_of(at))
        if before in ARROWS or after in ARROWS:
            return "node"
        if token.opener is not None:
            is_argument = self.tokens[token.opener - 1].role == "function" and before in ("(", ",")
            sort = ARGUMENTS.get(token.inside or "") if is_argument else None
            return "commodity" if sort is not None and before == "," else sort
        if at == 1 and after == ":":
            return {"require": "requirement", "task": "task"}.get(self.keyword, "arc")
        if at == 1 and self.keyword in ("node", "task", "commodity"):
            return self.keyword
        if (at == 1 or before == ":") and self.keyword in _STARTING_WITH_A_NODE:
            return "node"
        if at and self.tokens[at - 1].role in ("attribute", "connective"):
            return "commodity" if self.kind_at(at) == "commodity" else {"on": "arc", "name": ""}.get(before)
        return None

    def is_built_in(self, at: int) -> bool:
        """Whether the language gives the word a meaning here, as it does to `inf`, `x` and `objective`."""
        word = self.tokens[at].text
        if self.sort_at(at) is not None or self.text_after(at) in ("[", "."):
            return False
        return word.lower() in ("inf", *WORDS.get(self.keyword, ())) or (word == "x" and self.kind_at(at) == "formula")


def loose_parts(text: str, start: int, end: int) -> Iterator[tuple[str, int, int]]:
    """The spaces and comments between two tokens, and in an inline table also its marks, texts, numbers and cells."""
    return ((found.lastgroup or "", *found.span()) for found in _LOOSE.finditer(text, start, end))


def outline(text: str) -> list[Sketch]:
    text = straightened(Source("", text)).text
    sketches, brackets = [Sketch("")], list[tuple[str, str, int]]()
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
        (inside, _, opener), tokens = brackets[-1] if brackets else (None, "", None), sketches[-1].tokens
        awaits = "".join(awaited[-1:])
        tokens.append(Token(role, found[0], found.start(), starts_line, attribute, inside, opener, awaits))
        if role == "connective" and word == "if" and not is_complete:
            awaited += ["else", "then"]
        elif role == "connective" and word in ("then", "else"):
            del awaited[-1:]
        elif role == "attribute" or (role == "connective" and word in ("for", "if", "on", "within")):
            attribute = word
        elif role == "connective" and word == "in" and len(tokens) > 1:
            attribute = word if sketches[-1].binds(len(tokens) - 2) else attribute
        elif word in ("(", "["):
            brackets.append((previous, attribute, len(tokens) - 1))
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
