"""Arguments from xarray and pandas, whose axes count by their labels and not by their order.

Neither library is imported here: an object of theirs can only exist once the user has done that.
"""

import functools
import sys
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np

_PULSE_AXES = {"x": 1, "i": 1, "y": 2, "j": 2}  # the order in which they belong

P = ParamSpec("P")
R = TypeVar("R")


def _is(value: Any, library: str, *classes: str) -> bool:
    module = sys.modules.get(library)
    return module is not None and any(isinstance(value, getattr(module, c)) for c in classes)


def axes_of(value: Any) -> list[tuple[str, Any]] | None:
    """The name, in lower case, and the labels of each axis; None for an object without labels."""
    if _is(value, "xarray", "DataArray"):
        return [(str(dim).lower(), value[dim].values) for dim in value.dims]
    if _is(value, "pandas", "Series", "DataFrame"):
        return [(str(axis.name).lower(), axis.to_numpy()) for axis in value.axes]
    return None


def in_pulse_order(value: Any, *, table: bool = False) -> Any:
    """A labelled array as a plain one, indexed [..., x, y] with rising x and y.

    Axes named i and j count as x and y. An axis of another name stands for whichever of the two
    is missing, or in a `table` for time. Anything without labels is returned as it is.
    """
    if (axes := axes_of(value)) is None:
        return value
    array = np.asarray(value)
    for axis, (name, labels) in enumerate(axes):
        if name in _PULSE_AXES and labels.dtype.kind in "iuf":
            array = array.take(labels.argsort(kind="stable"), axis)
    places = [_PULSE_AXES.get(name, 0 if table else 1.5) for name, _ in axes]
    return array.transpose(np.argsort(places, kind="stable"))


def in_row_order(matrix: Any) -> Any:
    """A matrix whose columns carry the labels of its rows, with the columns in the rows' order."""
    if len(axes := axes_of(matrix) or []) != 2:
        return matrix
    rows, columns = (labels.tolist() for _, labels in axes)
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
        labelled = {key: one for key, one in given.items() if _is(one, "xarray", "DataArray")}
        if len(labelled) > 1:
            arrays = sys.modules["xarray"].broadcast(*labelled.values())
            given.update(zip(labelled, (array.values for array in arrays), strict=True))
        positional = [given.pop(place) for place in range(len(args))]
        return function(*positional, **given)

    return wrapper
