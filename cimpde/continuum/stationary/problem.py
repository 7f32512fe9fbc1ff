"""An equation on a grid and in a moving frame, as a map of real vectors."""

import functools
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...report.twisted import BoxInfo, box_info
from ..backends import STATE, TRIAL, Backend, Program, make_backend
from ..boxes import grids_of, in_box
from ..energy import free_energy
from ..equation import BaseEquation
from ..system import System
from ..system.frozen import Field
from ..system.terms import LinearTerm, OperatorTerm
from ..system.terms.base import wavenumbers
from ..system.terms.operators import Fields
from ..system.terms.reaction import Reaction

Vector = NDArray[np.float64]
Matrix = NDArray[Any]


class Rates(NamedTuple):
    """The scales of the rates about a state. Each cell counts as much as the state fills it.

    Attributes:
        typical: That of gain and loss, by which tolerances go: 2 for a wall of the plain equation.
        slowest: The same for the field in which it is least.
        by_field: That of each field with any detuning, which changes no verdict but slows searches.
        loss: For each field and cell, the loss beyond that, as in the empty box round a trap.
        symbol: For each field, roughly the rates of the waves that fit the box, from derivatives.
        fastest: The fastest rate of all but `loss`.
    """

    typical: float
    slowest: float
    by_field: NDArray[np.float64]
    loss: NDArray[np.float64]
    symbol: NDArray[Any]
    fastest: float


