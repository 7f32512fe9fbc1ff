"""Objects of other libraries, such as xarray and pandas, recognised without importing those.

An object of theirs can only exist once the user has imported the library.
"""

import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class AxisLabels(NamedTuple):
    """One axis of a labelled array. Without coordinates, `points` count from 0 in sites."""

    name: str
    points: NDArray[Any]
    unit: str


def is_instance(value: Any, module: str, *classes: str) -> bool:
    """`isinstance` with classes of a module that is slow to import, and may not be in use."""
    loaded = sys.modules.get(module)
    return loaded is not None and any(isinstance(value, getattr(loaded, c)) for c in classes)


def is_labelled(value: Any) -> bool:
    """Whether `value` is an xarray DataArray, or a pandas Series or DataFrame."""
    is_table = is_instance(value, "pandas", "Series", "DataFrame")
    return is_table or is_instance(value, "xarray", "DataArray")


def axes_of(value: Any) -> list[AxisLabels]:
    """The axes of a labelled array in their own order; none for anything else."""
    labels = []
    if is_instance(value, "xarray", "DataArray"):
        labels = [(dim, value[dim], value[dim].attrs.get("units", "")) for dim in value.dims]
    elif is_labelled(value):
        labels = [(index.name or "", index, "") for index in value.axes]
    return [AxisLabels(str(name), np.asarray(points), str(unit)) for name, points, unit in labels]
