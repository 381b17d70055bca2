"""Explains the word at a place."""

from __future__ import annotations

from netdsl.editor.facts import Facts, attributes_of, columns_of
from netdsl.editor.symbols import Symbol, Symbols
from netdsl.editor.workspace import Workspace
from netdsl_grammar import Span, vocabulary
from netdsl_grammar.outline import token_at

_LONGEST_DEFINITION = 400


def explain(workspace: Workspace, file: str, offset: int, facts: Facts) -> tuple[Span, str] | None:
    """The word's place, and what it means in Markdown."""
    if (found := token_at(workspace.sketches(file), offset)) is None:
        return None
    sketch, at = found
    token, symbols = sketch.tokens[at], Symbols(workspace.statements(file))
    glossaries = {
        "statement": vocabulary.STATEMENTS,
        "connective": vocabulary.CONNECTIVES,
        "function": vocabulary.FUNCTIONS,
        "attribute": attributes_of(sketch.keyword),
        "word": vocabulary.CONSTANTS | vocabulary.WORDS.get(sketch.keyword, {}),
    }
    about: str | None
    mention = symbols.at(file, offset) if token.role in ("word", "column", "text") else None
    if mention is None or mention.start != token.start:
        is_own = token.role == "word" and not sketch.is_built_in(at)
        about = None if is_own else glossaries.get(token.role, {}).get(token.text.lower())
    elif mention.symbol.kind == "loop variable":
        columns = ", ".join(f"`{heading}`" for heading in columns_of(symbols.table_at(sketch, at), symbols, facts))
        about = f"A loop variable: a row with the columns {columns}." if columns else "A loop variable."
    else:
        about = _about(mention.symbol, workspace, file, facts)
    return (Span(token.start, token.end), about) if about else None


def _about(symbol: Symbol, workspace: Workspace, file: str, facts: Facts) -> str | None:
    if symbol.kind == "column":
        return symbol.owner and f"A column of `{symbol.owner}`."
    if symbol.kind in ("name", "family"):
        return None
    paragraphs = [facts.values[symbol.text]] if symbol.text in facts.values else []
    for own, definition in [found for found in workspace.statements(file) if found[1].defines == symbol.text][:1]:
        written = workspace.text(own)[definition.tokens[0].start : definition.tokens[-1].end]
        shortened = written if len(written) <= _LONGEST_DEFINITION else written[:_LONGEST_DEFINITION] + " ..."
        paragraphs.append(f"```net\n{shortened}\n```")
    return "\n\n".join(paragraphs)
