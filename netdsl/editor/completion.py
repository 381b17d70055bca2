"""Proposes the words that fit at a place."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

from netdsl.editor.facts import Facts, attributes_of, columns_of
from netdsl.editor.symbols import Symbols
from netdsl_grammar import vocabulary
from netdsl_grammar.outline import DEFINING, NUMBER, WORD, Sketch, outline, token_at
from netdsl_grammar.typography import quoted

Kind = Literal["keyword", "attribute", "function", "value", "column", "name"]

# Stands in for the word being typed, so that the outline shows what role it would have.
_BLANK = "_blank_"
_INDEXED = re.compile(rf"{WORD.pattern}\[\w+(?:, \w+)*\]")
# An arc may also go by its ends.
_SORTS = {"arc": ("arc", "node"), "": ("arc", "node")}
_IN_CONDITIONS = ("and", "or", "in", "not")
_WITHOUT_LOOP = ("", "set", "table", "include", "minimize", "maximize")


class Proposal(NamedTuple):
    text: str
    kind: Kind
    about: str


def complete(text: str, offset: int, facts: Facts) -> tuple[int, list[Proposal]]:
    """Where the word being typed starts, and what may replace it, the likeliest first."""
    words = WORD.finditer(text, text.rfind("\n", 0, offset) + 1)
    typed = next((word for word in words if word.end() >= offset), None)
    start, end = typed.span() if typed and typed.start() <= offset else (offset, offset)
    sketches = outline(text[:start] + _BLANK + text[end:])
    found = token_at(sketches, start)
    if found is None or found[0].tokens[found[1]].text != _BLANK:
        return start, []
    sketch, at = found
    if at and sketch.tokens[at - 1].role == "number" and sketch.tokens[at - 1].end == start:
        return start, []
    proposals: dict[str, Proposal] = {}
    for proposal in _proposals(sketch, at, sketches, facts):
        proposals.setdefault(proposal.text, proposal)
    proposals.pop(_BLANK, None)
    return start, list(proposals.values())


def _proposals(sketch: Sketch, at: int, sketches: list[Sketch], facts: Facts) -> Iterator[Proposal]:
    token, keyword, symbols = sketch.tokens[at], sketch.keyword, Symbols([("", own) for own in sketches])
    if token.role == "column" or (token.role == "word" and sketch.kind_at(at) == "columns"):
        for table in _tables_at(sketch, at, sketches, symbols, facts):
            for heading in columns_of(table, symbols, facts):
                spelled = heading if WORD.fullmatch(heading) else quoted(heading)
                yield Proposal(spelled, "column", f"A column of {table}.")
    elif token.role == "attribute":
        yield from _continuations(sketch, at)
    elif token.attribute == "for" or (at == 1 and keyword in (*DEFINING, "include")):
        return
    elif sorts := _sorts_of_name(sketch, at):
        yield from _loop_variables(sketch)
        for sort in sorts:
            yield from (Proposal(_spelled(name), "name", sort) for name in _names(sort, symbols, facts))
    elif sketch.kind_at(at) == "delay" and token.inside is None:
        yield from _listed(vocabulary.DELAYS, "function")
    else:
        yield from _values(sketch, at, sketches, facts)
        if token.opener is not None and sketch.tokens[token.opener].text == "[":
            yield from (Proposal(_spelled(name), "name", "name") for name in symbols.names())


def _tables_at(sketch: Sketch, at: int, sketches: list[Sketch], symbols: Symbols, facts: Facts) -> list[str]:
    """Those whose headings may stand at a place: after a dot, or in a table's key."""
    row = sketch.row_before(at) if sketch.tokens[at].role == "column" else 1
    word = sketch.tokens[row].text
    if table := symbols.table_at(sketch, row) or (word in facts.columns and word):
        return [table]
    # A statement's loop is written last, so until then its variable is guessed from the other statements.
    bound = (things for own in (sketch, *sketches) for variable, things in own.bindings() if variable == word)
    guessed = [things for things in bound if columns_of(things, symbols, facts)]
    return guessed[:1] or [*(own.defines for own in sketches if own.defines), *facts.columns]


