"""Markdown from plain text in which only `code` is marked up."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence


def escaped(text: str) -> str:
    return re.sub(r"(`[^`]*`)|<", lambda found: found[1] or "&lt;", text)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Columns that would be empty are left out."""
    columns = [(heading, "---", *cells) for heading, cells in zip(headings, zip(*rows)) if any(cells)]
    return "".join(f"| {' | '.join(map(_cell, row))} |\n" for row in zip(*columns))


def _cell(text: str) -> str:
    return escaped(text).replace("|", r"\|")
