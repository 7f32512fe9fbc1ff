"""The lifetime of one prepared defect in four models, and of several with a fit of the law."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cimpde.report import Result, Table, plain

from .laws import LAWS
from .model_values import (
    MODELS,
    DefectParameters,
    ModelValue,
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

SPREAD = "spread of the machine's lifetime over the defect's place between two sites"


def spread_text(found: ModelValue) -> str | None:
    """The spread of the machine's lifetime, to two digits."""
    if found.spread is None:
        return None
    return "unbounded" if math.isinf(found.spread) else f"{float(f'{found.spread:.2g}'):g}"


def _spread_notes(rows: Sequence[ModelValues]) -> list[str]:
    spreads = [row["discrete"].spread for row in rows if row["discrete"].value is not None]
    lines = {
        "spread: how far the lifetime varies with the defect's place between sites.": any(spreads),
        "It is unbounded if some place pins the defect.": math.inf in spreads,
        "Where the spread is not known, run again with a larger budget.": None in spreads,
    }
    return [line for line, applies in lines.items() if applies]


def _with_spreads(dataset: xr.Dataset) -> tuple[DefectParameters, tuple[ModelValues, ...]]:
    """`unpack` for lifetimes. In a file without the spreads they stay unknown."""
    setting, rows = unpack(dataset, "lifetime")
    if (spreads := dataset.get("discrete_spread")) is None:
        return setting, rows
    known = [None if math.isnan(spread) else spread for spread in spreads.values.tolist()]
    return setting, tuple(
        {**row, "discrete": replace(row["discrete"], spread=spread)}
        for row, spread in zip(rows, known, strict=True)
    )


@dataclass(frozen=True, eq=False, repr=False)
class Lifetime(Result):
    """How long one defect lives, in units of tau. A model without a number has None and a status.

    Attributes:
        setting: the kind, the machine's parameters, its scales and the budget.
        size: separation, radius or half separation, in wall widths. For a field it is that of the
            named kind whose law holds, or NaN.
        outcomes: for each model its value, error estimate, status and note.
    """

    setting: DefectParameters
    size: float
    outcomes: ModelValues

    @property
    def format_version(self) -> int:
        return self.setting.format_version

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
    def discrete_spread(self) -> float | None:
        """The machine's longest lifetime less its shortest, over the defect's place between sites.

        It is infinite if some place pins the defect, and None if it is not known.
        """
        return self.outcomes["discrete"].spread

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
                **self.setting.to_dict(),
                "size": self.size,
                **{model: outcome.value for model, outcome in self.outcomes.items()},
                "continuum_error": self.continuum_error,
                "corrected_error": self.corrected_error,
                "discrete_spread": self.discrete_spread,
                "round_trips": self.round_trips,
                "ratios": self.ratios,
                "status": self.status,
                "notes": {model: o.note for model, o in self.outcomes.items() if o.note},
            }
        )

    def tables(self) -> list[Table]:
        rows, unit = [], self.continuum and 1 / self.continuum
        for model in self.setting.models:
            found = self.outcomes[model]
            value, error = found.rounded(), found.error
            digits = [value and f"{value:.8g}", error and f"{error:.1e}"]
            spread = [spread_text(found)] if self.setting.pump else []
            rest = [found.rounded(self.setting.tau), found.rounded(unit), found.status]
            rows.append([model, *digits, *spread, *rest])
        title = f"Lifetime of {self.setting.subject(self.size)}{self.setting.describe()}"
        columns = ["model", "tau", "error", *(["spread"] if self.setting.pump else [])]
        columns += ["round trips", "/ continuum", "status"]
        lines = [*self.setting.remarks(), *notes([""], [self.outcomes])]
        lines += _spread_notes([self.outcomes])
        return [Table(title, columns, rows, lines)]

    def to_dataset(self) -> xr.Dataset:
        alone = Lifetimes(self.setting, np.array([self.size]), (self.outcomes,))
        return alone.to_dataset().isel(size=0)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        setting, rows = _with_spreads(dataset.expand_dims("size"))
        return cls(setting, float(dataset["size"]), rows[0])


@dataclass(frozen=True, eq=False, repr=False)
class Lifetimes(Series):
    """Lifetimes at several sizes, in units of tau. Indexing gives the `Lifetime` of one size."""

    def __getitem__(self, index: int) -> Lifetime:
        return Lifetime(self.setting, float(self.sizes[index]), self.outcomes[index])

    @property
    def discrete_spread(self) -> NDArray[np.float64] | None:
        """`Lifetime.discrete_spread` at each size, NaN where it is unknown; None without a pump."""
        return None if self.setting.pump is None else column(self.outcomes, "discrete", "spread")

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
                "discrete_spread": self.discrete_spread,
                "round_trips": {m: column(self.outcomes, m) * tau for m in MODELS},
                "law": self.law,
                "fits": self.fits,
            }
        )

    def tables(self) -> list[Table]:
        title = f"Lifetime of {self.setting.kind}{self.setting.describe()}, in tau"
        errors = [row["continuum"].error for row in self.outcomes]
        columns: dict[str, Any] = self._columns()
        if self.setting.pump:
            columns["spread"] = [spread_text(row["discrete"]) for row in self.outcomes]
        columns["continuum error"] = [error and f"{error:.1e}" for error in errors]
        first = self._table(title, columns, explain=True)
        tables = [replace(first, notes=[*first.notes, *_spread_notes(self.outcomes)])]
        if self.setting.tau:
            tables.append(self._table("In round trips", self._columns(self.setting.tau)))
        tables.append(self._ratio_table())
        if self.fits:
            rows = [[model, *constants.values()] for model, constants in self.fits.items()]
            tables.append(Table(f"Fit of {self.law}", ["model", *LAWS[self.kind].constants], rows))
        return tables

    @property
    def variable(self) -> str:
        return LAWS[self.kind].variable if self.kind in LAWS else "size"

    def to_dataset(self) -> xr.Dataset:
        axis = ("size", self.sizes, {"units": "l", "long_name": self.variable})
        dataset = pack(self.setting, self.outcomes, "lifetime", "tau", axis)
        in_round_trips = dataset["lifetime"] * (self.setting.tau or np.nan)
        in_round_trips.attrs = {"units": "round trips", "long_name": "lifetime"}
        spreads = column(self.outcomes, "discrete", "spread")
        spread = ("size", spreads, {"units": "tau", "long_name": SPREAD})
        return dataset.assign(round_trips=in_round_trips, discrete_spread=spread)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        setting, rows = _with_spreads(dataset)
        return cls(setting, dataset["size"].values, rows)
