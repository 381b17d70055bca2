"""Places the compiler's diagnostics in the document that is being edited."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from netdsl.support.files import read_source
from netdsl.support.limits import LIMITS, how_to_raise
from netdsl_grammar import Diagnostic, NetError, Source, Span
from netdsl_grammar.outline import Token, outline

EDITING_LIMITS = {"rows": 1_000_000, "segments": 1_000_000}
UNCHECKED_HINT = "netdsl check reads the whole model"
# A file that is new, or holds only data for others to include, is not wrong.
EMPTY = "the model has no nodes or arcs"
_SIZE = re.compile(r"([\d,]+) \w+, and the limit is ([\d,]+)")


class Finding(NamedTuple):
    """Lines and columns count from 0 in the cleaned text. `severity` is error, warning or note."""

    severity: str
    message: str
    hint: str | None = None
    line: int = 0
    column: int = 0
    end_line: int = 0
    end_column: int = 0


class Placer:
    def __init__(self, source: Source, folder: Path) -> None:
        self.source, self.folder = source, folder

    def place(self, diagnostic: Diagnostic) -> Finding:
        severity, diagnostic = _without_editing_limits(diagnostic)
        message = diagnostic.message
        if diagnostic.file not in (None, self.source.name):
            where = os.path.basename(diagnostic.file or "") + (f":{diagnostic.line}" if diagnostic.line else "")
            span, message = self._leading_to(diagnostic.file or ""), f"{where}: {message}"
        else:
            span = self.source.span_of_line(diagnostic.line or 1)
            if diagnostic.column is not None:
                start = span.start + diagnostic.column - 1
                span = Span(start, start + max(1, diagnostic.width))
        return Finding(severity, message, diagnostic.hint, *self._position(span.start), *self._position(span.end))

    def _position(self, offset: int) -> tuple[int, int]:
        offset = min(offset, len(self.source.text))
        line = self.source.line_of(offset)
        return line - 1, offset - self.source.span_of_line(line).start

    def _leading_to(self, file: str) -> Span:
        """The path in this document through which a file is read. A TNTP file also brings in its neighbours."""
        path = os.path.realpath(file)
        exact = (token for token, files in self._reached if path in files)
        beside = (token for token, files in self._reached if any(_are_companions(path, other) for other in files))
        token = next(exact, None) or next(beside, None)
        return Span(token.start, token.end) if token else self.source.span_of_line(1)

    @cached_property
    def _reached(self) -> list[tuple[Token, set[str]]]:
        return [(token, self._files_behind(token, keyword)) for token, keyword in _paths_in(self.source.text)]

    def _files_behind(self, token: Token, keyword: str) -> set[str]:
        files, pending = set[str](), [(self.folder / token.name, keyword)]
        while pending:
            path, keyword = pending.pop()
            with suppress(NetError, ValueError):
                if (real := os.path.realpath(path)) not in files and real != os.path.realpath(self.source.name):
                    files.add(real)
                    if keyword == "include":
                        pending += [(path.parent / inner.name, by) for inner, by in _paths_in(read_source(path).text)]
        return files


def _are_companions(one: str, other: str) -> bool:
    return "_" in one and one.rpartition("_")[0] == other.rpartition("_")[0]


def _paths_in(text: str) -> list[tuple[Token, str]]:
    sketches = (sketch for sketch in outline(text) if sketch.keyword in ("include", "table"))
    return [(token, sketch.keyword) for sketch in sketches for token in sketch.tokens[:4] if token.role == "text"]


def _without_editing_limits(diagnostic: Diagnostic) -> tuple[str, Diagnostic]:
    """Passing a limit that was lowered for editing is a mistake only if the usual limit is passed too."""
    name = next((name for name in EDITING_LIMITS if diagnostic.hint == how_to_raise(name)), None)
    if name is None:
        return diagnostic.severity, diagnostic
    size, message = _SIZE.search(diagnostic.message), diagnostic.message
    if size and int(size[1].replace(",", "")) > LIMITS[name]:
        return "error", replace(
            diagnostic, message=f"{message[: size.start(2)]}{LIMITS[name]:,}{message[size.end() :]}"
        )
    message = "this is too large to check while you type, so some mistakes may not show"
    return "note", replace(diagnostic, message=message, hint=UNCHECKED_HINT)
