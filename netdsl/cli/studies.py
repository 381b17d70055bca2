"""netdsl cuts, outages and tradeoff. Each loads its code late, so that the other commands do not pay for it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import netdsl
from netdsl.cli import shared
from netdsl.ir import ProjectModel


@click.command()
@click.argument("file")
@click.option("--triples", is_flag=True, help="Also give the minimal 3-cuts.")
@shared.loading_options
@shared.json_option
def cuts(file: str, triples: bool) -> None:
    """List the bridges and 2-cuts, and what each separates."""
    from netdsl.report.cuts import CutsReport

    model = shared.load_model(file)
    shared.print_report(CutsReport(model, netdsl.cuts(model, triples=triples, progress=shared.Progress())))


@click.command()
@click.argument("file")
@click.option("--method", help="For a grid, factors or local [factors]; otherwise as in `netdsl solve`.")
@click.option(
    "--top", type=click.IntRange(min=0), metavar="N", help="Give the N worst [20; with --all or --json, all]."
)
@click.option("--disturbed", default=5, metavar="N", help="Keep the N most disturbed arcs of each outage [5].")
@shared.loading_options
@shared.worker_options
@shared.json_option
def outages(file: str, top: int | None, **options: Any) -> int:
    """Rank the lines or arcs by the harm that losing each one does."""
    from netdsl.analysis.outages import NoBaseCase
    from netdsl.cli.workers import workers
    from netdsl.report.outages import OutagesReport

    model = shared.load_model(file)
    try:
        with workers() as executor:
            found = netdsl.outages(model, executor=executor, progress=shared.Progress(), **options)
    except NoBaseCase as refusal:
        shared.complain(str(refusal))
        return shared.NO_SOLUTION
    shared.print_report(OutagesReport(found, top))
    return shared.NO_SOLUTION if found.failed else 0


@click.command()
@click.argument("file")
@click.option("--points", default=33, help="How many points of a smooth curve [33].")
@click.option("--plot", "picture", type=shared.FILE, help="Draw it, as .svg or .png.")
@shared.backend_option
@shared.loading_options
@shared.json_option
def tradeoff(file: str, picture: Path | None, **options: Any) -> None:
    """Give a project's time-cost curve: the least cost for each length."""
    from netdsl.report.tradeoff import TradeoffReport

    model = shared.load_model(file)
    if picture:
        from netdsl.report import plotting

        plotting.require_format(picture, plotting.CHART_FORMATS)
    curve = netdsl.tradeoff(model, progress=shared.Progress(), **options)
    if isinstance(model, ProjectModel) and model.project.deadline < curve.duration[0]:
        shared.complain("note: the model's deadline lies before the shortest project")
    report = TradeoffReport(model, curve)
    if picture:
        plotting.save_chart(picture, report, *report.chart())
    shared.print_report(report)
