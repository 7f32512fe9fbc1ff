"""What one model says about one prepared defect: a number, or the reason why there is none."""

from __future__ import annotations

import json
import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cimpde.report import Result, Table, plain
from cimpde.report.titles import pump_text

if TYPE_CHECKING:
    import xarray as xr

MODELS = ("theory", "continuum", "corrected", "discrete")

OK = "ok"
PINNED = "pinned"
OVER_BUDGET = "over budget"
BEYOND_PRECISION = "beyond precision"
UNRESOLVED = "unresolved"
OUT_OF_RANGE = "out of range"
NO_PUMP = "no pump"
GROWS = "grows"
NOT_APPLICABLE = "not applicable"

_OWN = {"machine", "equation", "until"}


@dataclass(frozen=True)
class ModelValue:
    """A value with its error estimate, or else a status and a note that say why there is none.

    The machine's lifetime has a `spread` over the defect's place between two sites.
    """

    value: float | None = None
    error: float | None = None
    status: str = OK
    note: str = ""
    spread: float | None = None

    def rounded(self, unit: float | None = 1.0) -> float | None:
        """The value times `unit`, without the digits that its spread makes meaningless."""
        if self.value is None or not unit:
            return None
        value = self.value * unit
        if not self.spread:
            return value
        uncertain = min(self.spread / 2, self.value / 10) * unit  # Two digits always stay.
        return round(value, -math.floor(math.log10(uncertain)))


ModelValues = Mapping[str, ModelValue]
"""One value for each of `MODELS`."""


class NoNumberError(Exception):
    """A model has no number to give. Raised inside a measurement, and reported as a status."""

    def __init__(self, status: str, note: str) -> None:
        super().__init__(status, note)
        self.value = ModelValue(status=status, note=note)


@dataclass(frozen=True)
class DefectParameters:
    """The arguments that all sizes share, and the machine's scales (None without a pump).

    `tau` is in round trips, and the wall width `l` in sites. `machine` and `equation` describe
    those that the user gave, and `until` the end of the life, if that is not the usual one.
    """

    kind: str
    pump: float | None
    gain_db: float
    reflectivity: float | None
    budget: float
    tau: float | None = None
    l: float | None = None
    machine: str | None = None
    equation: str | None = None
    until: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The attributes, without those of `_OWN` that are not set."""
        return {k: v for k, v in asdict(self).items() if v is not None or k not in _OWN}

    @property
    def format_version(self) -> int:
        """The first version of the file format that holds a result with these parameters."""
        is_first = self.kind in ("wall-pair", "disc", "vortex-pair", "drift")
        return 1 if is_first and not self.to_dict().keys() & _OWN else 3

    def subject(self, size: float) -> str:
        """The defect in words, for a title."""
        return "a field" if self.kind == "field" else f"{self.kind} {size:g}"

    def describe(self) -> str:
        """The machine's parameters in words, for the end of a title."""
        if self.pump is None:
            return ""
        coupling = "" if self.reflectivity is None else f", reflectivity {self.reflectivity:g}"
        return f" at pump {pump_text(self.pump)}, {self.gain_db:g} dB{coupling}"

    def remarks(self) -> list[str]:
        """The lines under a table that say what was the user's own."""
        lines = {
            f"The state lives until {self.until}.": self.until,
            f"The machine is {self.machine}.": self.machine,
            f"The model continuum is {self.equation}.": self.equation,
        }
        return [line for line, applies in lines.items() if applies]

    @property
    def models(self) -> tuple[str, ...]:
        """The models that can be evaluated."""
        return MODELS[:2] if self.pump is None else MODELS


def column(rows: Sequence[ModelValues], model: str, part: str = "value") -> NDArray[np.float64]:
    """One model's values or errors, with NaN where there is none."""
    return np.array([getattr(row[model], part) for row in rows], dtype=float)


def ratios(row: ModelValues) -> dict[str, float | None]:
    """Each model's value divided by that of the continuum equation."""
    unit = row["continuum"].value
    return {m: o.value / unit if unit and o.value is not None else None for m, o in row.items()}


def notes(labels: Sequence[str], rows: Sequence[ModelValues]) -> list[str]:
    """A line for each note, such as the reason for a missing number."""
    return [
        f"{model}{label}: {'' if found.status == OK else f'{found.status}. '}{found.note}"
        for label, row in zip(labels, rows, strict=True)
        for model, found in row.items()
        if found.note
    ]


