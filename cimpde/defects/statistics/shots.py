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
from cimpde.report.labelled import SPACE, read_labels
from cimpde.theory.scales import relaxation_time, wall_widths
from discrete import Machine
from discrete.support.checks import warn
from discrete.support.foreign import is_instance, is_labelled

from ..box import Box
from ..fields import Samples, amplitudes_of, checked, has_stripes, staggered_axes
from ..gauge import Gauge, gauge_of
from ..order import Order, Reading, Where
from ..spins import as_amplitudes, trimmed, warn_if_unsigned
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
    order: the name of the order parameter that the shots hold.
    twisted: the axes round which the field comes back turned. They do not count as periodic.
    """

    model: str
    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    periodic: tuple[bool, ...]
    is_complex: bool
    machine: Machine | None
    staggered: tuple[bool, ...]
    noise: bool
    order: str = "amplitude"
    twisted: tuple[int, ...] = ()

    @property
    def seams(self) -> list[int]:
        """By axis, the sign with which spins come back round the box; 0 if the ends do not join."""
        flipped = () if self.is_complex else self.twisted
        return [-1 if axis in flipped else int(self.periodic[axis]) for axis in range(self.ndim)]

    @property
    def gauge(self) -> Gauge | None:
        """How to read the spins, if they are those of a machine whose bonds vary by pulse."""
        machine = self.machine
        if machine is None or machine.has_uniform_coupling or machine.shape != self.shape:
            return None
        return gauge_of(machine) if self.on_sites and self.order == "amplitude" else None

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


class ShotReader:
    """Reads the members of one ensemble, all in the way that suits the first.

    Attributes:
        plain: the layout of the members' own fields.
        layout: that of their order parameter.
    """

    def __init__(
        self,
        first: Frames,
        machine: Machine | None = None,
        where: Where = None,
        order: Order = None,
    ) -> None:
        self._machine = machine
        self._first, values = _read(first, machine)
        self.layout = self.plain = _with_machine(self._first)
        frames, values = self._of_machine(first), values[-1]
        values = values.astype(complex) if self.plain.is_complex else values.real.astype(float)
        last = Samples(values, Box.of(first.grid), first.info.twists, first.info.locking)
        self.reading = Reading(frames, where, order, last=last)
        if self.reading.order != "amplitude":
            samples = self.reading.parameter(frames.at(-1))
            self.layout = replace(
                self.plain,
                periodic=tuple(samples.open_box.periodic.tolist()),
                is_complex=samples.is_complex,
                staggered=(False,) * self.plain.ndim,
                order=self.reading.order,
                twisted=tuple(samples.twisted),
            )

    def amplitudes(self, frames: Frames, index: int, caller: str = "stats") -> NDArray[Any]:
        """The shots of member number `index`, which has to be like the first."""
        layout, values = _read(frames, self._machine)
        for name, expected in vars(self._first).items():
            if (found := getattr(layout, name)) != expected:
                raise ValueError(
                    f"The members of an ensemble must be alike, but member {index} has {name} "
                    f"{found!r} and the first has {expected!r}. Call {caller} once for each kind."
                )
        return values if self.plain.is_complex else values.real

    def parameters(self, frames: Frames) -> NDArray[Any]:
        """A member's order parameters, with any other quadrature as the imaginary part."""
        frames, shots = self._of_machine(frames), []
        for index in range(len(frames)) if frames.kind == "shots" else [-1]:
            samples = self.reading.parameter(frames.at(index))
            across = samples.quadrature
            shots.append(samples.values if across is None else samples.values + 1j * across)
        return np.array(shots)

    def _of_machine(self, frames: Frames) -> Frames:
        return replace(frames, machine=self.plain.machine) if self.plain.on_sites else frames


def members_of(source: Any, machine: Machine | None) -> Iterator[Frames]:
    """The members of the ensemble that `source` is; a single field is an ensemble of one."""
    return map(frames_of, _items(source, machine))


class Origins:
    """Collects the shots' ages, starts and names. `round_trips` is the age that the user gave."""

    def __init__(self, round_trips: int | None) -> None:
        self._round_trips = round_trips
        self._seeds: set[int] = set()
        self.ages: set[int] = set()
        self.from_vacuum: set[bool | None] = set()  # `Run.from_vacuum` of the runs among them
        self.repeats_a_seed = False
        self.name = ""
        self.length_unit = ""  # that of an xarray or pandas object's coordinates

    def add(self, frames: Frames) -> None:
        """Take note of one member of the ensemble."""
        age = self._round_trips
        if frames.kind == "run":
            run = frames.source
            if age not in (None, run.round_trips):
                raise ValueError(
                    f"round_trips is {age}, but a run has made {run.round_trips}; leave it out."
                )
            age = run.round_trips
            self.from_vacuum.add(run.from_vacuum)
            if run.from_vacuum:
                self.repeats_a_seed |= run.seed in self._seeds
                self._seeds.add(run.seed)
        if age is not None:
            self.ages.add(age)
        if frames.axes:
            self.length_unit = frames.units.length
        if frames.axes or frames.kind == "shots":
            self._add_name(frames.name)

    def _add_name(self, name: str) -> None:
        if not self.name:
            self.name = name
        elif name and name != self.name:
            self.name = self.name.removesuffix(" and others") + " and others"


