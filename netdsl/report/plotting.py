"""Writes pictures and pages, in the format that the file's name asks for."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from netdsl.ir import Model, Solution
from netdsl.report.document import Report
from netdsl.report.drawing import drawing_of
from netdsl.report.drawing.charts import chart
from netdsl.report.drawing.frame import Drawing, framed
from netdsl.report.drawing.png import matplotlib, png_bytes
from netdsl.report.drawing.scene import legible
from netdsl.report.drawing.svg import svg_lines
from netdsl.report.families import report_on
from netdsl.report.families.style import Layout
from netdsl.report.page import page_lines
from netdsl.support.files import write_bytes, write_lines
from netdsl_grammar import NetError

if TYPE_CHECKING:
    from netdsl.analysis.diff import Diff
    from netdsl.analysis.sweeps import Outcome
    from netdsl.analysis.tradeoff import Tradeoff
    from netdsl.report.diff import DiffReport

CHART_FORMATS = (".svg", ".png")
_MOST_WARNINGS = 5


def plot(
    model_or_solution: Model | Solution | Diff | Tradeoff | list[Outcome],
    path: str | PathLike[str],
    *,
    layout: Layout = "auto",
) -> None:
    """Draw a solution, a model as it stands, or the result of `diff`, `sweep` or `tradeoff`.

    Parameters
    ----------
    model_or_solution : Model, Solution, Diff, Tradeoff or list of Outcome
    path : str or path
        The .svg or .png file to write, or for a model or a solution an .html page. PNG needs the extra `plot`.
    layout : {"auto", "layered", "periods", "stress", "plane", "geographic"}
        Where a network's nodes go: in layers, in a row for each place and a column for each period, by their distances
        in the network, at their coordinates, or at their longitude and latitude. "auto" chooses from the model.

    Examples
    --------
    >>> import netdsl
    >>> model = netdsl.loads("node a supply 2  node b demand 2  arc a -> b cost 3")
    >>> netdsl.plot(netdsl.solve(model), "flow.svg")
    """
    if layout not in (known := get_args(Layout)):
        raise NetError.saying(f"there is no layout {layout!r}", f"choose from {', '.join(known)}")
    if not isinstance(model_or_solution, Model | Solution):
        _plot_study(model_or_solution, path, layout)
        return
    suffix, report = require_format(path), report_on(model_or_solution)
    report.layout = layout
    if suffix == ".html":
        write_lines(Path(path), page_lines(report), report.model.files)
    else:
        save_report(Path(path), report, drawing_of(report), report.title(), report.solution.explanation)


def _plot_study(result: object, path: str | PathLike[str], layout: Layout) -> None:
    from netdsl.analysis.diff import Diff
    from netdsl.analysis.sweeps import Outcomes
    from netdsl.analysis.tradeoff import Tradeoff
    from netdsl.report.results import report_of

    if not isinstance(result, Diff | Outcomes | Tradeoff):
        wanted = "a Model, a Solution, or what diff, sweep or tradeoff returns"
        raise TypeError(f"plot takes {wanted}, not {type(result).__name__}")
    if not isinstance(result, Diff) and result._origin is None:
        raise NetError.saying("this result has lost its model, as it does when it is pickled", "plot it before that")
    require_format(path, CHART_FORMATS)
    report: Any = report_of(result)
    if isinstance(result, Diff):
        save_changes(Path(path), report, layout)
    else:
        save_chart(Path(path), report, *report.chart())


def save_changes(path: Path, report: DiffReport, layout: Layout = "auto") -> None:
    from netdsl.report.drawing.changes import draw_changes

    save_report(path, report, draw_changes(report.found, layout), report.title(), report.headline())


def save_chart(
    path: Path,
    report: Report,
    x_name: str,
    x_values: Iterable[Any],
    series: Mapping[str, Iterable[Any]],
    groups: Sequence[str] = ("",),
    reasons: Sequence[str] = (),
) -> None:
    """Chart each series to an .svg or .png file: as a line over numbers, or as bars over names. NaN leaves a gap."""
    require_format(path, CHART_FORMATS)
    save_report(path, report, chart(x_name, x_values, series, groups, reasons))


def require_format(path: str | PathLike[str], formats: tuple[str, ...] = (*CHART_FORMATS, ".html")) -> str:
    """The path's suffix, if that can be written. Commands ask before a long solve."""
    suffix = Path(path).suffix.lower()
    if suffix not in formats:
        hint = f"end its name in {', '.join(formats[:-1])} or {formats[-1]}"
        raise NetError.saying(f"cannot tell what kind of picture {path} should be", hint)
    if suffix == ".png":
        matplotlib()
    return suffix


def save_report(path: Path, report: Report, drawing: Drawing, title: str = "", explanation: str | None = None) -> None:
    """A picture that stands alone also says what it rests on."""
    notes, warnings = [f"Set: {report.overrides}"] * bool(report.overrides), list(report.warnings())
    notes += [f"Warning: {text}" for text in warnings[:_MOST_WARNINGS]]
    if len(warnings) > _MOST_WARNINGS:
        notes.append(f"The first {_MOST_WARNINGS} of {len(warnings):,} warnings are shown.")
    drawing.notes += [legible(note, 400) for note in notes]
    save_drawing(path, drawing, title, explanation, report.model.files)


def save_drawing(
    path: Path, drawing: Drawing, title: str, explanation: str | None = None, inputs: Iterable[str] = ()
) -> None:
    scene = framed(drawing, title, explanation)
    if path.suffix.lower() == ".png":
        write_bytes(path, png_bytes(scene), inputs)
    else:
        write_lines(path, svg_lines(scene), inputs)
