"""What a stream can show, and the bar that Rich draws on a terminal. Rich is loaded only once the work proves long."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, TextIO

from netdsl.report.as_text import Screen, printable

if TYPE_CHECKING:
    from rich.live import Live
    from rich.table import Table

_QUIET_SECONDS, _SECONDS_BETWEEN_FRAMES = 1, 0.125


def can_redraw(stream: TextIO) -> bool:
    return stream.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")


def screen_of(stream: TextIO) -> Screen:
    is_forced, width = os.environ.get("FORCE_COLOR", "") not in ("", "0"), None
    if stream.isatty():
        with suppress(OSError):
            width = os.get_terminal_size(stream.fileno()).columns or None
    # The old console of Windows prints the codes for colours as they are.
    has_codes = can_redraw(stream) and (os.name != "nt" or "WT_SESSION" in os.environ or "TERM" in os.environ)
    return Screen(not os.environ.get("NO_COLOR") and (is_forced or has_codes), width)


class Bar:
    """One line on standard error, which leaves no trace. It fills with the share of the work that is done, or else
    with that of the time limit. If it `ticks`, a thread keeps it moving while the work says nothing."""

    def __init__(self, ticks: bool) -> None:
        self._began = self._stage_began = time.monotonic()
        self._next_frame = self._began + _QUIET_SECONDS
        self._activity, self._first_share = "working", 0.0
        self._share: float | None = None
        self._time_limit: float | None = None
        self._live: Live | None = None
        self._lock, self._closed = threading.RLock(), threading.Event()
        if ticks:
            threading.Thread(target=self._tick, daemon=True).start()

    def begin(self, activity: str, time_limit: float | None) -> None:
        with self._lock:
            self._activity, self._share, self._time_limit = activity, None, time_limit
            self._stage_began = time.monotonic()

    def show(self, activity: str, share: float | None) -> None:
        with self._lock:
            if share is not None and (self._share is None or share < self._share):
                self._stage_began, self._first_share = time.monotonic(), share
            self._activity, self._share = activity, share
            self._draw()

    @contextmanager
    def hidden(self) -> Iterator[None]:
        with self._lock:
            if live := self._live:
                self._live = None
                with suppress(OSError):
                    live.stop()
            yield

    def close(self) -> None:
        with self.hidden():
            self._closed.set()

    def _tick(self) -> None:
        while not self._closed.wait(max(self._next_frame - time.monotonic(), _SECONDS_BETWEEN_FRAMES)):
            with self._lock:
                self._draw()

    def _draw(self) -> None:
        if time.monotonic() < self._next_frame or self._closed.is_set():
            return
        from rich.console import Console
        from rich.live import Live

        # The work goes on if its terminal has gone.
        with suppress(OSError):
            if self._live is None:
                console = Console(file=sys.stderr, force_terminal=True, no_color=not screen_of(sys.stderr).has_colour)
                self._live = Live(
                    console=console, auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False
                )
                self._live.start()
                # A command that is killed or suspended could not bring the cursor back.
                console.show_cursor()
            self._live.update(self._line(self._live.console.width), refresh=True)
        self._next_frame = time.monotonic() + _SECONDS_BETWEEN_FRAMES

    def _line(self, width: int) -> Table:
        from rich.progress_bar import ProgressBar
        from rich.spinner import Spinner
        from rich.table import Column, Table
        from rich.text import Text

        now, share = time.monotonic(), self._share
        clock, spent = _duration(now - self._began), now - self._stage_began
        if share is not None and share > self._first_share:
            clock += f", about {_duration(spent * (1 - share) / (share - self._first_share))} left"
        elif share is None and self._time_limit and spent < self._time_limit < 1e9:
            share, clock = spent / self._time_limit, f"{clock}, at most {_duration(self._time_limit - spent)} left"
        spinner = Spinner("line")
        spinner.start_time = self._began
        length = 1 if share is None else min(30, width // 8)
        gauge = spinner.render(now) if share is None else ProgressBar(1, share, length)
        # A method's line ends with its gap, and a count starts with what is done. The margin has room for ^C.
        activity, room = printable(self._activity), max(width - length - len(clock) - 7, 4)
        if len(activity) > room:
            activity = "..." + activity[3 - room :] if self._share is None else activity[: room - 3] + "..."
        line = Table.grid(*(Column(no_wrap=True) for _ in range(3)), padding=(0, 2))
        line.add_row(gauge, Text(clock), Text(activity))
        return line


def _duration(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" if minutes >= 60 else f"{minutes}:{seconds:02}"
