"""The lifetime laws with their constants left free. Each is a straight line in the right axes."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Law:
    """A lifetime as a function of size and two constants, and their fit to relative errors."""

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


LAWS = {
    "wall-pair": Law(
        "T = C exp(k L)", "separation", ("C", "k"), lambda x, c, k: c * np.exp(k * x), _fit_walls
    ),
    "disc": Law("T = C R^2 + T0", "radius", ("C", "T0"), lambda x, c, t: c * x**2 + t, _fit_discs),
    "vortex-pair": Law(
        "T = (A/2) z^2 (ln(z/r0) - 1/2)",
        "half separation",
        ("A", "r0"),
        lambda z, a, r0: a / 2 * z**2 * (np.log(z / r0) - 0.5),
        _fit_vortices,
    ),
}
