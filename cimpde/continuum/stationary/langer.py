"""Langer's formula for the mean time in which noise carries a field over a saddle.

With the Hessians H of the energy at the minimum m and the saddle s, and the saddle's growth rate,

    1 / time = (growth / 2 pi) (V_s / V_m) (pi noise)^((n_m - n_s) / 2)
               sqrt(det' H_m / |det' H_s|) exp(-2 height / noise).

det' leaves out the n zero modes, and V is the volume of the orbit of the field's shifts and turns.
"""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pde

from .jacobian import LARGEST_DENSE
from .kinds import proper_modes, zero_modes, zero_rate
from .newton import Iterate
from .problem import Matrix

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_LOWEST_EXPONENT = 10  # There, simulated lifetimes are still some 40% longer.
_WIDEST_SWING = 0.3  # of the amplitude, up to which a mode is taken to be harmonic
_WIDEST_BAND = 4200  # of a matrix whose determinant is taken; that is 512 x 512 real cells


class Langer(NamedTuple):
    """The rate is exp(log_prefactor) noise^power exp(-2 height / noise).

    Attributes:
        soft_noise: The noise at which the softest mode swings too far to be harmonic.
        caveats: What makes the formula doubtful at any noise.
    """

    height: float
    log_prefactor: float
    power: float
    soft_noise: float
    caveats: tuple[str, ...]

    def lifetime(self, noise: float) -> float:
        exponent = 2 * self.height / noise - self.log_prefactor - self.power * math.log(noise)
        return math.exp(exponent) if exponent < 709 else math.inf

    def doubts(self, noise: float) -> list[str]:
        """Why the lifetime at this noise cannot be trusted."""
        found = list(self.caveats)
        if (exponent := 2 * self.height / noise) < _LOWEST_EXPONENT:
            found.append(
                f"The barrier is low: 2 height / noise is {exponent:.3g}, and Langer's formula is "
                f"the limit of large values. Below {_LOWEST_EXPONENT} it may be off by a factor of "
                "two: measure the lifetime with `survival`."
            )
        if noise > self.soft_noise:
            found.append(
                "A mode of the state or of the saddle is soft, though it is no symmetry, and a "
                f"noise above {self.soft_noise:.2g} moves it too far for Langer's prefactor. Rely "
                "on the exponent alone, or measure the lifetime with `survival`."
            )
        return found


def langer(minimum: Iterate, saddle: Iterate, height: float) -> Langer:
    """The formula for the escape from `minimum` over `saddle`, and over its mirror images."""
    grid = minimum.problem.grid
    if not isinstance(grid, pde.CartesianGrid):
        raise ValueError(
            f"Langer's formula needs all modes of the field, and a {type(grid).__name__} has only "
            "the symmetric ones. Use a CartesianGrid."
        )
    if minimum.problem.conserved.any():
        raise ValueError(
            "Langer's formula needs an equilibrium, and white noise gives a conserved field none."
        )
    low, high = spectra = [proper_modes(state, 3) for state in (minimum, saddle)]
    zero = zero_rate(saddle, high).max()
    if not (
        low.rates[0].real < -zero < zero < high.rates[0].real
        and np.all(high.rates[1:].real < -zero)
    ):
        raise ValueError(
            "Langer's formula does not apply: the state or the saddle has a soft mode that is no "
            "symmetry, as the distance between two far walls is. The height holds, but the field "
            "diffuses over the barrier. Measure the lifetime with `survival`."
        )
    volume = float(np.prod(grid.discretization))
    amplitude = min(np.abs(saddle.a - minimum.a).max(), max(minimum.amplitude, saddle.amplitude))
    # Noise gives a mode the variance noise / (2 |rate|).
    soft_noise = min(
        2 * abs(rate) * volume * (_WIDEST_SWING * amplitude / np.abs(vector).max()) ** 2
        for modes in spectra
        for rate, vector in zip(modes.rates, modes.vectors.T, strict=True)
    )
    logarithm = math.log(high.rates[0].real / (2 * np.pi) * _mirror_images(minimum, saddle))
    power, caveats = 0.0, []
    for sign, state in ((-1, minimum), (1, saddle)):
        symmetries, (size, open_axes) = zero_modes(state), _orbit(state)
        logarithm += sign * (math.log(size) - _log_determinant(state, symmetries) / 2)
        power -= sign * symmetries.shape[1] / 2
        caveats += [
            f"The {'saddle' if sign > 0 else 'state'} is free to shift along the open axis {axis}. "
            "Langer's prefactor counts its whole length, and nothing of what happens at its sides."
            for axis in open_axes
        ]
    if sum(cells > 1 for cells in grid.shape) > 1:
        caveats.append(
            "Langer's prefactor belongs to this grid: in more than one dimension it has no limit "
            "as the spacing shrinks. For a machine, use one cell for each site."
        )
    return Langer(height, logarithm + power * math.log(np.pi), power, soft_noise, tuple(caveats))


