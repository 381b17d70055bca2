"""Finds what each word of a model stands for, by the compiler's rules, also in statements that are unfinished."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from typing import Literal, NamedTuple

from netdsl.compiler.statements.predecessors import cited_tasks
from netdsl.support.files import clean
from netdsl_grammar.outline import Role, Sketch, Token, loose_parts
from netdsl_grammar.vocabulary import GOALS, STATUSES

# A family is the `stock` of `stock[t]`.
Kind = Literal["param", "table", "var", "loop variable", "column", "name", "family"]
# A part is a name within a longer text, as in "millSS+2".
Form = Literal["code", "cell", "part"]
_KINDS: dict[str, Kind] = {"param": "param", "set": "param", "table": "table", "var": "var"}
_CELLS: dict[str, Role] = {"text": "text", "number": "number", "cell": "word"}
_DECLARING = ("node", "bus", "task", "commodity")


class Symbol(NamedTuple):
    """The `owner` tells equal words apart: it is a column's table, a name's sort, or a loop variable's place."""

    kind: Kind
    text: str
    owner: str = ""


class Mention(NamedTuple):
    symbol: Symbol
    file: str
    start: int
    end: int
    declares: bool = False
    form: Form = "code"


class Symbols:
    """What the words of a model stand for. Its statements come each with its file."""

    def __init__(self, statements: list[tuple[str, Sketch]]) -> None:
        self._definitions = {clean(own.defines): own for _, own in reversed(statements) if own.defines}
        self._rows = {word: _rows_of(own.inline_table) for word, own in self._definitions.items() if own.inline_table}
        self._tasks = {_text(own.tokens[1]) for _, own in statements if own.keyword == "task" and own.tokens[1:]}
        # What the statements show about the tables: which are read as matrices, and which columns hold names.
        self._matrices, self._naming, self._awaited = set[str](), set[Symbol](), set[Symbol]()
        self._statements, self._loops = statements, dict[int, list[tuple[int, range]]]()

    @cached_property
    def mentions(self) -> list[Mention]:
        """In the order in which the compiler reads them."""
        return self._unified(self._as_written)

    def names(self, sort: str | None = None) -> Iterator[str]:
        """Those that stand where one of this sort does, or else all."""
        symbols = dict.fromkeys(mention.symbol for mention in self._as_written)
        return (text for kind, text, owner in symbols if kind == "name" and sort in (None, owner))

    @cached_property
    def _as_written(self) -> list[Mention]:
        found = [list(self._in_statement(file, sketch)) for file, sketch in self._statements]
        for mentions, (file, sketch) in zip(found, self._statements):
            if sketch.inline_table and self._definitions.get(table := clean(sketch.defines or "")) is sketch:
                mentions += self._in_table(file, table)
        return [*chain(*found)]

    def at(self, file: str, offset: int) -> Mention | None:
        """The cursor may also stand just behind the word."""
        near = [own for own in self.mentions if own.start <= offset <= own.end and own.file == file]
        return max(near, key=lambda own: own.start, default=None)

    def of(self, symbol: Symbol) -> list[Mention]:
        return [mention for mention in self.mentions if mention.symbol == symbol]

    def table_at(self, sketch: Sketch, at: int) -> str | None:
        """The table of which a word is a row or a list of rows; `matrix` for the cells of one."""
        seen = set()
        while (id(sketch), at) not in seen and 0 <= at < len(sketch.tokens):
            seen.add((id(sketch), at))
            token = sketch.tokens[at]
            if token.role == "function" and token.text.lower() == "matrix":
                return "matrix"
            if token.role != "word":
                at += 1
            elif (variable := self._variable(sketch, at)) is not None:
                at = variable + 2
            elif _text(token) not in self._definitions:
                break
            else:
                sketch = self._definitions[_text(token)]
                if sketch.keyword == "table":
                    return _text(token)
                at = sketch.last_of(1) + 1
        return None

    def headings(self, table: str) -> list[str]:
        """Those of an inline table."""
        return [_text(cell) for row in self._rows.get(table, [])[:1] for cell in row]

    def _variable(self, sketch: Sketch, at: int) -> int | None:
        """The place of the innermost loop variable that this word is."""
        if id(sketch) not in self._loops:
            self._loops[id(sketch)] = list(_loops_in(sketch))
        if not self._loops[id(sketch)]:
            return None
        word, brackets = _text(sketch.tokens[at]), [sketch.tokens[at].opener]
        while (opener := brackets[-1]) is not None:
            brackets.append(sketch.tokens[opener].opener)
        loops = (own for own, hidden in self._loops[id(sketch)] if at == own or at not in hidden)
        visible = [own for own in loops if sketch.tokens[own].opener in brackets and _text(sketch.tokens[own]) == word]
        return min(visible, key=lambda own: brackets.index(sketch.tokens[own].opener), default=None)

    def _in_statement(self, file: str, sketch: Sketch) -> Iterator[Mention]:
        for at, token in enumerate(sketch.tokens):
            if token.role in ("word", "number", "text", "column") and (symbol := self._symbol(file, sketch, at)):
                declares = _declares(sketch, at, symbol)
                mention = Mention(symbol, file, token.start, token.end, declares)
                is_awaited = sketch.kind_at(at) == "tasks" and symbol == Symbol("name", symbol.text, "task")
                yield from self._tasks_in(mention, token) if is_awaited else (mention,)

    def _symbol(self, file: str, sketch: Sketch, at: int) -> Symbol | None:
        token, text = sketch.tokens[at], _text(sketch.tokens[at])
        if at == 1 and sketch.defines:
            return Symbol(_KINDS[sketch.keyword], text) if token.role == "word" else None
        if sketch.kind_at(at) == "columns":
            return self._column(clean(sketch.defines or ""), text)
        if at > 1 and sketch.text_before(at) == ".":
            row = sketch.row_before(at)
            column = self._column(self.table_at(sketch, row) or "", text)
            if sketch.kind_at(row) == "tasks":
                self._awaited.add(column)
            elif sketch.sort_at(row, last=at) is not None:
                self._naming.add(column)
            return column
        is_row, sort = sketch.text_after(sketch.last_of(at)) == ".", sketch.sort_at(at)
        is_name, is_indexed = sort is not None and not is_row, sketch.text_after(at) == "["
        if sort is None and sketch.kind_at(at) == "tasks" and token.inside in (None, token.attribute):
            sort = "task"
        if token.role != "word":
            is_text = token.role == "text" and text and sketch.keyword not in ("table", "include")
            is_numeral = token.role == "number" and sort is not None
            return Symbol("name", text, sort or "") if is_text or is_numeral else None
        if not (is_name and is_indexed) and (variable := self._variable(sketch, at)) is not None:
            return Symbol("loop variable", text, f"{file}:{sketch.tokens[variable].start}")
        kind = _KINDS[self._definitions[text].keyword] if text in self._definitions else None
        if _is_goal_or_status(sketch, at) or (not kind and sketch.is_built_in(at)):
            return None
        if kind == "param" or (kind and not is_name):
            if kind == "table" and ((is_indexed and not is_row) or token.inside == "matrix"):
                self._matrices.add(text)
            return Symbol(kind, text)
        is_in_brackets = token.opener is not None and sketch.keyword != "table"
        if is_row or not (is_indexed or sort is not None or is_in_brackets):
            return None
        return Symbol("family" if is_indexed else "name", text, sort or "")

    def _column(self, table: str, text: str) -> Symbol:
        """A heading that differs only in case, spaces or hyphens is found too."""
        headings = self.headings(table)
        alike = (heading for heading in headings if _folded(heading) == _folded(text))
        return Symbol("column", text if text in headings else next(alike, text), table)

    def _in_table(self, file: str, table: str) -> Iterator[Mention]:
        header, *rows = self._rows[table] or [[]]
        columns = [Symbol("column", _text(cell), table) for cell in header]
        yield from (Mention(own, file, cell.start, cell.end, True, "cell") for own, cell in zip(columns, header))
        for row in rows:
            for at, (column, cell) in enumerate(zip(columns, row)):
                mention = Mention(Symbol("name", _text(cell)), file, cell.start, cell.end, form="cell")
                if column in self._awaited:
                    yield from self._tasks_in(mention, cell)
                elif column in self._naming or (not at and table in self._matrices) or cell.role != "number":
                    yield from (mention,) if mention.symbol.text else ()

    def _tasks_in(self, mention: Mention, token: Token) -> Iterator[Mention]:
        is_quoted = token.role == "text"
        written = token.text[1:-1] if is_quoted else token.text
        parts = list(cited_tasks(written))
        if mention.symbol.text in self._tasks or parts == [(0, len(written))]:
            yield mention
            return
        for start, end in parts:
            name, first = clean(written[start:end].replace('""', '"')), token.start + is_quoted
            yield Mention(Symbol("name", name, "task"), mention.file, first + start, first + end, form="part")

    def _unified(self, mentions: list[Mention]) -> list[Mention]:
        """The headings of a matrix are names. A cell or a list's member may become a name of any sort, so where one
        has its spelling, all names that are spelled so are one symbol."""
        as_names = {
            Symbol("column", heading, table): Symbol("name", heading)
            for table in self._matrices
            for heading in self.headings(table)[1:]
        }
        sorts = defaultdict[tuple[Kind, str], set[str]](set)
        for symbol in (as_names.get(mention.symbol, mention.symbol) for mention in mentions):
            sorts[symbol[:2]].add(symbol.owner)

        def unified(mention: Mention) -> Mention:
            if mention.symbol in as_names:
                return mention._replace(symbol=as_names[mention.symbol], declares=False)
            kind, text, owner = mention.symbol
            is_shared = owner and kind in ("name", "family") and "" in sorts[kind, text]
            return mention._replace(symbol=Symbol(kind, text)) if is_shared else mention

        return list(map(unified, mentions))


