"""What the labels of an xarray or pandas object say: its axes, coordinates, times and names."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from discrete.support.checks import warn
from discrete.support.foreign import AxisLabels, axes_of, is_instance

SPACE = ("x", "y", "z")
TIME = ("t", "time", "round_trip", "frame")
SHOTS = ("shot", "seed", "member", "run", "sample", "trial")


class Labelled(NamedTuple):
    """`values` has the axis of times or shots first, if there is one, and then x, y and z."""

    values: NDArray[Any]
    leading: AxisLabels | None
    space: list[AxisLabels]
    name: str
    unit: str


def is_among(axis: AxisLabels, names: tuple[str, ...]) -> bool:
    """Whether the axis has one of these names, in either case, in the singular or plural."""
    return axis.name.lower().removesuffix("s") in names


def read_labels(source: Any) -> Labelled:
    """Sort the axes of a labelled array by their names. An only axis is always one of space."""
    if is_instance(source, "pandas", "DataFrame") and source.shape[1] == 1:
        source = source.iloc[:, 0]
    values, axes = np.asarray(source), axes_of(source)
    shots = [n for n, axis in enumerate(axes) if is_among(axis, SHOTS) and len(axes) > 1]
    times = [n for n, axis in enumerate(axes) if is_among(axis, TIME) and len(axes) > 1]
    if shots and times and len(axes) > 2:
        return read_labels(source.isel({source.dims[times[0]]: -1}))
    leading = (shots or times)[:1]
    space = [n for n in range(len(axes)) if n not in leading]
    if all(axes[n].name.lower() in SPACE for n in space):
        space.sort(key=lambda n: axes[n].name.lower())
    name = None if is_instance(source, "pandas", "DataFrame") else source.name
    return Labelled(
        values.transpose(leading + space),
        axes[leading[0]] if leading else None,
        [axes[n] for n in space],
        name if isinstance(name, str) else "",
        str(source.attrs.get("units", "")),
    )


def evenly_spaced(axis: AxisLabels) -> AxisLabels:
    """`axis` if its coordinates are those of a grid; otherwise sites, with a warning."""
    points = axis.points
    if points.dtype.kind in "iuf":
        even = np.linspace(float(points[0]), float(points[-1]), len(points))
        step = abs(even[1] - even[0]) if len(points) > 1 else 1.0
        if np.abs(points - even).max() < 0.05 * step:
            return axis._replace(points=even)
    warn(
        f"The coordinates of the axis {axis.name!r}, which begin with {points[:3].tolist()}, are "
        "not evenly spaced numbers, so positions along it are indices. Interpolate the field to "
        "an even grid; of a table with named columns, pass the one that holds the field."
    )
    return AxisLabels(axis.name, np.arange(len(points), dtype=float), "sites")
