"""One view of fields from either model: py-pde fields, arrays, runs and solutions."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

from cimpde.report.frames import Frames, frames_of, lattice
from discrete import Machine
from discrete.support.checks import finite_array, warn

from .box import Box, Floats, Ints
from .gauge import NO_GAUGE, gauge_of
from .spins import as_amplitudes, from_bits

Mask = NDArray[np.bool_]

_GHOSTS = 5  # cells beyond a twisted side, so that the interpolation at the side has all its points
SEAM = (
    "The field changes its sign round the box, as after an odd number of antiferromagnetic bonds, "
    "so that axis is taken as open, and a wall that crosses its ends is two walls."
)


@dataclass(frozen=True, eq=False)
class Region:
    """The cells in which defects count, if those are not all.

    Attributes:
        lit: the cells that densities refer to.
        holes: a number above 0 for each dark part that light encloses. Its net defects count too.
        is_chosen: whether `lit` is the user's choice.
    """

    lit: Mask
    holes: Ints
    is_chosen: bool = False

    @functools.cached_property
    def counted(self) -> Mask:
        """The lit cells and the holes."""
        return self.lit | (self.holes > 0)


def region_note(share: float, is_chosen: bool) -> str:
    """What a result says if a `share` of its cells has been left out."""
    if is_chosen:
        return f"{100 * share:.3g}% of the box is outside where=, and is left out."
    return (
        f"{100 * share:.3g}% of the box is dark, and is left out. A hole in the light counts once, "
        "with its net defect. To count everywhere, say where=True."
    )


@dataclass(frozen=True, eq=False)
class Samples:
    """Finite double-precision values in a box, which may share memory with their source.

    Attributes:
        twists: by axis, the phase by which the values turn round the box; empty if they do not.
        locking: the phase that the source's parametric gain favours, if it has one.
        order: the name of the order parameter, once `defects.order` has made it of the field.
        quadrature: the part of a locked field that lies across its axis.
        region: where defects count, or None for everywhere.
        notes: what a result has to say about the order parameter.
    """

    values: NDArray[Any]
    box: Box
    twists: tuple[float, ...] = ()
    locking: float | None = None
    order: str = ""
    quadrature: Floats | None = None
    region: Region | None = None
    notes: tuple[str, ...] = ()

    @property
    def twisted(self) -> list[int]:
        """The axes that have a twist. Along them a real field comes back with its sign changed."""
        return np.flatnonzero(self.twists).tolist()

    @property
    def open_box(self) -> Box:
        """The box with its twisted axes open."""
        if not self.twisted:
            return self.box
        return replace(self.box, periodic=self.box.periodic & np.equal(self.twists, 0))

    @property
    def all_notes(self) -> tuple[str, ...]:
        """The `notes`, and what has been left out."""
        if self.region is None:
            return self.notes
        return (*self.notes, region_note(1 - self.region.lit.mean(), self.region.is_chosen))

    def unrolled(self) -> tuple[NDArray[Any], Box, Mask | None]:
        """A real field carried on beyond its twisted sides, its box, and the cells that count."""
        values, box = self.values, self.open_box
        counted = self.region.counted if self.region else None
        if not self.twisted:
            return values, box, counted
        margins = _GHOSTS * np.not_equal(self.twists, 0)
        counted = np.ones(values.shape, bool) if counted is None else counted
        for axis in self.twisted:
            turns, cells = np.divmod(
                np.arange(-_GHOSTS, box.shape[axis] + _GHOSTS), box.shape[axis]
            )
            values = values.take(cells, axis)
            np.moveaxis(values, axis, 0)[turns % 2 == 1] *= -1
        lower, shape = box.lower - margins * box.spacing, box.shape + 2 * margins
        larger = Box(lower, shape * box.spacing, shape, box.periodic)
        return values, larger, np.pad(counted, np.column_stack([margins, margins]))

    @property
    def is_complex(self) -> bool:
        """Whether these are XY spins."""
        return np.iscomplexobj(self.values)

    def describe(self) -> str:
        """The kind of field, for messages."""
        return f"{'complex' if self.is_complex else 'real'} {self.box.ndim}D field"

    def require(self, caller: str, *, is_complex: bool, least: int = 1, most: int = 3) -> None:
        """Refuse a field of another kind, and name the finder that suits it."""
        if self.is_complex != is_complex or not least <= self.box.ndim <= most:
            wanted = ("complex" if is_complex else "real") + {
                (2, 2): " 2D",
                (2, 3): " 2D or 3D",
            }.get((least, most), "")
            finder = "winding_number" if self.box.ndim == 1 else "find_vortices"
            if not is_complex:
                finder += "; or say order='locked', if its phase is locked to an axis"
            raise ValueError(
                f"{caller} needs a {wanted} field, not a {self.describe()}. "
                f"For its defects use {finder if self.is_complex else 'find_walls'}."
            )


def checked(values: Any, *, is_box: bool = False) -> NDArray[Any]:
    """`values` as a finite array in double precision. Only a box may have three axes."""
    array = finite_array("field", values)
    if not 1 <= array.ndim <= 2 + is_box:
        raise ValueError(
            f"field must have one or two axes, not shape {array.shape}. Three axes may be a "
            "stack of frames, so a 3D field has to be given as a pde.ScalarField."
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


def _staggered(machine: Machine, values: NDArray[Any], round_trip: int) -> Samples:
    """A machine's amplitudes without the signs of its ordered state."""
    box, staggered = Box.of(lattice(values.shape)), staggered_axes(machine)
    if machine.has_uniform_coupling:
        values, flips = stagger(values, staggered), machine.order.flips
        twisted = np.array(staggered) & (box.shape % 2 == 1)
    elif gauge := gauge_of(machine):
        values, twisted, flips = values * gauge.factor, gauge.twisted, gauge.flips
        box = replace(box, periodic=gauge.joined)
    else:
        warn(NO_GAUGE)
        return Samples(values, box)
    return Samples(-values if flips and round_trip % 2 else values, box, tuple(np.pi * twisted))


