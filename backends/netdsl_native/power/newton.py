"""The AC load flow by Newton-Raphson, in polar form."""

from __future__ import annotations

import numpy as np

from netdsl.backend import Answer, Options
from netdsl.ir import Model
from netdsl.ir.grid import Complexes
from netdsl.ir.numbers import Floats, largest
from netdsl_native.power.admittances import Admittances
from netdsl_native.power.equations import Pattern, Solver
from netdsl_native.power.starts import starts

_MOST_STEPS = 50
# A Jacobian is kept for as long as each step cuts the mismatch to this share.
_STILL_GOOD = 0.2
_PLAUSIBLE = 0.75
_SHORTEST_STEP = 2.0**-10


def newton_raphson(model: Model, options: Options) -> Answer:
    """If a solution sags far below its start, the other starts are tried for one that sags less."""
    method, iterations, found = _NewtonRaphson(model, options), 0, list[tuple[float, Answer]]()
    with np.errstate(all="ignore"):
        for guess, guessed_angle in starts(model, options):
            magnitude, angle, mismatch, steps = method.run(guess, guessed_angle)
            iterations, kept = iterations + steps, float((magnitude / guess).min(initial=1))
            answer = method.equations.answer("newton-raphson", magnitude, angle, iterations, options)
            if answer.status == "optimal" and kept > _PLAUSIBLE:
                return answer
            found.append((-kept if answer.status == "optimal" else mismatch, answer))
    return min(found, key=lambda pair: pair[0])[1]


class _NewtonRaphson:
    """The unknowns are the angles, and then the logarithms of the magnitudes."""

    def __init__(self, model: Model, options: Options) -> None:
        self.equations = equations = Admittances(model)
        self.options, unknown = options, np.full((2, len(model.nodes)), -1)
        unknown[0, equations.active] = np.arange(len(equations.active))
        unknown[1, equations.reactive] = len(equations.active) + np.arange(len(equations.reactive))
        row, column = (
            unknown[[0, 0, 1, 1]][:, equations.row].ravel(),
            unknown[[0, 1, 0, 1]][:, equations.column].ravel(),
        )
        self.kept = np.flatnonzero((row >= 0) & (column >= 0))
        self.pattern = Pattern(len(equations.active) + len(equations.reactive), row[self.kept], column[self.kept])

    def _jacobian(self, voltage: Complexes) -> Solver | None:
        terms, power = self.equations.powers(voltage)
        by_angle, by_magnitude = -1j * terms, terms
        by_angle[: len(power)] += 1j * power
        by_magnitude[: len(power)] += power
        entries = np.concatenate([by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag])
        return self.pattern.factorised(entries[self.kept])

    def _moved(self, magnitude: Floats, angle: Floats, step: Floats) -> tuple[Floats, Floats, Floats]:
        active, magnitude, angle = self.equations.active, magnitude.copy(), angle.copy()
        angle[active] += step[: len(active)]
        magnitude[self.equations.reactive] *= np.maximum(1 + step[len(active) :], 0.5)
        return magnitude, angle, self.equations.lacking(magnitude * np.exp(1j * angle))

    def run(self, magnitude: Floats, angle: Floats) -> tuple[Floats, Floats, float, int]:
        """A step is halved until the mismatch falls, so a grid without a solution ends at its point of collapse."""
        lacking, solver, steps = self.equations.lacking(magnitude * np.exp(1j * angle)), None, 0
        while steps < _MOST_STEPS and largest(lacking) > self.options.tolerance / 1000 and self.options.seconds_left:
            self.options.progress(f"Newton-Raphson: step {steps}, mismatch {largest(lacking):.1e}")
            is_fresh, size = solver is None, _length(lacking)
            if (solver := solver or self._jacobian(magnitude * np.exp(1j * angle))) is None:
                break
            step, share = solver(lacking), 1.0
            while not _length((trial := self._moved(magnitude, angle, share * step))[2]) < size:
                if (share := share / 2) < (_SHORTEST_STEP if is_fresh else 1):
                    break
            else:
                (magnitude, angle, lacking), steps = trial, steps + 1
            if _length(lacking) > _STILL_GOOD * size:
                if largest(lacking) < self.options.tolerance / 2 or (is_fresh and share < _SHORTEST_STEP):
                    break
                solver = None
        return magnitude, angle, float(np.nan_to_num(_length(lacking), nan=np.inf)), steps


def _length(vector: Floats) -> float:
    """Without BLAS, whose threads take longer to wake than the sum takes."""
    return float(np.sqrt(np.square(vector).sum()))
