"""Users' text as HTML, and tables as they read without scripts."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from html import escape

from netdsl.report.drawing.scene import legible
from netdsl.report.page.cells import Column

_ARROWS = {" -> ": " → ", " <-> ": " ↔ "}


def text(words: str) -> str:
    """What stands on each side of an arrow is isolated, or names that read right to left would swap places."""
    pieces = re.split(f"({'|'.join(_ARROWS)})", legible(words, 3000))
    return "".join(
        _ARROWS[piece] if at % 2 else f'<bdi dir="ltr">{escape(piece)}</bdi>' for at, piece in enumerate(pieces)
    )


def definitions(facts: Iterable[tuple[str, str | None]], kind: str) -> str:
    items = [
        f"<div><dt>{text(label)}</dt><dd>{text(value)}</dd></div>" for label, value in dict.fromkeys(facts) if value
    ]
    return f'<dl class="{kind}">{"".join(items)}</dl>' if items else ""


def table_lines(columns: list[Column], rows: Iterable[int], first_cells: Mapping[int, str] = {}) -> Iterator[str]:
    """`first_cells` has further attributes for the first cell of some rows."""
    kinds = [' class="text"' * column.is_text for column in columns]
    headings = (f'<th scope="col"{kind}>{escape(column.heading)}</th>' for column, kind in zip(columns, kinds))
    yield f'<div class="scroll"><table><thead><tr>{"".join(headings)}</tr></thead><tbody>'
    for row in rows:
        attributes = [kinds[0] + first_cells.get(row, ""), *kinds[1:]]
        cells = (text(column.text(row)) if column.is_text else column.text(row) for column in columns)
        yield f"<tr>{''.join(f'<td{own}>{cell}</td>' for own, cell in zip(attributes, cells))}</tr>"
    yield "</tbody></table></div>"
