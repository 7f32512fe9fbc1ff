"""Arguments from xarray and pandas, whose axes count by their labels and not by their order."""

import functools
import sys
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np

from .support.foreign import axes_of, is_instance, is_labelled

_PULSE_AXES = {"x": 1, "i": 1, "y": 2, "j": 2, "z": 3, "k": 3}  # the order in which they belong

P = ParamSpec("P")
R = TypeVar("R")


def in_pulse_order(value: Any, *, table: bool = False) -> Any:
    """A labelled array as a plain one, indexed [..., x, y, z] with rising coordinates.

    Axes named i, j and k count as x, y and z. An axis of another name stands for the first one
    that is missing, or in a `table` for time. Anything without labels is returned as it is.
    """
    if not is_labelled(value):
        return value
    array, axes = np.asarray(value), axes_of(value)
    for axis, (name, labels, _) in enumerate(axes):
        if name.lower() in _PULSE_AXES and labels.dtype.kind in "iuf":
            array = array.take(labels.argsort(kind="stable"), axis)
    named = [_PULSE_AXES.get(axis.name.lower()) for axis in axes]
    places = [place or (0 if table else min({1, 2, 3, 4} - set(named))) for place in named]
    return array.transpose(np.argsort(places, kind="stable"))


def in_row_order(matrix: Any) -> Any:
    """A matrix whose columns carry the labels of its rows, with the columns in the rows' order."""
    if len(axes := axes_of(matrix)) != 2:
        return matrix
    rows, columns = (axis.points.tolist() for axis in axes)
    places = {label: place for place, label in enumerate(columns)}
    if len(places) < len(columns) or places.keys() != set(rows):
        return matrix
    return np.asarray(matrix)[:, [places[label] for label in rows]]


def broadcasts_by_name(function: Callable[P, R]) -> Callable[P, R]:
    """Let `function` combine DataArrays as xarray does: by their axes' names and labels.

    The result is a plain array, with its axes in the order in which the arguments name them.
    """

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        given: dict[Any, Any] = {**dict(enumerate(args)), **kwargs}
        labelled = {key: a for key, a in given.items() if is_instance(a, "xarray", "DataArray")}
        if len(labelled) > 1:
            arrays = sys.modules["xarray"].broadcast(*labelled.values())
            given.update(zip(labelled, (array.values for array in arrays), strict=True))
        positional = [given.pop(place) for place in range(len(args))]
        return function(*positional, **given)

    return wrapper
