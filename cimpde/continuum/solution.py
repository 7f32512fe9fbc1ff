"""What `solve` returns, or raises."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

from discrete.support.checks import one_of

from ..report import Printable, Table, plain
from ..report.frames import CONTINUUM_UNITS, Frames, frames_of, is_envelope_pair, release
from .boxes import grids_of, in_box, on_grid
from .equation import BaseEquation, GinzburgLandau


class LazyFields(Sequence[Any]):
    """A list of `count` fields, each of which is made from its index only when it is used."""

    def __init__(self, count: int, make: Callable[[int], Any]) -> None:
        self._count, self._make = count, make

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        places = range(self._count)[index]
        return [*map(self._make, places)] if isinstance(index, slice) else self._make(places)

    def __repr__(self) -> str:
        return f"<{self._count} fields, read when they are used>"


def _member(collections: Sequence[pde.FieldCollection], number: int, index: int) -> Any:
    return collections[index][number]


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Printable):
    """A solved field, in continuum units.

    With several fields, `final` and `fields` are collections, and `solution["a"]` is the solution
    of the field a alone.

    Attributes:
        final: The field at time `t`.
        t: Where the run ended: at `t_end`, or at an event.
        times: Times of the saved frames. The last is always `t`.
        fields: The saved frames.
        equation: The equation that was solved.
        tol: The tolerance of a step.
        stopped: Whether `until` or a tracker ended the run.
        method: The steppers that ran.
        steps: The number of steps that they took.
        awaited: Whether the run had an `until`.
    """

    final: Any
    t: float
    times: NDArray[np.float64]
    fields: list[Any]
    equation: BaseEquation
    tol: float
    stopped: bool = False
    method: str = ""
    steps: int = 0
    awaited: bool = False

    def __post_init__(self) -> None:
        """Put every field into the equation's box. Stored fields take the grid of `final`."""
        final, fields = in_box(self.final, self.equation), self.fields
        if isinstance(fields, list):
            fields = [final if f is self.final else on_grid(f, *grids_of(final)) for f in fields]
        vars(self).update(final=final, fields=fields)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()  # The pickles of earlier releases have plain grids.

    __iter__ = None  # Indexing by name makes it no sequence.

    def __getitem__(self, name: str) -> "Solution":
        number = self.equation.field_names.index(
            one_of("A field's name", name, self.equation.field_names)
        )
        if not isinstance(self.final, pde.FieldCollection):
            if len(self.equation.field_names) > 1 and name != self.final.label:
                raise ValueError(
                    f"This solution holds only the field {self.final.label}, not {name}."
                )
            return self
        fields: Any = LazyFields(len(self.times), functools.partial(_member, self.fields, number))
        is_stored = not isinstance(self.fields, list)
        return replace(self, final=self.final[number], fields=fields if is_stored else list(fields))

    def summary(self) -> dict[str, Any]:
        grid: Any = self.final.grid
        members = self.final if isinstance(self.final, pde.FieldCollection) else ()
        by_field = {member.label: _rms(member.data) for member in members}
        return plain(
            {
                "equation": self.equation.name,
                "expression": self.equation.expression,
                "complex": self.final.is_complex,
                "shape": grid.shape,
                "spacing": grid.discretization,
                "periodic": grid.periodic,
                "t": self.t,
                "stopped": self.stopped,
                "frames": len(self.times),
                "rms_amplitude": _rms(self.final.data),
                **({"rms_by_field": by_field} if by_field else {}),
                "tol": self.tol,
                "method": self.method,
                "steps": self.steps,
                "noise": self.equation.noise,
                "seed": self.equation.seed,
            }
        )

    def tables(self) -> list[Table]:
        data = self.summary()
        rows = [
            ("field", "complex" if data["complex"] else "real"),
            ("cells", " x ".join(map(str, data["shape"]))),
            ("spacing", " x ".join(f"{h:.4g}" for h in data["spacing"])),
            ("time of the event" if self.stopped else "time", self.t),
            *((f"rms of {name}", rms) for name, rms in data.get("rms_by_field", {}).items()),
            *([] if "rms_by_field" in data else [("rms amplitude", data["rms_amplitude"])]),
            *((key, data[key]) for key in ("frames", "tol", "method", "steps")),
            *((key, data[key]) for key in ("noise", "seed") if data["noise"]),
        ]
        if isinstance(noise := data["noise"], dict):
            rows[-2:-1] = [(f"noise of {name}", strength) for name, strength in noise.items()]
        title, formula = f"Solution of the {self.equation.name} equation", formula_of(self.equation)
        notes = [formula] if formula else []
        if self.awaited and not self.stopped:
            notes.append("until never changed its sign, so the run went on to t_end.")
        return [Table(title, ("quantity", "value"), rows, notes)]


def _rms(values: NDArray[Any]) -> float:
    """A few rows at a time, since the values may be mapped from disk."""
    total, count = 0.0, max(1, 2**18 * len(values) // values.size)
    for start in range(0, len(values), count):
        total += np.sum(np.abs(values[start : start + count]) ** 2)
        release(values)
    return float(np.sqrt(total / values.size))


def formula_of(equation: BaseEquation) -> str:
    """The equation as text, noise aside; empty if its name says it all."""
    text = equation.replace(noise=0.0).formula
    return "" if equation.name == "corrected" or text == GinzburgLandau().formula else text


@frames_of.register
def _frames(solution: Solution) -> Frames:
    times = np.asarray(solution.times, float)
    if is_envelope_pair(solution.final):
        last = replace(frames_of(solution.final), kind="solution", source=solution, times=times)
        return replace(last, read=lambda index: frames_of(solution.fields[index]).read(-1))
    if isinstance(solution.final, pde.FieldCollection):
        names = solution.equation.field_names
        if len(names) > 1:
            raise ValueError(
                f"This solution has the fields {', '.join(names)}, and an analysis takes one of "
                f"them. Pass solution[{names[0]!r}], or on the command line --variable {names[0]}."
            )
        solution = solution[names[0]]

    def read(index: int) -> NDArray[Any]:
        return solution.fields[index].data

    names, final = solution.equation.field_names, solution.final
    name = final.label if final.label in names else names[0]
    return Frames("solution", solution, times, read, CONTINUUM_UNITS, final.grid, name=name)


class SolverError(RuntimeError):
    """The run could not go on. `solution` holds the frames saved so far and the last good field."""

    def __init__(self, message: str, solution: Solution | None = None) -> None:
        super().__init__(message)
        self.solution = solution
