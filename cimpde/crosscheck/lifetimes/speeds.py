"""How fast defects move: by the closed form, in both equations and on the machine."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pde
from numpy.typing import NDArray

from cimpde.continuum.equation import BaseEquation
from cimpde.report import Table, plain
from discrete import Machine
from discrete.support import checks

from .cases import checked_sizes, listed
from .kinds import KINDS
from .laws import LAWS
from .measure_speed import drift, shrinking_speed, starting_point, wall_speed
from .model_values import NO_PUMP, ModelValue, Series, pack, unpack
from .models import BUDGET, DefectModels, Progress, progress_counter

if TYPE_CHECKING:
    import xarray as xr

Values = float | Sequence[float] | NDArray[Any]

_DEFAULTS = {
    "wall-pair": (2, 3, 4, 5, 6),
    "disc": (2, 3, 4, 6, 8, 12),
    "ball": (3, 4, 6, 8),
    "vortex-pair": (2, 3, 4, 6),
    "vortex-ring": (3, 4),
    "drift": (0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5),
}
_QUANTITIES = {
    "wall-pair": "closing speed",
    **dict.fromkeys(("disc", "ball", "wall"), "wall speed"),
    **dict.fromkeys(("vortex-pair", "vortex-ring"), "vortex speed"),
    "field": "shrinking speed",
    "drift": "drift speed",
}
_VARIABLES = {"drift": "reflectivity", "wall": "bias", "field": "size"}
_LONE = ("wall", "drift")
_APART = 80.0  # wall widths between the two walls on which the speed of one is measured


@dataclass(frozen=True, eq=False, repr=False)
class Speeds(Series):
    """Speeds at several sizes, in `unit`.

    For the drift, `sizes` holds the reflectivities; for a wall, the bias if a law holds.
    """

    @property
    def variable(self) -> str:
        if self.kind == "drift" and self.setting.machine:
            return "mean step"
        return _VARIABLES.get(self.kind) or LAWS[self.kind].variable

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
        name, unit = (_VARIABLES[self.kind], "1") if self.kind in _LONE else ("size", "l")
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
    kind: str | pde.ScalarField,
    size: Values | None = None,
    *,
    pump: float | None = None,
    gain_db: float = 7.0,
    reflectivity: Values | None = None,
    budget: float = BUDGET,
    progress: Progress = None,
    machine: Machine | None = None,
    equation: BaseEquation | None = None,
) -> Speeds:
    """The speed of a defect at the moment when it has each `size`, or that of a lone wall.

    | kind                          | size              | speed                                  |
    |-------------------------------|-------------------|----------------------------------------|
    | "wall-pair"                   | separation L      | -dL/dt, at which the two walls close   |
    | "disc", "ball", "vortex-ring" | radius R          | -dR/dt                                 |
    | "vortex-pair"                 | half separation z | -dz/dt, that of each vortex            |
    | "wall"                        | none              | at which it widens the positive domain |
    | "drift"                       | none              | that of a wall in the laboratory       |

    The drift is in sites per round trip, and the others are in l / tau. Each defect starts larger
    and is timed as it passes `size`. A vortex's speed depends on its past; the pair starts at 1.5
    `size`, and at least 8 tau away. A lone wall gets a ring that is as long as it needs.

    Args:
        kind: see above. Or a field with one such defect, which starts at the size that it has. A
            closed wall of any shape counts as the disc with its area.
        size: one or several, in wall widths; by default a range that suits the kind.
        reflectivity: by default 0.5. The drift takes several, by default from 0.05 to 0.5.
        pump, gain_db, budget, progress, machine, equation: as for `lifetime`.
    """
    name = checks.one_of("kind", kind, [*KINDS, *_LONE]) if isinstance(kind, str) else ""
    if is_lone := name in _LONE:
        if size is not None:
            raise ValueError(f"A lone wall has no size, but size is {size}. Leave it out.")
        kind = "wall-pair"
    if name == "drift" and equation is not None:
        raise ValueError("The drift belongs to a machine. For your equation's wall, use 'wall'.")
    if reflectivity is None:
        reflectivity = _DEFAULTS["drift"] if name == "drift" and machine is None else 0.5
    own: dict[str, Any] = {"machine": machine, "equation": equation, "in_open": is_lone}
    models_at = partial(DefectModels, kind, pump, gain_db, budget=budget, **own)
    if name == "drift":
        values = listed("reflectivity", reflectivity)
        return _drifts([models_at(reflectivity=value) for value in values], progress)

    models = models_at(reflectivity=reflectivity)
    case, forms = models.case, models.case.forms
    sizes = [_APART * forms.units.length] if is_lone else _sizes(models, size)
    models.warn_of_unused()
    models.warn_if_lattice_matters()
    tick, rows = progress_counter(progress, 3 * len(sizes)), []
    if is_lone:
        measure = partial(wall_speed, budget=models.budget)
        row = models.values(forms.wall_speed, sizes[0], 1.0, measure, tick, signed=True)
        bias = forms.bias * forms.units.amplitude / forms.units.time if forms.shape else np.nan
        return Speeds(replace(models.setting, kind=name), np.array([bias]), (row,))
    for one in sizes:
        measure = partial(shrinking_speed, size=one, budget=models.budget)
        closed_form = partial(forms.speed, one)
        rows.append(models.values(closed_form, *starting_point(case, one), measure, tick))
    return Speeds(models.setting, np.array(sizes), tuple(rows))


def _sizes(models: DefectModels, size: Values | None) -> list[float]:
    case = models.case
    if case.field is None:
        return checked_sizes(_DEFAULTS[case.name]) if size is None else case.sizes(size)
    if not np.isfinite(start := case.kind.measure(case.field) if case.likeness else np.nan):
        raise ValueError(
            "A speed is that of one defect: two walls on a ring, a closed wall, a ball, a vortex "
            "pair or a ring. This field holds none of these alone. Follow it with cimpde.track."
        )
    sizes = checked_sizes(0.75 * start if size is None else size)
    hint = f"The field's defect starts at the size {start:.4g}, and is timed as it shrinks."
    checks.number("size", max(sizes), at_most=0.9 * start, hint=hint)
    return sizes


def _drifts(machines: list[DefectModels], progress: Progress) -> Speeds:
    """In the paper's equation a lone wall rests in the frame, and so has the frame's speed r^2."""
    machines[0].warn_of_unused(reflectivity=False)
    tick, rows = progress_counter(progress, len(machines)), []
    for models in machines:
        frame = models.scales.v if models.case.machine and models.scales else None
        frame = models.machine.reflectivity if frame is None else frame
        row = dict.fromkeys(("theory", "continuum"), ModelValue(frame))
        for model in ("corrected", "discrete"):
            row[model] = drift(models, model) if models.scales else ModelValue(status=NO_PUMP)
        rows.append(row)
        tick()
    setting = replace(machines[0].setting, kind="drift", reflectivity=None, l=None)
    return Speeds(setting, np.array([row["theory"].value for row in rows]), tuple(rows))
