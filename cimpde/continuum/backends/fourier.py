"""Any symbol on a periodic box, by the fast Fourier transform."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

from discrete.support import threads

from ..system import Cells, System
from ..system.expressions import Values
from ..system.terms import LocalTerm, Polynomial
from ..system.terms.base import wavenumbers
from ..system.terms.formula import symbol_of
from ..system.terms.operators import Calculus, Fields
from ..system.terms.reaction import Reaction
from .base import ArrayBackend, Declined, stacked
from .stencil.ghosts import twists_of

_CELLS_PER_THREAD = 100_000
_SAMPLES = 600  # of the spectrum

Modes = NDArray[np.complex128]


class _Transforms(Calculus):
    """Fourier transforms of real or of complex arrays on a grid, and the derivatives they give."""

    def __init__(self, cells: Cells, is_real: bool) -> None:
        super().__init__(cells)
        self._shape, self._is_real = cells.grid.shape, is_real
        self._axes = tuple(range(-len(self._shape), 0))
        self._workers = max(1, min(threads.count(), math.prod(self._shape) // _CELLS_PER_THREAD))
        self._k = wavenumbers(cells.grid, [0.0] * len(self._shape))
        self.symbol = functools.cache(self._symbol)

    def kept(self, symbol: NDArray[Any]) -> NDArray[Any]:
        """A symbol for all modes, cut to those that `forward` gives."""
        if self._is_real:  # The shortest wave along an axis is its own mirror image.
            symbol = (symbol + np.roll(np.flip(symbol, self._axes), 1, self._axes).conj()) / 2
            symbol = symbol[..., : self._shape[-1] // 2 + 1]
        return symbol if np.any(symbol.imag) else symbol.real.copy()

    def _symbol(self, operators: tuple[str, ...]) -> NDArray[Any]:
        return self.kept(
            symbol_of(operators, self._k, self._is_real) + np.zeros(self._shape, complex)
        )

    def forward(self, values: Values) -> Modes:
        from scipy import fft

        if np.shape(values)[-len(self._shape) :] != self._shape:
            values = values + np.zeros(self._shape)
        transform = fft.rfftn if self._is_real else fft.fftn
        return transform(values, axes=self._axes, workers=self._workers)

    def backward(self, modes: Modes) -> NDArray[Any]:
        """The inverse of `forward`. It overwrites `modes`."""
        from scipy import fft

        if not self._is_real:
            return fft.ifftn(modes, axes=self._axes, overwrite_x=True, workers=self._workers)
        if len(self._axes) > 1:  # In one call, SciPy would first copy the modes.
            modes = fft.ifftn(modes, axes=self._axes[:-1], overwrite_x=True, workers=self._workers)
        return fft.irfft(modes, self._shape[-1], workers=self._workers)

    def derivative(self, operator: str, values: Values) -> Values:
        if self._is_real and np.iscomplexobj(values):
            parts = (self.derivative(operator, part) for part in (np.real(values), np.imag(values)))
            return next(parts) + 1j * next(parts)
        result = self.backward(self.symbol((operator,)) * self.forward(values))
        return result if np.iscomplexobj(values) else result.real

    def norm(self, operator: str) -> float:
        return float(np.abs(self.symbol((operator,))).max())


def steady_growth(terms: Sequence[LocalTerm]) -> complex:
    """The part of a field's growth rate that is the same in all cells and at all times."""
    steady = (term for term in terms if isinstance(term, Polynomial) and not term.schedules)
    rates = (term.monomials(0.0).get((1, 0), 0.0) for term in steady)
    return sum(rate for rate in rates if np.ndim(rate) == 0)


