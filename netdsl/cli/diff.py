"""netdsl diff"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from netdsl.cli import shared
from netdsl.cli.output import Output, output_option
from netdsl.ir import Model
from netdsl.support.files import refuse_to_overwrite
from netdsl_grammar import NetError


@click.command()
@click.argument("before")
@click.argument("after", required=False)
@shared.solving_options
@click.option("--threshold", type=float, help="Leave out changes of flow up to this size [the solutions' precision].")
@click.option("--plot", "picture", type=shared.FILE, help="Draw the changes, as .svg or .png.")
@output_option
@shared.json_option
def diff(
    before: str, after: str | None, threshold: float | None, picture: Path | None, output: Output | None, **options: Any
) -> int:
    """List what has changed between two plans, largest first.

    BEFORE and AFTER are each a model or a saved solution: the JSON of `netdsl solve`, its workbook, or its CSV files.
    Given only one model, this compares it as it stands with what --set makes of it. Given two files, --set applies to
    each that is a model.

    Arcs are matched by their labels and ends. The exit code is 1 if either side has no solution.
    """
    from netdsl.analysis.diff import compared
    from netdsl.report import plans
    from netdsl.report.diff import LISTS, DiffReport

    params, limits, progress = shared.pairs("--set"), shared.pairs("--limit"), shared.Progress()
    if after is None and not params:
        raise click.UsageError("give a second file, or change the model with --set")
    plans.check_threshold(threshold)
    if picture:
        from netdsl.report import plotting

        plotting.require_format(picture, plotting.CHART_FORMATS)
    progress.begin("reading")
    sides = [
        plans.opened(Path(before), None if after is None else params, limits),
        plans.opened(Path(before if after is None else after), params, limits),
    ]
    models, inputs = [side for side in sides if isinstance(side, Model)], [*sides[0].files, *sides[1].files]
    if params and not models:
        raise NetError.saying("--set changes a model, and a saved solution has none", "give the model's file too")
    for warning in dict.fromkeys(warning for model in models for warning in model.warnings):
        shared.complain(warning)
    if picture:
        refuse_to_overwrite(picture, inputs)
    if output:
        output.refuse_to_overwrite(inputs, [f"{name}.csv" for name in LISTS])
    solved = []
    for side, name in zip(sides, ("before", "after")):
        progress.begin(f"solving the model {name}", options["time_limit"])
        solved.append(plans.plan_of(side, progress=progress, **options))
    progress.begin("comparing")
    with shared.printing_afterwards(report := DiffReport(compared(solved[0], solved[1], threshold))):
        if output:
            output.write(report)
        if picture:
            plotting.save_changes(picture, report)
    return 0 if all(plan.exists for plan in solved) else shared.NO_SOLUTION
