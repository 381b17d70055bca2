"""What completion and hover know about the words of a model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from netdsl_grammar.alignment import rows_of
from netdsl_grammar.attributes import ATTRIBUTES, facts_about
from netdsl_grammar.outline import ARROWS, Sketch, Token

_NAMED_FIRST = {"node": "node", "bus": "node", "generator": "node", "task": "task", "commodity": "commodity"}


@dataclass
class Facts:
    """`values` describes params and tables. `names` lists those of each kind: node, arc, task and commodity."""

    values: dict[str, str] = field(default_factory=dict)
    columns: dict[str, list[str]] = field(default_factory=dict)
    names: dict[str, list[str]] = field(default_factory=dict)

    def over(self, older: Facts) -> Facts:
        return Facts(older.values | self.values, older.columns | self.columns, older.names | self.names)


def attributes_of(keyword: str) -> dict[str, str]:
    """The attributes of a statement, each explained in Markdown."""
    explained = {}
    for name, attribute in ATTRIBUTES.get(keyword, {}).items():
        facts = (f" {label}: {fact}." for label, fact in zip(("Default", "Allowed"), facts_about(attribute)) if fact)
        explained[name] = f"`{attribute.usage}`: {attribute.help}{''.join(facts)}"
    return explained


def columns_of(row: str, sketch: Sketch, sketches: list[Sketch], facts: Facts) -> dict[str, str]:
    """The headings that may follow `row.`, each with its table."""
    tables = dict(facts.columns)
    for other in sketches:
        if other.defines and (braces := other.inline_table):
            tables[other.defines] = next((row.values for row in rows_of(braces.text) if row.cells), [])
    # A statement's loop is written last, so until then its variable is guessed from the other statements.
    bound = [things for variable, things in sketch.bindings() if variable == row]
    bound = bound or [things for other in sketches for variable, things in other.bindings() if variable == row]
    chosen = [row] if row in tables else bound or list(tables)
    tables.setdefault("matrix", ["from", "to", "value"])
    return {heading: table for table in chosen for heading in tables.get(table, ())}


def columns_at(sketch: Sketch, at: int, sketches: list[Sketch], facts: Facts) -> dict[str, str]:
    """The headings that may stand at a place: after a dot, or in a table's key."""
    if sketch.keyword == "table" and sketch.tokens[at].attribute == "key" and sketch.tokens[at].role != "attribute":
        columns = columns_of(sketch.tokens[1].text, sketch, sketches, facts)
        return {heading: table for heading, table in columns.items() if table == sketch.defines}
    return columns_of(sketch.row_before(at), sketch, sketches, facts) if sketch.text_before(at) == "." else {}


def names_of(kind: str, sketches: list[Sketch], facts: Facts) -> list[str]:
    """Those in the text as it stands, and those that the last compilation found in tables and includes."""
    written = (name.name for sketch in sketches for its_kind, name in plain_names(sketch) if its_kind == kind)
    return list(dict.fromkeys([*written, *facts.names.get(kind, ())]))


def plain_names(sketch: Sketch) -> Iterator[tuple[str, Token]]:
    variables = {variable for variable, _ in sketch.bindings()}
    for at, token in enumerate(sketch.tokens):
        before = sketch.text_before(at)
        after = sketch.text_before(at + 2) if at + 1 < len(sketch.tokens) else ""
        is_plain = token.role in ("word", "number", "text") and token.inside is None and token.text not in variables
        if not is_plain or before == "." or after in (".", "["):
            continue
        if at == 1 and sketch.keyword in _NAMED_FIRST:
            yield _NAMED_FIRST[sketch.keyword], token
        elif before == "of":
            yield "commodity", token
        elif sketch.keyword in ("arc", "line", "trip") and (after == ":" or before in ARROWS or after in ARROWS):
            yield "arc" if after == ":" else "node", token
