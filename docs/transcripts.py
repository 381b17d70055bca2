"""Compares the output that a page shows with what a command printed.

`...` stands for any lines, or for any part of one line. Timings, progress and the width of columns are not compared.
"""

from __future__ import annotations

import difflib
import re
from itertools import groupby

_PROGRESS = re.compile(r"compiling .*|\[\d+ s\] .*")
_NUMBER = re.compile(r"\d[\d.]*(?:e-\d+)?")
_TIMING = re.compile(r'\d[\d.]* (?:m?s|seconds)\b|(?<="seconds": )(?:\{[^}]*\}|[\d.e-]+)')
_TIMED_COLUMN = re.compile(r"(?<=  )(?:seconds|ratio)(?=  |$)")


def updated(shown: str, printed: str) -> str:
    """The shown text if it is right. Otherwise the printed text, with as much left out as the shown text leaves out."""
    old, lines = shown.splitlines(), [line.rstrip() for line in printed.splitlines() if not _PROGRESS.fullmatch(line)]
    patterns = _without_timings(old)
    if _matches(patterns, lines):
        return shown
    kept = {}
    for line, pattern in zip(old, patterns):
        if line.strip() not in ("", "..."):
            same = [place for place, own in enumerate(lines) if place not in kept and _matches([pattern], [own])]
            nearest = difflib.get_close_matches(line, lines, 1)
            kept |= {same[0]: line} if same else {lines.index(own): own for own in nearest}
    new = []
    for is_kept, run in groupby(enumerate(lines), lambda entry: entry[0] in kept or "..." not in old):
        own = [kept.get(place, line) for place, line in run]
        new += own if is_kept or not any(own) else ["..."]
    return "".join(f"{line}\n" for line in new)


def difference(shown: str, actual: str) -> str:
    return "".join(difflib.unified_diff(shown.splitlines(True), actual.splitlines(True), "shown", "printed"))


def _matches(shown: list[str], printed: list[str]) -> bool:
    pattern = "".join(
        r"(?:.*\n)*?" if line == "..." else ".*".join(map(re.escape, line.split("..."))) + r"\n"
        for line in _squeezed(shown)
    )
    return bool(re.fullmatch(pattern, "".join(f"{line}\n" for line in _squeezed(printed))))


def _squeezed(lines: list[str]) -> list[str]:
    return [re.sub("─+", "─", " ".join(line.split())) for line in lines if line.strip()]


def _without_timings(lines: list[str]) -> list[str]:
    """Timings have a unit, or stand after or under the word `seconds`."""
    masked, columns = [], []
    for line in lines:
        columns = [heading.span() for heading in _TIMED_COLUMN.finditer(line)] or (columns if line.strip() else [])
        for number in reversed(list(_NUMBER.finditer(line))):
            is_under = any(start < number.end() and number.start() < end for start, end in columns)
            if is_under or line.lstrip().startswith("seconds "):
                line = f"{line[: number.start()]}...{line[number.end() :]}"
        masked.append(_TIMING.sub("...", line))
    return masked
