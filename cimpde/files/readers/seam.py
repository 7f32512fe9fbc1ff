"""Find a last point that repeats the first, as `linspace(0, L, n)` gives on a periodic axis."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pde import CartesianGrid

from ..storage.on_disk import parts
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
    first, second, before, last = (np.asarray(values[i]) for i in (0, 1, -2, -1))

    def distance(one: NDArray[Any], other: NDArray[Any]) -> float:
        return float(np.abs(one - other).max())

    size = max(np.abs(part).max() for _, part in parts(values))
    is_flat = ((part == first[where[1:]]).all() for where, part in parts(values))
    if distance(first, last) > 1e-6 * size or all(is_flat):
        return False, False
    step = min(distance(first, second), distance(last, before))
    if not (step > 1e-3 * size and distance(second, before) > 0.01 * step):
        return True, False
    return True, len({x for _, part in parts(values) for x in np.unique(part)[:5]}) > 4


def without_repeated_ends(
    contents: Contents, grid: CartesianGrid, values: NDArray[Any]
) -> tuple[CartesianGrid, NDArray[Any]]:
    """Leave out each periodic axis's last point if it repeats the first, and warn if it may."""
    bounds = list(grid.axes_bounds)
    for axis, (count, step) in enumerate(zip(grid.shape, grid.discretization, strict=True)):
        if not grid.periodic[axis] or count < _FEWEST_POINTS:
            continue
        others = [other for other in range(values.ndim) if other != axis]
        equal, repeated = _compare_ends(values.transpose([axis, *others]))
        short, full = (count - 1) * step, count * step
        if repeated:
            contents.warn(
                f"the last point along {AXES[axis]} repeats the first and is left out, so the "
                f"period is {short:.9g}. If the box is not periodic, pass periodic=False (--bc)."
            )
            values = values.take(np.arange(count - 1), axis)
            bounds[axis] = (bounds[axis][0], bounds[axis][1] - step)
        elif equal and _digits(short) < _digits(full):
            contents.warn(
                f"the last point along {AXES[axis]} may repeat the first. It is kept, so the "
                f"period is {full:.9g}. For a period of {short:.9g}, save the field without it."
            )
    return CartesianGrid(bounds, values.shape, periodic=grid.periodic), values
