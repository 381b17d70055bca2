"""The reports on a validation, and on a comparison of solvers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from netdsl.ir.numbers import counted, finite, show
from netdsl.report.document import MOST_ROWS, Details, Digest, Facts, Listing, Report, network_size
from netdsl.support.messages import Bad, Doubtful, Good, Verbatim
from netdsl.validation.comparison import Timing, ratios
from netdsl.validation.trials import Validation


class ValidationReport(Report):
    """`files` are those of the counterexample, and `repeat` is the command that runs the solver on it again."""

    def __init__(self, result: Validation) -> None:
        self.result, self.files = result, list[str]()
        self.repeat: str | None = None

    def facts(self) -> Facts:
        result, (nodes, arcs) = self.result, self.result.largest
        if result.counterexample is None or result.original is None:
            largest = f"{counted(nodes, 'nodes')} and {counted(arcs, 'arcs')}"
            facts: Facts = [(Good("passed"), f"{counted(result.runs, 'models')}, of up to {largest}")]
        else:
            origin = next(iter(result.original.files), f"model {result.runs:,}")
            before, after = map(network_size, (result.original, result.counterexample))
            facts = [
                (Bad("FAILED"), f"on {origin}, of {before}" + f"; shrunk to {after}" * (before != after)),
                ("reason", result.reason),
                ("saved", ", ".join(self.files) or None),
                ("repeat", self.repeat and Verbatim(self.repeat)),
            ]
        facts += [("skipped", f"{counted(count, 'models')}: {reason}") for reason, count in result.skipped.items()]
        return facts + [("note", Doubtful(note)) for note in result.notes]

    def details(self) -> Details:
        result, model = self.result, self.result.counterexample
        lines = list(map(Verbatim, filter(None, result.text.split("\n"))))
        if model is None or (len(lines) > MOST_ROWS and not self.shows_all):
            return
        yield from ("", *lines)
        flows = {"solver's flow": result.flow, "optimal flow": result.optimal_flow}
        if any(flow is not None for flow in flows.values()):
            # The fault may lie in the last digit, so none is dropped.
            yield Digest({"arc": model.link_name}, flows, np.arange(len(model.arcs)), scales=dict.fromkeys(flows, 0))

    def fields(self) -> dict[str, Any]:
        result = self.result
        return {
            "passed": result.passed,
            "runs": result.runs,
            "reason": result.reason,
            "kind": result.kind,
            "counterexample": next(iter(self.files), None),
            "files": self.files,
            "repeat": self.repeat,
            "skipped": dict(result.skipped),
            "largest": dict(zip(("nodes", "arcs"), result.largest)),
            "notes": result.notes,
        }


class ComparisonReport(Report):
    def __init__(self, solvers: Sequence[str], table: Mapping[str, Sequence[Timing]]) -> None:
        self.solvers, self.ratios = solvers, ratios(list(table.values()))
        self.results = [
            {
                "file": file,
                "solver": solver,
                **timing._asdict(),
                "seconds": finite(timing.seconds),
                "ratio": finite(own),
            }
            for (file, row), ratio in zip(table.items(), self.ratios)
            for solver, timing, own in zip(solvers, row, ratio)
        ]
        self.passed = not any(timing.is_faulty for row in table.values() for timing in row)
        is_solved = np.isfinite(self.ratios)
        # A mean over different files for each solver would favour the one that gives up on the hard ones.
        self.common = self.ratios[is_solved.all(axis=1)]
        self.totals = [
            {
                "solver": solver,
                "solved": int(is_solved[:, at].sum()),
                "fastest": int((self.ratios[:, at] == 1).sum()),
                "mean_ratio": float(np.exp(np.log(self.common[:, at]).mean())) if len(self.common) else None,
            }
            for at, solver in enumerate(solvers)
        ]

    def details(self) -> Details:
        rows = [["file", "solver", "status", "objective", "seconds", "ratio"]]
        for own in self.results:
            objective = "" if own["objective"] is None else show(own["objective"])
            figures = objective, _figure(own["seconds"], 4), _figure(own["ratio"], 2)
            rows.append([own["file"], own["solver"], own["status"], *figures])
        yield _listing(rows, 3)
        rows = [["solver", "solved", "fastest", "mean ratio"]]
        for own in self.totals:
            rows.append([*map(str, (own["solver"], own["solved"], own["fastest"])), _figure(own["mean_ratio"], 2)])
        yield from ("", _listing(rows, 1), "")
        yield f"The mean is geometric, over the {counted(len(self.common), 'files')} that every solver solved."
        yield from (f"{own['solver']} on {own['file']}: {own['reason']}" for own in self.results if own["reason"])

    def fields(self) -> dict[str, Any]:
        return {"passed": self.passed, "results": self.results, "solvers": self.totals}


def _listing(rows: list[list[str]], texts: int) -> Listing:
    return Listing({heading: cells for heading, *cells in zip(*rows)}, rows[0][texts:])


def _figure(value: Any, places: int) -> str:
    return "" if value is None else f"{value:,.{places}f}"
