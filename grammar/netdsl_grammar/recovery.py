"""Parses past a syntax error, so that independent mistakes are reported together."""

from __future__ import annotations

import re
from typing import NamedTuple

from netdsl_grammar.diagnostics import Diagnostic, NetError, Source
from netdsl_grammar.mistakes import STATEMENT_LINE
from netdsl_grammar.parser import parse
from netdsl_grammar.syntax import Statement

MOST_MISTAKES = 10
_NOT_STATEMENTS = re.compile(r'"[^"\n]*"|#[^\n]*|\{[^}]*')
_DEFINED = re.compile(r"\b(?:param|set|table|var)\s+(\w+)", re.IGNORECASE)


class Parsed(NamedTuple):
    """The statements that could be read, the mistakes in the others, and the words that those would have defined."""

    statements: list[Statement]
    mistakes: list[Diagnostic]
    broken: set[str]


def parse_around_mistakes(source: Source) -> Parsed:
    parsed, text, done = Parsed([], [], set()), source.text, 0

    def part(start: int, end: int) -> Source:
        return Source(source.name, _blank(text[:start]) + text[start:end]) if start or end < len(text) else source

    while len(parsed.mistakes) < MOST_MISTAKES:
        try:
            parsed.statements.extend(parse(part(done, len(text))))
            break
        except NetError as failure:
            parsed.mistakes.append(mistake := failure.diagnostics[0])
        line = source.span_of_line(mistake.line or 1)
        starts = [found.start() for found in STATEMENT_LINE.finditer(_NOT_STATEMENTS.sub(lambda m: _blank(m[0]), text))]
        start = max((start for start in starts if done <= start <= line.start), default=done)
        end = min((start for start in starts if start > max(line.start, done)), default=len(text))
        try:
            parsed.statements.extend(parse(part(done, start)))
        except NetError:
            start = done
        parsed.broken.update(_DEFINED.findall(text, start, end))
        done = end
    return parsed


def _blank(text: str) -> str:
    return "\n".join(" " * len(line) for line in text.split("\n"))
