"""Any symbol on a periodic box, by the fast Fourier transform."""

import math
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

from discrete.support import threads

from ..equation import Equation
from ..equation.coefficients import Cells
from ..equation.terms import Polynomial
from ..equation.terms.base import wavenumbers
from .base import ArrayBackend, Declined
from .stencil.ghosts import twists_of

_CELLS_PER_THREAD = 100_000
_SAMPLES = 600  # of the spectrum


class FourierBackend(ArrayBackend):
    """Derivatives are exact for every mode of the grid. Local terms act cell by cell.

    Products are not dealiased. So on a grid of one cell a site they fold back as on the lattice.

    Attributes:
        exponents: The linear rate of each mode, with a uniform and steady growth rate included.
    """

    name = "Fourier"

    def __init__(self, equation: Equation, cells: Cells, is_complex: bool) -> None:
        grid = cells.grid
        if not (isinstance(grid, pde.CartesianGrid) and all(grid.periodic)):
            raise Declined("a grid that is not a CartesianGrid with all axes periodic")
        twists = twists_of(grid, equation)
        super().__init__(equation, cells, is_complex)
        k = wavenumbers(grid, twists)
        symbol = sum(
            (term.symbol(k) for term in equation.linear_terms), np.zeros(grid.shape, complex)
        )
        # Without its phase ramp a twisted field is periodic, and complex even if it was real.
        coordinates = zip(twists, np.indices(grid.shape, sparse=True), grid.shape, strict=True)
        self._ramp = np.exp(1j * sum(a * j / n for a, j, n in coordinates)) if any(twists) else None
        self._is_real = not is_complex and self._ramp is None
        if self._is_real:  # The shortest wave along an axis is its own mirror image.
            axes = tuple(range(grid.dim))
            symbol = (symbol + np.roll(np.flip(symbol), 1, axes).conj()) / 2
            symbol = symbol[..., : grid.shape[-1] // 2 + 1]
        self._symbol = symbol if np.any(symbol.imag) else symbol.real.copy()
        self._growth = self._steady_growth()
        self.exponents = self._symbol + self._growth
        order = np.argsort(np.abs(symbol), axis=None)
        self.spectrum = symbol.flat[order[:: -math.ceil(order.size / _SAMPLES)]]
        self._workers = max(1, min(threads.count(), math.prod(grid.shape) // _CELLS_PER_THREAD))

    def _steady_growth(self) -> Any:
        steady = (
            term for term in self.terms if isinstance(term, Polynomial) and not term.schedules
        )
        rates = (term.monomials(0.0).get((1, 0), 0.0) for term in steady)
        return sum(rate for rate in rates if np.ndim(rate) == 0)

    def modes(self, a: NDArray[Any]) -> NDArray[np.complex128]:
        """The Fourier transform of a field."""
        from scipy import fft

        if self._is_real:
            return fft.rfftn(a, workers=self._workers)
        return fft.fftn(a if self._ramp is None else a / self._ramp, workers=self._workers)

    def values(self, modes: NDArray[np.complex128]) -> NDArray[Any]:
        """The inverse of `modes`."""
        from scipy import fft

        if self._is_real:
            return fft.irfftn(modes, self.grid.shape, workers=self._workers)
        a = fft.ifftn(modes, workers=self._workers)
        if self._ramp is not None:
            a *= self._ramp
        return a if self.is_complex else a.real

    def linear_rate(self, a: NDArray[Any], t: float) -> NDArray[Any]:
        return self.values(self._symbol * self.modes(a))

    def remainder(self, a: NDArray[Any], t: float) -> NDArray[np.complex128]:
        """The modes of that part of the rate which `exponents` leave out."""
        return self.modes(self.local_rate(a, t) - self._growth * a)
