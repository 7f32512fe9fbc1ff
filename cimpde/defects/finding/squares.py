"""Squares of four neighbouring grid points around which the phase winds.

In 2D each holds a vortex. In 3D a vortex line passes through it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..box import Box, Floats, Ints
from ..fields import without_zeros

Complexes = NDArray[np.complex128]

_ROUNDING = 1e-6  # of single precision, with a margin
_AROUND = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])


class Squares(NamedTuple):
    """One row for each square.

    Attributes:
        cells: the indices of its first corner.
        zeros: where the bilinear field vanishes in it, in cells from that corner.
        charges: +1 if the phase rises from its first axis toward its second, else -1.
        is_sound: False if its values lie on one line through 0, so that rounding made the winding.
    """

    cells: Ints
    zeros: Floats
    charges: Ints
    is_sound: NDArray[np.bool_]


def winding_squares(values: Complexes, box: Box, *planes: list[int]) -> list[Squares]:
    """The squares with a charge in each of the `planes`, which are pairs of axes."""
    found = [_candidates(values, box, plane) for plane in planes]
    if not all(corners.all() for _, corners in found):
        values = without_zeros(values, box)
        found = [_candidates(values, box, plane) for plane in planes]
    squares = []
    for plane, (cells, corners) in zip(planes, found, strict=True):
        charges = turns(corners, np.roll(corners, -1, axis=0)).sum(axis=0)
        cells, corners, charges = (
            cells[charges != 0],
            corners[:, charges != 0],
            charges[charges != 0],
        )
        zeros = np.zeros(cells.shape)
        zeros[:, plane] = _bilinear_zero(corners, charges)
        squares.append(Squares(cells, zeros, charges, ~_are_aligned(corners)))
    return squares


def cross(a: Complexes, b: Complexes) -> Floats:
    """The cross product of complex numbers as vectors in the plane."""
    return a.real * b.imag - a.imag * b.real


def turns(start: Complexes, stop: Complexes) -> Ints:
    """Count how each straight step in the complex plane crosses the positive real axis.

    A crossing counts with its direction, so the counts around a loop sum to its winding number.
    Reversing a step reverses the count exactly, even through zero, so charges on a torus cancel.
    """
    upward = (stop.imag > 0).astype(np.int64) - (start.imag > 0)
    return upward * (upward * cross(start, stop) > 0)


def _candidates(values: Complexes, box: Box, plane: list[int]) -> tuple[Ints, Complexes]:
    """The squares in which real and imaginary part both change sign, and their four corners."""
    quadrant, (x, y) = (
        (values.real > 0).view(np.uint8) + 2 * (values.imag > 0).view(np.uint8),
        plane,
    )
    along_x = quadrant ^ np.roll(quadrant, -1, x)
    changes = along_x | np.roll(along_x, -1, y) | (quadrant ^ np.roll(quadrant, -1, y))
    cells = np.column_stack(np.unravel_index(np.flatnonzero(changes == 3), values.shape))
    cells = cells[(box.periodic | (cells < box.shape - 1))[:, plane].all(axis=1)]
    steps = _AROUND @ np.eye(box.ndim, dtype=int)[plane]
    return cells, np.array([values[*((cells + step) % box.shape).T] for step in steps])


def _bilinear_zero(corners: Complexes, charges: Ints) -> Floats:
    """The zero of a + b x + (c + d x) y in the unit square that has the given charge."""
    a, right, far, up = corners / np.abs(corners).max(axis=0)
    b, c, d = right - a, up - a, far - right - up + a
    p, q, r = cross(b, d), cross(a, d) + cross(b, c), cross(a, c)
    root = charges * np.sqrt(np.maximum(q * q - 4 * p * r, 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        x = np.where(q * charges > 0, -2 * r / (q + root), (root - q) / (2 * p))
        y = -((a + b * x) / (c + d * x)).real
    return np.clip(np.nan_to_num(np.column_stack([x, y]), nan=0.5), 0, 1)


def _are_aligned(corners: Complexes) -> NDArray[np.bool_]:
    """Whether the four values lie on one line through 0."""
    largest = np.take_along_axis(corners, np.abs(corners).argmax(axis=0)[np.newaxis], 0)
    across = np.abs((corners / largest).imag)
    return np.all(across <= _ROUNDING * np.abs(corners / largest) + 1e-12, axis=0)
