"""The linearised equation: its action on a vector, polynomials in it, and a preconditioner."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backends import SLOTS, STATE, TRIAL, Backend, Program, PyPdeBackend, make_backend
from ..backends.base import ArrayBackend
from ..backends.stencil.ghosts import twists_of
from ..equation.terms.base import wavenumbers
from .problem import Problem, Vector

_OFFSET = 4  # the slot for the rate of a zero field; a recurrence goes round slots 1 to 3
_NUDGE = 3e-4  # of the amplitude; balances rounding against the error of a fourth-order difference


class _Differences(ArrayBackend):
    """The linearised equation where its terms are not known, from differences of the rate."""

    name = "differences"

    def __init__(self, problem: Problem, a: NDArray[Any]) -> None:
        super().__init__(problem.equation, problem.backend.cells, problem.is_complex)
        self.terms = []
        self._rate, self._a, self._nudge = problem.rate, a, _NUDGE * (np.abs(a).max() or 1.0)

    def linear_rate(self, a: NDArray[Any], t: float) -> NDArray[Any]:
        step = self._nudge / (np.abs(a).max() or 1.0)
        near, far = (
            self._rate(self._a + h * a) - self._rate(self._a - h * a) for h in (step, 2 * step)
        )
        return (8 * near - far) / (12 * step)


def _linearised(problem: Problem, a: NDArray[Any]) -> Backend:
    """Linearised, the local terms are a growth rate and a parametric gain that vary in space."""
    backend = problem.backend
    if problem.equation.overrides_rate or isinstance(backend, PyPdeBackend):
        return _Differences(problem, a)
    plain, conjugate = problem.local_derivatives(a)
    terms: dict[str, Any] = {"reaction": [plain], "parametric": conjugate}
    if not problem.is_complex:
        terms = {"reaction": [plain + conjugate]}
    linear = backend.equation.with_local_terms(problem.grid.dim, **terms)
    return make_backend(problem.blank, linear, 0.0, type(backend))


class Jacobian:
    """The derivative J of a problem's rate at the field `a`. Calling it gives J times a vector.

    Attributes:
        size: The length of a vector.
        scale: That of the local terms' rates.
        is_exact: Whether it is free of the rounding noise that differences have.
        symbol: The rates of the linear terms, for the waves that fit the box.
    """

    def __init__(self, problem: Problem, a: NDArray[Any]) -> None:
        self.problem, self.scale = problem, problem.typical_rate(a)
        self._backend = _linearised(problem, a)
        self.is_exact = not isinstance(self._backend, _Differences)
        zero = np.zeros_like(self._backend.planes(STATE))
        self.size = zero.size
        self._offset = self._backend.rate(zero, 0.0)  # Fixed boundary values leave one.
        self._largest_offset = float(np.abs(self._offset).max())
        self.symbol, self._ramp = _waves(problem)
        self._inverse = 1 / (self.scale / 4 + self.symbol.real.max() - self.symbol)

    def _gain(self, vector: Vector) -> float:
        """A factor that keeps `vector` from being lost in rounding beside the offset."""
        return 1 + self._largest_offset / (np.abs(vector).max() or 1.0)

    def __call__(self, vector: Vector) -> Vector:
        gain = self._gain(vector)
        rate = self._backend.rate(self.problem.planes(gain * vector), 0.0) - self._offset
        return (rate * (self.problem.weights / gain)).ravel()

    def run(self, program: Program, vector: Vector) -> Vector:
        """The result of a `chebyshev_program` for `vector`."""
        gain, backend = self._gain(vector), self._backend
        backend.planes(STATE)[...] = self.problem.planes(gain * vector)
        backend.planes(_OFFSET)[...] = self._offset
        backend.run(program, 0.0, 1.0)
        return (backend.planes(TRIAL) * (self.problem.weights / gain)).ravel()

    def precondition(self, vector: Vector) -> Vector:
        """Roughly the inverse of -J: that of the linear terms, shifted by a typical local rate."""
        from scipy import fft

        planes, periodic = vector.reshape(-1, *self.symbol.shape), self.problem.grid.periodic
        rings = [axis for axis, closed in enumerate(periodic) if closed]
        lines = [axis for axis, closed in enumerate(periodic) if not closed]
        a = planes[0] + 1j * planes[1] if len(planes) == 2 else planes[0]
        modes = fft.fftn(fft.dctn(a, axes=lines) * self._ramp.conj(), axes=rings)
        a = fft.ifftn(modes * self._inverse, axes=rings) * self._ramp
        parts = [a.real, a.imag][: len(planes)]
        return np.concatenate([fft.idctn(part, axes=lines).ravel() for part in parts])


def twists_in(problem: Problem) -> list[float]:
    """The phase by which the field turns once round each axis."""
    if isinstance(problem.backend, PyPdeBackend):
        return [0.0] * problem.grid.num_axes
    return twists_of(problem.grid, problem.equation)


def _waves(problem: Problem) -> tuple[NDArray[Any], NDArray[Any]]:
    """The symbol for cosines along open axes and waves along periodic ones, and the twist."""
    grid, equation = problem.grid, problem.backend.equation
    twists = twists_in(problem)
    cells = np.indices(grid.shape, sparse=True)
    axes = zip(wavenumbers(grid, twists), cells, grid.discretization, grid.periodic, strict=True)
    pairs = [
        (k, k) if closed else (np.pi * j / (j.size * h), -np.pi * j / (j.size * h))
        for k, j, h, closed in axes
    ]
    symbol = np.zeros(grid.shape, complex)
    for k in zip(*pairs, strict=True):
        symbol = symbol + sum(term.symbol(k) for term in equation.linear_terms) / 2
    phase = sum(twist * j / j.size for twist, j in zip(twists, cells, strict=True))
    ramp = np.exp(1j * phase) if any(twists) else np.ones(1)
    return symbol if symbol.imag.any() else symbol.real, ramp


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
