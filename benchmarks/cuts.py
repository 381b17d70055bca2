"""Cuts of a million arcs, against the time that SciPy takes just to find the connected components."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

import netdsl
from benchmarks.measuring import timed
from benchmarks.page import print_table

ARCS = 1_000_000


def _grid(rows: int, columns: int) -> np.ndarray:
    node = np.arange(rows * columns).reshape(rows, columns)
    return np.hstack([[node[:, :-1].ravel(), node[:, 1:].ravel()], [node[:-1].ravel(), node[1:].ravel()]])


def _networks(seed: int) -> Iterator[tuple[str, np.ndarray]]:
    random, count = np.random.default_rng(seed), np.arange(ARCS)
    yield "random, degree 3", random.integers(2 * ARCS // 3, size=(2, ARCS))
    yield "random, degree 8", random.integers(ARCS // 4, size=(2, ARCS))
    yield "grid", _grid(708, 708)
    yield "path", _grid(1, ARCS + 1)
    yield "ring", np.array([count, np.roll(count, -1)])
    yield "ring, shuffled", random.permutation(ARCS)[[count, np.roll(count, -1)]][:, random.permutation(ARCS)]
    yield "ladder", _grid(2, ARCS // 3 + 1)
    yield "star", np.array([0 * count, count + 1])


def cuts(seed: int) -> None:
    def rows() -> Iterator[list[Any]]:
        for name, (tail, head) in _networks(seed):
            model = netdsl.from_arrays(tail, head)
            matrix = csr_array((np.ones(len(tail)), (tail, head)), shape=(len(model.nodes),) * 2)
            theirs, (islands, _) = timed(partial(connected_components, matrix, directed=False), 3)
            ours, found = timed(partial(netdsl.cuts, model), 3)
            assert found.islands == islands
            with_triples, _ = timed(partial(netdsl.cuts, model, triples=True), 1)
            yield [name, len(found.bridges), len(found.classes), theirs, ours, with_triples]

    headings = ["network", "bridges", "classes", "`connected_components`", "netdsl", "with 3-cuts"]
    print_table("Cuts of a million arcs", headings, rows())
