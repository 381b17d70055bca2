"""The mixed-integer program on some of the arcs, with only the linking rows that are likely to bind."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
from scipy.sparse import coo_array

from netdsl.ir.numbers import Mask
from netdsl_native.columns.problem import typical
from netdsl_native.design.network import Network
from netdsl_native.design.routing import Plan
from netdsl_native.design.scopes import Scope

_SETTINGS = {"mip_abs_gap": 0.0, "mip_feasibility_tolerance": 1e-9}
# From a plan that is probably the best, HiGHS's own heuristics and restarts take most of its time and find nothing.
_ONLY_TO_PROVE = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 1,
}
# HiGHS's tolerances are absolute, so a plan is made to cost about this much.
_TOTAL_COST = 2**20
_BY_COLUMN = _MINIMIZE = 1
_FEASIBLE_POINT = 2


class Program:
    """The columns are the switches and then the flows. The rows are the balances, the capacities and the links."""

    def __init__(self, network: Network, scope: Scope, start: Plan) -> None:
        self._highs, self._start = highspy.Highs(), start.design | scope.fixed_on
        self._cost_unit = 2.0 ** round(math.log2(start.cost / _TOTAL_COST))
        self._highs.setOptionValue("output_flag", False)
        self._pass(network, scope)

    def _pass(self, network: Network, scope: Scope) -> None:
        trips, nodes, switches = network.trips, network.node_count, len(network.charge)
        unit, groups = typical(trips.amount), scope.is_allowed.shape[1]
        amount, layer = np.bincount(scope.group, trips.amount / unit), np.zeros(groups, dtype=np.intp)
        layer[scope.group] = trips.layer
        arc, group = np.nonzero(scope.is_allowed)
        flow, switch, capacity = switches + np.arange(len(arc)), network.switch[arc], network.capacity / unit
        most = np.minimum(amount[group], capacity[arc])
        ends = scope.group * nodes + trips.origin, scope.group * nodes + trips.destination
        supply = np.bincount(np.concatenate(ends), np.append(trips.amount, -trips.amount) / unit, groups * nodes)

        possible, is_free = np.bincount(arc, most, len(capacity)), ~scope.fixed_on[switch]
        is_linked = scope.is_linked[arc, group] & is_free
        is_limited = possible > capacity
        is_limited[arc[is_free & ~is_linked]] = True
        capacity = np.minimum(capacity, possible)
        linked = np.flatnonzero(is_linked & ((most < capacity[arc]) | ~is_limited[arc]))
        limited, loading = np.flatnonzero(is_limited), np.flatnonzero(is_limited[arc])
        capacity_row = len(supply) + np.cumsum(is_limited) - 1
        link_row = len(supply) + len(limited) + np.arange(len(linked))
        entries = (
            (group * nodes + network.tail[arc], flow, np.ones(len(arc))),
            (group * nodes + network.head[arc], flow, -np.ones(len(arc))),
            (capacity_row[arc[loading]], flow[loading], np.ones(len(loading))),
            (capacity_row[limited], network.switch[limited], -capacity[limited]),
            (link_row, flow[linked], np.ones(len(linked))),
            (link_row, switch[linked], -most[linked]),
        )
        row, column, value = map(np.concatenate, zip(*entries))
        height, width = len(supply) + len(limited) + len(linked), switches + len(arc)
        matrix, none = coo_array((value, (row, column)), (height, width)).tocsc(), np.zeros(height - len(supply))
        self._highs.passModel(
            width,
            height,
            matrix.nnz,
            _BY_COLUMN,
            _MINIMIZE,
            0,
            np.append(network.charge, unit * network.cost[layer[group], arc]) / self._cost_unit,
            np.append(scope.fixed_on, 0 * most),
            np.append(network.switches_of(arc) | scope.fixed_on, most),
            np.append(supply, none - np.inf),
            np.append(supply, none),
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
            (np.arange(width) < switches).astype(np.int32),
        )

    def configure(self, gap: float, most_nodes: int | None, looks_for_plans: bool, threads: int | None) -> None:
        limits = {"mip_rel_gap": gap / 2, "mip_max_nodes": most_nodes or highspy.kHighsIInf, "threads": threads or 0}
        for setting in (_SETTINGS | limits | ({} if looks_for_plans else _ONLY_TO_PROVE)).items():
            self._highs.setOptionValue(*setting)

    def solve(self, seconds: float, report: Callable[[float, float], None]) -> None:
        """HiGHS works in the background, which leaves Python free for Ctrl-C and to report its cost and its bound."""
        highs, start, latest = self._highs, self._start, [math.inf, -math.inf]

        def note(event: Any) -> None:
            latest[:] = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound

        highs.setOptionValue("time_limit", seconds)
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), 1.0 * start)
        highs.cbMipInterrupt.subscribe(note)
        highs.HandleUserInterrupt = True
        highs.startSolve()
        try:
            while not highs.wait(0.1)[0]:
                report(latest[0] * self._cost_unit, latest[1] * self._cost_unit)
        finally:
            highs.cancelSolve()
            highs.wait()

    @property
    def bound(self) -> float:
        is_sound = self._highs.getModelStatus().name in ("kOptimal", "kTimeLimit", "kInterrupt") and self.nodes >= 0
        return float(self._highs.getInfo().mip_dual_bound) * self._cost_unit if is_sound else -math.inf

    @property
    def is_solved(self) -> bool:
        return bool(self._highs.getModelStatus().name == "kOptimal")

    @property
    def nodes(self) -> int:
        return int(self._highs.getInfo().mip_node_count)

    @property
    def cost(self) -> float:
        info = self._highs.getInfo()
        is_found = info.primal_solution_status == _FEASIBLE_POINT
        return float(info.objective_function_value) * self._cost_unit if is_found else math.inf

    @property
    def design(self) -> Mask:
        return np.array(self._highs.getSolution().col_value[: len(self._start)]) > 0.5
