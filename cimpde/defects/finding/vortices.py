"""Vortices and winding numbers: the topology of a complex field."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

from cimpde.report import Printable, Table, plain
from cimpde.report.frames import Frames, frames_of
from discrete.support.checks import number, warn

from ..box import Box, Floats, Ints
from ..fields import as_field, as_samples, without_zeros
from .interpolation import sample

Complexes = NDArray[np.complex128]

_AROUND = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])


@dataclass(frozen=True, eq=False, repr=False)
class Vortices(Printable):
    """The vortices of a field.

    Attributes:
        positions: shape (n, 2), in the grid's coordinates.
        charges: +1 where the phase rises by 2 pi counterclockwise (from x toward y), else -1.
    """

    box: Box
    positions: Floats
    charges: Ints

    def __len__(self) -> int:
        return len(self.charges)

    def summary(self) -> dict[str, Any]:
        return plain({"vortices": len(self), "positions": self.positions, "charges": self.charges})

    def tables(self) -> list[Table]:
        rows = [(f"{charge:+d}", np.sum(self.charges == charge)) for charge in (1, -1)]
        return [Table("Vortices", ["charge", "count"], rows)]


def find_vortices(field: Any) -> Vortices:
    """Find the vortices of a complex 2D field, to a small fraction of a cell.

    A vortex is a square of four neighbouring grid points around which the phase winds, so a pair
    inside one square is not seen. Its position is the zero of the interpolated field.

    Args:
        field: a `pde.ScalarField` on a Cartesian grid, an array, a run or a solution.
    """
    samples = as_samples(field)
    box, values = samples.box, samples.values
    samples.require("find_vortices", is_complex=True, ndim=2)
    cells, corners = _candidates(values, box)
    if not corners.all():
        cells, corners = _candidates(without_zeros(values, box), box)
    charges = _turns(corners, np.roll(corners, -1, axis=0)).sum(axis=0)
    found = charges != 0
    cells, corners, charges = cells[found], corners[:, found], charges[found]
    indices = _polish(values, box, cells + _bilinear_zero(corners, charges), charges)
    return Vortices(box, box.wrap(box.coordinates(indices)), charges)


def winding_number(field: Any) -> int | tuple[int, ...]:
    """How often the phase of a complex field turns by 2 pi along each periodic axis.

    In 1D, one integer. In 2D and 3D, one per axis. While there are vortices, parallel lines differ
    in their winding; the result is then the mean over all lines, rounded.

    Args:
        field: a `pde.ScalarField` on a periodic grid, an array, a run or a solution.
    """
    samples = as_samples(field)
    samples.require("winding_number", is_complex=True)
    if samples.twisted:
        raise ValueError(
            "The staggered field of an antiferromagnetic ring with an odd number of sites winds by "
            "half a turn more than a whole number. Pass run.final for the plain field's winding."
        )
    if not samples.box.periodic.all():
        raise ValueError(
            "winding_number needs a periodic field: with open ends the phase need not come back, "
            "and unwinds freely. For the total turn use numpy.unwrap(numpy.angle(a))."
        )
    values = without_zeros(samples.values, samples.box)
    turns = [
        round(_turns(values, np.roll(values, -1, axis)).sum(axis=axis).mean())
        for axis in range(values.ndim)
    ]
    return turns[0] if values.ndim == 1 else tuple(turns)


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
    samples.require("vorticity", is_complex=True, ndim=2)
    if amplitude is None:
        amplitude = _saturated_amplitude(frames, samples.values)
    box = samples.box
    sites = np.indices(samples.values.shape, dtype=float).reshape(2, -1).T
    _, a_x, a_y = sample(samples.values, box.periodic, sites)
    unit = np.pi * box.spacing.prod() * number("amplitude", amplitude, above=0) ** 2
    return pde.ScalarField(
        field.grid, _cross(a_x, a_y).reshape(box.shape) / unit, label="vorticity"
    )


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


def _cross(a: Complexes, b: Complexes) -> Floats:
    return a.real * b.imag - a.imag * b.real


def _turns(start: Complexes, stop: Complexes) -> Ints:
    """Count how each straight step in the complex plane crosses the positive real axis.

    A crossing counts with its direction, so the counts around a loop sum to its winding number.
    Reversing a step reverses the count exactly, even through zero, so charges on a torus cancel.
    """
    upward = (stop.imag > 0).astype(np.int64) - (start.imag > 0)
    return upward * (upward * _cross(start, stop) > 0)


def _candidates(values: Complexes, box: Box) -> tuple[Ints, Complexes]:
    """The squares in which real and imaginary part both change sign, and their four corners."""
    quadrant = (values.real > 0).view(np.uint8) + 2 * (values.imag > 0).view(np.uint8)
    along_x = quadrant ^ np.roll(quadrant, -1, 0)
    changes = along_x | np.roll(along_x, -1, 1) | (quadrant ^ np.roll(quadrant, -1, 1))
    cells = np.column_stack(np.unravel_index(np.flatnonzero(changes == 3), values.shape))
    cells = cells[(box.periodic | (cells < box.shape - 1)).all(axis=1)]
    corners = (cells + _AROUND[:, None]) % box.shape
    return cells, values[corners[..., 0], corners[..., 1]]


def _bilinear_zero(corners: Complexes, charges: Ints) -> Floats:
    """The zero of a + b x + (c + d x) y in the unit square that has the given charge."""
    a, right, far, up = corners / np.abs(corners).max(axis=0)
    b, c, d = right - a, up - a, far - right - up + a
    p, q, r = _cross(b, d), _cross(a, d) + _cross(b, c), _cross(a, c)
    root = charges * np.sqrt(np.maximum(q * q - 4 * p * r, 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        x = np.where(q * charges > 0, -2 * r / (q + root), (root - q) / (2 * p))
        y = -((a + b * x) / (c + d * x)).real
    return np.clip(np.nan_to_num(np.column_stack([x, y]), nan=0.5), 0, 1)


def _polish(values: Complexes, box: Box, guesses: Floats, charges: Ints) -> Floats:
    """Refine each guess by Newton's method on the interpolant. If that fails, keep the guess."""
    result, points, active = guesses.copy(), guesses, np.arange(len(guesses))
    for _ in range(12):
        a, a_x, a_y = sample(values, box.periodic, points)
        jacobian = _cross(a_x, a_y)
        with np.errstate(divide="ignore", invalid="ignore"):
            step = np.column_stack([_cross(a_y, a), _cross(a, a_x)]) / jacobian[:, None]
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
