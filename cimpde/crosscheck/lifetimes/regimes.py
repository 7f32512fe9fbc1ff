"""Where the continuum equations describe the machine, over pump and reflectivity."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from cimpde.report import Result, Table, plain
from discrete.support.checks import one_of

from .cases import checked_sizes, listed
from .kinds import KINDS
from .measure_lifetime import time_to_end
from .measure_speed import drift
from .model_values import PINNED, ModelValue
from .models import (
    DefectModels,
    Progress,
    checked_pump,
    checked_reflectivity,
    progress_counter,
)
from .results import SPREAD

if TYPE_CHECKING:
    import xarray as xr

Floats = NDArray[np.float64]

PUMPS = (1.005, 1.01, 1.02, 1.035, 1.05, 1.075, 1.1, 1.15, 1.2, 1.25, 1.3, 1.4, 1.5)
_LOWER = (0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.4)
REFLECTIVITIES = (*_LOWER, 0.5, *(round(1 - r, 3) for r in reversed(_LOWER)))

_MARK = "* The error is below the machine's own spread, so no continuum equation can do better."
_AXES = ("pump", "reflectivity")
_SETTINGS = ("kind", "size", "gain_db", "budget", "continuum")
_MAPS = {
    "corrected": ("tau", "lifetime in the corrected equation"),
    "discrete": ("tau", "lifetime on the machine"),
    "discrete_spread": ("tau", SPREAD),
    "corrected_status": ("1", "status of the corrected equation"),
    "discrete_status": ("1", "status of the machine"),
    "drift": ("sites / round trip", "drift speed of a lone wall on the machine"),
    "l": ("sites", "wall width l"),
    "pinned": ("1", "whether the lattice pins defects"),
    "continuum_relative_error": ("1", "relative error of the paper's equation"),
    "corrected_relative_error": ("1", "relative error of the corrected equation"),
    "continuum_within_spread": ("1", "whether the paper's equation errs by less than the spread"),
    "corrected_within_spread": ("1", "whether the corrected equation errs by less than the spread"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Regimes(Result):
    """One defect's lifetime over pump and reflectivity. Maps are indexed [pump, reflectivity].

    Attributes:
        kind, size, gain_db, budget: the arguments of `regimes`.
        pump, reflectivity: the axes, rising.
        continuum: the lifetime in the paper's equation, in tau, which is the same everywhere.
        corrected, discrete: the lifetimes in tau; NaN where their status is not "ok".
        corrected_status, discrete_status: as for `lifetime`.
        drift: the speed of a lone Ising wall on the machine, in sites per round trip.
        l: the wall width, in sites.
        discrete_spread: as for `lifetime`, in tau; NaN where it is not known.
    """

    kind: str
    size: float
    gain_db: float
    budget: float
    continuum: float
    pump: Floats
    reflectivity: Floats
    corrected: Floats
    discrete: Floats
    corrected_status: NDArray[np.str_]
    discrete_status: NDArray[np.str_]
    drift: Floats
    l: Floats
    discrete_spread: Floats = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.discrete_spread is None:
            object.__setattr__(self, "discrete_spread", np.full(self.discrete.shape, np.nan))

    @property
    def pinned(self) -> NDArray[np.bool_]:
        """Where the defect never ends on the machine, or a lone wall sticks to its pulse."""
        return (self.discrete_status == PINNED) | np.isin(self.drift, (0, 1))

    @property
    def continuum_relative_error(self) -> Floats:
        """continuum / discrete - 1. It is -1 where the machine's defect lives for ever."""
        return self._error(self.continuum)

    @property
    def corrected_relative_error(self) -> Floats:
        """corrected / discrete - 1, likewise."""
        return self._error(self.corrected)

    @property
    def continuum_within_spread(self) -> NDArray[np.bool_]:
        """Where the paper's equation errs by less than the machine's own spread."""
        return self._within_spread(self.continuum)

    @property
    def corrected_within_spread(self) -> NDArray[np.bool_]:
        """The same for the corrected equation."""
        return self._within_spread(self.corrected)

    def _within_spread(self, lifetime: Any) -> NDArray[np.bool_]:
        return (np.abs(lifetime - self.discrete) < self.discrete_spread) & ~self.pinned

    def _error(self, lifetime: Any) -> Floats:
        return lifetime / np.where(self.discrete_status == PINNED, np.inf, self.discrete) - 1

    def summary(self) -> dict[str, Any]:
        return plain({name: getattr(self, name) for name in (*_SETTINGS, *_AXES, *_MAPS)})

    def tables(self) -> list[Table]:
        # Reflectivities r^2 and 1 - r^2 give the same errors, so one of each pair is shown.
        _, shown = np.unique(_folded(self.reflectivity), return_index=True)
        shown = np.sort(shown)
        columns = ["pump \\ reflectivity", *(f"{r:g}" for r in self.reflectivity[shown])]

        def table(quantity: str, shares: Floats, digits: str, marked: Any = False) -> Table:
            cells = np.where(np.isnan(shares), "-", np.char.mod(digits, 100 * shares))
            cells = np.where(marked, np.char.add("*", cells), cells)
            cells = np.where(self.pinned, PINNED, cells)[:, shown]
            rows = [[f"{pump:.12g}", *row] for pump, row in zip(self.pump, cells, strict=True)]
            title = f"Lifetime of {self.kind} {self.size:g}: {quantity}, in %"
            return Table(title, columns, rows, [_MARK] if np.any(marked) else [])

        tables = [
            table(
                f"error of the {name} equation",
                getattr(self, f"{model}_relative_error"),
                "%+.2f",
                getattr(self, f"{model}_within_spread"),
            )
            for model, name in (("continuum", "paper's"), ("corrected", "corrected"))
        ]
        if not np.isnan(self.discrete_spread).all():
            spreads = self.discrete_spread / self.discrete
            tables.append(table("the machine's spread over the defect's place", spreads, "%.2f"))
        return tables

    def to_dataset(self) -> xr.Dataset:
        import xarray as xr

        maps = {
            name: (_AXES, getattr(self, name), {"units": unit, "long_name": words})
            for name, (unit, words) in _MAPS.items()
        }
        axes = {a: (a, getattr(self, a), {"units": "1", "long_name": a}) for a in _AXES}
        setting = json.dumps({name: getattr(self, name) for name in _SETTINGS})
        return xr.Dataset(maps, coords=axes, attrs={"setting": setting})

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        arrays: dict[Any, Any] = {name: dataset[name].values for name in dataset.variables}
        stored = {name: arrays[name] for name in cls.__dataclass_fields__ if name in arrays}
        for name in ("corrected_status", "discrete_status"):
            stored[name] = stored[name].astype(str)
        return cls(**json.loads(dataset.attrs["setting"]), **stored)


