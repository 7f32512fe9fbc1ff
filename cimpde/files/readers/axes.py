"""What each axis of an array stands for: a direction in space, time, or the shots."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..storage.on_disk import OnDisk
from .coordinates import counter
from .margins import holds_labels
from .variables import AXES, BRACKETS, TIME, Contents, Variable, fold, is_even, role

_UNKNOWN = Variable("", None)
SPACE = (*AXES, "pulse")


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


def spatial_order(labels: Sequence[Variable]) -> list[int]:
    """The axes in the order x, y, z. Those with other names fill the places that are left."""
    roles = [role(label.name) for label in labels]
    named = sorted((i for i, name in enumerate(roles) if name in AXES), key=lambda i: roles[i])
    order = [i for i in range(len(labels)) if i not in named]
    for axis in named:
        order.insert(AXES.index(roles[axis]), axis)
    return order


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
