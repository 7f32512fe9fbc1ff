"""Vortex lines: the zeros of a complex 3D field.

As many lines leave a cube of eight grid points as enter it, so the squares that they pass through
can be joined into chains. The points are then moved onto the zeros of the interpolating polynomial,
and the lengths are corrected for the bending between them.
"""

from __future__ import annotations

import functools
import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cimpde.report import Printable, Table, plain

from ..box import Box, Floats, Ints
from ..fields import Mask
from ..order.region import edge_modes
from .contours import clip
from .interpolation import kernel, sample
from .squares import Complexes, winding_squares

_PLANES = ([1, 2], [2, 0], [0, 1])  # across x, y and z, by the right-hand rule
_AT_ONCE = 20_000  # points, each of which needs half a kilobyte while it is moved
_NEWTON_STEPS = 5
_CROWDED = 0.5  # vertices per cell. Pure noise has 1, and one line alone at most 0.12.


@dataclass(frozen=True, eq=False, repr=False)
class VortexLines(Printable):
    """The vortex lines of a 3D field, in its grid's coordinates. Arrays have one row per line.

    Attributes:
        positions: the mean point of each line. For one that winds round the box, that point is
            moved along the line's direction to where it is nearest to the middle of the box.
        lengths: the length of each line.
        radii: for a closed line, the radius of the disc with the area that it encloses, else NaN.
            If it is not flat, this is the area of its largest projection.
        wraps: how often each line winds round each axis.
        vertices, offsets: all `lines` in one array, and where each of them starts.
        notes: which order parameter has been read, and what has been left out.
    """

    box: Box
    positions: Floats
    lengths: Floats
    radii: Floats
    wraps: Ints
    vertices: Floats
    offsets: Ints
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.lengths)

    @property
    def length(self) -> float:
        """The total length of the lines."""
        return float(self.lengths.sum())

    @functools.cached_property
    def lines(self) -> list[Floats]:
        """One (n, 3) array of vertices per line. The phase rises round it by the right-hand rule.

        A line that crosses a periodic edge stays in one piece and so leaves the box. A closed one
        ends on its first vertex.
        """
        return [self.vertices[start:stop] for start, stop in itertools.pairwise(self.offsets)]

    @property
    def outlines(self) -> NDArray[np.str_]:
        """By line: "closed", "stripe" (wraps the box) or "open" (ends on it, or on the region)."""
        others = np.where(self.wraps.any(axis=1), "stripe", "open")
        return np.where(np.isnan(self.radii), others, "closed")

    def summary(self) -> dict[str, Any]:
        found: dict[str, Any] = {"vortex_lines": len(self), "line_length": self.length}
        found |= {name: np.sum(self.outlines == name) for name in ("closed", "stripe", "open")}
        return plain(found | ({"notes": self.notes} if self.notes else {}))

    def tables(self) -> list[Table]:
        rows = [row for row in self.summary().items() if row[0] != "notes"]
        return [Table("Vortex lines", ["quantity", "value"], rows, self.notes)]


def vortex_lines(
    values: Complexes,
    box: Box,
    counted: Mask | None = None,
    lit: Mask | None = None,
    notes: tuple[str, ...] = (),
) -> VortexLines:
    """The lines of a field without a twist.

    Args:
        counted: the cells in which lines count, if those are not all.
        lit: the cells of which a closed line has to touch one, so that noise in a hole is left out.
    """
    indices, offsets, loops = _trace(values, box)
    first, last = offsets[:-1][loops], offsets[1:][loops] - 1
    periods = np.rint(indices[last] - indices[first])
    resolved = _resolved_cells(np.delete(indices, last, axis=0), box)
    for start in range(0, len(indices), _AT_ONCE):
        _onto_zeros(values, box, resolved, indices[start : start + _AT_ONCE])
    indices[last] = indices[first] + periods
    vertices = box.coordinates(indices)
    if counted is not None:
        vertices, offsets, loops = clip(vertices, offsets, loops, lambda p: counted[box.cells(p)])
    ends = vertices[offsets[1:] - 1] - vertices[offsets[:-1]]
    wraps = np.rint(ends / box.size * loops[:, None]).astype(np.int64)
    stripe, counts = wraps.any(axis=1), np.diff(offsets)
    lengths, areas, means = _measure(values, box, resolved, vertices, offsets)
    radii = np.where(loops & ~stripe, np.sqrt(areas / np.pi), np.nan)

    positions = box.wrap(means)
    vertices += np.repeat(positions - means, counts, axis=0)
    along = _unit(ends[stripe])
    slide = np.vecdot(positions[stripe] - box.centre, along)[:, None] * along
    positions[stripe] = box.wrap(positions[stripe] - slide)

    kept = lengths > 1e-6 * box.spacing.min()  # A field that only touches zero has no line there.
    if lit is not None:
        kept &= np.isnan(radii) | np.logical_or.reduceat(lit[box.cells(vertices)], offsets[:-1])
    by_line = positions[kept], lengths[kept], radii[kept], wraps[kept]
    offsets = np.append(0, counts[kept].cumsum())
    return VortexLines(box, *by_line, vertices[np.repeat(kept, counts)], offsets, notes)


