"""An equation on a grid and in a moving frame, as a map of real vectors."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

from ..backends import Backend, as_array, make_backend
from ..equation import Equation

Vector = NDArray[np.float64]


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
        in_frame = equation.in_frame(velocity.tolist()) if velocity.any() else equation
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
        return as_array(self.planes(vector))

    def rate(self, a: NDArray[Any]) -> NDArray[Any]:
        """The time derivative of `a` in the frame."""
        with np.errstate(invalid="ignore", over="ignore"):
            rate = self.backend.rate_of(a, 0.0)
        return rate + 1j * self.motion[-1] * a if self.motion[-1] else rate

    def local_derivatives(self, a: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """Those of the equation's own local terms with respect to a, and to conj(a)."""
        plain = conjugate = np.zeros(a.shape)
        for term in self.equation.local_terms(self.backend.cells):
            by_a, by_conjugate = term.derivative(a, 0.0)
            plain, conjugate = plain + by_a, conjugate + by_conjugate
        if not self.is_complex:
            return plain.real, conjugate.real
        return plain + 1j * self.motion[-1], conjugate

    def typical_rate(self, a: NDArray[Any]) -> float:
        """The scale of the local terms' rates: 2 for a wall of the plain equation."""
        plain, conjugate = self.local_derivatives(a)
        at_zero = np.abs(self.local_derivatives(0 * a)[0].real).max()
        return float(max(np.max(np.abs(plain) + np.abs(conjugate)), at_zero)) or 1.0

    @functools.cached_property
    def uniform_axes(self) -> list[int]:
        """The straight axes along which no coefficient varies."""
        if not isinstance(self.grid, pde.CartesianGrid):
            return []
        terms = self.equation.local_terms(self.backend.cells)
        rates = [term.rate(np.full(self.grid.shape, 0.7), 0.0) + self.blank.data for term in terms]
        return [
            axis
            for axis in range(self.grid.dim)
            if not any(np.diff(rate, axis=axis).any() for rate in rates)
        ]

    def generators(self, a: NDArray[Any]) -> NDArray[np.float64]:
        """How the rate changes with each part of `motion`, as the columns of a matrix.

        They are the gradient along each axis, and i a. A column is zero if the shift or the turn
        is no symmetry: if a coefficient varies, a side holds the field, or a term fixes its phase.
        """
        rate = self.rate(a)
        columns = np.zeros((self.vector(a).size, len(self.motion)))
        for axis in self.uniform_axes:
            gradient = self.in_frame(self.motion + np.eye(len(self.motion))[axis]).rate(a) - rate
            at_sides = np.abs(gradient.take([0, -1], axis)).max()
            if self.grid.periodic[axis] or at_sides < 0.3 * np.abs(gradient).max():
                columns[:, axis] = self.vector(gradient)
        if self.is_complex:
            turn, size = np.exp(1j), np.abs(a).max() * self.typical_rate(a)
            if np.abs(self.rate(turn * a) - turn * rate).max() < 1e-7 * size:
                columns[:, -1] = self.vector(1j * a)
        return columns


def independent_motions(
    generators: NDArray[np.float64], negligible: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """An orthonormal basis of the changes that moving the frame makes, and the motion for each.

    Of the motions that make the same change it takes the least velocity, and a shift rather than
    a turn. So a straight wall moves along its normal, and a plane wave at its phase velocity.
    Generators whose norm is `negligible` are left out.
    """
    basis, sizes, directions = np.linalg.svd(generators[:, :-1], full_matrices=False)
    kept = sizes > max(negligible, 1e-3 * sizes[0])
    basis = basis[:, kept]
    motions = np.vstack([directions[kept].T / sizes[kept], np.zeros(kept.sum())])
    turn = generators[:, -1]
    shared = basis.T @ turn
    rest = turn - basis @ shared
    if (size := np.linalg.norm(rest)) > max(negligible, 1e-3 * float(np.linalg.norm(turn))):
        motion = np.eye(len(motions))[-1] - motions @ shared
        return np.column_stack([basis, rest / size]), np.column_stack([motions, motion / size])
    return basis, motions
