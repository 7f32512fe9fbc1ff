"""One view of fields from either model: py-pde fields, arrays, runs and solutions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

from cimpde.report.frames import Frames, frames_of, lattice
from cimpde.report.twisted import HandoffGrid, untwisted
from discrete import Machine
from discrete.support.checks import finite_array, warn

from .box import Box, Ints
from .gauge import NO_GAUGE, gauge_of
from .spins import as_amplitudes, from_bits

_STRIPES = (
    "This machine is frustrated and orders in stripes, so the zeros of its field are mostly the "
    "stripes' own and not defects. Look at its spectrum with cimpde.stats, or on a chain at the "
    "winding_number of its envelope, cimpde.handoff(run)."
)


@dataclass(frozen=True, eq=False)
class Samples:
    """Finite double-precision values in a box, which may share memory with their source.

    `twisted` marks a ring whose field comes back with its sign changed, because the ring has an
    odd number of antiferromagnetic bonds.
    """

    values: NDArray[Any]
    box: Box
    twisted: bool = False

    @property
    def is_complex(self) -> bool:
        """Whether these are XY spins."""
        return np.iscomplexobj(self.values)

    def describe(self) -> str:
        """The kind of field, for messages."""
        return f"{'complex' if self.is_complex else 'real'} {self.box.ndim}D field"

    def require(self, caller: str, *, is_complex: bool, ndim: int | None = None) -> None:
        """Refuse a field of another kind, and name the finder that suits it."""
        if self.is_complex and self.box.ndim == 3 and (ndim or not is_complex):
            raise ValueError(
                f"{caller} does not take a complex 3D field, whose defects are vortex lines. To "
                "find where they cross a plane, give find_vortices field.slice({'z': 0})."
            )
        if self.is_complex != is_complex or ndim not in (None, self.box.ndim):
            wanted = ("complex" if is_complex else "real") + (f" {ndim}D" if ndim else "")
            finder = "winding_number" if self.box.ndim == 1 else "find_vortices"
            if not is_complex:
                finder += "; or pass its real part, if a parametric gain has locked its phase"
            raise ValueError(
                f"{caller} needs a {wanted} field, not a {self.describe()}. "
                f"For its defects use {finder if self.is_complex else 'find_walls'}."
            )


def checked(values: Any, *, is_box: bool = False) -> NDArray[Any]:
    """`values` as a finite array in double precision. Only a box may have three axes."""
    array = finite_array("field", values)
    if not 1 <= array.ndim <= 2 + is_box:
        raise ValueError(
            f"field must have one or two axes, not shape {array.shape}. In 3D, statistics need a "
            "slice of the field, and find_walls needs it given as a pde.ScalarField."
        )
    return array.astype(complex if np.iscomplexobj(array) else float, copy=False)


def staggered_axes(machine: Machine) -> tuple[bool, ...]:
    """By axis, whether neighbours have opposite signs in the machine's ordered state."""
    if not machine.has_uniform_coupling:
        return (False,) * machine.ndim
    return tuple(axis.is_staggered for axis in machine.order.axes)


def has_stripes(machine: Machine) -> bool:
    """Whether uniform delay lines favour a wave other than the plain or the staggered state."""
    return machine.has_uniform_coupling and not machine.order.is_uniform


def stagger(values: NDArray[Any], staggered: Sequence[bool]) -> NDArray[Any]:
    """Multiply by (-1)^i along those of the last axes that are `staggered`."""
    for axis in np.flatnonzero(staggered[::-1]):
        signs = (-1.0) ** np.arange(values.shape[-1 - axis])
        values = values * signs.reshape(-1, *[1] * axis)
    return values


def machine_samples(machine: Machine, amplitudes: Any, round_trip: int) -> Samples:
    """The slowly varying field whose zeros are the defects in one frame of a machine."""
    values = checked(np.real(amplitudes) if machine.spins == "ising" else amplitudes)
    if values.shape != machine.shape:
        raise ValueError(f"field has shape {values.shape}, but the machine has {machine.shape}.")
    box, staggered = Box.of(lattice(values.shape)), staggered_axes(machine)
    if machine.spins == "ising" and has_stripes(machine):
        warn(_STRIPES)
        return Samples(values, box)
    if machine.has_uniform_coupling:
        values, flips = stagger(values, staggered), machine.order.flips
        twisted = np.array(staggered) & (box.shape % 2 == 1)
    elif gauge := gauge_of(machine):
        values, twisted, flips = values * gauge.factor, gauge.twisted, gauge.flips
        box = replace(box, periodic=gauge.joined)
    else:
        warn(NO_GAUGE)
        return Samples(values, box)
    samples = Samples(-values if flips and round_trip % 2 else values, box, bool(twisted.any()))
    return _cut(samples, twisted) if box.ndim == 2 and twisted.any() else samples


