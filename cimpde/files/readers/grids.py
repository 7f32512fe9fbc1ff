"""The grid of a field, from what its file and the caller say. The spacing is never guessed."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pde import CartesianGrid
from pde.grids.base import GridBase

from discrete.support.checks import number

from .coordinates import Axis
from .variables import AXES, Contents

Spacing = float | Sequence[float] | None
Periodic = bool | Sequence[bool] | None

_AGREEMENT = 1e-6  # relative; admits a spacing stored in single precision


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


def _agreed(contents: Contents, axis: int, claims: Sequence[tuple[str, float, float]]) -> float:
    """The first of the claims (source, spacing, uncertainty), if the others agree with it."""
    if not claims:
        raise contents.error(
            f"the file gives no grid spacing along {AXES[axis]}. Pass spacing= (--spacing), in "
            "wall lengths, or store the spacing or the coordinates in the file."
        )
    (source, spacing, _), *others = claims
    for other, value, uncertainty in others:
        if abs(value - spacing) > _AGREEMENT * spacing + uncertainty:
            raise contents.error(
                f"the spacings along {AXES[axis]} conflict: {source} gives {spacing:.9g}, but "
                f"{other} gives {value:.9g}. Correct or leave out one of them."
            )
    return spacing


def build_grid(
    contents: Contents,
    shape: tuple[int, ...],
    axes: Mapping[int, Axis],
    spacing: Spacing,
    periodic: Periodic,
) -> CartesianGrid:
    """The grid whose cell centres are `axes`; along any other axis it starts at 0."""
    ndim = len(shape)
    claims: list[list[tuple[str, float, float]]] = [[] for _ in shape]

    def claim(source: str, value: Any, along: Sequence[int]) -> None:
        for axis, item in zip(along, _spacings(source, value, len(along)), strict=True):
            claims[axis].append((source, item, 0.0))

    if spacing is not None:
        claim("spacing", spacing, range(ndim))
    dx_serves_all = not contents.matching(["dy", "spacing"]) and 1 not in axes
    for name, along in [
        ("spacing", range(ndim)),
        ("dx", range(ndim if dx_serves_all else 1)),
        ("dy", range(1, ndim)),
    ]:
        for variable in contents.matching([name]) if along else []:
            value = contents.numbers(variable, real=True)
            repeated = np.ptp(value) == 0  # a table repeats it down a column
            source = f"{variable.name} in {contents.path.name}"
            claim(source, value.flat[0] if repeated else value, along)
    for axis, points in axes.items():
        claims[axis].append((f"the coordinate {points.name}", points.spacing, points.uncertainty))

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
            own = ("the file's grid", grid.discretization[axis], 0.0)
            _agreed(contents, axis, [("spacing", step, 0.0), own])
    if periodic is None:
        return grid
    flags = _periodic("periodic", periodic, grid.dim)
    return CartesianGrid(grid.axes_bounds, grid.shape, periodic=flags)
