"""What completion and hover know about the words of a model."""

from __future__ import annotations

from dataclasses import dataclass, field

from netdsl.editor.symbols import Symbols
from netdsl_grammar.attributes import ATTRIBUTES, facts_about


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


def columns_of(table: str | None, symbols: Symbols, facts: Facts) -> list[str]:
    """The text as it stands outranks the last compilation."""
    if table == "matrix":
        return ["from", "to", "value"]
    return symbols.headings(table or "") or facts.columns.get(table or "", [])
