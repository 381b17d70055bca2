"""What to say about the rows of a table that only add up others."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netdsl.compiler.values import Rows
from netdsl.ir.numbers import Mask
from netdsl_grammar.typography import heading_as_written, quoted

_MOST_LABELS = 5


class Totals(NamedTuple):
    """`is_met` marks the totals among a loop's rows. The `remedy` leaves out the rows with these `labels`."""

    is_met: Mask
    labels: list[str]
    remedy: str


def totals_among(word: str, rows: Rows) -> Iterator[Totals]:
    """For each column that labels some. `word` is the loop's variable."""
    table = rows.table
    for position, is_total in table.totals:
        if (is_met := is_total[rows.index]).any():
            labels = list(dict.fromkeys(map(table.column(position).text, np.unique(rows.index[is_met]).tolist())))
            cell = f"{word}.{heading_as_written(table.header[position])}"
            test = "if " + " and ".join(f"{cell} != {quoted(label)}" for label in labels[:_MOST_LABELS])
            things = table.name if table.source is None else f"matrix({table.name})"
            kept = f"set {table.name}_rows = [{word} for {word} in {things} {test}]"
            yield Totals(is_met, labels, f"leave it out with `{test}`, or write `{kept}` once, and loop over that")
