"""netdsl sweep"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

import netdsl
from netdsl.cli import shared
from netdsl.formats.loading import declared_params
from netdsl.ir import Model
from netdsl.report import as_csv
from netdsl.support.files import refuse_to_overwrite, write_lines
from netdsl_grammar import NetError


@click.command()
@click.argument("file")
@click.option("--over", multiple=True, metavar="NAME=VALUES", help="Such as p=1..20, p=0..1:0.1 or p=a,b,c.")
@click.option("--scenarios", "table", type=shared.FILE, help="A table with a column for each param.")
@click.option("--show", multiple=True, metavar="EXPRESSION", help="Add a column, such as 'flow(road)'.")
@click.option(
    "-o", "--output", type=shared.FILE, help="Write CSV, or an .xlsx workbook. An interrupted sweep then resumes."
)
@click.option("--plot", "picture", type=shared.FILE, help="Draw the results, as .svg or .png.")
@shared.solving_options
@shared.worker_options
@shared.json_option
def sweep(
    file: str,
    over: tuple[str, ...],
    table: Path | None,
    show: tuple[str, ...],
    output: Path | None,
    picture: Path | None,
    **options: Any,
) -> int:
    """Solve a model for many values of its params."""
    from netdsl.analysis.sweeps.scenarios import read_scenarios, values_of
    from netdsl.cli.workers import workers
    from netdsl.report.as_workbook import is_workbook, write_workbook
    from netdsl.report.sweeps import SweepReport

    model = shared.load_model(file)
    inputs = [*model.files, *([str(table)] if table else [])]
    for path in filter(None, (output, picture)):
        refuse_to_overwrite(path, inputs)
    if picture:
        from netdsl.report import plotting

        plotting.require_format(picture, plotting.CHART_FORMATS)
    if output and output.suffix.lower() not in ("", ".csv", ".txt") and not is_workbook(output):
        hint = "end its name in .csv or .xlsx"
        raise NetError.saying(f"-o writes CSV or a workbook, and {output} is named like something else", hint)
    params, limits, varied = shared.pairs("--set"), shared.pairs("--limit"), shared.pairs("--over", over)
    if len(varied) < len(over) or varied.keys() & params.keys():
        raise NetError.saying("a param is given more than once", "give all its values in one --over")
    is_text = declared_params(file, params, limits)
    scenarios = read_scenarios(table, is_text) if table else None
    journal = output and output.with_name(output.name + ".journal")
    with _resuming(journal), workers() as executor:
        outcomes = netdsl.sweep(
            file,
            {name: values_of(name, text, is_text.get(name, False)) for name, text in varied.items()},
            scenarios=scenarios,
            params=params,
            show=show,
            limits=limits,
            executor=executor,
            journal=journal,
            progress=shared.Progress(),
            **options,
        )
    has_failed = any(outcome.status == "failed" for outcome in outcomes)
    model = _with_further_warnings(model, (warning for outcome in outcomes for warning in outcome.warnings))
    with shared.printing_afterwards(report := SweepReport(model, outcomes, show)):
        if output and is_workbook(output):
            write_workbook(output, report)
        elif output:
            write_lines(output, as_csv.csv_lines(report.table()))
        if picture:
            plotting.save_chart(picture, report, *report.chart())
    if journal and not has_failed:
        journal.unlink()
    return shared.NO_SOLUTION if has_failed else 0


def _with_further_warnings(model: Model, warnings: Iterable[str]) -> Model:
    """Gives those that only some scenarios provoke, each once. Their first line tells them apart."""
    further = {warning.partition("\n")[0]: warning for warning in warnings}
    for warning in model.warnings:
        further.pop(warning.partition("\n")[0], None)
    for warning in further.values():
        shared.complain(warning)
    return replace(model, warnings=(*model.warnings, *further.values()))


@contextmanager
def _resuming(journal: Path | None) -> Iterator[None]:
    if journal and journal.exists():
        shared.complain(f"resuming from {journal}, where its results still hold")
    try:
        yield
    except KeyboardInterrupt:
        if journal:
            shared.complain(f"the results so far are in {journal}, and the same command resumes")
        raise
