"""What ends the life of a state: each ending is a height, which is positive while the state lives.

A run without noise asks for the exact `height`, and finds the moment at which it passes through 0.
Runs with noise ask for `heights`, which looks at the grid points alone, and at many fields at once.
"""

import itertools
import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pde
from numpy.typing import NDArray
from pde.grids.base import GridBase

from cimpde.defects import peak
from cimpde.defects.box import Floats
from cimpde.report.twisted import twists_of, untwisted
from discrete.values import Array

Condition = Callable[[pde.ScalarField], float]


class Ending(ABC):
    """The end of a life.

    Attributes:
        words: the end, as a clause that follows "until".
        is_smooth: whether the height passes smoothly through 0, or may jump.
        hold: for how many tau the end must last to count, since noise makes a dying defect flicker.
    """

    words = "its defects are gone"
    is_smooth = True
    hold = 3.0

    @abstractmethod
    def heights(self, stack: Array, grid: GridBase) -> Floats:
        """The height of each field along the first axis of `stack`."""

    def height(self, values: Array, grid: GridBase) -> float:
        """The height of one field, which counts what lies between the grid points too."""
        return float(self.heights(values[None], grid)[0])


@dataclass(frozen=True)
class Walls(Ending):
    """No domain is left that has one of `signs` and a wall around it."""

    signs: tuple[int, ...] = (1, -1)

    def heights(self, stack: Array, grid: GridBase) -> Floats:
        rows = _along_locked_phase(stack).reshape(len(stack), -1)
        return np.min([(sign * rows).max(axis=1) for sign in self.signs], axis=0)

    def height(self, values: Array, grid: GridBase) -> float:
        real = _along_locked_phase(values[None])[0]
        return min(_highest(sign * real, grid) for sign in self.signs)


class Vortices(Ending):
    """The phase winds around no square of neighbouring grid points."""

    is_smooth = False

    def heights(self, stack: Array, grid: GridBase) -> Floats:
        return np.where(_winds(untwisted(stack, (0.0, *twists_of(grid))), grid.periodic), 1.0, -1.0)

    def height(self, values: Array, grid: GridBase) -> float:
        if super().height(values, grid) > 0:
            return 1.0
        # The last pair, or the last ring, may hide inside a cell.
        patch = _close_up(untwisted(values, twists_of(grid)), np.abs(values).argmin(), grid)
        return 1.0 if _winds(patch[None], [False] * values.ndim)[0] else -1.0


class PreparedVortices(Vortices):
    """The same for a pair or a ring in open space, under an equation that does not turn the phase.

    Between the vortices the real part is negative, and they meet as its minimum rises through 0.
    """

    is_smooth = True

    def height(self, values: Array, grid: GridBase) -> float:
        return _highest(-values.real, grid)


@dataclass(frozen=True)
class InLight(Ending):
    """The end of `defects` in a box with dark parts, whose zeros do not count.

    It is dark where the power, averaged over 9 wall widths, is below a quarter of the highest. That
    is quick for many fields at once. A defect that drifts into the dark counts as gone.
    """

    defects: Walls | Vortices
    is_smooth = False

    def heights(self, stack: Array, grid: GridBase) -> Floats:
        from scipy.ndimage import uniform_filter

        window = [1, *(2 * round(4.5 / step) + 1 for step in grid.discretization)]
        modes = ["wrap" if wraps else "reflect" for wraps in (True, *grid.periodic)]
        power = uniform_filter(np.abs(stack) ** 2, window, mode=modes)
        is_lit = power > power.max(axis=tuple(range(1, stack.ndim)), keepdims=True) / 4
        if isinstance(self.defects, Walls):
            lives = self.defects.heights(stack * is_lit, grid) > 0
        else:
            lives = _winds(untwisted(stack, (0.0, *twists_of(grid))), grid.periodic, is_lit)
        return np.where(lives, 1.0, -1.0)


@dataclass(frozen=True)
class Winding(Ending):
    """The phase no longer winds `turns` times along the periodic axes."""

    turns: tuple[int, ...]
    words = "its winding changes"
    is_smooth = False

    def heights(self, stack: Array, grid: GridBase) -> Floats:
        return np.where((windings(stack, grid) == self.turns).all(axis=1), 1.0, -1.0)


@dataclass(frozen=True)
class Reversal(Ending):
    """The field's mean points against `direction`."""

    direction: complex
    words = "it reverses"

    def heights(self, stack: Array, grid: GridBase) -> Floats:
        return (stack.reshape(len(stack), -1).mean(axis=1) / self.direction).real


