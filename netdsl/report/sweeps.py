"""The report on a sweep."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from netdsl.analysis.sweeps import LABEL, Outcome
from netdsl.ir import Model
from netdsl.ir.numbers import Floats, counted, largest, show
from netdsl.report.document import Details, Listing, Report, Table, objects, status_text
from netdsl.report.figures import ROUNDING, figure, visible_gap, without_noise
from netdsl_grammar import NetError


class SweepReport(Report):
    def __init__(self, model: Model, outcomes: Sequence[Outcome], shown: Sequence[str]) -> None:
        super().__init__(model)
        self.outcomes, self.shown = outcomes, shown
        self.params = list(dict.fromkeys(name for outcome in outcomes for name in outcome.scenario))

    def table(self) -> Table:
        """A param that is called like a result is set off by a prefix."""
        outcomes = self.outcomes
        results = {name: [getattr(outcome, name) for outcome in outcomes] for name in ("status", "objective")}
        results |= {text: [(outcome.shown or {}).get(text) for outcome in outcomes] for text in self.shown}
        results["gap"] = [outcome.gap and float(f"{outcome.gap:.2g}") for outcome in outcomes]
        results |= {name: [getattr(outcome, name) for outcome in outcomes] for name in ("seconds", "explanation")}
        given = {
            f"param {name}" if name in results else name: [outcome.scenario.get(name) for outcome in outcomes]
            for name in self.params
        }
        return Table({name: objects(cells) for name, cells in (given | results).items()}, {})

    def headline(self) -> str:
        counts = Counter(outcome.status for outcome in self.outcomes).most_common()
        return f"{counted(len(self.outcomes), 'scenarios')}: {', '.join(f'{count:,} {own}' for own, count in counts)}."

    def tables(self, nested: bool = False) -> dict[str, Table]:
        """The JSON has the outcomes among its fields."""
        return {} if nested else {"scenarios": self.table()}

    def details(self) -> Details:
        columns = {key: cells.tolist() for key, cells in self.table().texts.items()}
        columns["status"] = list(map(status_text, columns["status"]))
        columns["explanation"] = [text and re.sub(r"\n *", "; ", text) for text in columns["explanation"]]
        columns["gap"] = [visible_gap(outcome.status, outcome.gap) for outcome in self.outcomes]
        # A param that is small makes small results.
        given = (value for outcome in self.outcomes for value in outcome.scenario.values())
        finest = min((abs(value) for value in given if value and isinstance(value, int | float)), default=1)
        for key in ("objective", *self.shown):
            values = np.array(columns[key], dtype=float)
            is_zero = without_noise(values, min(ROUNDING * largest(values), finest / 1e6), self.model) == 0
            columns[key] = [0 if is_noise else cell for cell, is_noise in zip(columns[key], is_zero)]
        kept = {key: cells for key, cells in columns.items() if any(cells) or (key != "gap" and 0 in cells)}
        numeric = [key for key, cells in kept.items() if not any(isinstance(cell, str) for cell in cells)]
        is_rough = bool(self.model.links.curves)
        spellings = dict.fromkeys(("objective", *self.shown), lambda value: figure(value, is_rough))
        spellings["seconds"] = "{:.3f}".format
        texts = {
            key: ["" if cell is None else spellings.get(key, _cell)(cell) for cell in cells]
            for key, cells in kept.items()
        }
        yield Listing(texts, numeric)

    def fields(self) -> dict[str, Any]:
        outcomes = [outcome._asdict() | {"warnings": outcome.warnings} for outcome in self.outcomes]
        return {"outcomes": outcomes} | super().fields()

    def chart(self) -> tuple[str, list[Any], dict[str, Floats], list[str], list[str]]:
        """The expressions that were asked for, or else the objective, and the status of each scenario.

        A line joins only scenarios that differ in one number. Those that fill no such grid get a bar each.
        """
        outcomes, shown = list(self.outcomes), self.shown
        for x_name in reversed(self.params):
            if lines := self._lines_along(x_name):
                steps = [outcome.scenario[x_name] for outcome in next(iter(lines.values()))]
                groups, outcomes = list(lines), [outcome for line in lines.values() for outcome in line]
                break
        else:
            labels = {outcome.scenario.get(LABEL) for outcome in outcomes} - {None}
            names = [LABEL] if len(labels) == len(outcomes) else self.params
            x_name, groups, steps = LABEL, [""], [_described(outcome, names) or "as written" for outcome in outcomes]
        values = [(outcome.shown or {}) if shown else {"objective": outcome.objective} for outcome in outcomes]
        series = {text: np.array([own.get(text) for own in values], dtype=float) for text in shown or ["objective"]}
        if all(np.isnan(column).all() for column in series.values()):
            raise NetError.saying("no scenario has a value to draw", None if shown else "choose a quantity with --show")
        statuses = ["" if outcome.status in ("optimal", "feasible") else outcome.status for outcome in outcomes]
        return x_name, steps, series, groups, statuses

    def _lines_along(self, param: str) -> dict[str, list[Outcome]]:
        """The scenarios by their other params, if each such group takes the same numbers for this one."""
        steps = {outcome.scenario.get(param) for outcome in self.outcomes}
        if (
            param == LABEL
            or len(steps) < 2
            or not all(isinstance(step, Real) and math.isfinite(step) for step in steps)
        ):
            return {}
        others, lines = [name for name in self.params if name != param], dict[str, list[Outcome]]()
        for outcome in self.outcomes:
            lines.setdefault(_described(outcome, others), []).append(outcome)
        for line in lines.values():
            line.sort(key=lambda outcome: outcome.scenario[param])
        is_grid = all(len(line) == len({own.scenario[param] for own in line}) == len(steps) for line in lines.values())
        return lines if is_grid else {}


def _cell(value: Any) -> str:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return f"[{', '.join(map(_cell, value))}]"
    return "" if value is None else value if isinstance(value, str) else show(value)


def _described(outcome: Outcome, names: Sequence[str]) -> str:
    given = ((name, _cell(outcome.scenario[name])) for name in names if name in outcome.scenario)
    return ", ".join(value if name == LABEL else f"{name}={value}" for name, value in given)
