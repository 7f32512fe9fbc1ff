"""What `steady` and `stability` return."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pde
from numpy.typing import NDArray

from ...report import Result, Table, plain
from ...report.frames import Frames, frames_of
from ..boxes import in_box
from ..equation import Equation
from ..solution import Solution, formula_of

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class _State(Result):
    """A field with its equation. `motion` holds the velocity of its frame, then the frequency."""

    field: pde.ScalarField
    equation: Equation
    residual: float
    motion: NDArray[np.float64]
    notes: tuple[str, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "field", in_box(self.field, self.equation))

    @property
    def velocity(self) -> Any:
        """That of the frame, in l per tau: a number in 1D, and else one for each axis."""
        return float(self.motion[0]) if len(self.motion) == 2 else self.motion[:-1].copy()

    @property
    def frequency(self) -> float:
        """The rate at which the phase falls in the frame, per tau."""
        return float(self.motion[-1])

    @property
    def format_version(self) -> int:
        return 2

    def summary(self) -> dict[str, Any]:
        grid: Any = self.field.grid
        return plain(
            {
                "equation": self.equation.name,
                "expression": self.equation.expression,
                "complex": self.field.is_complex,
                "shape": grid.shape,
                "spacing": grid.discretization,
                "periodic": grid.periodic,
                "residual": self.residual,
                "velocity": self.motion[:-1],
                "frequency": self.frequency,
                "notes": self.notes,
            }
        )

    def _footnotes(self) -> list[str]:
        return [*filter(None, [formula_of(self.equation)]), *self.notes]

    def _motion_rows(self) -> list[tuple[str, float]]:
        speeds = zip(self.field.grid.axes, self.motion[:-1], strict=True)
        rows = [(f"velocity along {axis} (l/tau)", speed) for axis, speed in speeds]
        return [*rows, ("frequency (1/tau)", self.frequency)] if self.frequency else rows

    def to_dataset(self) -> xr.Dataset:
        import xarray as xr

        grid = self.field.grid
        coords = {
            axis: (axis, centres, {"units": "l", "long_name": axis})
            for axis, centres in zip(grid.axes, grid.axes_coords, strict=True)
        }
        variables = {
            "field": (tuple(coords), self.field.data, {"units": "a0", "long_name": "field"}),
            "residual": ((), self.residual, {"units": "a0/tau", "long_name": "largest |a_t|"}),
            "velocity": ("axis", self.motion[:-1], {"units": "l/tau", "long_name": "velocity"}),
            "frequency": ((), self.frequency, {"units": "1/tau", "long_name": "frequency"}),
        }
        attrs = {
            "equation": json.dumps(self.equation.to_dict()),
            "grid": grid.state_serialized,
            "label": self.field.label or "",
            "notes": json.dumps(self.notes),
        }
        return xr.Dataset(variables, coords, attrs)


def _state_in(dataset: xr.Dataset) -> tuple[Any, Equation, float, Any, tuple[str, ...]]:
    attrs = dataset.attrs
    grid = pde.grids.base.GridBase.from_state(attrs["grid"])
    return (
        pde.ScalarField(grid, dataset["field"].values, label=attrs["label"] or None),
        Equation.from_dict(json.loads(attrs["equation"])),
        float(dataset["residual"]),
        np.append(dataset["velocity"].values, float(dataset["frequency"])),
        tuple(json.loads(attrs["notes"])),
    )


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
        power: Any = self.field * self.field.conjugate()
        amplitude = float(np.sqrt(power.average.real))
        own = {"energy": self.energy, "rms_amplitude": amplitude}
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
            dataset["energy"] = ((), self.energy, {"units": "1", "long_name": "free energy"})
        return dataset

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        energy = float(dataset["energy"]) if "energy" in dataset else None
        attrs = dataset.attrs
        return cls(*_state_in(dataset), energy, bool(attrs["moving"]), int(attrs["steps"]))


@frames_of.register
def _frames(state: SteadyState) -> Frames:
    """A steady state is a solution with one frame."""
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
    modes: list[pde.ScalarField]
    kinds: tuple[str, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "modes", [in_box(mode, self.equation) for mode in self.modes])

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
        modes = np.stack([mode.data for mode in self.modes])
        return dataset.assign(
            rates=("mode", self.rates, {"units": "1/tau", "long_name": "rate"}),
            modes=(("mode", *self.field.grid.axes), modes, {"units": "1", "long_name": "mode"}),
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        state = _state_in(dataset)
        modes = [pde.ScalarField(state[0].grid, mode) for mode in dataset["modes"].values]
        kinds = tuple(json.loads(dataset.attrs["kinds"]))
        return cls(*state, np.array(dataset["rates"].values), modes, kinds)
