"""Frames: what runs, solutions, measurements and bare fields have in common.

Whatever analyses or draws fields starts from `frames_of(source)`. A class in a later layer joins
in with `@frames_of.register`, in the module that defines it.
"""

from __future__ import annotations

import functools
import mmap
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from discrete import Machine, Run
from discrete.support.checks import bounded
from discrete.support.foreign import is_instance, is_labelled

from .labelled import SHOTS, evenly_spaced, is_among, read_labels

if TYPE_CHECKING:
    import pde

    from .twisted import BoxInfo


class UnitNames(NamedTuple):
    """The names of the units. One that is not known is empty."""

    length: str
    time: str
    amplitude: str


MACHINE_UNITS = UnitNames("sites", "round trips", "sqrt(photons)")
CONTINUUM_UNITS = UnitNames("l", "tau", "a0")


@dataclass(frozen=True, eq=False)
class Frames:
    """Fields on one grid, read one at a time. Iterating gives pairs of time and array.

    Attributes:
        kind: "run", "solution", "field" (py-pde), "array", or "shots" for independent records.
            An xarray or pandas object is an "array", or "shots" if it has an axis of them.
        source: the `Run`, `Solution`, field, array or `Measurement` itself.
        times: of the frames, which end with the final field. Shots are numbered from 0.
        read: gives the array at an index into `times`; -1 is the final field. The array may be
            the source's own, so do not write to it. Stored frames are read from disk only now.
        own_grid: the source's grid, or None if its values lie on the sites of a periodic lattice.
        machine: the machine whose amplitudes these are, in the laboratory frame, if it is known.
        name: what the source calls its field, if anything.
        axes: the names that an xarray or pandas object gives its axes of space; otherwise none.
        order: the name of the order parameter, if the values are one already.
    """

    kind: Literal["run", "solution", "field", "array", "shots"]
    source: Any
    times: NDArray[Any]
    read: Callable[[int], NDArray[Any]]
    units: UnitNames
    own_grid: Any = None
    machine: Machine | None = None
    name: str = ""
    axes: tuple[str, ...] = ()
    order: str = ""

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[tuple[Any, NDArray[Any]]]:
        return ((time, self.read(index)) for index, time in enumerate(self.times))

    def at(self, index: int) -> Frames:
        """The frame at `index` alone."""
        return replace(self, times=self.times[[index]], read=lambda _: self.read(index))

    @property
    def grid(self) -> Any:
        """The geometry, as a py-pde grid with one to three axes. Site i is at coordinate i."""
        return lattice(self.read(-1).shape) if self.own_grid is None else self.own_grid

    @property
    def info(self) -> BoxInfo:
        """The twist and the drift of a continuum field's box. Those of a run are its machine's."""
        from .twisted import box_info

        return box_info(self.grid)

    @property
    def is_box(self) -> bool:
        """Whether three axes would be those of space, and not perhaps a stack of frames."""
        return self.kind in ("field", "solution", "run") or sorted(self.axes) == ["x", "y", "z"]

    @property
    def closed(self) -> NDArray[np.bool_]:
        """By axis, whether the field joins up round the box as it is: periodic, with no twist."""
        return np.array(self.grid.periodic) & np.equal(self.info.twists, 0)


@functools.singledispatch
def frames_of(source: Any) -> Frames:
    """The frames of a run, a solution, a py-pde field, a `Measurement` or an array.

    xarray and pandas objects keep their coordinates, units and names. The two envelopes of stripes
    give their orientation.
    """
    if is_envelope_pair(source):
        return replace(frames_of(_orientation(*source)), order="orientation")
    if is_instance(source, "pde", "ScalarField"):
        grid, times, name = source.grid, np.zeros(1), source.label or ""
        return Frames(
            "field", source, times, lambda _: source.data, CONTINUUM_UNITS, grid, name=name
        )
    if is_instance(source, "pde.fields.base", "FieldBase"):
        remedy = " Pass one of its fields." * is_instance(source, "pde", "FieldCollection")
        raise TypeError(f"field must be a pde.ScalarField, not a {type(source).__name__}.{remedy}")
    values = np.asanyarray(bounded("field", source))
    if values.dtype.kind not in "biufc":
        raise TypeError(
            "A field must be a run, a solution, a pde.ScalarField or an array of numbers, "
            f"not {type(source).__name__}."
        )
    if is_labelled(source) and values.ndim and values.size:
        return _of_labelled(source)
    return Frames("array", source, np.zeros(1), lambda _: values, UnitNames("sites", "", ""))


