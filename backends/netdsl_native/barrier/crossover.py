"""The barrier method: a point near the optimum suggests a flow and a basis, and the simplex makes them exact."""

from __future__ import annotations

import numpy as np

from netdsl.ir.numbers import Floats, Indices, Mask
from netdsl.reductions import Network
from netdsl_native.barrier.approach import approach
from netdsl_native.barrier.steps import DECIDED, Point
from netdsl_native.basis import Start
from netdsl_native.integer.engine import Columns, Outcome, StandardForm
from netdsl_native.kernels import Array, Runner, kernel
from netdsl_native.residual.dijkstra import forest_of_paths
from netdsl_native.residual.graph import Residual
from netdsl_native.simplex.linear import linear_simplex, simplex_from

_CANDIDATES_PER_NODE = 3


def barrier(network: Network, start: Start | None, run: Runner) -> Outcome:
    """The simplex alone resumes from a basis, and computes beyond 64 bits."""
    if not (start and start.is_basis):
        run.release()
        form, start = StandardForm(network), None
        if form.integers.dtype is not object and form.reduced.capacity.any():
            flow, forest, steps = _suggested_basis(form.reduced, form.integers.infinity, run)
            outcome = simplex_from(form, flow, forest, run)
            return outcome._replace(statistics={"barrier steps": steps, **outcome.statistics}, method="barrier")
    return linear_simplex(network, start, run)._replace(method="simplex")


def _suggested_basis(columns: Columns, infinity: int, run: Runner) -> tuple[Array, Indices, int]:
    movable: Indices | slice = slice(None) if columns.capacity.all() else np.flatnonzero(columns.capacity)
    tail, head, cost, capacity = (column[movable] for column in columns[:4])
    point, steps = approach(Columns(tail, head, cost, capacity, columns.supply), infinity, run)
    flow, doubt, potential = np.zeros(len(tail), np.int64), point.conductance, point.aim
    run(_round, point, flow, doubt)
    del point  # It is most of the memory.
    run.release()
    forest = _forest(tail, head, flow < capacity, flow > 0, doubt, potential, run)
    run.release()
    if isinstance(movable, slice):
        return flow, forest, steps
    all_flows = np.zeros(len(columns.tail), np.int64)
    all_flows[movable] = flow
    return all_flows, np.append(movable, -1)[forest], steps


@kernel
def _round(point: Point, flow: Array, doubt: Array) -> None:
    """Follows the predictor. An arc that stays off its bounds is the surer to be basic the farther it is from them,
    and any other the smaller its reduced cost is."""
    for arc in range(len(flow)):
        now, move, capacity = point.flow[arc], point.flow_move[arc], point.capacity[arc]
        if move > DECIDED * (capacity - now):
            flow[arc] = int(capacity)
        elif move > -DECIDED * now:
            flow[arc] = int(now + move + 0.5)
        if 0 < flow[arc] < capacity:
            doubt[arc] = 1e-3 * (point.lower_dual[arc] + point.upper_dual[arc])
        else:
            doubt[arc] = abs(point.aim[point.tail[arc]] - point.aim[point.head[arc]] - point.cost[arc])


def _forest(
    tail: Array, head: Array, may_rise: Mask, may_fall: Mask, doubt: Floats, potential: Floats, run: Runner
) -> Indices:
    """Shortest paths along arcs that can take more, so that the tree is strongly feasible and nearly optimal."""
    count = len(potential)
    last = int(min(_CANDIDATES_PER_NODE * count, len(doubt) - 1))
    arcs = np.flatnonzero(doubt <= np.partition(doubt, last)[last])
    graph = Residual.of(count, tail[arcs], head[arcs], may_rise[arcs], may_fall[arcs], run)
    # The highest node is the root. What it cannot reach is entered from the top down as well.
    height = np.nan_to_num(potential, posinf=0, neginf=0)
    head_start = height.max() - height + 4 * (np.ptp(height) + 1)
    head_start[height.argmax()] = 0
    return np.append(arcs, -1)[forest_of_paths(graph, np.abs(graph.per_residual_arc(doubt[arcs])), head_start, run)]
