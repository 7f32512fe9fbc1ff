"""Arrays without a grid of their own: a coupling, a first field, a pump or a coefficient."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from discrete import PumpTable

from .axes import SPACE, arrange, in_space, labelled_values, scatter, spatial_order, time_column
from .field import build_grid
from .formats import is_result, read_contents
from .variables import AXES, ROUND_TRIP, Contents, Variable, fold, role


def _only_array(path: str | os.PathLike[str]) -> tuple[Contents, Variable]:
    if is_result(path := Path(path).expanduser()):
        raise ValueError(f"{path} is a result of cimpde. Give a file with one array instead.")
    contents = read_contents(path)
    return contents, contents.choose(None, advice="Save the one that you mean in a file alone.")


def read_array(path: str | os.PathLike[str]) -> Any:
    """The one array in a user's file. A sparse matrix stays sparse."""
    return _values(*_only_array(path))


def _values(contents: Contents, chosen: Variable) -> Any:
    if hasattr(chosen.values, "tocsr") and min(chosen.values.shape) > 1 < chosen.values.ndim:
        if chosen.problem:
            raise contents.error(chosen.problem)
        return chosen.values
    others, values = in_space(contents, chosen)
    # Labels with no name may number the pulses in any way, and do not reorder them.
    named = Contents(contents.path, [other for other in others.variables if not other.guessed])
    values = np.atleast_1d(values)
    return values if chosen.grid is not None else arrange(named, values)[0]


def _by_time(contents: Contents, chosen: Variable) -> tuple[Variable, NDArray[Any]] | None:
    """The times at which the values are given, if any, and the values indexed [time, x, y, z]."""
    others = contents.beside(chosen)
    columns = [v for v in others.variables if v.size == chosen.size > 1]
    if not any(role(v.name) == "t" for v in (*others.variables, *chosen.axes)):
        return None
    values, labels = labelled_values(contents, chosen)
    if values.ndim == 1:
        places = [v for name in SPACE for v in columns if role(v.name) == name]
        if places:  # Times that only stamp the pulses, one each, make no schedule.
            time = time_column(others, values.size)
            return (time, scatter(others, values, [time, *places])) if time else None
        labels = [v for v in (*labels, *columns) if role(v.name) == "t"][:1]
    if (first := next((n for n, v in enumerate(labels) if role(v.name) == "t"), None)) is None:
        return None
    for axis, label in enumerate(labels):
        if role(label.name) and label.values is not None:
            values = values.take(contents.numbers(label, real=True).ravel().argsort(), axis)
    return labels[first], values.transpose(spatial_order(labels, first))


def read_drive(path: str | os.PathLike[str]) -> Any:
    """A pump or injection: a schedule if the file has times, or else a value for each pulse."""
    contents, chosen = _only_array(path)
    if (timed := _by_time(contents, chosen)) is None:
        return _values(contents, chosen)
    time, values = timed
    is_bare = time.values is None and not time.problem  # an axis with a name and no coordinates
    times = np.arange(len(values)) if is_bare else np.unique(contents.numbers(time, real=True))
    if len(times) < len(values) or times[0] < 0:
        raise contents.error(f"{time.name} must not be negative, or have the same value twice.")
    if fold(time.name) not in ROUND_TRIP:
        advice = "Name it round_trip if it counts those, or leave it out for a value by pulse."
        if (times % 1).any():
            raise contents.error(f"{time.name} is no whole number of round trips. {advice}")
        contents.warn(f"{time.name} is read as the round trips of a schedule. {advice}")
    return PumpTable(times, values)


def read_coefficient(path: str | os.PathLike[str]) -> Any:
    """A value for each cell; as a DataArray, if the file says where these lie."""
    contents, chosen = _only_array(path)
    others, values = in_space(contents, chosen)
    if values.ndim == 1 and (timed := _by_time(contents, chosen)) and timed[1].ndim == 1:
        raise contents.error(
            f"{chosen.name} is given against the time {timed[0].name}, but a coefficient's file "
            "has a value for each cell. For one that changes in time, give an expression in t."
        )
    if (grid := chosen.grid) is None:
        values, axes = arrange(others, np.atleast_1d(values))
        points = {n: a.first + a.spacing * np.arange(values.shape[n]) for n, a in axes.items()}
        if others.matching(["spacing", "dx"]) and values.ndim <= len(AXES):
            grid = build_grid(others, values.shape, axes, None, None)
    if grid is not None:
        points = dict(enumerate(grid.axes_coords))
    if not points or values.ndim > len(AXES):
        return values
    from xarray import DataArray

    return DataArray(values, {AXES[n]: x for n, x in points.items()}, AXES[: values.ndim])
