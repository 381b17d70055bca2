"""What words mean at a place in a model, and how to point at that place."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from netdsl.compiler.totals import totals_among
from netdsl.compiler.values import Rows, Value, Words
from netdsl.ir.numbers import Indices, Mask, Numbers, show
from netdsl.tables.keys import Key
from netdsl_grammar import Diagnostic, NetError, Source, Span
from netdsl_grammar.syntax import Expression


@dataclass
class Indexed:
    """An indexed param or var: `position` finds a spelled-out name such as `p[1, a]` in `values`."""

    position: dict[str, int]
    values: Value


@dataclass
class Definitions:
    """What all statements of a model share. Each of `values` has one row.

    The caller may ask for expressions to be `shown`, and finds them compiled in `gauges`. `epsilon` is that
    of the narrowest floats that have been read from frames. `searches` has what each key was last asked, and found.
    `totals` has the label of each row of totals that a loop has met, and how to leave that row out.
    """

    values: dict[str, Value] = field(default_factory=dict)
    indexed: dict[str, Indexed] = field(default_factory=dict)
    params: set[str] = field(default_factory=set)
    chosen: set[str] = field(default_factory=set)
    loop_variables: set[str] = field(default_factory=set)
    warnings: list[Diagnostic] = field(default_factory=list)
    has_commodities: bool = False
    counts_time: bool = False
    frames: Mapping[str, object] = field(default_factory=dict)
    epsilon: float = 0.0
    searches: dict[Key, tuple[list[Numbers | Words], Indices]] = field(default_factory=dict)
    totals: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Scope:
    """The rows over which a statement is evaluated, and each variable's value in them.

    Statements that differ only in their literals are compiled as one, a row each. Then `literals` has a
    column for each such leaf, `member` is each row's statement, and `relocate` moves a span to that statement.
    """

    definitions: Definitions
    source: Source
    size: int = 1
    variables: Mapping[str, Value] = field(default_factory=dict)
    literals: Mapping[Span, Value] = field(default_factory=dict)
    member: Indices | None = None
    relocate: Callable[[Span, int], Span] | None = None
    functions: Mapping[str, Callable[[Scope, Expression], Value]] = field(default_factory=dict)
    # The rows that lookups by key have already found. A scope of other rows starts without them.
    looked_up: dict[Span, Rows] = field(default_factory=dict, init=False)

    def take(self, rows: Indices) -> Scope:
        return replace(
            self,
            size=len(rows),
            variables={name: value.take(rows) for name, value in self.variables.items()},
            literals={span: value.take(rows) for span, value in self.literals.items()},
            member=None if self.member is None else self.member[rows],
        )

    def binding(self, name: str, value: Value) -> Scope:
        scope = replace(self, variables={**self.variables, name: value})
        scope.looked_up.update(self.looked_up)
        return scope

    def lookup(self, word: str) -> Value | None:
        if word in self.variables:
            return self.variables[word]
        if word in self.definitions.values:
            return self.definitions.values[word].take(np.zeros(self.size, dtype=np.intp))
        return np.full(self.size, np.inf) if word.lower() == "inf" else None

    @property
    def known_words(self) -> list[str]:
        return [*self.variables, *self.definitions.values, *self.definitions.indexed]

    def span_in(self, span: Span, row: int) -> Span:
        if self.relocate is None or self.member is None or not self.size:
            return span
        return self.relocate(span, self.member[row])

    def error(self, span: Span, message: str, hint: str | None = None, row: int | None = None) -> NetError:
        """A mistake of the whole statement, or one that arises in a `row`."""
        if row is not None and row < self.size:
            hint = self._blaming_totals(hint, row)
        return self.source.error(self.span_in(span, row or 0), message, hint)

    def _blaming_totals(self, hint: str | None, row: int) -> str | None:
        """A row of totals is to be left out and not mended, unless the loop is after nothing else."""
        for word, value in self.variables.items():
            for totals in totals_among(word, value) if isinstance(value, Rows) else ():
                if totals.is_met[row]:
                    blame = f"this row seems to be a total of other rows; {totals.remedy}"
                    return f"{hint}; {blame}" if hint and totals.is_met.all() else blame
            if type(value) is Words and (remedy := self.definitions.totals.get(value.text(row))):
                return f"{word} seems to come from a total of other rows; {remedy}"
        return hint

    @contextmanager
    def reading(self, path: Expression) -> Iterator[None]:
        """A mistake in a file is shown at its path."""
        try:
            yield
        except NetError as failure:
            cause = failure.diagnostics[0]
            message = f"{cause.file}:{cause.line}: {cause.message}" if cause.line else cause.message
            raise self.error(path.span, message, cause.hint or "a path is relative to the model") from None

    def refuse_variable(self, span: Span, word: str) -> None:
        if word in self.definitions.chosen:
            hint = "only a goal, require or expect can use it, as in require flow(a -> b) <= 10 * " + word
            raise self.error(span, f"{word} is a var, and the solver has yet to choose it", hint)

    def require(self, holds: Mask, span: Span, message: Callable[[int], str] | str, hint: str | None = None) -> None:
        """Raise an error, which names the loop's values, for the first row in which something does not hold."""
        if not holds.all():
            row = int(np.argmin(holds))
            text = message if isinstance(message, str) else message(row)
            raise self.error(span, text + self.describe(row), hint, row)

    def warn(self, span: Span, message: str, hint: str | None = None, row: int = 0) -> None:
        self.definitions.warnings.append(self.source.diagnose(self.span_in(span, row), message, hint, "warning"))

    def case(self, row: int) -> str:
        """The loop's values in brief: a row of a table goes by its first cell."""
        values = (
            Words(value.table.column(0), value.index) if isinstance(value, Rows) else value
            for value in self.variables.values()
        )
        texts = [
            v.text(row) if isinstance(v, Words) else show(v[row]) for v in values if isinstance(v, Words | np.ndarray)
        ]
        return " for " + ", ".join(texts) if texts else ""

    def describe(self, row: int) -> str:
        parts = []
        for name, value in self.variables.items():
            if isinstance(value, Rows):
                parts.append(f"{name} is {value.table.describe(value.index[row])}")
            elif isinstance(value, Words):
                parts.append(f"{name} is {value.text(row)}")
            elif isinstance(value, np.ndarray):
                parts.append(f"{name} is {show(value[row])}")
        return ", where " + " and ".join(parts) if parts else ""