def amplitudes_of(frames: Frames, index: int = -1) -> NDArray[Any]:
    """One frame as signed amplitudes. Users' fields may hold bits, and arrays also phases."""
    values = frames.read(index)
    if frames.kind == "field":
        return from_bits(values)
    return as_amplitudes("field", values) if frames.kind in ("array", "shots") else values


def as_samples(
    source: Any, index: int = -1, *, decode: bool = True, staggered: bool = True
) -> Samples:
    """One frame of what `as_field` takes, without the copy that a py-pde field makes.

    Without `decode` bits stay as they are, and without `staggered` so do a machine's signs.
    """
    if isinstance(source, Samples):
        return source
    frames = frames_of(source)
    values, machine = amplitudes_of(frames, index) if decode else frames.read(index), frames.machine
    if frames.kind == "shots" and len(frames) > 1:
        warn(f"Of these {len(frames)} shots only one is read. For all of them use cimpde.stats.")
    if machine is None or machine.shape != values.shape:
        values, box = checked(values, is_box=frames.is_box), Box.of(frames.grid)
        return Samples(values, box, frames.info.twists, frames.info.locking)
    is_ising = machine.spins == "ising"
    values = checked(np.real(values) if is_ising else values, is_box=True)
    if staggered and not (is_ising and has_stripes(machine)):
        samples = _staggered(machine, values, frames.times[index] * (frames.kind == "run"))
        if all(frames.grid.periodic):
            return samples
        values = samples.values
    return Samples(values, Box.of(frames.grid))


def as_field(source: Any) -> pde.ScalarField:
    """The field in which to look for defects.

    Args:
        source: a `pde.ScalarField`, which is returned as it is; a solution, for its final field;
            an array, taken as periodic with site i at coordinate i; or a run, for its final
            amplitudes on such a grid, with the signs of its ordered state taken out, such as
            (-1)^i along antiferromagnetic axes. An xarray or pandas object keeps its coordinates.
    """
    frames = frames_of(source)
    if frames.kind in ("field", "solution") and not frames.order:
        return frames.source if frames.kind == "field" else frames.source.final
    samples = as_samples(frames)
    if samples.twisted:
        warn(SEAM)
    grid, label = samples.open_box.grid(), frames.name or None
    return pde.ScalarField(grid, samples.values, label=label, dtype=samples.values.dtype)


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
