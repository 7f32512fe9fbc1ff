"""Fields from the machine to the continuum and back."""

import math
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

from discrete import Machine, Run
from discrete.support import checks

from ..theory.scales import Scales, derive, scales
from .envelope import envelope_of, require_smooth, sites_of
from .reaction import Flow

SPACING = 0.5  # in units of l; eighth-order stencils resolve walls and vortex cores with it
_FEWEST_CELLS = 8


def handoff(run: Run, *, spacing: float | None = None, corrected: bool = False) -> pde.ScalarField:
    """The machine's last field in continuum units, ready for `solve`.

    The grid is periodic with the bounds [0, N / l], and site i sits at (i + 1/2) / l. From here
    on the continuum's time counts, and its frame drifts. The field is real for Ising spins; for
    an antiferromagnet it is the staggered field.

    Args:
        run: the run to hand over, usually from `discrete.grow`.
        spacing: the largest distance between grid points, in units of l; by default 0.5. The
            grid may be finer or coarser than the lattice: the interpolation is band-limited.
        corrected: whether the field is meant for the corrected equation, which follows the
            field in the middle of the gain. Pass the same to `to_sites`.
    """
    if not isinstance(run, Run):
        raise TypeError(
            f"run must be a discrete.Run, as grow and simulate return, not {type(run).__name__}."
        )
    units = scales(run.machine)
    grid = grid_of(run.machine, units, cells_for(run.machine, units, spacing))
    require_smooth(run, units)
    values = envelope_of(run, units, grid.shape) / units.a0
    if corrected:
        values = Flow(run.machine, units).half_step(values, run.round_trips, 1)
    return pde.ScalarField(grid, values, label="a")


def to_sites(
    field: pde.ScalarField,
    machine: Machine,
    round_trips: float = 0,
    *,
    corrected: bool = False,
    start: int = 0,
) -> NDArray[Any]:
    """A continuum field at the machine's sites, in sqrt(photons) and in the laboratory frame.

    Args:
        field: a field on a periodic grid with the sides N / l, at any spacing.
        machine: the machine.
        round_trips: those since the handoff, t * tau, during which the frame has drifted.
        corrected: whether the field comes from `handoff(run, corrected=True)`.
        start: the round trip of that handoff; it matters with `corrected` and a schedule only.
    """
    units = derive(machine)
    elapsed = checks.number("round_trips", round_trips)
    values = _values(field, machine, units)
    if corrected:
        now = checks.integer("start", start, at_least=0) + round(elapsed)
        values = Flow(machine, units).half_step(values, now, -1)
    return units.a0 * sites_of(values, machine, units, elapsed)


def prepare(machine: Machine, field: pde.ScalarField) -> NDArray[Any]:
    """A prepared state as the `initial` field of `discrete.simulate`.

    This is `to_sites`, except that amplitude 1 becomes the machine's true fixed point, so that
    domains start at rest. Build the state on `site_grid(machine)` to avoid interpolation.
    """
    units = derive(machine)
    return units.fixed_point * sites_of(_values(field, machine, units), machine, units, 0)


def continuum_grid(machine: Machine, spacing: float | None = None) -> pde.CartesianGrid:
    """The grid that `handoff` uses for this machine and spacing."""
    units = derive(machine)
    return grid_of(machine, units, cells_for(machine, units, spacing))


def site_grid(machine: Machine) -> pde.CartesianGrid:
    """The continuum grid that has one cell for each site."""
    return grid_of(machine, derive(machine), machine.shape)


def cells_for(machine: Machine, units: Scales, spacing: float | None) -> tuple[int, ...]:
    """The shape of the coarsest grid whose cells are no wider than `spacing`."""
    hint = "It is in units of l, and 0.5 resolves the cores."
    width = SPACING if spacing is None else checks.number("spacing", spacing, above=0, hint=hint)
    counts = [side / width for side in _sides(machine, units)]
    checks.require_memory(
        f"A continuum grid of {' x '.join(f'{count:.3g}' for count in counts)} points",
        (320 if machine.is_complex else 160) * math.prod(counts),
        "Choose a smaller shape or a larger spacing.",
    )
    return tuple(max(_FEWEST_CELLS, math.ceil(count * (1 - 1e-12))) for count in counts)


def _sides(machine: Machine, units: Scales) -> list[float]:
    return [side / length for side, length in zip(machine.shape, units.lengths, strict=True)]


def grid_of(machine: Machine, units: Scales, cells: tuple[int, ...]) -> pde.CartesianGrid:
    """The machine's box in units of l, divided into `cells`."""
    return pde.CartesianGrid([(0, side) for side in _sides(machine, units)], cells, periodic=True)


def _values(field: pde.ScalarField, machine: Machine, units: Scales) -> NDArray[Any]:
    """The data of a field that covers this machine."""
    if not isinstance(field, pde.ScalarField):
        raise TypeError(
            f"field must be a pde.ScalarField, such as solution.final, not {type(field).__name__}."
        )
    grid, sides = field.grid, _sides(machine, units)
    given = [high - low for low, high in grid.axes_bounds]
    if not (
        isinstance(grid, pde.CartesianGrid)
        and all(grid.periodic)
        and len(given) == len(sides)
        and np.allclose(given, sides, rtol=1e-6, atol=0)
    ):
        raise ValueError(
            f"field must lie on a periodic box with the sides {[round(s, 6) for s in sides]}, "
            f"which is this machine in units of l, not on {grid}. "
            "Use cimpde.bridge.continuum_grid(machine)."
        )
    values = checks.finite_array("field", field.data)
    if machine.spins != "ising":
        return values.astype(complex)
    if values.imag.any():
        raise ValueError("field is complex, but Ising spins are real. Use XY spins for it.")
    return values.real
