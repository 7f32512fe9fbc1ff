"""The fallback: py-pde's second-order operators, on any of its grids and boundaries."""

import functools
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

from ..equation import Equation, Schedule, boundaries, pypde_operators
from ..equation.coefficients import Cells, Times
from .base import STATE, ArrayBackend, Drive, as_array, spectral_radius


class PyPdeBackend(ArrayBackend):
    """Takes whatever py-pde's operators do."""

    name = "py-pde"

    def __init__(self, equation: Equation, cells: Cells, is_complex: bool) -> None:
        super().__init__(equation, cells, is_complex)
        self._field = pde.ScalarField(self.grid, dtype=complex if is_complex else float)
        self._linear = pypde_operators.linear_part(equation, self.grid)
        sides = boundaries.conditions(self.grid, equation.bc)
        if boundaries.may_vary_in_time(sides):
            self.drives.append(Drive([Schedule(self._from_boundaries)], self._sampled))

    @functools.cached_property
    def spectrum(self) -> NDArray[np.complex128]:  # type: ignore[override]
        offset = self.linear_rate(np.zeros(self.grid.shape), 0.0)
        radius = spectral_radius(lambda a: self.linear_rate(a, 0.0) - offset, self.grid.shape)
        diffusion = self.equation.terms(self.grid.dim)[0].get(2, 1.0)
        return np.array([-1.1 * radius * np.exp(1j * np.angle(diffusion))])

    def linear_rate(self, a: NDArray[Any], t: float) -> NDArray[Any]:
        self._field.data = a
        return self._linear(self._field, t)

    def _from_boundaries(self, t: float) -> NDArray[Any]:
        return self.linear_rate(as_array(self.planes(STATE)), t)

    def _sampled(self, amplitude: float, times: Times) -> NDArray[Any]:
        return np.array([*map(self._from_boundaries, times.ravel().tolist())])
