"""What each axis of an array stands for (space, time or shots), and the order of its values."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cimpde.report.labelled import ROUNDING

from ..storage.on_disk import OnDisk
from .columns import holds_labels
from .variables import AXES, BRACKETS, PULSE, TIME, Contents, Variable, fold, is_even, role

_UNKNOWN = Variable("", None)
SPACE = (*AXES, "pulse")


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


def _match_lengths(contents: Contents, shape: tuple[int, ...]) -> list[Variable]:
    """For each axis, the file's coordinate that runs along it, as far as the shapes tell."""
    labels = [_UNKNOWN] * len(shape)
    # Where lengths are equal, space takes the last axes and the shots take the first.
    for wanted in (*AXES[::-1], "pulse", "shot", "t"):
        for label in contents.labels(wanted, in_volume=len(shape) > 2):
            points = contents.numbers(label, real=True).squeeze()
            if points.ndim == 1:
                along = [axis for axis, count in enumerate(shape) if count == len(points)]
            elif points.shape == shape:  # a mesh
                along = [axis for axis in range(len(shape)) if np.ptp(points, axis=axis).any()]
                if len(along) != 1:
                    continue
                points = np.moveaxis(points, along[0], 0).reshape(shape[along[0]], -1)[:, 0]
            else:
                continue
            if not (free := [axis for axis in along if labels[axis] is _UNKNOWN]):
                continue
            if wanted == "t" and any(role(labels[axis].name) in SPACE for axis in along):
                raise contents.error(
                    f"the time {label.name} fits more than one axis of an array of shape {shape}. "
                    "Save a single frame, or use netCDF, which names the axes."
                )
            labels[free[0 if wanted == "shot" else -1]] = replace(label, values=points)
            break
    return labels


def _margin(matrix: Any) -> NDArray[Any]:
    """Of a matrix on disk, the first few columns have to do."""
    return np.asarray(matrix[:, :8]) if isinstance(matrix, OnDisk) else matrix


def labelled_values(
    contents: Contents, variable: Variable, *, real: bool = False
) -> tuple[NDArray[Any], list[Variable]]:
    """The values without axes of length 1, and the label of each axis that remains."""
    values = contents.numbers(variable, real=real)
    labels = [axis for axis, count in zip(variable.axes, values.shape, strict=False) if count > 1]
    values = values.squeeze()
    if variable.axes:
        return values, labels
    if values.ndim < 2:
        return values, [_UNKNOWN] * values.ndim
    labels = _match_lengths(contents.beside(variable), values.shape)
    if values.ndim == 2 and variable.lines is None and not any(label.name for label in labels):
        for where, matrix in (("column", values), ("row", values.T)):
            if len(matrix) > 4 and holds_labels(_margin(matrix)):
                contents.warn(
                    f"the first {where} of {variable.name} looks like an index or a coordinate, "
                    "but is read as values. Save a coordinate as an array of its own, named x."
                )
                break
    return values, labels


def last_frame(
    contents: Contents, values: NDArray[Any], labels: Sequence[Variable]
) -> tuple[Contents, NDArray[Any], list[Variable]]:
    """Reduce values at several times, and the coordinates beside them, to the last time."""
    axis = next((i for i, label in enumerate(labels) if role(label.name) == "t"), None)
    if axis is not None and values.ndim > 1:
        time = labels[axis]
        times = np.arange(values.shape[axis]) if time.values is None else contents.numbers(time)
        index: Any = (slice(None),) * axis + (times.argmax(),)
        labels = [label for label in labels if label is not time]
    elif values.ndim == 1 and (column := time_column(contents, values.size)):
        time, times = column, contents.numbers(column).ravel()
        index = times == times.max()
    else:
        return contents, values, list(labels)
    contents.warn(
        f"the values are given at {len(np.unique(times))} times ({time.name}), and only the last "
        "time is read. To use another, save that frame alone."
    )

    def cut(other: Variable) -> Variable:
        if not isinstance(other.values, np.ndarray) or other.values.squeeze().shape != values.shape:
            return other
        lines = np.array(other.lines)[index].tolist() if other.lines and values.ndim == 1 else None
        return replace(other, values=other.values.squeeze()[index], lines=lines)

    return Contents(contents.path, [*map(cut, contents.variables)]), values[index], list(labels)


def time_column(contents: Contents, size: int) -> Variable | None:
    """The column of times, if a table lists the same places again for each time."""
    time = next((v for v in contents.matching(TIME) if v.size == size and not v.problem), None)
    places = [v for name in (*SPACE, "shot") for v in contents.labels(name) if v.size == size]
    if time is None or not places or not 1 < len(np.unique(contents.numbers(time))) <= size / 2:
        return None
    points = np.column_stack([contents.numbers(place).ravel() for place in places])
    return time if len(np.unique(points, axis=0)) < size else None


def spatial_order(labels: Sequence[Variable], *first: int) -> list[int]:
    """The axes `first`, and then x, y and z. Those with other names fill the places left."""
    roles = [role(label.name) for label in labels]
    named = sorted((i for i, name in enumerate(roles) if name in AXES), key=lambda i: roles[i])
    order = [i for i in range(len(labels)) if i not in (*named, *first)]
    for axis in named:
        order.insert(AXES.index(roles[axis]), axis)
    return [*first, *order]


def _coordinate(contents: Contents, label: Variable, name: str, ndim: int) -> Variable | None:
    """The label of an axis as the coordinate `name`, or None if it gives no positions."""
    if label.values is None or fold(label.name) == name:
        return None if label.values is None else label
    renamed = replace(label, name=f"{name} ({BRACKETS.sub('', label.name)})")
    if role(label.name) in AXES:
        return renamed
    if label.problem or contents.labels(name) or (ndim == 1 and counter(contents)):
        return None
    points = label.values.real.astype(float)
    whole = not (points % 1).any()
    if is_even(points) and not (whole and abs(points[1] - points[0]) == 1):
        return replace(renamed, guessed=True)
    if not whole and len(points) > 2:
        contents.warn(f"the labels ({label.name}) are not evenly spaced, and are ignored.")
    return None


def in_space(contents: Contents, variable: Variable) -> tuple[Contents, NDArray[Any]]:
    """The values at their last time, and the other variables, with the coordinates as x, y, z.

    If the file names the axes of the array, they come in this order too.
    """
    values, labels = labelled_values(contents, variable)
    contents, values, labels = last_frame(contents.beside(variable), values, labels)
    if shots := [label.name for label in labels if role(label.name) == "shot"]:
        contents.warn(f"the axis {shots[0]} is read as a direction in space. Save a single shot.")
    if not variable.axes or values.ndim > len(AXES):
        return contents, values
    order = spatial_order(labels)
    own = {label.name for label in variable.axes}
    contents = Contents(contents.path, [v for v in contents.variables if v.name not in own])
    for name, axis in zip(AXES, order, strict=False):
        if coordinate := _coordinate(contents, labels[axis], name, values.ndim):
            others = [v for v in contents.variables if fold(v.name) != name]
            contents = Contents(contents.path, [*others, coordinate])
    return contents, values.transpose(order)
