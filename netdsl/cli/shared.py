"""What the commands have in common: options, loading, progress and output."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable

import click

from netdsl.ir import Model
from netdsl.loading import load
from netdsl.report.layout import printable
from netdsl.solving import DEFAULT_TOLERANCE
from netdsl_grammar import NetError

NO_SOLUTION, BAD_INPUT = 1, 2

set_option = click.option("--set", "settings", multiple=True, metavar="NAME=VALUE", help="Override a param.")
tolerance_option = click.option("--tolerance", type=float, default=DEFAULT_TOLERANCE, help="The relative gap [1e-8].")
time_limit_option = click.option("--time-limit", type=float, metavar="SECONDS", help="Stop solving after this long.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def load_model(file: str, settings: Iterable[str]) -> Model:
    params = {}
    for name, equals, value in (setting.partition("=") for setting in settings):
        if not (name and equals and value):
            raise NetError.saying(f"--set {name}{equals}{value} lacks a name or a value", "write --set NAME=VALUE")
        params[name] = value
    model = load(file, params)
    for warning in model.warnings:
        complain(warning)
    return model


def emit(lines: Iterable[str]) -> None:
    sys.stdout.writelines(line + "\n" for line in lines)


def complain(message: str) -> None:
    print(*map(printable, message.split("\n")), sep="\n", file=sys.stderr)


class Progress:
    """Silent on short runs, but for the notice that an engine is being compiled."""

    _QUIET_SECONDS, _SECONDS_BETWEEN_LINES = 2, 2

    def __init__(self) -> None:
        self.began = time.monotonic()
        self.next_line, self.has_noticed = self.began + self._QUIET_SECONDS, False

    def __call__(self, activity: str) -> None:
        if activity.startswith("compiling"):
            if not self.has_noticed:
                complain(activity)
            self.has_noticed = True
        elif (now := time.monotonic()) >= self.next_line:
            complain(f"[{now - self.began:.0f} s] {activity}")
            self.next_line = now + max(self._SECONDS_BETWEEN_LINES, (now - self.began) / 10)
