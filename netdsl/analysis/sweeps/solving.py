"""One run of scenarios, each started from the solution of the one before."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from netdsl.formats.loading import checked_limits, load, loads
from netdsl.formats.recipe import Recipe
from netdsl.ir import Model, Solution
from netdsl.ir.numbers import Number, finite
from netdsl.solving.discovery import choose
from netdsl.solving.questions import check_question
from netdsl.solving.solve import solve
from netdsl_grammar import NetError

# A key of a scenario that names it, and is no param.
LABEL = "scenario"


class _Figures(NamedTuple):
    scenario: dict[str, Any]
    status: str
    objective: Number | None = None
    gap: float | None = None
    verified: bool = False
    seconds: float | None = None
    shown: dict[str, Number | None] | None = None
    explanation: str | None = None


class Outcome(_Figures):
    """What `sweep` finds for one scenario, as a named tuple.

    Attributes
    ----------
    scenario : dict
        The values of the params that vary.
    status, objective, gap, verified, seconds, explanation
        As in a `Solution`, but `seconds` is one total. The status is "failed" if the scenario could not be solved.
    shown : dict
        The value of each expression that was asked for.
    warnings : tuple of str
        Doubts about the input in this scenario.

    Examples
    --------
    >>> import netdsl
    >>> model = netdsl.loads("param toll = 1  node a supply 2  node b demand 2  arc a -> b cost toll")
    >>> (outcome,) = netdsl.sweep(model, {"toll": [3]}, show=["flow(a -> b)"])
    >>> outcome.scenario, outcome.objective, outcome.shown
    ({'toll': 3}, 6, {'flow(a -> b)': 2})
    """

    # No field of the tuple, since programs unpack that.
    warnings: tuple[str, ...] = ()

    def with_warnings(self, warnings: Iterable[str]) -> Outcome:
        self.warnings = tuple(warnings)
        return self

    @staticmethod
    def failed(scenario: dict[str, Any], failure: BaseException) -> Outcome:
        if not isinstance(failure, NetError):
            return Outcome(scenario, "failed", explanation=f"{type(failure).__name__}: {failure}")
        cause = failure.diagnostics[0]
        place = f"{Path(cause.file).name}:{cause.line}: " if cause.file and cause.line else ""
        return Outcome(scenario, "failed", explanation=place + cause.message)


@dataclass(frozen=True)
class Sweep:
    """What all scenarios share. It is sent to the workers, which read the files of a path themselves."""

    model: str | Recipe
    params: dict[str, Any]
    show: tuple[str, ...]
    limits: dict[str, Any]
    options: dict[str, Any]

    def _load(self, scenario: dict[str, Any]) -> Model:
        params = self.params | {name: value for name, value in scenario.items() if name != LABEL}
        if isinstance(self.model, str):
            return load(self.model, params, limits=self.limits)
        limits = {**self.model.limits, **checked_limits(self.limits)}
        return replace(self.model, limits=limits).given(params, {}).build()

    def _checked(self, scenario: dict[str, Any]) -> Model:
        model = self._load(scenario)
        for text in self.show:
            check_question(model, text, "the expression to show")
        return model

    def checked(self, scenarios: list[dict[str, Any]]) -> Model:
        """The model without a scenario. A mistake that every scenario would meet is raised, once."""
        model = self._load({})
        choose(model, self.options.get("backend", "auto"), self.options.get("method"))
        settings = {name: value for name, value in self.options.items() if name not in ("backend", "method")}
        solve(loads("node a"), **settings)
        probes = [{}, *({name: value} for name, value in {k: v for s in scenarios for k, v in s.items()}.items())]
        failures: list[NetError] = []
        for probe in probes:
            try:
                self._checked(probe)
            except NetError as failure:
                if "has no param" in failure.diagnostics[0].message:
                    raise
                failures.append(failure)
        if len(failures) == len(probes):
            raise failures[0]
        return model

    def solve(
        self, scenarios: list[dict[str, Any]], progress: Callable[[str], None] | None = None
    ) -> Iterator[Outcome]:
        start: Solution | None = None
        for scenario in scenarios:
            try:
                model = self._checked(scenario)
                found = solve(model, start=start, progress=progress, **self.options)
                shown = {text: _shown(found, text) for text in self.show}
            except Exception as failure:  # One scenario must not take the others down.
                yield Outcome.failed(scenario, failure)
                continue
            start, seconds = found if found.flow is not None else start, round(sum(found.seconds.values()), 6)
            figures = finite(found.objective), finite(found.gap), found.verified, seconds
            yield Outcome(scenario, found.status, *figures, shown, found.explanation).with_warnings(model.warnings)

    def solve_all(self, scenarios: list[dict[str, Any]]) -> list[Outcome]:
        return list(self.solve(scenarios))


def _shown(solution: Solution, text: str) -> Number | None:
    try:
        return finite(solution.value(text))
    except NetError:
        return None
