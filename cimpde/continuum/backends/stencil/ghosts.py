"""Boundary conditions as rules that fill the ghost cells around a grid.

A periodic ghost copies the far side, and a no-flux ghost its mirror image: both keep the order of
the stencil. At a fixed value v the field is mirrored about v, and bent as the equation demands
there, since a_t = 0 gives the normal second derivative. That is fourth order, and exact for v = 0
without a bias.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray
from pde.grids.boundaries.local import DirichletBC, NeumannBC

from ...system import Cells, Component
from ...system.boundaries import conditions
from ..base import Declined
from .weights import OFFSETS, REACH

_LOW, _HIGH = np.arange(-REACH, 0), np.arange(REACH)  # the ghosts' indices, from each end
_USUAL, _PERIODIC = ("auto_periodic_neumann", "periodic"), SimpleNamespace(periodic=True)


def _boundaries(grid: Any, component: Component) -> Any:
    bc = component.bc
    is_torus = isinstance(bc, str) and bc in _USUAL and all(grid.periodic)
    # py-pde would take as long to say so as a small grid takes for ten steps.
    boundaries = [_PERIODIC] * grid.num_axes if is_torus else conditions(grid, bc)
    if not isinstance(grid, pde.CartesianGrid) or grid.dim > 3:
        raise Declined(f"a {grid.dim}D {type(grid).__name__}")
    if not hasattr(boundaries, "__iter__"):
        raise Declined("boundaries set by a function")
    return boundaries


def twists_of(grid: Any, component: Component, boundaries: Any = None) -> list[float]:
    """A field's twist along each axis, from -pi to pi. An anti-periodic side adds half a turn."""
    axes = zip(component.twists, boundaries or _boundaries(grid, component), strict=True)
    turns = (twist + math.pi * getattr(axis, "flip_sign", False) for twist, axis in axes)
    return [math.remainder(turn, math.tau) for turn in turns]


@dataclass(frozen=True)
class Axis:
    """What lies beyond the two ends of one axis.

    Attributes:
        image: For each cell of the axis with its ghosts, the cell whose value it takes.
        factor: What that value is multiplied by.
        fixed: The fixed values on the low and on the high side, or None.
    """

    image: NDArray[np.int64]
    factor: NDArray[np.complex128]
    fixed: tuple[NDArray[Any] | None, ...]

    def entries(self, stencil: NDArray[Any]) -> tuple[Any, Any, Any]:
        """The rows, columns and values of the stencil's matrix. Repeated entries add up."""
        rows = np.arange(len(self.image) - 2 * REACH)[:, None]
        neighbours = rows + OFFSETS + REACH
        return rows + 0 * OFFSETS, self.image[neighbours], stencil * self.factor[neighbours]


def axes_of(grid: Any, component: Component, ghosts: int = REACH) -> list[Axis]:
    """Describe each axis with this many ghosts at each end, if the kernels cover all its sides."""
    boundaries = _boundaries(grid, component)

    def fixed_values(side: Any) -> NDArray[Any] | None:
        if type(side) in (NeumannBC, DirichletBC) and not side.value_is_linked:
            if type(side) is NeumannBC and not np.any(side.value):
                return None
            if type(side) is DirichletBC and grid.shape[side.axis] >= ghosts:
                face = np.broadcast_to(side.value, np.delete(grid.shape, side.axis))
                return np.expand_dims(face, side.axis)
        raise Declined(f"a boundary of the kind {side.names[0]!r} along {grid.axes[side.axis]}")

    axes = []
    twists = twists_of(grid, component, boundaries)
    for size, boundary, twist in zip(grid.shape, boundaries, twists, strict=True):
        turns, image = np.divmod(np.arange(-ghosts, size + ghosts), size)
        fixed: tuple[Any, ...] = (None, None)
        if boundary.periodic:
            factor = np.exp(1j * twist * turns)
            factor = factor.real.round() + 0j if abs(math.sin(twist)) <= 1e-9 else factor
        else:
            fixed = (fixed_values(boundary.low), fixed_values(boundary.high))
            image = np.where(turns % 2, size - 1 - image, image)
            is_fixed = ((turns < 0) & (fixed[0] is not None)) | (
                (turns > 0) & (fixed[1] is not None)
            )
            factor = np.where(is_fixed, -1 + 0j, 1)
        axes.append(Axis(image, factor, fixed))
    return axes


class _FixedSide:
    """The shifts s of the ghosts g = s - a at one side with fixed values."""

    def __init__(
        self, component: Component, cells: Cells, axis: int, high: bool, values: Any
    ) -> None:
        grid = cells.grid
        self._axis, self._high = axis, high
        beside = cells.along(axis, slice(-2, None) if high else slice(0, 2))
        self._terms, self._shape = component.local_terms(beside), beside.shape
        diffusion = [orders.get(2, 0.0) for orders in component.derivatives(grid.dim)]
        along = sum(
            diffusion[other] * _curvature(values, grid, other)
            for other in range(grid.dim)
            if other != axis
        )
        face = cells.along(axis, slice(None))
        self._values, self._along = face.cut("bc", values), face.cut("bc", along + 0 * values)
        depth = np.arange(REACH)[:: 1 if high else -1]
        distance = (depth + 0.5) * grid.discretization[axis]
        bend = (
            -(distance**2) / diffusion[axis]
            if diffusion[axis] and diffusion[axis].real >= 0
            else 0 * distance
        )
        self._bend = bend.reshape([-1 if other == axis else 1 for other in range(grid.dim)])

    def shifts(self, t: float) -> NDArray[Any]:
        rates = np.broadcast_to(
            sum(term.rate(self._values, t) for term in self._terms), self._shape
        )
        nearest, second = np.split(rates, 2, self._axis)[:: -1 if self._high else 1]
        local = nearest + (nearest - second) / 2  # with the coefficients at the side itself
        return (2 * self._values + self._bend * (local + self._along)).ravel()


