"""Runs one source in two ways: interpreted for small models and Python integers, compiled for the rest."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

import numpy as np

from netdsl.backend import Options
from netdsl_native.kernels.primitives import Arguments, Result

# Up to about this many arcs, interpreting is quicker than loading compiled code.
_INTERPRETED_SIZE = 4000
# A small model can still be hard, as a long chain is.
_MOST_SECONDS_INTERPRETED, _SECONDS_TO_COMPILE = 1.0, 20.0
# A process that has interpreted for so long loads what the cache holds, whatever the size of the model.
_SECONDS_TO_LOAD = 0.03

_IS_NUMBA_DISABLED = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
# The bits of an array's flags that say whether it is contiguous, by rows or by columns, aligned and writeable.
_BY_ROWS, _BY_COLUMNS = 0x0001, 0x0002
_LAYOUT = _BY_ROWS | _BY_COLUMNS | 0x0100 | 0x0400

# For each kernel, its machine code for each combination of the kinds of its arguments, or None if the cache has none.
_compiled: dict[Callable[..., Any], dict[object, Callable[[tuple[Any, ...]], Any] | None]] = {}
_kind_numbers, _fresh_numbers = dict[object, int](), count()


@contextmanager
def always_compiling() -> Iterator[None]:
    before = os.environ.get("NETDSL_KERNELS")
    os.environ["NETDSL_KERNELS"] = "compiled"
    try:
        yield
    finally:
        del os.environ["NETDSL_KERNELS"]
        if before is not None:
            os.environ["NETDSL_KERNELS"] = before


class Runner:
    """Calls kernels on behalf of one solve. `size` is the work to expect, in arcs of a linear model."""

    _seconds_in_process = 0.0

    def __init__(self, size: int, options: Options) -> None:
        self.options = options
        self.forced = "interpreted" if _IS_NUMBA_DISABLED else os.environ.get("NETDSL_KERNELS")
        self.is_large = self.forced == "compiled" or size > _INTERPRETED_SIZE
        self._last_subject: dict[object, tuple[object, int]] = {}
        self.seconds_interpreted = 0.0

    def __call__(
        self, function: Callable[Arguments, Result], *arguments: Arguments.args, **_: Arguments.kwargs
    ) -> Result:
        may_compile = self.is_large or self._has_proved_slow
        may_load = function in _compiled or Runner._seconds_in_process > _SECONDS_TO_LOAD
        if self.forced == "interpreted" or not (may_compile or may_load):
            return self._interpret(function, arguments)
        given: tuple[Any, ...] = arguments
        if missing := function.__code__.co_argcount - len(given):
            given += (function.__defaults__ or ())[-missing:]
        # Looking through a state takes as long as a short kernel, so it is done once for each.
        subject = self._last_subject.get(function)
        if subject is None or subject[0] is not given[0]:
            subject = self._last_subject[function] = given[0], _number_of(_kind(given[0]))
        kinds = subject[1], *map(_kind, given[1:])
        entries = _compiled.setdefault(function, {})
        entry = entries.get(kinds)
        if entry is None and (may_compile or kinds not in entries) and not _holds_objects(given):
            from netdsl_native.kernels.cache import entry_for

            progress = self.options.progress if may_compile else None
            entry = entries[kinds] = entry_for(function, given, _kind(given), progress)
        if entry is None:
            return self._interpret(function, given)
        result: Result = entry(given)
        return result

    @property
    def _has_proved_slow(self) -> bool:
        return self.seconds_interpreted > _MOST_SECONDS_INTERPRETED and self.options.seconds_left > _SECONDS_TO_COMPILE

    def _interpret(self, function: Callable[..., Result], arguments: tuple[Any, ...]) -> Result:
        began = time.thread_time()
        with np.errstate(all="ignore"):
            result = function(*map(_viewed, arguments))
        seconds = time.thread_time() - began
        self.seconds_interpreted += seconds
        Runner._seconds_in_process += seconds
        return result

    def release(self) -> None:
        """Lets go of the states that kernels were last called on, so that their memory can be freed."""
        self._last_subject.clear()

    def goes_on(self, activity: str) -> bool:
        """Reports progress, and says whether there is time left."""
        self.options.progress(activity)
        return self.options.seconds_left > 0


def _number_of(kind: object) -> int:
    return _kind_numbers.setdefault(kind, next(_fresh_numbers))


def _kind(value: Any) -> object:
    """Values of one kind have one type in Numba."""
    if isinstance(value, np.ndarray):
        # A matrix of one row is contiguous both ways, and needs no code of its own.
        layout = value.flags.num & _LAYOUT
        return value.dtype, value.ndim, layout & ~_BY_COLUMNS if layout & _BY_ROWS else layout
    if isinstance(value, tuple):
        return getattr(value, "_fields", None), *map(_kind, value)
    return np.uint64 if type(value) is int and value >= 2**63 else type(value)


def _holds_objects(values: tuple[Any, ...]) -> bool:
    for value in values:
        if value.dtype.hasobject if type(value) is np.ndarray else isinstance(value, tuple) and _holds_objects(value):
            return True
    return False


def _viewed(value: Any) -> Any:
    """A memoryview yields Python numbers, which are several times faster than NumPy's scalars. It has no rows."""
    if isinstance(value, tuple):
        return type(value)(*map(_viewed, value))
    return value.data if isinstance(value, np.ndarray) and value.ndim == 1 and not value.dtype.hasobject else value
