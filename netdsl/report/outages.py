"""The report on outages, worst first."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

from netdsl.analysis.outages import Outage, Outages
from netdsl.ir.numbers import Number, finite, largest
from netdsl.report.document import Details, Entry, Facts, Report, arc_table, distinct_name, network_size
from netdsl.report.families import report_on
from netdsl.report.figures import clean, total_text
from netdsl.support.messages import Bad, Doubtful

_OUTAGES_IN_TEXT, _NAMES_IN_TEXT = 20, 5
_POWER_KEYS, _OBJECTIVE_KEYS = ("overloads", "old_overloads", "cut_off"), ("objective", "extra_time")


class OutagesReport(Report):
    """Harm is measured in MW if the base case has powers, and otherwise by the objective."""

    def __init__(self, found: Outages, top: int | None) -> None:
        super().__init__(found.base.model)
        self.found, self.top, self.power, self.base = found, top, found.base.power, report_on(found.base)

    def facts(self) -> Facts:
        found = self.found
        failed = Bad(f"{len(found.failed):,} could not be studied") if found.failed else None
        summary = self._risks() if self.power else self._losses()
        return [
            ("worst", self._title(found.ranked[0]) if found.ranked else None),
            *summary,
            ("failed", failed),
            *(("note", Doubtful(note)) for note in found.notes),
            ("model", self.base.size() if self.power else network_size(self.model)),
            ("method", found.method),
        ]

    def _risks(self) -> Facts:
        ranked, overloaded = self.found.ranked, self.found.overloaded
        splits = [outage.cut_off for outage in ranked if outage.cut_off]
        counts = {
            "with new overloads": sum(outage.new_overloads > 0 for outage in ranked),
            "with buses gone dark": sum(cut_off.is_dark for cut_off in splits),
            "with an island that keeps a source": sum(not cut_off.is_dark for cut_off in splits),
            "without a solution": sum(outage.status == "stopped" for outage in ranked),
        }
        names = _some([distinct_name(self.model, line) for line in overloaded[:_NAMES_IN_TEXT]], len(overloaded))
        return [
            ("outages", _tally(len(ranked), counts)),
            ("overloaded", f"with nothing lost: {names or 'none'}"),
            ("order", "by MW at risk: the flow of a lost bridge, plus what is added above ratings"),
        ]

    def _losses(self) -> Facts:
        ranked = self.found.ranked
        counts = {
            "infeasible": sum(outage.status == "infeasible" for outage in ranked),
            "with a loss": sum((outage.loss or 0) > 0 for outage in ranked),
        }
        return [
            ("outages", _tally(len(ranked), counts)),
            ("objective", f"{total_text(self.found.base, self.found.base.objective or 0)} with nothing lost"),
            ("order", "infeasible first, then by the loss in the objective"),
        ]

    def details(self) -> Details:
        ranked = self.found.ranked
        shown = ranked[: _OUTAGES_IN_TEXT if self.top is None and not self.shows_all else self.top]
        for rank, outage in enumerate(shown, 1):
            yield Entry(f"{rank}. {self._title(outage)}", list(self._effects(outage)))
        if len(shown) < len(ranked):
            yield from (
                "",
                f"These are the {len(shown):,} worst of {len(ranked):,}; --top or --all gives more.",
            )

    def _name(self, outage: Outage) -> str:
        name = distinct_name(self.model, outage.arc)
        return (
            name.replace(" -> ", " <-> ") if self.model.arcs.is_reverse[outage.arc + 1 : outage.arc + 2].any() else name
        )

    def _title(self, outage: Outage) -> str:
        carrying = f"{self._name(outage)}, carrying {self._amount(outage.flow)}{' MW' if self.power else ''}"
        if outage.loss is None:
            return f"{carrying}: {outage.status}"
        if self.power:
            return f"{carrying}: {self._amount(outage.loss)} MW at risk"
        return f"{carrying}: loss {self._amount(outage.loss)}" + " (not proved)" * (outage.status == "feasible")

    def _effects(self, outage: Outage) -> Iterator[tuple[str, str]]:
        model = self.model
        if outage.explanation:
            yield from _headed("because", outage.explanation.split("\n"))
        if outage.extra_time:
            yield "total time", self._signed(outage.extra_time)
        if cut_off := outage.cut_off:
            buses = _some([model.captions[bus] for bus in cut_off.buses[:_NAMES_IN_TEXT]], cut_off.size)
            made = "" if cut_off.is_dark else f" and {self._amount(cut_off.generation)} MW of generation"
            yield (
                "goes dark" if cut_off.is_dark else "island",
                f"{buses}, with {self._amount(cut_off.load)} MW of load{made}",
            )
        for heading, is_new in (("new overloads", True), ("worse overloads", False)):
            lines = [overload for overload in outage.overloads if overload.is_new == is_new]
            if names := [f"{distinct_name(model, each.arc)} at {each.loading:.1%}" for each in lines[:_NAMES_IN_TEXT]]:
                yield heading, _some(names, len(lines))
        changes = [
            f"{distinct_name(model, arc)} by {self._signed(by)} to {self._amount(to)}"
            for arc, to, by in outage.disturbed
        ]
        yield from _headed("disturbed", changes)

    @cached_property
    def _scale(self) -> float:
        """Losses and changes are differences of flows or of objectives, which iterations know only roughly."""
        flow, objective = self.found.base.flow, self.found.base.objective
        return max(0 if flow is None else largest(flow), abs(objective or 0)) * (
            1e3 if self.power or self.base.is_rough else 1
        )

    def _amount(self, value: Number) -> str:
        return str(value) if isinstance(value, int) else f"{clean(value, self._scale, self.model):.6g}"

    def _signed(self, value: Number) -> str:
        return "+" * (clean(value, self._scale, self.model) > 0) + self._amount(value)

    def fields(self) -> dict[str, Any]:
        found = self.found
        return {
            "method": found.method,
            "loadflow": self.base.fields()["loadflow"] if self.power else None,
            "objective": finite(found.base.objective),
            "notes": found.notes,
            "count": len(found.ranked),
            "failed": len(found.failed),
            "overloaded": found.overloaded.tolist() if self.power else None,
        } | super().fields()

    def lists(self) -> dict[str, Any]:
        flows = {"flow": self.found.base.flow, "loading": self.power.loading if self.power else None}
        return {"outages": map(self._object, self.found.ranked[: self.top]), "arcs": arc_table(self.model, flows)}

    def _object(self, outage: Outage) -> dict[str, Any]:
        arcs, names, arc, cut_off = self.model.arcs, self.model.nodes.names, outage.arc, outage.cut_off
        return {
            "arc": arc,
            "name": arcs.label[arc],
            "tail": names[arcs.tail[arc]],
            "head": names[arcs.head[arc]],
            **outage._asdict(),
            "disturbed": [disturbance._asdict() for disturbance in outage.disturbed],
            "overloads": [overload._asdict() for overload in outage.overloads],
            "cut_off": cut_off and cut_off._asdict() | {"buses": [names[bus] for bus in cut_off.buses]},
            **dict.fromkeys(_OBJECTIVE_KEYS if self.power else _POWER_KEYS),
        }


class OutageRows(OutagesReport):
    """For a renderer that sets the entries side by side: each figure is a fact of its own, and so a column."""

    def _title(self, outage: Outage) -> str:
        return self._name(outage)

    def _effects(self, outage: Outage) -> Iterator[tuple[str, str]]:
        yield "flow", self._amount(outage.flow)
        yield "MW at risk" if self.power else "loss", "" if outage.loss is None else self._amount(outage.loss)
        if outage.loss is None or not self.power:
            yield "status", outage.status
        yield from super()._effects(outage)


def _tally(total: int, counts: dict[str, int]) -> str:
    return "; ".join([f"{total:,}", *(f"{count:,} {effect}" for effect, count in counts.items() if count)])


def _headed(heading: str, lines: Sequence[str]) -> Iterator[tuple[str, str]]:
    return (("" if at else heading, line) for at, line in enumerate(lines))


def _some(names: Sequence[str], count: int) -> str:
    return ", ".join(names) + (f" and {count - len(names):,} more" if count > len(names) else "")
