"""Chooses between the two convex engines."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from netdsl.backend import Answer, Options
from netdsl.reductions import Network
from netdsl_native.basis import Start
from netdsl_native.convex.delta import SMALL, delta_attempts


def convex_attempts(network: Network, start: Start | None, options: Options) -> Iterator[Answer]:
    """Newton's method is for large models that are mostly curved. The simplex takes over wherever it fails."""
    arcs, notes = network.arcs, tuple[str, ...]()
    suits_newton = len(arcs) > SMALL and 4 * arcs.curved.sum() >= len(arcs) and not arcs.integer.any()
    if options.method == "newton" or (options.method is None and suits_newton):
        from netdsl_native.convex.newton import newton_attempts

        yield from newton_attempts(network, start, options)
        notes = ("Newton's method did not reach a proof, so the delta simplex took over",)
    for answer in delta_attempts(network, start, options):
        yield replace(answer, notes=notes)