def is_envelope_pair(field: Any) -> bool:
    """Whether this is a collection of two envelopes, as `handoff(run, envelopes=True)` gives."""
    return is_instance(field, "pde", "FieldCollection") and [*field.labels] == ["a_plus", "a_minus"]


def _orientation(plus: pde.ScalarField, minus: pde.ScalarField) -> pde.ScalarField:
    """|A+| - |A-|, which has no twist and drifts with the mean velocity of the two."""
    from .twisted import BoxInfo, box_info, with_info

    drift = np.mean([box_info(field.grid).drift for field in (plus, minus)], axis=0)
    grid = with_info(plus.grid, BoxInfo((0.0,) * len(drift), tuple(drift.tolist())))
    return type(plus)(grid, np.abs(plus.data) - np.abs(minus.data))


def _of_labelled(source: Any) -> Frames:
    import pde

    values, leading, space, name, unit = read_labels(source)
    space = [evenly_spaced(axis) for axis in space]
    rising = [slice(None, None, -1 if axis.points[0] > axis.points[-1] else 1) for axis in space]
    values = (values if leading else values[np.newaxis])[:, *rising]
    steps = [np.ptp(axis.points) / max(len(axis.points) - 1, 1) or 1.0 for axis in space]
    bounds = [
        (axis.points.min() - step / 2, axis.points.max() + step / 2)
        for axis, step in zip(space, steps, strict=True)
    ]
    grid = pde.CartesianGrid(bounds, values.shape[1:], periodic=True)
    length = space[0].unit or ("sites" if set(steps) == {1} else f"units of {space[0].name or 'x'}")
    kind: Any = "shots" if leading and is_among(leading, SHOTS) else "array"
    times, time = np.arange(len(values)), ""
    if leading and kind == "array":
        times, time = leading.points, leading.unit or f"units of {leading.name}"
    units, axes = UnitNames(length, time, unit), tuple(axis.name for axis in space)
    return Frames(kind, source, times, values.__getitem__, units, grid, name=name, axes=axes)


@frames_of.register
def _of_frames(frames: Frames) -> Frames:
    return frames


@frames_of.register
def _of_run(run: Run) -> Frames:
    times = np.asarray(run.times, np.int64)
    if not (len(times) and times[-1] == run.round_trips):
        times = np.append(times, run.round_trips)

    def read(index: int) -> NDArray[Any]:
        release(run.frames)
        return (
            run.final if times[index] == run.round_trips else run.frames[range(len(times))[index]]
        )

    return Frames("run", run, times, read, MACHINE_UNITS, machine=run.machine)


def has_frames(source: Any) -> bool:
    """Whether `source` is a result with fields, a py-pde field, or an xarray or pandas object."""
    registered = frames_of.dispatch(type(source)) is not frames_of.dispatch(object)
    return registered or is_labelled(source) or is_instance(source, "pde.fields.base", "FieldBase")


@functools.lru_cache(maxsize=4)
def lattice(shape: tuple[int, ...], periodic: bool = True) -> pde.CartesianGrid:
    """The grid that has site i at coordinate i."""
    import pde

    if not 1 <= len(shape) <= 3 or 0 in shape:
        raise ValueError(
            f"A field must have one to three axes and not be empty; got shape {shape}."
        )
    return pde.CartesianGrid([(-0.5, side - 0.5) for side in shape], shape, periodic=periodic)


def release(array: NDArray[Any]) -> None:
    """Give back the memory that reading `array` took, if it is mapped from a file."""
    owner: Any = array
    while isinstance(owner, np.ndarray):
        owner = owner.base
    if isinstance(owner, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        with memoryview(owner) as view:
            if view.readonly:  # a writable map may hold changes that exist nowhere else
                owner.madvise(mmap.MADV_DONTNEED)
