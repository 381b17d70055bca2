"""Explains the word at a place."""

from __future__ import annotations

from netdsl.editor.facts import Facts, attributes_of, columns_at, columns_of
from netdsl_grammar import Span, vocabulary
from netdsl_grammar.outline import ARROWS, Sketch, outline, token_at

_LONGEST_DEFINITION = 400


def explain(text: str, offset: int, facts: Facts) -> tuple[Span, str] | None:
    """The word's place, and what it means in Markdown."""
    sketches = outline(text)
    if (found := token_at(sketches, offset)) is None:
        return None
    sketch, at = found
    token = sketch.tokens[at]
    glossaries = {
        "statement": vocabulary.STATEMENTS,
        "connective": vocabulary.CONNECTIVES,
        "function": vocabulary.FUNCTIONS,
        "attribute": attributes_of(sketch.keyword),
    }
    about: str | None
    if table := columns_at(sketch, at, sketches, facts).get(token.name):
        about = f"A column of `{table}`."
    elif token.role == "word":
        about = _about_word(text, sketch, at, sketches, facts)
    else:
        about = glossaries.get(token.role, {}).get(token.text.lower())
    return (Span(token.start, token.end), about) if about else None


def _about_word(text: str, sketch: Sketch, at: int, sketches: list[Sketch], facts: Facts) -> str | None:
    word = sketch.tokens[at].text
    if word in dict(sketch.bindings()):
        columns = ", ".join(f"`{heading}`" for heading in columns_of(word, sketch, sketches, facts))
        return f"A loop variable: a row with the columns {columns}." if columns else "A loop variable."
    paragraphs = [facts.values[word]] if word in facts.values else []
    if definition := next((other for other in sketches if other.defines == word), None):
        written = text[definition.tokens[0].start : definition.tokens[-1].end]
        shortened = written if len(written) <= _LONGEST_DEFINITION else written[:_LONGEST_DEFINITION] + " ..."
        paragraphs.append(f"```net\n{shortened}\n```")
    if paragraphs:
        return "\n\n".join(paragraphs)
    is_name = sketch.text_before(at) in ARROWS or (at + 1 < len(sketch.tokens) and sketch.text_before(at + 2) in ARROWS)
    if is_name or (at == 1 and sketch.keyword in ("node", "arc", "task", "bus", "generator", "line", "commodity")):
        return None
    return vocabulary.CONSTANTS.get(word) or vocabulary.WORDS.get(sketch.keyword, {}).get(word.lower())
