"""The default for large linear networks: brief trials of the engines that can be quickest, and then the barrier method.

The barrier method takes nearly linear time on any network. Paths and pivots take much less on some and much more on
others, and their progress soon tells which. Progress is counted, not timed, so the same input gives the same flow.
"""

from __future__ import annotations

import math

import numpy as np

from netdsl.ir import Status
from netdsl.reductions import Network
from netdsl_native.barrier.crossover import barrier
from netdsl_native.basis import Start
from netdsl_native.integer.engine import Outcome
from netdsl_native.kernels import Runner
from netdsl_native.paths.two_sided import by_paths
from netdsl_native.simplex.linear import by_blocks, linear_simplex
from netdsl_native.simplex.pivot import LinearArcs
from netdsl_native.simplex.pricing import Tally
from netdsl_native.simplex.tree import Tree

# Up to this many nodes the cycles of the simplex are short, whatever the network.
_FEW_NODES = 2000
# Beyond that it is tried if at most this share of the nodes have flow to place.
_FEW_BUSY = 1 / 16


def by_trials(network: Network, start: Start | None, run: Runner) -> Outcome:
    if start and start.is_basis:
        return linear_simplex(network, start, run)._replace(method="simplex")
    return by_paths(network, start, run, is_trial=True) or _by_pivots(network, run) or barrier(network, None, run)


def _by_pivots(network: Network, run: Runner) -> Outcome | None:
    count = len(network.supply)
    if count <= _FEW_NODES:
        return linear_simplex(network, None, run)._replace(method="simplex")
    if np.count_nonzero(network.supply > 0) + np.count_nonzero(network.arcs.cost < 0) > _FEW_BUSY * count:
        return None
    outcome = linear_simplex(network, None, run, _while_quick)._replace(method="simplex")
    return None if outcome.status == "stopped" and run.options.seconds_left > 0 else outcome


def _while_quick(tree: Tree, arcs: LinearArcs, tally: Tally, run: Runner) -> Status:
    """Goes on while the rounds of pricing yield many pivots, and while these are a few for each node."""
    count, pivots_per_round = len(tree.parent), math.sqrt(len(arcs.cost)) / 8
    if np.count_nonzero(tree.surplus(len(arcs.cost))) > _FEW_BUSY * count:
        return "stopped"

    def is_slow() -> bool:
        return tally.pivots > 4 * count or tally.pivots < pivots_per_round * (tally.rounds - 100)

    return by_blocks(tree, arcs, tally, run, is_slow)
