"""Prints tables, and puts them into docs/benchmarks.md."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

PAGE = Path(__file__).parents[1] / "docs/benchmarks.md"
_printed: dict[str, str] = {}


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    lines = [_line(headings), _line(["---"] * len(headings))]
    print(f"\n### {title}\n", *lines, sep="\n", flush=True)
    for row in rows:
        lines.append(_line(row))
        print(lines[-1], flush=True)
    _printed[title] = "\n".join(lines) + "\n"


def _line(row: Sequence[Any]) -> str:
    cells = (f"{c:.3g}" if isinstance(c, float) else f"{c:,}" if isinstance(c, int) else c for c in row)
    return f"| {' | '.join(cells)} |"


def write_printed_tables() -> None:
    """On the page, each table follows a comment with its title."""
    text = PAGE.read_text("utf-8")
    for title, table in _printed.items():
        before, mark, after = text.partition(f"<!-- {title} -->\n")
        assert mark, f"the page has no place for {title}"
        text = before + mark + table + re.sub(r"\A(\|.*\n)*", "", after)
    PAGE.write_text(text, "utf-8")
