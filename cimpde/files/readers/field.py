"""A field to start the continuum equation from, out of any file.

Its grid follows from what the file and the caller say, and the spacing is never guessed. A last
point that repeats the first, as `linspace(0, L, n)` gives on a periodic axis, is left out.
"""

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pde import CartesianGrid, FieldCollection, ScalarField
from pde.grids.base import GridBase

from cimpde import files
from discrete.support.checks import number, one_of

from ..storage.on_disk import parts
from .axes import EvenAxis, arrange, in_space
from .formats import is_result, read_contents
from .variables import AXES, Contents

Spacing = float | Sequence[float] | None
Periodic = bool | Sequence[bool] | None

_AGREEMENT = 1e-6  # relative; admits a spacing stored in single precision
_FEWEST_POINTS = 8


def _from_result(path: Path, spacing: Any, periodic: Periodic, variable: str | None) -> ScalarField:
    from cimpde.bridge import handoff
    from cimpde.report.frames import frames_of, has_frames

    if not has_frames(result := files.load(path)):
        raise ValueError(
            f"{path} holds a result of kind {type(result).__name__}, which has no single field. "
            "Give the output of simulate, compare, solve or steady."
        )
    held = getattr(result, "final", getattr(result, "field", None))
    if isinstance(held, FieldCollection):
        names = list(result.equation.field_names)
        chosen = variable or (names[0] if len(names) == 1 else None)
        field = held[names.index(one_of(f"{path} has several fields, and variable", chosen, names))]
    elif variable is not None:
        raise ValueError(f"{path} is a run, which has one field: leave out variable={variable!r}.")
    elif (frames := frames_of(result)).kind == "run":
        field, spacing = handoff(frames.source, spacing=spacing), None
    else:
        field = frames.source.final
    grid = adopt_grid(Contents(path, []), field.grid, spacing, periodic)
    return ScalarField(grid, field.data, dtype=field.dtype)


def read_field(
    path: str | os.PathLike[str],
    *,
    spacing: Spacing = None,
    periodic: Periodic = None,
    variable: str | None = None,
) -> ScalarField:
    """Read a real or complex field in one to three dimensions, in continuum units.

    path: an .npy, .npz, MATLAB, Octave, HDF5, netCDF, CSV or text file; a py-pde field or
        storage; or the output of `simulate` or `compare` (handed over), `solve` or `steady`. Of
        several times, the last is read. An array is indexed [x, y, z], unless the names of its
        axes or the file's coordinates show another order.
    spacing: the size of a cell in wall widths, one number or one per axis. Needed unless the file
        has a grid, coordinates `x`, `y` and `z`, or `spacing` or `dx`; all that are given must
        agree. For a run of the machine it is the spacing of the handoff.
    periodic: whether the box closes on itself, for all axes or per axis. By default as the file
        says, in its grid or in a variable `periodic`, and otherwise True.
    variable: the name of the array, column or field, where several could be meant.

    Raises ValueError, with the cause and the line, for a file that is ambiguous, ragged, empty,
    truncated or not finite. No pickle is loaded and no text is evaluated.
    """
    path = Path(path).expanduser()
    if is_result(path):
        return _from_result(path, spacing, periodic, variable)
    grid, values = grid_and_values(read_contents(path), spacing, periodic, variable)
    return ScalarField(grid, values, dtype=values.dtype)


def grid_and_values(
    contents: Contents, spacing: Spacing, periodic: Periodic, variable: str | None
) -> tuple[GridBase, Any]:
    """The field in a user's file, as `read_field` describes it."""
    chosen = contents.choose(variable)
    if chosen.grid is not None:
        values = contents.numbers(chosen)
        grid = adopt_grid(contents, chosen.grid, spacing, periodic)
    else:
        others, values = in_space(contents, chosen)
        if values.ndim not in (1, 2, 3):
            raise contents.error(
                f"{chosen.name} has shape {values.shape}, but a field has one to three axes. "
                "Save a single frame, with two points or more."
            )
        values, axes = arrange(others, values if values.ndim > 1 else np.asarray(values))
        grid = build_grid(others, values.shape, axes, spacing, periodic)
        grid, values = without_repeated_ends(others, grid, values)
    return grid, values


class _Claim(NamedTuple):
    """The spacing according to one source. A guessed one gives way to the others."""

    source: str
    spacing: float
    uncertainty: float = 0.0
    guessed: bool = False


