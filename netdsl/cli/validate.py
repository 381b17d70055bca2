"""netdsl validate, generate and compare. Each loads its code late, so that the other commands do not pay for it."""

from __future__ import annotations

import shlex
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from netdsl.cli import shared
from netdsl.formats.catalogue import FORMATS, lines_of, save
from netdsl.formats.loading import load
from netdsl.report.as_text import printable
from netdsl.support.files import read_bytes, refuse_to_overwrite, write_lines

if TYPE_CHECKING:
    from netdsl.validation.solvers import Solver
    from netdsl.validation.trials import Validation

_KINDS = {
    "command": ("'PROGRAM {model}'", "A program that reads DIMACS and prints a DIMACS solution."),
    "function": ("FILE.py:NAME", 'A function from a model to its flows, "infeasible" or "unbounded".'),
    "backend": ("NAME[:METHOD]", "One of `netdsl backends`."),
}


class _WithFeatures(click.Command):
    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        from netdsl.validation.features import FEATURES
        from netdsl.validation.shapes import SHAPES

        sections = {"Shapes": [(name, shape.help) for name, shape in SHAPES.items()]} if self is generate else {}
        for row in FEATURES:
            title = "Features" if self is generate else "Default features" if row.is_default else "Further features"
            sections.setdefault(title, []).append((row.name.replace(" ", "-"), row.help))
        for title, rows in sections.items():
            with formatter.section(title):
                formatter.write_dl(rows)


def _solver_options(command: Callable[..., int]) -> Callable[..., int]:
    about = "The share by which a floating-point solver may be off [exact]."
    command = click.option("--tolerance", type=float, help=about)(command)
    for kind, (form, about) in reversed(_KINDS.items()):
        command = click.option(f"--{kind}", multiple=True, metavar=form, help=about)(command)
    return command


def _feature_options(command: Callable[..., Any]) -> Callable[..., Any]:
    command = click.option("--seed", default=0, help="Fixes the models [0].")(command)
    command = click.option("--without", multiple=True, metavar="NAME,...", help="Leave these features out.")(command)
    return click.option("--features", multiple=True, metavar="NAME,...", help="Add these features.")(command)


def _named_solvers(options: dict[str, Any]) -> list[tuple[str, str]]:
    """Takes them out of the options."""
    if not (named := [(kind, text) for kind in _KINDS for text in options.pop(kind)]):
        raise click.UsageError("name a solver with --command, --function or --backend")
    return named


def _solver(kind: str, text: str) -> Solver:
    from netdsl.validation.solvers import Command, Function, Plugin

    return Command(text) if kind == "command" else Function.named(text) if kind == "function" else Plugin(text, True)


@contextmanager
def _watching() -> Iterator[Callable[[str, float], None]]:
    """Gives a progress bar, which in a log is a line now and then. A request to end is taken as Ctrl-C meanwhile,
    so that the solver's processes are ended too."""
    with ExitStack() as stack:
        for name in ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ():
            if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
                stack.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        yield shared.Progress(ticks=False)


@click.command(cls=_WithFeatures)
@click.argument("files", nargs=-1)
@_solver_options
@click.option("--method", help="One of the backend's methods.")
@click.option("--runs", type=int, help="How many models to generate [1000; for a command, 500].")
@click.option("--size", default=4000, metavar="NODES", help="About the most nodes in one [4000].")
@_feature_options
@click.option("--time-limit", type=float, metavar="SECONDS", help="For one model [5; for FILES, 60].")
@click.option("--shrink-time", default=15.0, metavar="SECONDS", help="For all the shrinking [15].")
@click.option("-o", "--output", type=Path, metavar="PATH", help="A .net file or a folder for the counterexample.")
@shared.json_option
def validate(files: tuple[str, ...], method: str | None, output: Path | None, **options: Any) -> int:
    """Find a bug in a solver, and the smallest model that shows it.

    The models are generated, or else they are the FILES.
    """
    from netdsl.report.validation import ValidationReport
    from netdsl.validation import trials

    (kind, text), *others = _named_solvers(options)
    if others or (method and kind != "backend"):
        raise click.UsageError("name one solver, not several" if others else "--method needs --backend")
    text += f":{method}" if method else ""
    solver = _solver(kind, text)
    with _watching() as progress:
        result = trials.validate(solver, models=files or None, progress=progress, **options)
    report = ValidationReport(result)
    if result.passed:
        shared.print_report(report)
        return 0
    words = ["netdsl", "validate", f"--{kind}", text, "--shrink-time", "0"]
    words += [] if options["tolerance"] is None else ["--tolerance", str(options["tolerance"])]
    words += ["--time-limit", f"{result.time_limit:g}"] * (result.kind == "hang")
    with shared.printing_afterwards(report):
        if files and not (options["shrink_time"] or output) and result.original:
            report.files = list(result.original.files[:1])
        else:
            report.files, report.repeat = _saved(result, solver, _free_name(output, files), words, files)
    return shared.NO_SOLUTION


