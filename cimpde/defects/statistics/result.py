"""The result of `stats`: numbers and curves with their errors, beside their predictions."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from cimpde.report import Result, Table, plain, without_rounding
from cimpde.report.titles import settings_text
from discrete import Machine
from discrete.support.checks import one_of
from discrete.values import Array

if TYPE_CHECKING:
    import xarray as xr


# Each statistic's long name and unit. {L} stands for the unit of length, {P} for that of power.
_LABELS = {
    "defect_density": ("walls per length", "1/{L}"),
    "vortex_density": ("vortices per area", "1/{L}^2"),
    "area_density": ("wall area per volume", "1/{L}"),
    "line_density": ("vortex line length per volume", "1/{L}^2"),
    "winding_rms": ("rms winding number", "1"),
    "peak_wavenumber": ("peak of the spectrum", "rad/{L}"),
    "x0": ("correlation length of the spins", "{L}"),
    "gaussian_x0": ("correlation length of the amplitudes", "{L}"),
    "saturation_time": ("growth time that x0 implies", "round trip"),
    "success_probability": ("share of shots in the ground state", "1"),
    "energy": ("energy per spin", "J"),
    "coupling_energy": ("energy per spin in the machine's coupling", "1"),
    "power": ("mean power", "{P}"),
    "spectrum": ("power per mode", "{P}"),
    "structure_factor": ("structure factor", "1"),
    "correlation": ("autocorrelation of the amplitudes", "1"),
    "spin_correlation": ("autocorrelation of the spins", "1"),
    "domain_lengths": ("probability density of domain lengths", "1/{L}"),
    "winding": ("probability of winding numbers", "1"),
}
_ARGUMENTS = {
    "spectrum": ("wavenumber |k|", "rad/{L}"),
    "structure_factor": ("wavenumber |k|", "rad/{L}"),
    "correlation": ("distance", "{L}"),
    "spin_correlation": ("distance", "{L}"),
    "domain_lengths": ("domain length", "{L}"),
    "winding": ("winding number", "1"),
}
COLUMNS = {
    "value": "measured",
    "error": "error",
    "theory": "closed form",
    "linear": "linear theory",
    "thermal": "thermal chain",
}
_PRINTED_CURVES, _PRINTED_ROWS = ("spin_correlation", "domain_lengths", "winding"), 7


@dataclass(frozen=True)
class Estimate:
    """A measured number and its standard error, either of which is NaN if the data cannot tell.

    `theory` is the closed form, `linear` the exact linear theory and `thermal` the value of the
    thermal chain with as many walls. Each is None where it does not apply.
    """

    value: float
    error: float
    theory: float | None = None
    linear: float | None = None
    thermal: float | None = None

    def __float__(self) -> float:
        return self.value


@dataclass(frozen=True, eq=False)
class Curve:
    """What `Estimate` holds, at each point of `x`."""

    x: Array
    value: Array
    error: Array
    theory: Array | None = None
    linear: Array | None = None
    thermal: Array | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Statistics(Result):
    """The statistics of a field or an ensemble; `statistics[name]` is an `Estimate` or a `Curve`.

    Attributes:
        scalars, curves: all of them by name.
        modes: the mean power of every Fourier mode, in NumPy's order, at `wavenumbers`.
        spins: "ising" or "xy".
        model: "machine", "continuum" or "measurement".
        spacing: the size of a cell by axis, in `length_unit`.
        round_trips: the age of the oldest shot, if known.
        notes: how the errors came about, and why a prediction is missing.
    """

    scalars: Mapping[str, Estimate]
    curves: Mapping[str, Curve]
    modes: Array
    spins: str
    model: str
    spacing: tuple[float, ...]
    shots: int
    machine: Machine | None = None
    round_trips: int | None = None
    source: str = ""
    notes: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> Any:
        try:
            return {**self.scalars, **self.curves}[one_of("A statistic here", name, self)]
        except ValueError as error:
            raise KeyError(str(error)) from None

    def __iter__(self) -> Iterator[str]:
        return iter([*self.scalars, *self.curves])

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one shot."""
        return self.modes.shape

    @property
    def wavenumbers(self) -> list[Array]:
        """k of `modes` along each axis."""
        return [2 * np.pi * k for k in map(np.fft.fftfreq, self.shape, self.spacing)]

    @property
    def length_unit(self) -> str:
        """The site, or the wall width l for a continuum field without its machine."""
        return "l" if self.model == "continuum" and self.machine is None else "site"

    @property
    def title(self) -> str:
        """What was measured, in one line."""
        spins = "Ising" if self.spins == "ising" else "XY"
        cells = "cells" if self.model == "continuum" else "spins"
        shots = f"{self.shots} shots of " if self.shots > 1 else ""
        age = "" if self.round_trips is None else f" at round trip {self.round_trips}"
        origin = f" from {self.source}" if self.source else ""
        machine = self.machine
        if machine and self.round_trips:  # as a file holds it
            machine = machine.tabulated(self.round_trips)
        settings = f", {settings_text(machine)}" if machine else ""
        return f"{shots}{'x'.join(map(str, self.shape))} {spins} {cells}{age}{origin}{settings}"

    def label(self, name: str) -> tuple[str, str]:
        """The long name and the unit of a statistic."""
        return self._label(_LABELS, name)

    def x_label(self, name: str) -> tuple[str, str]:
        """The long name and the unit of a curve's x."""
        return self._label(_ARGUMENTS, name)

    def _label(self, labels: Mapping[str, tuple[str, str]], name: str) -> tuple[str, str]:
        stem = name.removesuffix("_y").removesuffix("_z")
        text, unit = labels[stem]
        if f"{stem}_y" in self:
            text += " along x" if name == stem else f" along {name[-1]}"
        power = {"machine": "photon", "continuum": "a0^2", "measurement": "arb. unit"}[self.model]
        return text, unit.format(L=self.length_unit, P=power)

    def tables(self) -> list[Table]:
        shown = _filled(*self.scalars.values())
        rows = [
            [name, *(_shown(item, column) for column in shown), self.label(name)[1]]
            for name, item in self.scalars.items()
        ]
        heads = ["", *(COLUMNS[column] for column in shown), "unit"]
        tables = [Table(f"Statistics of {self.title}", heads, rows, self.notes)]
        return tables + [self._excerpt(name) for name in _PRINTED_CURVES if name in self.curves]

    def _excerpt(self, name: str) -> Table:
        """A few evenly spaced points of a curve, taken before it has decayed."""
        curve, shown = self.curves[name], _filled(self.curves[name])
        small = np.flatnonzero(np.abs(curve.value) < 0.05 * curve.value.max())
        later = small[small > curve.value.argmax()]
        stop = later[0] + 1 if later.size and name != "winding" else len(curve.x)
        step = math.ceil(stop / _PRINTED_ROWS)
        points = slice((stop // 2) % step if name == "winding" else 0, stop, step)
        scale = np.abs(curve.value).max()
        columns = (without_rounding(getattr(curve, column)[points], scale) for column in shown)
        rows = zip(curve.x[points], *columns, strict=True)
        heads = [self.x_label(name)[0], *(COLUMNS[column] for column in shown)]
        return Table(self.label(name)[0].capitalize(), heads, list(rows))

    def summary(self) -> dict[str, Any]:
        facts = {"shape": self.shape, "length_unit": self.length_unit, **self._facts()}
        scalars = {name: asdict(item) for name, item in self.scalars.items()}
        curves = {name: vars(item) for name, item in self.curves.items()}
        return plain({**facts, **scalars, "curves": curves})

    def _facts(self) -> dict[str, Any]:
        names = ("spins", "model", "spacing", "shots", "round_trips", "source", "notes")
        return {name: getattr(self, name) for name in names}

    @property
    def format_version(self) -> int:
        if len(self.shape) == 3:
            return 3
        return 1 if self.machine is None else self.machine.format_version

    def to_dataset(self) -> xr.Dataset:
        import xarray as xr

        def attrs(text: str, unit: str) -> dict[str, str]:
            return {"long_name": text, "units": unit}

        dataset = xr.Dataset()
        for name in self:
            item, (text, unit) = self[name], self.label(name)
            dims = (f"{name}_at",) if name in self.curves else ()
            if dims:
                dataset.coords[dims[0]] = (dims, item.x, attrs(*self.x_label(name)))
            for column in _filled(item):
                long_name = text if column == "value" else f"{text}, {COLUMNS[column]}"
                values = getattr(item, column)
                dataset[_variable(name, column)] = (dims, values, attrs(long_name, unit))
        axes = ("kx", "ky", "kz")[: len(self.shape)]
        for axis, k in zip(axes, self.wavenumbers, strict=True):
            dataset.coords[axis] = (axis, k, attrs("wavenumber", f"rad/{self.length_unit}"))
        dataset["modes"] = (axes, self.modes, attrs(*self.label("spectrum")))
        names = {"scalars": list(self.scalars), "curves": list(self.curves)}
        dataset.attrs["statistics"] = json.dumps(self._facts() | names)
        if self.machine is not None:
            stored = self.machine.tabulated(self.round_trips or 0).to_dict()
            dataset.attrs["machine"] = json.dumps(stored)
        return dataset

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        def columns(name: str) -> dict[str, Any]:
            stored = {column: _variable(name, column) for column in COLUMNS}
            return {c: dataset[name].to_numpy() for c, name in stored.items() if name in dataset}

        facts = json.loads(dataset.attrs["statistics"])
        facts["scalars"] = {
            name: Estimate(**{column: float(value) for column, value in columns(name).items()})
            for name in facts["scalars"]
        }
        facts["curves"] = {
            name: Curve(dataset[f"{name}_at"].to_numpy(), **columns(name))
            for name in facts["curves"]
        }
        facts["spacing"], facts["notes"] = tuple(facts["spacing"]), tuple(facts["notes"])
        if "machine" in dataset.attrs:
            facts["machine"] = Machine.from_dict(json.loads(dataset.attrs["machine"]))
        return cls(modes=dataset["modes"].to_numpy(), **facts)


def _shown(item: Estimate, column: str) -> float | None:
    number = getattr(item, column)
    return without_rounding(number, item.value) if column == "error" else number


def _filled(*items: Estimate | Curve) -> list[str]:
    """The names of the columns that are not None for at least one of `items`."""
    return [column for column in COLUMNS if any(getattr(i, column) is not None for i in items)]


def _variable(name: str, column: str) -> str:
    return name if column == "value" else f"{name}_{column}"
