"""What a `table` statement may say about its file."""

from __future__ import annotations

from typing import NamedTuple


class Options(NamedTuple):
    """None leaves a choice to the file's own evidence. `header` is a line or a sheet's row, counted from 1."""

    sheet: str | None = None
    header: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    encoding: str | None = None


NO_OPTIONS = Options()
