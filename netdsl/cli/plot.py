"""netdsl plot"""

from __future__ import annotations

from pathlib import Path

import click

import netdsl
from netdsl.cli import shared
from netdsl.files import refuse_to_overwrite


@click.command()
@click.argument("file")
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="An .svg, .png or .html file.",
)
@click.option("--backend", default="auto", help="One of `netdsl backends` [auto].")
@click.option("--method", help="One of the backend's methods.")
@shared.set_option
@shared.time_limit_option
def plot(
    file: str, output: Path, backend: str, method: str | None, settings: tuple[str, ...], time_limit: float | None
) -> int:
    """Solve a model file, and draw the answer.

    A model without a solution is drawn too, with what stands in the way, and the exit code is then 1.
    """
    from netdsl.report import drawing

    drawing.require_format(output)
    model = shared.load_model(file, settings)
    refuse_to_overwrite(output, model.files)
    solution = netdsl.solve(model, backend, method, time_limit=time_limit, progress=shared.Progress())
    drawing.plot(solution, output)
    if solution.flow is None:
        shared.complain(f"the model has no solution ({solution.status}); see {output}")
    return shared.NO_SOLUTION if solution.flow is None else 0
