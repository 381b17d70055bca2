"""The report on a check."""

from __future__ import annotations

from typing import Any

from netdsl.ir.numbers import show
from netdsl.report.document import Details, Listing, Report, status_text
from netdsl.report.families.flows import certificate_text, verdict_fields
from netdsl.report.figures import total_text, visible_gap
from netdsl.solving.check import Check
from netdsl.support.messages import Bad, Doubtful, Good, Verbatim

_HEADINGS = "backend", "method", "status", "objective", "gap", "seconds", "certificate"


class CheckReport(Report):
    def __init__(self, file: str, check: Check) -> None:
        super().__init__(check.solutions[0].model)
        self.file, self.check = file, check

    def details(self) -> Details:
        check, rows = self.check, []
        yield Verbatim(self.file)
        yield from (Bad(f"  FAILED: {failure}") for failure in check.failures) if check.failures else [Good("  passed")]
        for found in filter(None, (*check.solutions, check.relaxation)):
            objective = "" if found.objective is None else total_text(found, found.objective)
            gap = "" if found.gap is None else show(visible_gap(found.status, found.gap))
            seconds = f"{found.seconds['solve']:.3f}" if found.seconds else ""
            method = found.method + (", relaxation" if found is check.relaxation else "")
            rows.append(
                [found.backend, method, status_text(found.status), objective, gap, seconds, certificate_text(found)]
            )
        yield Listing(dict(zip(_HEADINGS, zip(*rows))), ("objective", "gap", "seconds"), "  ")
        if self.overrides:
            yield f"  set: {self.overrides}"
        yield from (f"  {name} does not accept the model: {refusal}" for name, refusal in check.refusals.items())
        if check.solutions[0].status in ("infeasible", "unbounded"):
            yield from f"  why: {check.solutions[0].explanation}".replace("\n", "\n       ").split("\n")
        yield from (Doubtful(f"  note: {note}") for note in check.notes)
        yield from (f"  ok: {claim.text}" for claim, failure in check.expectations if failure is None)

    def fields(self) -> dict[str, Any]:
        check = self.check
        return {
            "file": self.file,
            "passed": check.passed,
            "solutions": list(map(verdict_fields, check.solutions)),
            "relaxation": check.relaxation and verdict_fields(check.relaxation),
            "refusals": dict(check.refusals),
            "expectations": [
                {"text": claim.text, "where": claim.where, "failure": why} for claim, why in check.expectations
            ],
            "failures": check.failures,
            "notes": check.notes,
        } | super().fields()
