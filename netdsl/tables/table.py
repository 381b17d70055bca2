"""A table: its headings, its columns, which are cut out when first used, and the rows that only add up others."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netdsl.ir.numbers import Indices, Mask, as_floats
from netdsl.tables.column import Column
from netdsl.tables.keys import Key
from netdsl.tables.notation import Evidence, Notation
from netdsl.tables.numerals import UNCALCULATED, looks_like_a_number
from netdsl.tables.options import NO_OPTIONS, Options
from netdsl_grammar import Diagnostic

Cells = Callable[[int], NDArray[Any]]
_TOTAL = r"(sub|sous-)?tota(ls?|le|al|ux)|sum(a|me?)?|somme|(ins)?gesamt\w*|overall|razem|итого|всего"
_AVERAGE = r"averages?|avg|mean|median|moyenne|mittelwert|durchschnitt|promedio|gemiddelde|среднее"
_SUMMARY = re.compile(rf"\b({_TOTAL}|{_AVERAGE})\b|^all$|[合総总小][計计]|平均|Σ", re.IGNORECASE)
# Too many names hold the word "all" for it to count without a sum.
_LABEL = re.compile(rf"{_SUMMARY.pattern}|\ball\b", re.IGNORECASE)
_LABEL_COLUMNS = 2
_LAST_ROWS = 4
_TITLE_ROWS = 3
# Totals are often taken before their terms are rounded.
_ROUNDING = 0.005


@dataclass(eq=False)
class Table:
    """`lines` holds the line of each row in `file`; `cells` cuts out a column by its position.

    It can cut out `width` columns, of which those beyond the header have no name. A frame has `epsilons` for its
    narrow floats, and may look different `as_matrix`. A melted matrix knows the `source` of each of its rows.
    `keyed_by` has the positions of the columns that the model names as its key.
    """

    name: str
    file: str
    header: Sequence[str]
    lines: Indices
    cells: Cells
    options: Options = NO_OPTIONS
    warnings: Sequence[Diagnostic] = ()
    width: int = 0
    epsilons: Sequence[float] = ()
    as_matrix: Callable[[], Table] | None = None
    source: tuple[Indices, NDArray[Any]] | None = None
    keyed_by: tuple[int, ...] = ()
    _columns: dict[int, Column] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def file_and_sheet(self) -> str:
        return self.file if self.options.sheet is None else f"{self.file}[{self.options.sheet}]"

    def describe(self, row: int) -> str:
        column, number = ("", row) if self.source is None else (f"column {self.source[1][row]}, ", self.source[0][row])
        return f"{column}row {number + 1} of table {self.name} ({self.file_and_sheet}:{self.lines[row]})"

    @cached_property
    def totals(self) -> list[tuple[int, Mask]]:
        return list(_find_totals(self))

    def positions(self, heading: str) -> list[int]:
        """The columns with this heading, or failing that, with one that differs only in case and spacing."""
        found = (folded.get(fold(heading)) for fold, folded in zip(_FOLDS, self._folded))
        return next(filter(None, found), [])

    def heading_starting(self, words: str) -> str | None:
        """The first that goes on after these words, as with a unit."""
        start = re.compile(re.escape(_fold(words, "_")) + r"[\W_]")
        return next((heading for heading in self.header if start.match(_fold(heading, "_"))), None)

    @cached_property
    def _folded(self) -> list[dict[str, list[int]]]:
        folded = [dict[str, list[int]]() for _ in _FOLDS]
        for (fold, positions), (position, heading) in product(zip(_FOLDS, folded), enumerate(self.header)):
            positions.setdefault(fold(heading), []).append(position)
        return folded

    def column(self, position: int) -> Column:
        if position not in self._columns:
            heading, epsilon = self.header[position], self.epsilons[position] if self.epsilons else 0.0
            self._columns[position] = Column(
                self.cells(position), lambda row: f"column {heading}, {self.describe(row)}", self._notation, epsilon
            )
        return self._columns[position]

    @cached_property
    def key(self) -> Key:
        """Without a stated key, rows go by their first cell."""
        return Key([self.column(position) for position in self.keyed_by or (0,)])

    @cached_property
    def matrix(self) -> Table:
        return self.as_matrix() if self.as_matrix else self

    @cached_property
    def body_positions(self) -> list[int]:
        return [position for position in range(len(self.header)) if position not in (self.keyed_by or (0,))]

    @cached_property
    def headings(self) -> Key:
        """Those of the columns of the `body`."""
        texts = np.array([self.header[position] for position in self.body_positions], dtype=object)
        return Key([Column(texts, None, self._notation)])

    @cached_property
    def body(self) -> Column:
        """The columns outside the key, end to end."""

        def locate(cell: int) -> str:
            return f"column {self.headings.text(cell // len(self))}, {self.describe(cell % len(self))}"

        cells = self._block([self.column(position) for position in self.body_positions]).ravel()
        return Column(cells, locate, self._notation, max(self.epsilons, default=0.0))

    def _block(self, columns: Sequence[Column]) -> NDArray[Any]:
        if not columns or any(column.cells.dtype == object for column in columns):
            return np.array([list(map(column.text, range(len(self)))) for column in columns], dtype=object)
        return np.array([column.cells for column in columns])

    @cached_property
    def _notation(self) -> Notation:
        return Notation(self.options, cache(self._survey))

    def _survey(self) -> Evidence:
        """What the columns show of the decimal mark, apart from those that seem to hold names."""
        shown = Evidence.NONE
        for position in range(len(self.header)):
            column = self.column(position)
            texts = {column.text(row) for mark in ".," for row in column.rows_with(mark)}
            if 2 * sum(map(looks_like_a_number, texts)) > len(texts) and not self._lists_keys(texts):
                own = self._notation.evidence(texts)
                # In the first column, 1.1 and 1.2 are as likely to number the rows.
                shown |= own if position else own & ~Evidence.DECIMAL_POINT
        return shown

    def _lists_keys(self, texts: set[str]) -> bool:
        """Whether the likes of "1,2" name rows of this table, as a task's predecessors do."""
        parts = {part.strip() for text in texts if "," in text for part in text.split(",")}
        if not parts:
            return False
        distinct = (self.column(position).names[1] for position in range(len(self.header)))
        return any(len(keys) == len(self) and parts.issubset(keys) for keys in distinct)

    def melted(self, rows: Indices) -> Table:
        """Rows of a matrix as a list of their cells that are not empty: `from` heads the row, and `to` the column."""
        columns = [self.column(position) for position in range(len(self.header))]
        is_filled = np.array([~column.is_empty for column in columns]).T
        is_filled[:, 0] = False
        chosen, position = np.nonzero(is_filled[rows])
        row = rows[chosen]
        values = self._block(columns)
        cells = (columns[0].cells[row], np.array(self.header, dtype=object)[position], values[position, row])
        header, epsilon = ("from", "to", "value"), max(self.epsilons, default=0.0)
        table = Table(self.name, self.file, header, self.lines[row], cells.__getitem__, self.options)
        table.source = row, cells[1]
        table._columns = {at: Column(part, table.describe, self._notation, epsilon) for at, part in enumerate(cells)}
        return table

    def likelier_header(self) -> int | None:
        """The line of an early row of a matrix whose cells, unlike the headings, name the rows below it."""
        labels = [self.column(0).text(row) for row in range(len(self))]
        if self.options.header or set(labels).issuperset(self.header[1:]):
            return None
        for row, corner in enumerate(labels[:_TITLE_ROWS]):
            cells = [self.column(position).text(row) for position in range(1, len(self.header))]
            recur = len(set(cells)) == len(cells) > 1 and set(cells).issubset(labels[row + 1 :])
            if recur and not looks_like_a_number(corner):
                return int(self.lines[row])
        return None

    def first_stray_number(self) -> int | None:
        """The first row with a number beyond the last heading."""
        beyond = (Column(self.cells(at), None, self._notation) for at in range(len(self.header), self.width))
        rows = (row for column in beyond for row in np.flatnonzero(column.numbers == column.numbers)[:1])
        return min(rows, default=None)