def _saved(
    result: Validation, solver: Solver, path: Path, words: list[str], inputs: tuple[str, ...]
) -> tuple[list[str], str]:
    """The files of the counterexample, and the command that tries it again."""
    assert result.counterexample is not None
    own = path.with_suffix(solver.own_suffix(result.counterexample) or path.suffix)
    repeat = shlex.join([*words, str(own)])
    write_lines(path, [*(f"# {printable(str(line))}" for line in (result.reason, repeat)), "", result.text], inputs)
    if own != path:
        write_lines(own, lines_of(result.counterexample, "dimacs", []), inputs)
    return list(dict.fromkeys(map(str, (path, own)))), repeat


def _free_name(output: Path | None, inputs: tuple[str, ...]) -> Path:
    """Only a file that was asked for by name is overwritten."""
    if output and output.suffix.lower() == ".net":
        refuse_to_overwrite(output, inputs)
        return output
    names = (Path(output or "", "counterexample" + f"-{number}" * (number > 1) + ".net") for number in count(1))
    return next(name for name in names if not any(name.with_suffix(own).exists() for own in (".net", ".min", ".max")))


@click.command(cls=_WithFeatures)
@click.argument("shape")
@click.option("--size", type=click.IntRange(min=2), default=100, metavar="NODES", help="How many nodes [100].")
@_feature_options
@click.option("-o", "--output", type=shared.FILE, help="The file to write; by default, standard output.")
@click.option(
    "--to",
    "kind",
    type=click.Choice([row.names[0] for row in FORMATS if row.names]),
    help="The format, if the file's suffix does not tell.",
)
def generate(output: Path | None, kind: str | None, **options: Any) -> None:
    """Write a seeded model of a given SHAPE and size.

    It is feasible, with capacities and positive costs, unless its features say otherwise.
    """
    from netdsl.validation import generation

    model, notes = generation.generate(**options), list[str]()
    if output:
        notes = save(model, output, kind)
    else:
        shared.emit(lines_of(model, kind or "net", notes))
    for note in notes:
        shared.complain(f"note: {note}")


@click.command()
@click.argument("files", nargs=-1, required=True)
@_solver_options
@click.option("--repeats", default=3, help="Take the least time of this many runs [3].")
@click.option("--time-limit", default=60.0, metavar="SECONDS", help="For one run [60].")
@click.option("--plot", "picture", type=shared.FILE, help="Draw the performance profile, as .svg or .png.")
@shared.json_option
def compare(files: tuple[str, ...], repeats: int, time_limit: float, picture: Path | None, **options: Any) -> int:
    """Time solvers on the same files, and verify every answer."""
    from netdsl.report import plotting
    from netdsl.report.drawing.profile import draw_profile
    from netdsl.report.validation import ComparisonReport
    from netdsl.validation.comparison import Timing, timings
    from netdsl.validation.trials import check_settings

    check_settings(options["tolerance"], time_limit, repeats=repeats)
    if picture:
        plotting.require_format(picture, plotting.CHART_FORMATS)
        refuse_to_overwrite(picture, files)
    for file in files:
        read_bytes(Path(file))
    table, files = dict[str, list[Timing]](), tuple(dict.fromkeys(files))
    with _watching() as progress, ExitStack() as stack:
        solvers = [stack.enter_context(_solver(*named)) for named in _named_solvers(options)]
        for done, file in enumerate(files):
            model, table[file] = load(file), []
            progress(file, done / len(files))
            for timing in timings(model, solvers, repeats, time_limit, options["tolerance"]):
                table[file].append(timing)
                progress(file, (done + len(table[file]) / len(solvers)) / len(files))
    with shared.printing_afterwards(report := ComparisonReport([solver.name for solver in solvers], table)):
        if picture:
            plotting.save_drawing(picture, draw_profile(report.solvers, report.ratios), "Performance profile")
    return 0 if report.passed else shared.NO_SOLUTION
