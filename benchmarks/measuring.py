"""Timing and memory."""

import ctypes
import math
import multiprocessing
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import netdsl
from benchmarks import instances
from netdsl.ir import ProjectModel

REPEATS = 5
# If this is set, a first timed run that takes longer ends the process.
seconds_allowed = 0.0
# A child starts with its parent's peak memory, so a small process stands between.
_LAUNCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def timed(work: Callable[[], Any], repeats: int = REPEATS) -> tuple[float, Any]:
    """The best time of a few runs, which a shared machine disturbs least, and the last result."""
    times = []
    while len(times) < repeats and sum(times) < 2:
        signal.setitimer(signal.ITIMER_REAL, 0 if times else seconds_allowed)
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
        signal.setitimer(signal.ITIMER_REAL, 0)
    return min(times), result


def timed_solve(
    model: netdsl.Model, repeats: int = REPEATS, is_warm: bool = False, **options: Any
) -> tuple[float, netdsl.Solution]:
    """Warm, verification included. Each run gets a copy of the model, so that nothing cached on it helps."""

    def solve() -> netdsl.Solution:
        if isinstance(model, ProjectModel):  # Its arcs follow from its tasks.
            return netdsl.solve(replace(model), **options)
        arcs = replace(model.arcs, segments=replace(model.arcs.segments))
        return netdsl.solve(replace(model, arcs=arcs), **options)

    if not is_warm:
        solve()
    seconds, solution = timed(solve, repeats)
    assert solution.verified and solution.status == "optimal", solution.explanation
    return seconds, solution


def apart(function: Callable[..., Any], *arguments: Any, limit: float = 600) -> Any:
    """Calls a function in a process of its own, since the peers' libraries clash. None if it runs out of time."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(function, arguments).get(limit)
        except multiprocessing.TimeoutError:
            return None


def command(*words: Any) -> tuple[float, float]:
    """The seconds and the peak megabytes of a command."""
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, words)]
    report = subprocess.run(launch, env=users_environment(), capture_output=True, text=True, check=True).stdout
    seconds, kilobytes = map(float, report.split())
    return seconds, kilobytes / 1024


def added_megabytes(work: Callable[[], Any]) -> float:
    """How far the work raises the memory of this process. It needs Linux."""

    def peak() -> float:
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024

    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before = peak()
    work()
    return peak() - before


def users_environment() -> dict[str, str]:
    """An installed package has its bytecode, so a checkout must be allowed to keep it too."""
    return {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}


@contextmanager
def instance_file(family: str, size: int, seed: int) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield instances.write(family, size, seed, folder)


def feasible_instance(family: str, size: int, seed: int) -> tuple[netdsl.Model, int]:
    """The model of the first seed from this one on that is feasible, and that seed."""
    while True:
        with instance_file(family, size, seed) as path:
            model = netdsl.load(path)
        solution = netdsl.solve(model.without_costs())
        if not (solution.status == "infeasible" and solution.verified):
            return model, seed
        seed += 1


def geometric_mean(ratios: Iterable[float]) -> float:
    return math.exp(statistics.mean(map(math.log, ratios)))
