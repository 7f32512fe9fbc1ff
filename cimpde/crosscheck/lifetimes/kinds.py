"""The prepared defects: how each starts, how much room it needs, and how its size is measured."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pde

from cimpde import theory
from cimpde.bridge.regrid import resample
from cimpde.defects import find_vortices, find_walls, states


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
        measure: the size of the defect in a field; NaN if it holds no such defect, or more.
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
    measure: Callable[[pde.ScalarField], float]

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.radius)

    def half_sides(self, size: float, duration: float, room: float = 1.0) -> list[float]:
        """Half the box whose edges the defect does not feel for `duration`; `room` widens it."""
        return [share * size + room * self.margin(size, duration) for share in self.radius]


def _separation(field: pde.ScalarField) -> float:
    walls = find_walls(field.real)
    if len(walls) != 2 or not field.grid.periodic[0]:
        return math.nan
    return float(-walls.positions @ walls.signs % field.grid.volume)


def _radius(field: pde.ScalarField) -> float:
    radii = find_walls(field.real).radii
    return float(radii[0]) if len(radii) == 1 else math.nan


def _ball_radius(field: pde.ScalarField) -> float:
    walls = find_walls(field.real)
    return math.sqrt(walls.area / (4 * math.pi)) if len(walls) == 1 else math.nan


def _half_separation(field: pde.ScalarField) -> float:
    found = find_vortices(field)
    if len(found) != 2 or found.charges.sum():
        return math.nan
    return float(np.linalg.norm(found.box.shortest(found.charges @ found.positions))) / 2


def _ring_radius(field: pde.ScalarField) -> float:
    radii = find_vortices(field).radii
    return float(radii[0]) if len(radii) == 1 else math.nan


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
    "ball": DefectKind(
        spins="ising",
        state=states.disc,
        lifetime=theory.ball_lifetime,
        speed=lambda size: theory.curvature_speed(2 / size),
        expected=lambda size: size * size / 2,
        radius=(1, 1, 1),
        margin=lambda size, duration: 3.5 * min(size, 1),
        mirrors=(0, 1, 2),
        spacings=(0.45, 0.35),
        tols=(1e-5, 1e-6),
        measure=_ball_radius,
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
    "vortex-ring": DefectKind(
        spins="xy",
        state=states.vortex_ring,
        lifetime=theory.vortex_ring_lifetime,
        speed=lambda size: theory.curvature_speed(1 / size),
        expected=lambda size: size * size * min(0.45 + 0.03 * size, 1),
        radius=(1, 1, 0.5),
        margin=lambda size, duration: 3 * math.sqrt(duration) + min(size, 1),
        mirrors=(0, 1),
        spacings=(0.55, 0.42),
        tols=(1e-4, 1e-5),
        measure=_ring_radius,
    ),
}


class Likeness(NamedTuple):
    """The named kind whose laws hold for a state.

    Attributes:
        size: for a closed wall of any shape, the radius of the disc with the same area.
        sign: that of the field inside the walls.
        is_round: whether it has the kind's shape, and not only its area.
    """

    name: str
    size: float = math.nan
    sign: float = 1.0
    is_round: bool = True


def likeness(field: pde.ScalarField, has_walls: bool) -> tuple[DefectKind, Likeness | None]:
    """The kind with the field's axes and sort of defects, and whether the field amounts to one."""
    ndim = field.grid.dim
    names = (
        ("wall-pair", "disc", "ball") if has_walls else ("wall-pair", "vortex-pair", "vortex-ring")
    )
    kind = KINDS[name := names[ndim - 1]]
    if has_walls == field.is_complex or (ndim == 1 and not has_walls):
        return kind, None
    if ndim < 3:  # The finders are rough on a field that its grid barely resolves.
        field = resample(field, [2 * count for count in field.grid.shape])
    size, sign, roundness = kind.measure(field), 1.0, 1.0
    if name == "disc" and len(walls := find_walls(field)):
        # Every closed wall loses area at the same rate, so the largest is the last to go.
        size, last = float(walls.radii.max()), walls.radii.argmax()
        sign, roundness = walls.signs[last], 2 * math.pi * size / walls.lengths[last]
    elif name == "ball" and math.isfinite(size):
        volume = 4 / 3 * math.pi * size**3 / field.grid.volume
        share = np.mean(np.clip(field.data / field.grid.discretization.max() + 0.5, 0, 1))
        sign = 1.0 if share < 0.5 else -1.0
        roundness = (min(share, 1 - share) / volume) ** (1 / 3)
    elif name == "vortex-ring" and math.isfinite(size):
        roundness = 2 * math.pi * size / find_vortices(field).length
    is_round = abs(roundness - 1) < 0.01
    if math.isnan(size) or (ndim == 3 and not is_round):
        return kind, None
    return kind, Likeness(name, size, float(sign), is_round)
