"""A solution as a result, and the frames of one that stay on disk.

No file can hold an equation's Python functions. To tell it from another equation on resuming, the
file has samples of it: pairs of a time and the equation's fingerprint at that time.
"""

from __future__ import annotations

import bisect
import itertools
import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pde
from numpy.typing import NDArray

from cimpde.continuum import Equation, Solution
from cimpde.continuum.boxes import grids_of, in_box
from cimpde.continuum.equation import BaseEquation
from cimpde.continuum.fingerprint import fingerprint
from cimpde.continuum.mpi.slab import PlainField
from cimpde.continuum.solution import LazyFields
from cimpde.report import Result, Table
from cimpde.report.frames import frames_of, release
from cimpde.report.twisted import BoxInfo, HandoffGrid, box_info, with_info

if TYPE_CHECKING:
    import xarray as xr

COMPONENT = "component"
"""The dimension along which a dataset has the members of a collection."""
Sample = list[Any]

SAMPLES = "cimpde_samples"  # the attribute of a dataset that holds them, as JSON
# Multiples of the golden ratio spread evenly, and keep in step with no periodic pump.
_SHARES = np.sort([1.0, *(np.arange(63) * (math.sqrt(5) - 1) / 2 % 1)])


def field_of(
    grids: Sequence[Any], data: NDArray[Any], label: str | None, names: Sequence[str]
) -> Any:
    """A copy of `data` as a field, or with one axis more as a collection with these names."""
    if data.ndim == grids[0].num_axes:
        return pde.ScalarField(grids[0], data, label=label)
    members = zip(itertools.cycle(grids), data, names)
    return pde.FieldCollection([pde.ScalarField(g, a, label=n) for g, a, n in members], label=label)


class Fields(LazyFields):
    """A list of `count` fields: the rows of `frames`, read when used, and `final` as the last."""

    def __init__(self, frames: NDArray[Any], final: Any, count: int) -> None:
        self._frames, self._final, self._count = frames, final, count

    def _make(self, place: int) -> Any:  # type: ignore[override]
        if place == self._count - 1:
            return self._final
        names = getattr(self._final, "labels", ())
        field = field_of(grids_of(self._final), self._frames[place], self._final.label, list(names))
        release(self._frames)
        return field

    def stacked(self) -> NDArray[Any]:
        """All frames along the first axis."""
        if len(self._frames) == self._count:
            return self._frames
        return np.concatenate([self._frames, self._final.data[np.newaxis]])


def describe(solution: Solution) -> dict[str, Any]:
    """What stays the same during a solve, as text and numbers."""
    return {
        "equation": json.dumps(solution.equation.to_dict()),
        "grid": solution.final.grid.state_serialized,
        "box": json.dumps(asdict(box_info(solution.final.grid))),
        "label": solution.final.label or "",
        "tol": solution.tol,
    }


def rebuild(
    attrs: dict[str, Any],
    times: NDArray[Any],
    frames: NDArray[Any],
    final: NDArray[Any],
    plain: bool = False,
) -> Solution:
    """The solution that `attrs` describe; `frames` may leave out the last of `times`.

    With `plain`, its final field is a `PlainField`, which leaves `final` where it is.
    """
    grid = pde.grids.base.GridBase.from_state(attrs["grid"])
    equation = Equation.from_dict(json.loads(attrs["equation"]))
    if "box" in attrs:  # It has what the equation cannot tell if the file lost a function of it.
        grid = with_info(grid, BoxInfo(**json.loads(attrs["box"])))
    label, names = attrs["label"] or None, equation.field_names
    field: Any = PlainField(grid, final, label) if plain else field_of([grid], final, label, names)
    field = in_box(field, equation)
    fields: Any = Fields(frames, field, len(times))
    ending = (
        bool(attrs["stopped"]),
        str(attrs["method"]),
        int(attrs["steps"]),
        bool(attrs.get("awaited")),
    )
    return Solution(
        field, float(times[-1]), np.array(times), fields, equation, attrs["tol"], *ending
    )


