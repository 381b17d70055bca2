"""Maximum flow by push and relabel (Goldberg and Tarjan), first in first out, with global relabelling."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netdsl.reductions import Network
from netdsl_native.basis import Start
from netdsl_native.kernels import Array, Runner, kernel
from netdsl_native.paths.residual import Residual
from netdsl_native.simplex.linear import linear_simplex
from netdsl_native.whole.integers import Integers, Outcome


class Preflow(NamedTuple):
    """`label` is at most a node's distance to the target, or the number of nodes if it cannot reach it."""

    graph: Residual
    excess: Array
    label: Array
    next_way: Array
    queue: Array


def push_relabel(network: Network, start: Start | None, run: Runner, back: int) -> Outcome:
    """The network is a circulation whose only cost is -1 on the arc `back`, from the sink to the source.

    The potential of the outcome is 1 on the source's side of a minimum cut.
    """
    arcs, count, integers = network.arcs, len(network.supply), Integers.for_network(network)
    source, sink = int(arcs.head[back]), int(arcs.tail[back])
    # Wider than every finite cut, and narrow enough that no excess overflows.
    integers = integers._replace(endless=integers.endless // 16)
    if integers.endless * int(np.count_nonzero(arcs.head == source) + np.count_nonzero(arcs.tail == source)) > 2**61:
        integers = integers._replace(dtype=object)
    ahead, behind = integers.of(arcs.upper), -integers.of(arcs.lower)
    ahead[back] = 0
    graph = Residual.of(count, arcs.tail, arcs.head, ahead, behind, run)
    label, next_way, queue = (np.zeros(count + 1, dtype=np.uint32) for _ in range(3))
    preflow = Preflow(graph, integers.zeros(count), label, next_way, queue)

    run(_flood, preflow, source)
    statistics = {"global relabellings": 0}
    # What cannot reach the sink goes back to the source.
    for target, barred in ((sink, source), (source, sink)):
        while run(_relabel_and_discharge, preflow, target, barred):
            statistics["global relabellings"] += 1
            if not run.goes_on(f"push-relabel: {preflow.excess[sink]:,} units have arrived"):
                nothing = integers.zeros(count)
                return Outcome("stopped", integers.zeros(len(arcs)), nothing, nothing, np.full(count, -1), statistics)
    if preflow.excess[sink] >= integers.endless:
        return linear_simplex(network, None, run)
    flow = ahead - graph.room[graph.forward_way]
    flow[back] = preflow.excess[sink]
    side = graph.reachable(np.array([source]), run).astype(np.int64)
    return Outcome("optimal", flow, integers.zeros(count), side, np.full(count, -1), statistics)


@kernel
def _flood(preflow: Preflow, source: int) -> None:
    graph = preflow.graph
    for way in range(graph.first[source], graph.first[source + 1]):
        if graph.target[way] != source:
            preflow.excess[graph.target[way]] += graph.room[way]
            graph.room[graph.mate[way]] += graph.room[way]
            graph.room[way] = 0


@kernel
def _relabel_and_discharge(preflow: Preflow, target: int, barred: int) -> bool:
    """Makes the labels exact, and pushes until they have drifted again. Returns whether excess can still move."""
    graph, excess, label, queue = preflow.graph, preflow.excess, preflow.label, preflow.queue
    dead = len(excess)
    front, back = 0, _relabel_all(preflow, target, barred)
    relabels = 0
    while front != back and 2 * relabels < dead:
        node = queue[front]
        front = front + 1 if front < dead else 0
        way, end = preflow.next_way[node] + 0, graph.first[node + 1] + 0
        while excess[node] > 0 and label[node] < dead:
            if way == end:
                label[node] = _lowest_neighbour(preflow, node) + 1
                way, relabels = graph.first[node] + 0, relabels + 1
            elif graph.room[way] > 0 and label[graph.target[way]] < label[node]:
                neighbour, amount = graph.target[way], min(excess[node], graph.room[way])
                if excess[neighbour] == 0 and neighbour != target:
                    queue[back] = neighbour
                    back = back + 1 if back < dead else 0
                graph.room[way] -= amount
                graph.room[graph.mate[way]] += amount
                excess[node] -= amount
                excess[neighbour] += amount
            else:
                way += 1
        preflow.next_way[node] = way
    return front != back


@kernel
def _lowest_neighbour(preflow: Preflow, node: int) -> int:
    graph, lowest = preflow.graph, len(preflow.excess) - 1
    for way in range(graph.first[node], graph.first[node + 1]):
        if graph.room[way] > 0 and graph.target[way] != node:
            lowest = min(lowest, preflow.label[graph.target[way]] + 0)
    return lowest


@kernel
def _relabel_all(preflow: Preflow, target: int, barred: int) -> int:
    """A breadth-first search back from the target. Leaves the nodes with excess in the queue, and counts them."""
    graph, label, queue, dead = preflow.graph, preflow.label, preflow.queue, len(preflow.excess)
    for node in range(dead):
        label[node], preflow.next_way[node] = dead, graph.first[node]
    label[target], label[barred], queue[0] = 0, dead + 1, target
    done, reached = 0, 1
    while done < reached:
        node = queue[done]
        done += 1
        for way in range(graph.first[node], graph.first[node + 1]):
            neighbour = graph.target[way]
            if label[neighbour] == dead and graph.room[graph.mate[way]] > 0:
                label[neighbour], queue[reached] = label[node] + 1, neighbour
                reached += 1
    active = 0
    for place in range(1, reached):
        if preflow.excess[queue[place]] > 0:
            queue[active] = queue[place]
            active += 1
    return active
