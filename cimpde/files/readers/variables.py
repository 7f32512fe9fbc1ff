"""The named arrays of a file, and the choice of one among them."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pde import CartesianGrid

from discrete.support.checks import one_of

# The names that carry a meaning, as `fold` spells them.
AXES = ("x", "y")
SETTINGS = ("spacing", "dx", "dy", "periodic")
REAL = ("re", "real", "realpart")
IMAGINARY = ("im", "imag", "imaginary", "imaginarypart")
AMPLITUDE = ("amplitude", "amplitudes")
INTENSITIES = (("i1", "intensity1"), ("i2", "intensity2"))
SHOT = ("shot",)
PULSE = ("pulse", "site", "index")
TIME = ("t", "time", "times")
KNOWN = frozenset().union(AXES, REAL, IMAGINARY, AMPLITUDE, *INTENSITIES, SHOT, PULSE)

BRACKETS = re.compile(r"\s*(\([^()]*\)|\[[^][]*\])")


def fold(name: str) -> str:
    """A name without its case, separators, unit in brackets or enclosing structure."""
    return re.sub(r"[\s_-]", "", BRACKETS.sub("", name).rpartition("/")[2]).casefold()


@dataclass(frozen=True, eq=False)
class Variable:
    """An array of a file.

    `values` is None if it holds no numbers at all. `problem` says why it cannot be used, which
    matters only once it is asked for. `lines` are the line numbers of a table's rows, and `grid`
    is set where the file has a whole grid.
    """

    name: str
    values: NDArray[Any] | None
    problem: str = ""
    lines: Sequence[int] | None = None
    grid: CartesianGrid | None = None

    def place(self, index: Sequence[int]) -> str:
        """Where the value at `index` stands in the file."""
        if self.lines is None:
            return f"{self.name} at index {tuple(map(int, index))}"
        column = index[1] + 1 if len(index) > 1 else self.name
        return f"line {self.lines[index[0]]}, column {column}"


@dataclass(frozen=True)
class Contents:
    """The variables of the file at `path`."""

    path: Path
    variables: Sequence[Variable]

    def error(self, message: str) -> ValueError:
        """An error that names the file."""
        return ValueError(f"{self.path}{',' if message.startswith('line') else ':'} {message}")

    def matching(self, names: Collection[str]) -> list[Variable]:
        """The variables that have one of these folded names."""
        return [variable for variable in self.variables if fold(variable.name) in names]

    def find(self, names: Collection[str]) -> Variable | None:
        """The one variable that has one of these folded names, if any."""
        return self._single(self.matching(names))

    def without(self, variable: Variable) -> "Contents":
        """The other variables."""
        return Contents(self.path, [other for other in self.variables if other is not variable])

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
        if values.size == 0:
            raise self.error(f"{variable.name} is empty.")
        if not (finite := np.isfinite(values)).all():
            index = np.unravel_index(finite.argmin(), values.shape)
            raise self.error(f"{variable.place(index)}: {values[index]} is not finite.")
        if np.iscomplexobj(values):
            if not real:
                return values.astype(np.complex128, copy=False)
            if values.imag.any():
                index = np.unravel_index(np.abs(values.imag).argmax(), values.shape)
                raise self.error(f"{variable.place(index)}: {values[index]} is not real.")
        return values.real.astype(np.float64, copy=False)

    def choose(self, name: str | None, preferred: Collection[str] = ()) -> Variable:
        """The variable `name`; without a name, the only array that can be meant.

        That is a real and an imaginary part together, or one with a `preferred` name, or the
        only one that is neither a single number nor a coordinate, or the y of a curve y(x).
        """
        if name is not None:
            return self.named("variable", name)
        if found := self._complex() or self.find(preferred):
            return found
        labels = {*AXES, *SETTINGS, *SHOT, *PULSE, *TIME}
        others = [variable for variable in self.variables if fold(variable.name) not in labels]
        arrays = [v for v in others if v.values is not None and v.values.size > 1]
        if len(arrays) > 1:
            raise self.error(
                f"several arrays could be meant ({_listing(arrays)}). "
                "Name one with variable= (--variable)."
            )
        if arrays:
            return arrays[0]
        for variable in others:
            self.numbers(variable)
        if self.find(["x"]) and (curve := self.find(["y"])):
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
        return replace(real, values=a + 1j * b)


def _listing(variables: Sequence[Variable]) -> str:
    names = ", ".join(repr(variable.name) for variable in variables[:12])
    return names + (", ..." if len(variables) > 12 else "")