def stacked(solution: Solution) -> NDArray[Any]:
    """A solution's frames along the first axis; those on disk stay there."""
    fields: Sequence[pde.ScalarField] = solution.fields
    return fields.stacked() if isinstance(fields, Fields) else np.stack([f.data for f in fields])


@dataclass(frozen=True, eq=False, repr=False)
class StoredSolution(Result):
    """Gives a `Solution` the dataset of a result."""

    content: Solution

    @property
    def format_version(self) -> int:
        is_new = isinstance(self.content.final.grid, HandoffGrid)
        return max(1 + is_new, self.content.equation.format_version)

    def summary(self) -> dict[str, Any]:
        return self.content.summary()

    def tables(self) -> list[Table]:
        return self.content.tables()

    def to_dataset(self) -> xr.Dataset:
        import xarray as xr

        solution, grid = self.content, self.content.final.grid
        coords: dict[str, Any] = {"t": ("t", solution.times, {"units": "tau", "long_name": "time"})}
        if isinstance(solution.final, pde.FieldCollection):
            coords[COMPONENT] = (COMPONENT, list(solution.equation.field_names))
        for axis, centres in zip(grid.axes, grid.axes_coords, strict=True):
            coords[axis] = (axis, centres, {"units": "l", "long_name": axis})
        field = (tuple(coords), stacked(solution), {"units": "a0", "long_name": "field"})
        attrs = describe(solution)
        attrs.update(stopped=int(solution.stopped), method=solution.method, steps=solution.steps)
        if solution.awaited:
            attrs["awaited"] = 1
        if solution.equation.seed is not None:
            attrs["seed"] = str(solution.equation.seed)
        first = min(0.0, solution.times[0])  # A solution does not know its t_start.
        if samples := take_samples(solution.equation, solution.final, first, solution.t):
            attrs[SAMPLES] = json.dumps(samples)
        return xr.Dataset({"field": field}, coords, attrs)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset, plain: bool = False) -> Self:
        frames = dataset["field"].values
        return cls(rebuild(dataset.attrs, dataset["t"].values, frames, frames[-1], plain))


frames_of.register(StoredSolution, lambda stored: frames_of(stored.content))


def _fingerprints(
    equation: BaseEquation, field: pde.ScalarField, times: list[float]
) -> NDArray[np.float64]:
    """A row for each time, up to the first at which a user's function fails.

    The solver reports that failure, if the run gets so far.
    """

    def attempt(count: int) -> NDArray[np.float64] | None:
        try:
            with np.errstate(all="ignore"):
                rows = fingerprint(equation, field, times[:count])
        except Exception:
            return None
        return rows if np.isfinite(rows).all() else None

    if (rows := attempt(len(times))) is None:
        good = bisect.bisect(range(1, len(times)), False, key=lambda n: attempt(n) is None)
        rows = attempt(good) if good else None
    return np.empty((0, 0)) if rows is None else rows


def take_samples(
    equation: BaseEquation, field: pde.ScalarField, first: float, last: float
) -> list[Sample]:
    """Samples from the time `first` to `last`. An equation that files hold whole needs none."""
    if not equation.lost:
        return []
    times = np.unique(np.minimum(first + (last - first) * _SHARES, last)).tolist()
    rows = _fingerprints(equation, field, times).tolist()
    return [[time, row] for time, row in zip(times, rows, strict=False)]


def first_difference(
    samples: list[Sample], equation: BaseEquation, field: pde.ScalarField
) -> float | None:
    """The first time at which `equation` is not the one that `samples` were taken of, if any."""
    rows = _fingerprints(equation, field, [time for time, _ in samples])
    for (time, stored), row in itertools.zip_longest(samples, rows):
        if row is None or not np.allclose(row, stored, rtol=1e-9, atol=1e-12):
            return time
    return None
