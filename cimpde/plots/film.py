"""Frames as figures show them: in one or two dimensions, with a title and labels."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

from cimpde.report.frames import Frames, frames_of, has_frames
from cimpde.report.titles import settings_text
from discrete import Machine
from discrete.support.checks import ValidityWarning

from ..defects.box import Box, Floats
from ..defects.fields import Samples, as_samples, checked, staggered_axes
from ..defects.order import Reading
from .look import MINUS, TIMES, label, literal, spins_name, typeset

ORDER_SYMBOLS = {"envelope": "the envelope", "orientation": f"|A₊| {MINUS} |A₋|"}


@dataclass(frozen=True, eq=False)
class Film:
    """Fields through time.

    Attributes:
        read: gives the frame with an index into `times`.
        units: of length, time and amplitude.
        drift: by axis, the velocity at which patterns cross the box.
        has_defects: false where the zeros are no defects, such as those of stripes.
        symbol, axes: the names of the field and of its coordinates.
        volume: the frames with three axes, if this film is a slice through them.
        order: how to find the defects in what `read` gives, if that is settled for all frames.
    """

    times: NDArray[Any]
    read: Callable[[int], Samples]
    title: str
    units: tuple[str, str, str]
    drift: Floats = field(default_factory=lambda: np.zeros(2))
    has_defects: bool = True
    symbol: str = "a"
    axes: tuple[str, ...] = ("x", "y")
    volume: Frames | None = None
    order: str | None = None

    def counts_phase(self, samples: Samples) -> bool:
        """Whether the defects of this frame are vortices or a winding, and not walls."""
        return samples.is_complex and self.order != "locked"

    @property
    def counts_round_trips(self) -> bool:
        """Whether time is the machine's."""
        return self.units[1] == "round trips"

    @property
    def time_label(self) -> str:
        """The label of a time axis."""
        return label("t", self.units[1])

    @property
    def amplitude_label(self) -> str:
        """The label of the field."""
        return label(self.symbol, self.units[2])

    def axis_label(self, axis: int, *, drifting: bool = False) -> str:
        """The label of a coordinate, in the laboratory or in the drifting frame."""
        name, speed = self.axes[axis], self.drift[axis] * drifting
        if speed:
            name += f" {MINUS if speed > 0 else '+'} {abs(speed):.3g} t"
        return label(name, self.units[0])

    def moment(self, index: int) -> str:
        """The time of a frame, for a heading."""
        time = self.times[index]
        return f"t = {time}" if self.counts_round_trips else f"t = {time:.5g} τ"

    def carried(self, index: int) -> Samples:
        """A frame in the coordinates x - drift t, interpolated linearly between sites."""
        samples = self.read(index)
        values = np.append(samples.values, -samples.values) if samples.twisted else samples.values
        for axis in np.flatnonzero(self.drift):
            whole, part = divmod(self.drift[axis] * self.times[index], 1)
            values = np.roll(values, -int(whole), axis)
            values = values + part * (np.roll(values, -1, axis) - values)
        return replace(samples, values=values[: samples.box.shape[0]])

    def rolled(self, index: int) -> Samples:
        """A 2D frame in the coordinates x - drift t, to the nearest site: no value changes."""
        samples = self.read(index)
        sites = np.round(self.drift * self.times[index]).astype(int)
        return replace(samples, values=np.roll(samples.values, -sites, (0, 1)))

    def spread(self, most: int) -> list[int]:
        """The indices of at most `most` frames, evenly spread, with the first and the last."""
        return np.unique(np.linspace(len(self.times) - 1, 0, most).round()).astype(int).tolist()


def film_of(source: Any) -> Film:
    """The film of a run, a solution, a py-pde field or an array."""
    if isinstance(source, Film):
        return source
    if not has_frames(source) and not isinstance(source, list | tuple) and not np.ndim(source):
        raise TypeError(
            "result must be a run, a solution, a pde.ScalarField, an array or another result of "
            f"cimpde, not {type(source).__name__}."
        )
    frames = frames_of(source)
    if frames.grid.num_axes < 3:
        return _whole(frames)
    if frames.own_grid is None and frames.kind != "run":
        raise ValueError(
            f"An array to draw must have one or two axes, not shape {frames.grid.shape}. If it is "
            "a field in a 3D box, and no stack of frames, give it as a pde.ScalarField."
        )
    middle = frames.grid.shape[2] // 2
    film = slice_of(frames, 2, middle)
    return replace(film, title=f"{film.title}, {plane_name(frames, 2, middle)}".removeprefix(", "))


