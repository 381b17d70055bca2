"""Rewrites what derives from the language's declarations: the manual's tables of attributes, and the TextMate grammar.

A table stands between `<!-- attributes: bus, arc vehicles -->` and `<!-- end -->`. The marker lists statements, each
perhaps with the feature whose attributes are meant.
"""

from __future__ import annotations

import json
import re
import sys
from pathlib import Path

from docs import pages
from netdsl_grammar.attributes import ATTRIBUTES, facts_about
from netdsl_grammar.vocabulary import CONNECTIVES, FUNCTIONS, STATEMENTS

ROOT = Path(__file__).parent.parent
_MARKED = re.compile(r"(<!-- attributes: (.*) -->\n)(?s:.*?)(?=<!-- end -->)")


def table(selection: str) -> str:
    """Columns that would be empty are left out, and so is that of the statement if there is only one."""
    parts = [part.partition(" ") for part in selection.split(", ")]
    rows = [
        (f"`{keyword}`" if len(parts) > 1 else "", f"`{attribute.usage}`", attribute.help, *facts_about(attribute))
        for keyword, _, feature in parts
        for attribute in ATTRIBUTES[keyword].values()
        if attribute.feature == feature
    ]
    headings = ("Statement", "Attribute", "Meaning", "Default", "Allowed")
    columns = [(heading, "---", *cells) for heading, cells in zip(headings, zip(*rows)) if any(cells)]
    return "".join(f"| {' | '.join(row)} |\n" for row in zip(*columns))


def highlighting(text: str) -> str:
    rules = json.loads(text)["repository"]
    attributes = {name: "" for own in ATTRIBUTES.values() for name in own}
    words = (STATEMENTS, CONNECTIVES, FUNCTIONS, attributes)
    for rule, listed in zip(("statement", "connective", "function", "attribute"), words):
        (old,) = re.findall(r"\(\?:[\w|]+\)", rules[rule]["match"])
        text = text.replace(old, f"(?:{'|'.join(listed)})")
    return text


def generated() -> dict[Path, str]:
    """What each file should hold."""
    grammar = ROOT / "grammar/netdsl.tmLanguage.json"
    return {grammar: highlighting(grammar.read_text("utf-8"))} | {
        page: _MARKED.sub(lambda marker: f"{marker[1]}{table(marker[2])}\n", page.read_text("utf-8"))
        for page in (ROOT / "docs").rglob("*.md")
    }


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, "utf-8", newline="\n")
    for page in map(Path, sys.argv[1:]):
        page.write_text(pages.refreshed(page.resolve()), "utf-8", newline="\n")
