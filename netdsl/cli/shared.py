"""What the commands have in common: options, loading, progress and output."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, TextIO, TypeVar

import click

from netdsl.cli.terminal import Bar, can_redraw, screen_of
from netdsl.formats.loading import load
from netdsl.ir import Model
from netdsl.report.as_json import json_lines
from netdsl.report.as_text import printable, text_lines
from netdsl.report.document import Report
from netdsl.solving.discovery import installed
from netdsl.solving.solve import DEFAULT_TOLERANCE
from netdsl.support.limits import LIMITS
from netdsl.support.messages import Bad, Doubtful, Step
from netdsl_grammar import NetError

NO_SOLUTION, BAD_INPUT, INTERRUPTED = 1, 2, 130
FILE = click.Path(dir_okay=False, path_type=Path)
_Command = TypeVar("_Command", bound=Callable[..., Any])


class _MethodOption(click.Option):
    def get_help_record(self, ctx: click.Context) -> tuple[str, str] | None:
        """Lists the best backend's methods. Backends are loaded only when the help is shown."""
        names = next((backend.methods() for backend in installed()[0].values()), ())
        self.help = f"One of the methods that `netdsl backends` describes: {', '.join([*names, '...'])}"
        return super().get_help_record(ctx)


def _ambient(flag: str, **settings: Any) -> Callable[[_Command], _Command]:
    """An option that the command need not pass on, since the functions below ask for it with `given`."""

    def remember(context: click.Context, _option: click.Parameter, value: Any) -> None:
        context.meta[flag] = value

    return click.option(flag, expose_value=False, callback=remember, **settings)


def given(flag: str) -> Any:
    return click.get_current_context().meta[flag]


tolerance_option = click.option("--tolerance", type=float, default=DEFAULT_TOLERANCE, help="The relative gap [1e-8].")
time_limit_option = click.option("--time-limit", type=float, metavar="SECONDS", help="Stop solving after this long.")
backend_option = click.option("--backend", default="auto", help="One of `netdsl backends` [auto].")
method_option = click.option("--method", cls=_MethodOption)


def json_option(command: _Command) -> _Command:
    """With the other options that say how a report is printed."""
    command = _ambient("--verbose", is_flag=True, help="Add routine details, such as why a backend was chosen.")(
        command
    )
    command = _ambient("--all", is_flag=True, help="Show every row of every table, not only the leading ones.")(command)
    return _ambient("--json", is_flag=True, help="Print one JSON object.")(command)


def loading_options(command: _Command) -> _Command:
    about_limits = f"Raise a limit on input: {', '.join(LIMITS)}."
    command = _ambient("--limit", multiple=True, metavar="NAME=N", help=about_limits)(command)
    return _ambient("--set", multiple=True, metavar="NAME=VALUE", help="Override a param.")(command)


def solving_options(command: _Command) -> _Command:
    return backend_option(method_option(loading_options(tolerance_option(time_limit_option(command)))))


def worker_options(command: _Command) -> _Command:
    command = _ambient("--scheduler", metavar="ADDRESS", help="Use the Dask cluster at this address.")(command)
    jobs = _ambient("--jobs", type=click.IntRange(min=1), default=1, metavar="N", help="Use N local processes.")
    return jobs(command)


def pairs(flag: str, settings: Iterable[str] | None = None) -> dict[str, str]:
    found = {}
    for name, equals, value in (setting.partition("=") for setting in (given(flag) if settings is None else settings)):
        if not (name and equals and value):
            raise NetError.saying(f"{flag} {name}{equals}{value} lacks a name or a value", f"write {flag} NAME=VALUE")
        found[name] = value
    return found


def load_model(file: str) -> Model:
    if bar := _bar():
        bar.begin(f"reading {file}", None)
    model = load(file, pairs("--set"), limits=pairs("--limit"))
    for warning in model.warnings:
        complain(warning)
    return model


def print_report(report: Report, summary: bool = False) -> None:
    report.shows_all = given("--all")
    if given("--json"):
        emit(json_lines(report, summary))
    else:
        emit(text_lines(report, summary, given("--verbose"), screen_of(sys.stdout)))


@contextmanager
def printing_afterwards(report: Report, summary: bool = False) -> Iterator[None]:
    """For writing files: they do not wait for a pager, and the report is not lost if they cannot be written."""
    try:
        yield
    finally:
        print_report(report, summary)


def emit(lines: Iterable[str]) -> None:
    """When a reader such as `head` leaves, the command still finishes its work."""
    if bar := _bar():
        bar.close()
    try:
        sys.stdout.writelines(line + "\n" for line in lines)
        sys.stdout.flush()
    except BrokenPipeError:
        discard(sys.stdout)
        click.get_current_context().obj["unprinted"] = True


def complain(message: str) -> None:
    kind, colon, rest = "\n".join(map(printable, message.split("\n"))).partition(":")
    kind = screen_of(sys.stderr).painted(kind, {"error": Bad, "warning": Doubtful}.get(kind, str))
    try:
        with bar.hidden() if (bar := _bar()) else nullcontext():
            print(kind + colon + rest, file=sys.stderr, flush=True)
    except OSError:
        discard(sys.stderr)


def discard(stream: TextIO) -> None:
    """Python flushes the stream once more on leaving, and would fail aloud."""
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def _bar() -> Bar | None:
    context = click.get_current_context(silent=True)
    return context.meta.get("bar") if context else None


class Progress:
    """A bar on a terminal until the report is printed, and elsewhere a line now and then. Both are silent on short
    runs, but for the notice that an engine is being compiled. A command that forks must have no thread that `ticks`."""

    _QUIET_SECONDS, _SECONDS_BETWEEN_LINES = 2, 2

    def __init__(self, ticks: bool = True) -> None:
        self.began, context = time.monotonic(), click.get_current_context()
        self.next_line, self.command = self.began + self._QUIET_SECONDS, context.obj
        if earlier := _bar():
            earlier.close()
        self.bar = context.meta["bar"] = Bar(ticks) if can_redraw(sys.stderr) else None
        if self.bar:
            context.call_on_close(self.bar.close)

    def begin(self, activity: str, time_limit: float | None = None) -> None:
        """Names a stage on the bar, and starts the clock of its time limit."""
        if self.bar:
            self.bar.begin(activity, time_limit)

    def __call__(self, activity: str, share: float | None = None) -> None:
        if activity.startswith("compiling"):
            if not self.command["has_noticed"]:
                complain(activity)
            self.command["has_noticed"] = True
        elif self.bar:
            self.bar.show(activity, activity.share if isinstance(activity, Step) else share)
        elif (now := time.monotonic()) >= self.next_line:
            complain(f"[{now - self.began:.0f} s] {activity}")
            self.next_line = now + max(self._SECONDS_BETWEEN_LINES, (now - self.began) / 10)
