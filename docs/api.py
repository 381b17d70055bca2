"""The Python reference, from docstrings in NumPy's style.

A class promises what its sections Attributes and Methods name, and every method that has an example.
"""

from __future__ import annotations

import inspect
import re
import textwrap
from typing import Any

import netdsl
from docs.tables import escaped, table
from netdsl import backend, conformance
from netdsl.analysis.outages.results import Outage

_SECTION = re.compile(r"(?m)^(\w[\w ]*)\n-{3,}\n")
_ENTRY = re.compile(r"(?m)^(\S.*?)(?: : (.*))?$((?:\n +.*)*)")
_WIDTH = 88

PUBLIC: dict[str, Any] = {
    **{f"netdsl.{name}": getattr(netdsl, name) for name in netdsl.__all__},
    **{
        f"netdsl.backend.{name}": found
        for name in backend.__all__
        if getattr(found := getattr(backend, name), "__name__", None) == name
    },
    "netdsl.conformance.run": conformance.run,
    "Outage": Outage,
}


def reference(selection: str) -> str:
    """All that is public in some packages or modules, in that order, with each function before its result."""
    names = {
        name: None
        for package in selection.split(", ")
        for name in sorted(PUBLIC, key=_place)
        if f"{_place(name)[0]}.".startswith(f"{package}.")
    }
    return "\n".join(_entry(name, PUBLIC[name], "###") for name in names)


def sections(subject: Any) -> dict[str, str]:
    summary, *parts = _SECTION.split(inspect.getdoc(subject) or "")
    return {"": summary.strip()} | {title: text.strip() for title, text in zip(parts[::2], parts[1::2])}


def names_in(section: str) -> list[str]:
    return [name for names, _, _ in _ENTRY.findall(section) for name in names.split(", ")]


def _place(name: str) -> tuple[str, bool, int]:
    subject, module = inspect.unwrap(PUBLIC[name]), name.rpartition(".")[0]
    is_top_level = module in ("netdsl", "")
    if inspect.isclass(subject):
        return subject.__module__ if is_top_level else module, True, not inspect.isabstract(subject)
    return subject.__module__ if is_top_level else module, False, subject.__code__.co_firstlineno


def _entry(name: str, subject: Any, level: str) -> str:
    parts = [f"{level} `{name}`\n"]
    if not inspect.isclass(subject):
        call = name[0].lower() + name[1:] + _signature(subject)
        parts.append(f"```py\n{textwrap.fill(call, _WIDTH, subsequent_indent='    ')}\n```\n")
    parts += [_section(subject, title, text) for title, text in sections(subject).items()]
    for member, method in vars(subject).items() if inspect.isclass(subject) else ():
        if inspect.isfunction(method) and not member.startswith("_") and "Examples" in sections(method):
            parts.append(_entry(f"{subject.__name__}.{member}", method, f"{level}#"))
    return "\n".join(parts)


def _signature(function: Any) -> str:
    parameters = inspect.signature(function).parameters.values()
    plain = [own.replace(annotation=own.empty) for own in parameters if own.name != "self"]
    return re.sub(r"<function [^>]*>", "...", str(inspect.Signature(plain))).replace("'", '"')


def _section(subject: Any, title: str, text: str) -> str:
    entries = [(names, kind, " ".join(about.split())) for names, kind, about in _ENTRY.findall(text)]
    match title:
        case "Parameters" | "Attributes":
            rows = [(", ".join(f"`{name}`" for name in names.split(", ")), *rest) for names, *rest in entries]
            return table((title[:-1], "Type", "Meaning"), rows)
        case "Methods":
            methods = [getattr(subject, name) for name in names_in(text)]
            rows = [(f"`{own.__name__}{_signature(own)}`", " ".join(sections(own)[""].split())) for own in methods]
            return table(("Method", "Meaning"), rows)
        case "Returns" | "Raises":
            return "\n".join(escaped(f"**{title}** {kind}. {about}".strip()) + "\n" for kind, _, about in entries)
        case "Examples":
            return "```pycon\n" + text.removeprefix(">>> import netdsl\n") + "\n```\n"
    return escaped(text) + "\n"
