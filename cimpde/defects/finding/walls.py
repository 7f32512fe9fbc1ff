"""Domain walls: the zeros of a real field."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cimpde.report import Printable, Table, plain
from discrete.support.checks import warn

from ..box import Box, Floats, Ints
from ..fields import SEAM, Samples, without_zeros
from ..order import Order, Where, locking, read
from . import surfaces
from .contours import clip, measure, trace
from .interpolation import crossings


def _empty(dtype: type, *columns: int) -> Any:
    """Makes the default of an attribute that walls have only in some dimensions."""
    return lambda: np.empty((0, *columns), dtype)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Walls(Printable):
    """The walls of a field, in its grid's coordinates. All arrays have one row per wall.

    Attributes:
        positions: in 1D, the walls in rising order. In 2D, the centroid of a closed domain; the
            point of a stripe's mean line nearest to the middle of the box; or the mean point of a
            wall between open edges. In 3D, the mean point of each wall.
        signs: in 1D, +1 where the field rises through zero and -1 where it falls. In 2D, the sign
            of the field inside a closed wall, and 0 for the others.
        lengths: (2D) the length of each wall.
        radii: (2D) the radius of the disc with the area that a closed wall encloses, else NaN.
        wraps: (2D) how often each wall winds around each axis; not (0, 0) for a stripe's edge.
        vertices, offsets: (2D) all `contours` in one array, and where each of them starts.
        areas: (3D) the area of each connected wall.
        vertices, faces: (3D) points on the walls, and the three that each triangle joins.
        senses: (1D) the `chiralities`.
        notes: which order parameter has been read, and what has been left out.
    """

    box: Box
    positions: Floats
    signs: Ints = dataclasses.field(default_factory=_empty(int))
    lengths: Floats = dataclasses.field(default_factory=_empty(float))
    radii: Floats = dataclasses.field(default_factory=_empty(float))
    wraps: Ints = dataclasses.field(default_factory=_empty(int, 2))
    vertices: Floats = dataclasses.field(default_factory=_empty(float, 2))
    offsets: Ints = dataclasses.field(default_factory=_empty(int))
    areas: Floats = dataclasses.field(default_factory=_empty(float))
    faces: Ints = dataclasses.field(default_factory=_empty(int, 3))
    senses: Ints | None = None
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def chiralities(self) -> Ints:
        """In 1D, +1 or -1 for a Bloch wall whose phase rises or falls with x, and else 0."""
        self._require(1, "chiralities")
        return np.zeros(len(self), np.int64) if self.senses is None else self.senses

    @property
    def length(self) -> float:
        """The total length of the walls of a 2D field."""
        self._require(2, "length")
        return float(self.lengths.sum())

    @property
    def area(self) -> float:
        """The total area of the walls of a 3D field."""
        self._require(3, "area")
        return float(self.areas.sum())

    @functools.cached_property
    def contours(self) -> list[Floats]:
        """One (n, 2) array of vertices per wall of a 2D field, with the positive side on the left.

        A wall that crosses a periodic edge stays in one piece and so leaves the box; `pieces` has
        the lines to draw. A closed wall ends on its first vertex.
        """
        self._require(2, "contours")
        return [self.vertices[start:stop] for start, stop in itertools.pairwise(self.offsets)]

    @property
    def outlines(self) -> NDArray[np.str_]:
        """By wall of a 2D field: "closed", "stripe" (wraps the box) or "open" (ends on it)."""
        self._require(2, "outlines")
        others = np.where(self.wraps.any(axis=1), "stripe", "open")
        return np.where(np.isnan(self.radii), others, "closed")

    def pieces(self) -> list[Floats]:
        """The contours cut at periodic edges and moved into the box, to draw them."""
        pieces = []
        for contour in self.contours:
            image = np.floor((contour - self.box.lower) / self.box.size) * self.box.periodic
            cuts = 1 + np.flatnonzero(np.diff(image, axis=0).any(axis=1))
            for start, stop in itertools.pairwise([0, *cuts, len(contour)]):
                pieces.append(contour[max(start - 1, 0) : stop + 1] - image[start] * self.box.size)
        return pieces

    def _require(self, ndim: int, name: str) -> None:
        if (own := self.box.ndim) != ndim:
            shape, use = [("points", "positions"), ("lines", "length"), ("surfaces", "area")][
                own - 1
            ]
            raise AttributeError(f"Walls in {own}D are {shape} and have no {name}; use .{use}.")

    def summary(self) -> dict[str, Any]:
        found: dict[str, Any] = {"walls": len(self)}
        if self.box.ndim == 1:
            found["positions"] = self.positions
            if self.chiralities.any():
                found["chiralities"] = self.chiralities
        elif self.box.ndim == 2:
            found["wall_length"] = self.length
            found |= {name: np.sum(self.outlines == name) for name in ("closed", "stripe", "open")}
        else:
            found["wall_area"] = self.area
        return plain(found | ({"notes": self.notes} if self.notes else {}))

    def tables(self) -> list[Table]:
        rows = [row for row in self.summary().items() if not isinstance(row[1], list)]
        return [Table("Domain walls", ["quantity", "value"], rows, self.notes)]


def find_walls(field: Any, *, where: Where = None, order: Order = None) -> Walls:
    """Find the domain walls of a field, to a small fraction of a cell.

    Args:
        field: a `pde.ScalarField` on a Cartesian grid, an array, a run or a solution. A run of an
            antiferromagnet is read through its staggered field, and in general against the signs
            of its bonds. An array may hold booleans, 0 and 1, or the phases 0 and pi.
        where: the region in which defects count: an array of booleans with the field's shape, or
            a function or a text of the coordinates, such as "(x > 0) * (hypot(x, y) < 10)". By
            default it is all but the dark parts of the field, and `.notes` says if there are any.
        order: the order parameter. "amplitude" is the field itself; "locked" its part along the
            axis to which its phase is locked; "envelope" the complex envelope of stripes;
            "orientation" the difference of the envelopes of two orientations of stripes. A function
            gets the field as a `pde.ScalarField`. By default it follows from the source.

    Returns:
        In 1D, `.positions`. In 2D, `.contours` and their total `.length`. In 3D, `.area`.
    """
    samples = read(field, where, order, "walls")
    samples.require("find_walls", is_complex=False)
    _warn_if_alternating(samples.values)
    walls = (_points, _lines, _surfaces)[samples.box.ndim - 1](samples)
    notes = samples.all_notes + (SEAM,) * bool(samples.twisted and samples.box.ndim > 1)
    return dataclasses.replace(walls, notes=notes) if notes else walls


def _warn_if_alternating(values: Floats) -> None:
    """Warn if signs alternate far more often than they do even in pure noise."""
    for axis in range(values.ndim):
        lines = np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1)
        positive = lines[:, :: max(lines.shape[1] // 8, 1)] > 0
        changes = positive[1:] != positive[:-1]
        if changes.sum() > max(0.7 * changes.size, changes.size / 2 + 2.5 * changes.size**0.5):
            warn(
                f"The field changes sign between {changes.mean():.0%} of neighbours along axis "
                f"{axis}, as an antiferromagnet does. Pass the run itself, or multiply the field "
                "by (-1)**i, to find the walls of the staggered order."
            )
            return


def _points(samples: Samples) -> Walls:
    box, values = samples.box, samples.values
    edge = -1 if samples.twisted else int(box.periodic[0])
    sites = np.flatnonzero(values)
    signs = np.sign(values[sites]).astype(np.int64)
    if edge:
        sites, signs = np.append(sites, sites[:1] + len(values)), np.append(signs, edge * signs[:1])
    changes = np.flatnonzero(signs[1:] != signs[:-1])
    left, right, signs = sites[changes], sites[changes + 1], signs[changes + 1]

    indices = (left + right) / 2  # A wall within a stretch of exact zeros is put in its middle.
    adjacent = right == left + 1
    indices[adjacent] = crossings(values[:, None], left[adjacent], edge)
    positions = box.coordinates(indices[:, None])
    if samples.twisted:
        signs[indices >= len(values) - 0.5] *= -1
    positions = box.wrap(positions)[:, 0]
    order = np.argsort(positions)
    if samples.region is not None:
        order = order[samples.region.counted[box.cells(positions[order, None])]]
    senses = locking.chiralities(samples, (right - 1) % len(values))
    return Walls(box, positions[order], signs[order], senses=senses[order])


def _lines(samples: Samples) -> Walls:
    values, whole, counted = samples.unrolled()
    indices, offsets, loops = trace(without_zeros(values, whole), whole.periodic)
    vertices, box = whole.coordinates(indices), samples.open_box
    if counted is not None:
        vertices, offsets, loops = clip(vertices, offsets, loops, lambda p: counted[whole.cells(p)])
    lengths, areas, *moments = measure(vertices, offsets, loops)
    first, counts = vertices[offsets[:-1]], np.diff(offsets)
    wraps = np.round((vertices[offsets[1:] - 1] - first) / box.size * loops[:, None]).astype(int)
    stripe = wraps.any(axis=1)
    closed = loops & ~stripe

    centres = np.add.reduceat(vertices, offsets[:-1]) / counts[:, None]
    solid = closed & (np.abs(areas) > 1e-9 * box.spacing.prod())
    centres[solid] = first[solid] + np.transpose(moments)[solid] / areas[solid, None]
    # A stripe's mean line lies to the right of its first vertex by area / period.
    period = wraps[stripe] * box.size
    right = period[:, ::-1] * [1, -1] * (areas[stripe] / np.sum(period**2, axis=1))[:, None]
    centres[stripe] = box.centre + box.across(wraps[stripe], first[stripe] + right - box.centre)
    positions = box.wrap(centres)
    vertices += np.repeat(positions - centres, counts, axis=0)

    # A loop too small to have an area surrounds a single grid point.
    inside = samples.values[box.cells(first)]
    signs = (np.sign(np.where(solid, areas, inside)) * closed).astype(np.int64)
    radii = np.where(closed, np.sqrt(np.abs(areas) / np.pi), np.nan)
    return Walls(box, positions, signs, lengths, radii, wraps, vertices, offsets)


def _surfaces(samples: Samples) -> Walls:
    from scipy.ndimage import map_coordinates

    (values, whole, counted), box = samples.unrolled(), samples.open_box
    vertices, faces, areas, numbers = surfaces.triangulate(without_zeros(values, whole), whole)
    middles = vertices[faces].mean(axis=1)
    if counted is not None:  # A triangle on the edge of the region counts in part.
        places = (middles - whole.lower) / whole.spacing - 0.5
        places = np.where(whole.periodic, places, places.clip(0, whole.shape - 1))
        shares = map_coordinates(counted, places.T, float, order=1, mode="grid-wrap")
        kept = shares > 1e-9
        faces, middles, areas = faces[kept], middles[kept], (shares * areas)[kept]
        numbers = np.unique(numbers[kept], return_inverse=True)[1]
    positions = surfaces.centres(middles, areas, numbers, box)
    totals = np.bincount(numbers, areas).astype(float)
    return Walls(box, positions, vertices=vertices, areas=totals, faces=faces)