class FourierBackend(ArrayBackend):
    """Derivatives are exact for every mode of the grid. Local terms act cell by cell.

    Products are not dealiased. So on a grid of one cell a site they fold back as on the lattice.

    Attributes:
        exponents: The linear rate of each mode, with a uniform and steady growth rate included.
    """

    name = "Fourier"
    has_modes = True

    def __init__(self, system: System, cells: Cells) -> None:
        grid = cells.grid
        if not (isinstance(grid, pde.CartesianGrid) and all(grid.periodic)):
            raise Declined("a grid that is not a CartesianGrid with all axes periodic")
        twists = [twists_of(grid, component) for component in system.components]
        self._is_twisted = bool(np.any(twists))
        self._transforms = _Transforms(cells, not (system.is_complex or self._is_twisted))
        super().__init__(system, cells)
        symbols = (
            sum((term.symbol(k) for term in c.linear_terms), np.zeros(grid.shape, complex))
            for c, k in zip(system.components, (wavenumbers(grid, t) for t in twists), strict=True)
        )
        self._symbol = self._transforms.kept(np.stack(list(symbols)))
        if self._is_twisted:  # Without its phase ramp a twisted field is periodic.
            places = list(zip(np.indices(grid.shape, sparse=True), grid.shape, strict=True))
            phases = (sum(a * j / n for a, (j, n) in zip(t, places, strict=True)) for t in twists)
            self._ramp = np.exp(1j * np.stack(list(phases)))
        self._growth = np.reshape([*map(steady_growth, self.terms)], (-1, *[1] * grid.dim))
        self.exponents = self._symbol + self._growth
        order = np.argsort(np.abs(self._symbol), axis=None)
        self.spectrum = self._symbol.flat[order[:: -math.ceil(order.size / _SAMPLES)]] + 0j
        self._inner = [
            [*local, *(term for term in others if not term.outer)]
            for local, others in zip(self.terms, self.operator_terms, strict=True)
        ]
        none = Reaction([0.0]).on(cells)
        self._reactions = [
            next((t for t in own if isinstance(t, Reaction)), none) for own in self.terms
        ]
        self._others = [
            [t for t in own if t is not r]
            for own, r in zip(self._inner, self._reactions, strict=True)
        ]

    def calculus(self, nesting: int) -> Calculus:
        if nesting and self._is_twisted:
            raise Declined("derivatives of a formula in an anti-periodic box")
        return self._transforms

    def modes(self, fields: Fields) -> Modes:
        """The Fourier transform of each field."""
        return self._transforms.forward(fields / self._ramp if self._is_twisted else fields)

    def values(self, modes: Modes) -> Fields:
        """The inverse of `modes`. It overwrites its argument."""
        fields = self._transforms.backward(modes)
        if self._is_twisted:
            fields *= self._ramp
        return fields if self.is_complex else fields.real

    def linear_rate(self, fields: Fields, t: float) -> Fields:
        return self.values(self._symbol * self.modes(fields))

    @functools.cached_property
    def _has_inner_rate(self) -> bool:
        """Whether any term without outer derivatives is more than the steady growth rate."""
        return not all(
            isinstance(term, Polynomial)
            and not term.schedules
            and not any(np.any(c) for key, c in term.monomials(0.0).items() if key != (1, 0))
            and np.ndim(term.monomials(0.0).get((1, 0), 0.0)) == 0
            for terms in self._inner
            for term in terms
        )

    def mean_gains(self, fields: Fields, t: float) -> NDArray[Any]:
        """The uniform gain of each field that fits its reaction best, less the steady growth."""
        gains = []
        for a, reaction, growth in zip(fields, self._reactions, self._growth.flat, strict=True):
            power = (a * a.conj()).real
            gains.append((power * reaction.gain(a, t, growth)).sum() / power.sum())
        return np.array(gains) if self.is_complex else np.real(gains)

    def remainder(self, fields: Fields, t: float, shifts: Sequence[complex]) -> Modes:
        """The modes of that part of the rate which `exponents` leave out, if each is shifted."""
        totals: Any = [0j] * self.count
        if self._has_inner_rate:
            own = zip(fields, self._reactions, self._growth.ravel() + shifts, strict=True)
            rates = stacked([r.gain(a, t, less) * a for a, r, less in own], fields.shape[1:])
            if any(self._others):
                rates = rates + self.rate_of_terms(self._others, fields, t)
            totals = self.modes(self.checked(rates, t))
        for number, terms in enumerate(self.operator_terms):
            for term in (term for term in terms if term.outer):
                modes = self._transforms.forward(self.checked(term.operand(fields, t), t))
                modes *= self._transforms.symbol(term.outer)
                totals[number] = modes if np.ndim(totals[number]) == 0 else modes + totals[number]
        if isinstance(totals, list):
            totals = stacked(totals, self.exponents.shape[1:])
        return np.ascontiguousarray(totals)
