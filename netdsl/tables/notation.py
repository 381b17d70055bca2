"""Settles what points and commas mean in a table's numbers. Only the likes of `1,234` and `1.234` need settling."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import Flag, auto

from netdsl.ir.numbers import Number
from netdsl.tables.numerals import THOUSANDS_SEPARATORS, read_marked
from netdsl.tables.options import Options


class Evidence(Flag):
    """What is shown by cells that can be read in only one way."""

    NONE = 0
    DECIMAL_POINT = auto()
    GROUPING_COMMA = auto()
    DECIMAL_COMMA = auto()
    GROUPING_POINT = auto()
    FOR_POINT = DECIMAL_POINT | GROUPING_COMMA
    FOR_COMMA = DECIMAL_COMMA | GROUPING_POINT


@dataclass(frozen=True)
class Notation:
    """`of_table` surveys all columns, which few tables ever need."""

    options: Options
    of_table: Callable[[], Evidence]

    @property
    def has_semicolons(self) -> bool:
        return self.options.delimiter == ";"

    @property
    def stated_decimal(self) -> str | None:
        return self.options.decimal or {",": ".", ".": ","}.get(self.options.thousands or "")

    def readings(self, text: str) -> tuple[Number, Number]:
        """A text's value with a decimal point and with a decimal comma; NaN where it cannot be read so."""
        separators = THOUSANDS_SEPARATORS if self.options.thousands is None else self.options.thousands
        stated = self.stated_decimal
        return (
            math.nan if stated == "," else read_marked(text, ".", separators),
            math.nan if stated == "." else read_marked(text, ",", separators),
        )

    def is_ambiguous(self, text: str) -> bool:
        return _differ(*self.readings(text))

    def evidence(self, texts: Iterable[str]) -> Evidence:
        return _shown_by((text, self.readings(text)) for text in texts)

    def read(self, texts: Sequence[str]) -> list[Number]:
        """The numbers of one column, with NaN for those that stay ambiguous."""
        readings = list(map(self.readings, texts))
        numbers = [with_comma if math.isnan(with_point) else with_point for with_point, with_comma in readings]
        if ambiguous := [at for at, pair in enumerate(readings) if _differ(*pair)]:
            own = _shown_by(zip(texts, readings))
            decimals = {mark: self.decimal_for(mark, own) for mark in ".,"}
            for at in ambiguous:
                decimal = decimals["," if "," in texts[at] else "."]
                numbers[at] = math.nan if decimal is None else readings[at][decimal == ","]
        return numbers

    def decimal_for(self, mark: str, own: Evidence) -> str | None:
        """The decimal mark by which to read an ambiguous cell that has `mark`, given its column's `own` evidence."""
        shown = own or self.of_table()
        if mark == ".":
            if not shown & Evidence.FOR_COMMA:
                return "."
            # Decimal commas nearby are not enough: a point may have been typed or pasted among them.
            return "," if own & Evidence.GROUPING_POINT and not own & Evidence.FOR_POINT else None
        if shown & Evidence.FOR_COMMA:
            return None if shown & Evidence.FOR_POINT else ","
        return "." if shown & (Evidence.GROUPING_COMMA if self.has_semicolons else Evidence.FOR_POINT) else None


def _differ(with_point: Number, with_comma: Number) -> bool:
    return with_point < with_comma or with_point > with_comma


def _shown_by(cells: Iterable[tuple[str, tuple[Number, Number]]]) -> Evidence:
    kinds = {(math.isnan(point), math.isnan(comma), "." in text, "," in text) for text, (point, comma) in cells}
    shown = Evidence.NONE
    for needs_comma, needs_point, has_point, has_comma in kinds:
        if needs_point and not needs_comma and (has_point or has_comma):
            shown |= Evidence.GROUPING_COMMA if has_comma else Evidence.DECIMAL_POINT
        if needs_comma and not needs_point and (has_point or has_comma):
            shown |= Evidence.GROUPING_POINT if has_point else Evidence.DECIMAL_COMMA
    return shown
