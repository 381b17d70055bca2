"""Gathers the mistakes in a model: each once, and none that only follows from another."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from netdsl_grammar import Diagnostic, NetError, Source, Span, syntax
from netdsl_grammar.recovery import MOST_MISTAKES


class Mistakes:
    """`broken` holds the words whose definitions failed. If a whole file `is_missing`, any word may be."""

    def __init__(self) -> None:
        self.found: list[Diagnostic] = []
        self.broken: set[str] = set()
        self.is_missing = False

    @property
    def are_enough(self) -> bool:
        return self.is_missing or len(self.found) >= MOST_MISTAKES

    @contextmanager
    def noted(self, source: Source, span: Span) -> Iterator[None]:
        try:
            yield
        except NetError as failure:
            self.found += failure.diagnostics
        except RecursionError:
            self.found.append(source.diagnose(span, "this statement is nested too deeply", "use params or sum(...)"))

    def spoil(self, statement: syntax.Statement) -> bool:
        """Whether the statement uses a broken word."""
        nodes = (node for expression in syntax.expressions_in(statement) for node in expression.walk())
        return bool(self.broken) and any(
            node.kind in ("word", "indexed") and node.text in self.broken for node in nodes
        )

    def stop(self) -> None:
        if self.found:
            in_order = sorted(dict.fromkeys(self.found), key=lambda at: (at.file or "", at.line or 0, at.column or 0))
            raise NetError(*in_order[:MOST_MISTAKES])
