"""The closed forms that hold for a case, and the lifetime laws with their constants left free."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from cimpde.continuum.system import Component
from cimpde.theory import wall_motion
from cimpde.theory.arguments import Units
from cimpde.theory.wall_motion import DiffusingPair

from .kinds import KINDS, DefectKind, Likeness
from .model_values import GROWS, NOT_APPLICABLE, NoNumberError

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class ClosedForms:
    """The laws of a_t = mu a - g |a|^2 a + h + D laplace(a), which is the paper's in other units.

    Attributes:
        shape: the defect whose laws hold; None if there are none.
        units: those in which the equation is the paper's.
        bias: h in those units, positive if it widens the domain inside the walls.
        ring: the length of the ring in 1D, in those units.
    """

    shape: Likeness | None
    units: Units = Units()  # noqa: RUF009
    bias: float = 0.0
    ring: float = math.inf

    @classmethod
    def of(cls, shape: Likeness | None, component: Component, ring: float) -> Self:
        """The laws of `shape` under the terms of one field."""
        own = [term for term in component.terms if not term.is_zero]
        values = {term.keyword: term.value for term in own if hasattr(term, "keyword")}
        reaction, bias = values.get("reaction", ()), values.get("bias", 0.0)
        axes = values.get("derivatives", {})
        axes = axes if isinstance(axes, list) else [axes]
        numbers = () if callable(reaction) else (*reaction, axes[0].get(2), bias)
        if len(numbers) != 4 or not all(isinstance(number, float) for number in numbers):
            return cls(None)
        growth, cubic, diffusion, bias = numbers
        if min(growth, -cubic, diffusion) <= 0:
            return cls(None)
        units = Units(math.sqrt(-growth / cubic), math.sqrt(2 * diffusion / growth), 1 / growth)
        is_plain = len(own) == 2 + bool(bias) and all(axis == {2: diffusion} for axis in axes)
        if shape is None or not is_plain or any(component.twists):
            return cls(None, units)
        bias *= shape.sign * units.time / units.amplitude
        takes_bias = shape.is_round and KINDS[shape.name].spins == "ising"
        if bias and not (takes_bias and abs(bias) < wall_motion.FOLD):
            return cls(None, units)
        return cls(shape, units, bias, ring / units.length)

    @property
    def _name(self) -> str:
        if self.shape is None:
            raise NoNumberError(NOT_APPLICABLE, "No closed form is known for this case.")
        return self.shape.name

    def lifetime(self, size: float) -> float:
        """The lifetime without noise."""
        kind, size = KINDS[self._name], size / self.units.length
        if not self.bias and math.isinf(self.ring):
            return kind.lifetime(size) * self.units.time
        if kind.ndim == 1:
            time = wall_motion.pair_lifetime(size, self.bias, self.ring)
        else:
            time = wall_motion.droplet_lifetime(size, kind.ndim, self.bias)
        if math.isinf(time):
            raise NoNumberError(GROWS, "Nothing closes a domain of this size.")
        return time * self.units.time

    def speed(self, size: float) -> float:
        """The speed at which the size falls."""
        kind, size = KINDS[self._name], size / self.units.length
        speed = kind.speed(size) - (2 if kind.ndim == 1 else 1) * wall_motion.driven_wall_speed(
            self.bias
        )
        if math.isfinite(self.ring):
            speed -= kind.speed(self.ring - size)
        if speed < 0:
            raise NoNumberError(GROWS, "Nothing closes a domain of this size.")
        return speed * self.units.speed

    def wall_speed(self) -> float:
        """The speed at which a lone wall widens the positive domain."""
        assert self._name == "wall-pair"
        return wall_motion.driven_wall_speed(self.bias) * self.units.speed

    def diffusing(self, size: float, noise: float) -> DiffusingPair:
        """A wall pair under noise of this strength. Its times are in `units`."""
        if self._name != "wall-pair":
            raise NoNumberError(NOT_APPLICABLE, "Only a wall pair has a closed form under noise.")
        amplitude, length, time = self.units
        strength = noise * time / (amplitude**2 * length)
        return DiffusingPair(size / length, strength, self.bias, self.ring)

    def expected(self, kind: DefectKind, size: float) -> float:
        """A rough lifetime that is finite and positive, also where no law holds."""
        scaled = min(size / self.units.length, self.ring - size / self.units.length)
        usual = kind.expected(scaled if math.isfinite(size) else 4.0) * self.units.time
        if not self.bias:
            return usual
        try:
            return self.lifetime(size) + min(usual, self.units.time)
        except NoNumberError:
            return min(usual, 100 * self.units.time)


@dataclass(frozen=True)
class Law:
    """A lifetime as a function of size and two constants, and their fit to relative errors.

    Each is a straight line in the right axes.
    """

    formula: str
    variable: str
    constants: tuple[str, str]
    function: Callable[[Floats, float, float], Floats]
    solve: Callable[[Floats, Floats], tuple[float, float]]

    def fit(self, sizes: Floats, times: Floats) -> dict[str, float]:
        """The constants that suit lifetimes at two or more sizes best."""
        return dict(zip(self.constants, map(float, self.solve(sizes, times)), strict=True))

    def evaluate(self, sizes: Floats, constants: Mapping[str, float]) -> Floats:
        """The lifetimes with the given constants."""
        return self.function(sizes, *(constants[name] for name in self.constants))


def _fit_walls(sizes: Floats, times: Floats) -> tuple[float, float]:
    slope, intercept = np.polyfit(sizes, np.log(times), 1)
    return math.exp(intercept), slope


def _fit_discs(sizes: Floats, times: Floats) -> tuple[float, float]:
    slope, intercept = np.polyfit(sizes**2, times, 1, w=1 / times)
    return slope, intercept


def _fit_vortices(sizes: Floats, times: Floats) -> tuple[float, float]:
    reduced = times / sizes**2
    slope, intercept = np.polyfit(np.log(sizes), reduced, 1, w=1 / reduced)
    with np.errstate(over="ignore"):
        return 2 * slope, np.exp(-intercept / slope - 0.5)


_SQUARE = Law("T = C R^2 + T0", "radius", ("C", "T0"), lambda x, c, t: c * x**2 + t, _fit_discs)
LAWS = {
    "wall-pair": Law(
        "T = C exp(k L)", "separation", ("C", "k"), lambda x, c, k: c * np.exp(k * x), _fit_walls
    ),
    **dict.fromkeys(("disc", "ball", "vortex-ring"), _SQUARE),
    "vortex-pair": Law(
        "T = (A/2) z^2 (ln(z/r0) - 1/2)",
        "half separation",
        ("A", "r0"),
        lambda z, a, r0: a / 2 * z**2 * (np.log(z / r0) - 0.5),
        _fit_vortices,
    ),
}
