"""What `solve` returns, or raises."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

from ..report import Printable, Table, plain
from ..report.frames import CONTINUUM_UNITS, Frames, frames_of, release
from .boxes import in_box, on_grid
from .equation import Equation, GinzburgLandau


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Printable):
    """A solved field, in continuum units.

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
    """

    final: pde.ScalarField
    t: float
    times: NDArray[np.float64]
    fields: list[pde.ScalarField]
    equation: Equation
    tol: float
    stopped: bool = False
    method: str = ""
    steps: int = 0

    def __post_init__(self) -> None:
        """Put every field into the equation's box. Stored fields take the grid of `final`."""
        final, fields = in_box(self.final, self.equation), self.fields
        if isinstance(fields, list):
            fields = [final if f is self.final else on_grid(f, final.grid) for f in fields]
        vars(self).update(final=final, fields=fields)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()  # The pickles of earlier releases have plain grids.

    def summary(self) -> dict[str, Any]:
        grid: Any = self.final.grid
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
            ("rms amplitude", data["rms_amplitude"]),
            *((key, data[key]) for key in ("frames", "tol", "method", "steps")),
            *((key, data[key]) for key in ("noise", "seed") if data["noise"]),
        ]
        title, formula = f"Solution of the {self.equation.name} equation", formula_of(self.equation)
        return [Table(title, ("quantity", "value"), rows, [formula] if formula else [])]


def _rms(values: NDArray[Any]) -> float:
    """A few rows at a time, since the values may be mapped from disk."""
    total, count = 0.0, max(1, 2**18 * len(values) // values.size)
    for start in range(0, len(values), count):
        total += np.sum(np.abs(values[start : start + count]) ** 2)
        release(values)
    return float(np.sqrt(total / values.size))


def formula_of(equation: Equation) -> str:
    """The equation as text, noise aside; empty if its name says it all."""
    text = equation.replace(noise=0.0).expression
    is_known = equation.name == "corrected" or text == GinzburgLandau().expression
    return "" if is_known else f"a_t = {text}"


@frames_of.register
def _frames(solution: Solution) -> Frames:
    def read(index: int) -> NDArray[Any]:
        return solution.fields[index].data

    times = np.asarray(solution.times, float)
    return Frames("solution", solution, times, read, CONTINUUM_UNITS, solution.final.grid)


class SolverError(RuntimeError):
    """The run could not go on. `solution` holds the frames saved so far and the last good field."""

    def __init__(self, message: str, solution: Solution | None = None) -> None:
        super().__init__(message)
        self.solution = solution
