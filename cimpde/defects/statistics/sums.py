"""The sums over a field from which its statistics follow, tile by tile.

Arrays have the shots along their first axis. `edges` holds the tiles' edges along each axis of
the field, and each result has one row for each tile of each shot.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from discrete.values import Array

from ..fields import Samples
from ..finding.vortices import find_vortices
from ..finding.walls import find_walls

Edges = Sequence[Array]


def totals(density: Array, edges: Edges) -> Array:
    """The sum of `density` over each tile."""
    for axis, cuts in enumerate(edges, start=1):
        density = np.add.reduceat(density, cuts[:-1], axis=axis, dtype=float)
    return density.reshape(-1)


def _across(lines: Array, edges: Edges, axis: int) -> Array:
    """Sum the lines along `axis`, which has been moved to the end, over the width of each tile."""
    for place, cuts in enumerate([*edges[:axis], *edges[axis + 1 :]], start=1):
        lines = np.add.reduceat(lines, cuts[:-1], axis=place)
    return lines


def products(values: Array, edges: Edges, axis: int, periodic: bool, lags: int) -> Array:
    """The sums of Re conj(a[i]) a[i + x] over the sites i of a tile, for x = 0 ... `lags`."""
    from scipy import fft

    lines = np.moveaxis(values, axis + 1, -1)
    beyond = lines[..., :lags] * periodic
    extended = np.concatenate([lines, beyond], axis=-1)
    forward, back = (fft.fft, fft.ifft) if np.iscomplexobj(values) else (fft.rfft, fft.irfft)
    cuts, tiles = edges[axis], []
    size = fft.next_fast_len(int(np.diff(cuts).max()) + lags, real=True)
    for start, stop in itertools.pairwise(cuts):
        own, reach = lines[..., start:stop], extended[..., start : stop + lags]
        cross = forward(own, size).conj() * forward(reach, size)
        tiles.append(back(_across(cross, edges, axis), size)[..., : lags + 1].real)
    return np.stack(tiles, axis=axis + 1).reshape(-1, lags + 1)


def ends(power: Array, edges: Edges, axis: int, periodic: bool, lags: int) -> Array:
    """The sums of (power[i] + power[i + x]) / 2 over the same pairs as in `products`."""
    lines, cuts = _across(np.moveaxis(power, axis + 1, -1), edges, axis), edges[axis]
    running = np.concatenate([0 * lines[..., :1], lines, lines[..., :lags]], axis=-1).cumsum(-1)
    x = np.arange(lags + 1)
    bounds = np.minimum(cuts[:, np.newaxis], cuts[-1] - x * (not periodic))
    tiles = np.diff(running[..., bounds] + running[..., bounds + x], axis=-2) / 2
    return np.moveaxis(tiles, -2, axis + 1).reshape(-1, lags + 1)


def strain(spins: Array, axis: int, seam: int) -> Array:
    """1 - cos of the angle from each spin to the next along `axis`: 2 at an Ising wall.

    A spin of 0 is left out, with its bonds. `seam` is as in `ShotLayout.seams`.
    """
    following = np.roll(spins, -1, axis + 1)
    if seam < 0:
        np.moveaxis(following, axis + 1, 0)[-1] *= -1
    result = np.abs(following - spins) ** 2 / 2
    if not spins.all():
        result *= spins * following != 0
    if not seam:
        np.moveaxis(result, axis + 1, 0)[-1] = 0
    return result


def domains(walls: Array, cuts: Array, periodic: bool, width: int, bins: int) -> Array:
    """The histogram of the domains that start in a tile of a chain; the last bin takes the rest.

    Bin j holds the lengths j width + 1 ... (j + 1) width. Domains that touch an open end, and a
    ring without walls, do not count.
    """
    shot, start = walls.nonzero()
    is_last = np.diff(shot, append=-1) != 0
    stop = np.roll(start, -1)
    stop[is_last] = start[np.roll(is_last, 1)] + walls.shape[1]
    tile = shot * (len(cuts) - 1) + np.searchsorted(cuts, start, side="right") - 1
    index = tile * (bins + 1) + np.minimum((stop - start - 1) // width, bins)
    size = len(walls) * (len(cuts) - 1) * (bins + 1)
    return np.bincount(index[periodic | ~is_last], minlength=size).reshape(-1, bins + 1) * 1.0


def defects(samples: Samples) -> dict[str, Array]:
    """By cell, the vortices of one field, or in 3D its walls' area or its lines' length.

    Area and length are shared evenly among triangles and vertices, which is enough for tiles.
    """
    box, found = samples.box, {}

    def spread(points: Array, weights: Array | None = None) -> Array:
        cells = np.ravel_multi_index(box.cells(points), samples.values.shape)
        return np.bincount(cells, weights, samples.values.size).reshape(box.shape)

    if box.ndim == 2 and (samples.is_complex or samples.quadrature is not None):
        found["vortex_density"] = spread(find_vortices(samples).positions)
    if box.ndim == 3 and (samples.is_complex or samples.quadrature is not None):
        lines = find_vortices(samples)
        found["line_density"] = spread(lines.vertices) * lines.length / max(len(lines.vertices), 1)
    if box.ndim == 3 and not samples.is_complex:
        walls = find_walls(samples)
        middles = walls.vertices[walls.faces].mean(axis=1)
        found["area_density"] = spread(middles) * walls.area / max(len(middles), 1)
    return found