def _fold(heading: str, space: str) -> str:
    return re.sub(r"[\s_-]+", space, unicodedata.normalize("NFKC", heading).casefold())


_FOLDS: tuple[Callable[[str], str], ...] = (str, partial(_fold, space="_"), partial(_fold, space=""))


def _find_totals(table: Table) -> Iterator[tuple[int, Mask]]:
    """Each column that labels totals, and their rows. A firm may be called Total, so they close the table or add up."""
    width = len(table.header)
    for position in range(min(width, _LABEL_COLUMNS)):
        labels = table.column(position)
        if any(_LABEL.search(labels.text(row)) for row in range(len(table))[-_LAST_ROWS:]):
            if _closes(table, labels, is_summary := _matching(labels, _SUMMARY)):
                yield position, is_summary
                continue
            is_total = _matching(labels, _LABEL)
        elif position == 0 and len(table) > 2 and not labels.text(-1) and labels.is_empty.sum() == 1:
            is_total = labels.is_empty
        else:
            continue
        if any(_adds_up(table.column(other), is_total) for other in range(width)):
            yield position, is_total


def _matching(labels: Column, pattern: re.Pattern[str]) -> Mask:
    codes, texts = labels.names
    return np.array([bool(pattern.search(text)) for text in texts])[codes]


def _closes(table: Table, labels: Column, is_summary: Mask) -> bool:
    """Whether a label stands only below the data. Notes may follow it, and a matrix repeats it in each row."""
    filled = np.sum([~table.column(position).is_empty for position in range(len(table.header))], axis=0)
    is_data = ~is_summary & (filled >= min(2, len(table.header)))
    end, codes = np.flatnonzero(is_data).max(initial=-1) + 1, labels.names[0]
    closing = codes[end:][is_summary[end:]]
    return bool(end and len(closing) and (table.source is not None or not np.isin(closing, codes[:end]).all()))


def _adds_up(column: Column, is_total: Mask) -> bool:
    """Subtotals add up to the other rows, and a grand total does so alone. So may a formula that has no saved value."""
    if all(column.text(row) == UNCALCULATED for row in np.flatnonzero(is_total).tolist()) and is_total.any():
        return column.text(int(np.argmin(is_total))) != UNCALCULATED
    numbers = np.nan_to_num(as_floats(column.numbers), posinf=0, neginf=0)
    with np.errstate(all="ignore"):
        terms, totals = numbers[~is_total].sum(), numbers[is_total]
        return bool(terms and np.isclose([totals.sum(), totals[-1]], terms, rtol=_ROUNDING, atol=0).any())
