"""netdsl solve, check and plot"""

from __future__ import annotations

import json
import time
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import click

import netdsl
from netdsl.cli import shared
from netdsl.cli.output import Output, output_option
from netdsl.formats import tntp
from netdsl.ir import Model, Solution
from netdsl.ir.finding import ArcKey, find_arcs, spelled_key
from netdsl.report.document import Report
from netdsl.report.families import report_on
from netdsl.report.families.style import Layout
from netdsl.support.files import refuse_to_overwrite, write_lines
from netdsl_grammar import NetError


@click.command()
@click.argument("file")
@shared.solving_options
@click.option("--threads", type=int, help="The most threads that a solver may use.")
@click.option("--seed", default=0, help="For heuristics and simulations [0].")
@click.option("--relax", is_flag=True, help="Let integer quantities be fractions.")
@click.option("--sensitivity", is_flag=True, help="Add capacities' shadow prices and costs' ranges.")
@click.option("--paths", is_flag=True, help="Split the flow into routes and cycles.")
@click.option("--through", metavar="ARC", help="List the paths that use this arc: a label, or 'a -> b'.")
@shared.json_option
@click.option("--summary", is_flag=True, help="Give only the summary, without the tables.")
@output_option
@click.option("--table-columns", is_flag=True, help="In CSV too, give each arc the other columns of its table's row.")
@click.option("--flow-file", type=shared.FILE, help="Write a TNTP flow file.")
def solve(
    file: str,
    relax: bool,
    sensitivity: bool,
    paths: bool,
    through: str | None,
    summary: bool,
    output: Output | None,
    table_columns: bool,
    flow_file: Path | None,
    **options: Any,
) -> int:
    """Solve a model file, and verify the answer."""
    if table_columns and not output:
        raise click.UsageError("--table-columns needs --output")
    began, progress = time.monotonic(), shared.Progress()
    model = shared.load_model(file)
    model = netdsl.relax(model) if relax else model
    read = time.monotonic() - began
    if output:
        output.refuse_to_overwrite(model.files)
    if flow_file:
        refuse_to_overwrite(flow_file, model.files)
        tntp.require_numbered_nodes(model)
    arc = None if through is None else spelled_key(model, through)
    if arc is not None:
        find_arcs(model, arc)
    solution, code = _best_found(model, progress=progress, **options)
    solution, figures = replace(solution, seconds={"read": read, **solution.seconds}), None
    if sensitivity and code != shared.INTERRUPTED:
        try:
            figures = netdsl.sensitivity(solution, progress=progress)
        except NetError as refusal:
            solution = replace(solution, notes=(*solution.notes, refusal.diagnostics[0].message))
    report = _report(solution, figures, paths or arc is not None, arc)
    with shared.printing_afterwards(report, summary):
        if output:
            output.write(report, table_columns)
        if flow_file and solution.flow is not None:
            write_lines(flow_file, tntp.flow_lines(solution), model.files)
    return code


@click.command()
@click.argument("files", nargs=-1, required=True)
@click.option("--solution", metavar="FILE", help="Verify this flow: JSON, CSV or a DIMACS solution.")
@click.option("--backend", "backends", multiple=True, help="Use only these backends.")
@shared.loading_options
@shared.tolerance_option
@shared.time_limit_option
@shared.json_option
def check(files: tuple[str, ...], **options: Any) -> int:
    """Compare every backend that accepts a model, and test its expect lines."""
    from netdsl.report.checks import CheckReport

    code, checks = 0, []
    for file in files:
        try:
            result = netdsl.check(shared.load_model(file), progress=shared.Progress(), **options)
        except NetError as failure:
            shared.complain(str(failure))
            code = shared.BAD_INPUT
            continue
        except KeyboardInterrupt:
            shared.complain("interrupted")
            code = shared.INTERRUPTED
            break
        code = max(code, 0 if result.passed else shared.NO_SOLUTION)
        if shared.given("--json"):
            checks.append(CheckReport(file, result).fields())
        else:
            shared.print_report(CheckReport(file, result))
    if shared.given("--json"):
        shared.emit([json.dumps({"passed": not code, "checks": checks})])
    return code


@click.command()
@click.argument("file")
@click.option("-o", "--output", required=True, type=shared.FILE, help="An .svg, .png or .html file.")
@click.option("--layout", type=click.Choice(get_args(Layout)), default="auto", help="Where a network's nodes go.")
@shared.backend_option
@shared.method_option
@shared.loading_options
@shared.time_limit_option
def plot(file: str, output: Path, layout: Layout, **options: Any) -> int:
    """Solve a model file, and draw the answer.

    A model without a solution is drawn too, with what stands in the way, and the exit code is then 1.
    """
    from netdsl.report import plotting
    from netdsl.report.drawing.placement import plan_for

    plotting.require_format(output)
    model = shared.load_model(file)
    refuse_to_overwrite(output, model.files)
    if layout != "auto":
        # A layout that does not fit is refused before a long solve.
        plan_for(model, layout)
    solution, code = _best_found(model, progress=shared.Progress(), **options)
    plotting.plot(solution, output, layout=layout)
    if solution.flow is None:
        shared.complain(f"the model has no solution ({solution.status}); see {output}")
    elif code == shared.INTERRUPTED:
        shared.complain(f"interrupted; the best plan so far is in {output}")
    return code


def _report(solution: Solution, figures: netdsl.Sensitivity | None, has_paths: bool, arc: ArcKey | None) -> Report:
    if not has_paths:
        return report_on(solution, figures)
    from netdsl.report.paths import PathReport

    try:
        found = netdsl.paths(solution, through=arc)
    except NetError as refusal:
        solution, found = replace(solution, notes=(*solution.notes, refusal.diagnostics[0].message)), []
    return PathReport(report_on(solution, figures), found)


def _best_found(model: Model, progress: shared.Progress, **options: Any) -> tuple[Solution, int]:
    """The solution, or after Ctrl-C the best so far, and the exit code."""
    progress.begin("solving", options["time_limit"])
    try:
        solution = netdsl.solve(model, progress=progress, **options)
    except netdsl.Interrupted as interruption:
        return interruption.solution, shared.INTERRUPTED
    progress.begin("preparing the results")
    return solution, shared.NO_SOLUTION if solution.flow is None else 0
