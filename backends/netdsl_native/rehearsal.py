"""Compiles every engine ahead of time, by giving each row of the table of methods all the samples that it accepts.

A kernel is compiled for the types of its arguments, so the samples differ in those too.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

from netdsl.formats.loading import loads
from netdsl.ir import FlowModel, Model, Solution
from netdsl_grammar import NetError
from netdsl_native.kernels.cache import cache_folders, writable_folder
from netdsl_native.kernels.compilation import always_compiling
from netdsl_native.methods import METHODS
from netdsl_native.selection import refusal

_SUPPLIES = "node v[i] supply 5 - 10 * (i % 2) for i in 1..n  "
_TWO_ENDS = "node v[1] supply 9  node v[n / 2] demand 9  "
_SCARCE = (
    "node v[i] demand 1 supply 0..70 * (i % 90 == 0) for i in 1..n  arc v[i] -> v[i] gain 2 cost 9000 for i in 1..n"
)
_TRIPS = "trip v[i] -> v[n + 1 - i] amount {} for i in 1..6  "
_TASKS = "deadline 4 * n  task t[0] duration 1  task t[i] after [t[i - 1]] duration 3..6 cost {} for i in 1..n"
_GRID = "bus v[0] reference  bus v[i] load 1 for i in 1..60  line v[i - 1] -> v[i] reactance 0.001 for i in 1..60"
_WIDE = 2**32  # Costs of this size need 64 bits.


def _arcs(nodes: int, terms: str, far_end: str = "i * j * j + j - 1") -> str:
    """A ring with chords. `k` is a scrambled number from 1 to 97."""
    terms = terms.replace("{k}", "((31 * i * i + 57 * j) % 97 + 1)")
    return f"param n = {nodes}  arc v[i] -> v[({far_end}) % n + 1] {terms} for i in 1..n, j in 1..5  "


def _linear(unit: int) -> Iterator[str]:
    cost = f"cost {unit} * {{k}}"
    yield _arcs(900, f"capacity 40 {cost}") + _SUPPLIES
    yield _arcs(900, f"capacity 40 {cost}") + _TWO_ENDS
    yield _arcs(900, f"capacity 40 {cost}", "i + j - 1") + _TWO_ENDS  # Long and thin, so Laplacians are factorised.
    yield _arcs(60, f"capacity 1 {cost}") + _TWO_ENDS
    yield _arcs(60, f"{cost} - 50 * {unit}")
    for demand in (1, 3):
        yield (
            f"node a[i] supply 1 for i in 1..{100 * demand}  node b[j] demand {demand} for j in 1..100  "
            f"arc a[i] -> b[j] cost {unit} * (31 * i * i * j % 997) for i in 1..{100 * demand}, j in 1..100"
        )


def samples() -> Iterator[str]:
    yield from _linear(1)
    yield from _linear(_WIDE)
    for capacity in ("{k}", "{k}^0.5"):
        yield _arcs(900, f"capacity {capacity}") + "maximize flow v[1] -> v[n / 2]"
    yield _arcs(60, "capacity {k}") + "arc s -> v[i] for i in 1..9  maximize flow s -> v[n]"
    yield _arcs(60, "capacity {k} cost j") + "maximize flow v[1] -> v[n / 2] alpha 0.4"
    yield _arcs(200, "capacity 40 cost {k} * x^2 pieces 8") + _SUPPLIES
    yield _arcs(900, "capacity 0.2 + {k} / 200 cost {k} gain 1 - {k} / 1000") + _SCARCE
    for cost in ("{k} * x^2", "{k} * x^2.5", "exp(x / {k})"):
        yield _arcs(300, f"capacity 40 cost {cost}") + _SUPPLIES
    for time in ("{k} * (1 + (x / 5)^4)", "{k} + exp(x / 9)"):
        yield _arcs(40, f"time {time}") + _TRIPS.format(20)
    for forced in ("", "arc v[1] -> v[9] cost 999 lower 1"):
        yield _arcs(40, "cost {k} capacity 9") + _TRIPS.format(20) + forced
    yield _arcs(24, "cost {k} capacity 50 fixed_cost 9 * {k}") + _TRIPS.format(20)
    for hired in ("", "hired"):
        yield _arcs(12, f"cost j vehicle_cost {{k}} carries 1 {hired}") + _TRIPS.format(0.4)
    for cost in ("i * (6 - x)", "i * (6 - x)^2"):
        yield "param n = 30  " + _TASKS.format(cost)
    for kind in ("ac", "dc"):
        yield f'param loadflow = "{kind}"  {_GRID}'
    yield f'param loadflow = "dc"  {_GRID}  generator v[0] power 0..99 cost 2'


def rehearse(solve: Callable[..., Solution]) -> Iterator[str]:
    folder = writable_folder()
    if folder is None:
        message = f"compiled engines cannot be written to {' or '.join(map(str, cache_folders()))}"
        raise NetError.saying(message, "set NUMBA_CACHE_DIR to a folder that can be written")
    models = list(map(loads, samples()))
    for method in (*dict.fromkeys(row.name for row in METHODS), None):
        with always_compiling():
            for model in models:
                if refusal(model, method) is None:
                    solution = solve(model, method=method)
                    if isinstance(model, FlowModel):
                        solve(_tightened(model), method=method, start=solution)
        yield f"compiled {method or 'auto'}"
    yield f"the engines are kept in {folder}"


def _tightened(model: Model) -> Model:
    """A change that makes a warm start repair its flow."""
    return replace(
        model, arcs=replace(model.arcs, upper=model.arcs.upper - (model.arcs.upper > 1) * (model.arcs.tail % 2))
    )
