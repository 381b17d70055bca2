"""netdsl outages"""

from __future__ import annotations

import click

from netdsl.cli import shared, workers


@click.command()
@click.argument("file")
@click.option("--method", help="For a grid, factors or local [factors]; otherwise as in `netdsl solve`.")
@click.option("--top", type=click.IntRange(min=0), metavar="N", help="Give the N worst [20; with --json, all].")
@click.option("--disturbed", default=5, metavar="N", help="Keep the N most disturbed arcs of each outage [5].")
@shared.set_option
@workers.jobs_option
@workers.scheduler_option
@shared.json_option
def outages(
    file: str,
    method: str | None,
    top: int | None,
    disturbed: int,
    settings: tuple[str, ...],
    jobs: int,
    scheduler: str | None,
    as_json: bool,
) -> int:
    """Rank the lines or arcs by the harm that losing each one does."""
    # Loaded late, so that the other commands do not pay for it.
    from netdsl.analysis.outages import NoBaseCase
    from netdsl.analysis.outages import outages as study
    from netdsl.report.outages import json_lines, text_lines

    model = shared.load_model(file, settings)
    try:
        with workers.executor_for(jobs, scheduler) as executor:
            found = study(model, method=method, disturbed=disturbed, executor=executor, progress=shared.Progress())
    except NoBaseCase as refusal:
        shared.complain(str(refusal))
        return shared.NO_SOLUTION
    shared.emit((json_lines if as_json else text_lines)(found, top))
    return shared.NO_SOLUTION if found.failed else 0
