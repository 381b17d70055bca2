"""Messages about a user's input, as data, and their rendering."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, islice
from typing import Literal, NamedTuple

_WIDEST_EXCERPT = 100


class Span(NamedTuple):
    """Character offsets into a source text, the end excluded."""

    start: int
    end: int


@dataclass(frozen=True)
class Diagnostic:
    """One mistake or doubt. `line` and `column` count from 1, and `width` characters of `excerpt` are marked."""

    message: str
    hint: str | None = None
    file: str | None = None
    line: int | None = None
    column: int | None = None
    excerpt: str | None = None
    width: int = 1
    severity: Literal["error", "warning"] = "error"

    def __str__(self) -> str:
        margin = " " * len(str(self.line or ""))
        lines = [f"{self.severity}: {self.message}"]
        if self.file is not None:
            lines.append(f"{margin}--> " + ":".join(str(part) for part in (self.file, self.line, self.column) if part))
        if self.excerpt is not None:
            skipped = max(0, (self.column or 1) - _WIDEST_EXCERPT + 30)
            shown = self.excerpt[skipped : skipped + _WIDEST_EXCERPT]
            lines.append(f"{self.line} | " + "".join(letter if letter.isprintable() else " " for letter in shown))
            if self.column is not None:
                indent = self.column - 1 - skipped
                lines.append(f"{margin} | " + " " * indent + "^" * max(1, min(self.width, len(shown) - indent)))
        if self.hint:
            lines.append(f"{margin} = hint: {self.hint}")
        return "\n".join(lines)


class NetError(ValueError):
    r"""Input that netdsl refuses. It is a `ValueError`, and prints as the command line would show it.

    Attributes
    ----------
    diagnostics : tuple
        One for each mistake, with its `message`, `hint`, `file`, `line` and `column`.

    Examples
    --------
    >>> import netdsl
    >>> try:
    ...     netdsl.loads("node a supply 2\nnode b demand two")
    ... except netdsl.NetError as error:
    ...     print(error.diagnostics[0].line)
    2
    """

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.diagnostics))

    def _render_traceback_(self) -> list[str]:
        """IPython shows these lines in place of a traceback: the mistake is in the input, not in the calls."""
        from traceback import extract_tb, walk_tb

        modules = (frame.f_globals.get("__name__") for frame, _ in walk_tb(self.__traceback__))
        own = [call for call, module in zip(extract_tb(self.__traceback__), modules) if module == "__main__"]
        calls = [call for call in own[-1:] if call.line and "run_cell_magic" not in call.line]
        return [str(self), *(f"NetError from line {call.lineno}: {call.line}" for call in calls)]

    @classmethod
    def saying(cls, message: str, hint: str | None = None, file: str | None = None) -> NetError:
        return cls(Diagnostic(message, hint, file))


@dataclass(frozen=True, eq=False)
class Source:
    """A text, and the name under which messages cite it. Messages leave out its first `added` characters."""

    name: str
    text: str
    added: int = 0

    @staticmethod
    def completed(name: str, beginning: str, typed: str) -> Source:
        """What was typed on a command line, made into a statement."""
        return Source(name, beginning + typed, len(beginning))

    @cached_property
    def _line_starts(self) -> list[int]:
        return list(accumulate((len(line) + 1 for line in self.text.split("\n")), initial=0))

    def line_of(self, offset: int) -> int:
        return bisect_right(self._line_starts, offset)

    def where(self, span: Span) -> str:
        return f"{self.name}:{self.line_of(span.start)}"

    def words_in(self, span: Span) -> str:
        """The text, on one line."""
        return " ".join(self.text[span.start : span.end].split())

    def span_of_line(self, line: int) -> Span:
        return Span(self._line_starts[line - 1], self._line_starts[line] - 1)

    def diagnose(
        self, span: Span, message: str, hint: str | None = None, severity: Literal["error", "warning"] = "error"
    ) -> Diagnostic:
        line = self.line_of(span.start)
        start, end = self.span_of_line(line)
        start = max(start, self.added)
        column, width = max(span.start - start, 0) + 1, span.end - span.start
        return Diagnostic(message, hint, self.name, line, column, self.text[start:end], width, severity)

    def error(self, span: Span, message: str, hint: str | None = None) -> NetError:
        return NetError(self.diagnose(span, message, hint))

    def error_on_line(self, line: int, message: str, hint: str | None = None) -> NetError:
        return self.error(self.span_of_line(line), message, hint)


def suggestion(word: str, known: Iterable[str], written: Callable[[str], str] = str) -> str | None:
    """A hint that names the known word closest to `word`, if one is close, as it must be `written`."""
    from difflib import get_close_matches

    by_folded = {name.casefold(): name for name in islice(known, 20_000)}
    matches = get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.65)
    return f"did you mean {written(by_folded[matches[0]])}?" if matches else None
