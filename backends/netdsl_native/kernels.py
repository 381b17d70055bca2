"""Runs one source in two ways: interpreted for small models and Python integers, compiled for the rest.

A kernel takes numbers, arrays and named tuples of these. It allocates nothing, and it returns soon
enough for Ctrl-C, the time limit and progress to be handled in Python.
"""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from pickle import UnpicklingError
from types import FunctionType
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from netdsl.backend import Options

Array = NDArray[Any]
# An amount or a cost inside a kernel: int64, float64 or a Python integer.
Scalar = Any
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

# Up to about this many arcs, interpreting is quicker than loading Numba and its cache.
_INTERPRETED_SIZE = 4000
# A small model can still be hard, as a long chain is.
_MOST_SECONDS_INTERPRETED, _SECONDS_TO_COMPILE = 1.0, 20.0
_NUMBA_OPTIONS = {"error_model": "numpy", "_nrt": False}

_unregistered: list[Callable[..., Any]] = []
_compiled: dict[Callable[..., Any], Callable[..., Any]] = {}


def kernel(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    _unregistered.append(function)
    return function


def prefetch(values: Array, index: int) -> None:
    """In compiled code, asks the processor to load an entry that will soon be needed. Any index is harmless."""


class Runner:
    """Calls kernels on behalf of one solve. `size` is the work to expect, in arcs of a linear model."""

    def __init__(self, size: int, options: Options) -> None:
        self.options = options
        self.forced = os.environ.get("NETDSL_KERNELS")
        self.is_large = self.forced == "compiled" or size > _INTERPRETED_SIZE
        self._last_subject: dict[object, object] = {}
        self._seconds_interpreted = 0.0

    def __call__(
        self, function: Callable[_Arguments, _Result], *arguments: _Arguments.args, **_: _Arguments.kwargs
    ) -> _Result:
        # Looking through the arguments takes as long as a short kernel, so it is done once for each state.
        if self._last_subject.get(function) is arguments[0]:
            return _compiled[function](*arguments)
        is_worth_compiling = self.is_large or function in _compiled or self._has_proved_slow
        if self.forced == "interpreted" or not is_worth_compiling or _holds_objects(arguments):
            return self._interpret(function, arguments)
        if function not in _compiled:
            return _first_call(function, arguments, self.options.progress)
        self._last_subject[function] = arguments[0]
        return _compiled[function](*arguments)

    @property
    def _has_proved_slow(self) -> bool:
        return self._seconds_interpreted > _MOST_SECONDS_INTERPRETED and self.options.seconds_left > _SECONDS_TO_COMPILE

    def _interpret(self, function: Callable[..., _Result], arguments: tuple[Any, ...]) -> _Result:
        began = time.thread_time()
        with np.errstate(all="ignore"):
            result = function(*map(_viewed, arguments))
        self._seconds_interpreted += time.thread_time() - began
        return result

    def goes_on(self, activity: str) -> bool:
        """Reports progress, and says whether there is time left."""
        self.options.progress(activity)
        return self.options.seconds_left > 0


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


def _first_call(function: Any, arguments: tuple[Any, ...], progress: Callable[[str], None]) -> Any:
    import numba
    from numba.core import event
    from numba.extending import register_jitable

    class Notice(event.Listener):  # type: ignore[misc]
        def on_start(self, _event: object) -> None:
            progress("compiling an engine; this takes some seconds, and is done only once")

        def on_end(self, _event: object) -> None:
            pass

    if not _compiled:
        import_module("netdsl_native.intrinsics")
    while _unregistered:
        register_jitable(**_NUMBA_OPTIONS)(_unregistered.pop())
    # Numba would miss a change in a callee's file, so the name under which it caches depends on all of them.
    entry = FunctionType(function.__code__, function.__globals__, function.__name__)
    entry.__qualname__ = f"{function.__name__}_{_digest_of_sources()}"
    with event.install_listener("numba:compile", Notice()):
        try:
            compiled = numba.njit(cache=True, nogil=True, **_NUMBA_OPTIONS)(entry)
            compiled.compile = _one_at_a_time(compiled.compile, function.__code__.co_filename)
            result = compiled(*arguments)
        # No folder can hold the cache, or what it holds is damaged.
        except (RuntimeError, OSError, EOFError, UnpicklingError):
            compiled = numba.njit(nogil=True, **_NUMBA_OPTIONS)(entry)
            result = compiled(*arguments)
    _compiled[function] = compiled
    return result


def _one_at_a_time(compile_for: Callable[[Any], Any], source_file: str) -> Callable[[Any], Any]:
    """Two processes that compiled at once could each write half of Numba's index. The source file is their lock."""
    if sys.platform == "win32":
        return compile_for
    import fcntl

    def locked(signature: Any) -> Any:
        with open(source_file, "rb") as lock:
            with suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX)
            return compile_for(signature)

    return locked


@cache
def _digest_of_sources() -> str:
    import hashlib

    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return hashlib.sha256(b"".join(source for source in sources if b"@kernel" in source)).hexdigest()[:12]