def _trace(values: Complexes, box: Box) -> tuple[Floats, Ints, Mask]:
    """All lines of the trilinear field, in the form of `contours.trace`."""
    squares = winding_squares(values, box, *_PLANES)
    cells, zeros, _, is_sound = map(np.concatenate, zip(*squares, strict=True))
    normals = zip(squares, np.eye(3), strict=True)
    headings = np.vstack([np.outer(each.charges, n).astype(np.int8) for each, n in normals])
    del squares

    def by_cube(is_far_side: Mask) -> tuple[Ints, Ints]:
        """The cubes within the box, sorted by their first corners, and their squares."""
        cubes = cells - is_far_side
        inside = np.flatnonzero((box.periodic | ((cubes >= 0) & (cubes < box.shape - 1))).all(1))
        numbers = np.ravel_multi_index(tuple(cubes[inside].T), values.shape, mode="wrap")
        return np.sort(numbers), inside[np.argsort(numbers)]

    (cubes, entries), (_, exits) = by_cube(headings < 0), by_cube(headings > 0)
    at_entry, at_exit = zeros + (headings < 0), zeros + (headings > 0)
    _pair(cubes, entries, exits, at_entry, at_exit)
    following = np.full(len(cells), -1)
    following[entries] = exits
    starts = np.flatnonzero(np.bincount(exits, minlength=len(cells)) == 0)
    seeds = np.concatenate([starts, np.flatnonzero(is_sound)])
    points = np.empty((2 * len(cells) + len(starts), 3))
    ends = np.zeros((len(cells) + 1, 2), np.int64)
    steps = at_exit[following] - at_entry
    del at_entry, at_exit
    count = _walk(
        seeds, len(starts), following, is_sound, cells + zeros, steps, headings, points, ends
    )
    return points[: ends[count, 0]], ends[: count + 1, 0].copy(), ends[1 : count + 1, 1] == 1


@kernel
def _pair(cubes: Ints, entries: Ints, exits: Ints, at_entry: Floats, at_exit: Floats) -> None:
    """Where two or three lines share a cube, swap their `exits` as long as that shortens them."""
    for _ in range(3):
        for i in range(len(cubes)):
            for j in range(i + 1, min(i + 3, len(cubes))):
                if cubes[i] != cubes[j]:
                    break
                a, b = at_entry[entries[i]], at_entry[entries[j]]
                c, d = at_exit[exits[i]], at_exit[exits[j]]
                if _distance(a, d) + _distance(b, c) < _distance(a, c) + _distance(b, d):
                    exits[i], exits[j] = exits[j], exits[i]


