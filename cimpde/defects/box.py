"""The geometry of a grid: coordinates, and distances across periodic edges."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pde
from numpy.typing import ArrayLike, NDArray

from discrete.support import threads

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Box:
    """A rectangle of cells. Each attribute has one entry per axis; points are rows of an array."""

    lower: Floats
    size: Floats
    shape: Ints
    periodic: NDArray[np.bool_]

    @classmethod
    def of(cls, grid: Any) -> Box:
        """The box of a Cartesian py-pde grid with one to three axes."""
        if not isinstance(grid, pde.CartesianGrid):
            raise TypeError(f"grid must be a pde.CartesianGrid, not {type(grid).__name__}.")
        if grid.dim > 3:
            raise ValueError(f"grid must have one to three axes, not {grid.dim}.")
        lower, upper = np.array(grid.axes_bounds, dtype=float).T
        return cls(lower, upper - lower, np.array(grid.shape), np.array(grid.periodic))

    def grid(self) -> pde.CartesianGrid:
        """The inverse of `of`."""
        bounds = np.column_stack([self.lower, self.lower + self.size]).tolist()
        return pde.CartesianGrid(bounds, self.shape.tolist(), periodic=self.periodic.tolist())

    def to_dict(self) -> dict[str, list[Any]]:
        """The attributes as lists."""
        return {name: value.tolist() for name, value in vars(self).items()}

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def spacing(self) -> Floats:
        """The size of a cell."""
        return self.size / self.shape

    @property
    def centre(self) -> Floats:
        """The middle of the box."""
        return self.lower + self.size / 2

    def axes(self) -> list[Floats]:
        """The cell centres along each axis."""
        cells = zip(self.lower, self.spacing, self.shape, strict=True)
        return [lower + (np.arange(count) + 0.5) * step for lower, step, count in cells]

    def coordinates(self, indices: ArrayLike) -> Floats:
        """The points at fractional array indices."""
        return self.lower + (np.asarray(indices) + 0.5) * self.spacing

    def cells(self, points: Floats) -> tuple[Ints, ...]:
        """The indices of the cell that holds each point, by axis."""
        cells = np.floor((points - self.lower) / self.spacing + 1e-6).astype(np.int64)
        return tuple(np.where(self.periodic, cells % self.shape, cells.clip(0, self.shape - 1)).T)

    def wrap(self, points: Floats) -> Floats:
        """The periodic images of `points` that lie in the box."""
        return np.where(self.periodic, self.lower + self._remainder(points), points)

    def shortest(self, steps: Floats) -> Floats:
        """The shortest periodic images of the displacements `steps`."""
        return steps - self.periodic * self.size * np.round(steps / self.size)

    def across(self, wraps: Ints, steps: Floats) -> Floats:
        """The shortest equivalents of `steps` for straight lines that wind `wraps` times around."""
        period = wraps * self.size
        length = np.hypot(*period.T)
        normal = period[:, ::-1] * [1, -1] / length[:, None]
        offset, pitch = np.sum(steps * normal, axis=1), self.size.prod() / length
        if self.periodic.all():
            offset -= pitch * np.round(offset / pitch)
        return offset[:, None] * normal

    def nearest(self, points: Floats, targets: Floats) -> tuple[Floats, Ints]:
        """For each point, the distance to the nearest target and its index; inf if none exists."""
        from scipy.spatial import KDTree

        data = np.where(self.periodic, self._remainder(targets), targets - self.lower)
        period = self.periodic * self.size
        tree = KDTree(data, boxsize=period, balanced_tree=False, compact_nodes=False)
        return tree.query(points - self.lower, workers=threads.count() if len(points) > 5000 else 1)

    def _remainder(self, points: Floats) -> Floats:
        remainder = (points - self.lower) % self.size
        return np.where(remainder < self.size, remainder, 0.0)  # -1e-17 % 1 rounds up to 1