def _cut(samples: Samples, axes: Any) -> Samples:
    warn(
        "With an odd number of antiferromagnetic bonds around the box the ordered state does not "
        "join up, so that axis is taken as open and defects on its edge are missed. Use an even "
        "number."
    )
    return Samples(samples.values, replace(samples.box, periodic=samples.box.periodic & ~axes))


def _of_twisted(values: NDArray[Any], box: Box, twists: Sequence[float]) -> Samples:
    """A continuum field that turns by `twists` round its box. A real one changes its sign."""
    if np.iscomplexobj(values):
        return Samples(untwisted(values, twists), box)
    flipped = np.cos(twists) < 0
    samples = Samples(values, box, bool(flipped.any()))
    return _cut(samples, flipped) if box.ndim > 1 and flipped.any() else samples


def amplitudes_of(frames: Frames, index: int = -1) -> NDArray[Any]:
    """One frame as signed amplitudes. Users' fields may hold bits, and arrays also phases."""
    values = frames.read(index)
    if frames.kind == "field":
        return from_bits(values)
    return as_amplitudes("field", values) if frames.kind in ("array", "shots") else values


def as_samples(source: Any, index: int = -1, *, decode: bool = True) -> Samples:
    """One frame of what `as_field` takes, without the copy that a py-pde field makes."""
    if isinstance(source, Samples):
        return source
    frames = frames_of(source)
    values = amplitudes_of(frames, index) if decode else frames.read(index)
    if frames.kind == "shots" and len(frames) > 1:
        warn(f"Of these {len(frames)} shots only one is read. For all of them use cimpde.stats.")
    if isinstance(grid := frames.own_grid, HandoffGrid) and grid.has_stripes:
        warn(_STRIPES)
    if any(frames.info.twists):
        return _of_twisted(checked(values, is_box=True), Box.of(frames.grid), frames.info.twists)
    if frames.machine is None or frames.machine.shape != values.shape:
        # Three axes without names may be a stack of frames.
        is_box = frames.kind in ("field", "solution") or sorted(frames.axes) == ["x", "y", "z"]
        return Samples(checked(values, is_box=is_box), Box.of(frames.grid))
    samples = machine_samples(frames.machine, values, frames.times[index] * (frames.kind == "run"))
    if all(frames.grid.periodic):
        return samples
    return Samples(samples.values, Box.of(frames.grid))


def as_field(source: Any) -> pde.ScalarField:
    """The field in which to look for defects.

    Args:
        source: a `pde.ScalarField`, which is returned as it is; a solution, for its final field;
            an array, taken as periodic with site i at coordinate i; or a run, for its final
            amplitudes on such a grid, with the signs of its ordered state taken out, such as
            (-1)^i along antiferromagnetic axes. An xarray or pandas object keeps its coordinates.
    """
    frames = frames_of(source)
    if frames.kind in ("field", "solution"):
        return frames.source if frames.kind == "field" else frames.source.final
    samples = as_samples(frames)
    if samples.twisted:
        samples = _cut(samples, np.True_)
    box = samples.box
    bounds = np.column_stack([box.lower, box.lower + box.size]).tolist()
    grid = pde.CartesianGrid(bounds, box.shape.tolist(), periodic=box.periodic.tolist())
    return pde.ScalarField(
        grid, samples.values, label=frames.name or None, dtype=samples.values.dtype
    )


def offsets_to_nearest(mask: NDArray[np.bool_], box: Box) -> Ints:
    """For each true cell of `mask`, the steps along each axis to the nearest false one."""
    from scipy.ndimage import distance_transform_edt

    margins = np.minimum(box.shape // 2, mask.sum()) * box.periodic
    padded = np.pad(mask, np.column_stack([margins, margins]), mode="wrap")
    nearest = distance_transform_edt(
        padded, box.spacing, return_distances=False, return_indices=True
    )
    cells = np.argwhere(mask) + margins
    return nearest[:, *cells.T].T - cells


def without_zeros(values: NDArray[Any], box: Box) -> NDArray[Any]:
    """Give each exact zero the sign or phase of the nearest other value, and a negligible size.

    A field that only touches zero then has no defect there, and one that crosses zero has one.
    """
    zero = values == 0
    if not zero.any() or zero.all():
        return values
    sources = (np.argwhere(zero) + offsets_to_nearest(zero, box)) % box.shape
    filled = values.copy()
    filled[zero] = 1e-30 * values[*sources.T]
    return filled