@kernel
def _distance(a: Floats, b: Floats) -> float:
    return ((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2) ** 0.5


@kernel
def _walk(
    seeds: Ints,
    open_lines: int,
    following: Ints,
    is_sound: Mask,
    places: Floats,
    steps: Floats,
    headings: NDArray[np.int8],
    points: Floats,
    ends: Ints,
) -> int:
    """Fill `points` and `ends` with all lines, and return their number.

    The first `open_lines` seeds lie on the outermost planes of the grid, and their lines are
    carried on through the outer half cell. A square that is not sound gives no point.
    """
    visited, count, n = np.zeros(len(places), np.bool_), 0, 0
    for number, seed in enumerate(seeds):
        if visited[seed]:
            continue
        is_loop = number >= open_lines
        square, first = seed, n
        x, y, z = places[seed]
        n += not is_loop
        while True:
            points[n] = x, y, z
            n += is_sound[square]
            if visited[square]:
                break
            visited[square] = True
            if following[square] < 0:
                break
            x, y, z = x + steps[square, 0], y + steps[square, 1], z + steps[square, 2]
            square = following[square]
        if not is_loop:
            if n == first + 1:
                n = first
                continue
            points[n] = x, y, z
            for axis in range(3):
                points[first, axis] = places[seed, axis] - headings[seed, axis] / 2
                points[n, axis] += headings[square, axis] / 2
            n += 1
        count += 1
        ends[count, 0], ends[count, 1] = n, is_loop
    return count


def _resolved_cells(indices: Floats, box: Box) -> Mask:
    """The cells around which lines are not so crowded that interpolation would be time lost."""
    from scipy.ndimage import uniform_filter

    counts = np.zeros(box.shape, np.float32)
    np.add.at(counts, box.cells(box.coordinates(indices)), np.float32(1))
    return uniform_filter(counts, 5, mode=edge_modes(box)) < _CROWDED


def _onto_zeros(values: Complexes, box: Box, resolved: Mask, indices: Floats) -> None:
    """Move points to the nearest zeros by Newton's method. If that fails, a point stays.

    A point on a side of the box moves within that side, and may have further to go.
    """
    active = np.flatnonzero(resolved[box.cells(box.coordinates(indices))])
    points = indices[active]
    for _ in range(_NEWTON_STEPS):
        origins = indices[active]
        free = box.periodic | ((origins > -0.25) & (origins < box.shape - 0.75))
        value, gradient = _linearised(values, box, points)
        real, imaginary = gradient.real * free, gradient.imag * free
        tangent = np.cross(real, imaginary)
        step = np.cross(tangent, value.real[:, None] * imaginary - value.imag[:, None] * real)
        with np.errstate(all="ignore"):
            step /= np.vecdot(tangent, tangent)[:, None] * box.spacing
            points = points + step
            is_near = np.linalg.norm(points - origins, axis=1) < np.where(free.all(axis=1), 1, 3)
        is_done = np.abs(step).max(axis=1) < 1e-3
        indices[active[is_near & is_done]] = points[is_near & is_done]
        points, active = points[is_near & ~is_done], active[is_near & ~is_done]
    np.clip(indices, -0.5, box.shape - 0.5, out=indices, where=~box.periodic)


def _linearised(values: Complexes, box: Box, indices: Floats) -> tuple[Complexes, Complexes]:
    """The field and its gradient at fractional `indices`, scaled so that no product overflows."""
    rows = sample(values, box.periodic, indices)
    rows /= np.maximum(np.abs(rows).max(axis=0), 1e-300)
    return rows[0], rows[1:].T / box.spacing


def _measure(
    values: Complexes, box: Box, resolved: Mask, vertices: Floats, offsets: Ints
) -> tuple[Floats, Floats, Floats]:
    """The length of each line, the area that it encloses, and its mean point."""
    origins, sums = vertices[offsets[:-1]], np.zeros((len(offsets) - 1, 7))
    for start in range(0, len(vertices), _AT_ONCE):
        points = vertices[start : start + _AT_ONCE + 1]
        numbers = offsets.searchsorted(start + np.arange(len(points)), "right") - 1
        tangents, known = np.full(points.shape, np.nan), resolved[box.cells(points)]
        _, gradient = _linearised(values, box, (points[known] - box.lower) / box.spacing - 0.5)
        tangents[known] = _unit(np.cross(gradient.real, gradient.imag))
        chords = np.diff(points, axis=0) * (np.diff(numbers) == 0)[:, None]
        arcs, bulges = _arcs(chords, tangents)
        middles = points[:-1] + chords / 2 - origins[numbers[:-1]]
        areas, moments = np.cross(middles / 2 + bulges, chords), (middles + bulges) * arcs
        np.add.at(sums, numbers[:-1], np.hstack([arcs, areas, moments]))
    lengths, areas, moments = np.split(sums, [1, 4], axis=1)
    means = origins + moments / np.maximum(lengths, 1e-300)
    return lengths[:, 0], np.linalg.norm(areas, axis=1), means


def _arcs(chords: Floats, tangents: Floats) -> tuple[Floats, Floats]:
    """A column of the arcs' lengths, and the step from each chord's mean point to its arc's.

    An arc is the cubic that has the `tangents` at its ends, which removes the error of second order
    that a polygon has. Where one is NaN, or more than a right angle off, the chord counts as it is.
    """
    sizes, along = np.linalg.norm(chords, axis=1, keepdims=True), _unit(chords)
    a, b = tangents[:-1] - along, tangents[1:] - along
    is_smooth = np.maximum(np.vecdot(a, a), np.vecdot(b, b)) < 2
    a[~is_smooth] = b[~is_smooth] = 0
    excess = (2 * np.vecdot(a, a) - np.vecdot(a, b) + 2 * np.vecdot(b, b)) / 30
    return sizes * (1 + excess[:, None]), sizes * (a - b) / 12


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
