"""Which flows and linking rows a program gets. The relaxation's reduced costs say which are likely to matter."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netdsl.ir.numbers import Indices, Mask
from netdsl_native.columns.problem import typical
from netdsl_native.design.lagrangian import Relaxation

# A reduced cost below this share of a typical cost is nearly a gain.
_NEARLY_GAINS = 0.3


class Scope(NamedTuple):
    """Trips of one `group` share a flow. It may take an arc that `is_allowed`, a table of arcs and groups, and has a
    linking row where it `is_linked`. The switches that are `fixed_on` are no choice.
    """

    group: Indices
    is_allowed: Mask
    is_linked: Mask
    fixed_on: Mask

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.is_allowed))

    @property
    def is_strong(self) -> bool:
        return bool(self.is_allowed.shape[1] == len(self.group))


def whole(relaxation: Relaxation, cutoff: float, most_flows: float) -> Scope:
    """Every plan of at most this cost. If the trips' own flows would be too many, those of a layer share one."""
    network, layer = relaxation.network, relaxation.network.trips.layer
    fixed_on, may_be_on = relaxation.decided(cutoff)
    is_usable = may_be_on[network.switch]
    leads_there = network.distances_to_go(np.where(is_usable, network.cost.min(axis=0), np.inf)) < np.inf
    is_allowed = (leads_there[:, network.head] & (network.cost < np.inf)[layer] & is_usable).T
    if np.count_nonzero(is_allowed) > most_flows:
        _, first, group = np.unique(layer, return_index=True, return_inverse=True)
        is_allowed = np.logical_or.reduceat(is_allowed, first, axis=1)
        return Scope(group, is_allowed, is_allowed, fixed_on)
    margin = _NEARLY_GAINS * typical(network.cost) if relaxation.has_converged else np.inf
    return Scope(np.arange(len(layer)), is_allowed, relaxation.reduced_costs(relaxation.potential) < margin, fixed_on)


def part(relaxation: Relaxation, taken: list[Indices], fixed_on: Mask, may_be_on: Mask, most_flows: float) -> Scope:
    """A trip keeps to the arcs that it has `taken` in good plans, and those from which it gains or nearly does."""
    network, reduced = relaxation.network, relaxation.reduced_costs(relaxation.potential)
    for pairs in taken:
        reduced.flat[pairs] = -np.inf
    reduced[~may_be_on[network.switch]] = np.inf
    is_allowed = reduced < _NEARLY_GAINS * typical(network.cost)
    if np.count_nonzero(is_allowed) > most_flows / 2:
        is_allowed = reduced < 0
    return Scope(np.arange(is_allowed.shape[1]), is_allowed, is_allowed, fixed_on)