def _mirror_images(minimum: Iterate, saddle: Iterate) -> int:
    """How many saddles the mirrors of the open axes make of this one, if they keep the minimum."""
    problem, grid = saddle.problem, saddle.problem.grid
    symmetries, images = zero_modes(saddle), [saddle.a]
    for axis in np.flatnonzero(np.logical_not(grid.periodic)).tolist():
        gradient, back = saddle.symmetries.gradients[:, axis], axis + 1
        is_free = np.linalg.norm(gradient @ symmetries) > 0.9 * np.linalg.norm(gradient)
        is_kept = np.abs(np.flip(minimum.a, back) - minimum.a).max() < 1e-6 * minimum.amplitude
        residual = np.abs(problem.rate(np.flip(saddle.a, back))).max()
        if (
            not is_free
            and (is_kept or not minimum.amplitude)
            and residual <= 1e-6 * saddle.unit + 2 * saddle.residual
        ):
            mirrored = [np.flip(image, back) for image in images]
            is_new = all(
                np.abs(mirrored[0] - image).max() > 1e-3 * saddle.amplitude for image in images
            )
            images += mirrored * is_new
    return len(images)


def _orbit(state: Iterate) -> tuple[float, list[str]]:
    """The volume of all fields that shifts and turns make of the state, and its free open axes.

    Moving by every length of the box and every phase may cover them several times, as for a
    pattern with several periods.
    """
    grid, symmetries = state.problem.grid, zero_modes(state)
    generators = np.column_stack([state.symmetries.gradients, state.symmetries.turns])
    shares = symmetries.T @ generators / np.maximum(np.linalg.norm(generators, axis=0), 1e-300)
    chosen: list[int] = []
    for index in range(generators.shape[1])[::-1]:  # Turns come before shifts.
        if symmetries.size and np.linalg.matrix_rank(shares[:, [*chosen, index]], 1e-3) > len(
            chosen
        ):
            chosen.append(index)
    turns = [2 * np.pi] * state.symmetries.turns.shape[1]
    ranges = np.append(
        2 * np.ptp(grid.axes_bounds, axis=1), turns
    )  # A twist of pi takes two rounds.
    opened = [axis for axis in chosen if axis < grid.dim and not grid.periodic[axis]]
    gram = generators[:, chosen].T @ generators[:, chosen] * np.prod(grid.discretization)
    covers = 2 ** len(opened) * _covers(state, [index for index in chosen if index not in opened])
    size = math.sqrt(np.linalg.det(gram)) * np.prod(ranges[chosen]) / covers
    return float(size), [grid.axes[axis] for axis in opened]


def _covers(state: Iterate, motions: list[int]) -> int:
    """How many of these motions, over twice the box and a whole turn, leave the state as it is.

    Each of its Fourier modes has a whole number for each motion: twice its number along an axis,
    and its field's charge. The count is the index of the lattice that those span, which is the
    greatest common divisor of their determinants.
    """
    problem, shape = state.problem, np.array(state.problem.grid.shape)
    rings = [axis for axis in problem.axes if problem.grid.periodic[axis - 1]]
    power = np.abs(np.fft.fftn(state.a / problem.ramp, axes=rings)) ** 2
    power = power.sum(axis=tuple(set(problem.axes) - set(rings)), keepdims=True)
    strongest = np.argsort(-power, axis=None)[: min(20, np.sum(power > 1e-8 * power.max()))]
    fields, *waves = np.unravel_index(strongest, power.shape)
    numbers = 2 * ((np.transpose(waves) + shape // 2) % shape - shape // 2)
    numbers = numbers + np.round(problem.twists[fields] / np.pi)
    rows = np.column_stack([numbers, state.symmetries.charges[fields]])[:, motions]
    minors = map(np.linalg.det, itertools.combinations(rows, len(motions))) if motions else [1]
    return math.gcd(*map(round, minors)) or 1


def _log_determinant(state: Iterate, symmetries: Matrix) -> float:
    """The logarithm of |det' H|.

    Holding one cell fixed for each zero mode removes those modes. It multiplies the determinant by
    the squared determinant of their values in these cells.
    """
    from scipy.linalg import qr

    matrix = state.jacobian().matrix()
    if matrix is None:
        raise ValueError(
            "Langer's formula needs a determinant. If a term couples all cells, as a symbol does, "
            f"that is limited to {LARGEST_DENSE} real unknowns. Use fewer cells."
        )
    held = qr(symmetries.T, mode="r", pivoting=True)[1][: symmetries.shape[1]]
    free = np.setdiff1d(np.arange(len(symmetries)), held)
    return (
        _banded_log_determinant(matrix[free][:, free]) - 2 * np.linalg.slogdet(symmetries[held])[1]
    )


def _banded_log_determinant(matrix: csr_array) -> float:
    """Ordered into a narrow band, a matrix is tridiagonal in blocks. Those are eliminated in turn.

    So only one block is in memory at a time, where a sparse factor of a plane would fill gigabytes.
    """
    from scipy.linalg import lu_factor, lu_solve
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    order = reverse_cuthill_mckee(matrix)
    matrix = matrix[order][:, order]
    width = max(64, int(np.abs(np.subtract(*matrix.nonzero())).max()))
    if width > _WIDEST_BAND:
        raise ValueError(
            f"Langer's formula needs a determinant, and this grid's matrix has a band of {width}, "
            f"where {_WIDEST_BAND} is the most. Use fewer cells across the box."
        )
    total, fill = 0.0, 0.0
    for first in range(0, matrix.shape[0], width):
        own, following = slice(first, first + width), slice(first + width, first + 2 * width)
        factors = lu_factor(matrix[own, own].toarray() - fill)
        total += np.log(np.abs(np.diag(factors[0]))).sum()
        fill = matrix[following, own] @ lu_solve(factors, matrix[own, following].toarray())
    return float(total)
