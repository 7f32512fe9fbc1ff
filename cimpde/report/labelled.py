"""What the labels of an xarray or pandas object say: its axes, coordinates, times and names."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from discrete.support.checks import warn
from discrete.support.foreign import AxisLabels, axes_of, is_instance

if TYPE_CHECKING:
    from pde.grids.base import GridBase

SPACE = ("x", "y", "z")
TIME = ("t", "time", "round_trip", "frame")
SHOTS = ("shot", "seed", "member", "run", "sample", "trial")
ROUNDING = 0.02  # of a cell: how far coordinates written with few digits may be off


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


def in_seconds(times: NDArray[Any]) -> NDArray[Any]:
    """Durations in seconds, or dates in seconds since the earliest."""
    if times.dtype.kind == "M" or hasattr(times.flat[0], "year"):
        times = times - times[[times.argmin()]]
    return (times.astype("m8[ns]") if times.dtype.hasobject else times) / np.timedelta64(1, "s")


def _is_clock(axis: AxisLabels) -> bool:
    """Whether the labels are dates or durations, from NumPy, pandas or Python."""
    is_object = any(hasattr(p, "timetuple") or hasattr(p, "days") for p in axis.points[:1])
    return axis.points.dtype.kind in "mM" or is_object


def _as_times(axis: AxisLabels) -> AxisLabels:
    """The axis with numbers as its labels."""
    if _is_clock(axis):
        axis = AxisLabels(axis.name, in_seconds(axis.points), "s")
    if axis.points.dtype.kind in "iuf" and np.isfinite(axis.points).all():
        return axis
    warn(f"Some times on the axis {axis.name!r} are not numbers, so the frames are numbered.")
    return AxisLabels(axis.name, np.arange(len(axis.points)), "frames")


def read_labels(source: Any) -> Labelled:
    """Sort the axes of a labelled array by their names. An only axis is always one of space.

    Frames come in the order of their times. Dates and durations become seconds.
    """
    if is_instance(source, "pandas", "DataFrame") and source.shape[1] == 1:
        source = source.iloc[:, 0]
    values, axes = np.asarray(source), axes_of(source)
    shots = [n for n, axis in enumerate(axes) if is_among(axis, SHOTS) and len(axes) > 1]
    times = [n for n, axis in enumerate(axes) if is_among(axis, TIME) or _is_clock(axis)]
    times = [n for n in times if len(axes) > 1 + bool(shots) and n not in shots]
    for n in times[:1]:
        axes[n] = _as_times(axes[n])
        order = axes[n].points.argsort(kind="stable")
        if shots:
            return read_labels(source.isel({source.dims[n]: order[-1]}))
        if (np.diff(order) < 0).any():
            values, axes[n] = values.take(order, n), axes[n]._replace(points=axes[n].points[order])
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


def _positions(source: Any, axis: AxisLabels) -> NDArray[Any] | None:
    """The axis's coordinates. Whole numbers in steps of 1 are an index, unless named x, y or z."""
    is_bare = is_instance(source, "xarray", "DataArray") and axis.name not in source.coords
    if is_bare or axis.points.dtype.kind not in "iuf":
        return None
    points = axis.points.astype(float)
    is_index = (np.abs(np.diff(points)) == 1).all() and not (points % 1).any()
    return None if is_index and axis.name.lower() not in SPACE else points


def on_grid(name: str, source: Any, grid: GridBase) -> NDArray[Any]:
    """The values of the array `name`, labelled or plain, at the cells of `grid`.

    Along an axis with coordinates, each cell gets the value at its centre, and nothing is
    interpolated. Along any other the values are taken in their order. On a periodic axis, a surplus
    last point that repeats the first is left out. The caller checks the shape of the result.
    """
    if timed := [axis for axis in axes_of(source) if is_among(axis, TIME) or _is_clock(axis)]:
        raise ValueError(
            f"{name} has an axis of time, {timed[0].name!r}, but an array gives a value for each "
            "cell. Choose one time, or give a function or an expression of t."
        )
    values, _, axes, *_ = read_labels(source) if axes_of(source) else (np.asarray(source), None, [])
    if values.ndim != grid.num_axes:
        return values
    for n, (centres, step) in enumerate(zip(grid.axes_coords, grid.discretization, strict=True)):
        points = _positions(source, axes[n]) if len(axes) == values.ndim else None
        if points is not None and len(points) > 1:
            values, points = values.take(points.argsort(), n), np.sort(points)
            nearest = np.searchsorted((points[1:] + points[:-1]) / 2, centres)
            if np.abs(points[nearest] - centres).max() < ROUNDING * step and np.diff(points).all():
                values = values.take(nearest, n)
                continue
            mismatch = (
                f"{name} has {len(points)} coordinates from {grid.axes[n]} = {points[0]:.6g} to "
                f"{points[-1]:.6g}, but the field has {len(centres)} cells with centres from "
                f"{centres[0]:.6g} to {centres[-1]:.6g}."
            )
            has_step = np.ptp(points - step * np.arange(len(points))) < 2 * ROUNDING * step
            if not (has_step and len(points) - len(centres) in (0, grid.periodic[n])):
                raise ValueError(f"{mismatch} Give it at these centres, or without coordinates.")
            warn(f"{mismatch} It is shifted, so that its first value is in the first cell.")
        if grid.periodic[n] and values.shape[n] == len(centres) + 1:
            gap = values.take(0, n) - 1.0 * values.take(-1, n)
            if np.abs(gap).max() <= 1e-6 * np.abs(values).max():
                warn(f"{name} repeats its first point along {grid.axes[n]}. The last is left out.")
                values = values.take(np.arange(len(centres)), n)
    return values
