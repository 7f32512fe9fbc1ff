"""Vortices and winding numbers: the topology of a complex field."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pde

from cimpde.report import Printable, Table, plain
from cimpde.report.frames import Frames, frames_of
from cimpde.report.twisted import untwisted
from discrete.support.checks import number, warn

from ..box import Box, Floats, Ints
from ..fields import Region, Samples, as_field, as_samples, without_zeros
from ..order import Order, Where, locking, read
from .interpolation import sample
from .lines import vortex_lines
from .squares import Complexes, cross, turns, winding_squares
from .surfaces import centres


@dataclass(frozen=True, eq=False, repr=False)
class Vortices(Printable):
    """The vortices of a field.

    Attributes:
        positions: shape (n, 2), in the grid's coordinates.
        charges: +1 where the phase rises by 2 pi counterclockwise (from x toward y), else -1. A
            dark hole in the light has its net charge.
        notes: which order parameter has been read, and what has been left out.
    """

    box: Box
    positions: Floats
    charges: Ints
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.charges)

    def summary(self) -> dict[str, Any]:
        found = {"vortices": len(self), "positions": self.positions, "charges": self.charges}
        return plain(found | ({"notes": self.notes} if self.notes else {}))

    def tables(self) -> list[Table]:
        charges = sorted({1, -1, *self.charges.tolist()}, reverse=True)
        rows = [(f"{charge:+d}", np.sum(self.charges == charge)) for charge in charges]
        return [Table("Vortices", ["charge", "count"], rows, self.notes)]


def find_vortices(field: Any, *, where: Where = None, order: Order = None) -> Any:
    """Find the vortices of a complex field, to a small fraction of a cell.

    A vortex is a square of four neighbouring grid points around which the phase winds, so a pair
    inside one square is not seen. Its position is the zero of the interpolated field. A field whose
    phase is locked has vortices only where a Bloch wall changes its chirality.

    Args:
        field: a `pde.ScalarField` on a Cartesian grid, an array, a run or a solution.
        where, order: as for `find_walls`.

    Returns:
        In 2D, `Vortices` with `.positions` and `.charges`. In 3D, `VortexLines` with `.lines` and
        their total `.length`.
    """
    found = read(field, where, order, "phase")
    samples, region = _complex(found), found.region
    samples.require("find_vortices", is_complex=True, least=2)
    box, values = samples.box, samples.values
    bloch = None if found.quadrature is None else locking.near_bloch_walls(found, found.quadrature)
    if box.ndim == 3:
        counted, lit = (region.counted, region.lit) if region else (None, None)
        if bloch is not None:
            counted = bloch if counted is None else counted & bloch
        return vortex_lines(values, box, counted, lit, found.all_notes)
    [(cells, zeros, charges, is_sound)] = winding_squares(values, box, [0, 1])
    kept = np.full(len(charges), is_sound.any())  # To drop only some would unbalance the charges.
    if bloch is not None:
        kept &= bloch[*cells.T]
    charges = charges[kept]
    indices = _polish(values, box, (cells + zeros)[kept], charges)
    positions = box.wrap(box.coordinates(indices))
    if region is not None:
        positions, charges = _in_region(positions, charges, region, box)
    return Vortices(box, positions, charges, found.all_notes)


def _complex(samples: Samples) -> Samples:
    """The order parameter, but of a locked field both quadratures."""
    if samples.quadrature is None:
        return samples
    values = untwisted(samples.values + 1j * samples.quadrature, samples.twists)
    return replace(samples, values=values, twists=(), quadrature=None)


def _in_region(positions: Floats, charges: Ints, region: Region, box: Box) -> tuple[Floats, Ints]:
    """The vortices in the light, and then one for each hole that has a net charge."""
    cells = box.cells(positions)
    lit, holes = region.lit[cells], region.holes[cells]
    net = np.bincount(holes, charges * (holes > 0), 1).astype(np.int64)
    places = []
    for hole in np.flatnonzero(net):
        points = positions[holes == hole]
        if len(points) > abs(net[hole]):  # Where noise has put its vortices says nothing.
            points = box.coordinates(np.argwhere(region.holes == hole))
        places.append(centres(points, np.ones(len(points)), np.zeros(len(points), int), box))
    return np.vstack([positions[lit], *places]), np.append(charges[lit], net[net != 0])


def winding_number(
    field: Any, *, where: Where = None, order: Order = None
) -> int | tuple[int, ...]:
    """How often the phase of a complex field turns by 2 pi along each periodic axis.

    In 1D, one integer. In 2D and 3D, one per axis. While there are vortices, parallel lines differ
    in their winding; the result is then the mean over all lines, rounded. A twist of the box is
    not counted, and of stripes it is the envelope that winds.

    Args:
        field: a `pde.ScalarField` on a periodic grid, an array, a run or a solution.
        where, order: as for `find_walls`. Only lines that lie wholly in the region count.
    """
    samples = _complex(read(field, where, order, "phase"))
    samples.require("winding_number", is_complex=True)
    if not samples.box.periodic.all():
        raise ValueError(
            "winding_number needs a periodic field: with open ends the phase need not come back, "
            "and unwinds freely. For the total turn use numpy.unwrap(numpy.angle(a))."
        )
    values, windings = without_zeros(samples.values, samples.box), []
    for axis in range(values.ndim):
        lines = turns(values, np.roll(values, -1, axis)).sum(axis=axis)
        whole = np.True_ if samples.region is None else samples.region.counted.all(axis=axis)
        if not whole.any():
            warn(
                f"No line along axis {axis} goes round the box without leaving the light or the "
                "chosen region, so there is no winding to count, and it is given as 0."
            )
        windings.append(round(np.mean(lines, where=whole)) if whole.any() else 0)
    return windings[0] if values.ndim == 1 else tuple(windings)


def phase_slips(before: Samples, after: Samples, shift: float = 0.0) -> tuple[Floats, Floats]:
    """When and where a ring's field passes through zero between two frames.

    A phase slip is a vortex in the plane of place and time. `after` is first moved back by `shift`,
    the distance that the pattern has drifted, and turned to the phase of `before`.

    Returns:
        The share of the interval that has passed at each slip, and its place in `before`.
    """
    box = before.box
    k = 2 * np.pi * np.fft.fftfreq(box.shape[0], box.spacing[0])
    later = np.fft.ifft(np.fft.fft(after.values) * np.exp(1j * k * shift))
    later *= np.exp(-1j * np.angle(np.vdot(before.values, later)))
    ends = {"lower": -0.5, "size": 2.0, "shape": 2, "periodic": False}
    strip = Box(**{name: np.append(getattr(box, name), end) for name, end in ends.items()})
    plane = Samples(np.column_stack([before.values, later]), strip, order="amplitude")
    places, shares = find_vortices(plane).positions.T
    kept = np.argsort(shares)
    if before.region is not None:
        kept = kept[before.region.lit[box.cells(places[kept, None])]]
    return shares[kept].clip(0, 1), places[kept]


def vorticity(field: Any, *, amplitude: float | None = None) -> pde.ScalarField:
    """The density of vortex charge, Im(grad a* x grad a) / (2 pi amplitude^2).

    Its integral over a region is the charge inside, if |a| equals `amplitude` on the region's edge.

    Args:
        field: a `pde.ScalarField` on a Cartesian grid, an array, a run or a solution.
        amplitude: |a| far from the vortices. By default the machine's fixed point for a run, and
            otherwise 1; a warning tells if the field is far from that.
    """
    frames = frames_of(field)
    field = as_field(frames)
    samples = as_samples(field)
    samples.require("vorticity", is_complex=True, least=2, most=2)
    if amplitude is None:
        amplitude = _saturated_amplitude(frames, samples.values)
    box = samples.box
    sites = np.indices(samples.values.shape, dtype=float).reshape(2, -1).T
    a, a_x, a_y = sample(untwisted(samples.values, samples.twists), box.periodic, sites)
    if samples.twisted:  # The slopes get back the steady turn of the phase.
        ramp = 1j * np.divide(samples.twists, box.shape)
        a_x, a_y = a_x + ramp[0] * a, a_y + ramp[1] * a
    unit = np.pi * box.spacing.prod() * number("amplitude", amplitude, above=0) ** 2
    return pde.ScalarField(field.grid, cross(a_x, a_y).reshape(box.shape) / unit, label="vorticity")


def _saturated_amplitude(frames: Frames, values: Complexes) -> float:
    """The amplitude that the field's model settles at, with a warning if the field has another."""
    amplitude = 1.0
    if frames.kind == "run":
        machine = frames.source.machine
        pump = machine.pump_at(max(int(frames.times[-1]) - 1, 0))
        amplitude = float(machine.fixed_point(np.max(pump))) or 1.0
    found = float(np.quantile(np.abs(values), 0.9))
    if abs(found / amplitude - 1) > 0.1:
        warn(
            f"The vorticity is scaled for the amplitude {amplitude:.4g}, but this field has about "
            f"{found:.4g}, so its integral is not the charge. Give amplitude={found:.4g}."
        )
    return amplitude


def _polish(values: Complexes, box: Box, guesses: Floats, charges: Ints) -> Floats:
    """Refine each guess by Newton's method on the interpolant. If that fails, keep the guess."""
    result, points, active = guesses.copy(), guesses, np.arange(len(guesses))
    for _ in range(12):
        a, a_x, a_y = sample(values, box.periodic, points)
        jacobian = cross(a_x, a_y)
        with np.errstate(divide="ignore", invalid="ignore"):
            step = np.column_stack([cross(a_y, a), cross(a, a_x)]) / jacobian[:, None]
        points = points + step
        sound = (jacobian * charges[active] > 0) & (np.abs(points - guesses[active]) < 1).all(
            axis=1
        )
        done = (np.abs(step) < 1e-5).all(axis=1)
        result[active[sound & done]] = points[sound & done]
        points, active = points[sound & ~done], active[sound & ~done]
        if not len(active):
            break
    return result
