"""The AC load flow of a lossless grid as two coupled flows of current (thesis algorithm 5.1)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from netdsl.backend import Answer, Options
from netdsl.ir import Model
from netdsl.ir.numbers import largest
from netdsl_native.power.admittances import Admittances
from netdsl_native.power.resistors import Resistors

_MOST_ROUNDS = 200
_MOST_STALLS = 8


def current_flows(model: Model, options: Options) -> Answer:
    """The real currents give the imaginary voltages, and the imaginary currents minus the real voltages.

    Each flow starts from its last basis. A held voltage is a source of potential in the second flow (5.1.3).
    """
    assert model.grid is not None
    operation, equations, delta = model.operation, Admittances(model), replace(options, method="delta")
    real_flow, imaginary_flow = Resistors(model, operation.is_slack, delta), Resistors(model, operation.is_held, delta)
    # Each island is turned so that a slack bus lies on the real axis.
    stated, slack = np.radians(model.grid.buses.angle), np.arange(len(model.nodes))
    slack[operation.island[operation.is_slack]] = np.flatnonzero(operation.is_slack)
    turn, held = stated[slack[operation.island]], operation.voltage
    voltage = np.where(operation.is_held, held, held[slack[operation.island]]) * np.exp(
        1j * (stated - turn) * operation.is_slack
    )
    imaginary_current, least, stalls, rounds = np.zeros(len(voltage)), np.inf, 0, 0
    best = voltage
    with np.errstate(all="ignore"):
        while rounds < _MOST_ROUNDS and stalls < _MOST_STALLS and options.seconds_left:
            mismatch = largest(equations.lacking(voltage))
            best, least, stalls = (voltage, mismatch, 0) if mismatch < least else (best, least, stalls + 1)
            if mismatch <= options.tolerance / 4:
                break
            options.progress(f"current flows: round {rounds}, mismatch {mismatch:.1e}")
            precision, rounds = min(1e-6, (mismatch / 1000) ** 2), rounds + 1
            by_held = (equations.wanted.real - voltage.imag * imaginary_current) / voltage.real
            supply = np.where(operation.is_held, by_held, np.conj(equations.wanted / voltage).real)
            if largest(supply) > 1e9 or not (real := real_flow.solve(supply, voltage.imag, precision, is_warm=True)):
                break
            voltage = (
                np.where(operation.is_held & ~operation.is_slack, np.sqrt(held**2 - real[0] ** 2), voltage.real)
                + 1j * real[0]
            )
            supply = np.conj(equations.wanted / voltage).imag
            if not np.isfinite(supply).all() or not (
                imaginary := imaginary_flow.solve(supply, -voltage.real, precision, is_warm=True)
            ):
                break
            voltage, imaginary_current = -imaginary[0] + 1j * voltage.imag, imaginary[1]
        return equations.answer("current-flows", np.abs(best), np.angle(best) + turn, rounds, options)
