"""What a stepper needs of an equation on a grid: slots that hold fields, and stages run on them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pde
from numpy.typing import NDArray

from ..equation import Equation, Schedule
from ..equation.coefficients import Cells, Times
from ..equation.terms import LocalTerm

SLOTS = 6
STATE, TRIAL = 0, SLOTS - 1
NOISE_SLOTS = (SLOTS, SLOTS + 1)  # two more, if the equation has noise


class Declined(Exception):
    """A backend does not cover this equation, grid or boundary. The message says what it is."""


@dataclass(frozen=True, eq=False)
class Program:
    """An explicit step of length h from time t, which leaves slot STATE as it is. Stage k does

        slot[targets[k]] = weights[k] . slots + h rates[k] F(slot[sources[k]], t + h times[k])

    with F the right-hand side. A stage's target may have a weight, but is never its source. The
    last target is TRIAL, and `errors` . slots is the step's error.
    """

    sources: NDArray[np.int64]
    targets: NDArray[np.int64]
    rates: NDArray[np.float64]
    weights: NDArray[np.float64]
    errors: NDArray[np.float64]
    times: NDArray[np.float64]


@dataclass(frozen=True)
class Drive:
    """A part of the rate that changes with time, which step control has to follow.

    Attributes:
        schedules: Its corners, and how closely it has to be sampled.
        sample: Its values for a field of this amplitude at several times, along the first axis.
    """

    schedules: Sequence[Schedule]
    sample: Callable[[float, Times], Any]


_SCRATCH = 1
_ZEROS = np.zeros((1, SLOTS))
_RATE = Program(np.array([_SCRATCH]), np.array([TRIAL]), np.ones(1), _ZEROS, _ZEROS[0], np.zeros(1))


def as_array(planes: NDArray[np.float64]) -> NDArray[Any]:
    """A real or complex array from its one or two planes. A real one is not copied."""
    return planes[0] + 1j * planes[1] if len(planes) == 2 else planes[0]


class Backend(ABC):
    """An equation on a grid.

    Attributes:
        terms: The local terms, with their coefficients at `cells`.
        drives: What changes with time.
        spectrum: Samples of the linear part's eigenvalues that include its extremes.

    Raises:
        Declined: If the backend does not cover the equation on this grid.
    """

    name: ClassVar[str]
    spectrum: NDArray[np.complex128]

    def __init__(self, equation: Equation, cells: Cells, is_complex: bool) -> None:
        self.equation, self.cells, self.is_complex = equation, cells, is_complex
        self.grid = cells.grid
        self.terms = equation.local_terms(cells)
        self.drives = [Drive(term.schedules, term.rate) for term in self.terms if term.schedules]
        self.order = np.arange(SLOTS + (len(NOISE_SLOTS) if equation.noise else 0))

    def allow_error(self, tol: float) -> None:  # noqa: B027
        """Permit shortcuts whose error in a step is well below `tol` times the largest |a|."""

    def add(self, term: LocalTerm) -> None:
        """Take one more local term, which the equation does not list."""
        self.terms.append(term)

    @abstractmethod
    def planes(self, slot: int) -> NDArray[np.float64]:
        """A writable view of a slot, of shape (1 or 2, *cells.shape): real and imaginary part."""

    @abstractmethod
    def run(self, program: Program, t: float, h: float) -> tuple[float, float]:
        """Run `program`; return its largest error and the largest |a| of its result."""

    def rate(self, planes: NDArray[np.float64], t: float) -> NDArray[np.float64]:
        """The right-hand side for any field. Of the slots, it keeps only STATE."""
        self.planes(_SCRATCH)[...] = planes
        self.run(_RATE, t, 1.0)
        return self.planes(TRIAL).copy()

    def rate_of(self, a: NDArray[Any], t: float) -> NDArray[Any]:
        """`rate` for a real or complex array."""
        self.write(a, _SCRATCH)
        self.run(_RATE, t, 1.0)
        return np.array(as_array(self.planes(TRIAL)))

    def local_rate(self, a: Any, t: Times, terms: Sequence[LocalTerm] | None = None) -> Any:
        """The sum of the local terms, or of some of them."""
        total = sum(term.rate(a, t) for term in (self.terms if terms is None else terms))
        return self.checked(total, t)

    @property
    def has_matrix(self) -> bool:
        """Whether `entries` and `local_jacobian` together give the whole Jacobian."""
        return False

    def entries(self) -> list[tuple[Any, Any, Any]]:
        """For each axis the rows, columns and complex values of the linear terms' matrix along it.

        Repeated entries add up.
        """
        raise NotImplementedError(f"The {self.name} backend has no matrix.")

    def local_jacobian(self, planes: NDArray[np.float64], t: Times) -> NDArray[np.float64]:
        """How the local terms' rate in plane p changes with plane q, by [p, q, ...]."""
        a = as_array(planes)
        plain, conjugate = map(
            sum, zip(*(term.derivative(a, t) for term in self.terms), strict=True)
        )
        by_real = plain + conjugate + np.zeros(a.shape)
        if not self.is_complex:
            return by_real.real[None, None]
        by_imaginary = 1j * (plain - conjugate + np.zeros(a.shape))
        return np.array([[by_real.real, by_imaginary.real], [by_real.imag, by_imaginary.imag]])

    def checked(self, values: Any, t: Times) -> Any:
        """`values`, unless they would give a real field an imaginary part."""
        if self.is_complex or not np.iscomplexobj(values):
            return values
        if np.any(values.imag):
            raise ValueError(
                f"The equation becomes complex at t = {np.max(t):.6g}, but the field is real. "
                "Pass field.copy(dtype=complex)."
            )
        return values.real

    def local_bound(self, t: float, amplitude: float) -> float:
        """The fastest rate of the local terms, for fields somewhat beyond `amplitude`."""
        return sum([term.bound(amplitude, t) for term in self.terms])

    def swap(self) -> None:
        """Exchange STATE and TRIAL without copying. `order` says where each slot is stored."""
        self.order[STATE], self.order[TRIAL] = self.order[TRIAL], self.order[STATE]

    def read(self, out: NDArray[Any], slot: int = STATE) -> None:
        """Copy a slot into a real or complex array."""
        planes = self.planes(slot)
        out.real = planes[0]
        if self.is_complex:
            out.imag = planes[1]

    def field(self, label: str | None = None) -> pde.ScalarField:
        """A copy of the field in slot STATE."""
        dtype = complex if self.is_complex else float
        field = pde.ScalarField(self.grid, "empty", label=label, dtype=dtype)
        self.read(out=field.data)
        return field

    def write(self, data: NDArray[Any], slot: int = STATE) -> None:
        """Copy a real or complex array into a slot."""
        planes = self.planes(slot)
        planes[0] = data.real
        if self.is_complex:
            planes[1] = data.imag

    def amplitude(self, slot: int = STATE) -> float:
        """The largest |a| in a slot."""
        planes = self.planes(slot)
        return self.overall(np.max(np.hypot(*planes) if self.is_complex else np.abs(planes)))

    def largest_jump(self, axis: int) -> float:
        """The largest difference in slot STATE between neighbouring cells along an axis."""
        return self.overall(np.abs(np.diff(as_array(self.planes(STATE)), axis=axis)).max())

    def overall(self, value: float) -> float:
        """The largest `value` among all the processes that share the field."""
        return float(value)

    def total(self, count: int) -> int:
        """The sum of `count` over those processes."""
        return count


