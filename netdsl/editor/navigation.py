"""Finds where the word at a place is defined, and where else it stands, in all the files that share it."""

from __future__ import annotations

from netdsl.editor.symbols import Mention, Symbol, Symbols
from netdsl.editor.workspace import Workspace, path_in
from netdsl_grammar.outline import token_at

Place = tuple[str, int, int]


def definition(workspace: Workspace, file: str, offset: int) -> Place | None:
    """A name that no statement declares is defined where it first stands, and a path leads to its file."""
    if found := token_at(workspace.sketches(file), offset):
        sketch, at = found
        if sketch.tokens[at].role == "text" and not sketch.tokens[at].attribute and (path := path_in(file, sketch)):
            return path, 0, 0
    for model in workspace.models_with(file):
        symbols = Symbols(workspace.statements(model))
        if mention := symbols.at(file, offset):
            mentions = symbols.of(symbol := mention.symbol)
            if symbol.kind == "column" and not any(own.declares for own in mentions):
                mentions = symbols.of(Symbol("table", symbol.owner))
            if target := max(mentions, key=lambda own: own.declares, default=None):
                return target.file, target.start, target.end
    return None


def references(workspace: Workspace, file: str, offset: int) -> list[Mention]:
    """The one at the place comes first. Models that include the same file share the symbols that it mentions."""
    models = {model: Symbols(workspace.statements(model)) for model in workspace.models_with(file)}
    first = next(filter(None, (symbols.at(file, offset) for symbols in models.values())), None)
    found, known = {(first.file, first.start): first} if first else {}, 0
    while known < len(found):
        known = len(found)
        for model in dict.fromkeys(model for own in {own for own, _ in found} for model in workspace.models_with(own)):
            if model not in models:
                models[model] = Symbols(workspace.statements(model))
            mentions = models[model].mentions
            shared = {own.symbol for own in mentions if (own.file, own.start) in found}
            found |= {(own.file, own.start): own for own in mentions if own.symbol in shared}
    return list(found.values())
