"""The linearised equation: its action on a vector, polynomials in it, and a preconditioner."""

import copy
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..backends import SLOTS, STATE, TRIAL, Program
from ..system.terms.operators import Fields
from .problem import Problem, Rates, Vector

if TYPE_CHECKING:
    from scipy.sparse import csr_array

LARGEST_DENSE = 4200  # unknowns, up to which the whole matrix is the last resort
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

    def __init__(self, problem: Problem, a: Fields, rates: Rates | None = None) -> None:
        self.problem, self.rates = problem, rates or problem.rates(a)
        self.symbol, by_field = self.rates.symbol, self.rates.by_field
        self.scale = float(by_field.max())
        self.fastest = self.rates.fastest + float(self.rates.loss.max())
        self._backend, self._weights = problem.linearised(a), problem.weights
        self.is_exact = problem.backend.is_exact
        zero = np.zeros_like(self._backend.planes(STATE))
        self.size = zero.size
        self._offset = self._backend.rate(zero, 0.0)  # Fixed boundary values leave one.
        self._side_values = float(np.abs(self._offset).max()) / self.rates.fastest
        highest = self.symbol.real.max(axis=problem.axes, keepdims=True)
        self._inverse = self.scale / (by_field / 4 + highest - self.symbol)
        self.damping = np.repeat(
            1 / (1 + self.rates.loss / by_field), len(zero) // len(a), 0
        ).ravel()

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

    def matrix(self) -> "csr_array | None":
        """J as a sparse matrix, or None if it couples distant cells and is large.

        Cells that are more than twice its reach apart do not meet, so one product probes them all.
        """
        from scipy.sparse import csr_array

        shape = self.problem.grid.shape
        cells = np.indices(self._offset.shape).reshape(len(shape) + 1, -1)
        test = np.random.default_rng(0).standard_normal(self.size)
        for reach in [self.problem.reach, max(shape)][: 1 + (self.size <= LARGEST_DENSE)]:
            # Each axis is cut into stretches of equal length, to a cell, and none too short.
            cuts = [np.linspace(0, n, max(1, n // (2 * reach + 1)) + 1).astype(int) for n in shape]
            places = [
                np.arange(n) - np.repeat(c[:-1], np.diff(c))
                for n, c in zip(shape, cuts, strict=True)
            ]
            entries = []
            for plane, *colour in np.ndindex(
                len(self._offset), *(each.max() + 1 for each in places)
            ):
                probed = [np.flatnonzero(each == c) for each, c in zip(places, colour, strict=True)]
                probe = np.zeros(self._offset.shape)
                probe[np.ix_([plane], *probed)] = 1
                rows = np.flatnonzero(image := self(probe.ravel()))
                sources = map(_nearest, probed, shape, cells[1:, rows])
                columns = np.ravel_multi_index((plane, *sources), probe.shape)
                entries.append((image[rows], rows, columns))
            values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
            matrix = csr_array((values, (rows, columns)), (self.size,) * 2)
            if np.linalg.norm(matrix @ test - self(test)) < 1e-11 * np.linalg.norm(matrix @ test):
                return matrix
        return None

    def precondition(self, vector: Vector) -> Vector:
        """Roughly the inverse of -J / scale: that of the linear terms, shifted by a local rate.

        A deep loss is divided out cell by cell, half before and half after, to keep it symmetric.
        """
        from scipy import fft

        problem, half = self.problem, np.sqrt(self.damping)
        rings = [axis for axis in problem.axes if problem.grid.periodic[axis - 1]]
        lines = [axis for axis in problem.axes if axis not in rings]
        a = problem.backend.joined((half * vector).reshape(self._offset.shape))
        modes = fft.fftn(fft.dctn(a, axes=lines) * problem.ramp.conj(), axes=rings)
        a = fft.ifftn(modes * self._inverse, axes=rings) * problem.ramp
        return half * fft.idctn(problem.backend.split(a), axes=lines).ravel()


def _nearest(marks: NDArray[np.intp], size: int, cells: NDArray[np.intp]) -> NDArray[np.intp]:
    """For each of the `cells` on a ring of this size, the nearest of the sorted `marks`."""
    around = np.r_[marks[-1] - size, marks, marks[0] + size]
    return around[np.searchsorted(around[:-1] + np.diff(around) / 2, cells)] % size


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