def _folded(reflectivity: Any) -> Any:
    """The smaller of r^2 and 1 - r^2. The two machines are mirror images of each other."""
    return np.minimum(reflectivity, np.round(1 - reflectivity, 14))


def regimes(
    pump: float | Sequence[float] | Floats | None = None,
    reflectivity: float | Sequence[float] | Floats | None = None,
    *,
    kind: str = "wall-pair",
    size: float = 4.0,
    gain_db: float = 7.0,
    budget: float = 3e8,
    progress: Progress = None,
) -> Regimes:
    """Map the error of either continuum equation against the machine, and where it pins defects.

    The error is that of one defect's lifetime. A wall pair is the hardest test, since its lifetime
    depends exponentially on the wall's width.

    Args:
        pump: the pumps, above 1; by default 13 from 1.005 to 1.5.
        reflectivity: the reflectivities; by default 19 from 0.02 to 0.98.
        kind, size, gain_db, budget, progress: as for `lifetime`, with one size.
    """
    pumps = listed("pump", PUMPS if pump is None else pump)
    reflectivities = listed(
        "reflectivity", REFLECTIVITIES if reflectivity is None else reflectivity
    )
    if np.ndim(size):
        raise TypeError(f"size must be one number, not {size}; a map shows one defect.")
    (size,) = checked_sizes(size)
    one_of("kind", kind, KINDS)
    pump_axis = np.unique([checked_pump(one) for one in pumps])
    reflectivity_axis = np.unique([checked_reflectivity(one) for one in reflectivities])
    first = DefectModels(kind, pump_axis[0], gain_db, reflectivity_axis[0], budget)
    duration, measure = first.kind.expected(size), partial(time_to_end, budget=first.budget)
    continuum = first.value("continuum", size, duration, measure)
    if continuum.value is None:
        raise ValueError(
            f"The continuum lifetime of {kind} {size:g} is {continuum.status}. {continuum.note} "
            "Choose a smaller size."
        )

    distinct, places = np.unique(_folded(reflectivity_axis), return_inverse=True)
    shape = (len(pump_axis), len(distinct))
    found: dict[str, Any] = {
        name: np.full(shape, ModelValue(), object) for name in ("corrected", "discrete", "drift")
    }
    lengths, tick = np.empty(shape), progress_counter(progress, shape[0] * shape[1])
    for i, j in np.ndindex(shape):
        models = DefectModels(kind, pump_axis[i], gain_db, distinct[j], budget)
        for model in ("corrected", "discrete"):
            found[model][i, j] = models.value(model, size, duration, measure, estimate=False)
        found["discrete"][i, j] = models.with_spread(found["discrete"][i, j], size)
        if models.kind.spins == "ising":
            walls = DefectModels("wall-pair", pump_axis[i], gain_db, distinct[j], budget)
            found["drift"][i, j] = drift(walls, "discrete")
        lengths[i, j] = models.setting.l
        tick()

    def full_map(name: str, part: str, dtype: type) -> Any:
        """One part of the values over all reflectivities, with the mirror images filled in."""
        return np.array([[getattr(o, part) for o in row] for row in found[name][:, places]], dtype)

    speeds = full_map("drift", "value", float)
    return Regimes(
        kind,
        size,
        first.machine.gain_db,
        first.budget,
        continuum.value,
        pump_axis,
        reflectivity_axis,
        full_map("corrected", "value", float),
        full_map("discrete", "value", float),
        full_map("corrected", "status", str),
        full_map("discrete", "status", str),
        np.where(reflectivity_axis > 0.5, 1 - speeds, speeds),
        lengths[:, places],
        full_map("discrete", "spread", float),
    )
