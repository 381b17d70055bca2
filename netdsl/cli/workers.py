"""The options that share a study out: among local processes, or on a Dask cluster."""

from __future__ import annotations

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from netdsl.extras import require
from netdsl_grammar import NetError

if TYPE_CHECKING:
    from concurrent.futures import Executor

_SECONDS_TO_CONNECT = 10

jobs_option = click.option("--jobs", type=click.IntRange(min=1), default=1, metavar="N", help="Use N local processes.")
scheduler_option = click.option("--scheduler", metavar="ADDRESS", help="Use the Dask cluster at this address.")


@contextmanager
def executor_for(jobs: int, scheduler: str | None) -> Iterator[Executor | None]:
    if scheduler and jobs > 1:
        raise click.UsageError("give --jobs or --scheduler, not both")
    if scheduler:
        yield from _on_cluster(scheduler)
    elif jobs > 1:
        yield from _on_processes(jobs)
    else:
        yield None


def _on_cluster(address: str) -> Iterator[Executor]:
    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as failure:
        raise NetError.saying(f"no Dask scheduler answers at {address}: {failure}") from None
    with client:
        yield client.get_executor(pure=False)


def _on_processes(count: int) -> Iterator[Executor]:
    """Ctrl-C is left to this process, which then ends the workers without waiting for their jobs."""
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(
        count, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN)
    ) as pool:
        try:
            yield pool
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise
