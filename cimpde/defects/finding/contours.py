"""Zero contours by marching squares, followed straight across periodic edges."""

import math
from collections.abc import Callable

import numpy as np
from numba import types
from numpy.typing import NDArray

from ..box import Floats, Ints
from .interpolation import VALUES, WIDTH, crossing, fold, inlined, kernel

# Vertices closer than this many cells are merged: the direction between them would be noise.
_CLOSE = 0.1

_INTS, _FLOATS = types.int64[:, ::1], types.float64[:, ::1]


def trace(values: Floats, periodic: NDArray[np.bool_]) -> tuple[Floats, Ints, NDArray[np.bool_]]:
    """Follow every zero contour, with the positive side on its left.

    Returns:
        The vertices of all contours, as unwrapped fractional indices; the offsets at which each
        contour starts and the last one stops; and whether each is a loop, which ends on its first
        vertex or a periodic image of it. The others run from one open edge of the box to another.
    """
    positive = values > 0
    pending = np.empty((2, *values.shape), dtype=bool)
    for axis in range(2):
        np.not_equal(positive, np.roll(positive, -1, axis), out=pending[axis])
        if not periodic[axis]:
            np.moveaxis(pending[axis], axis, 0)[-1] = False
    seeds = np.flatnonzero(pending)
    points = np.empty((3 * len(seeds), 2))  # a contour adds at most two vertices to its crossings
    ends = np.zeros((len(seeds) + 1, 2), dtype=np.int64)
    count = _march(values, int(periodic[0]), int(periodic[1]), pending, seeds, points, ends)
    return points[: ends[count, 0]], ends[: count + 1, 0].copy(), ends[1 : count + 1, 1] == 1


def clip(
    points: Floats,
    offsets: Ints,
    loops: NDArray[np.bool_],
    holds: Callable[[Floats], NDArray[np.bool_]],
) -> tuple[Floats, Ints, NDArray[np.bool_]]:
    """The parts of the contours of `trace` that lie where `holds` is true, in the same form."""
    inside = holds(points)
    crossings = np.flatnonzero(inside[:-1] != inside[1:])
    ends = np.where(inside[crossings], [[0], [1]], [[1], [0]]) + crossings
    edges, step = np.empty_like(points), points[ends[1]] - points[ends[0]]
    reached = points[ends[0]]
    for share in 0.5 ** np.arange(1, 20):  # Bisect each step that leaves the region or enters it.
        reached += share * step * holds(reached + share * step)[:, None]
    edges[crossings] = reached

    parts, closed = [], []
    for contour in np.unique(offsets.searchsorted(np.flatnonzero(inside), "right") - 1):
        start, stop = offsets[contour : contour + 2]
        bounds = start + np.flatnonzero(np.diff(inside[start:stop], prepend=False, append=False))
        pieces = [
            np.vstack([edges[max(a - 1, start) : a], points[a:b], edges[b - 1 : min(b, stop - 1)]])
            for a, b in bounds.reshape(-1, 2)
        ]
        is_whole = loops[contour] and inside[start:stop].all()
        if loops[contour] and inside[start] and not is_whole:  # The last piece leads to the first.
            pieces[0] = np.vstack([pieces.pop()[:-1] + points[start] - points[stop - 1], pieces[0]])
        parts += pieces
        closed += [is_whole] * len(pieces)
    offsets = np.cumsum([0, *map(len, parts)])
    return np.vstack([points[:0], *parts]), offsets, np.array(closed, bool)


@inlined
def _outside(i: int, j: int, nx: int, ny: int, edge_x: int, edge_y: int) -> bool:
    return not ((edge_x or 0 <= i < nx) and (edge_y or 0 <= j < ny))


@kernel
def _extend(points: Floats, new: int, end: int, inner: int, di: int, dj: int) -> None:
    """Carry a contour on from its `end` through the outer half cell, in direction (di, dj)."""
    dx, dy = points[end, 0] - points[inner, 0], points[end, 1] - points[inner, 1]
    scale = 0.5 / max(dx * di + dy * dj, 0.25 * math.hypot(dx, dy), 1e-300)
    points[new, 0] = points[end, 0] + (0.5 * di if di else scale * dx)
    points[new, 1] = points[end, 1] + (0.5 * dj if dj else scale * dy)


