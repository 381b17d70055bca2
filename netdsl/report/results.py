"""The report that a notebook shows for each type of result."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from netdsl.analysis.cuts import Cuts
from netdsl.analysis.diff import Diff
from netdsl.analysis.outages import Outages
from netdsl.analysis.paths import Paths
from netdsl.analysis.sensitivity import Sensitivity
from netdsl.analysis.sweeps import Outcomes
from netdsl.analysis.tradeoff import Tradeoff
from netdsl.report.checks import CheckReport
from netdsl.report.cuts import CutsReport
from netdsl.report.diff import DiffReport
from netdsl.report.document import Details, Report
from netdsl.report.families import report_on
from netdsl.report.outages import OutageRows
from netdsl.report.paths import PathReport
from netdsl.report.sweeps import SweepReport
from netdsl.report.tradeoff import TradeoffReport
from netdsl.report.validation import ValidationReport
from netdsl.solving.check import Check
from netdsl.validation.trials import Validation


class _Excerpt(Report):
    """Some tables of a solution's report, since the solution shows the rest itself."""

    def __init__(self, whole: Report, details: Details) -> None:
        super().__init__(whole.model)
        self._details = details

    def details(self) -> Details:
        return self._details


def _check(check: Check) -> Report:
    file = Path(next(iter(check.solutions[0].model.files), "")).name
    return CheckReport("" if file.endswith(">") else file, check)


def _paths(paths: Paths) -> Report:
    report = PathReport(report_on(paths._origin), paths)
    return _Excerpt(report, iter([report.digest() if paths else "No path carries flow."]))


def _sensitivity(figures: Sensitivity) -> Report:
    report = report_on(solution := figures._origin, figures)
    return _Excerpt(report, report.digests(solution.flow))


def _sweep(outcomes: Outcomes) -> Report:
    shown = dict.fromkeys(text for outcome in outcomes for text in outcome.shown or ())
    return SweepReport(outcomes._origin, outcomes, list(shown))


_REPORTS: dict[type, Callable[[Any], Report]] = {
    Check: _check,
    Cuts: lambda found: CutsReport(found._origin, found),
    Diff: DiffReport,
    Outages: lambda found: OutageRows(found, None),
    Outcomes: _sweep,
    Paths: _paths,
    Sensitivity: _sensitivity,
    Tradeoff: lambda curve: TradeoffReport(curve._origin, curve),
    Validation: ValidationReport,
}


def report_of(result: object) -> Report:
    return next(report(result) for kind, report in _REPORTS.items() if isinstance(result, kind))
