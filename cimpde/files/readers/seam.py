"""Find a last point that repeats the first, as `linspace(0, L, n)` gives on a periodic axis."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pde import CartesianGrid

from .variables import AXES, Contents

_FEWEST_POINTS = 8


def _digits(length: float) -> int:
    """The significant digits needed to write a length, or to write it as a multiple of pi."""
    for digits in range(1, 6):
        for value in (length, length / math.pi):
            if math.isclose(float(f"{value:.{digits}g}"), value, rel_tol=1e-6):
                return digits
    return 6


def _compare_ends(values: NDArray[Any]) -> tuple[bool, bool]:
    """Whether the ends of the first axis are equal, and whether only a repeat can explain that.

    Equal ends prove nothing if the field is flat there, mirror symmetric, or made of spins.
    """

    def distance(i: int, j: int) -> float:
        return float(np.abs(values[i] - values[j]).max())

    size, gap, step = np.abs(values).max(), distance(0, -1), min(distance(0, 1), distance(-1, -2))
    if gap > 1e-6 * size or (values == values[0]).all():
        return False, False
    varies = step > 1e-3 * size and distance(1, -2) > 0.01 * step
    return True, varies and len(np.unique(values)) > 4


def without_repeated_ends(
    contents: Contents, grid: CartesianGrid, values: NDArray[Any]
) -> tuple[CartesianGrid, NDArray[Any]]:
    """Leave out each periodic axis's last point if it repeats the first, and warn if it may."""
    bounds = list(grid.axes_bounds)
    for axis, (count, step) in enumerate(zip(grid.shape, grid.discretization, strict=True)):
        if not grid.periodic[axis] or count < _FEWEST_POINTS:
            continue
        equal, repeated = _compare_ends(np.moveaxis(values, axis, 0))
        short, full = (count - 1) * step, count * step
        if repeated:
            contents.warn(
                f"the last point along {AXES[axis]} repeats the first and is left out, so the "
                f"period is {short:.9g}. If the box is not periodic, pass periodic=False (--bc)."
            )
            values = np.delete(values, -1, axis)
            bounds[axis] = (bounds[axis][0], bounds[axis][1] - step)
        elif equal and _digits(short) < _digits(full):
            contents.warn(
                f"the last point along {AXES[axis]} may repeat the first. It is kept, so the "
                f"period is {full:.9g}. For a period of {short:.9g}, save the field without it."
            )
    return CartesianGrid(bounds, values.shape, periodic=grid.periodic), values
