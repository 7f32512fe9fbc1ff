"""What `branch` returns."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from ...report import Printable, Result, Table, plain
from ..equation import BaseEquation, Equation
from ..system.frozen import Field
from . import datasets
from .datasets import fields_in, stacked, variable
from .results import SteadyState

if TYPE_CHECKING:
    import xarray as xr


def _without_single(columns: NDArray[np.float64]) -> NDArray[np.float64]:
    return columns[:, 0] if columns.shape[1] == 1 else columns


@dataclass(frozen=True, eq=False, repr=False)
class Bifurcation(Printable):
    """A point of a branch at which a rate crosses zero, or another branch meets it.

    Attributes:
        kind: "fold", "branch point" or "Hopf".
        parameter: The name of the parameter.
        value: Its value here.
        state: The state with its equation and frame, as `steady` gives it.
        frequency: At a Hopf point, the angular frequency of the modes that cross; else None.
        index: Its place among the points of the branch.
        mode: The disturbance whose rate is zero. Of several, it is the most localised mixture. It
            is zero where the branch runs into the one that it has split from.
        heading: The direction of the branch, as a change of the field and one of the parameter.
    """

    kind: str
    parameter: str
    value: float
    state: SteadyState
    frequency: float | None
    index: int
    mode: Field
    heading: tuple[Field, float]

    @property
    def field(self) -> Field:
        """The steady field here."""
        return self.state.field

    def summary(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("kind", "value", "frequency", "index")}

    def tables(self) -> list[Table]:
        rows = [("kind", self.kind), (self.parameter, f"{self.value:.8g}")]
        frequency = [("frequency (1/tau)", self.frequency)] if self.frequency else []
        return [Table("Bifurcation", ("quantity", "value"), [*rows, *frequency])]


@dataclass(frozen=True, eq=False, repr=False)
class Branch(Result):
    """Steady states in their order along a branch. The bifurcations are among the points.

    Attributes:
        parameter: Its name.
        values: The parameter at each point.
        fields: The state at each.
        unstable: How many of its modes grow, apart from zero modes of translation and phase.
        energies: Its free energy, or NaN if the equation has none.
        bifurcations: In the same order.
        motions: For each point, the velocity along each axis and then each field's frequency.
        equation: That of the start.
        moving: Whether the states were free to travel and turn.
        notes: What the table says beneath its numbers, such as why the branch ends.
    """

    parameter: str
    values: NDArray[np.float64]
    fields: list[Field]
    unstable: NDArray[np.int64]
    energies: NDArray[np.float64]
    bifurcations: list[Bifurcation]
    motions: NDArray[np.float64]
    equation: BaseEquation
    moving: bool
    notes: tuple[str, ...]

    @property
    def velocities(self) -> NDArray[np.float64]:
        """That of each state, in l per tau: a number in 1D, and else one for each axis."""
        return _without_single(self._speeds)

    @property
    def frequencies(self) -> NDArray[np.float64]:
        """The rate at which each state's phase falls, per tau; by field if there are several."""
        return _without_single(self.motions[:, self._speeds.shape[1] :])

    @property
    def _speeds(self) -> NDArray[np.float64]:
        return self.motions[:, : self.fields[0].grid.num_axes]

    @property
    def rms_amplitudes(self) -> NDArray[np.float64]:
        """The root of the mean of |a|^2 over the box, for each state."""
        return np.array([*map(datasets.rms_amplitude, self.fields)])

    @property
    def means(self) -> NDArray[Any]:
        """The mean of a over the box, for each state; by field for a collection."""
        return np.array([datasets.mean(field, field.data) for field in self.fields])

    @property
    def format_version(self) -> int:
        return 3

    def summary(self) -> dict[str, Any]:
        names = ["parameter", "values", "unstable", "energies", "rms_amplitudes"]
        names += ["velocities", "frequencies"] * self.moving + ["notes"]
        own = {name: getattr(self, name) for name in names}
        own["bifurcations"] = [each.summary() for each in self.bifurcations]
        return datasets.summary_of(self.fields[0], self.equation) | plain(own)

    def tables(self) -> list[Table]:
        last = len(self.values) - 1
        marks = [(each.index, each.kind, each.frequency) for each in self.bifurcations]
        marks = [(0, "end", None), *marks, (last, "end", None)]
        places, kinds, frequencies = map(list, zip(*marks, strict=True))
        columns: dict[str, Any] = {
            "point": kinds,
            "index": places,
            self.parameter: [f"{value:z.8g}" for value in self.values[places]],
            "rms amplitude": self.rms_amplitudes[places],
        }
        if np.isfinite(self.energies).any():
            columns["energy"] = self.energies[places]
        if self.moving:
            columns["speed (l/tau)"] = np.linalg.norm(self._speeds[places], axis=1).round(12)
        if any(frequencies):
            columns["frequency (1/tau)"] = frequencies
        after = [self.unstable[min(place + 1, last)] for place in places[1:-1]]
        columns["unstable modes from here"] = [self.unstable[0], *after, None]
        title = f"Branch of the {self.equation.name} equation, with {last + 1} points"
        notes = datasets.footnotes(self.equation, self.notes)
        return [Table(title, list(columns), list(zip(*columns.values(), strict=True)), notes)]

    def to_dataset(self) -> xr.Dataset:
        by_field = ("point", "component")[: self.frequencies.ndim]
        dataset = datasets.dataset_of(self.fields[0], self.equation, self.notes).assign(
            value=variable("point", self.values, self.parameter),
            field=stacked(self.fields, "point", "field"),
            unstable=variable("point", self.unstable, "unstable modes"),
            energy=variable("point", self.energies, "free energy"),
            velocity=variable(("point", "axis"), self._speeds, "velocity", "l/tau"),
            frequency=variable(by_field, self.frequencies, "frequency", "1/tau"),
        )
        if found := self.bifurcations:
            dataset["mode"] = stacked([each.mode for each in found], "bifurcation", "mode", "1")
            dataset["heading"] = stacked(
                [each.heading[0] for each in found], "bifurcation", "heading"
            )
        records = [
            each.summary()
            | {"equation": each.state.equation.to_dict()}
            | {"residual": each.state.residual, "heading": each.heading[1]}
            for each in found
        ]
        return dataset.assign_attrs(
            parameter=self.parameter, moving=int(self.moving), bifurcations=json.dumps(records)
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        equation, notes = datasets.equation_and_notes(dataset)
        parameter, moving = dataset.attrs["parameter"], bool(dataset.attrs["moving"])
        values, unstable, energies = (
            np.array(dataset[name]) for name in ("value", "unstable", "energy")
        )
        motions = np.column_stack([dataset["velocity"], dataset["frequency"]])

        def bifurcation(place: int, record: dict[str, Any]) -> Bifurcation:
            own, index = Equation.from_dict(record["equation"]), record["index"]
            part = dataset.isel(point=index, bifurcation=place)
            field, mode, heading = (
                fields_in(part, name, own)[0] for name in ("field", "mode", "heading")
            )
            energy = None if np.isnan(energies[index]) else float(energies[index])
            state = SteadyState(
                field, own, record["residual"], motions[index], (), energy, moving, 0
            )
            kind, value, frequency = record["kind"], record["value"], record["frequency"]
            return Bifurcation(
                kind, parameter, value, state, frequency, index, mode, (heading, record["heading"])
            )

        found = [
            bifurcation(*each) for each in enumerate(json.loads(dataset.attrs["bifurcations"]))
        ]
        fields = fields_in(dataset, "field", equation)
        return cls(
            parameter, values, fields, unstable, energies, found, motions, equation, moving, notes
        )
