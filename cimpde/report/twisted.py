"""What a grid knows beyond py-pde's geometry: above all its twist, a(x + L) = exp(i twist) a(x)."""

import copy
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
import pde
from numpy.typing import NDArray

Grid = TypeVar("Grid", bound=pde.grids.base.GridBase)


@dataclass(frozen=True)
class BoxInfo:
    """What the fields on a grid have in common, and their values do not tell.

    Attributes:
        twists: by axis, the phase by which a field turns once round the box, above -pi and up to
            pi. An anti-periodic axis has exactly pi.
        drift: by axis, the velocity at which patterns cross the box.
        locking: the phase that a parametric gain favours, or None if there is no such gain.
        stripes: by axis, the wavenumber of the stripes in a frustrated machine's whole field.
    """

    twists: tuple[float, ...]
    drift: tuple[float, ...] = ()
    locking: float | None = None
    stripes: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "twists", tuple(map(_reduced, self.twists)))
        object.__setattr__(self, "drift", tuple(self.drift) or (0.0,) * len(self.twists))
        object.__setattr__(self, "stripes", tuple(self.stripes))


def _reduced(twist: float) -> float:
    """A twist modulo 2 pi. Whole and half turns are exact, in spite of rounding."""
    if abs(math.sin(twist)) <= 1e-9:
        return math.pi * (math.cos(twist) < 0)
    return math.remainder(twist, math.tau)


def box_info(grid: pde.grids.base.GridBase) -> BoxInfo:
    """What `grid` knows. A grid that the user has made has no twist and no drift."""
    twists = grid.twists if isinstance(grid, HandoffGrid) else (0.0,) * grid.num_axes
    return vars(grid).get("_box_info") or _only_twisted(twists)


_only_twisted = functools.lru_cache(BoxInfo)  # An ensemble asks once for each of its shots.


def with_info(grid: Grid, info: BoxInfo) -> Grid:
    """A grid that equals `grid` and knows `info`.

    It keeps its class, because py-pde does arithmetic only between fields on grids of one class.
    The info stays with it through copies of a field, arithmetic and pickles.
    """
    if info == box_info(grid):
        return grid
    marked = copy.copy(grid)
    vars(marked)["_box_info"] = info
    return marked


class HandoffGrid(pde.CartesianGrid):
    """A periodic box for a machine's field that the default equation would misread.

    The grid goes with the field through copies, solutions and files, so that the solver and the
    defect finders know what the field needs.

    Attributes:
        twists: by axis, the phase by which the field turns once round the box.
        equation: the name of the machine's equation that fits the field, if only one does.
        has_stripes: whether the field holds a frustrated machine's stripes, and not their envelope.
    """

    def __init__(
        self,
        bounds: Any,
        shape: Sequence[int],
        twists: Sequence[float],
        equation: str = "",
        has_stripes: bool = False,
    ) -> None:
        super().__init__(bounds, shape, periodic=True)
        self.twists, self.equation, self.has_stripes = (
            tuple(map(float, twists)),
            equation,
            has_stripes,
        )

    @property
    def state(self) -> dict[str, Any]:
        own = {"twists": self.twists, "equation": self.equation, "has_stripes": self.has_stripes}
        return {"bounds": self.axes_bounds, "shape": self.shape, **own}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:  # type: ignore[override]
        return cls(**state)


def twists_of(grid: pde.grids.base.GridBase) -> tuple[float, ...]:
    """The twist along each axis that the grid knows."""
    return box_info(grid).twists


def untwisted(values: NDArray[Any], twists: Sequence[float]) -> NDArray[Any]:
    """A twisted field made periodic by a steady turn of its phase. Its zeros stay in place."""
    if not any(twists):
        return values
    axes: Any = zip(twists, np.indices(values.shape, sparse=True), values.shape, strict=True)
    return values * np.exp(-1j * sum(twist * (j + 0.5) / count for twist, j, count in axes))
