"""The linearised equation: its action on a vector, polynomials in it, and a preconditioner."""

import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backends import SLOTS, STATE, TRIAL, Program
from .problem import Problem, Vector

_OFFSET = 4  # the slot for the rate of a zero field; a recurrence goes round slots 1 to 3


class Jacobian:
    """The derivative J of a problem's rate at the field `a`. Calling it gives J times a vector.

    Attributes:
        size: The length of a vector.
        rates: The scales of the local terms' rates.
        scale: The strongest of them where the field is.
        fastest: The fastest rate of all, by which rounding errors go.
        is_exact: Whether it is free of the rounding noise that differences have.
        symbol: The rates of the linear terms, for the waves that fit the box.
        damping: For each element of a vector, 1 / (1 + loss / scale).
    """

    def __init__(self, problem: Problem, a: NDArray[Any]) -> None:
        self.problem, self.rates, self.symbol = problem, problem.rates(a), problem.symbol
        self.scale = self.rates.strongest
        self.fastest = problem.fastest + self.scale + float(self.rates.loss.max())
        self._backend = problem.backend.linearised(
            problem.backend.split(a[None]), 0.0, problem.motion[-1]
        )
        self._weights, self.is_exact = problem.weights, problem.backend.is_exact
        zero = np.zeros_like(self._backend.planes(STATE))
        self.size = zero.size
        self._offset = self._backend.rate(zero, 0.0)  # Fixed boundary values leave one.
        self._side_values = float(np.abs(self._offset).max()) / (problem.fastest + self.scale)
        cells = np.indices(problem.grid.shape, sparse=True)
        phase = sum(twist * j / j.size for twist, j in zip(problem.twists, cells, strict=True))
        self._ramp = np.exp(1j * phase) if any(problem.twists) else np.ones(1)
        self._inverse = 1 / (self.scale / 4 + self.symbol.real.max() - self.symbol)
        self.damping = (1 / (1 + self.rates.loss / self.scale) + zero).ravel()

    def tilted(self, tilt: NDArray[np.float64]) -> "Jacobian":
        """The same map, with the same eigenvalues, for vectors that are divided by `tilt`."""
        other = copy.copy(self)
        other._weights = self._weights / tilt
        return other

    def _planes(self, vector: Vector) -> tuple[NDArray[np.float64], float]:
        """`vector` on the grid, times a factor that keeps it from being lost beside the offset."""
        gain = 1 + 100 * self._side_values / (np.abs(vector).max() or 1.0)
        return vector.reshape(self._offset.shape) * (gain / self._weights), gain

    def __call__(self, vector: Vector) -> Vector:
        planes, gain = self._planes(vector)
        return ((self._backend.rate(planes, 0.0) - self._offset) * (self._weights / gain)).ravel()

    def run(self, program: Program, vector: Vector) -> Vector:
        """The result of a `chebyshev_program` for `vector`."""
        backend = self._backend
        backend.planes(STATE)[...], gain = self._planes(vector)
        backend.planes(_OFFSET)[...] = self._offset
        backend.run(program, 0.0, 1.0)
        return (backend.planes(TRIAL) * (self._weights / gain)).ravel()

    def precondition(self, vector: Vector) -> Vector:
        """Roughly the inverse of -J: that of the linear terms, shifted by a typical local rate.

        A deep loss is divided out cell by cell, half before and half after, to keep it symmetric.
        """
        from scipy import fft

        half, periodic = np.sqrt(self.damping), self.problem.grid.periodic
        planes = (half * vector).reshape(-1, *self.symbol.shape)
        rings = [axis for axis, closed in enumerate(periodic) if closed]
        lines = [axis for axis, closed in enumerate(periodic) if not closed]
        a = planes[0] + 1j * planes[1] if len(planes) == 2 else planes[0]
        modes = fft.fftn(fft.dctn(a, axes=lines) * self._ramp.conj(), axes=rings)
        a = fft.ifftn(modes * self._inverse, axes=rings) * self._ramp
        parts = [a.real, a.imag][: len(planes)]
        return half * np.concatenate([fft.idctn(part, axes=lines).ravel() for part in parts])


def chebyshev_program(coefficients: Vector, centre: float, radius: float) -> Program:
    """The stages that sum c_k T_k(Z) times a vector v, with Z = (J - centre) / radius.

    This is Clenshaw's recurrence b_k = c_k v + 2 Z b_(k+1) - b_(k+2), which has Z in place of 2 Z
    in its last stage.
    """
    stages = len(coefficients)
    targets = np.append(1 + np.arange(stages - 1) % 3, TRIAL)
    sources = np.append(STATE, targets[:-1])
    rates = np.r_[0, np.full(stages - 2, 2.0), 1] / radius
    weights, rows = np.zeros((stages, SLOTS)), np.arange(stages)
    weights[rows, sources] = -centre * rates
    weights[rows[2:], targets[:-2]] = -1
    weights[:, STATE], weights[:, _OFFSET] = coefficients[::-1], -rates
    return Program(sources, targets, rates, weights, np.zeros(SLOTS), np.zeros(stages))
