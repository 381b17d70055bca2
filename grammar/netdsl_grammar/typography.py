"""Quotes and signs. Undoing what word processors do to code never changes its length, so every place stays true."""

from __future__ import annotations

import re
from dataclasses import replace

from netdsl_grammar.diagnostics import Source

_SIGNS = {"-": "‐‑‒–—―−﹣－", "*": "×·⋅∗", "/": "÷∕", "→": "⟶➔➜➝➞⇒\uf0e0", "↔": "⟷⇄⇆⇔", " ": "\u200b\u2060\ufeff"}
_PLAIN_SIGNS = str.maketrans({sign: plain for plain, signs in _SIGNS.items() for sign in signs})
_QUOTED = r'"(?:[^"\n]|"")*+"|#[^\n]*+|(?P<curly>["“”„«][^"“”»\n]*+["“”»]|(?<!\w)[‘’‚][^"\n]*?[‘’](?!\w))'
_IN_TABLE = re.compile(_QUOTED)
# A dash between digits is as likely a range as a difference, so it is left for the parser to refuse.
_IN_CODE = re.compile(rf"{_QUOTED}|(?P<table>\{{[^}}]*+)|(?<=\d)[‒–—](?=\d)|(?P<sign>[{''.join(_SIGNS.values())}])")
_INDEXED, _NUMBER = re.compile(r"([^\W\d]\w*)\[([^][]+)\]"), re.compile(r"[0-9]+(\.[0-9]+)?")
# The signs that the grammar reads itself, because their plain spellings are longer.
SPELLINGS = {"→": "->", "↔": "<->", "≤": "<=", "≥": ">=", "≠": "!=", "…": ".."}


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def heading_as_written(heading: str) -> str:
    return heading if heading.isidentifier() else quoted(heading)


def name_as_written(name: str) -> str:
    """The name of a node, a label or a variable, with the quotes that a model needs round it or round its indices."""
    if indexed := _INDEXED.fullmatch(name):
        return f"{indexed[1]}[{', '.join(map(name_as_written, indexed[2].split(', ')))}]"
    return name if name.isidentifier() or _NUMBER.fullmatch(name) else quoted(name)


def straightened(source: Source) -> Source:
    """Text in straight quotes, and the cells of an inline table, keep their own dashes."""
    return source if source.text.isascii() else replace(source, text=_IN_CODE.sub(_straight, source.text))


def _straight(found: re.Match[str]) -> str:
    if found.lastgroup == "table":
        return _IN_TABLE.sub(_straight, found[0])
    if found.lastgroup == "curly":
        # French sets spaces inside its quotes, and they are no part of the name.
        name = found[0][1:-1].strip() if found[0][0] == "«" else found[0][1:-1]
        return f'"{name}"'.ljust(len(found[0]))
    return found[0].translate(_PLAIN_SIGNS) if found.lastgroup == "sign" else found[0]