class ArrayBackend(Backend):
    """Runs a program in plain NumPy, stage by stage, just as `Program` defines it."""

    def __init__(self, equation: Equation, cells: Cells, is_complex: bool) -> None:
        super().__init__(equation, cells, is_complex)
        self._slots = np.zeros((len(self.order), 2 if is_complex else 1, *cells.shape))

    @abstractmethod
    def linear_rate(self, a: NDArray[Any], t: float) -> NDArray[Any]:
        """The sum of the linear terms."""

    def planes(self, slot: int) -> NDArray[np.float64]:
        return self._slots[self.order[slot]]

    def _combination(self, weights: NDArray[np.float64]) -> Any:
        return sum(weight * self.planes(slot) for slot, weight in enumerate(weights) if weight)

    def run(self, program: Program, t: float, h: float) -> tuple[float, float]:
        with np.errstate(over="ignore", invalid="ignore"):
            for k, target in enumerate(program.targets):
                a, time = as_array(self.planes(program.sources[k])), t + h * program.times[k]
                rate = self.linear_rate(a, time) + self.local_rate(a, time)
                earlier = self._combination(program.weights[k])
                self.write(h * program.rates[k] * rate, target)
                self.planes(target)[...] += earlier
            return float(np.max(np.abs(self._combination(program.errors)))), self.amplitude(TRIAL)


def spectral_radius(linear: Callable[[NDArray[Any]], NDArray[Any]], shape: Sequence[int]) -> float:
    """The largest modulus of a linear map's eigenvalues, by power iteration, from below."""
    vector, radius = np.random.default_rng(0).standard_normal(shape), 0.0
    for _ in range(40):
        vector = linear(vector / np.linalg.norm(vector))
        if not 0 < (radius := float(np.linalg.norm(vector))) < math.inf:
            return 0.0
    return radius
