"""A report for a terminal, or for a pipe.

Click colours the text, since it is loaded anyway. Importing Rich's tables would delay every small model.
"""

from __future__ import annotations

import re
import textwrap
from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import repeat, zip_longest
from typing import Any, NamedTuple

import click
import numpy as np

from netdsl.report.document import Digest, Entry, Facts, Listing, Report
from netdsl.report.figures import listing_of
from netdsl.support.messages import Bad, Doubtful, Good, Routine, Verbatim

# Folding text more narrowly than this makes it harder to read than a line that is too long.
_NARROWEST = 18
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f]")


class _Heading(str):
    pass


_STYLES: dict[type, dict[str, Any]] = {
    Good: {"fg": "green", "bold": True},
    Doubtful: {"fg": "yellow"},
    Bad: {"fg": "red", "bold": True},
    Routine: {"dim": True},
    _Heading: {"bold": True},
}


class Screen(NamedTuple):
    """Where the text goes. Nothing is folded in a pipe, which has no `width`."""

    has_colour: bool = False
    width: int | None = None

    def painted(self, text: str, kind: type) -> str:
        return click.style(text, **_STYLES[kind]) if self.has_colour and text and kind in _STYLES else text

    def paragraph(self, text: str, indent: str = "") -> Iterator[str]:
        return self.table([[text]], indent=indent)

    def table(
        self, columns: Sequence[Sequence[str]], to_the_right: Container[int] = (), indent: str = ""
    ) -> Iterator[str]:
        """The lines of these columns, side by side."""
        cells = list(map(_printable_column, columns))
        if self.width:
            cells = _folded(cells, to_the_right, self.width - len(indent))
        padded = [self._padded(column, at in to_the_right) for at, column in enumerate(cells)]
        return ((indent + "  ".join(row)).rstrip() for row in zip(*padded))

    def _padded(self, column: Sequence[str], to_the_right: bool) -> Iterator[str]:
        widths, pad = _widths(column), str.rjust if to_the_right else str.ljust
        most = max(widths)
        if not self.has_colour and all(map(str.isascii, column)):
            return map(pad, column, repeat(most))
        painted = (self.painted(cell, type(cell)) for cell in column)
        return (pad(cell, len(cell) + most - width) for cell, width in zip(painted, widths))


_PIPE = Screen()


def text_lines(report: Report, summary: bool = False, verbose: bool = False, screen: Screen = _PIPE) -> Iterator[str]:
    def fact_lines(facts: Facts, indent: str = "") -> Iterator[str]:
        shown = [fact for fact in facts if fact[1] is not None and (verbose or not isinstance(fact[1], Routine))]
        rows = (row for label, text in shown for row in _rows_of_fact(label, text or ""))
        return screen.table(list(zip(*rows)), indent=indent)

    yield from fact_lines(report.facts())
    for part in () if summary else report.details():
        if isinstance(part, Digest):
            yield from _digest_lines(part, report, screen)
        elif isinstance(part, Listing):
            yield from _listing_lines(part, screen)
        elif isinstance(part, Entry):
            yield from ("", *screen.paragraph(_Heading(part.title)), *fact_lines(part.facts, "   "))
        else:
            yield from screen.paragraph(part)


def _rows_of_fact(label: str, text: str) -> Iterable[tuple[str, str]]:
    """Only an explanation has several lines. Elsewhere a line break is part of a name, and is shown as an escape."""
    return zip_longest([label], text.split("\n"), fillvalue="") if label == "why" else [(label, text)]


def _listing_lines(listing: Listing, screen: Screen) -> Iterator[str]:
    columns = [[_Heading(heading), *cells] for heading, cells in listing.columns.items()]
    numeric = [at for at, heading in enumerate(listing.columns) if heading in listing.numeric]
    return screen.table(columns, numeric, listing.indent)


def _digest_lines(digest: Digest, report: Report, screen: Screen) -> Iterator[str]:
    numbers = {heading: column for heading, column in digest.numbers.items() if column is not None}
    count = max(map(len, numbers.values()), default=len(digest.rows))
    rows = np.arange(count) if report.shows_all else digest.rows
    if not len(rows):
        return
    if digest.remark and len(rows) < count:
        yield from ("", *screen.paragraph(f"{digest.remark} --all shows all {count:,}."))
    yield ""
    yield from _listing_lines(listing_of(digest, rows, report), screen)


def _folded(columns: list[Sequence[str]], fixed: Container[int], room: int) -> list[Sequence[str]]:
    """Takes what a table is too wide from its widest texts, if that makes it fit. Numbers stay whole."""
    widths = [max(_widths(column)) for column in columns]
    excess, texts = sum(widths) + 2 * (len(widths) - 1) - room, [at for at in range(len(widths)) if at not in fixed]
    if not 0 < excess <= sum(max(widths[at] - _NARROWEST, 0) for at in texts):
        return columns
    for _ in range(excess):
        widths[max(texts, key=widths.__getitem__)] -= 1
    rows = (zip_longest(*map(_pieces, row, widths), fillvalue="") for row in zip(*columns))
    return list(zip(*(line for row in rows for line in row)))


def _pieces(text: str, width: int) -> list[str]:
    if len(text) <= width or isinstance(text, Verbatim):
        return [text]
    # Further lines are indented, or they would look like further rows.
    indent = text[: len(text) - len(text.lstrip())] + "  "
    # The indices of a name stay together.
    glued = re.sub(r"\[[^][]*\]", lambda indices: indices[0].replace(" ", "\0"), text)
    pieces = textwrap.wrap(glued, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)
    return [type(text)(piece.replace("\0", " ")) for piece in pieces]


def _widths(column: Sequence[str]) -> list[int]:
    if all(map(str.isascii, column)):
        return list(map(len, column))
    from rich.cells import cell_len

    return list(map(cell_len, column))


def _printable_column(column: Sequence[str]) -> Sequence[str]:
    return column if all(map(str.isprintable, column)) else [type(cell)(printable(cell)) for cell in column]


def printable(text: str) -> str:
    """A name must not be able to send commands to a terminal."""
    return _CONTROLS.sub(lambda control: ascii(control[0])[1:-1], text)