def _items(source: Any, machine: Machine | None) -> Iterable[Any]:
    if isinstance(source, str | bytes | os.PathLike | Mapping | Machine):
        raise TypeError(
            "source must be a run, a solution, a field, a Measurement or an iterable of them, not "
            f"{source!r}. Run a machine with discrete.simulate; read a file with cimpde.load or "
            "cimpde.read_measurement."
        )
    if isinstance(source, np.ndarray):
        if source.ndim == (machine.ndim if machine else 2) + 1:
            # Whole numbers may be bits, which a shot of nothing but zeros does not show alone.
            return as_amplitudes("field", source) if source.dtype.kind in "iu" else source
        if machine is None and np.ma.is_masked(source):
            (values,), is_cut = trimmed(source[np.newaxis])
            return [replace(frames_of(values), own_grid=lattice(values.shape, not is_cut))]
        return [source]
    if isinstance(source, list | tuple) and source and isinstance(source[0], numbers.Number):
        return [source]
    if _has_unnamed_rows(source, machine):
        warn(
            f"The rows of this {type(source).__name__} are taken as independent shots. Name that "
            "axis 'shot' to say so; for one lattice name the axes 'x' and 'y', or use to_numpy()."
        )
        return source if is_instance(source, "xarray", "DataArray") else source.to_numpy()
    if is_labelled(source) and (frames := frames_of(source)).kind == "shots":
        return [frames.at(index) for index in range(len(frames))]
    return source if isinstance(source, Iterable) and not has_frames(source) else [source]


def _has_unnamed_rows(source: Any, machine: Machine | None) -> bool:
    """Whether `source` is a labelled array whose names leave open what its first axis is."""
    if not is_labelled(source):
        return False
    labels = read_labels(source)
    if labels.leading or len(labels.space) <= (machine.ndim if machine else 1):
        return False
    return labels.space[0].name.lower() not in SPACE


def _read(frames: Frames, machine: Machine | None) -> tuple[ShotLayout, NDArray[Any]]:
    """The layout of one member, and its shots along the first axis."""
    if machine is not None and frames.machine not in (None, machine):
        if frames.kind == "run":
            raise ValueError("machine differs from the run's own machine; leave it out.")
        warn("machine differs from the Measurement's own machine, and is used in its place.")
    machine = machine or frames.machine
    is_record = isinstance(frames.source, Measurement)
    if is_record:
        if machine is not frames.machine:
            frames = frames_of(replace(frames.source, machine=machine))
        values = frames.source.amplitudes
    else:
        is_box = frames.is_box or (machine is not None and machine.ndim == 3)
        values = checked(amplitudes_of(frames), is_box=is_box)[np.newaxis]
    if frames.kind in ("array", "shots") and machine is None and not np.iscomplexobj(values):
        warn_if_unsigned(values)

    box = Box.of(frames.grid)
    twisted = tuple(axis for axis, twist in enumerate(frames.info.twists) if twist)
    spacing, periodic = tuple(box.spacing.tolist()), tuple(frames.closed.tolist())
    fits = machine is not None and machine.shape == values.shape[1:]
    if frames.axes and fits and frames.units.length != "l":
        spacing = (1.0,) * box.ndim  # One value for each pulse, whatever labels the pulses.
    on_sites = set(spacing) == {1.0} and (machine is None or fits)
    model = "measurement" if is_record else "machine"
    if frames.kind == "solution" or (frames.own_grid and not (is_record or on_sites)):
        model = "continuum"
    noise = frames.kind != "run" or frames.source.noise
    shape = values.shape[1:]
    if min(shape) < 2:
        raise ValueError(f"A field needs two or more sites along each axis, not shape {shape}.")
    staggered, is_complex = (False,) * len(shape), np.iscomplexobj(values)
    layout = ShotLayout(
        model, shape, spacing, periodic, is_complex, machine, staggered, noise, twisted=twisted
    )
    return layout, values


def _with_machine(layout: ShotLayout) -> ShotLayout:
    """Add the machine's kind of spins, order and edges. Refuse a field that does not fit it."""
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
    broken = staggered & (np.array(layout.shape) % 2 == 1)
    if gauge := layout.gauge:
        broken = gauge.twisted | ~gauge.joined
    # Neither the offset rows of the hardware nor an odd number of antiferromagnetic bonds join up.
    offset = machine.boundary == "delay-line" and machine.ndim > 1
    joined = ~broken & (not offset) & layout.periodic
    return replace(layout, staggered=tuple(staggered.tolist()), periodic=tuple(joined.tolist()))


def _require_span(layout: ShotLayout, machine: Machine) -> None:
    """Refuse a continuum field whose sides, in wall widths, are not those of the machine."""
    pump = machine.constant_pump
    if pump is None or spread(machine) is None or math.isinf(relaxation_time(machine, pump)):
        return
    widths = wall_widths(machine.order.axes, relaxation_time(machine, pump))
    expected = np.divide(machine.shape, widths)
    if not np.allclose(layout.lengths, expected, rtol=0.15):
        raise ValueError(
            f"A continuum field must cover its machine, about {expected.round(1)} wall widths, "
            f"but this one spans {layout.lengths.round(1)}. Leave the machine out."
        )
