"""The report on a sweep."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from netdsl.analysis.sweeps import LABEL, Outcome
from netdsl.ir import Model
from netdsl.ir.numbers import Floats, largest, show
from netdsl.report.document import Details, Listing, Report, Table, objects, status_text
from netdsl.report.figures import ROUNDING, visible_gap, without_noise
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

    def tables(self, nested: bool = False) -> dict[str, Table]:
        """The JSON has the outcomes among its fields."""
        return {} if nested else {"scenarios": self.table()}

    def details(self) -> Details:
        columns = {key: cells.tolist() for key, cells in self.table().texts.items()}
        columns["status"] = list(map(status_text, columns["status"]))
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
        yield Listing({key: list(map(_cell, cells)) for key, cells in kept.items()}, numeric)

    def fields(self) -> dict[str, Any]:
        outcomes = [outcome._asdict() | {"warnings": outcome.warnings} for outcome in self.outcomes]
        return {"outcomes": outcomes} | super().fields()

    def chart(self) -> tuple[str, list[Any], dict[str, Floats], list[str]]:
        """The expressions that were asked for, or else the objective, against the last param: a line for each value of
        the others. Scenarios that do not fill such a grid get a bar each."""
        outcomes, shown, (*others, last) = self.outcomes, self.shown, self.params or [LABEL]
        steps = list(dict.fromkeys(outcome.scenario.get(last) for outcome in outcomes))
        groups: dict[str, list[Outcome]] = {}
        for outcome in outcomes:
            groups.setdefault(_described(outcome, others), []).append(outcome)
        if None in steps or any([each.scenario.get(last) for each in group] != steps for group in groups.values()):
            names = [LABEL] if all(LABEL in outcome.scenario for outcome in outcomes) else [*others, last]
            last, groups, steps = LABEL, {"": list(outcomes)}, [_described(outcome, names) for outcome in outcomes]
        values = [
            (outcome.shown or {}) if shown else {"objective": outcome.objective}
            for group in groups.values()
            for outcome in group
        ]
        series = {text: np.array([own.get(text) for own in values], dtype=float) for text in shown or ["objective"]}
        if all(np.isnan(column).all() for column in series.values()):
            raise NetError.saying("no scenario has a value to draw", None if shown else "choose a quantity with --show")
        return last, steps, series, list(groups)


def _cell(value: Any) -> str:
    return "" if value is None else value if isinstance(value, str) else show(value)


def _described(outcome: Outcome, names: Sequence[str]) -> str:
    given = ((name, _cell(outcome.scenario[name])) for name in names if name in outcome.scenario)
    return ", ".join(value if name == LABEL else f"{name}={value}" for name, value in given)