def _names(sort: str, symbols: Symbols, facts: Facts) -> Iterator[str]:
    """Those in the text as it stands, and those that the last compilation found in tables and includes."""
    yield from symbols.names(sort)
    yield from facts.names.get(sort, ())


def _continuations(sketch: Sketch, at: int) -> Iterator[Proposal]:
    """What may follow a finished value."""
    token, keyword, connectives = sketch.tokens[at], sketch.keyword, list[str]()
    if token.attribute == "for" or (token.attribute == "in" and sketch.text_before(at - 1) == ","):
        connectives = ["in"]
    elif keyword == "commodity" and not token.attribute:
        connectives = ["on"]
        yield from _listed({"pce": attributes_of(keyword)["pce"]}, "attribute")
    elif token.awaits:
        connectives = ["then", *_IN_CONDITIONS] if token.awaits == "then" else ["else"]
    elif token.attribute in ("in", "if"):
        connectives = ["if"] if token.attribute == "in" else [*_IN_CONDITIONS]
    elif token.inside is not None:
        connectives = ["for"]
    else:
        given = {other.text.lower() for other in sketch.tokens if other.role == "attribute"}
        attributes = attributes_of(keyword)
        yield from _listed({name: about for name, about in attributes.items() if name not in given}, "attribute")
        connectives += ["within"] if keyword == "expect" and not token.attribute else []
        connectives += [] if keyword in _WITHOUT_LOOP else ["for", "if"]
    yield from _listed({word: vocabulary.CONNECTIVES[word] for word in connectives}, "keyword")
    if token.starts_line and token.inside is None:
        yield from _listed(vocabulary.STATEMENTS, "keyword")


def _sorts_of_name(sketch: Sketch, at: int) -> tuple[str, ...]:
    token, before = sketch.tokens[at], sketch.text_before(at)
    if at == 2 and (sketch.keyword, before) in (("maximize", "flow"), ("minimize", "alpha")):
        return ("node",)
    if sketch.kind_at(at) == "tasks" and token.inside in (None, token.attribute):
        return ("task",)
    return () if (sort := sketch.sort_at(at)) is None else _SORTS.get(sort, (sort,))


def _values(sketch: Sketch, at: int, sketches: list[Sketch], facts: Facts) -> Iterator[Proposal]:
    keyword, attribute = sketch.keyword, sketch.tokens[at].attribute
    sees_solution = keyword in vocabulary.WORDS and attribute not in ("in", "if")
    if sees_solution:
        yield from _listed(vocabulary.WORDS[keyword], "keyword")
    if sketch.kind_at(at) == "formula":
        yield Proposal("x", "value", vocabulary.CONSTANTS["x"])
    if sketch.text_before(at) != "in":
        yield from _loop_variables(sketch)
    for other in sketches:
        if other.defines and other is not sketch and (other.keyword != "var" or sees_solution):
            yield Proposal(other.defines, "value", facts.values.get(other.defines, other.keyword))
    yield from _listed(facts.values, "value")
    if sees_solution:
        yield from _listed(vocabulary.QUANTITIES | (vocabulary.RESULTS if keyword == "expect" else {}), "function")
    yield from _listed(vocabulary.ARITHMETIC, "function")
    yield from _listed({word: vocabulary.CONNECTIVES[word] for word in ("if", "not")}, "keyword")
    yield Proposal("inf", "value", vocabulary.CONSTANTS["inf"])


def _loop_variables(sketch: Sketch) -> Iterator[Proposal]:
    return (Proposal(variable, "value", "A loop variable.") for variable, _ in sketch.bindings())


def _listed(words: Mapping[str, str], kind: Kind) -> Iterator[Proposal]:
    return (Proposal(word, kind, about) for word, about in words.items())


def _spelled(name: str) -> str:
    return name if any(form.fullmatch(name) for form in (WORD, NUMBER, _INDEXED)) else quoted(name)
