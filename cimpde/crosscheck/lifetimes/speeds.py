"""How fast defects move: by the closed form, in both equations and on the machine."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from cimpde.report import Table, plain
from discrete.support import checks

from .kinds import KINDS
from .laws import LAWS
from .measure_speed import drift, shrinking_speed, starting_point
from .model_values import NO_PUMP, ModelValue, Series, pack, unpack
from .models import BUDGET, DefectModels, Progress, checked_sizes, listed, progress_counter

if TYPE_CHECKING:
    import xarray as xr

Values = float | Sequence[float] | NDArray[Any]

_DEFAULTS = {
    "wall-pair": (2, 3, 4, 5, 6),
    "disc": (2, 3, 4, 6, 8, 12),
    "vortex-pair": (2, 3, 4, 6),
    "drift": (0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5),
}
_QUANTITIES = {
    "wall-pair": "closing speed",
    "disc": "wall speed",
    "vortex-pair": "vortex speed",
    "drift": "drift speed",
}


@dataclass(frozen=True, eq=False, repr=False)
class Speeds(Series):
    """Speeds at several sizes, in `unit`. For the drift, `sizes` holds the reflectivities."""

    @property
    def variable(self) -> str:
        return "reflectivity" if self.kind == "drift" else LAWS[self.kind].variable

    @property
    def quantity(self) -> str:
        """What the speeds are, in words."""
        return _QUANTITIES[self.kind]

    @property
    def unit(self) -> str:
        """That of the speeds."""
        return "sites / round trip" if self.kind == "drift" else "l / tau"

    @property
    def curvature(self) -> NDArray[np.float64] | None:
        """For discs 1 / radius, per wall width; otherwise None."""
        return 1 / self.sizes if self.kind == "disc" else None

    def summary(self) -> dict[str, Any]:
        extra = {"quantity": self.quantity, "unit": self.unit, "curvature": self.curvature}
        return super().summary() | plain(extra)

    def tables(self) -> list[Table]:
        setting = self.setting
        title = f"{self.quantity.capitalize()}{setting.describe()}, in {self.unit}"
        first = {} if self.curvature is None else {"curvature": self.curvature}
        tables = [self._table(title, first | self._columns(), explain=True)]
        if setting.l and setting.tau:
            converted = self._columns(setting.l / setting.tau)
            tables.append(self._table("In sites / round trip", converted))
        return [*tables, self._ratio_table()]

    def to_dataset(self) -> xr.Dataset:
        name, unit = ("reflectivity", "1") if self.kind == "drift" else ("size", "l")
        axis = (name, self.sizes, {"units": unit, "long_name": self.variable})
        dataset = pack(self.setting, self.outcomes, "speed", self.unit, axis)
        dataset["speed"].attrs["long_name"] = self.quantity
        if self.curvature is None:
            return dataset
        labels = {"units": "1 / l", "long_name": "curvature"}
        return dataset.assign_coords(curvature=(name, self.curvature, labels))

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        setting, rows = unpack(dataset, "speed")
        return cls(setting, dataset[dataset["speed"].dims[0]].values, rows)


def speed(
    kind: str,
    size: Values | None = None,
    *,
    pump: float | None = None,
    gain_db: float = 7.0,
    reflectivity: Values | None = None,
    budget: float = BUDGET,
    progress: Progress = None,
) -> Speeds:
    """The speed of a defect at the snapshot when it has each `size`, or the drift of a lone wall.

    | kind          | size              | speed                                            |
    |---------------|-------------------|--------------------------------------------------|
    | "wall-pair"   | separation L      | -dL/dt, at which the two walls close             |
    | "disc"        | radius R          | -dR/dt, that of a wall with the curvature 1 / R  |
    | "vortex-pair" | half separation z | -dz/dt, that of each vortex                      |
    | "drift"       | none              | that of a lone wall, in sites per round trip     |

    The first three are in l / tau. Each defect starts larger and is timed as it passes `size`.
    A vortex's speed depends on its past; the pair starts at 1.5 `size`, and at least 8 tau away.

    Args:
        kind: see above.
        size: one or several, in wall widths; by default a range that suits the kind.
        reflectivity: by default 0.5. The drift takes several, by default from 0.05 to 0.5.
        pump, gain_db, budget, progress: as for `lifetime`.
    """
    if checks.one_of("kind", kind, [*KINDS, "drift"]) == "drift":
        if size is not None:
            raise ValueError(
                f"The drift is that of a lone wall and has no size, but size is {size}. "
                "Give one or several values of reflectivity."
            )
        values = listed("reflectivity", _DEFAULTS[kind] if reflectivity is None else reflectivity)
        return _drifts(
            [DefectModels("wall-pair", pump, gain_db, r, budget) for r in values], progress
        )

    sizes = checked_sizes(_DEFAULTS[kind] if size is None else size)
    models = DefectModels(
        kind, pump, gain_db, 0.5 if reflectivity is None else reflectivity, budget
    )
    models.warn_of_unused()
    models.warn_if_lattice_matters()
    tick, rows = progress_counter(progress, 3 * len(sizes)), []
    for one in sizes:
        measure = partial(shrinking_speed, size=one, budget=models.budget)
        closed_form = partial(models.kind.speed, one)
        rows.append(models.values(closed_form, *starting_point(models.kind, one), measure, tick))
    return Speeds(models.setting, np.array(sizes), tuple(rows))


def _drifts(machines: list[DefectModels], progress: Progress) -> Speeds:
    """In the paper's equation a lone wall rests in the frame, and so has the frame's speed r^2."""
    machines[0].warn_of_unused(reflectivity=False)
    tick, rows = progress_counter(progress, len(machines)), []
    for models in machines:
        row = dict.fromkeys(("theory", "continuum"), ModelValue(models.machine.reflectivity))
        for model in ("corrected", "discrete"):
            row[model] = drift(models, model) if models.scales else ModelValue(status=NO_PUMP)
        rows.append(row)
        tick()
    setting = replace(machines[0].setting, kind="drift", reflectivity=None, l=None)
    return Speeds(setting, np.array([one.machine.reflectivity for one in machines]), tuple(rows))
