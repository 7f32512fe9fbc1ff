"""The lifetime of one prepared defect in four models, and of several with a fit of the law."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cimpde.report import Result, Table, plain

from .laws import LAWS
from .model_values import (
    MODELS,
    DefectParameters,
    ModelValues,
    Series,
    column,
    notes,
    pack,
    ratios,
    unpack,
)

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class Lifetime(Result):
    """How long one defect lives, in units of tau. A model without a number has None and a status.

    Attributes:
        setting: the kind, the machine's parameters, its scales and the budget.
        size: separation, radius or half separation, in wall widths.
        outcomes: for each model its value, error estimate, status and note.
    """

    setting: DefectParameters
    size: float
    outcomes: ModelValues

    @property
    def theory(self) -> float | None:
        """The paper's closed form."""
        return self.outcomes["theory"].value

    @property
    def continuum(self) -> float | None:
        """The paper's equation, solved."""
        return self.outcomes["continuum"].value

    @property
    def corrected(self) -> float | None:
        """The corrected equation, solved."""
        return self.outcomes["corrected"].value

    @property
    def discrete(self) -> float | None:
        """The machine without noise."""
        return self.outcomes["discrete"].value

    @property
    def continuum_error(self) -> float | None:
        """The estimated numerical error of `continuum`, from grid, box and step together."""
        return self.outcomes["continuum"].error

    @property
    def corrected_error(self) -> float | None:
        """The same for `corrected`."""
        return self.outcomes["corrected"].error

    @property
    def status(self) -> dict[str, str]:
        """For each model "ok", or why it has no number."""
        return {model: outcome.status for model, outcome in self.outcomes.items()}

    @property
    def round_trips(self) -> dict[str, float | None]:
        """Each model's lifetime in round trips; None without a pump."""
        tau = self.setting.tau
        return {m: o.value * tau if tau and o.value else None for m, o in self.outcomes.items()}

    @property
    def ratios(self) -> dict[str, float | None]:
        """Each model's lifetime divided by `continuum`."""
        return ratios(self.outcomes)

    def summary(self) -> dict[str, Any]:
        return plain(
            {
                **asdict(self.setting),
                "size": self.size,
                **{model: outcome.value for model, outcome in self.outcomes.items()},
                "continuum_error": self.continuum_error,
                "corrected_error": self.corrected_error,
                "round_trips": self.round_trips,
                "ratios": self.ratios,
                "status": self.status,
                "notes": {model: o.note for model, o in self.outcomes.items() if o.note},
            }
        )

    def tables(self) -> list[Table]:
        rows = []
        for model in self.setting.models:
            value, error = self.outcomes[model].value, self.outcomes[model].error
            digits = [value and f"{value:.8g}", error and f"{error:.1e}"]
            rest = [self.round_trips[model], self.ratios[model], self.status[model]]
            rows.append([model, *digits, *rest])
        title = f"Lifetime of {self.setting.kind} {self.size:g}{self.setting.describe()}"
        columns = ["model", "tau", "error", "round trips", "/ continuum", "status"]
        return [Table(title, columns, rows, notes([""], [self.outcomes]))]

    def to_dataset(self) -> xr.Dataset:
        alone = Lifetimes(self.setting, np.array([self.size]), (self.outcomes,))
        return alone.to_dataset().isel(size=0)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        setting, rows = unpack(dataset.expand_dims("size"), "lifetime")
        return cls(setting, float(dataset["size"]), rows[0])


@dataclass(frozen=True, eq=False, repr=False)
class Lifetimes(Series):
    """Lifetimes at several sizes, in units of tau. Indexing gives the `Lifetime` of one size."""

    def __getitem__(self, index: int) -> Lifetime:
        return Lifetime(self.setting, float(self.sizes[index]), self.outcomes[index])

    @property
    def law(self) -> str:
        """The formula whose constants `fits` holds."""
        return LAWS[self.setting.kind].formula

    @cached_property
    def fits(self) -> dict[str, dict[str, float]]:
        """The law's constants for each model that has lifetimes at two sizes or more."""
        fits = {}
        for model in MODELS:
            known = np.isfinite(times := column(self.outcomes, model))
            if len(set(self.sizes[known])) > 1:
                fits[model] = LAWS[self.setting.kind].fit(self.sizes[known], times[known])
        return fits

    def fitted(self, model: str, sizes: ArrayLike) -> NDArray[np.float64]:
        """The lifetimes that the law gives with the constants fitted to `model`."""
        return LAWS[self.setting.kind].evaluate(np.asarray(sizes, float), self.fits[model])

    def summary(self) -> dict[str, Any]:
        tau = self.setting.tau or np.nan
        return super().summary() | plain(
            {
                "continuum_error": column(self.outcomes, "continuum", "error"),
                "corrected_error": column(self.outcomes, "corrected", "error"),
                "round_trips": {m: column(self.outcomes, m) * tau for m in MODELS},
                "law": self.law,
                "fits": self.fits,
            }
        )

    def tables(self) -> list[Table]:
        title = f"Lifetime of {self.setting.kind}{self.setting.describe()}, in tau"
        errors = [row["continuum"].error for row in self.outcomes]
        columns = {**self._columns(), "continuum error": [e and f"{e:.1e}" for e in errors]}
        tables = [self._table(title, columns, explain=True)]
        if self.setting.tau:
            tables.append(self._table("In round trips", self._columns(self.setting.tau)))
        tables.append(self._ratio_table())
        if self.fits:
            rows = [[model, *constants.values()] for model, constants in self.fits.items()]
            tables.append(Table(f"Fit of {self.law}", ["model", *LAWS[self.kind].constants], rows))
        return tables

    @property
    def variable(self) -> str:
        return LAWS[self.kind].variable

    def to_dataset(self) -> xr.Dataset:
        axis = ("size", self.sizes, {"units": "l", "long_name": self.variable})
        dataset = pack(self.setting, self.outcomes, "lifetime", "tau", axis)
        in_round_trips = dataset["lifetime"] * (self.setting.tau or np.nan)
        in_round_trips.attrs = {"units": "round trips", "long_name": "lifetime"}
        return dataset.assign(round_trips=in_round_trips)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        setting, rows = unpack(dataset, "lifetime")
        return cls(setting, dataset["size"].values, rows)
