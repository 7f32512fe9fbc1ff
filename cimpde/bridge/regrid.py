"""A continuum field on another grid of the same box."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import pde
from numpy.typing import NDArray

from discrete.support import checks

from ..report.twisted import box_info, twists_of, with_info
from .resample import resample as band_limited

Field = TypeVar("Field", pde.ScalarField, pde.FieldCollection)

_POINTS = 8  # of the polynomial along an open axis; this is the order of the solver's stencils
_LOST_POWER = 0.01


def resample(field: Field, shape: int | Sequence[int]) -> Field:
    """The field on another grid of the same box, at least to the solver's order, which is 8.

    Along a periodic axis the new values are those of the field's Fourier series, with the twist
    of its box, and without the waves that a coarser grid cannot hold. Along an open axis they are
    those of the polynomial through the eight nearest cells. py-pde's `interpolate_to_grid` is
    linear, which can change a lifetime more than the coarse grid did.

    Args:
        field: a `pde.ScalarField`, such as `solution.final`, or a `pde.FieldCollection`.
        shape: the number of cells along each axis, or one number for all axes.
    """
    if isinstance(field, pde.FieldCollection):
        members: list[Any] = list(field)
        parts = [resample(member, shape) for member in members]
        return pde.FieldCollection(parts, label=field.label, labels=list(field.labels))
    if not isinstance(field, pde.ScalarField):
        raise TypeError(
            f"field must be a pde.ScalarField, such as solution.final, not {type(field).__name__}."
        )
    grid, given = field.grid, checks.finite_array("field", field.data)
    cells = _cells(shape, grid.num_axes)
    twists = twists_of(grid)
    stays_real = np.isrealobj(given) and not any(math.remainder(t, math.pi) for t in twists)
    values = given.astype(float if stays_real else complex)
    periodic = np.where(grid.periodic, cells, grid.shape).tolist()
    values = band_limited(values, periodic, [0.0] * len(cells), smooth=True, twists=twists)
    _warn_if_smoothed(given, values, cells)
    for axis, count in enumerate(cells):
        if count != values.shape[axis]:
            values = _between_open_sides(values, axis, count)
    return pde.ScalarField(_with_shape(grid, cells), values, label=field.label)


def _cells(shape: Any, axes: int) -> tuple[int, ...]:
    sides = list(shape) if np.ndim(shape) else [shape] * axes
    if len(sides) != axes:
        raise ValueError(
            f"shape must be one number, or one for each of the field's {axes} axes, not {shape}."
        )
    hint = "It counts the cells of the new grid."
    cells = tuple(checks.integer("shape", side, at_least=1, hint=hint) for side in sides)
    checks.require_memory(f"A grid of shape {cells}", 64 * math.prod(cells), "Use fewer cells.")
    return cells


def _warn_if_smoothed(old: NDArray[Any], new: NDArray[Any], cells: tuple[int, ...]) -> None:
    if not any(np.less(new.shape, old.shape)) or not (scale := np.abs(old).max()):
        return
    lost = 1 - np.mean(np.abs(new / scale) ** 2) / np.mean(np.abs(old / scale) ** 2)
    if lost > _LOST_POWER:
        checks.warn(
            f"shape={cells} is too coarse for this field: {lost:.0%} of its power is in shorter "
            "waves than that grid holds, and is left out. Use more cells to keep it."
        )


def _between_open_sides(values: NDArray[Any], axis: int, count: int) -> NDArray[Any]:
    """Lagrange's interpolation along one axis. Near a side its points are the outermost ones."""
    old = values.shape[axis]
    points = min(_POINTS, old)
    places = (np.arange(count) + 0.5) * old / count - 0.5
    first = np.clip(np.floor(places).astype(int) - (points - 1) // 2, 0, old - points)
    along_last = np.moveaxis(values, axis, -1)
    result = np.zeros((*along_last.shape[:-1], count), values.dtype)
    for j in range(points):
        weight = math.prod((places - first - m) / (j - m) for m in range(points) if m != j)
        result += weight * along_last[..., first + j]
    return np.moveaxis(result, -1, axis)


def _with_shape(grid: Any, cells: tuple[int, ...]) -> Any:
    """A grid of the same box, which keeps its twist, its drift and all else that it knows."""
    like = grid.to_cartesian() if isinstance(grid, pde.UnitGrid) else grid
    return with_info(type(like).from_state({**like.state, "shape": cells}), box_info(grid))