def slice_of(frames: Frames, axis: int, cell: int) -> Film:
    """The film of the plane through a 3D box on which `axis` has the index `cell`."""
    film, others = _whole(frames), [other for other in range(3) if other != axis]

    def read(index: int) -> Samples:
        samples = film.read(index)
        box = Box(*(sides[others] for sides in vars(samples.box).values()))
        return replace(samples, values=samples.values.take(cell, axis), box=box)

    names = tuple(film.axes[other] for other in others)
    return replace(film, read=read, drift=np.zeros(2), axes=names, volume=frames)


def plane_name(frames: Frames, axis: int, cell: int) -> str:
    """The equation of that plane, such as "z = 4.25"."""
    return f"{frames.grid.axes[axis]} = {frames.grid.axes_coords[axis][cell]:.4g}"


def describe(machine: Machine, seed: int) -> str:
    """A machine in a few words."""
    return (
        f"{f' {TIMES} '.join(map(str, machine.shape))} {spins_name(machine.spins)} spins, "
        f"{settings_text(machine)}, seed {literal(seed, 20)}"
    )


def _whole(frames: Frames) -> Film:
    """The field with all its axes; of stripes on a lattice, their order parameter."""
    grid, symbol = frames.grid, frames.name if frames.kind == "solution" and frames.name else "a"
    film = partial(Film, frames.times, title=_title(frames), units=frames.units, axes=(*grid.axes,))
    if not isinstance(grid, pde.CartesianGrid):
        lower, upper = np.array(grid.axes_bounds, dtype=float).T
        box = Box(lower, upper - lower, np.array(grid.shape), frames.closed)
        return film(lambda index: Samples(checked(frames.read(index)), box))

    # The values are shown as they are, and not decoded as bits or phases.
    shown = frames if frames.kind == "run" else replace(frames, kind="solution", machine=None)
    with warnings.catch_warnings(action="ignore", category=ValidityWarning):
        reading = Reading(shown)
    shows_order = reading.is_wave and (grid.dim > 1 or reading.order == "orientation")
    shows_stripes = not shows_order and reading.has_stripes

    def read(index: int) -> Samples:
        with warnings.catch_warnings(action="ignore", category=ValidityWarning):
            if shows_order:
                samples = reading.parameter(shown, index)
            else:
                samples = as_samples(shown, index, staggered=not shows_stripes)
        if frames.kind == "run" and grid.dim == 1:
            return replace(samples, order="")
        # A twisted field is drawn with open ends, or the jump at its seam would pass for a defect.
        return Samples(samples.values, samples.open_box, locking=samples.locking)

    drift = np.zeros(grid.dim)
    if frames.kind == "run":
        machine = frames.source.machine
        # Stripes do not move with the group velocity, and a drive by pulse does not move at all.
        by_pulse = np.ndim(machine.pump_at(0)) or np.ndim(machine.injection_at(0))
        if machine.has_uniform_coupling and not shows_stripes and not by_pulse:
            drift = np.round([axis.drift for axis in machine.order.axes], 6)
        symbol = "Re a" if machine.spins == "ising" and machine.is_complex else "a"
        if not shows_stripes and any(staggered_axes(machine)):
            symbol = f"staggered {symbol}"
    symbol = ORDER_SYMBOLS[reading.order] if shows_order or frames.order else symbol
    order = "locked" if reading.order == "locked" else "amplitude"
    return film(read, drift=drift, has_defects=not shows_stripes, symbol=symbol, order=order)


def _title(frames: Frames) -> str:
    if frames.kind == "run":
        return describe(frames.source.machine, frames.source.seed)
    if frames.kind == "solution":
        from ..continuum.solution import formula_of

        equation = frames.source.equation
        if len(names := equation.field_names) > 1 and len(equation.formula) > 100:
            return f"Solution of the equations for {literal(', '.join(names), 50)}"
        named = f"the {literal(equation.name, 30)} equation"
        return f"Solution of {typeset(formula_of(equation)) or named}"
    return "" if frames.name == "a" else literal(frames.name, 50)
