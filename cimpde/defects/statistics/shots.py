"""Whatever `stats` is given, as a stream of arrays that share one `ShotLayout`."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cimpde.report.frames import Frames, frames_of, has_frames, lattice
from cimpde.theory.scales import relaxation_time, wall_widths
from discrete import Machine

from ..box import Box
from ..fields import checked, has_stripes, staggered_axes
from .measurement import Measurement
from .modes import spread


@dataclass(frozen=True)
class ShotLayout:
    """What the shots of one ensemble have in common.

    model: "machine" for amplitudes on sites, "measurement" for the same in any unit, "continuum"
        for a field on a grid of its own.
    spacing: the size of a cell, in sites unless this is a continuum field without its machine.
    staggered: by axis, whether the order is antiferromagnetic.
    noise: False for a run without vacuum noise, which cannot have grown from the vacuum.
    """

    model: str
    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    periodic: tuple[bool, ...]
    is_complex: bool
    machine: Machine | None
    staggered: tuple[bool, ...]
    noise: bool

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def on_sites(self) -> bool:
        """Whether each cell is one pulse."""
        return self.model != "continuum"

    @property
    def in_sites(self) -> bool:
        """Whether the unit of length is the site."""
        return self.on_sites or self.machine is not None

    @property
    def lengths(self) -> NDArray[Any]:
        """The sides of the box."""
        return np.multiply(self.shape, self.spacing)

    @property
    def lattice(self) -> Box:
        """The box for the finders, with cell i at coordinate i."""
        shape = np.array(self.shape)
        return Box(np.full(self.ndim, -0.5), shape * 1.0, shape, np.array(self.periodic))

    def wavenumbers(self) -> list[NDArray[Any]]:
        """k of each Fourier mode, by axis, in shapes that broadcast together."""
        axes = map(np.fft.fftfreq, self.shape, self.spacing)
        return list(np.meshgrid(*(2 * np.pi * k for k in axes), indexing="ij", sparse=True))


Shots = tuple[ShotLayout, NDArray[Any], int | None]  # The array has the shots along its first axis.


def read_shots(source: Any, machine: Machine | None) -> Iterator[Shots]:
    """Yield the shots of `source` as they come, each time with its round trip, if that is known."""
    first = shared = None
    for index, item in enumerate(_items(source, machine)):
        layout, values, round_trips = _read(frames_of(item), machine)
        first = first or layout
        for name, expected in vars(first).items():
            if (found := getattr(layout, name)) != expected:
                raise ValueError(
                    f"The members of an ensemble must be alike, but member {index} has {name} "
                    f"{found!r} and the first has {expected!r}. Call stats once for each kind."
                )
        shared = shared or _with_machine(layout)
        yield shared, values if shared.is_complex else values.real, round_trips
    if first is None:
        raise ValueError("source is empty; give at least one run, solution or field.")


def _items(source: Any, machine: Machine | None) -> Iterable[Any]:
    if isinstance(source, str | bytes | os.PathLike | Mapping | Machine):
        raise TypeError(
            "source must be a run, a solution, a field, a Measurement or an iterable of them, not "
            f"{source!r}. Run a machine with discrete.simulate; read a file with cimpde.load or "
            "cimpde.read_measurement."
        )
    if isinstance(source, np.ndarray):
        return source if source.ndim == (machine.ndim if machine else 2) + 1 else [source]
    if isinstance(source, list | tuple) and source and isinstance(source[0], numbers.Number):
        return [source]
    return source if isinstance(source, Iterable) and not has_frames(source) else [source]


def _read(frames: Frames, machine: Machine | None) -> Shots:
    round_trips, noise = None, True
    if frames.kind == "run":
        if machine not in (None, frames.machine):
            raise ValueError("machine differs from the run's own machine; leave it out.")
        round_trips, noise = int(frames.times[-1]), frames.source.noise
    machine = machine or frames.machine
    if frames.kind == "shots":
        values = Measurement(frames.source.amplitudes, machine).amplitudes
        box = Box.of(lattice(values.shape[1:], bool(frames.source.periodic)))
    else:
        values, box = checked(frames.read(-1))[np.newaxis], Box.of(frames.grid)
    spacing, periodic = tuple(box.spacing.tolist()), tuple(box.periodic.tolist())
    on_sites = set(spacing) == {1.0} and (machine is None or machine.shape == values.shape[1:])
    model = "measurement" if frames.kind == "shots" else "machine"
    if frames.kind == "solution" or (frames.kind == "field" and not on_sites):
        model = "continuum"
    shape = values.shape[1:]
    if min(shape) < 2:
        raise ValueError(f"A field needs two or more sites along each axis, not shape {shape}.")
    staggered = (False,) * len(shape)
    layout = ShotLayout(
        model, shape, spacing, periodic, np.iscomplexobj(values), machine, staggered, noise
    )
    return layout, values, round_trips


def _with_machine(layout: ShotLayout) -> ShotLayout:
    """Add what the machine tells about its field, and refuse one that cannot be its own."""
    if (machine := layout.machine) is None:
        return layout
    xy = machine.spins != "ising"
    fits = layout.model != "machine" or layout.shape == machine.shape
    if not fits or layout.ndim != machine.ndim or (xy and not layout.is_complex):
        raise ValueError(
            f"A {'complex' if layout.is_complex else 'real'} field of shape {layout.shape} is "
            f"not that of a machine with shape {machine.shape} and spins {machine.spins!r}."
        )
    layout = replace(layout, is_complex=xy)
    if layout.model == "continuum":
        _require_span(layout, machine)
        return replace(layout, spacing=tuple(np.divide(machine.shape, layout.shape).tolist()))
    staggered = np.array(staggered_axes(machine)) & (not has_stripes(machine))
    # Neither the offset rows of the hardware nor a staggered field on an odd ring join up.
    offset = machine.boundary == "delay-line" and machine.ndim == 2
    joined = ~(staggered & (np.array(layout.shape) % 2 == 1)) & (not offset) & layout.periodic
    return replace(layout, staggered=tuple(staggered.tolist()), periodic=tuple(joined.tolist()))


def _require_span(layout: ShotLayout, machine: Machine) -> None:
    """Refuse a continuum field whose sides, in wall widths, are not those of the machine."""
    pump = machine.constant_pump
    if pump is None or spread(machine) is None or math.isinf(machine.saturation_time):
        return
    widths = wall_widths(machine.order.axes, relaxation_time(machine, pump))
    expected = np.divide(machine.shape, widths)
    if not np.allclose(layout.lengths, expected, rtol=0.15):
        raise ValueError(
            f"A continuum field must cover its machine, about {expected.round(1)} wall widths, "
            f"but this one spans {layout.lengths.round(1)}. Leave the machine out."
        )
