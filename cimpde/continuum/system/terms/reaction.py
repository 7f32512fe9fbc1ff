"""Gain and its saturation, which do not depend on the field's phase."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self

import numpy as np

from discrete.support.checks import bounded

from .. import coefficients
from ..coefficients import Cells, Times
from ..separable import Separable
from .base import Polynomial, largest

# A bound over a whole array is costly, so it is kept for this many amplitudes to an octave.
_RUNGS = 16


def _name(power: int) -> str:
    return f"reaction[{power}]" if power else "growth_rate"


def _fastest(values: Sequence[Any], amplitude: float) -> float:
    """The largest slope of the rate, for fields up to somewhat beyond `amplitude`."""
    fastest = 0.0
    is_pattern = values and not isinstance(values[0], float | complex)
    if is_pattern and all(isinstance(c, float) for c in values[1:]) and np.isrealobj(values[0]):
        first = values[0]  # Only its extremes count.
        growth = first.outermost() if isinstance(first, Separable) else np.asarray(first)
        values = [np.array([growth.min(), growth.max()]), *values[1:]] if growth.ndim else values
    for fraction in (0.0, 0.5, 1.1):
        power, slope = fraction * amplitude * amplitude, 0.0
        for j in range(len(values) - 1, -1, -1):
            slope = slope * power + (2 * j + 1) * values[j]
        if not math.isfinite(size := abs(slope) if type(slope) is float else largest(slope)):
            return math.nan
        fastest = max(fastest, size)
    return fastest


class Reaction(Polynomial):
    """a_t = a (c_0 + c_1 |a|^2 + c_2 |a|^4 + ...), with c_0 the growth rate of a weak field.

    The value is the sequence of the c_j, each a coefficient of any kind, or one function of time
    that returns them all.
    """

    keyword = "reaction"
    _bounds: dict[int, float] | None = None

    def __init__(self, value: Any) -> None:
        if callable(value):
            self.value = value
        elif isinstance(value, Iterable) and not isinstance(value, str):
            listed = enumerate(bounded("reaction", value))
            self.value = tuple(coefficients.checked(_name(j), c) for j, c in listed)
        else:
            raise TypeError(
                f"reaction must be a sequence of coefficients, such as (1, -1) for a - |a|^2 a, "
                f"or a function of time that returns one, not {value!r}."
            )

    @property
    def coefficients(self) -> Sequence[Any]:
        return [self.value] if callable(self.value) else self.value

    def on(self, cells: Cells) -> Self:
        term = super().on(cells)
        is_pattern = not self.schedules and any(map(coefficients.variables_of, self.coefficients))
        term._bounds = {} if is_pattern else None
        return term

    def _coefficient_on(self, cells: Cells) -> Callable[[Times], Any]:
        if not callable(self.value):
            each = [coefficients.on_cells(_name(j), c, cells) for j, c in enumerate(self.value)]
            if self.schedules:
                return lambda t: [coefficient(t) for coefficient in each]
            steady = [coefficient(0.0) for coefficient in each]
            return lambda t: steady

        def at(t: Times) -> list[Any]:
            if np.ndim(t) == 0:
                values = self.value(t)
                if isinstance(values, np.ndarray) and values.ndim == 1:
                    return values.tolist()
                return [cells.cut(_name(j), c) for j, c in enumerate(values)]
            rows = [at(time) for time in t.ravel().tolist()]
            return [coefficients.stacked(column, t) for column in zip(*rows, strict=True)]

        return at

    def monomials(self, t: Times) -> dict[tuple[int, int], Any]:
        return {(j + 1, j): c for j, c in enumerate(self.coefficient(t))}

    def gain(self, a: Any, t: Times, less: complex = 0.0) -> Any:
        """The rate over a, with `less` taken off."""
        first, *others = self.coefficient(t) or [0.0]
        gain, *lower = reversed([first - less if less else first, *others])
        power = (a * np.conj(a)).real if np.iscomplexobj(a) else a * a
        for c in lower:
            gain = gain * power + c
        return gain

    def rate(self, a: Any, t: Times) -> Any:
        return self.gain(a, t) * a

    def derivative(self, a: Any, t: Times) -> tuple[Any, Any]:
        power, gain, slope = (a * np.conj(a)).real, 0.0, 0.0
        for c in self.coefficient(t)[::-1]:
            gain, slope = gain * power + c, slope * power + gain
        return gain + slope * power, slope * (a * a)

    def bound(self, amplitude: float, t: float) -> float:
        """Gain and saturation partly cancel, so this is tighter than the sum of their bounds."""
        if self._bounds is None or not 1e-100 < amplitude < 1e100:
            return _fastest(self.coefficient(t), amplitude)
        rung = math.ceil(_RUNGS * math.log2(amplitude))
        if rung not in self._bounds:
            self._bounds[rung] = _fastest(self.coefficient(t), 2 ** (rung / _RUNGS))
        return self._bounds[rung]

    def energy(self, a: Any, t: float) -> Any:
        """With the constant that completes the square (c_0 + c_1 |a|^2)^2, if c_1 < 0."""
        if (density := super().energy(a, t)) is None:
            return None
        gain, cubic = (np.real(c) for c in [*self.coefficient(t), 0.0, 0.0][:2])
        return density + gain**2 / np.where(cubic < 0, -4 * cubic, np.inf)

    def text(self) -> str:
        if callable(self.value):
            return "f(a, t)"
        parts = [
            coefficients.text_of(c, f"c{j}") + (f" |a|^{2 * j}" if j else "")
            for j, c in enumerate(self.value)
        ]
        return f"({' + '.join(parts if len(parts) < 4 else [*parts[:3], '...'])}) a"

    @property
    def _is_plain_cubic(self) -> bool:
        return len(self.value) == 2 and isinstance(self.value[1], float) and self.value[1] == -1

    def to_data(self) -> Any:
        if callable(self.value) or (self.has_function and self._is_plain_cubic):
            return None  # as the first file format has it, for a pump that is a function
        return [coefficients.to_data(c) for c in self.value]

    @classmethod
    def from_data(cls, data: Any) -> Any:
        return (
            coefficients.from_data(None) if data is None else [*map(coefficients.from_data, data)]
        )
