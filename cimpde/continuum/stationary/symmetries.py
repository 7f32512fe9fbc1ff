"""The shifts and turns of the phase that carry a state into another with the same rate.

They are found by trying them. There is none if a coefficient varies, a side holds the field, or a
term fixes its phase.
"""

from typing import NamedTuple

import numpy as np
import pde

from ..system.terms.operators import Fields
from .problem import Matrix, Problem, Rates, Vector


class Symmetries(NamedTuple):
    """How a state changes if its frame moves.

    Attributes:
        gradients: A column for each axis, which is zero if that shift is no symmetry.
        turns: A column for each turn that is one.
        charges: For each turn, a column of whole numbers: how fast each field's phase goes round.
        basis: Orthonormal columns that span all these changes.
        motions: For each of those, the frame's motion that makes this change.
        changes: The inverse: the change in that basis which each part of a motion makes.
    """

    gradients: Matrix
    turns: Matrix
    charges: Matrix
    basis: Matrix
    motions: Matrix
    changes: Matrix

    def moved(self, motion: Vector, force: Vector) -> Vector:
        """The least motion that acts like `motion`, less one that makes `force` in the basis."""
        return self.motions @ (self.changes @ motion - force)


def symmetries_of(problem: Problem, a: Fields, rate: Fields, rates: Rates) -> Symmetries:
    """Those of the fields `a`, which have this rate.

    Of the motions that make the same change it takes the least velocity, and a shift rather than
    a turn. So a straight wall moves along its normal, and a plane wave at its phase velocity.
    """
    gradients = _gradients(problem, a, rate, rates)
    by_field = np.array([problem.vector(1j * _only(a, field)) for field in range(len(a))]).T
    charges = _charges(problem, a, rate, rates)
    basis, sizes, directions = np.linalg.svd(gradients, full_matrices=False)
    basis, speeds = basis[:, (kept := sizes > 1e-3 * sizes[0])], directions[kept].T / sizes[kept]
    turns = by_field @ charges
    shared, lengths = basis.T @ turns, np.linalg.norm(turns, axis=0)
    rest, sizes, directions = np.linalg.svd((turns - basis @ shared) / lengths, full_matrices=False)
    rest, mixtures = rest[:, (kept := sizes > 1e-3)], (directions[kept] / lengths).T / sizes[kept]
    motions = np.block(
        [
            [speeds, -speeds @ shared @ mixtures],
            [np.zeros((len(a), speeds.shape[1])), charges @ mixtures],
        ]
    )
    basis = np.column_stack([basis, rest])
    changes = basis.T @ np.column_stack([gradients, by_field])
    return Symmetries(gradients, turns, charges, basis, motions, changes)


def uniform_axes(problem: Problem, a: Fields) -> list[int]:
    """The straight axes along which the equation is the same everywhere, the sides apart.

    Along those a shift of rough fields, as strong as `a`, only shifts their rate.
    """
    grid = problem.grid
    if not isinstance(grid, pde.CartesianGrid):
        return []

    def shifted(values: Fields, axis: int) -> Fields:
        first, others = np.split(values, [1], axis + 1)
        seam = np.exp(1j * problem.twists[:, axis]).reshape(-1, *[1] * grid.dim)
        return np.concatenate(
            [others, first * (seam if problem.is_complex else seam.real)], axis + 1
        )

    rough, axes = problem.rough(a), []
    rate = problem.rate(rough)
    for axis, size in enumerate(grid.shape):
        change = np.abs(problem.rate(shifted(rough, axis)) - shifted(rate, axis))
        margin = 0 if grid.periodic[axis] else problem.reach + 1
        inside = change.take(range(margin, size - margin), axis + 1)
        if inside.size and np.all(
            inside.max(problem.axes) <= 1e-12 * np.abs(rate).max(problem.axes)
        ):
            axes.append(axis)
    return axes


def _gradients(problem: Problem, a: Fields, rate: Fields, rates: Rates) -> Matrix:
    """They are those of the solver: what a moving frame adds to the rate."""
    grid, vector = problem.grid, problem.vector(a)
    columns = np.zeros((vector.size, grid.num_axes))
    for axis in uniform_axes(problem, a):
        spacing, along = grid.discretization[axis], np.eye(len(problem.motion))[axis]
        speed = rates.fastest * spacing
        gradient = (problem.in_frame(problem.motion + speed * along).rate(a) - rate) / speed
        at_sides = np.abs(gradient.take([0, -1], axis + 1)).max()
        is_free = grid.periodic[axis] or at_sides < 0.3 * np.abs(gradient).max()
        if is_free and np.linalg.norm(problem.vector(gradient)) * spacing > 1e-6 * np.linalg.norm(
            vector
        ):
            columns[:, axis] = problem.vector(gradient)
    return columns


def _charges(problem: Problem, a: Fields, rate: Fields, rates: Rates) -> Matrix:
    """A turn is a symmetry if it changes the rate only by turning that too."""
    from scipy.linalg import qr

    peaks = np.abs(a).max(axis=problem.axes)
    present = np.flatnonzero(peaks > 1e-9 * peaks.max())
    if not (problem.is_complex and present.size):
        return np.zeros((len(a), 0))
    linear, units = problem.linearised(a), peaks[present].reshape(-1, *[1] * len(problem.axes))
    offset = linear.rate_of(0 * a, 0.0)
    defects = [
        problem.vector(
            (linear.rate_of(1j * _only(a, field), 0.0) - offset - 1j * _only(rate, field))[present]
            / units
        )
        for field in present.tolist()
    ]
    rounding = (1e-14 if problem.backend.is_exact else 1e-11) * rates.fastest
    allowed = (1e-7 * rates.typical + rounding) * np.linalg.norm(a[present] / units)
    _, sizes, directions = np.linalg.svd(np.transpose(defects), full_matrices=False)
    free = directions[sizes < allowed]
    charges = np.zeros((len(a), len(free)))
    if len(free):  # Each turn goes 12 times round one field, which makes the usual ratios whole.
        leading = qr(free, mode="r", pivoting=True)[1][: len(free)]
        charges[present] = np.round(12 * np.linalg.solve(free[:, leading], free).T, 4)
    return charges


def _only(a: Fields, field: int) -> Fields:
    """`a` with zeros in place of its other fields."""
    alone = np.zeros_like(a)
    alone[field] = a[field]
    return alone
