"""Fields from the machine to the continuum and back."""

from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

from discrete import Machine, Run, simulate
from discrete.support import checks

from ..report.twisted import HandoffGrid, twists_of
from .envelopes import Envelopes
from .lattice import Lattice
from .reaction import Flow


def handoff(
    run: Run, *, spacing: float | None = None, corrected: bool = False, envelopes: bool = False
) -> Any:
    """The machine's last field in continuum units, ready for `solve`.

    The grid is periodic with the bounds [0, N / l], and site i sits at (i + 1/2) / l. From here
    on the continuum's time counts, and its frame moves at `scales(machine).frame`. The field is
    real for Ising spins; for an antiferromagnet it is the staggered field. If the ordered state
    does not close round the box, the field is twisted, as the machine's `continuum_equation` is.

    Of stripes it is the complex envelope. With `corrected`, or if stripes grow in two orientations,
    it is the whole field with its stripes, on one cell a site. The result is a `pde.ScalarField`,
    or with `envelopes` a `pde.FieldCollection`.

    Args:
        run: the run to hand over, usually from `discrete.grow`.
        spacing: the largest distance between grid points, in units of l; by default 0.5, or
            0.35 in the laboratory's frame. The grid may be finer or coarser than the lattice: the
            interpolation is band-limited. The corrected equation of a frustrated machine gets one
            cell a site, or more if `spacing` asks for them.
        corrected: whether the field is meant for the corrected equation, which follows the
            field in the middle of the gain. Pass the same to `to_sites`.
        envelopes: whether to return one complex envelope for each orientation of the stripes, for
            `continuum_equation(machine)`. Of Ising stripes on a lattice, `a_plus` is that of
            k = (k0, k0) and `a_minus` that of (k0, -k0); of XY waves on a chain, k0 and -k0. The
            phase of each is measured against the mode of the box that is nearest to its k.
    """
    if not isinstance(run, Run):
        raise TypeError(
            f"run must be a discrete.Run, as grow and simulate return, not {type(run).__name__}."
        )
    lattice = _lattice(run.machine, corrected, envelopes, warn=True)
    cells = lattice.cells(spacing)
    lattice.warn_if_finer(cells)
    lattice.require_smooth(run.final)
    values = lattice.envelope(last_rows(run, lattice.rows), cells, 0)
    if corrected:
        values = Flow(run.machine, lattice.scales).half_step(values, run.round_trips, 1)
    return lattice.field(lattice.grid(cells), values)


def _lattice(machine: Machine, corrected: bool, envelopes: bool, warn: bool = False) -> Lattice:
    if corrected and envelopes:
        raise ValueError(
            "The corrected equation has one field, which holds the stripes of all orientations, "
            "and no envelopes. Leave out corrected=True, or the envelopes."
        )
    if envelopes:
        return Envelopes.of_stripes(machine, warn=warn)
    return Lattice.of(machine, warn=warn, corrected=corrected)


def last_rows(run: Run, count: int) -> NDArray[Any]:
    """`count` rows of pulses: the run's last field, and then those of the next round trips."""
    if count == len(run.final):
        return run.final
    machine, now = run.machine, run.round_trips
    held = machine.replace(pump=machine.pump_at(now), injection=machine.injection_at(now))
    fields = [run.final]
    for _ in range((count - 1) // len(run.final)):
        run = simulate(held, run.round_trips + 1, initial=run)
        fields.append(run.final)
    return np.concatenate(fields)[:count]


def to_sites(
    field: pde.ScalarField | pde.FieldCollection,
    machine: Machine,
    round_trips: float = 0,
    *,
    corrected: bool = False,
    start: int = 0,
) -> NDArray[Any]:
    """A continuum field at the machine's sites, in sqrt(photons) and in the laboratory frame.

    Args:
        field: a field on a periodic grid with the sides N / l, at any spacing; or the envelopes
            of stripes, as `handoff(run, envelopes=True)` gives them.
        machine: the machine.
        round_trips: those since the handoff, t * tau, during which the frame has drifted.
        corrected: whether the field comes from `handoff(run, corrected=True)`.
        start: the round trip of that handoff; it matters with `corrected` and a schedule only.
    """
    lattice = _lattice(machine, corrected, isinstance(field, pde.FieldCollection))
    elapsed = checks.number("round_trips", round_trips)
    values = _values(field, lattice)
    if corrected:
        now = checks.integer("start", start, at_least=0) + round(elapsed)
        values = Flow(machine, lattice.scales).half_step(values, now, -1, elapsed)
    elif start:
        checks.warn(
            f"start={start} has no effect without corrected=True. Leave it out, and count "
            "round_trips from the handoff.",
            UserWarning,
        )
    return lattice.scales.a0 * lattice.sites(values, elapsed)


def prepare(machine: Machine, field: pde.ScalarField | pde.FieldCollection) -> NDArray[Any]:
    """A prepared state as the `initial` field of `discrete.simulate`.

    This is `to_sites`, except that amplitude 1 becomes the machine's true fixed point, so that
    domains start at rest. Build the state on `site_grid(machine)` to avoid interpolation.
    """
    lattice = _lattice(machine, False, isinstance(field, pde.FieldCollection))
    return lattice.scales.fixed_point * lattice.sites(_values(field, lattice), 0)


def continuum_grid(machine: Machine, spacing: float | None = None) -> pde.CartesianGrid:
    """The grid that `handoff` uses for this machine and spacing."""
    lattice = Lattice.of(machine)
    return lattice.grid(lattice.cells(spacing))


def site_grid(machine: Machine) -> pde.CartesianGrid:
    """The continuum grid that has one cell for each site."""
    return Lattice.of(machine).grid(machine.shape)


def _values(field: pde.ScalarField | pde.FieldCollection, lattice: Lattice) -> NDArray[Any]:
    """The data of a field that covers this lattice."""
    if not isinstance(field, pde.ScalarField | pde.FieldCollection):
        raise TypeError(
            f"field must be a pde.ScalarField, such as solution.final, not {type(field).__name__}."
        )
    grid, sides = field.grid, lattice.sides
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
    if isinstance(lattice, Envelopes):
        if len(field.data) != len(lattice.carriers):
            raise ValueError(
                f"field must hold the envelopes {', '.join(lattice.carriers)}, as "
                f"handoff(run, envelopes=True) gives them, not {len(field.data)} fields."
            )
        return checks.finite_array("field", field.data).astype(complex)
    is_whole = grid.has_stripes if isinstance(grid, HandoffGrid) else lattice.exact
    if lattice.has_stripes and is_whole != lattice.exact:
        raise ValueError(
            f"field holds the stripes{'' if is_whole else ' as an envelope'}, as it comes from "
            f"handoff(run, corrected={is_whole}). Use to_sites(..., corrected={is_whole})."
        )
    twists, own = twists_of(grid), lattice.carrier.twists
    if any(twists) and not np.allclose(np.exp(1j * np.subtract(twists, own)), 1):
        checks.warn(
            f"field turns by the twists {np.round(twists, 6).tolist()} round its box, and this "
            f"machine's field by {np.round(own, 6).tolist()}, so the pulses get a jump at the "
            "seam. Build it on cimpde.site_grid(machine), and solve it with continuum_equation."
        )
    values = checks.finite_array("field", field.data)
    if not lattice.carrier.is_real:
        return values.astype(complex)
    if values.imag.any():
        raise ValueError("field is complex, but Ising spins are real. Use XY spins for it.")
    return values.real
