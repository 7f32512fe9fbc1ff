"""Prepared states on any Cartesian py-pde grid, in continuum units.

For the machine, build the state on `cimpde.bridge.site_grid(machine)` and pass it through
`cimpde.prepare`. Every `centre` defaults to the middle of the box. On a periodic axis a state may
straddle the edge; on an open one it is simply cut off there. In 3D a disc is a ball, and
vortices are straight lines along z.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pde
from numpy.typing import ArrayLike, NDArray

from cimpde.report.labelled import on_grid
from cimpde.theory import vortex_profile
from discrete.support.checks import bounded, finite_array, integer, number
from discrete.support.foreign import is_labelled

from .box import Box, Floats
from .fields import offsets_to_nearest
from .phases import vortex_phase

__all__ = [
    "disc",
    "domain",
    "vortex_pair",
    "vortex_ring",
    "vortices",
    "wall",
    "wall_pair",
    "winding",
]


def wall(
    grid: pde.CartesianGrid, *, centre: ArrayLike | None = None, angle: float = 0.0
) -> pde.ScalarField:
    """One straight wall, tanh(x cos(angle) + y sin(angle)). The axes that it faces must be open."""
    box = Box.of(grid)
    normal = _direction(box, angle)
    if (box.periodic & (np.abs(normal) > 1e-12)).any():
        raise ValueError(
            "A single wall cannot face along a periodic axis, where walls come in pairs. "
            "Use wall_pair, or a grid with periodic=False."
        )
    offsets = _offsets(box, _centre(box, centre))
    return _field(grid, np.tanh(sum(n * x for n, x in zip(normal, offsets, strict=True))))


def wall_pair(
    grid: pde.CartesianGrid, size: float, *, centre: ArrayLike | None = None, axis: int = 0
) -> pde.ScalarField:
    """tanh(L/2 + x) tanh(L/2 - x): two walls L = `size` apart along `axis`. A stripe, or a slab."""
    box, size = Box.of(grid), number("size", size, above=0)
    axis = integer("axis", axis, at_least=0)
    if axis >= box.ndim:
        raise ValueError(f"axis must be below {box.ndim} on this grid, not {axis}.")
    _require_room(box, size, size * np.eye(box.ndim)[axis])
    x = _offsets(box, _centre(box, centre))[axis]
    return _field(grid, np.tanh(size / 2 + x) * np.tanh(size / 2 - x))


def disc(
    grid: pde.CartesianGrid, size: float, *, centre: ArrayLike | None = None
) -> pde.ScalarField:
    """tanh(R - r): a positive disc of radius R = `size`. In 3D, a ball."""
    box, size = _beyond_line(grid, "disc"), number("size", size, above=0)
    _require_room(box, size, 2 * size)
    radii = functools.reduce(np.hypot, _offsets(box, _centre(box, centre)))
    return _field(grid, np.tanh(size - radii))


def domain(grid: pde.CartesianGrid, mask: ArrayLike | Callable[..., ArrayLike]) -> pde.ScalarField:
    """A positive domain of any shape: tanh of the signed distance to the edge of `mask`.

    Args:
        mask: a boolean array with the grid's shape, or a function of the coordinates that returns
            one. The edge runs between its true and its false cells. Masked values are false.
    """
    box = Box.of(grid)
    given = mask(*np.meshgrid(*box.axes(), indexing="ij")) if callable(mask) else mask
    given = bounded("mask", given)
    inside = on_grid("mask", given, grid) if is_labelled(given) else np.ma.filled(given, False)
    if inside.shape != grid.shape:
        raise ValueError(f"mask must have the grid's shape {grid.shape}, not {inside.shape}.")
    if not np.isin(inside, (0, 1)).all():
        raise ValueError("mask must hold only True and False, or 1 and 0. Try mask > 0.")
    inside = inside.astype(bool)
    values = np.where(inside, 1.0, -1.0)
    if inside.any() and not inside.all():
        for side in (inside, ~inside):
            cells = np.abs(offsets_to_nearest(side, box))
            gaps = np.maximum(cells - 0.5, 0) * box.spacing
            values[side] *= np.tanh(np.linalg.norm(gaps, axis=1))
    return _field(grid, values)


def winding(grid: pde.CartesianGrid, turns: ArrayLike) -> pde.ScalarField:
    """sqrt(1 - k^2 / 2) exp(i k.x): the steady state that winds `turns` times along each axis.

    It is stable while k^2 < 2/3, the Eckhaus limit.
    """
    box = Box.of(grid)
    counts = [integer("turns", count) for count in _entries(box, "turns", turns)]
    k = 2 * np.pi * np.array(counts) / box.size
    if k @ k >= 2 or (2 * np.abs(counts) >= box.shape).any():
        raise ValueError(
            f"turns={turns!r} is too many: the wavenumber, {np.linalg.norm(k):.3g}, must be below "
            "sqrt(2), with more than two cells to a turn. Use a larger box or a finer grid."
        )
    phase = sum(k_axis * x for k_axis, x in zip(k, _offsets(box, box.centre), strict=True))
    return _field(grid, np.sqrt(1 - k @ k / 2) * np.exp(1j * phase))


def vortex_pair(
    grid: pde.CartesianGrid, size: float, *, centre: ArrayLike | None = None, angle: float = 0.0
) -> pde.ScalarField:
    """Charges +1 and -1 at +z and -z from `centre`, along the direction `angle`; z = `size`."""
    box, size = _beyond_line(grid, "vortex_pair"), number("size", size, above=0)
    half, middle = size * _direction(box, angle), _centre(box, centre)
    _require_room(box, size, 2 * np.abs(half))
    return vortices(grid, [(middle + half)[:2], (middle - half)[:2]], [1, -1])


def vortex_ring(
    grid: pde.CartesianGrid, size: float, *, centre: ArrayLike | None = None
) -> pde.ScalarField:
    """A ring of radius R = `size` about the z axis: the vortex pair with z = R, turned about it.

    If z is periodic, the phase is that of the pair with all its images along z.
    """
    box, size = Box.of(grid), number("size", size, above=0)
    if box.ndim != 3:
        raise ValueError(
            f"vortex_ring needs a grid with three axes, not the shape {grid.shape}. "
            "Its section in two is vortex_pair."
        )
    _require_room(box, size, np.array([2 * size, 2 * size, 0]))
    x, y, z = _offsets(box, _centre(box, centre))
    values, k = np.ones(grid.shape, complex), np.pi / box.size[2]
    for charge in (1, -1):
        r = np.hypot(x, y) - charge * size
        around = (np.sin(k * z), np.cos(k * z) * np.tanh(k * r)) if box.periodic[2] else (z, r)
        values *= vortex_profile(np.hypot(r, z)) * np.exp(1j * charge * np.arctan2(*around))
    return _field(grid, values)


def vortices(grid: pde.CartesianGrid, positions: ArrayLike, charges: ArrayLike) -> pde.ScalarField:
    """Any set of vortices: the product of their exact profiles, with a harmonic phase.

    In an open box the phase is that of the endless plane, the sum of charge times angle. Along
    periodic axes it is summed over all images; on a torus it has the least energy that is possible.

    Args:
        positions: shape (n, 2). In 3D, the x and y of lines along z.
        charges: +1 or -1 for each. On a torus they must add up to zero.
    """
    box = Box(*(by_axis[:2] for by_axis in vars(_beyond_line(grid, "vortices")).values()))
    points, signs = finite_array("positions", positions), finite_array("charges", charges)
    if signs.ndim != 1 or points.shape != (len(signs), 2) or np.iscomplexobj(points):
        raise ValueError(
            f"positions must be real with shape (n, 2) and charges have shape (n,), "
            f"not {points.shape} and {signs.shape}."
        )
    if not np.isin(signs, (-1, 1)).all():
        raise ValueError(
            f"charges must each be +1 or -1, not {charges!r}. "
            "A higher charge is unstable; give several vortices close together."
        )
    if box.periodic.all() and signs.sum():
        raise ValueError(
            f"charges must add up to zero on a periodic grid, not to {signs.sum():+.0f}. "
            "Add opposite charges, or use a grid with periodic=False."
        )
    values = vortex_phase(box, points, signs.astype(np.int64))
    for point in points:
        values *= vortex_profile(np.hypot(*_offsets(box, point)))
    return _field(grid, values[..., None] if grid.dim == 3 else values)


def _field(grid: pde.CartesianGrid, values: Any) -> pde.ScalarField:
    return pde.ScalarField(grid, np.broadcast_to(values, grid.shape), dtype=values.dtype)


def _beyond_line(grid: pde.CartesianGrid, name: str) -> Box:
    box = Box.of(grid)
    if box.ndim == 1:
        raise ValueError(f"{name} needs a grid with two axes or three, not the shape {grid.shape}.")
    return box


def _centre(box: Box, centre: ArrayLike | None) -> Floats:
    if centre is None:
        return box.centre
    return np.array([number("centre", value) for value in _entries(box, "centre", centre)])


def _entries(box: Box, name: str, value: ArrayLike) -> NDArray[np.generic]:
    entries = np.ravel(bounded(name, value))
    if len(entries) != box.ndim:
        raise ValueError(
            f"{name} must have one entry for each of {box.ndim} axes, not {value!r:.80}."
        )
    return entries


def _direction(box: Box, angle: float) -> Floats:
    direction = np.array([np.cos(number("angle", angle)), np.sin(angle), 0.0])
    if box.ndim == 1 and abs(direction[1]) > 1e-12:
        raise ValueError(f"angle must be 0 or pi on a grid with one axis, not {angle}.")
    return direction[: box.ndim]


def _offsets(box: Box, point: Floats) -> tuple[Floats, ...]:
    """The cells' coordinates relative to the nearest image of `point`, as an open mesh."""
    offsets = [x - x0 for x, x0 in zip(box.axes(), point, strict=True)]
    for axis in np.flatnonzero(box.periodic):
        offsets[axis] -= box.size[axis] * np.round(offsets[axis] / box.size[axis])
    return np.ix_(*offsets)


def _require_room(box: Box, size: float, extent: Any) -> None:
    if (box.periodic & (extent >= box.size)).any():
        raise ValueError(
            f"size={size:g} does not fit into a periodic box with sides {box.size.tolist()}: "
            "the state would overlap its own image. Use a larger box."
        )
