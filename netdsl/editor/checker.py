"""Has the open documents compiled in a worker process, so that no model can hold up typing."""

from __future__ import annotations

import asyncio
import json
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from netdsl.editor.facts import Facts
from netdsl.editor.findings import UNCHECKED_HINT, Finding
from netdsl_grammar import NetError

# In seconds: the pause that gathers keystrokes, how long a compilation is left alone, and how long it may take.
_PAUSE, _PATIENCE, _LONGEST = 0.1, 1.0, 30.0
_LONGEST_REPLY = 2**30


class Job(NamedTuple):
    uri: str
    version: int | None
    path: str
    text: str


class Checker:
    """`report` gets the findings for a text, with no facts if they are only its syntax errors."""

    def __init__(self, report: Callable[[Job, list[Finding], Facts | None], None]) -> None:
        self._report, self._waiting = report, dict[str, Job]()
        self._has_work = asyncio.Event()
        self._task: asyncio.Task[None] | None = None
        self._worker: asyncio.subprocess.Process | None = None

    def submit(self, job: Job) -> None:
        self._waiting[job.uri] = job
        self._has_work.set()
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._run())

    def forget(self, uri: str) -> None:
        self._waiting.pop(uri, None)

    async def _run(self) -> None:
        try:
            while await self._has_work.wait():
                await asyncio.sleep(_PAUSE)
                self._has_work.clear()
                while self._waiting:
                    # The newest comes first: it is the one that is being looked at.
                    await self._check(self._waiting.popitem()[1])
        finally:
            await self._stop_worker()

    async def _check(self, job: Job) -> None:
        mistakes: list[Finding] = []
        try:
            await self._send(job)
            async with asyncio.timeout(_LONGEST):
                mistakes = [Finding(*fields) for fields in await self._awaited(job, None)]
                findings, facts = await self._awaited(job, mistakes)
        except (EOFError, OSError) as failure:
            await self._stop_worker()
            if job.uri not in self._waiting:
                reason = "takes too long to check" if isinstance(failure, TimeoutError) else "could not be checked"
                self._report(job, [*mistakes, Finding("note", f"this model {reason} here", UNCHECKED_HINT)], None)
        except _OutOfDateError:
            await self._stop_worker()
        else:
            self._report(job, [Finding(*fields) for fields in findings], Facts(**facts))

    async def _send(self, job: Job) -> None:
        if self._worker is None or self._worker.returncode is not None:
            self._worker = await _started("worker")
            await self._reply()
        assert self._worker.stdin is not None
        self._worker.stdin.write(json.dumps([job.path, job.text]).encode() + b"\n")
        await self._worker.stdin.drain()

    async def _awaited(self, job: Job, meanwhile: list[Finding] | None) -> Any:
        """The worker's next reply. If it is slow to come, what is known `meanwhile` is reported."""
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(_PATIENCE):
                    return await self._reply()
            if job.uri in self._waiting:
                raise _OutOfDateError
            if meanwhile is not None:
                self._report(job, meanwhile, None)
                meanwhile = None

    async def _reply(self) -> Any:
        assert self._worker is not None and self._worker.stdout is not None
        return json.loads(await self._worker.stdout.readuntil())

    async def _stop_worker(self) -> None:
        if worker := self._worker:
            self._worker = None
            await _stop(worker)


async def ask_once(module: str, *arguments: object) -> Any:
    """What a module of this package answers, in a process that ends with the question."""
    process = await _started(module)
    try:
        async with asyncio.timeout(_LONGEST):
            return json.loads((await process.communicate(json.dumps(arguments).encode()))[0])
    except TimeoutError:
        raise NetError.saying("this model takes too long to check here") from None
    except ValueError:
        raise NetError.saying("this model could not be checked here") from None
    finally:
        await _stop(process)


async def _started(module: str) -> asyncio.subprocess.Process:
    # -P keeps Python files in the user's folder from being imported.
    command, pipe = (sys.executable, "-P", "-m", f"netdsl.editor.{module}"), asyncio.subprocess.PIPE
    return await asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe, limit=_LONGEST_REPLY)


async def _stop(process: asyncio.subprocess.Process) -> None:
    with suppress(ProcessLookupError):
        process.kill()
    await process.communicate()


class _OutOfDateError(Exception):
    """The document has changed since the worker began on it."""
