"""Leaves out the parts of a real field that have settled in a stable, uniform state.

Late in coarsening that is most of the box, so a step then costs in proportion to the length of the
walls. The grid is cut into tiles. Cells are settled if they are within `tol` / 50 of a stable root
of the local terms. A tile is frozen if it is settled, and so are the rims of its neighbours that
face it. It then holds the root in every slot, and stages skip it. A wall unsettles the rim ahead of
it, and so thaws the next tile. If a step disturbs such a rim by `tol` / 10, it is rejected.

`settled` has a byte for each tile: a bit for each of its six rims, one for which of two roots they
are at, and one for the whole tile. `frozen` has 1 or 0. Both have a further layer all round, for
the neighbours beyond the edges.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from discrete.support.compiling import compiler
from discrete.support.simd import called, convert, inlined, larger, largest, store

from ..base import SLOTS, STATE, TRIAL
from .layout import COLUMN, LENGTH, ROW, SHEET, START, Floats, Integers
from .rows import LANES, load

SIDE = 8  # cells along each axis of a tile
_RIM = 2  # cells
_SETTLED, _DISTURBED = 0.02, 0.1  # in units of tol
_ROOT, _WHOLE = 64, 128
kernel = compiler()

Flags = NDArray[np.uint8]
Triple = tuple[int, ...]


class Geometry(NamedTuple):
    """The shape, padded to three axes; the strides of the first two; and where the mask starts."""

    shape: Triple
    strides: tuple[int, int]
    mask: int


@functools.lru_cache(maxsize=16)
def stable_roots(*monomials: tuple[tuple[int, int], float]) -> list[tuple[float, float]]:
    """The uniform states other than 0 that attract a real field, each with its basin's size."""
    rate = np.zeros(max(m + n for (m, n), _ in monomials) + 1)  # the highest power first
    for (m, n), coefficient in monomials:
        rate[-1 - m - n] += coefficient
    roots, slope, found = np.roots(rate), np.polyder(rate), []
    for root in roots[roots.imag == 0].real.tolist():
        if abs(root) > 1e-6 * np.abs(roots).max() and (decay := np.polyval(slope, root)) < 0:
            root -= np.polyval(rate, root) / decay  # Newton's method makes it exact to rounding.
            found.append((root, np.sort(np.abs([*(roots - root), root]))[1]))
    return found


