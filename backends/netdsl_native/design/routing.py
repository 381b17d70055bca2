"""The cheapest flow in a design, which column generation finds with the precision that the verifier asks for."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netdsl.backend import Options
from netdsl.ir import Answer, CommodityModel
from netdsl.ir.numbers import Floats, Mask, as_floats
from netdsl_native.columns.generation import ColumnGeneration
from netdsl_native.design.network import FREE, Network
from netdsl_native.kernels import Runner


class Plan(NamedTuple):
    """`loads` has a row for each layer, on the arcs of the `Network`. Without a flow, the cost is infinite."""

    cost: float
    design: Mask
    loads: Floats
    answer: Answer


def routed(model: CommodityModel, network: Network, design: Mask, options: Options, run: Runner) -> Plan:
    """The plan's own design has only the switches that its flow needs."""
    is_open, arcs = design[network.switch] | (network.switch == FREE), model.arcs
    is_shut = np.zeros(len(model.nodes) + 1, dtype=bool)
    is_shut[network.split] = ~is_open[len(arcs) :][: len(network.split)]
    links = model.links
    is_usable = ~is_shut[links.tail] & ~is_shut[links.head]
    is_usable[: len(arcs)] &= is_open[: len(arcs)]
    upper = np.where(is_usable, as_floats(links.upper), 0)
    left = replace(
        model,
        arcs=replace(arcs, upper=upper[: len(arcs)]),
        exchanges=replace(model.exchanges, upper=upper[len(arcs) :]),
    )
    run.options = options
    engine = ColumnGeneration(left, options, run)
    engine.optimize(options.tolerance / 1000)
    answer = engine.answer()
    if answer.flow is None:
        return Plan(np.inf, design, np.zeros(0), answer)
    assert answer.routing is not None and answer.routing.loads is not None
    loads = network.extended(model, answer.routing.loads, answer.flow[len(arcs) :])
    design = network.switches_of(np.nonzero(loads)[1])
    return Plan(engine.objective + float(network.charge[design].sum()), design, loads, answer)
