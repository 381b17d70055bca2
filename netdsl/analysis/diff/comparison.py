"""Compares two plans, table by table."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from netdsl.analysis.diff.pairing import ABSENT, Keys, Pairs, paired
from netdsl.analysis.diff.plan import ROUNDING, Plan
from netdsl.analysis.diff.results import Aligned, Change, Diff
from netdsl.formats.saved import NAMES, TOTALS
from netdsl.ir.numbers import Indices, Mask, Numbers, as_exact, as_floats, counted, finite, largest, sum_by

# The lists of changes beside those of switches, flows and bottlenecks, each with its table and its column.
_LISTS = {
    "vehicles": ("arcs", "vehicles"),
    "supplies": ("nodes", "supply"),
    "trips": ("trips", "amount"),
    "trip_times": ("trips", "time"),
    "generators": ("generators", "power"),
    "prices": ("nodes", "price"),
    "voltages": ("nodes", "voltage"),
    "starts": ("tasks", "start"),
    "durations": ("tasks", "duration"),
    "slacks": ("tasks", "slack"),
    "variables": ("variables", "value"),
}
_FIELD_OF = {"bus": "name", "origin": "tail", "destination": "head"}


def compared(before: Plan, after: Plan, threshold: float | None = None) -> Diff:
    comparison = _Comparison((before, after), threshold)
    lists: dict[str, Aligned | None] = dict(comparison.switches())
    lists |= {"arcs": comparison.flows, "bottlenecks": comparison.bottlenecks(), **dict(comparison.others())}
    comparison.mark_ties()
    changes, totals = {name: _listed(aligned) for name, aligned in lists.items()}, dict(comparison.totals())
    notes = list(comparison.about_sides())
    if comparison.both_exist:
        notes += [*comparison.about_precision(lists), *comparison.about_doubts(changes, totals["objective"])]
    return Diff(totals, changes, tuple(notes), (before, after), comparison.flows)


class _Comparison:
    def __init__(self, plans: tuple[Plan, Plan], threshold: float | None) -> None:
        self.plans, self.threshold, (before, after) = plans, threshold, plans
        self.both_exist, self.error = before.exists and after.exists, before.error(after) + after.error(before)

    def totals(self) -> Iterator[tuple[str, Change]]:
        """An optimum is only known to within its gap."""
        gap = sum(abs(plan.fields.get("gap") or 0) for plan in self.plans if plan.status == "optimal")
        for key in TOTALS:
            before, after = (finite(plan.fields.get(key)) if plan.exists else None for plan in self.plans)
            if before is not None and after is not None:
                share = 0 if isinstance(before + after, int) else gap + ROUNDING if key == "objective" else self.error
                is_noise = abs(after - before) <= share * max(abs(before), abs(after))
                yield key, Change(before=before, after=after, change=0 if is_noise else finite(after - before))
            elif key == "objective":
                yield key, Change(before=before, after=after)

    @cached_property
    def arcs(self) -> Pairs:
        """By label and ends. Parallel arcs go by their costs and limits where those are known, and then by order."""
        before, after = self.plans
        ends = [plan.names("arcs") for plan in self.plans]
        label, tail, head = ends[0]
        # The last key agrees only where both arcs run either way.
        back = [label, head, tail, 1 * before.is_two_way(after)], [*ends[1], 2 - after.is_two_way(before)]
        traits = before.traits(), after.traits()

        def attempts() -> Iterator[Keys]:
            for chosen in ((0, 1), (0,), (1,), ()) if all(traits) else ((),):
                old, new = ([own[at] for at in chosen] if own else [] for own in traits)
                yield from (([*one, *old], [*other, *new]) for one, other in (ends, back))

        return paired((before.size("arcs"), after.size("arcs")), attempts())

    @cached_property
    def flows(self) -> Aligned | None:
        return self._column("arcs", "flow", self.threshold)

    @cached_property
    def _tied_arcs(self) -> list[Mask | None]:
        return [plan.tied_arcs() for plan in self.plans]

    def mark_ties(self) -> None:
        if (flows := self.flows) and (is_moved := np.abs(as_floats(flows.change)) > 0).any():
            for is_tied, rows in zip(self._tied_arcs, self.arcs.sides):
                if is_tied is not None:
                    flows.remark[is_moved & np.append(is_tied, False)[rows] & ~flows.remark.astype(bool)] = "tie"

    def switches(self) -> Iterator[tuple[str, Aligned]]:
        """Only what the solver opens or closes in either model. Saved solutions call all that carries flow used."""
        for table in ("nodes", "arcs"):
            if any(plan.numbers(table, "used") is not None for plan in self.plans) and (
                own := self._column(table, "used")
            ):
                sides = zip(self.plans, self._pairs(table).sides)
                known = [np.isin(rows, at) for plan, rows in sides if (at := plan.switches(table)) is not None]
                yield f"open_{table}", own.only(np.any(known, axis=0)) if known else own

    def _pairs(self, table: str) -> Pairs:
        if table == "arcs":
            return self.arcs
        before, after = self.plans
        return paired((before.size(table), after.size(table)), [(before.names(table), after.names(table))])

    def others(self) -> Iterator[tuple[str, Aligned]]:
        if self.both_exist and (loads := self._commodities()):
            yield "commodities", loads
        for name, (table, key) in _LISTS.items():
            if any(plan.numbers(table, key) is not None for plan in self.plans) and (own := self._column(table, key)):
                yield name, own

    def _column(self, table: str, key: str, threshold: float | None = None) -> Aligned | None:
        """Without a plan on one side, only what was added or removed is known."""
        columns = [plan.column(table, key) if plan.exists else np.full(plan.size(table), np.nan) for plan in self.plans]
        if columns[0] is None or columns[1] is None or any(table not in plan.tables for plan in self.plans):
            return None
        keys, pairs = [plan.names(table) for plan in self.plans], self._pairs(table)
        before, after = _taken(columns[0], pairs.before), _taken(columns[1], pairs.after)
        if (table, key) == ("arcs", "flow"):
            before = np.where(self._is_reversed, self._loss - before, before)
        names = {_FIELD_OF.get(name, name): _either(pairs, *own) for name, *own in zip(NAMES[table], *keys)}
        remark = _remarks(pairs, "added", "removed")
        if all(plan.exists and plan.numbers(table, key) is not None for plan in self.plans):
            # A bus that is cut off keeps its row, and loses its voltage.
            is_kept, had, has = ~remark.astype(bool), before == before, after == after
            remark[is_kept & had & ~has], remark[is_kept & has & ~had] = "gone", "new"
        return self._aligned(names, before, after, remark, threshold)

    @property
    def _is_reversed(self) -> Mask:
        return (self.arcs.by_attempt != ABSENT) & (self.arcs.by_attempt % 2 == 1)

    @property
    def _loss(self) -> Numbers | int:
        """What enters a line at one end, less its loss, leaves at the other."""
        loss = self.plans[0].numbers("arcs", "loss") if self.plans[0].is_grid else None
        return 0 if loss is None else _taken(loss, self.arcs.before)

    def _aligned(
        self,
        names: dict[str, Numbers],
        before: Numbers,
        after: Numbers,
        remark: Numbers,
        threshold: float | None = None,
    ) -> Aligned:
        if object in (before.dtype, after.dtype):
            before, after = as_exact(before), as_exact(after)
        is_marked = remark.astype(bool)
        old, new = (np.where(is_marked & (own != own) & self.both_exist, 0, own) for own in (before, after))
        change, noise = new - old, np.full(len(old), threshold or 0.0)
        if threshold is None:
            # Whole numbers are exact.
            is_rounded = (as_floats(old) % 1 > 0) | (as_floats(new) % 1 > 0)
            noise[is_rounded] = self.error * max(largest(old), largest(new))
        return Aligned(names, before, after, np.where(np.abs(as_floats(change)) <= noise, 0, change), remark)

    def _commodities(self) -> Aligned | None:
        """The flow of each named commodity on each arc, whatever its origin."""
        loads = [_named_loads(plan) for plan in self.plans]
        if loads[0] is None or loads[1] is None or not (arcs := self.flows):
            return None
        commodity, arc, flow = (np.concatenate(columns) for columns in zip(loads[0], loads[1]))
        is_after, count = np.arange(len(arc)) >= len(loads[0][0]), len(arcs.change)
        pair = np.append(self.arcs.of_rows(0)[arc[~is_after]], self.arcs.of_rows(1)[arc[is_after]])
        kinds, kind = np.unique(commodity, return_inverse=True)
        keys, row = np.unique(kind * count + pair, return_inverse=True)
        before, after = (sum_by(row, flow * own, len(keys)) for own in (~is_after, is_after))
        names = {key: column[keys % count] for key, column in arcs.names.items()} | {"commodity": kinds[keys // count]}
        return self._aligned(names, before, after, np.full(len(keys), None), self.threshold) if len(keys) else None

    def bottlenecks(self) -> Aligned | None:
        """Both sides are priced in the same way, or the methods would differ where the plans do not."""
        one, other = self.plans
        if not self.both_exist:
            return None
        if one.solution and other.solution:
            tables = one.tables["bottlenecks"], other.tables["bottlenecks"]
        else:
            tables = one.implied_bottlenecks(other), other.implied_bottlenecks(one)
        keys = []
        for side, table in enumerate(tables):
            is_arc, arc = table["kind"] == "arc", np.full(len(table["kind"]), ABSENT)
            arc[is_arc] = self.arcs.of_rows(side)[table["position"][is_arc].astype(np.intp)]
            keys.append([np.where(is_arc, "", table["name"]), arc])
        pairs = paired((len(keys[0][0]), len(keys[1][0])), [(keys[0], keys[1])])
        name, arc = (_either(pairs, *own) for own in zip(*keys))
        arcs = self.flows
        names = {
            key: np.append(column, np.array([None]))[arc.astype(np.intp)]
            for key, column in (arcs.names if arcs else {}).items()
        }
        names["name"] = np.where(arc == ABSENT, name, names.get("name", name))
        before, after = (_taken(table["shadow_price"], rows) for table, rows in zip(tables, pairs.sides))
        found = self._aligned(names, before, after, _remarks(pairs, "new", "gone"))
        # A price that is only noise makes no bottleneck.
        found.remark[(found.change == 0) & ((before > 0) | (after > 0))] = None
        return found._replace(change=np.where(np.isnan(before) & np.isnan(after), np.nan, found.change))

    def about_sides(self) -> Iterator[str]:
        for plan in self.plans:
            if plan.status == "feasible":
                yield f"{plan.name} is not proved to be optimal, so a better plan may exist"
            if plan.exists and not any(map(plan.size, plan.tables)):
                yield f"{plan.name} has no tables, so only the totals are compared"
            if not plan.status:
                yield f"{plan.name} does not record a status or an objective"
        if all(plan.size("arcs") for plan in self.plans) and (self.arcs.by_attempt == ABSENT).all():
            yield "the two have no arc in common"

    def about_precision(self, lists: dict[str, Aligned | None]) -> Iterator[str]:
        """What is left out, beyond mere rounding."""
        parts = []
        for name, own in lists.items():
            sizes = np.abs(as_floats(own.after - own.before)[own.change == 0]) if own else np.zeros(0)
            if own and (count := np.count_nonzero(sizes > ROUNDING * largest(own.after))):
                parts.append(f"{name.replace('_', ' ')} {count:,} (up to {largest(sizes):.2g})")
        if parts:
            limit = "the precision of the solutions" if self.threshold is None else "the threshold or the precision"
            yield f"changes below {limit} are left out: {', '.join(parts)}"

    def about_doubts(self, changes: dict[str, list[Change]], objective: Change) -> Iterator[str]:
        if not all(plan.solution for plan in self.plans):
            if changes["arcs"] and self.arcs.is_guessed.any():
                yield "parallel arcs without labels of their own are paired in their order"
            if changes["bottlenecks"]:
                yield "bottlenecks are judged by the saved prices, which may overstate a shadow price"
        if not any(plan.solution for plan in self.plans) and (changes.get("open_nodes") or changes.get("open_arcs")):
            yield "saved solutions do not say what the solver opens or closes, so all that carries flow counts as open"
        has_moved = any(change.change for name, own in changes.items() if name != "bottlenecks" for change in own)
        if ties := sum(change.remark == "tie" for change in changes["arcs"]):
            marked = f"the {counted(ties, 'arcs')} marked tie"
            yield f"equally good plans have other flows on {marked}, so some of that change may be the solver's choice"
        elif has_moved and any(own is None for own in self._tied_arcs):
            if objective.change == 0:
                yield "the objective is the same, so these may be equally good plans, between which the solver chose"
            else:
                yield "ties were not examined: if other plans are just as good, some changes are the solver's choice"


def _named_loads(plan: Plan) -> tuple[Numbers, Indices, Numbers] | None:
    """Each commodity, arc and flow. None if they do not fit the arcs, as after sorting those in a spreadsheet."""
    loads, arcs = plan.tables.get("loads", {}), plan.tables.get("arcs", {})
    if not {"arc", "flow"} <= loads.keys() or not np.isin(loads["arc"], np.arange(plan.size("arcs"))).all():
        return None
    arc, is_named = loads["arc"].astype(np.intp), loads["commodity"].astype(bool)
    if not len(arc) or any((loads[end] != arcs[end][arc]).any() for end in ("tail", "head")):
        return None
    return loads["commodity"][is_named], arc[is_named], as_floats(loads["flow"][is_named])


def _taken(column: Numbers, rows: Indices) -> Numbers:
    return np.append(column, np.nan)[rows]


def _either(pairs: Pairs, before: Numbers, after: Numbers) -> Numbers:
    return np.concatenate([after, before[pairs.before[len(after) :]]], dtype=object)


def _remarks(pairs: Pairs, if_new: str, if_gone: str) -> Numbers:
    return np.array([None, if_new, if_gone])[(pairs.before == ABSENT) + 2 * (pairs.after == ABSENT)]


def _listed(aligned: Aligned | None) -> list[Change]:
    """The largest first."""
    if aligned is None:
        return []
    size = np.nan_to_num(np.abs(as_floats(aligned.change)))
    rows = np.flatnonzero((size > 0) | aligned.remark.astype(bool))
    rows = rows[np.argsort(-size[rows], kind="stable")]
    columns: dict[str, Any] = {
        key: own[rows].tolist() for key, own in (aligned.names | {"remark": aligned.remark}).items()
    }
    columns |= {key: map(finite, getattr(aligned, key)[rows].tolist()) for key in ("before", "after", "change")}
    return [Change(**dict(zip(columns, row))) for row in zip(*columns.values())]