@kernel(
    (VALUES, types.int64, types.int64, types.bool_[:, :, ::1], types.int64[::1], _FLOATS, _INTS)
)
def _march(
    values: Floats,
    edge_x: int,
    edge_y: int,
    pending: NDArray[np.bool_],
    seeds: Ints,
    points: Floats,
    ends: Ints,
) -> int:
    """Fill `points` and `ends` with all contours, and return their number.

    `pending` marks the grid lines that a contour crosses and that have not been visited. Each step
    crosses the line from a positive point (i, j) to a negative one (k, m), heading along (di, dj).
    """
    nx, ny = values.shape
    transposed, work = values.T, np.empty(2 * WIDTH)
    count = n = 0
    for loops in range(1 if edge_x and edge_y else 0, 2):  # first those that enter through an edge
        for seed in seeds:
            axis, i, j = seed // (nx * ny), seed // ny % nx, seed % ny
            if not pending[axis, i, j]:
                continue
            k, m = i + 1 - axis, j + axis
            if not values[i, j] > 0:
                i, j, k, m = k, m, i, j
            di, dj = j - m, k - i
            if not (loops or _outside(i - di, j - dj, nx, ny, edge_x, edge_y)):
                continue
            first, entry_i, entry_j = n + 1 - loops, -di, -dj
            n = first
            while True:
                x, y, axis = min(i, k), min(j, m), abs(j - m)
                row, column = fold(x, nx), fold(y, ny)
                if axis:
                    points[n, 0], points[n, 1] = (
                        x,
                        y + crossing(transposed, column, row, edge_y, work),
                    )
                else:
                    points[n, 0], points[n, 1] = x + crossing(values, row, column, edge_x, work), y
                di, dj = j - m, k - i
                last = not pending[axis, row, column]
                last = last or _outside(i + di, j + dj, nx, ny, edge_x, edge_y)
                pending[axis, row, column] = False
                close = (
                    n > first
                    and abs(points[n, 0] - points[n - 1, 0]) + abs(points[n, 1] - points[n - 1, 1])
                    < _CLOSE
                )
                if not close:
                    n += 1
                elif last and n > first + 1:
                    points[n - 1, 0], points[n - 1, 1] = points[n, 0], points[n, 1]
                elif last:
                    n += 1
                if last:
                    break
                left = values[fold(i + di, nx), fold(j + dj, ny)]
                right = values[fold(k + di, nx), fold(m + dj, ny)]
                if right > 0 >= left:  # a saddle: join the diagonal that is stronger
                    here = values[fold(i, nx), fold(j, ny)] * right
                    if here < values[fold(k, nx), fold(m, ny)] * left:
                        right = left
                if right > 0:
                    i, j = k + di, m + dj
                elif left > 0:
                    i, j, k, m = i + di, j + dj, k + di, m + dj
                else:
                    k, m = i + di, j + dj
            if not loops:
                _extend(points, first - 1, first, min(first + 1, n - 1), entry_i, entry_j)
                _extend(points, n, n - 1, max(n - 2, first), di, dj)
                n += 1
            count += 1
            ends[count, 0], ends[count, 1] = n, loops
    return count


@kernel((_FLOATS, types.int64[::1], types.bool_[::1]))
def measure(points: Floats, offsets: Ints, loops: NDArray[np.bool_]) -> Floats:
    """Rows of length, signed area and the area's first moments about the first vertex, by contour.

    Each chord counts as an arc with the mean curvature of its two ends, which removes the error
    of second order that a polygon has.
    """
    out = np.zeros((4, len(loops)))
    for contour in range(len(loops)):
        start, stop = offsets[contour], offsets[contour + 1] - 1
        ux, uy = points[stop, 0] - points[stop - 1, 0], points[stop, 1] - points[stop - 1, 1]
        before = math.sqrt(ux * ux + uy * uy)
        for n in range(start, stop):
            x, y = points[n, 0] - points[start, 0], points[n, 1] - points[start, 1]
            vx, vy = points[n + 1, 0] - points[n, 0], points[n + 1, 1] - points[n, 1]
            chord = math.sqrt(vx * vx + vy * vy)
            triangle = (x * vy - y * vx) / 2
            out[0, contour] += chord
            out[1, contour] += triangle
            out[2, contour] += triangle * (2 * x + vx) / 3
            out[3, contour] += triangle * (2 * y + vy) / 3
            span = before * chord * math.sqrt((ux + vx) ** 2 + (uy + vy) ** 2)
            if span > 0 and (loops[contour] or n > start):
                curvature = 2 * (ux * vy - uy * vx) / span  # of the circle through three vertices
                cube = (before**3 + chord**3) / 2
                bulge = curvature * cube / 12
                out[0, contour] += curvature * bulge / 2
                out[1, contour] += bulge
                out[2, contour] += bulge * x
                out[3, contour] += bulge * y
            ux, uy, before = vx, vy, chord
    return out