def _per_axis(name: str, value: Any, ndim: int) -> list[Any]:
    items = np.asarray(value, dtype=object).ravel().tolist()
    if len(items) not in (1, ndim):
        raise ValueError(f"{name} has {len(items)} values, but the field is {ndim}D.")
    return items * (ndim // len(items))


def _spacings(name: str, value: Any, ndim: int) -> list[float]:
    return [number(name, item, above=0) for item in _per_axis(name, value, ndim)]


def _periodic(name: str, value: Any, ndim: int) -> list[bool]:
    items = _per_axis(name, value, ndim)
    if not all(item in (0, 1) for item in items):
        raise ValueError(f"{name} must be true or false, or one of these per axis, not {value!r}.")
    return [bool(item) for item in items]


def _agreed(contents: Contents, axis: int, claims: Sequence[_Claim]) -> float:
    """The spacing along an axis, on which all its sources must agree."""
    if not claims:
        raise contents.error(
            f"the file gives no grid spacing along {AXES[axis]}. Pass spacing= (--spacing), in "
            "wall widths, or store the spacing or the coordinates in the file."
        )
    first, *others = sorted(claims, key=lambda claim: claim.guessed)
    for other in others:
        allowed = _AGREEMENT * first.spacing + first.uncertainty + other.uncertainty
        if abs(other.spacing - first.spacing) > allowed:
            conflict = (
                f"the spacings along {AXES[axis]} conflict: {first.source} gives "
                f"{first.spacing:.9g}, but {other.source} gives {other.spacing:.9g}."
            )
            if not other.guessed:
                raise contents.error(f"{conflict} Correct or leave out one of them.")
            contents.warn(f"{conflict} The first is used.")
    return first.spacing


def build_grid(
    contents: Contents,
    shape: tuple[int, ...],
    axes: Mapping[int, EvenAxis],
    spacing: Spacing,
    periodic: Periodic,
) -> CartesianGrid:
    """The grid whose cell centres are `axes`; along any other axis it starts at 0."""
    ndim = len(shape)
    claims: list[list[_Claim]] = [[] for _ in shape]

    def claim(source: str, value: Any, along: Sequence[int], guessed: bool = False) -> None:
        for axis, item in zip(along, _spacings(source, value, len(along)), strict=True):
            claims[axis].append(_Claim(source, item, guessed=guessed))

    if spacing is not None:
        claim("spacing", spacing, range(ndim))
    dx_serves_all = not contents.matching(["dy", "spacing"]) and 1 not in axes
    has_z = contents.matching(["dz"]) or 2 in axes
    for name, along in [
        ("spacing", range(ndim)),
        ("dx", range(min(ndim, 2 if has_z else 3) if dx_serves_all else 1)),
        ("dy", range(1, min(ndim, 2))),
        ("dz", range(2, ndim)),
    ]:
        for variable in contents.matching([name]) if along else []:
            value = contents.numbers(variable, real=True)
            repeated = np.ptp(value) == 0  # a table repeats it down a column
            source = f"{variable.name} in {contents.path.name}"
            claim(source, value.flat[0] if repeated else value, along, variable.guessed)
    for axis, points in axes.items():
        source = f"the coordinate {points.name}"
        claims[axis].append(_Claim(source, points.spacing, points.uncertainty, points.guessed))

    bounds = []
    for axis, count in enumerate(shape):
        step = _agreed(contents, axis, claims[axis])
        start = axes[axis].first - step / 2 if axis in axes else 0.0
        bounds.append((start, start + count * step))
    if periodic is None and (stored := contents.find(["periodic"])):
        flags = _periodic(f"periodic in {contents.path.name}", contents.numbers(stored), ndim)
    else:
        flags = _periodic("periodic", True if periodic is None else periodic, ndim)
    return CartesianGrid(bounds, shape, periodic=flags)


def adopt_grid(
    contents: Contents, grid: GridBase, spacing: Spacing, periodic: Periodic
) -> GridBase:
    """The file's own grid, checked against `spacing`, with `periodic` in place of its own."""
    if spacing is not None:
        for axis, step in enumerate(_spacings("spacing", spacing, grid.dim)):
            own = _Claim("the file's grid", grid.discretization[axis])
            _agreed(contents, axis, [_Claim("spacing", step), own])
    flags = _periodic("periodic", grid.periodic if periodic is None else periodic, grid.dim)
    if flags == list(grid.periodic):
        return grid
    return CartesianGrid(grid.axes_bounds, grid.shape, periodic=flags)


def _digits(length: float) -> int:
    """The significant digits needed to write a length, or to write it as a multiple of pi."""
    for digits in range(1, 6):
        for value in (length, length / math.pi):
            if math.isclose(float(f"{value:.{digits}g}"), value, rel_tol=1e-6):
                return digits
    return 6


def _compare_ends(values: NDArray[Any]) -> tuple[bool, bool]:
    """Whether the ends of the first axis are equal, and whether only a repeat can explain that.

    Equal ends prove nothing if the field is flat there, mirror symmetric, or made of spins.
    """
    first, second, before, last = (np.asarray(values[i]) for i in (0, 1, -2, -1))

    def distance(one: NDArray[Any], other: NDArray[Any]) -> float:
        return float(np.abs(one - other).max())

    size = max(np.abs(part).max() for _, part in parts(values))
    is_flat = ((part == first[where[1:]]).all() for where, part in parts(values))
    if distance(first, last) > 1e-6 * size or all(is_flat):
        return False, False
    step = min(distance(first, second), distance(last, before))
    if not (step > 1e-3 * size and distance(second, before) > 0.01 * step):
        return True, False
    return True, len({x for _, part in parts(values) for x in np.unique(part)[:5]}) > 4


def without_repeated_ends(
    contents: Contents, grid: CartesianGrid, values: NDArray[Any]
) -> tuple[CartesianGrid, NDArray[Any]]:
    """Leave out each periodic axis's last point if it repeats the first, and warn if it may."""
    bounds = list(grid.axes_bounds)
    for axis, (count, step) in enumerate(zip(grid.shape, grid.discretization, strict=True)):
        if not grid.periodic[axis] or count < _FEWEST_POINTS:
            continue
        others = [other for other in range(values.ndim) if other != axis]
        equal, repeated = _compare_ends(values.transpose([axis, *others]))
        short, full = (count - 1) * step, count * step
        if repeated:
            contents.warn(
                f"the last point along {AXES[axis]} repeats the first and is left out, so the "
                f"period is {short:.9g}. If the box is not periodic, pass periodic=False (--bc)."
            )
            values = values.take(np.arange(count - 1), axis)
            bounds[axis] = (bounds[axis][0], bounds[axis][1] - step)
        elif equal and _digits(short) < _digits(full):
            contents.warn(
                f"the last point along {AXES[axis]} may repeat the first. It is kept, so the "
                f"period is {full:.9g}. For a period of {short:.9g}, save the field without it."
            )
    return CartesianGrid(bounds, values.shape, periodic=grid.periodic), values
