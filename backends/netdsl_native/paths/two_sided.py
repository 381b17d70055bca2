"""Successive shortest paths, searched from the surpluses and from the deficits, the largest first.

Each search leaves a ball of free arcs round its root. With balls on both sides, a path is found where two of them
touch, and in a network whose nodes are all a few arcs apart that happens while they are small.
"""

from __future__ import annotations

import math

import numpy as np

from netdsl.ir import Status
from netdsl.ir.numbers import largest
from netdsl.reductions import Network
from netdsl_native.basis import Start
from netdsl_native.integer.engine import Outcome, StandardForm
from netdsl_native.kernels import Array, Runner, kernel
from netdsl_native.paths.open_arcs import OpenArcs, depth_to_reach
from netdsl_native.paths.two_sided_search import HIGHEST_POTENTIAL, SEARCHES, WORK, Searches, search_from_each
from netdsl_native.simplex.linear import linear_simplex

# A trial ends when the work still to come, or that done so far, is this many sweeps of the network.
_MOST_SWEEPS_TO_COME, _MOST_SWEEPS = 100, 2000
_WORK_BETWEEN_REPORTS = 20_000_000


def two_sided_paths(network: Network, start: Start | None, run: Runner) -> Outcome:
    """The simplex takes over what these paths cannot solve."""
    basis = start if start and start.is_basis else None
    outcome = by_paths(network, start, run, is_trial=False)
    return outcome or linear_simplex(network, basis, run)._replace(method="simplex")


def by_paths(network: Network, start: Start | None, run: Runner, is_trial: bool) -> Outcome | None:
    form = StandardForm(network)
    integers, (tail, head, cost, capacity, surplus) = form.integers, form.reduced
    if integers.dtype is object:
        return None
    flow, potential = integers.zeros(len(cost)), integers.zeros(len(surplus))
    if start is not None and start.potential is not None and largest(start.potential) <= HIGHEST_POTENTIAL:
        flow, potential = form.apply(start.flow), integers.costs(start.potential)
    # An arc that gains starts full, so each needs a limit. No flow comes near this one, but on an unbounded cycle.
    ample = integers.infinity // 4
    unlimited = np.flatnonzero(capacity > ample)
    capacity[unlimited] = ample
    filled = run(_fill_gainful, tail, head, cost, capacity, ample, potential, flow, surplus)
    if filled * ample > 2**61 or (filled and is_trial and start is None):
        return None
    status: Status | None = "optimal"
    statistics = {"searches": 0}
    if surplus.any():
        graph = OpenArcs.of(len(surplus), tail, head, cost, capacity, flow, run)
        if is_trial and start is None and not _is_compact(graph, surplus, run):
            return None
        searches = Searches.on(graph, potential, surplus)
        status, statistics["searches"] = _balance(searches, run, is_trial), int(searches.counts[SEARCHES])
    if status is None or (status == "optimal" and (4 * flow[unlimited] > ample).any()):
        return None
    return Outcome(status, form.invert(flow), surplus, potential, statistics, method="two-sided")


def _is_compact(graph: OpenArcs, surplus: Array, run: Runner) -> bool:
    """Whether the nodes within reach about double with each step. On a map they do not, and paths are slow."""
    count = len(surplus) // 16 + 1
    seen, queue = np.zeros(len(surplus), np.bool_), np.zeros(len(surplus), np.uint32)
    roots = np.flatnonzero(surplus)
    queue[0] = roots[len(roots) // 2]
    return run(depth_to_reach, graph, count, seen, queue) <= math.log2(count)


def _balance(searches: Searches, run: Runner, is_trial: bool) -> Status | None:
    """Searches until no surplus can reach a deficit. None leaves the network to another engine."""
    surplus, counts, sweep = searches.surplus, searches.counts, searches.work_of_a_sweep
    roots = np.flatnonzero(surplus)
    at_first = float(np.abs(surplus[roots]).sum(dtype=float))
    while (surplus[roots] > 0).any() and (surplus[roots] < 0).any():
        if not run.goes_on(f"two-sided paths: {counts[SEARCHES]:,} searches, {len(roots):,} nodes to balance"):
            return "stopped"
        size = np.abs(surplus[roots])
        left, sweeps = float(size.sum(dtype=float)), counts[WORK] / sweep
        is_slow = sweeps > 8 and sweeps * left > _MOST_SWEEPS_TO_COME * (at_first - left)
        if is_trial and (is_slow or sweeps > _MOST_SWEEPS):
            return None
        least = int(size.max()) - int(size.max()) // 4
        batch = np.flatnonzero(size >= least)
        batch = roots[batch[np.argsort(-size[batch], kind="stable")]]
        # A trial that is going badly should be seen to do so early.
        more_work = min(_WORK_BETWEEN_REPORTS, max(9 * sweep, int(counts[WORK])))
        if not run(search_from_each, searches, batch, least, int(counts[WORK]) + more_work):
            return None
        counts[WORK] += len(roots)
        roots = roots[(surplus[roots] != 0) & ~searches.is_stuck[roots]]
    return "optimal"


@kernel
def _fill_gainful(
    tail: Array, head: Array, cost: Array, capacity: Array, ample: int, potential: Array, flow: Array, surplus: Array
) -> int:
    """Makes the flow suit the potentials, and takes it from the supplies. Returns how many arcs carry a large one."""
    filled = 0
    for arc in range(len(tail)):
        reduced = cost[arc] + potential[head[arc]] - potential[tail[arc]]
        amount = 0 if reduced > 0 else capacity[arc] if reduced < 0 else max(0, min(flow[arc], capacity[arc]))
        if amount != flow[arc]:
            flow[arc] = amount
        if amount:
            surplus[tail[arc]] -= amount
            surplus[head[arc]] += amount
            filled += 4 * amount > ample
    return filled
