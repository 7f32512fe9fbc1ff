"""The result of `coarsening`: statistics against time, and their exponents."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from cimpde.report import Result, Table, plain, without_rounding
from cimpde.report.titles import settings_text
from discrete import Machine
from discrete.support.checks import number, one_of, warn
from discrete.values import Array

from ..statistics.result import Curve, Estimate
from . import laws

if TYPE_CHECKING:
    import xarray as xr


# Each statistic's long name and unit. {L} stands for the unit of length, {E} for that of energy.
_LABELS = {
    "defect_density": ("walls per length", "1/{L}"),
    "hull_density": ("closed walls per area", "1/{L}^2"),
    "vortex_density": ("vortices per area", "1/{L}^2"),
    "area_density": ("wall area per volume", "1/{L}"),
    "line_density": ("vortex line length per volume", "1/{L}^2"),
    "squared_winding": ("squared winding number", "1"),
    "phase_slips": ("phase slips so far, per length", "1/{L}"),
    "length": ("length", "{L}"),
    "energy": ("energy density", "{E}"),
    "autocorrelation": ("autocorrelation", "1"),
    "persistence": ("persistence", "1"),
}
_SINCE_VERSION_3 = {"area_density", "line_density", "squared_winding", "phase_slips"}
_FACTS = (
    *("spins", "model", "shape", "spacing", "runs", "length_unit", "time_unit", "energy_unit"),
    *("tau", "box_time", "notes"),
)
_ROUNDING = 1e-9  # A frame this near to the end of a window, relatively, is inside it.
_PRINTED_ROWS = 16


@dataclass(frozen=True, eq=False, repr=False)
class Coarsening(Result):
    """Statistics against time; `result[name]` has `.value` and `.error`, one for each of `times`.

    Attributes:
        times: of the frames, in `time_unit`.
        curves: all statistics by name. `.theory` is the exact law, for `hull_density` only.
        deviations: by name, rows whose products sum to the covariance between any two times.
        structure_factor: the spins' mean power per mode, indexed [frame, bin], at |k| = `.x`.
        spins: "ising" or "xy".
        model: "machine" or "continuum".
        shape, spacing: the number of cells and their size by axis, in `length_unit`.
        tau: the relaxation time in `time_unit`; None if the laws of coarsening do not apply.
        box_time: the time of the first frame whose length nears the box's, or None.
        machine: that of the runs, with any function of time as a table; None for solutions.
        notes: how the errors came about, and why a statistic is missing.
    """

    times: Array
    curves: Mapping[str, Curve]
    deviations: Mapping[str, Array]
    structure_factor: Curve
    spins: str
    model: str
    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    runs: int
    length_unit: str
    time_unit: str
    energy_unit: str
    tau: float | None = None
    box_time: float | None = None
    machine: Machine | None = None
    notes: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> Curve:
        try:
            return self.curves[one_of("A statistic here", name, self)]
        except ValueError as error:
            raise KeyError(str(error)) from None

    def __iter__(self) -> Iterator[str]:
        return iter(self.curves)

    def exponent(self, name: str, first: float, last: float) -> Estimate:
        """n in statistic ~ t^n, from the frames whose times lie from `first` to `last`.

        It is the least-squares slope of the logarithm of the mean against ln t. Its error comes
        from the scatter between whole runs, and so allows for the correlation between times.
        `.theory` is the limit for late times, if that is known.
        """
        values, first = self[name].value, number("first", first, above=0, hint="ln 0 is infinite.")
        last = number("last", last, above=first)
        inside = (self.times >= first * (1 - _ROUNDING)) & (self.times <= last * (1 + _ROUNDING))
        if inside.sum() < 2:
            raise ValueError(
                f"An exponent needs two or more frames, but {inside.sum()} lie from {first:g} to "
                f"{last:g}. first and last are times; the frames span {self.times[0]:g} to "
                f"{self.times[-1]:g}."
            )
        if (empty := inside & ~(values > 0)).any():
            raise ValueError(
                f"{name} is {values[empty][0]:g} at time {self.times[empty][0]:g}, and a power "
                "law needs positive values. Choose another window, or give more or larger runs."
            )
        if self.box_time is not None and self.times[inside][-1] >= self.box_time:
            warn(
                f"From time {self.box_time:g} on the length nears the size of the box, which "
                "changes the exponent. End the window before that, or use a larger box."
            )
        law = self.law(name)
        return Estimate(*self._slope(name, inside), law[0] if law else None)

    def local_exponent(self, name: str) -> Curve:
        """The exponent over each doubling of time, at the window's geometric middle `.x`.

        Windows start at frames, at most four for each doubling, and end at the first frame that
        is at least twice as late. A window in which the statistic is not positive gives NaN.
        """
        self[name]  # An unknown name is refused also if no window fits.
        windows = list(self._windows(2**0.25))
        slopes = np.reshape([self._slope(name, window) for window in windows], (-1, 2))
        middles = np.sqrt([np.prod(self.times[window][[0, -1]], dtype=float) for window in windows])
        return Curve(middles, *slopes.T)

    def _windows(self, stride: float) -> Iterator[slice]:
        """The frames of doublings of time whose starts are at least a factor `stride` apart."""

        def frame_from(time: float) -> int:
            return int(np.searchsorted(self.times, 0.98 * time))  # Round trips are rounded.

        start = int(np.searchsorted(self.times, 0, side="right"))
        while start < len(self.times) > (stop := frame_from(2 * self.times[start])):
            yield slice(start, stop + 1)
            start = frame_from(stride * self.times[start])

    def _slope(self, name: str, frames: Any) -> tuple[float, float]:
        x, values = np.log(self.times[frames]), self.curves[name].value[frames]
        if not np.all(values > 0):
            return math.nan, math.nan
        weights = (x - x.mean()) / np.sum((x - x.mean()) ** 2)
        changes = self.deviations[name][:, frames] @ (weights / values)
        slope, error = weights @ np.log(values / values[0]), np.linalg.norm(changes)
        return float(without_rounding(slope, 1)), float(without_rounding(error, 1))

    def law(self, name: str) -> tuple[float, float] | None:
        """n and m in the late-time law t^n ln(t / tau)^m of a statistic; None if none is known."""
        known = laws.POWERS.get((self.spins, len(self.shape)), {}) if self.tau else {}
        return known.get(one_of("A statistic here", name, self))

    @property
    def title(self) -> str:
        """What was measured, in one line."""
        spins = "Ising" if self.spins == "ising" else "XY"
        cells = "cells" if self.model == "continuum" else "spins"
        runs = f"{self.runs} runs of " if self.runs > 1 else ""
        settings = f", {settings_text(self.machine)}" if self.machine else ""
        return f"{runs}{'x'.join(map(str, self.shape))} {spins} {cells}{settings}"

    def label(self, name: str) -> tuple[str, str]:
        """The long name and the unit of a statistic."""
        text, unit = _LABELS[name]
        if (name, self.energy_unit) == ("energy", "J"):
            text = "energy per spin"
        return text, unit.format(L=self.length_unit, E=self.energy_unit)

    def tables(self) -> list[Table]:
        times, curves = self.times, self.curves.values()
        shown = np.arange(len(times))
        notes = [
            f"Units: time {self.time_unit}, length {self.length_unit}, energy {self.energy_unit}."
        ]
        if len(times) > _PRINTED_ROWS:
            ages = times - times[0]
            wanted = np.geomspace(ages[1], ages[-1], _PRINTED_ROWS - 1) * (1 - _ROUNDING)
            shown = np.unique([0, *np.searchsorted(ages, wanted)])
            notes.append(f"These are {len(shown)} of the {len(times)} frames.")
        if self.box_time is not None:
            notes.append(f"From time {self.box_time:g} on, the length nears the size of the box.")
        rows = [[times[i], *(_with_error(c.value[i], c.error[i]) for c in curves)] for i in shown]
        tables = [
            Table(f"Coarsening of {self.title}", ["time", *self], rows, [*notes, *self.notes])
        ]
        return tables + ([self._exponents()] if any(self._windows(2)) else [])

    def _exponents(self) -> Table:
        names = [name for name in self if (name, self.energy_unit) != ("energy", "J")]
        rows: list[list[Any]] = []
        for window in self._windows(2):
            first, last = self.times[window][[0, -1]]
            cells = (_with_error(*self._slope(name, window)) for name in names)
            rows.append([f"{first:g} to {last:g}", *cells])
        notes = []
        if any(known := [self.law(name) for name in names]):
            rows.append(["late limit", *(law and law[0] for law in known)])
        if any(law and law[1] for law in known):
            notes.append("With vortices, the limit is approached only as 1/ln(time).")
        return Table("Exponents n in time^n", ["time", *names], rows, notes)

    def summary(self) -> dict[str, Any]:
        statistics = {}
        for name, curve in self.curves.items():
            local = self.local_exponent(name)
            statistics[name] = {
                **{column: getattr(curve, column) for column in ("value", "error", "theory")},
                "unit": self.label(name)[1],
                "local_exponent": {"times": local.x, "value": local.value, "error": local.error},
            }
        return plain({**self._facts(), "times": self.times, **statistics})

    def _facts(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _FACTS}

    @property
    def format_version(self) -> int:
        return 3 if set(self) & _SINCE_VERSION_3 else 2

    def to_dataset(self) -> xr.Dataset:
        import xarray as xr

        def put(name: str, dims: Any, values: Any, text: str, unit: str) -> None:
            if values is not None:
                dataset[name] = (dims, values, {"long_name": text, "units": unit})

        dataset, structure = xr.Dataset(), self.structure_factor
        put("time", "time", self.times, "time", self.time_unit)
        put("k", "k", structure.x, "wavenumber |k|", f"rad/{self.length_unit}")
        for name, curve in self.curves.items():
            text, unit = self.label(name)
            put(name, "time", curve.value, text, unit)
            put(f"{name}_error", "time", curve.error, f"{text}, error", unit)
            put(f"{name}_theory", "time", curve.theory, f"{text}, law", unit)
            rows = self.deviations[name]
            put(f"{name}_deviations", ("group", "time"), rows, f"{text}, deviations", unit)
        put("structure_factor", ("time", "k"), structure.value, "structure factor", "1")
        put("structure_factor_error", ("time", "k"), structure.error, "its error", "1")
        dataset.attrs["coarsening"] = json.dumps(plain(self._facts() | {"curves": list(self)}))
        if self.machine is not None:
            dataset.attrs["machine"] = json.dumps(self.machine.to_dict())
        return dataset

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        def curve(name: str, x: str) -> Curve:
            parts = (x, name, f"{name}_error", f"{name}_theory")
            return Curve(*(dataset[part].to_numpy() for part in parts if part in dataset))

        facts = json.loads(dataset.attrs["coarsening"])
        names = facts.pop("curves")
        facts |= {name: tuple(facts[name]) for name in ("shape", "spacing", "notes")}
        if "machine" in dataset.attrs:
            facts["machine"] = Machine.from_dict(json.loads(dataset.attrs["machine"]))
        return cls(
            times=dataset["time"].to_numpy(),
            curves={name: curve(name, "time") for name in names},
            deviations={name: dataset[f"{name}_deviations"].to_numpy() for name in names},
            structure_factor=curve("structure_factor", "k"),
            **facts,
        )


def _with_error(value: float, error: float) -> str | None:
    """0.01234(56) for 0.01234 +- 0.00056; four digits if the error is unknown or negligible."""
    if not math.isfinite(value):
        return None
    if not error > 1e-9 * abs(value):
        return f"{value:.4g}"
    decimals = max(0, 1 - math.floor(math.log10(float(f"{error:.1e}"))))
    if decimals > 7 and value:
        power = math.floor(math.log10(max(abs(value), error)))
        if power < -2:
            return f"{_with_error(value / 10**power, error / 10**power)}e{power}"
    digits = f"{error:.1f}" if decimals == 1 else f"{error * 10**decimals:.0f}"
    return f"{round(value, decimals) + 0.0:.{decimals}f}({digits})"
