"""What `steady` and `stability` return."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from ...report import Result, Table, plain
from ...report.frames import Frames, frames_of
from ..equation import BaseEquation
from ..solution import Solution
from ..system.frozen import Field
from . import datasets
from .datasets import fields_in, stacked, variable
from .problem import Vector

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class _State(Result):
    """A field with its equation. `motion` holds the velocity of its frame, then each frequency."""

    field: Field
    equation: BaseEquation
    residual: float
    motion: NDArray[np.float64]
    notes: tuple[str, ...]

    @property
    def velocity(self) -> Any:
        """That of the frame, in l per tau: a number in 1D, and else one for each axis."""
        return float(self._speeds[0]) if len(self._speeds) == 1 else self._speeds.copy()

    @property
    def frequency(self) -> Any:
        """The rate at which the phase falls in the frame, per tau; by field for several."""
        turning = self.motion[len(self._speeds) :]
        return float(turning[0]) if len(turning) == 1 else turning.copy()

    @property
    def _speeds(self) -> Vector:
        return self.motion[: self.field.grid.num_axes]

    @property
    def format_version(self) -> int:
        return max(2, self.equation.format_version)

    def summary(self) -> dict[str, Any]:
        own = {"residual": self.residual, "velocity": self._speeds, "frequency": self.frequency}
        return datasets.summary_of(self.field, self.equation) | plain(own | {"notes": self.notes})

    def _footnotes(self) -> list[str]:
        return datasets.footnotes(self.equation, self.notes)

    def _motion_rows(self) -> list[tuple[str, float]]:
        speeds = zip(self.field.grid.axes, self._speeds, strict=True)
        rows = [(f"velocity along {axis} (l/tau)", speed) for axis, speed in speeds]
        names = [f" of {name}" * np.ndim(self.frequency) for name in self.equation.field_names]
        turning = zip(names, np.atleast_1d(self.frequency), strict=True)
        return rows + [(f"frequency{name} (1/tau)", rate) for name, rate in turning if rate]

    def to_dataset(self) -> xr.Dataset:
        return datasets.dataset_of(self.field, self.equation, self.notes).assign(
            field=stacked([self.field], None, "field"),
            residual=variable((), self.residual, "largest |a_t|", "a0/tau"),
            velocity=variable("axis", self._speeds, "velocity", "l/tau"),
            frequency=variable(
                ("component",) * np.ndim(self.frequency), self.frequency, "frequency", "1/tau"
            ),
        )


def _state_in(dataset: xr.Dataset) -> tuple[Field, BaseEquation, float, Vector, tuple[str, ...]]:
    equation, notes = datasets.equation_and_notes(dataset)
    (field,) = fields_in(dataset, "field", equation)
    motion = np.append(dataset["velocity"].values, dataset["frequency"].values)
    return field, equation, float(dataset["residual"]), motion, notes


@dataclass(frozen=True, eq=False, repr=False)
class SteadyState(_State):
    """A steady state, in continuum units. It evolves as field(x - velocity t) exp(-i frequency t).

    Attributes:
        field: The state.
        equation: Its equation, in the frame at rest and without noise.
        residual: The largest |a_t| that remains in any cell, in the moving frame.
        energy: Its free energy, or None if the equation has none.
        notes: What the table says beneath its numbers.
        moving: Whether `velocity` and `frequency` were sought. Otherwise they are zero.
        steps: The number of Newton's steps.
    """

    energy: float | None
    moving: bool
    steps: int

    def summary(self) -> dict[str, Any]:
        own = {"energy": self.energy, "rms_amplitude": datasets.rms_amplitude(self.field)}
        return super().summary() | own | {"moving": self.moving, "steps": self.steps}

    def tables(self) -> list[Table]:
        data = self.summary()
        rows = [
            ("field", "complex" if data["complex"] else "real"),
            ("cells", " x ".join(map(str, data["shape"]))),
            ("spacing", " x ".join(f"{h:.4g}" for h in data["spacing"])),
            *(self._motion_rows() if self.moving else ()),
            ("free energy", self.energy),
            ("rms amplitude", data["rms_amplitude"]),
            ("residual, largest |a_t|", f"{self.residual:.2g}"),
            ("Newton steps", self.steps),
        ]
        title = f"Steady state of the {self.equation.name} equation"
        return [Table(title, ("quantity", "value"), rows, self._footnotes())]

    def to_dataset(self) -> xr.Dataset:
        dataset = super().to_dataset().assign_attrs(moving=int(self.moving), steps=self.steps)
        if self.energy is not None:
            dataset["energy"] = variable((), self.energy, "free energy")
        return dataset

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        energy = float(dataset["energy"]) if "energy" in dataset else None
        attrs = dataset.attrs
        return cls(*_state_in(dataset), energy, bool(attrs["moving"]), int(attrs["steps"]))


@frames_of.register
def _frames(state: SteadyState) -> Frames:
    """A steady state is a solution with one frame."""
    if len(names := state.equation.field_names) > 1:
        raise ValueError(
            f"This state has the fields {', '.join(names)}, and an analysis takes one of them. "
            f"Pass state.field[{names[0]!r}]."
        )
    return frames_of(Solution(state.field, 0.0, np.zeros(1), [state.field], state.equation, 0.0))


@dataclass(frozen=True, eq=False, repr=False)
class Stability(_State):
    """The leading modes of the equation, linearised about `field`.

    Attributes:
        rates: Per tau, the largest real part first. They are real unless a mode oscillates.
        modes: The disturbance that grows as exp(rate t), with a largest modulus of 1. The rates
            s + iw and s - iw have two modes m1 and m2, and m1 evolves into
            exp(s t) (m1 cos(w t) - m2 sin(w t)).
        kinds: For each mode "grows", "decays" or "neutral"; or "translation", "phase" or both, for
            a zero mode that only shifts or turns the field.
        residual: The largest |a_t| of `field`, which tells how steady it is.
        notes: What the table says beneath its numbers.
    """

    rates: NDArray[Any]
    modes: list[Field]
    kinds: tuple[str, ...]

    @property
    def unstable(self) -> int:
        """How many of the modes grow, apart from zero modes of translation and phase."""
        return self.kinds.count("grows")

    def summary(self) -> dict[str, Any]:
        rates = {"rates": self.rates.real, "imaginary_parts": self.rates.imag}
        return super().summary() | plain(rates | {"kinds": self.kinds, "unstable": self.unstable})

    def _verdict(self) -> str:
        growing = f"{self.unstable} mode{' grows' if self.unstable == 1 else 's grow'}"
        if self.kinds[-1] == "grows":
            return f"At least {growing}. A larger count shows whether there are more."
        return f"{growing}." if self.unstable else "No mode grows."

    def tables(self) -> list[Table]:
        columns = {"mode": range(len(self.rates)), "rate (1/tau)": self.rates.real}
        if np.iscomplexobj(self.rates):
            columns["imaginary part"] = self.rates.imag
        columns["kind"] = self.kinds
        notes = [self._verdict(), *self._footnotes()]
        if self.motion.any():
            frame = ", ".join(f"{name} {value:.6g}" for name, value in self._motion_rows())
            notes.append(f"The rates are those in the state's own frame: {frame}.")
        title = f"Stability under the {self.equation.name} equation"
        return [Table(title, list(columns), list(zip(*columns.values(), strict=True)), notes)]

    def to_dataset(self) -> xr.Dataset:
        dataset = super().to_dataset().assign_attrs(kinds=json.dumps(self.kinds))
        return dataset.assign(
            rates=variable("mode", self.rates, "rate", "1/tau"),
            modes=stacked(self.modes, "mode", "mode", "1"),
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        state = _state_in(dataset)
        modes = fields_in(dataset, "modes", state[1])
        kinds = tuple(json.loads(dataset.attrs["kinds"]))
        return cls(*state, np.array(dataset["rates"].values), modes, kinds)
