"""What the results of this folder share: how their fields and equation go into tables and files."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pde
from numpy.typing import NDArray

from ...report import plain
from ..boxes import in_box
from ..equation import BaseEquation, Equation
from ..solution import formula_of
from ..system.frozen import Field

if TYPE_CHECKING:
    import xarray as xr

_MEMBERS = "component"  # the dimension along which a dataset has the members of a collection


def summary_of(field: Field, equation: BaseEquation) -> dict[str, Any]:
    """The part of a summary that tells the equation and the grid."""
    grid = field.grid
    names = {"equation": equation.name, "expression": equation.expression}
    box = {"shape": grid.shape, "spacing": grid.discretization, "periodic": grid.periodic}
    return plain(names | {"complex": field.is_complex} | box)


def footnotes(equation: BaseEquation, notes: Sequence[str]) -> list[str]:
    """The equation, unless its name says it all, and the notes."""
    return [*filter(None, [formula_of(equation)]), *notes]


def mean(field: Field, values: NDArray[Any]) -> Any:
    """The average over the box of values shaped like `field`: for a collection, one for each."""
    grid = field.grid
    return np.sum(values * grid.cell_volumes, axis=tuple(range(-grid.num_axes, 0))) / grid.volume


def rms_amplitude(field: Field) -> float:
    """The root of the mean of |a|^2, over the box and over all members of a collection."""
    return float(np.sqrt(np.mean(mean(field, np.abs(field.data) ** 2))))


def dataset_of(field: Field, equation: BaseEquation, notes: Sequence[str]) -> xr.Dataset:
    """A dataset with the grid of `field`, the equation and the notes, and no variable yet."""
    import xarray as xr

    grid = field.grid
    coords = {
        axis: variable(axis, centres, axis, "l")
        for axis, centres in zip(grid.axes, grid.axes_coords, strict=True)
    }
    if isinstance(field, pde.FieldCollection):
        coords[_MEMBERS] = (_MEMBERS, list(equation.field_names))
    attrs = {
        "equation": json.dumps(equation.to_dict()),
        "grid": grid.state_serialized,
        "label": field.label or "",
        "notes": json.dumps(notes),
    }
    return xr.Dataset(coords=coords, attrs=attrs)


def variable(dims: Any, values: Any, name: str, unit: str = "1") -> tuple[Any, ...]:
    """A variable of a dataset, with its long name and its unit."""
    return dims, values, {"units": unit, "long_name": name}


def stacked(
    fields: Sequence[Field], along: str | None, name: str, unit: str = "a0"
) -> tuple[Any, ...]:
    """Fields as one variable of a dataset, `along` a first axis; or a single one without it."""
    axes = [_MEMBERS] * isinstance(fields[0], pde.FieldCollection) + fields[0].grid.axes
    values = np.stack([field.data for field in fields])
    return variable([along, *axes] if along else axes, values if along else values[0], name, unit)


def fields_in(dataset: xr.Dataset, name: str, equation: BaseEquation) -> list[Field]:
    """The inverse of `stacked`."""
    grid = pde.grids.base.GridBase.from_state(dataset.attrs["grid"])
    names, label = equation.field_names, dataset.attrs["label"] or None

    def field(values: NDArray[Any]) -> Field:
        members = [pde.ScalarField(grid, each, label=label) for each in values]
        is_single = _MEMBERS not in dataset.dims
        return (
            members[0] if is_single else pde.FieldCollection(members, label=label, labels=[*names])
        )

    arrays = dataset[name].values.reshape(-1, len(names), *grid.shape)
    return [in_box(field(values), equation) for values in arrays]


def equation_and_notes(dataset: xr.Dataset) -> tuple[BaseEquation, tuple[str, ...]]:
    """Those that `dataset_of` has put there."""
    attrs = dataset.attrs
    return Equation.from_dict(json.loads(attrs["equation"])), tuple(json.loads(attrs["notes"]))
