"""Works out the edits that rename a symbol, and refuses what can be seen to go wrong without compiling."""

from __future__ import annotations

from typing import NamedTuple

from netdsl.editor.navigation import references
from netdsl.editor.symbols import Mention, Symbol, Symbols
from netdsl.editor.workspace import Workspace
from netdsl.support.files import clean
from netdsl_grammar import NetError
from netdsl_grammar.attributes import FLAGS
from netdsl_grammar.outline import WORD
from netdsl_grammar.typography import quoted
from netdsl_grammar.vocabulary import CONNECTIVES, STATEMENTS, WORDS

_KEYWORDS = {*STATEMENTS, *CONNECTIVES, *FLAGS, "inf"}
_TOTALS = {word for words in WORDS.values() for word in words}
_DEFINED = ("param", "table", "var", "loop variable")


class Edit(NamedTuple):
    file: str
    start: int
    end: int
    text: str


class Renaming(NamedTuple):
    """The `models` are the outermost files that the `edits` affect. The texts of all their `.net` files are given
    as they are `before` and `after`."""

    old: Symbol
    new: str
    edits: list[Edit]
    models: list[str]
    before: dict[str, str]
    after: dict[str, str]


def renamable(workspace: Workspace, file: str, offset: int) -> list[Mention]:
    """The mentions of the symbol at a place, that one first."""
    if not (mentions := references(workspace, file, offset)):
        raise NetError.saying("only your own names can be renamed")
    kind, text, table = mentions[0].symbol
    if kind == "column" and not any(mention.declares for mention in mentions):
        if table == "matrix":
            raise NetError.saying("the columns of matrix(...) are always from, to and value")
        raise NetError.saying(f"{text} is no heading of an inline table, and other tables are not edited")
    return mentions


def renaming(workspace: Workspace, file: str, offset: int, typed: str) -> Renaming:
    mentions = renamable(workspace, file, offset)
    old, new = mentions[0].symbol, _valid(mentions[0].symbol, clean(typed).strip())
    files = dict.fromkeys(mention.file for mention in mentions)
    models = list(dict.fromkeys(model for own in files for model in workspace.models_with(own)))
    before = [Symbols(workspace.statements(model)).mentions for model in models]
    others = dict.fromkeys(own.symbol for mentions in before for own in mentions if own.symbol.text == new)
    if new != old.text and (rival := next((other for other in others if _clash(old, other)), None)):
        raise NetError.saying(f"{new} is already a {rival.kind if rival.kind != 'family' else 'name'}")
    is_bare = new.lower() not in _KEYWORDS and new != "x" and all(other.kind not in _DEFINED for other in others)
    edits = sorted(_edit(workspace.text(own.file), own, new, is_bare) for own in mentions)
    texts = {own: text for model in models for own, _ in workspace.statements(model) if (text := workspace.text(own))}
    edited = Workspace(texts | _applied(workspace, edits))
    for model, known in zip(models, before):
        if _pattern(known) != _pattern(Symbols(edited.statements(model)).mentions):
            raise NetError.saying(f"{new} already has a meaning, or needs quotes, where {old.text} stands")
    return Renaming(old, new, edits, models, texts, edited.texts)


def _applied(workspace: Workspace, edits: list[Edit]) -> dict[str, str]:
    """The new text of each file that the sorted edits change."""
    parts, done = dict[str, list[str]](), dict[str, int]()
    for file, start, end, text in edits:
        parts.setdefault(file, []).append(workspace.text(file)[done.get(file, 0) : start] + text)
        done[file] = end
    return {file: "".join(own) + workspace.text(file)[done[file] :] for file, own in parts.items()}


def _valid(old: Symbol, new: str) -> str:
    if old.kind in ("name", "column"):
        new = new[1:-1].replace('""', '"') if len(new) > 1 and new[0] == new[-1] == '"' else new
        if not new.strip() or "\n" in new or "\0" in new:
            raise NetError.saying(f"a {old.kind} is one line of text, and not empty")
    elif not WORD.fullmatch(new):
        raise NetError.saying(f"{quoted(new)} is not a word", "use letters, digits and _, and no digit first")
    elif new.lower() in _KEYWORDS or new == "x" or (old.kind == "var" and new.lower() in _TOTALS):
        raise NetError.saying(f"{new} is a word of the language")
    return new


def _clash(old: Symbol, other: Symbol) -> bool:
    """Two loops may have variables of one name, and a name can be quoted."""
    if old.kind in _DEFINED and other.kind in _DEFINED:
        return not old.kind == other.kind == "loop variable"
    may_meet = old.owner == other.owner or (old.kind != "column" and "" in (old.owner, other.owner))
    return old.kind == other.kind and may_meet


def _edit(text: str, mention: Mention, new: str, is_bare: bool) -> Edit:
    """What stood in quotes keeps them."""
    symbol, file, start, end, _, form = mention
    if text[start] == "«":
        # The outline drops the spaces that French sets inside its quotes.
        end = max(end, text.find("»", start) + 1)
    if form == "part":
        new = new.replace('"', '""')
    elif symbol.kind in ("name", "column"):
        stays_a_number = symbol.kind == "name" and new.isascii() and new.isdecimal() and text[start].isdecimal()
        is_word = WORD.fullmatch(new) and (is_bare or form == "cell" or symbol.kind == "column")
        new = new if (is_word or stays_a_number) and text[start] not in '"“”„«‘’‚' else quoted(new)
    return Edit(file, start, end, new)


def _pattern(mentions: list[Mention]) -> list[tuple[str, int]]:
    """Which mentions belong together, whatever they are called."""
    numbers = dict[Symbol, int]()
    return [(own.symbol.kind, numbers.setdefault(own.symbol, len(numbers))) for own in mentions]
