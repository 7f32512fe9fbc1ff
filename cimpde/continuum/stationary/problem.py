"""An equation on a grid and in a moving frame, as a map of real vectors."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pde
from numpy.typing import NDArray

from ..backends import Backend, PyPdeBackend, make_backend
from ..backends.stencil.ghosts import twists_of
from ..equation import Equation
from ..system.terms.base import wavenumbers

Vector = NDArray[np.float64]
_SIDE = 5  # cells whose rate feels an open side, before or after a shift


class Rates(NamedTuple):
    """The scales of the local terms' rates about a field. Each cell counts as the field fills it.

    Attributes:
        typical: That of gain and loss, by which tolerances go: 2 for a wall of the plain equation.
        strongest: The same with any detuning, which changes no verdict but slows the searches.
        loss: In each cell, the loss beyond these, as in the empty part of a box round a trap.
    """

    typical: float
    strongest: float
    loss: NDArray[np.float64]


class Problem:
    """The rate of a field in a frame that moves and turns, with the coefficients of time 0.

    A vector holds the real part of each cell and then its imaginary part, if the field has one.
    Cells are weighted with the root of their volume, so that a gradient flow has a symmetric
    Jacobian on curved grids too.

    Attributes:
        motion: The frame's velocity along each axis, and last the rate at which its phase falls.
        backend: It has the frame's velocity, but not its turning.
    """

    def __init__(
        self,
        field: pde.ScalarField,
        equation: Equation,
        motion: Sequence[float] | Vector | None = None,
        kind: type[Backend] | None = None,
    ) -> None:
        self.equation, self.grid = equation, field.grid
        self.motion = np.zeros(self.grid.num_axes + 1) if motion is None else np.array(motion)
        velocity = self.motion[:-1]
        system = equation.system(field)
        in_frame = system.in_frame(velocity.tolist()) if velocity.any() else system
        self.backend = make_backend(field, in_frame, 0.0, kind)
        self.is_complex = self.backend.is_complex
        self.blank = pde.ScalarField(self.grid, dtype=complex if self.is_complex else float)
        self.weights = np.sqrt(self.grid.cell_volumes / np.mean(self.grid.cell_volumes))

    def in_frame(self, motion: Vector) -> "Problem":
        """The same problem, on the same kind of backend, in another frame."""
        if np.array_equal(motion, self.motion):
            return self
        return Problem(self.blank, self.equation, motion, type(self.backend))

    def vector(self, a: NDArray[Any]) -> Vector:
        """The vector of an array on the grid."""
        return (np.stack([a.real, a.imag] if self.is_complex else [a.real]) * self.weights).ravel()

    def planes(self, vector: Vector) -> NDArray[np.float64]:
        """A vector in the form in which a backend holds a field."""
        return vector.reshape(-1, *self.grid.shape) / self.weights

    def array(self, vector: Vector) -> NDArray[Any]:
        """The inverse of `vector`."""
        return self.backend.joined(self.planes(vector))[0]

    def rate(self, a: NDArray[Any]) -> NDArray[Any]:
        """The time derivative of `a` in the frame."""
        with np.errstate(invalid="ignore", over="ignore"):
            rate = self.backend.rate_of(a, 0.0)
        return rate + 1j * self.motion[-1] * a if self.motion[-1] else rate

    def local_derivatives(self, a: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """Those of the equation's own local terms with respect to a, and to conj(a)."""
        plain = conjugate = np.zeros(a.shape)
        for term in self.backend.terms[0]:
            by_a, by_conjugate = term.derivative(a, 0.0)
            plain, conjugate = plain + by_a, conjugate + by_conjugate
        if not self.is_complex:
            return plain.real, conjugate.real
        return plain + 1j * self.motion[-1], conjugate

    def rates(self, a: NDArray[Any]) -> Rates:
        """The scales of the local terms' rates about the field `a`."""
        plain, conjugate = self.local_derivatives(a)
        gain, filled = plain.real + np.abs(conjugate), np.abs(a) / (np.abs(a).max() or 1.0)
        at_zero = self.local_derivatives(0 * a)[0].real.max()
        felt = np.max(filled * (np.abs(plain.real) + np.abs(conjugate)))
        typical = float(max(felt, abs(gain.max()), abs(at_zero)))
        if typical <= 0.01 * np.ptp(gain):
            typical = max(typical, self._confinement(gain)) or 1.0
        strongest = max(typical, float(np.max(filled * (np.abs(plain) + np.abs(conjugate)))))
        return Rates(typical, strongest, np.maximum(0, -gain - 2 * strongest))

    def _confinement(self, gain: NDArray[np.float64]) -> float:
        """Roughly the rate of the lowest mode of a trap, or of the longest wave in the box.

        A mode that fills 1/n of the box loses as much by its curvature as the n-th wave does.
        """
        losses, waves = (np.sort(x.max() - x, axis=None) for x in (gain, self.symbol.real))
        sums = losses + waves[(len(waves) - 1) // np.arange(1, len(waves) + 1)]
        sums = sums[sums > 1e-13 * waves[-1]]
        return float(sums.min()) if sums.size else 0.0

    @functools.cached_property
    def twists(self) -> list[float]:
        """The phase by which the field turns once round each axis."""
        if isinstance(self.backend, PyPdeBackend):
            return [0.0] * self.grid.num_axes
        return twists_of(self.grid, self.backend.system.components[0])

    @functools.cached_property
    def symbol(self) -> NDArray[Any]:
        """The linear terms' rates, for cosines along open axes and waves along periodic ones."""
        grid, cells = self.grid, np.indices(self.grid.shape, sparse=True)
        rings = wavenumbers(grid, self.twists)
        pairs = [
            (k, k) if closed else (np.pi * j / (j.size * h), -np.pi * j / (j.size * h))
            for k, j, h, closed in zip(
                rings, cells, grid.discretization, grid.periodic, strict=True
            )
        ]
        symbol = np.zeros(grid.shape, complex)
        for k in zip(*pairs, strict=True):
            symbol += (
                sum(term.symbol(k) for term in self.backend.system.components[0].linear_terms) / 2
            )
        return symbol if symbol.imag.any() else symbol.real

    @functools.cached_property
    def fastest(self) -> float:
        """The fastest rate of the linear terms."""
        return float(np.abs(self.symbol).max())

    @functools.cached_property
    def drive(self) -> NDArray[Any]:
        """The rate of a zero field, from a bias or from the sides."""
        return self.rate(self.blank.data)

    def steepness(self) -> Vector:
        """For each axis the s by which drift against diffusion makes modes rise as exp(s x)."""
        axes = self.backend.system.components[0].derivatives(self.grid.dim)[: self.grid.num_axes]
        return np.array([-(c.get(1, 0) / (2 * c[2])).real if c.get(2) else 0.0 for c in axes])

    def uniform_axes(self, amplitude: float) -> list[int]:
        """The straight axes along which the equation is the same everywhere, the sides apart.

        Along those a shift of a rough field of this amplitude only shifts its rate.
        """
        if not isinstance(self.grid, pde.CartesianGrid):
            return []
        rough = np.random.default_rng(0).random((1 + self.is_complex, *self.grid.shape))
        a = self.backend.joined(rough)[0] * (amplitude or 1.0)
        rate, axes = self.rate(a), []
        for axis, size in enumerate(self.grid.shape):
            change = np.abs(self.rate(self._shifted(a, axis)) - self._shifted(rate, axis))
            margin = 0 if self.grid.periodic[axis] else _SIDE
            inside = change.take(range(margin, size - margin), axis)
            if inside.size and inside.max() <= 1e-12 * np.abs(rate).max():
                axes.append(axis)
        return axes

    def _shifted(self, a: NDArray[Any], axis: int) -> NDArray[Any]:
        first, others = np.split(a, [1], axis)
        seam = np.exp(1j * self.twists[axis])
        return np.concatenate([others, first * (seam if self.is_complex else seam.real)], axis)

    def symmetries(self, a: NDArray[Any]) -> "Symmetries":
        """The shifts and the turn that carry the field `a` into another with the same rate.

        There is none if a coefficient varies, a side holds the field, or a term fixes its phase.
        """
        rate, amplitude, rates = self.rate(a), float(np.abs(a).max()), self.rates(a)
        columns = np.zeros((self.vector(a).size, len(self.motion)))
        for axis in self.uniform_axes(amplitude):
            speed = (self.fastest + rates.strongest) * self.grid.discretization[axis]
            moved = self.in_frame(self.motion + speed * np.eye(len(self.motion))[axis])
            gradient = (moved.rate(a) - rate) / speed
            at_sides = np.abs(gradient.take([0, -1], axis)).max()
            if self.grid.periodic[axis] or at_sides < 0.3 * np.abs(gradient).max():
                columns[:, axis] = self.vector(gradient)
        if self.is_complex:
            turn = np.exp(1j)
            allowed = 1e-7 * rates.typical + 1e-14 * (self.fastest + rates.strongest)
            if np.abs(self.rate(turn * a) - turn * rate).max() < allowed * amplitude:
                columns[:, -1] = self.vector(1j * a)
        negligible = 1e-6 * np.linalg.norm(self.vector(a)) / max(self.grid.discretization)
        return Symmetries(columns, *_independent_motions(columns, float(negligible)))


class Symmetries(NamedTuple):
    """How a field changes if its frame moves.

    Attributes:
        generators: A column for each part of the frame's motion: the gradient along each axis, and
            i a. It is zero if that shift or turn is no symmetry.
        basis: Orthonormal columns that span the generators.
        motions: For each of those, the motion that makes this change.
    """

    generators: NDArray[np.float64]
    basis: NDArray[np.float64]
    motions: NDArray[np.float64]


def _independent_motions(
    generators: NDArray[np.float64], negligible: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """An orthonormal basis of the changes that moving the frame makes, and the motion for each.

    Of the motions that make the same change it takes the least velocity, and a shift rather than
    a turn. So a straight wall moves along its normal, and a plane wave at its phase velocity.
    Gradients whose norm is `negligible` are left out.
    """
    basis, sizes, directions = np.linalg.svd(generators[:, :-1], full_matrices=False)
    kept = sizes > max(negligible, 1e-3 * sizes[0])
    basis = basis[:, kept]
    motions = np.vstack([directions[kept].T / sizes[kept], np.zeros(kept.sum())])
    turn = generators[:, -1]
    shared = basis.T @ turn
    rest = turn - basis @ shared
    if (size := np.linalg.norm(rest)) > 1e-3 * np.linalg.norm(turn):
        motion = np.eye(len(motions))[-1] - motions @ shared
        return np.column_stack([basis, rest / size]), np.column_stack([motions, motion / size])
    return basis, motions
