"""Put a file's values in the order of their coordinates."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cimpde.report.labelled import ROUNDING

from .variables import AXES, PULSE, Contents, Variable


@dataclass(frozen=True)
class EvenAxis:
    """Evenly spaced points; `uncertainty` is the error in `spacing` from their rounding."""

    name: str
    first: float
    spacing: float
    uncertainty: float
    guessed: bool


def even_axis(contents: Contents, variable: Variable) -> EvenAxis:
    """The axis through the distinct values of `variable`, which must be evenly spaced."""
    values = contents.numbers(variable, real=True)
    points, where = np.unique(values, return_index=True)
    if len(points) < 2:
        raise contents.error(f"{variable.name} has only one value, so it gives no spacing.")
    even, spacing = np.linspace(points[0], points[-1], len(points), retstep=True)
    deviation = np.abs(points - even).max()
    if deviation > ROUNDING * spacing:
        steps = np.diff(points)
        usual = np.sort(steps)[(len(steps) - 1) // 2]
        worst = np.abs(steps - usual).argmax()
        place = variable.place(np.unravel_index(where[worst + 1], values.shape))
        raise contents.error(
            f"{place}: {variable.name} is not evenly spaced: it steps from {points[worst]:.9g} to "
            f"{points[worst + 1]:.9g}, and elsewhere by {usual:.9g}. Is a point missing?"
        )
    uncertainty = 4 * deviation / (len(points) - 1)
    return EvenAxis(variable.name, points[0], float(spacing), uncertainty, variable.guessed)


def counter(contents: Contents) -> Variable | None:
    """The variable that counts the pulses or sites, if any."""
    found = (variable for name in PULSE for variable in contents.matching([name]))
    return next((v for v in found if v.size > 1), None)


def scatter(contents: Contents, values: NDArray[Any], labels: Sequence[Variable]) -> NDArray[Any]:
    """Sort a list of values into an array with one axis for each column in `labels`."""
    columns = [contents.numbers(label, real=True) for label in labels]
    for label, column in zip(labels, columns, strict=True):
        if column.size != values.size:
            raise contents.error(f"{label.name} has {column.size} values for {values.size} points.")
    axes, indices = zip(*(np.unique(c.ravel(), return_inverse=True) for c in columns), strict=True)
    shape = tuple(map(len, axes))
    flat = np.asarray(np.ravel_multi_index(indices, shape))
    order = np.argsort(flat, kind="stable")
    ranked = flat[order]

    def point(position: Any) -> str:
        where = zip(labels, axes, np.unravel_index(position, shape), strict=True)
        return ", ".join(f"{label.name} = {axis[i]:.9g}" for label, axis, i in where)

    if len(repeats := order[1:][ranked[1:] == ranked[:-1]]):
        place = labels[0].place(np.unravel_index(repeats.min(), columns[0].shape))
        raise contents.error(f"{place}: the point {point(flat[repeats.min()])} comes twice.")
    if len(flat) < np.prod(shape):
        missing = np.count_nonzero(ranked == np.arange(len(flat)))
        raise contents.error(f"the point {point(missing)} is missing. Is the file truncated?")
    return values.ravel()[order].reshape(shape)


def arrange(contents: Contents, values: NDArray[Any]) -> tuple[NDArray[Any], dict[int, EvenAxis]]:
    """`values` indexed [x, y, z] with rising coordinates, and the axes that the file gives.

    Coordinates are vectors, meshes of any orientation, or columns beside a column of values.
    """
    found = {}
    has_z = values.ndim == 3 or (values.ndim == 1 and _lists_a_volume(contents, values.size))
    for number, name in enumerate(AXES[: 2 + has_z]):
        # A workspace often has both the vector x and the mesh X; the mesh shows the orientation.
        sized = [v for v in contents.matching([name]) if v.values is None or v.size > 1]
        meshes = [v for v in sized if v.size == values.size]
        if label := Contents(contents.path, meshes or sized).find([name]):
            found[number] = label
    if values.ndim == 1 and 1 in found:
        if 0 not in found:
            raise contents.error(f"there is a coordinate {found[1].name}, but no x.")
        if np.ptp(contents.numbers(found[1], real=True)) == 0:  # a cut along x
            del found[1]
            found = dict(enumerate(found.values()))
    axes = {number: even_axis(contents, label) for number, label in found.items()}
    if not found:
        if values.ndim == 1 and (index := counter(contents)):
            even_axis(contents, index)
            values = scatter(contents, values, [index])
        return values, axes
    if values.ndim == 1:
        return scatter(contents, values, list(found.values())), axes

    points = {n: contents.numbers(label, real=True).squeeze() for n, label in found.items()}
    # Try the axes as they are, then reversed, and then in the other orders.
    same = tuple(range(values.ndim))
    orders = [
        order
        for order in dict.fromkeys([same, same[::-1], *itertools.permutations(same)])
        if all(_fits(p, values.shape, order, number) for number, p in points.items())
    ]
    if not orders:
        misfits = (n for n, p in points.items() if not _fits(p, values.shape, same, n))
        number = next(misfits)
        raise contents.error(
            f"{found[number].name}, of shape {points[number].shape}, is no coordinate of values "
            f"of shape {values.shape}."
        )
    if len(orders) > 1 and orders[0] != same:
        contents.warn(
            f"the coordinates fit values of shape {values.shape} in more than one order. Axes "
            f"{orders[0]} are taken as x, y and z. Save the array indexed [x, y, z]."
        )
    values = values.transpose(orders[0])
    for number, line in points.items():
        if line.ndim > 1:
            line = np.moveaxis(line, orders[0][number], 0).reshape(values.shape[number], -1)[:, 0]
        values = values.take(np.argsort(line), axis=number)
    return values, axes


def _lists_a_volume(contents: Contents, size: int) -> bool:
    """Whether a list of `size` values has columns x, y and z."""
    return all(any(v.size == size for v in contents.labels(name)) for name in AXES)


def _fits(points: NDArray[Any], shape: tuple[int, ...], order: Sequence[int], number: int) -> bool:
    """Whether a vector or a mesh runs along the axis that comes at `number` in `order`."""
    axis = order[number]
    if len(np.unique(points)) != shape[axis]:
        return False
    if points.ndim == 1:
        return len(points) == shape[axis]
    across = tuple(other for other in order if other != axis)
    return points.shape == shape and not np.ptp(points, axis=across).any()
