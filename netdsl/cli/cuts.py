"""netdsl cuts"""

from __future__ import annotations

import click

import netdsl
from netdsl.cli import shared


@click.command()
@click.argument("file")
@click.option("--triples", is_flag=True, help="Also give the minimal 3-cuts.")
@shared.set_option
@shared.json_option
def cuts(file: str, triples: bool, settings: tuple[str, ...], as_json: bool) -> None:
    """List the bridges and 2-cuts, and what each separates."""
    # Loaded late, so that the other commands do not pay for it.
    from netdsl.report.cuts import json_lines, text_lines

    model = shared.load_model(file, settings)
    found = netdsl.cuts(model, triples=triples, progress=shared.Progress())
    shared.emit((json_lines if as_json else text_lines)(model, found))