def counts(shape: Sequence[int]) -> list[int]:
    """The number of tiles along each axis."""
    return [-(-size // SIDE) for size in shape]


@inlined
def _rows(shape: Triple, i: int, j: int) -> Any:
    """The ranges of the first two indices in a tile."""
    return (
        range(i * SIDE, min(shape[0], (i + 1) * SIDE)),
        range(j * SIDE, min(shape[1], (j + 1) * SIDE)),
    )


@inlined
def _distance(m: Floats, base: int, geometry: Geometry, tile: Triple, root: float) -> float:
    """The largest distance of a tile's cells from `root`."""
    shape, strides, mask = geometry
    sheets, rows = _rows(shape, tile[0], tile[1])
    worst = load(m, 0)
    for i in sheets:
        for j in rows:
            for k in range(tile[2] * SIDE, (tile[2] + 1) * SIDE, LANES):
                value = load(m, base + i * strides[0] + j * strides[1] + k)
                worst = larger(worst, value - root, load(m, mask + k))
    return largest(worst)


@inlined
def _span(shape: Triple, tile: Triple, axis: int, rim: int) -> Any:
    """The indices along `axis` of rim number 2 a + s: that on the low or high side s of axis a."""
    start, stop = tile[axis] * SIDE, min(shape[axis], (tile[axis] + 1) * SIDE)
    if rim == 2 * axis:
        stop = min(stop, start + _RIM)
    elif rim == 2 * axis + 1:
        start = max(start, stop - _RIM)
    return range(start, stop)


@inlined
def _is_near(
    m: Floats, base: int, geometry: Geometry, tile: Triple, rim: int, root: float, limit: float
) -> bool:
    shape, strides, _ = geometry
    for i in _span(shape, tile, 0, rim):
        for j in _span(shape, tile, 1, rim):
            for k in _span(shape, tile, 2, rim):
                if not abs(m[uint64(base + i * strides[0] + j * strides[1] + k)] - root) <= limit:
                    return False
    return True


@inlined
def _beyond(tiles: Flags, tile: Triple, rim: int) -> int:
    """The entry of the neighbour beyond a rim."""
    i, j, k = tile[0] + 1, tile[1] + 1, tile[2] + 1
    step = 2 * (rim & 1) - 1
    i, j, k = i + step * (rim >> 1 == 0), j + step * (rim >> 1 == 1), k + step * (rim >> 1 == 2)
    return tiles[uint64(i), uint64(j), uint64(k)]


@kernel
def _classify(
    m: Floats,
    base: int,
    geometry: Geometry,
    roots: Floats,
    limits: Floats,
    frozen: Flags,
    settled: Flags,
) -> int:
    """Find what is settled of the tiles that are not frozen. Return how many whole tiles are."""
    shape, strides, _ = geometry
    found = 0
    for i in range(frozen.shape[0] - 2):
        for j in range(frozen.shape[1] - 2):
            for k in range(frozen.shape[2] - 2):
                if not frozen[i + 1, j + 1, k + 1]:
                    corner = m[uint64(base + SIDE * (i * strides[0] + j * strides[1] + k))]
                    n = int(abs(corner - roots[-1]) < abs(corner - roots[0]))
                    flags, tile = n * _ROOT, (i, j, k)
                    if _distance(m, base, geometry, tile, roots[n]) <= limits[n]:
                        flags |= _WHOLE + 63
                    else:
                        for rim in range(0 if shape[0] > 1 else 2, 6):
                            flags |= (
                                _is_near(m, base, geometry, tile, rim, roots[n], limits[n]) << rim
                            )
                    settled[i + 1, j + 1, k + 1] = flags
                found += settled[i + 1, j + 1, k + 1] >= _WHOLE
    return found


@kernel
def _is_disturbed(
    m: Floats,
    base: int,
    geometry: Geometry,
    roots: Floats,
    limits: Floats,
    frozen: Flags,
    settled: Flags,
) -> bool:
    """Whether any rim that faces a frozen tile has left its root by more than the limit."""
    for i in range(frozen.shape[0] - 2):
        for j in range(frozen.shape[1] - 2):
            for k in range(frozen.shape[2] - 2):
                if not frozen[i + 1, j + 1, k + 1]:
                    n, tile = int(settled[i + 1, j + 1, k + 1] & _ROOT > 0), (i, j, k)
                    for rim in range(0 if geometry.shape[0] > 1 else 2, 6):
                        if _beyond(frozen, tile, rim) and not _is_near(
                            m, base, geometry, tile, rim, roots[n], limits[n]
                        ):
                            return True
    return False


@inlined
def _may_freeze(settled: Flags, shape: Triple, tile: Triple) -> bool:
    own = settled[tile[0] + 1, tile[1] + 1, tile[2] + 1]
    missing = _WHOLE & ~own
    for rim in range(6):
        if rim > 1 or shape[0] > 1:
            other = _beyond(settled, tile, rim)
            missing |= (~other & 1 << (rim ^ 1)) | ((other ^ own) & _ROOT)
    return missing == 0


@called
def _freeze(m: Floats, bases: Integers, geometry: Geometry, tile: Triple, root: float) -> None:
    shape, strides, _ = geometry
    sheets, rows = _rows(shape, tile[0], tile[1])
    for base in bases:
        for i in sheets:
            for j in rows:
                for k in range(tile[2] * SIDE, (tile[2] + 1) * SIDE, LANES):
                    store(m, base + i * strides[0] + j * strides[1] + k, convert(root, load(m, 0)))


@kernel
def _plan(
    m: Floats,
    bases: Integers,
    origin: int,
    geometry: Geometry,
    roots: Floats,
    frozen: Flags,
    settled: Flags,
    segments: Integers,
) -> tuple[int, float]:
    """Freeze and thaw tiles. Return how many `segments` cover the rest, and the frozen peak |a|."""
    shape, strides, _ = geometry
    count, peak, columns = 0, 0.0, frozen.shape[2] - 2
    for i in range(frozen.shape[0] - 2):
        for j in range(frozen.shape[1] - 2):
            start = 0  # of the present run of tiles that are not frozen
            for k in range(columns + 1):
                if k < columns:
                    root = int(settled[i + 1, j + 1, k + 1] & _ROOT > 0)
                    if not _may_freeze(settled, shape, (i, j, k)):
                        frozen[i + 1, j + 1, k + 1] = 0
                        continue
                    if not frozen[i + 1, j + 1, k + 1]:
                        _freeze(m, bases, geometry, (i, j, k), roots[root])
                    frozen[i + 1, j + 1, k + 1], peak = 1, max(peak, abs(roots[root]))
                if k > start:
                    sheets, rows = _rows(shape, i, j)
                    for sheet in sheets:
                        for row in rows:
                            segment, first = segments[count], start * SIDE
                            segment[START] = origin + sheet * strides[0] + row * strides[1] + first
                            segment[LENGTH] = min(k * SIDE, shape[2]) - first
                            segment[SHEET], segment[ROW], segment[COLUMN] = sheet, row, first
                            count += 1
                start = k + 1
    return count, peak


class Tiles:
    """The tiles of the slots in `memory`, whose first cells are at `origin`.

    Args:
        roots: As from `stable_roots`. The first two are used.
        fill_edges: Fills the layer around an array of tiles with the neighbours beyond the edges.
    """

    def __init__(
        self,
        memory: NDArray[np.float64],
        origin: int,
        geometry: Geometry,
        roots: Sequence[tuple[float, float]],
        tol: float,
        fill_edges: Callable[[NDArray[np.uint8]], None],
    ) -> None:
        self._memory, self._origin, self._geometry = memory, origin, geometry
        self._roots, basins = np.array(roots[:2]).T.copy()
        self._limits, self._fill_edges = tol * basins, fill_edges
        shape, along = geometry.shape, counts(geometry.shape)
        self._frozen, self._settled = np.zeros((2, *(count + 2 for count in along)), np.uint8)
        self._segments = np.empty((shape[0] * shape[1] * ((along[2] + 1) // 2), 5), np.int64)

    def thaw(self) -> None:
        """Forget which tiles are frozen, since the slots have been written to."""
        self._frozen[...] = 0

    def _look(self, function: Any, base: int, share: float) -> Any:
        start, limits = base + self._origin, share * self._limits
        tiles = self._frozen, self._settled
        return function(self._memory, start, self._geometry, self._roots, limits, *tiles)

    def classify(self, bases: NDArray[np.int64]) -> int:
        """Find the settled tiles of slot STATE, and return their number."""
        return self._look(_classify, bases[STATE], _SETTLED)

    def plan(self, bases: NDArray[np.int64]) -> tuple[NDArray[np.int64], float]:
        """After `classify`: the segments that a step has to work, and the largest |a| elsewhere."""
        self._fill_edges(self._settled)
        slots, tiles = bases[:SLOTS] + self._origin, (self._frozen, self._settled)
        count, peak = _plan(
            self._memory, slots, self._origin, self._geometry, self._roots, *tiles, self._segments
        )
        return self._segments[:count], peak

    def is_disturbed(self, bases: NDArray[np.int64]) -> bool:
        """After the step: whether it should have changed frozen tiles too."""
        self._fill_edges(self._frozen)
        return self._look(_is_disturbed, bases[TRIAL], _DISTURBED)