def _text(token: Token) -> str:
    return clean(token.name)


def _folded(heading: str) -> str:
    return re.sub(r"[\s_-]", "", heading.casefold())


def _rows_of(braces: Token) -> list[list[Token]]:
    rows: list[list[Token]] = [[]]
    for part, start, end in loose_parts(braces.text, 0, len(braces.text)):
        text = braces.text[start:end]
        if part in _CELLS:
            rows[-1].append(Token(_CELLS[part], text, braces.start + start, not rows[-1], "", None))
        elif "\n" in text or "\r" in text:
            rows.append([])
    return [row for row in rows if any(cell.name for cell in row)]


def _loops_in(sketch: Sketch) -> Iterator[tuple[int, range]]:
    """Each loop variable's place, and where it is hidden: from its `for` to the end of what it runs over."""
    tokens = sketch.tokens
    for at, token in enumerate(tokens):
        if (
            token.role == "word"
            and token.attribute in ("for", "in")
            and sketch.binds(at)
            and sketch.text_after(at) in ("in", "")
        ):
            beside = [place for place, other in enumerate(tokens) if other.opener == token.opener]
            first = max((place for place in beside if place < at and tokens[place].text.lower() == "for"), default=at)
            ends = (place for place in beside if place > at + 2 and tokens[place].text.lower() in (",", "if", ")", "]"))
            yield at, range(first, next(ends, len(tokens)))


def _declares(sketch: Sketch, at: int, symbol: Symbol) -> bool:
    if symbol.kind == "loop variable":
        return symbol.owner.endswith(f":{sketch.tokens[at].start}")
    if symbol.kind in ("name", "family"):
        return at == 1 and (sketch.keyword in _DECLARING or sketch.text_after(sketch.last_of(at)) == ":")
    return at == 1 and bool(sketch.defines)


def _is_goal_or_status(sketch: Sketch, at: int) -> bool:
    """On its own, such a word outranks a param of the same name."""
    words = STATUSES if sketch.keyword == "expect" else GOALS.get(sketch.keyword, ())
    is_alone = at + 1 == len(sketch.tokens) or sketch.tokens[at + 1].role != "mark"
    return at == 1 and is_alone and sketch.tokens[at].text.lower() in words