@dataclass(frozen=True)
class Until(Ending):
    """The user's function of the field no longer has the `sign` with which it started."""

    function: Condition
    sign: float = 1.0
    words = "`until` changes sign"
    is_smooth = False
    hold = 0.0

    def heights(self, stack: Array, grid: GridBase) -> Floats:
        found = [self.function(pde.ScalarField(grid, one, dtype=one.dtype)) for one in stack]
        for value in (np.asarray(one)[()] for one in found):
            if not isinstance(value, numbers.Real) or math.isnan(value):
                raise ValueError(
                    "until must return a real number that changes sign at the event, but returned "
                    f"{value!r:.80}. For a condition x < y, return x - y."
                )
        return self.sign * np.array(found, float)

    def starting_from(self, values: Array, grid: GridBase) -> "Until":
        """The same ending, with a height that is positive for these values."""
        if not (height := self.height(values, grid)):
            raise ValueError("until is 0 at the start, so it has no sign to change. Add an offset.")
        return Until(self.function, math.copysign(1, self.sign * height))


def natural_ending(field: pde.ScalarField, *, has_walls: bool, noisy: bool) -> Ending:
    """What ends the life of `field`, whose defects are walls, or else vortices and windings.

    Only noise can end a uniform state, or a ring that does not wind.
    """
    stack, grid = field.data[None], field.grid
    if has_walls and any(twists_of(grid)):
        raise ValueError(
            "The field changes sign once round its box, so its last wall can never go. Give "
            "until, a function of the field that changes sign at the end that you mean."
        )
    if has_walls and Walls().heights(stack, grid)[0] > 0:
        return Walls()
    if has_walls and noisy and (mean := stack.mean()):
        return Reversal(mean / abs(mean))
    if not has_walls and grid.dim > 1 and Vortices().heights(stack, grid)[0] > 0:
        return Vortices()
    if not has_walls and any(grid.periodic) and stack.all():
        turns = windings(stack, grid)[0]
        if turns.any() or (noisy and grid.dim == 1):
            return Winding(tuple(turns.tolist()))
    raise ValueError(
        f"The field has no defect: no {'wall' if has_walls else 'vortex and no winding'}. Prepare "
        "one with cimpde.states, or give until, a function of the field that changes sign at the "
        "end." + ("" if noisy else " To see how long a uniform state lasts, use cimpde.survival.")
    )


def windings(stack: Array, grid: GridBase) -> NDArray[np.int64]:
    """By field and periodic axis, the turns of the phase, averaged over all lines of cells."""
    phase = np.angle(untwisted(stack, (0.0, *twists_of(grid))))
    means = [
        _jumps(phase, 1 + axis).sum(axis=1 + axis).reshape(len(stack), -1).mean(axis=1)
        for axis in np.flatnonzero(grid.periodic).tolist()
    ]
    return -np.rint(means).astype(np.int64).T


def _jumps(phase: Array, axis: int) -> Floats:
    """The whole turns by which the phase jumps from each cell to the next."""
    return np.rint((np.roll(phase, -1, axis) - phase) / (2 * np.pi))


def _winds(stack: Array, periodic: list[bool], where: Array | bool = True) -> NDArray[np.bool_]:
    """For each field, whether its phase winds around any square of neighbouring points."""
    phase, found = np.angle(stack), np.zeros(len(stack), bool)
    jumps = {axis: _jumps(phase, axis) for axis in range(1, stack.ndim)}
    for i, j in itertools.combinations(jumps, 2):
        charges = jumps[i] + np.roll(jumps[j], -1, i) - np.roll(jumps[i], -1, j) - jumps[j]
        for axis in (i, j):
            if not periodic[axis - 1]:
                np.moveaxis(charges, axis, 0)[-1] = 0
        found |= (charges * where).reshape(len(stack), -1).any(axis=1)
    return found


def _along_locked_phase(stack: Array) -> Floats:
    """Real fields as they are, and of complex ones the quadrature with most power."""
    if np.isrealobj(stack):
        return stack.real
    square = (stack**2).sum(axis=tuple(range(1, stack.ndim)), keepdims=True)
    return (stack * np.exp(-0.5j * np.angle(square))).real


def _highest(values: Floats, grid: GridBase) -> float:
    """The maximum; near 0, that between the grid points."""
    if (highest := float(values.max())) > 0.05:
        return highest
    if values.ndim == 3:
        return float(_close_up(values, values.argmax(), grid).max())
    return peak(pde.ScalarField(grid, values))


def _close_up(values: Array, place: np.intp, grid: GridBase) -> Array:
    """The field within 1.5 cells of the flat index `place`, interpolated to a far finer grid."""
    from scipy.interpolate import BarycentricInterpolator

    nodes, points = np.arange(-5, 6), np.linspace(-1.5, 1.5, 97 if values.ndim < 3 else 49)
    weights = BarycentricInterpolator(nodes, np.eye(len(nodes)))(points)
    for centre, count, wraps in zip(
        np.unravel_index(place, values.shape), values.shape, grid.periodic, strict=True
    ):
        cells = (centre + nodes) % (count if wraps else 2 * count)  # An open side is a mirror.
        values = np.tensordot(values[np.minimum(cells, 2 * count - 1 - cells)], weights, (0, 1))
    return values