def pack(
    setting: DefectParameters,
    rows: Sequence[ModelValues],
    name: str,
    unit: str,
    axis: tuple[Any, ...],
) -> xr.Dataset:
    """A dataset with the variable `name`; `axis` is (dimension, values, attributes)."""
    import xarray as xr

    dims = (axis[0], "model")

    def numbers(part: str, long_name: str) -> tuple[Any, ...]:
        values = np.column_stack([column(rows, model, part) for model in MODELS])
        return dims, values, {"units": unit, "long_name": long_name}

    def words(part: str, long_name: str) -> tuple[Any, ...]:
        values = [[getattr(row[model], part) for model in MODELS] for row in rows]
        return dims, np.array(values), {"units": "1", "long_name": long_name}

    return xr.Dataset(
        {
            name: numbers("value", name),
            "error": numbers("error", f"estimated numerical error of the {name}"),
            "status": words("status", "status"),
            "note": words("note", "reason for a missing value"),
        },
        coords={axis[0]: axis, "model": list(MODELS)},
        attrs={"setting": json.dumps(setting.to_dict())},
    )


def unpack(dataset: xr.Dataset, name: str) -> tuple[DefectParameters, tuple[ModelValues, ...]]:
    """The inverse of `pack`."""

    def optional(value: float) -> float | None:
        return None if math.isnan(value) else float(value)

    parts = [dataset[key].values for key in (name, "error", "status", "note")]
    rows = tuple(
        {
            model: ModelValue(optional(value), optional(error), str(status), str(note))
            for model, value, error, status, note in zip(MODELS, *row, strict=True)
        }
        for row in zip(*parts, strict=True)
    )
    return DefectParameters(**json.loads(dataset.attrs["setting"])), rows


@dataclass(frozen=True, eq=False, repr=False)
class Series(Result):
    """One quantity in four models at several sizes.

    Each model is an array over `sizes`, with NaN where `status` gives a reason. Without a pump,
    `corrected` and `discrete` are None.

    Attributes:
        setting: the kind, the machine's parameters, its scales and the budget.
        sizes: the values of `variable`.
        outcomes: at each size, each model's value, error estimate, status and note.
    """

    setting: DefectParameters
    sizes: NDArray[np.float64]
    outcomes: tuple[ModelValues, ...]

    def __len__(self) -> int:
        return len(self.sizes)

    @property
    def format_version(self) -> int:
        return self.setting.format_version

    @property
    def kind(self) -> str:
        """The kind of defect."""
        return self.setting.kind

    @property
    @abstractmethod
    def variable(self) -> str:
        """What `sizes` holds, in words."""

    @property
    def theory(self) -> NDArray[np.float64]:
        """The paper's closed form."""
        return column(self.outcomes, "theory")

    @property
    def continuum(self) -> NDArray[np.float64]:
        """The paper's equation, solved."""
        return column(self.outcomes, "continuum")

    @property
    def corrected(self) -> NDArray[np.float64] | None:
        """The corrected equation, solved."""
        return None if self.setting.pump is None else column(self.outcomes, "corrected")

    @property
    def discrete(self) -> NDArray[np.float64] | None:
        """The machine without noise."""
        return None if self.setting.pump is None else column(self.outcomes, "discrete")

    @property
    def status(self) -> dict[str, list[str]]:
        """For each model and size "ok", or why there is no number."""
        return {model: [row[model].status for row in self.outcomes] for model in MODELS}

    @property
    def ratios(self) -> dict[str, NDArray[np.float64]]:
        """Each model's values divided by `continuum`."""
        return {m: np.array([ratios(row)[m] for row in self.outcomes], float) for m in MODELS}

    def summary(self) -> dict[str, Any]:
        return plain(
            {
                **self.setting.to_dict(),
                "variable": self.variable,
                "sizes": self.sizes,
                **{model: getattr(self, model) for model in MODELS},
                "ratios": self.ratios,
                "status": self.status,
                "notes": {model: [row[model].note for row in self.outcomes] for model in MODELS},
            }
        )

    def _table(self, title: str, columns: Mapping[str, Any], *, explain: bool = False) -> Table:
        labels = [f" at {size:g}" for size in self.sizes]
        rows = list(zip(self.sizes, *columns.values(), strict=True))
        lines = [*self.setting.remarks(), *notes(labels, self.outcomes)] if explain else []
        return Table(title, [self.variable, *columns], rows, lines)

    def _columns(self, unit: float = 1.0) -> dict[str, Any]:
        return {m: [row[m].rounded(unit) for row in self.outcomes] for m in self.setting.models}

    def _ratio_table(self) -> Table:
        units = [row["continuum"].value for row in self.outcomes]
        others = {
            model: [
                row[model].rounded(u and 1 / u) for row, u in zip(self.outcomes, units, strict=True)
            ]
            for model in self.setting.models
            if model != "continuum"
        }
        return self._table("Divided by continuum", others)
