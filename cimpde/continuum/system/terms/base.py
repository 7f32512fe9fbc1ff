"""What a term knows: its rate, its derivative, a bound on that, its energy and its plain data."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from .. import coefficients
from ..coefficients import Cells, Schedule, Times
from ..separable import Separable

TERMS: dict[str, type["Term"]] = {}
"""Every kind of term, by its keyword in `Equation` and in files."""


class Term(ABC):
    """One summand of the right-hand side. By default its value is one coefficient.

    Attributes:
        keyword: The name under which `Equation` takes its value.
        value: What the user gave, once it has been checked.
    """

    keyword: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "keyword" in vars(cls):
            TERMS[cls.keyword] = cls

    def __init__(self, value: Any) -> None:
        self.value = coefficients.checked(self.keyword, value)

    @property
    def coefficients(self) -> Sequence[Any]:
        """The coefficients in `value`."""
        return [self.value]

    @property
    def has_function(self) -> bool:
        """Whether `value` holds a function, which a file cannot."""
        return any(map(callable, [self.value, *self.coefficients]))

    @property
    def is_zero(self) -> bool:
        """Whether the term can be left out."""
        return isinstance(self.value, float) and self.value == 0

    @property
    def schedules(self) -> list[Schedule]:
        """How closely the term has to be followed in time; empty if it does not change."""
        return [each for c in self.coefficients for each in coefficients.schedules_of(c)]

    @property
    def is_mirror_symmetric(self) -> bool:
        """Whether the term is sure to stay the same if an axis is reversed."""
        return not any(coefficients.variables_of(c) - {"t"} for c in self.coefficients)

    @abstractmethod
    def text(self) -> str:
        """The term in a printed formula."""

    def to_data(self) -> Any:
        """`value` as JSON holds it."""
        return coefficients.to_data(self.value)

    @classmethod
    def from_data(cls, data: Any) -> Any:
        """The inverse of `to_data`."""
        return coefficients.from_data(data)


class LocalTerm(Term):
    """A term whose rate in a cell follows from the field in that cell.

    Its numbers are those of the copy that `on` returns. They broadcast: `a` is a number or an array
    on the cells, and `t` is one time or several along a further first axis.
    """

    coefficient: Callable[[Times], Any]

    def on(self, cells: Cells) -> Self:
        """A copy with the coefficient at these cells."""
        term = copy.copy(self)
        term.coefficient = self._coefficient_on(cells)
        return term

    def _coefficient_on(self, cells: Cells) -> Callable[[Times], Any]:
        return coefficients.on_cells(self.keyword, self.value, cells)

    @abstractmethod
    def rate(self, a: Any, t: Times) -> Any:
        """The term's part of a_t."""

    @abstractmethod
    def derivative(self, a: Any, t: Times) -> tuple[Any, Any]:
        """The derivatives of the rate with respect to a, and to conj(a)."""

    @abstractmethod
    def bound(self, amplitude: float, t: float) -> float:
        """The fastest rate at which it changes a small deviation, for |a| up to `amplitude`."""

    def energy(self, a: Any, t: float) -> Any:
        """The density of the free energy that the term lowers, or None if there is none."""
        return None

    def is_complex(self, t: float) -> bool:
        """Whether the term makes a real field complex."""
        return bool(np.iscomplexobj(self.rate(1.0, t)))


def _power(a: Any, m: int, n: int) -> Any:
    """a^m conj(a)^n."""
    shared = min(m, n)
    odd = a if m > n else np.conj(a)
    result = 1.0 if m == n else odd if abs(m - n) == 1 else odd ** abs(m - n)
    return result * (a * np.conj(a)).real ** shared if shared else result


def largest(values: Any) -> float:
    """The largest modulus in a number or an array."""
    values = np.asarray(values) if isinstance(values, Separable) else values
    return float(abs(values).max()) if isinstance(values, np.ndarray) else abs(values)


class Polynomial(LocalTerm):
    """A sum of monomials c a^m conj(a)^n, from which all that a local term knows follows."""

    @abstractmethod
    def monomials(self, t: Times) -> dict[tuple[int, int], Any]:
        """The coefficient c for each pair of powers (m, n)."""

    def rate(self, a: Any, t: Times) -> Any:
        return sum(c * _power(a, m, n) for (m, n), c in self.monomials(t).items())

    def derivative(self, a: Any, t: Times) -> tuple[Any, Any]:
        monomials = self.monomials(t).items()
        return (
            sum(m * c * _power(a, m - 1, n) for (m, n), c in monomials if m),
            sum(n * c * _power(a, m, n - 1) for (m, n), c in monomials if n),
        )

    def bound(self, amplitude: float, t: float) -> float:
        return sum(
            (m + n) * largest(c) * math.prod([amplitude] * (m + n - 1))
            for (m, n), c in self.monomials(t).items()
            if m + n
        )

    def energy(self, a: Any, t: float) -> Any:
        # The rate is -2 dF/d conj(a) for a real F if its derivative with respect to a is real.
        density = 0.0
        for (m, n), c in self.monomials(t).items():
            if m and np.iscomplexobj(c * a) and (m != n + 1 or np.any(np.imag(c))):
                return None
            density = density - (c * _power(a, m, n + 1)).real / (m + n + 1)
        return density


class LinearTerm(Term):
    """A term that multiplies each mode exp(i k.x) by a rate: its symbol.

    It is its own derivative. A backend works out its rate on a grid, and the bound on that.
    """

    @abstractmethod
    def symbol(self, k: Sequence[NDArray[np.float64]]) -> Any:
        """The rates of the modes whose wavenumbers along each axis are `k`."""

    @abstractmethod
    def is_complex(self, grid: Any) -> bool:
        """Whether the term makes a real field on `grid` complex."""


def wavenumbers(grid: Any, twists: Sequence[float]) -> list[NDArray[np.float64]]:
    """Those of the modes of a periodic grid, in the order of the FFT, as arrays that broadcast."""
    least = (math.remainder(twist, 2 * math.pi) for twist in twists)
    axes = zip(grid.shape, grid.discretization, least, strict=True)
    each = (2 * np.pi * np.fft.fftfreq(n, h) + twist / (n * h) for n, h, twist in axes)
    return list(np.meshgrid(*each, indexing="ij", sparse=True))
