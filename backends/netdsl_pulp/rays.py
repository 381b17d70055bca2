"""The program that finds the evidence for an unbounded model."""

from __future__ import annotations

import numpy as np

from netdsl.backend import Options
from netdsl.ir import Arcs, Model, Nodes
from netdsl.ir.arcs import FAR
from netdsl.ir.numbers import Floats, is_finite, sum_by
from netdsl_pulp.formulation import Formulation


def best_ray(model: Model, options: Options, share: float | None = None) -> Floats | None:
    """The best circulation of at most one unit on the links without a limit, at their final slopes."""
    links, count = model.links, len(model.links)
    back, ahead = (links.far_slope(np.full(count, side)) for side in (-1.0, 1.0))
    back, ahead = (
        np.where(is_finite(bound), np.inf, np.where(np.abs(slope) < 1e-3 / FAR, 0, slope))
        for bound, slope in ((links.lower, back), (links.upper, ahead))
    )
    gain = -np.minimum(np.concatenate([back, ahead]), 0).sum()
    if not gain:
        return None
    way_link, sign = np.tile(np.arange(count), 2), np.repeat([-1.0, 1.0], count)
    cost = np.clip(np.concatenate([back, ahead]), -min(gain, FAR), 2 * min(gain, FAR)) / min(gain, FAR)
    tail, head = np.concatenate([links.head, links.tail]), np.concatenate([links.tail, links.head])
    ways = Arcs.between(tail, head, upper=1.0 * (cost < 2), cost=cost)
    capacity = np.append(np.where(is_finite(model.nodes.capacity), 0, np.inf), np.inf)
    formulation = Formulation(Model(Nodes.named(("",) * len(capacity), np.zeros(len(capacity)), capacity), ways))
    # With falling slopes, a link's two ways together could seem to gain.
    for link in np.flatnonzero(cost[:count] + cost[count:] < -1e-12).tolist():
        is_forward = formulation.program.column(0, 1, integer=True)
        formulation.program.row([*formulation.terms[link], (is_forward, 1)], "<=", 1)
        formulation.program.row([*formulation.terms[count + link], (is_forward, -1)], "<=", 0)
    if share is not None:
        for way in range(2 * count - 1):
            formulation.program.row([*formulation.terms[way], (formulation.terms[-1][0][0], -share)], "<=", 0)
    flow = formulation.solve(options).flow
    return sum_by(way_link, sign * flow, count) if flow is not None and flow @ cost < 0 else None
