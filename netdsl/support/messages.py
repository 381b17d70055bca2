"""Kinds of message. Each is an ordinary string to a caller, and its type tells a terminal how to show it."""

from __future__ import annotations


class Routine(str):
    """A note or a fact that says only that all went as usual. Text shows it only if it is asked to be verbose."""


class Good(str):
    pass


class Doubtful(str):
    pass


class Bad(str):
    pass


class Verbatim(str):
    """Text that is there to be copied, and so is never folded."""


class Step(str):
    """A line of progress that knows which `share` of the work is done."""

    share = 0.0

    @staticmethod
    def of(done: int, total: int, things: str) -> Step:
        step = Step(f"{done:,} of {total:,} {things}")
        step.share = done / total
        return step
