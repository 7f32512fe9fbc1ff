"""One view of whatever holds fields: frames that are read one at a time, with their units."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

from cimpde.report.frames import release
from discrete import Machine, Run
from discrete.support.checks import ValidityWarning, finite_array

from ..defects.box import Box, Floats
from ..defects.fields import Samples, as_samples, machine_samples
from ..defects.order import order_of
from .look import MINUS, TIMES, label, literal, spins_name


@dataclass(frozen=True, eq=False)
class Film:
    """Fields through time.

    Attributes:
        read: gives the frame with an index into `times`.
        units: of length, time and amplitude.
        drift: by axis, the velocity at which patterns cross the box.
        has_defects: false for a frustrated machine, whose zeros belong to its stripes.
        symbol, axes: the names of the field and of its coordinates.
    """

    times: NDArray[Any]
    read: Callable[[int], Samples]
    title: str
    units: tuple[str, str, str]
    drift: Floats = field(default_factory=lambda: np.zeros(2))
    has_defects: bool = True
    symbol: str = "a"
    axes: tuple[str, ...] = ("x", "y")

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

    def spread(self, most: int) -> list[int]:
        """The indices of at most so many frames, evenly spread, with the first and the last."""
        return np.unique(np.linspace(len(self.times) - 1, 0, most).round()).astype(int).tolist()


def film_of(source: Any) -> Film:
    """The film of a run, a solution, a py-pde field or an array."""
    if isinstance(source, Film):
        return source
    if isinstance(source, Run):
        return _of_run(source)
    if isinstance(source, pde.ScalarField):
        return _of_fields(
            np.zeros(1), [source], "" if source.label in (None, "a") else literal(source.label, 50)
        )
    if hasattr(source, "fields") and hasattr(source, "equation"):
        title = f"Solution of the {literal(source.equation.name, 30)} equation"
        return _of_fields(np.asarray(source.times, float), source.fields, title)
    if not isinstance(source, np.ndarray | list | tuple) and not hasattr(source, "__array__"):
        raise TypeError(
            "result must be a run, a solution, a pde.ScalarField, an array or another result of "
            f"cimpde, not {type(source).__name__}."
        )
    samples = as_samples(source)
    return Film(np.zeros(1), lambda index: samples, "", ("sites", "", ""))


def describe(machine: Machine, seed: int) -> str:
    """A machine in a few words."""
    pump = machine.constant_pump
    return (
        f"{f' {TIMES} '.join(map(str, machine.shape))} {spins_name(machine.spins)} spins, "
        f"{'varying pump' if pump is None else f'pump {pump:.8g}'}, seed {literal(seed, 20)}"
    )


def _of_run(run: Run) -> Film:
    machine, order = run.machine, order_of(run.machine)
    times = np.asarray(run.times, np.int64)
    if not (len(times) and times[-1] == run.round_trips):
        times = np.append(times, run.round_trips)

    def read(index: int) -> Samples:
        values = np.array(run.final if times[index] == run.round_trips else run.frames[index])
        release(run.frames)
        if not order.uniform:
            return as_samples(values.real if machine.spins == "ising" else values)
        with warnings.catch_warnings(action="ignore", category=ValidityWarning):
            return machine_samples(machine, values, times[index])

    # Stripes do not move with the group velocity, and a pump by pulse does not move at all.
    drifts = order.uniform and np.ndim(machine.pump_at(0)) == 0
    symbol = "Re a" if machine.spins == "ising" and np.iscomplexobj(run.final) else "a"
    return Film(
        times,
        read,
        describe(machine, run.seed),
        ("sites", "round trips", "sqrt(photons)"),
        np.nan_to_num(order.drift).round(6) * drifts,
        order.uniform,
        f"staggered {symbol}" if order.uniform and order.staggered.any() else symbol,
    )


def _of_fields(times: Floats, fields: Any, title: str) -> Film:
    """A grid with three axes is cut through its middle; a curved one is shown in its own axes."""
    grid = fields[-1].grid
    lower, upper = np.array(grid.axes_bounds[:2], dtype=float).T
    box = Box(lower, upper - lower, np.array(grid.shape[:2]), np.array(grid.periodic[:2]))
    cut: tuple[Any, ...] = (...,)
    if grid.num_axes == 3:
        cut = (..., grid.shape[2] // 2)
        title = f"{title}, z = {grid.axes_coords[2][cut[1]]:.4g}".removeprefix(", ")

    def read(index: int) -> Samples:
        values = finite_array("field", fields[index].data[cut])
        return Samples(values.astype(np.result_type(values, float), copy=False), box)

    return Film(times, read, title, ("l", "tau", "a0"), axes=tuple(grid.axes))