def _curvature(values: NDArray[Any], grid: Any, axis: int) -> NDArray[Any]:
    """Second derivative of fixed values along their side; zero at a jump, where there is none."""
    values = np.moveaxis(values, axis, 0)
    ends = [(2, 2)] + [(0, 0)] * (values.ndim - 1)
    if grid.periodic[axis]:
        second = np.diff(np.pad(values, ends, mode="wrap"), 2, axis=0)
    elif len(values) > 2:
        second = np.pad(np.diff(values, 2, axis=0), ends, mode="reflect", reflect_type="odd")
    else:
        second = np.pad(0 * values, ends)[1:-1]
    before, here, after = second[:-2], second[1:-1], second[2:]
    smooth = np.abs(before + after - 2 * here) <= np.abs(before) + np.abs(after)
    return np.moveaxis(np.where(smooth, here, 0), 0, axis) / grid.discretization[axis] ** 2


class Ghosts:
    """Rules on the flat indices of a slot, where a cell is at origin + index . strides.

    If `cells` are only some rows of the grid, the ghosts that other rows fill get no rule.

    Args:
        axes: Those of each field.
        origins: Where each field's first cell is, in its first plane.

    Attributes:
        copies: Rows of (ghost, source, count), for runs of ghosts that copy a run of cells.
        others: Rows of (ghost, source), for ghosts that are shift + factor * source.
        factors: One for each of `others`.
        ends: Rows of (ghost, source) within any row, if the ghosts at its ends are copies. These
            are no part of `copies`: they are filled when the row is worked, and so is in cache.
    """

    def __init__(
        self,
        components: Sequence[Component],
        cells: Cells,
        axes: Sequence[Sequence[Axis]],
        origins: Sequence[int],
        strides: Sequence[int],
    ) -> None:
        self._cells, self._strides = cells, strides
        self._copies, self._others = [np.zeros((0, 3), int)], [np.zeros((0, 2), int)]
        self._factors = [np.zeros(0, complex)]
        self._sides: list[_FixedSide | int] = []
        outside = np.concatenate([_LOW, cells.shape[-1] + _HIGH])
        self.ends = np.column_stack([outside, axes[0][-1].image[outside + REACH]])
        if any((own[-1].factor != 1).any() for own in axes):
            self.ends = self.ends[:0]
        for component, own, origin in zip(components, axes, origins, strict=True):
            for number, axis in enumerate(own[:-1] if len(self.ends) else own):
                for high in (False, True):
                    self._add_side(component, origin, number, axis, high)
        self.copies = np.concatenate(self._copies).astype(np.uint64)
        self.others = np.concatenate(self._others).astype(np.uint64)
        self.factors = np.concatenate(self._factors)
        del self._copies, self._others, self._factors

    def _add_side(
        self, component: Component, origin: int, number: int, axis: Axis, high: bool
    ) -> None:
        cells, strides, ndim = self._cells, self._strides, len(self._strides)
        whole = range(cells.grid.shape[number])
        own = whole[cells.slices[number]]
        is_inner = own.stop < whole.stop if high else own.start > 0
        if is_inner or (own != whole and cells.grid.periodic[number]):
            return
        outside = len(whole) + _HIGH if high else _LOW
        factor, values = axis.factor[outside + REACH], axis.fixed[high]
        along = [np.arange(size) * step for size, step in zip(cells.shape, strides, strict=True)]
        is_copy = (factor == 1).all()
        run = cells.shape[-1] if is_copy and number < ndim - 1 else 1
        along[-1] = along[-1][::run]  # Of a whole row that is copied, its start is enough.
        pair = []
        for indices in (outside, axis.image[outside + REACH]):
            along[number] = origin + (indices - own.start) * strides[number]
            pair.append(functools.reduce(np.add.outer, along))
        ghost, source = (each.ravel() for each in pair)
        if is_copy:
            self._copies.append(np.column_stack([ghost, source, 0 * ghost + run]))
            return
        self._others.append(np.column_stack([ghost, source]))
        shape = [-1 if other == number else 1 for other in range(ndim)]
        self._factors.append(np.broadcast_to(factor.reshape(shape), pair[0].shape).ravel())
        self._sides.append(
            len(ghost) if values is None else _FixedSide(component, cells, number, high, values)
        )

    def shifts(self, t: float) -> NDArray[np.complex128]:
        """One for each of `others`, at time `t`."""
        parts = (
            np.zeros(side) if isinstance(side, int) else side.shifts(t) for side in self._sides
        )
        return np.concatenate([np.zeros(0, complex), *parts])
