"""Names and numbers as a picture shows them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterator

# What XML forbids, and what would reorder the text around a name.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def legible(text: str, most: int = 300) -> str:
    """At most `most` characters. A long text loses its middle, since names often differ only at the end."""
    text = _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)
    return text if len(text) <= most else text[: most - 1 - most // 3] + "…" + text[-(most // 3) :]


def figure(value: float) -> str:
    """About three digits."""
    if not math.isfinite(value):
        return str(value).replace("inf", "∞")
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value + 0:.3g}"


def text_width(text: str, size: float) -> float:
    """A generous guess, as the reader's font is not known."""
    return size * sum(map(_ems, text))


def _ems(letter: str) -> float:
    if unicodedata.combining(letter):
        return 0
    if letter in "mwMW@%…→" or unicodedata.east_asian_width(letter) in "WF":
        return 1
    return 0.35 if letter in " iljtf.,:;/[]()'" else 0.72 if letter.isupper() else 0.62


def wrapped(text: str, size: float, width: float) -> Iterator[str]:
    line = ""
    for word in legible(text, 500).split():
        if line and text_width(f"{line} {word}", size) > width:
            yield line
            line = ""
        line = f"{line} {legible(word, 40)}".lstrip()
    if line:
        yield line
