"""Rewrites what derives from the code: the manual's reference, and the TextMate grammar.

    python -m docs.generate [PAGE...]

Generated text stands between a marker such as `<!-- attributes: bus, arc vehicles -->` and `<!-- end -->`.
The output that the given pages show of their commands is brought up to date too.
"""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Callable
from pathlib import Path

from docs import api, commands, pages
from docs.pages import ROOT
from docs.tables import table
from netdsl.validation.features import FEATURES
from netdsl.validation.shapes import SHAPES
from netdsl_grammar import vocabulary
from netdsl_grammar.attributes import ATTRIBUTES, facts_about
from netdsl_grammar.vocabulary import CONNECTIVES, FUNCTIONS, STATEMENTS
from netdsl_native.methods import METHODS


def attributes(selection: str) -> str:
    """The selection lists statements, each perhaps with the feature whose attributes are meant."""
    parts = [part.partition(" ") for part in selection.split(", ")]
    rows = [
        (f"`{keyword}`" if len(parts) > 1 else "", f"`{attribute.usage}`", attribute.help, *facts_about(attribute))
        for keyword, _, feature in parts
        for attribute in ATTRIBUTES[keyword].values()
        if attribute.feature == feature
    ]
    return table(("Statement", "Attribute", "Meaning", "Default", "Allowed"), rows)


def statements(_selection: str) -> str:
    parts = []
    for keyword, about in STATEMENTS.items():
        parts += [f"## `{keyword}`\n", f"{about}\n"]
        for feature in sorted({attribute.feature for attribute in ATTRIBUTES.get(keyword, {}).values()}):
            parts += [f"These make it a model with {feature}:\n"] if feature else []
            parts.append(attributes(f"{keyword} {feature}"))
    return "\n".join(parts)


def functions(group: str) -> str:
    rows = [about.partition("`: ") for about in getattr(vocabulary, group.upper()).values()]
    return table(("Written", "Meaning"), [(f"{usage}`", about[0].upper() + about[1:]) for usage, _, about in rows])


def methods(_selection: str) -> str:
    parts = []
    for subject in dict.fromkeys(row.family.subject for row in METHODS):
        rows = [row for row in METHODS if row.family.subject == subject]
        common = frozenset.intersection(*(frozenset(row.features) for row in rows))
        cells = [
            (f"`{row.name}`", row.help + " (only by name)" * row.only_by_name, ", ".join(sorted(row.features - common)))
            for row in rows
        ]
        parts += [f"## Models with {subject}\n", f"Every method here handles {', '.join(sorted(common))}.\n"]
        parts.append(table(("`--method`", "What it is", "Also handles"), cells))
    return "\n".join(parts)


def features(_selection: str) -> str:
    def spelled(*names: str) -> str:
        return ", ".join(f"`{name.replace(' ', '-')}`" for name in names)

    rows = [(spelled(row.name), row.help, "yes" if row.is_default else "no", spelled(*row.needs)) for row in FEATURES]
    return table(("Feature", "Meaning", "By default", "Needs"), rows)


def shapes(_selection: str) -> str:
    return table(("Shape", "Graph"), [(f"`{name}`", shape.help) for name, shape in SHAPES.items()])


_WRITERS: dict[str, Callable[[str], str]] = {
    "api": api.reference,
    "commands": commands.reference,
    **{writer.__name__: writer for writer in (attributes, statements, functions, methods, features, shapes)},
}
_MARKED = re.compile(rf"(<!-- ({'|'.join(_WRITERS)}): (.*) -->\n)(?s:.*?)(?=<!-- end -->)")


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
        page: _MARKED.sub(lambda marker: f"{marker[1]}{_WRITERS[marker[2]](marker[3])}\n", page.read_text("utf-8"))
        for page in (ROOT / "docs").rglob("*.md")
    }


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, "utf-8", newline="\n")
    for page in map(Path, sys.argv[1:]):
        page.write_text(pages.refreshed(page.resolve()), "utf-8", newline="\n")
