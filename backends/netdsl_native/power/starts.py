"""First guesses for Newton-Raphson. From a poor one it can reach a collapsed solution that no grid runs at."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from netdsl.backend import Options
from netdsl.ir import Model
from netdsl.ir.numbers import Floats, Mask
from netdsl_native.power.dc import Kirchhoff


def starts(model: Model, options: Options) -> Iterator[tuple[Floats, Floats]]:
    """Magnitudes and angles: an earlier solution's; the model's own, if it has any; the DC flow's; and no load's."""
    assert model.grid is not None
    grid, operation, live = model.grid, model.operation, model.operation.lines
    impedance, stated, idle = grid.lines.impedance[live], np.radians(grid.buses.angle), np.zeros(len(model.nodes))

    def spread(is_known: Mask, known: Floats, step: Floats, supply: Floats, reactance: Floats) -> Floats:
        equations = Kirchhoff(model, 1 / reactance, step[live], supply, is_known, known)
        correction = equations.factorised() if len(equations.free) else None
        return equations.solved(correction)[0] if correction else equations.start

    def completed(is_known: Mask, magnitude: Floats, angle: Floats, supply: Floats = idle) -> tuple[Floats, Floats]:
        """A bus without a guess takes after its neighbours, through any transformers."""
        level = np.log(np.where(operation.is_held, operation.voltage, magnitude))
        level = spread(is_known | operation.is_held, level, np.log(grid.lines.tap), idle, np.abs(impedance))
        angle, reactance = np.where(operation.is_slack, stated, angle), np.abs(impedance)
        reactance = np.copysign(reactance, impedance.imag) if supply.any() else reactance
        angle = spread(is_known | operation.is_slack, angle, np.radians(grid.lines.shift), supply, reactance)
        return np.where(operation.is_held, operation.voltage, np.exp(level)), angle

    earlier = options.start.answer.voltages if options.start else None
    if earlier is not None and options.start and options.start.model.nodes.names == model.nodes.names:
        yield completed(earlier.magnitude > 0, earlier.magnitude, np.radians(earlier.angle))
    if stated[~operation.is_slack].any():
        yield completed(stated != 0, operation.voltage, stated)
    yield completed(operation.is_slack, operation.voltage, stated, operation.injection.real / grid.base_mva)
    yield completed(operation.is_slack, operation.voltage, stated)