class Problem:
    """The rate of some fields in a frame that moves and turns, with the coefficients of time 0.

    An array `a` has the fields along its first axis, also if there is only one. A vector holds the
    real part of each field, and then its imaginary part if it has one. Cells are weighted with the
    root of their volume, so that a gradient flow has a symmetric Jacobian on curved grids too.

    Attributes:
        motion: The frame's velocity along each axis, and then for each field the rate at which its
            phase falls.
        system: The equation's, in the frame at rest.
    """

    def __init__(
        self,
        field: Field,
        equation: BaseEquation,
        motion: Sequence[float] | Vector | None = None,
        kind: type[Backend] | None = None,
        system: System | None = None,
    ) -> None:
        system = system or equation.system(field)
        self.equation, self.grid, axes = equation, field.grid, field.grid.num_axes
        self.shape = (len(system.components), *self.grid.shape)
        self.motion = np.zeros(axes + self.shape[0]) if motion is None else np.array(motion)
        velocity, turning = self.motion[:axes], self.motion[axes:]
        moved = system.in_frame(velocity.tolist()) if velocity.any() else system
        if turning.any():
            pairs = zip(moved.components, turning.tolist(), strict=True)
            moved = moved.with_terms([[*c.terms, Reaction([1j * rate])] for c, rate in pairs])
        if kind is None and moved is not system:  # The frame must not change the discretisation.
            kind = type(make_backend(field, system))
        self.backend = make_backend(field, moved, 0.0, kind)
        self.is_complex = self.backend.is_complex
        self.system, self._like = replace(system, is_complex=self.is_complex), field
        self.weights = np.sqrt(self.grid.cell_volumes / np.mean(self.grid.cell_volumes))

    def in_frame(self, motion: Vector) -> "Problem":
        """The same problem, on the same kind of backend, in another frame."""
        if np.array_equal(motion, self.motion):
            return self
        return Problem(self._like, self.equation, motion, type(self.backend), self.system)

    def under(self, equation: BaseEquation) -> "Problem":
        """The problem of another equation, in the same frame and on the same kind of backend."""
        system = equation.system(self._like)
        if system.is_complex and not self.is_complex:
            raise ValueError(f"{equation!r} is complex. Pass field.copy(dtype=complex).")
        system = replace(system, is_complex=self.is_complex)
        return Problem(self._like, equation, self.motion, type(self.backend), system)

    def downhill(self) -> "Problem":
        """The problem whose rate is -dF/da. That is this one, unless a field is conserved."""
        if self.system.relaxed is None or not self.conserved.any():
            return self
        return Problem(self._like, self.equation, self.motion, None, self.system.relaxed)

    # Fields, arrays and vectors

    def data(self, field: Field) -> Fields:
        """A copy of a field or a collection as an array."""
        return field.data.reshape(self.shape).astype(complex if self.is_complex else float)

    def field(self, a: Fields, label: str | None = None) -> Field:
        """The inverse of `data`. The field knows its box."""
        return in_box(self.system.field(a.reshape(self._like.data.shape), label), self.equation)

    def vector(self, a: Fields) -> Vector:
        """The vector of an array."""
        return (self.backend.split(a) * self.weights).ravel()

    def planes(self, vector: Vector) -> NDArray[np.float64]:
        """A vector in the form in which a backend holds its fields."""
        return vector.reshape(-1, *self.grid.shape) / self.weights

    def array(self, vector: Vector) -> Fields:
        """The inverse of `vector`."""
        return self.backend.joined(self.planes(vector))

    def rough(self, a: Fields) -> Fields:
        """Fields that are about as strong as those in `a`, and random from cell to cell."""
        planes = np.random.default_rng(0).random(self.backend.planes(STATE).shape)
        peaks = np.abs(a).max(axis=self.axes, keepdims=True)
        return self.backend.joined(planes) * np.where(peaks > 0, peaks, peaks.max() or 1.0)

    @property
    def axes(self) -> tuple[int, ...]:
        """Those of an array that belong to the grid."""
        return tuple(range(1, len(self.shape)))

    # What the equation does

    def rate(self, a: Fields) -> Fields:
        """The time derivative of `a` in the frame."""
        with np.errstate(all="ignore"):
            return self.backend.rate_of(a, 0.0)

    def linearised(self, a: Fields) -> Backend:
        """A backend whose rate is the Jacobian at `a` times its field, plus a constant."""
        return self.backend.linearised(self.backend.split(a))

    def stepped(self, vector: Vector, program: Program, time: float) -> Vector:
        """The field after one explicit step."""
        self.backend.planes(STATE)[...] = self.planes(vector)
        self.backend.run(program, 0.0, time)
        return (self.backend.planes(TRIAL) * self.weights).ravel()

    def energy(self, a: Fields) -> float:
        """The free energy. It raises NoFreeEnergy if the equation has none."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "There is no fast path")  # It has been said.
            return free_energy(self.field(a), equation=self.equation)

    @functools.cached_property
    def drive(self) -> Fields:
        """The rate of zero fields, from a bias or from the sides; zero where it is not defined."""
        return np.nan_to_num(self.rate(0 * self.data(self._like)), posinf=0, neginf=0)

    @functools.cached_property
    def conserved(self) -> NDArray[np.bool_]:
        """For each field, whether the equation keeps its mean."""
        flow = self.rate(self.rough(self.data(self._like))) * self.weights**2
        return np.abs(flow.sum(axis=self.axes)) < 1e-13 * np.abs(flow).sum(axis=self.axes)

    def kept_means(self, a: Fields) -> Fields:
        """The mean of each field that is conserved, in all its cells, and zero for the others."""
        means = np.mean(a * self.weights**2, axis=self.axes, keepdims=True)
        return means * self.conserved.reshape(means.shape) + 0 * a

    @property
    def varies_in_time(self) -> bool:
        """Whether a term or a side is known to do so. Of a subclass's rate that is not known."""
        sides_vary = self.backend.drives and self.backend.is_exact
        return bool(sides_vary) or not self.equation.is_steady

    @functools.cached_property
    def boxes(self) -> list[BoxInfo]:
        """What the box of each field is like."""
        return [*map(box_info, grids_of(in_box(self._like, self.equation)))]

    @functools.cached_property
    def twists(self) -> NDArray[np.float64]:
        """By field and axis, the phase by which the field turns once round the box."""
        return np.array([box.twists for box in self.boxes])

    @functools.cached_property
    def ramp(self) -> Fields:
        """The factor by which twisted fields differ from periodic ones."""
        cells = np.indices(self.grid.shape, sparse=True)
        phases = [
            sum(t * j / j.size for t, j in zip(own, cells, strict=True)) for own in self.twists
        ]
        return np.exp(1j * np.array(phases)) if self.twists.any() else np.ones(1)

    @property
    def reach(self) -> int:
        """How many cells the rate feels along an axis, apart from what couples them all."""
        depths = (term.nesting for terms in self.backend.operator_terms for term in terms)
        return 4 * max([1, *(2 if depth == math.inf else int(depth) for depth in depths)])

    def steepness(self) -> NDArray[np.float64]:
        """By field and axis, the s for which drift and diffusion make modes go as exp(s x)."""
        orders = [c.derivatives(self.grid.dim) for c in self.backend.system.components]
        slopes = [
            [-(c.get(1, 0) / (2 * c[2])).real if c.get(2) else 0.0 for c in own] for own in orders
        ]
        return np.array(slopes)[:, : self.grid.num_axes]

    # The scales of its rates

    def rates(self, a: Fields) -> Rates:
        """The scales of the rates about the fields `a`. They do not depend on any field's unit."""
        plain, sideways = self._local_slopes(a)
        peaks, largest = (
            np.abs(a).max(axis=self.axes, keepdims=True),
            functools.partial(np.max, axis=self.axes),
        )
        gain, filled = plain.real + sideways, np.abs(a) / np.where(peaks > 0, peaks, 1)
        symbol, stiffness = self._symbol_at(a)
        scales = [
            largest(filled * (np.abs(plain.real) + sideways)),
            np.abs(largest(gain)),
            np.abs(largest(self._gain_at_zero)),
            largest(self._symbol.real),
        ]
        typical = np.max(scales, axis=0)
        for field in np.flatnonzero(typical <= 0.01 * np.ptp(gain, axis=self.axes)):
            typical[field] = max(typical[field], _confinement(gain[field], symbol[field].real))
        typical[typical == 0] = typical.max() or 1.0
        by_field = np.maximum(largest(filled * (np.abs(plain) + sideways)), typical)
        for field in np.flatnonzero(by_field < 1e-6 * stiffness):  # a zero field at threshold
            slowest_wave = _confinement(gain[field], symbol[field].real)
            by_field[field] = max(by_field[field], min(slowest_wave, 1e-6 * stiffness))
        by_field = by_field.reshape(peaks.shape)
        loss = np.maximum(0, -gain - 2 * by_field)
        return Rates(
            typical.max(), typical.min(), by_field, loss, symbol, stiffness + by_field.max()
        )

    @functools.cached_property
    def _gain_at_zero(self) -> NDArray[np.float64]:
        with np.errstate(all="ignore"):
            gain = self._local_slopes(0 * self.data(self._like))[0].real
        return np.nan_to_num(gain, posinf=0, neginf=0)

    def _local_slopes(self, a: Fields) -> tuple[Fields, NDArray[np.float64]]:
        """In each cell, a field's own linear rate; and the size of all that mixes it with others.

        That is the gain of its conjugate, and the geometric mean of each pair of couplings.
        """
        plain, conjugate = np.zeros((2, len(a), *a.shape), complex)
        for field, own in enumerate(self.backend.local_derivatives(a, 0.0)):
            plain[field, field], conjugate[field, field] = own
        if any(terms := self._linearised_terms(a, lambda term: term.nesting == 0)):
            for field in range(len(a)):
                change = np.zeros_like(a)
                change[field] = 1
                real = self.backend.rate_of_terms(terms, change, 0.0)
                turned = (
                    self.backend.rate_of_terms(terms, 1j * change, 0.0) / 1j
                    if self.is_complex
                    else real
                )
                plain[:, field] += (real + turned) / 2
                conjugate[:, field] += (real - turned) / 2
        if not self.is_complex:
            plain, conjugate = plain + conjugate, 0 * conjugate
        fields, sizes = np.arange(len(a)), np.abs(plain) + np.abs(conjugate)
        sizes[fields, fields] = np.abs(conjugate[fields, fields])
        return plain[fields, fields], np.sqrt(sizes * sizes.swapaxes(0, 1)).sum(axis=1)

    def _linearised_terms(
        self, a: Fields, is_wanted: Callable[[OperatorTerm], bool]
    ) -> list[list[OperatorTerm]]:
        return [
            [term.linearised(a, 0.0) for term in own if term.is_exact and is_wanted(term)]
            for own in self.backend.operator_terms
        ]

    @functools.cached_property
    def _symbol(self) -> Fields:
        """The linear terms' rates, for cosines along open axes and waves along periodic ones."""
        grid, symbol = self.grid, np.zeros(self.shape, complex)
        cells = np.indices(grid.shape, sparse=True)
        cosines = [
            np.pi * j / (j.size * h) for j, h in zip(cells, grid.discretization, strict=True)
        ]
        for own, component, twists in zip(
            symbol, self.backend.system.components, self.twists, strict=True
        ):
            axes = zip(wavenumbers(grid, twists), cosines, grid.periodic, strict=True)
            for k in zip(*((k, k) if ring else (q, -q) for k, q, ring in axes), strict=True):
                own += sum(term.symbol(k) for term in component.linear_terms) / 2
        return symbol if symbol.imag.any() else symbol.real

    def _symbol_at(self, a: Fields) -> tuple[Fields, float]:
        """That symbol with the diffusion that other terms add, and the fastest rate of them all.

        Such a term is judged by its response to one cell, where the fields are strongest.
        """

        def is_wanted(term: OperatorTerm) -> bool:
            return term.nesting > 0 and not isinstance(term, LinearTerm)

        peaks, symbol = np.abs(a).max(axis=self.axes).tolist(), self._symbol
        others = [term for own in self.backend.operator_terms for term in own if is_wanted(term)]
        stiffness = np.abs(symbol).max() + sum(sum(term.gains(peaks, 0.0)) for term in others)
        if not any(terms := self._linearised_terms(a, is_wanted)):
            return symbol, float(stiffness)
        shape, symbol = np.array(self.grid.shape), symbol.copy()
        margin = np.minimum(self.reach, (shape - 1) // 2)
        centre = np.clip(
            np.unravel_index(np.abs(a).sum(axis=0).argmax(), shape), margin, shape - 1 - margin
        )
        offset = self.backend.rate_of_terms(terms, 0 * a, 0.0)
        for field in range(len(a)):
            change = np.zeros_like(a)
            change[field, *centre] = 1
            added = (self.backend.rate_of_terms(terms, change, 0.0) - offset)[field].real
            for axis, size in enumerate(shape):  # the cosine transform about that cell
                period = size if self.grid.periodic[axis] else 2 * size
                shift = np.exp(2j * np.pi * np.arange(size) * centre[axis] / period)
                added = np.moveaxis(
                    (np.fft.fft(np.moveaxis(added, axis, -1), period)[..., :size] * shift).real,
                    -1,
                    axis,
                )
            symbol[field] += added - added.flat[0]
        return symbol, float(stiffness)


def _confinement(gain: NDArray[np.float64], symbol: NDArray[np.float64]) -> float:
    """Roughly the rate of the lowest mode of a trap, or of the longest wave in the box.

    A mode that fills 1/n of the box loses as much by its curvature as the n-th wave does.
    """
    losses, waves = (np.sort(x.max() - x, axis=None) for x in (gain, symbol))
    sums = losses + waves[(len(waves) - 1) // np.arange(1, len(waves) + 1)]
    sums = sums[sums > 1e-13 * waves[-1]]
    return float(sums.min()) if sums.size else 0.0
