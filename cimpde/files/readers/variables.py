"""The named arrays of a file, and the choice of one among them."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pde import CartesianGrid

from cimpde.report.labelled import ROUNDING
from discrete.support.checks import one_of, require_memory, warn

from ..storage.on_disk import OnDisk, joined

# The names that carry a meaning, as `fold` spells them.
AXES = ("x", "y", "z")
SETTINGS = ("spacing", "dx", "dy", "dz", "periodic")
REAL = ("re", "real", "realpart")
IMAGINARY = ("im", "imag", "imaginary", "imaginarypart")
AMPLITUDE = ("amplitude", "amplitudes")
INTENSITIES = (("i1", "intensity1"), ("i2", "intensity2"))
SHOT = ("shot",)
PULSE = ("pulse", "site", "index")
ROUND_TRIP = ("roundtrip", "roundtrips")
TIME = ("t", "time", "times", "tt", "tspan", "tout", "tlist", *ROUND_TRIP)
KNOWN = frozenset().union(AXES, REAL, IMAGINARY, AMPLITUDE, *INTENSITIES, SHOT, PULSE)

DEEPEST = 100  # levels of groups or structures within each other
# What NumPy's masked arrays, netCDF, instruments and habit put in place of a missing value.
_FILL_VALUES = (1e20, 999999, 9.96921e36, 9.9e37, 9.91e37, -9.9e37, -9999, -999)

BRACKETS = re.compile(r"(?<!\s)\s*(\([^()]*\)|\[[^][]*\])")


def fold(name: str) -> str:
    """A name without its case, separators, unit in brackets or enclosing structure."""
    return re.sub(r"[\s_-]", "", BRACKETS.sub("", name).rpartition("/")[2]).casefold()


def role(name: str) -> str:
    """What an axis of this name stands for: x, y, z, t, shot or pulse; "" if that is unknown."""
    name = fold(name)
    if name in (*TIME, "frame"):
        return "t"
    if name in ("shot", "shots", "run", "seed"):
        return "shot"
    if name in ("pulse", "pulses", "site"):
        return "pulse"
    return name if name in AXES else ""


def is_even(points: NDArray[Any]) -> bool:
    """Whether there are three or more points, which rise or fall in equal steps."""
    if len(points) < 3 or not np.isfinite(points).all():
        return False
    even, step = np.linspace(float(points[0]), float(points[-1]), len(points), retstep=True)
    return bool(np.abs(points - even).max() < ROUNDING * abs(step))


@dataclass(frozen=True, eq=False)
class Variable:
    """An array of a file.

    values: a NumPy array, a SciPy sparse one or an `OnDisk`; None if the variable holds no numbers.
    problem: why it cannot be used. This becomes an error only if the variable is needed.
    lines, first_column: where its rows and its first column stand in a table.
    grid: its grid, if the file stores a whole one.
    axes: the name and any coordinates of each axis, if the file ties them to this array.
    settings: the spacing and periodicity among its attributes.
    guessed: whether this coordinate or spacing gives way to any other that contradicts it.
    caveat: a warning about how it was read.
    """

    name: str
    values: Any
    problem: str = ""
    lines: Sequence[int] | None = None
    grid: CartesianGrid | None = None
    first_column: int = 1
    axes: Sequence["Variable"] = ()
    settings: Sequence["Variable"] = ()
    guessed: bool = False
    caveat: str = ""

    @property
    def size(self) -> int:
        """The number of values, with the zeros of a sparse matrix."""
        return 0 if self.values is None else math.prod(self.values.shape)

    def place(self, index: Sequence[Any]) -> str:
        """Where the value at `index` stands in the file."""
        if self.lines is None:
            return f"{self.name} at index {tuple(map(int, index))}"
        column = index[1] + self.first_column if len(index) > 1 else self.name
        return f"line {self.lines[index[0]]}, column {column}"

    def masked(self, missing: NDArray[Any]) -> "Variable":
        """This variable, made unusable if any of its values is marked as `missing`."""
        if not missing.any():
            return self
        index = np.unravel_index(missing.argmax(), missing.shape)
        problem = (
            f"{self.place(index)}: {self.values[index]:.6g} is a masked or fill value, which marks "
            f"missing data ({missing.sum()} in all). Fill the gaps, or save a part that has none."
        )
        return replace(self, problem=problem)


def _fill_values(values: NDArray[Any]) -> NDArray[Any]:
    """Where the values are one of the usual fill values, and far larger than all the rest."""
    sizes = np.abs(values)
    if sizes.max() < 999:
        return np.zeros((), bool)
    found = np.any([np.abs(values - fill) < 1e-7 * abs(fill) for fill in _FILL_VALUES], axis=0)
    return found & (sizes > 100 * sizes[~found].max(initial=0))


@dataclass(frozen=True)
class Contents:
    """The variables of the file at `path`."""

    path: Path
    variables: Sequence[Variable]

    def error(self, message: str) -> ValueError:
        """An error that names the file."""
        return ValueError(f"{self.path}{',' if message.startswith('line') else ':'} {message}")

    def warn(self, message: str) -> None:
        """Issue a warning that names the file."""
        warn(str(self.error(message)))

    def matching(self, names: Collection[str]) -> list[Variable]:
        """The variables that have one of these folded names."""
        return [variable for variable in self.variables if fold(variable.name) in names]

    def find(self, names: Collection[str]) -> Variable | None:
        """The one variable that has one of these folded names, if any."""
        return self._single(self.matching(names))

    def labels(self, wanted: str, *, in_volume: bool = False) -> list[Variable]:
        """The usable arrays whose name has the role `wanted`. In a volume, z always counts."""
        if wanted == "z" and not (in_volume or self._z_is_coordinate()):
            return []
        found = (variable for variable in self.variables if role(variable.name) == wanted)
        usable = (v for v in found if v.size > 1 and isinstance(v.values, np.ndarray))
        real = (v for v in usable if not v.problem and not np.iscomplexobj(v.values))
        return [variable for variable in real if np.isfinite(variable.values).all()]

    def _z_is_coordinate(self) -> bool:
        """Whether z is a third direction. In a table of x, y and z it is usually the values."""
        plane = [v.values for name in "xy" for v in self.labels(name)[:1]]
        has_volume = any(v.size and v.values.ndim > 2 for v in self.variables)
        for z in self.matching(["z"]):
            if z.size < 2 or not isinstance(z.values, np.ndarray):
                continue
            if z.size == max(z.values.shape) and has_volume:
                return True
            # In meshes or columns, each point of the plane comes once for each value of z.
            lengths = [len(np.unique(points)) for points in (*plane, z.values)]
            if len(plane) == 2 and lengths[-1] > 1 and z.size % math.prod(lengths) == 0:
                return True
        return False

    def beside(self, variable: Variable) -> "Contents":
        """The variables that may describe `variable`. Its own group or structure comes first."""

        def group(item: Variable) -> str:
            return item.name.rpartition("/")[0]

        # A group with an array of the same name holds another record, with its own coordinates.
        apart = {group(twin) for twin in self.matching([fold(variable.name)])}
        apart -= {group(variable), ""}
        others = [v for v in self.variables if v is not variable and group(v) not in apart]
        near = [other for other in others if group(other) == group(variable)]
        for further in (others, variable.settings):
            taken = {fold(other.name) for other in near}
            near += [other for other in further if fold(other.name) not in taken]
        return Contents(self.path, near)

    def named(self, argument: str, name: str) -> Variable:
        """The variable that the user calls `name`; case matters only where it tells two apart."""
        exact = [variable for variable in self.variables if variable.name == name]
        if found := self._single(exact) or self.find([fold(str(name))]):
            return found
        names = [variable.name for variable in self.variables]
        return self.named(argument, one_of(f"{self.path}: {argument}", name, names))

    def numbers(self, variable: Variable, *, real: bool = False) -> NDArray[Any]:
        """The values in double precision, all finite."""
        values = variable.values
        if variable.problem or values is None:
            raise self.error(variable.problem or f"{variable.name} is not an array of numbers.")
        if variable.size == 0:
            raise self.error(f"{variable.name} is empty.")
        if isinstance(values, OnDisk):
            if not (real and np.iscomplexobj(values)):
                self._check_on_disk(variable)
                return values  # type: ignore[return-value]
            values = np.asarray(values)
        if not isinstance(values, np.ndarray):
            what = f"{self.path}: {variable.name}, with its zeros written out,"
            require_memory(what, 16 * variable.size, "Save a part of it.")
            values = values.toarray()
        # Arithmetic in the file's own type, such as a digitiser's int16, would overflow.
        values = values.astype(complex if np.iscomplexobj(values) else float, copy=False)
        if not (finite := np.isfinite(values)).all():
            index = np.unravel_index(finite.argmin(), values.shape)
            raise self.error(f"{variable.place(index)}: {values[index]} is not finite.")
        if problem := variable.masked(_fill_values(values)).problem:
            raise self.error(problem)
        if real and np.iscomplexobj(values) and values.imag.any():
            index = np.unravel_index(np.abs(values.imag).argmax(), values.shape)
            raise self.error(f"{variable.place(index)}: {values[index]} is not real.")
        return values.real if real else values

    def _check_on_disk(self, variable: Variable) -> None:
        for where, part in variable.values.parts():
            if (bad := ~np.isfinite(part)).any() or (bad := _fill_values(part)).any():
                index = np.unravel_index(bad.argmax(), part.shape)
                place = variable.place(np.add(index, [along.start for along in where]).tolist())
                raise self.error(f"{place}: {part[index]} is not finite, or marks missing data.")

    def choose(
        self,
        name: str | None,
        preferred: Collection[str] = (),
        advice: str = "Name one with variable= (--variable).",
    ) -> Variable:
        """The variable `name`; without a name, the only array that can be meant.

        In order of preference, that is a real and an imaginary part together, an array with a
        `preferred` name, the only array that is not a coordinate, or the y of a curve y(x).
        """
        if name is not None:
            chosen = self.named("variable", name)
            for mask in self.beside(chosen).matching(["mask"]):
                if mask.size == chosen.size and np.any(mask.values) and not np.all(mask.values):
                    self.warn(f"{mask.name} is not applied: every value of {name} counts as data.")
            return chosen
        if found := self._complex() or self.find(preferred):
            return found
        labels = {*AXES[: 3 if self.labels("z") else 2], *SETTINGS, *SHOT, *PULSE, *TIME}
        axes = {axis.name for variable in self.variables for axis in variable.axes}
        others = [v for v in self.variables if fold(v.name) not in labels and v.name not in axes]
        arrays = [variable for variable in others if variable.size > 1]
        if len(arrays) > 1:
            raise self.error(f"several arrays could be meant ({_listing(arrays)}). {advice}")
        if arrays:
            return arrays[0]
        for variable in others:
            self.numbers(variable)
        if curve := self.find(["z"]) or (self.find(["x"]) and self.find(["y"])):
            return curve
        raise self.error(
            "no array of values, only coordinates or single numbers "
            f"({_listing(self.variables) or 'nothing at all'})."
        )

    def _single(self, found: Sequence[Variable]) -> Variable | None:
        if len(found) > 1:
            raise self.error(f"the names {_listing(found)} mean the same. Rename or remove one.")
        return found[0] if found else None

    def _complex(self) -> Variable | None:
        real, imaginary = self.find(REAL), self.find(IMAGINARY)
        if imaginary is None:
            return None
        if real is None:
            raise self.error(f"{imaginary.name} has no real part beside it. Name that one re.")
        a, b = self.numbers(real, real=True), self.numbers(imaginary, real=True)
        if a.shape != b.shape:
            raise self.error(f"{real.name} has shape {a.shape}, but {imaginary.name} {b.shape}.")
        return replace(real, values=joined(a, b))


def _listing(variables: Sequence[Variable]) -> str:
    names = ", ".join(repr(variable.name) for variable in variables[:12])
    return names + (", ..." if len(variables) > 12 else "")
