"""A layout in which distances on the page match those in the graph: stress majorization."""

from __future__ import annotations

import numpy as np

from netdsl.ir.numbers import Floats, Indices

_PIVOTS = 40


def relaxed(tail: Indices, head: Indices, given: Floats) -> Floats:
    """Places for all nodes. Those whose `given` place is not NaN stay there."""
    count, random, is_given = len(given), np.random.default_rng(0), ~np.isnan(given[:, 0])
    if count < 2:
        return np.zeros((count, 2))
    distance = _hops(count, tail, head)
    if is_given.any():
        known, hops = given[is_given], distance[:, is_given]
        distance *= np.linalg.norm(known[:, None] - known, axis=2).sum() / hops[is_given].sum()
        nearness = np.maximum(hops, 0.1) ** -4
        places = nearness @ known / nearness.sum(axis=1, keepdims=True)
    else:
        places = _projected(distance)
    places = places + random.normal(size=(count, 2)) * 0.1 * distance[distance > 0].min()
    places[is_given] = given[is_given]
    np.fill_diagonal(distance, np.inf)
    pull, weight, free = 1 / distance, distance**-2, places.astype(np.float32)
    total = weight.sum(axis=1, keepdims=True)
    for _ in range(300 if count <= 200 else 60):
        push = np.square(free[:, :1] - free[:, 0])
        push += np.square(free[:, 1:] - free[:, 1]) + 1e-12
        np.divide(pull, np.sqrt(push, out=push), out=push)
        moved = ((weight - push) @ free + push.sum(axis=1, keepdims=True) * free) / total
        # A full step lets two nodes swap places for ever.
        free[~is_given] += 0.9 * (moved - free)[~is_given]
    return free.astype(np.float64)


def _hops(count: int, tail: Indices, head: Indices) -> Floats:
    from scipy.sparse import csgraph, csr_matrix

    graph = csr_matrix((np.ones(len(tail)), (tail, head)), (count, count))
    hops = csgraph.shortest_path(graph, "D", directed=False, unweighted=True).astype(np.float32)
    # Separate parts lie side by side.
    return np.where(hops < np.inf, hops, 0.7 * hops[hops < np.inf].max() + 1.5)


def _projected(distance: Floats) -> Floats:
    """Pivot scaling (Brandes and Pich), which gives a start without folds."""
    squares = distance[:, :: max(1, len(distance) // _PIVOTS)].astype(np.float64) ** 2
    squares -= squares.mean(axis=0)
    vectors, values, _ = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)
    places = vectors[:, :2] * np.sqrt(values[:2])
    return places * distance.max() / np.ptp(places)
