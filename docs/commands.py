"""The reference of the command line, from click."""

from __future__ import annotations

import inspect
import re
import textwrap
from collections import Counter

import click

from docs.tables import escaped, table
from netdsl.cli import netdsl

# An option that this many commands take is described once.
_SHARED_FROM = 4


def context_of(command: click.Command) -> click.Context:
    """A command keeps the help option of the first context that it meets, so this must be the real one."""
    return click.Context(command, **netdsl.context_settings)


def reference(_selection: str) -> str:
    options = {name: _options(command) for name, command in netdsl.commands.items()}
    uses = Counter(row for rows in options.values() for row in rows)
    shared = [row for row, count in uses.items() if count >= _SHARED_FROM]
    index = [(f"[`{name}`](#netdsl-{name})", own.get_short_help_str(200)) for name, own in netdsl.commands.items()]
    parts = [table(("Command", "What it does"), index), "## Shared options\n", _table(shared)]
    for name, command in netdsl.commands.items():
        usage = " ".join(["netdsl", name, *command.collect_usage_pieces(context_of(command))])
        parts += [f"## `netdsl {name}`\n", f"```text\n{usage}\n```\n", *_paragraphs(command.help or "")]
        parts.append(_table([row for row in options[name] if row not in shared]))
        if also := [row[0].strip("`").split()[0] for row in options[name] if row in shared]:
            parts.append(f"[Shared options](#shared-options): {', '.join(f'`{flag}`' for flag in also)}.\n")
    return "\n".join(filter(None, parts))


def _options(command: click.Command) -> list[tuple[str, str, str]]:
    """A help text gives its default in brackets at its end."""
    rows = []
    for option in command.params:
        if isinstance(option, click.Option) and (record := option.get_help_record(context_of(command))):
            about, default = re.fullmatch(r"(?s)(.*?)(?: \[([^][]*)\]\.)?", option.help or "").groups("")
            about += "." if default else ""
            if choices := re.search(r" \[(.*\|.*)\]$", record[0]):
                about += f" One of {', '.join(f'`{choice}`' for choice in choices[1].split('|'))}."
            about = re.sub(r"methods that `netdsl backends` describes: .*", "[methods](methods.md).", about)
            rows.append((f"`{record[0].replace(choices[0], ' NAME') if choices else record[0]}`", about, default))
    return rows


def _table(rows: list[tuple[str, str, str]]) -> str:
    return table(("Option", "Meaning", "Default"), rows)


def _paragraphs(help: str) -> list[str]:
    """click keeps the lines of a paragraph that starts with a backspace."""
    return [
        "```text\n" + textwrap.dedent(text[2:]) + "\n```\n" if text.startswith("\b") else escaped(text) + "\n"
        for text in inspect.cleandoc(help).split("\n\n")
    ]
