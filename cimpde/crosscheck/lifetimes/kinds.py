"""The prepared defects: how each starts, how much room it needs, and how its size is measured."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

from cimpde import theory
from cimpde.defects import find_vortices, find_walls, peak, states
from cimpde.report.frames import lattice


@dataclass(frozen=True)
class DefectKind:
    """One kind of defect. Lengths are in l and times in tau.

    Attributes:
        spins: those of the machine.
        state: the prepared state, as a function of grid and size.
        lifetime, speed: the paper's closed forms.
        expected: a rough lifetime, positive at any size, that boxes and budgets are planned with.
        radius: the defect's half extent along each axis, as a share of its size.
        margin: the room around it, for a given size and duration.
        mirrors: the axes along which the state is even.
        spacings, tols: the coarse and the fine settings of the continuum solver.
        measure: the size, from a periodic array, in cells.
    """

    spins: str
    state: Callable[..., pde.ScalarField]
    lifetime: Callable[[float], Any]
    speed: Callable[[float], Any]
    expected: Callable[[float], float]
    radius: tuple[float, ...]
    margin: Callable[[float, float], float]
    mirrors: tuple[int, ...]
    spacings: tuple[float, float]
    tols: tuple[float, float]
    measure: Callable[[NDArray[Any]], float]

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.radius)

    @property
    def is_round(self) -> bool:
        """Whether the state is the same along every axis."""
        return len(set(self.radius)) == 1

    def half_sides(self, size: float, duration: float, room: float = 1.0) -> list[float]:
        """Half the box whose edges the defect does not feel for `duration`; `room` widens it."""
        return [share * size + room * self.margin(size, duration) for share in self.radius]

    def prepare(
        self, size: float, cells: Sequence[int], spacing: float, offset: Any = 0.0
    ) -> NDArray[Any]:
        """The state of the open line or plane, with its centre `offset` cells from the box's."""
        grid = pde.CartesianGrid([(0, count * spacing) for count in cells], cells)
        return self.state(grid, size, centre=(np.divide(cells, 2) + offset) * spacing).data


def defect_height(values: NDArray[Any]) -> float:
    """A number that is positive while the defect lives, and passes smoothly through 0 as it ends.

    It is the height of the positive domain, wherever that has drifted to. Between two vortices
    the real part is negative, and the two meet when its minimum rises through zero.
    """
    height = -values.real if np.iscomplexobj(values) else values
    return highest if (highest := float(height.max())) > 0.05 else peak(_field(height))


def _field(values: NDArray[Any]) -> pde.ScalarField:
    """`values` as amplitudes. The finders would inspect a bare array for bits or phases."""
    return pde.ScalarField(lattice(values.shape), values)


def _separation(values: NDArray[Any]) -> float:
    walls = find_walls(_field(values))
    return float(-walls.positions @ walls.signs % len(values)) if len(walls) == 2 else math.nan


def _radius(values: NDArray[Any]) -> float:
    radii = find_walls(_field(values)).radii
    return float(radii[0]) if len(radii) == 1 else math.nan


def _half_separation(values: NDArray[Any]) -> float:
    found = find_vortices(_field(values))
    if len(found) != 2:
        return math.nan
    return float(np.linalg.norm(found.box.shortest(found.charges @ found.positions))) / 2


KINDS = {
    "wall-pair": DefectKind(
        spins="ising",
        state=states.wall_pair,
        lifetime=theory.wall_pair_lifetime,
        speed=theory.closing_speed,
        expected=lambda size: (math.exp(min(2 * size, 700)) - 1) / 48 + min(size * size / 4, 1.3),
        radius=(0.5,),
        # The walls also attract each other around the ring, as exp(-4 margin).
        margin=lambda size, duration: size / 2 + 3.5 * min(size, 1),
        mirrors=(0,),
        spacings=(0.24, 0.17),
        tols=(2e-4, 2e-5),
        measure=_separation,
    ),
    "disc": DefectKind(
        spins="ising",
        state=states.disc,
        lifetime=theory.disc_lifetime,
        speed=lambda size: theory.curvature_speed(1 / size),
        expected=lambda size: size * size,
        radius=(1, 1),
        margin=lambda size, duration: 3.5 * min(size, 1),
        mirrors=(0, 1),
        spacings=(0.4, 0.3),
        tols=(1e-5, 1e-6),
        measure=_radius,
    ),
    "vortex-pair": DefectKind(
        spins="xy",
        state=states.vortex_pair,
        lifetime=theory.vortex_pair_lifetime,
        speed=theory.vortex_speed,
        expected=lambda size: size * size * max(1.15 * math.log(size), 0.95),
        radius=(1, 0.5),
        # The phase of the open plane is steady far from the pair, so the edges are felt only
        # through what diffuses in from them, as exp(-margin^2 / (2 duration)).
        margin=lambda size, duration: 3 * math.sqrt(duration) + min(size, 1),
        mirrors=(0,),
        spacings=(0.55, 0.42),
        tols=(1e-4, 1e-5),
        measure=_half_separation,
    ),
}
