"""Walls as particles that a bias h drives and that noise shakes, in continuum units.

A positive bias, in a_t = (1 - a^2) a + h + laplace(a) / 2, widens the positive domain. The
lifetimes add the speed of a lone wall to that from attraction or curvature, which holds for h << 1.
They are infinite for a domain that never closes.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from discrete.support.checks import number

from .arguments import units, within

FOLD = 2 / (3 * math.sqrt(3))
"""The bias beyond which only one uniform state is left."""

_POINTS = 3000
_NARROW = 0.008  # Below this relative variance the lifetime's logarithm is taken as Gaussian.


def driven_wall_speed(bias: ArrayLike, *, scales: Any = None) -> Any:
    """The exact speed at which a flat wall widens the positive domain: 3 h / 2 for a weak bias h.

    It is -3/2 times the middle root of a - a^3 + h. With `scales`, `bias` is an injection in
    sqrt(photons), and the speed is in sites per round trip.
    """
    unit = units(scales)
    fold = FOLD * unit.amplitude / unit.time
    hint = "A stronger bias leaves only one uniform state, and so no wall."
    share = within("bias", bias, above=-fold, below=fold, hint=hint) / fold
    return math.sqrt(3) * np.sin(np.arcsin(share) / 3) * unit.speed


def pair_velocity(size: Any, bias: float = 0.0, ring: float = math.inf) -> Any:
    """dL/dt for a positive domain of length L = `size` >> 1, on a line or on a ring."""
    return 2 * driven_wall_speed(bias) - 24 * np.exp(-2 * size) + 24 * np.exp(-2 * (ring - size))


def pair_lifetime(size: float, bias: float = 0.0, ring: float = math.inf) -> float:
    """The time until that domain closes, or until it fills the ring."""
    from scipy.integrate import quad

    if (velocity := pair_velocity(size, bias, ring)) > 0 and ring < math.inf:
        size, bias = ring - size, -bias
    elif velocity >= 0:
        return math.inf
    return -quad(lambda x: 1 / pair_velocity(x, bias, ring), -10, size, limit=200)[0]


def droplet_lifetime(size: float, ndim: int, bias: float) -> float:
    """The time in which a positive disc or ball of radius `size` closes, for a bias other than 0.

    Its radius obeys dR/dt = c (1 - R* / R), with the lone wall's speed c and R* = (ndim - 1) / 2c.
    """
    speed = float(driven_wall_speed(bias))
    if (share := 2 * speed * size / (ndim - 1)) >= 1:
        return math.inf
    excess = -(math.log1p(-share) + share) / share**2 if abs(share) > 1e-6 else 0.5
    return 2 * size**2 / (ndim - 1) * excess


class DiffusingPair:
    """The lifetime of a positive domain of length `size`, on a line or on a ring.

    A lone wall has <x^2> = (3 sigma / 4) t for noise of strength sigma. So the separation obeys
    dL = -24 exp(-2L) dt + sqrt(3 sigma / 2) dW, and the chance that the pair is still there obeys
    that process's backward equation.
    """

    def __init__(
        self, size: float, noise: float, bias: float = 0.0, ring: float = math.inf
    ) -> None:
        self.size, self.diffusion, self.bias, self.ring = size, 0.75 * noise, bias, ring
        self.noise_free = pair_lifetime(size, bias, ring)
        self._variance = self._relative_variance()

    def _velocity(self, size: Any) -> Any:
        return pair_velocity(size, self.bias, self.ring)

    def _relative_variance(self) -> float:
        """That of the lifetime, to first order in the noise."""
        if math.isinf(self.noise_free):
            return math.inf
        sign = np.sign(self._velocity(self.size))
        way = np.geomspace(1e-9, 5 + (self.size if sign < 0 else self.ring - self.size), 2000)
        slowness = np.abs(1 / (self._velocity(self.size + sign * way) * self.noise_free))
        return 2 * self.diffusion * self.noise_free * float(np.trapezoid(slowness**3, way))

    def _generator(self, horizon: float) -> tuple[NDArray[np.float64], int]:
        """The backward operator as three bands, and the index of the start among its points.

        The points crowd round the start. Differences are central, and become one-sided where the
        attraction outweighs the diffusion between two points.
        """
        size, diffusion = self.size, self.diffusion
        # From here on the walls fall together in a tiny share of the time that they took to come.
        low = min(size, self.ring - size, math.log(24 / diffusion) / 2) - 5
        reach = 2 + 12 * math.sqrt(diffusion * horizon) + max(self._velocity(size + 5), 0) * horizon
        high = self.ring - low if self.ring < math.inf else size + reach
        finest = min(1.0, math.sqrt(diffusion * min(horizon, self.noise_free)))
        before, after = np.arcsinh([(size - low) / finest, (high - size) / finest])
        start = max(2, round(_POINTS * before / (before + after)))
        steps = np.arange(-start, math.ceil(after * start / before) + 1) * before / start
        points = size + finest * np.sinh(steps)
        gaps = np.diff(points)
        below, above, velocity = gaps[:-1], gaps[1:], self._velocity(points[1:-1])
        spread = np.maximum(2 * diffusion, np.maximum(velocity * above, -velocity * below))
        up = (spread + velocity * below) / (above * (below + above))
        down = (spread - velocity * above) / (below * (below + above))
        if math.isinf(self.ring):
            up[-1] = 0
        return np.array([np.roll(up, 1), -up - down, np.roll(down, -1)]), start - 1

    def survival(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """The chance that the pair outlives each of the rising, positive `times`."""
        from scipy.integrate import LSODA
        from scipy.interpolate import CubicSpline
        from scipy.sparse import dia_array
        from scipy.special import ndtr

        if self._variance < _NARROW:
            return ndtr(np.log(self.noise_free / times) / math.sqrt(self._variance))
        bands, start = self._generator(times[-1])
        matrix = dia_array((bands, [1, 0, -1]), shape=(bands.shape[1],) * 2).tocsr()
        options = {"jac": lambda t, s: bands, "lband": 1, "uband": 1, "rtol": 1e-6, "atol": 1e-8}
        solver = LSODA(lambda t, s: matrix @ s, 0, np.ones(bands.shape[1]), times[-1], **options)
        chances = {0.0: 1.0}
        while solver.status == "running":
            if failure := solver.step():
                raise RuntimeError(f"The backward equation could not be solved: {failure}")
            chances[solver.t] = solver.y[start]
        smooth = CubicSpline(list(chances), list(chances.values()))(times)
        return np.minimum.accumulate(np.clip(smooth, 0, 1))

    def mean(self) -> float:
        """The mean lifetime. On a line it is infinite, unless a bias closes the domain."""
        from scipy.linalg import solve_banded

        if math.isinf(self.ring) and self.bias >= 0:
            return math.inf
        if self._variance < _NARROW:
            return self.noise_free
        # On a line, the bias must have overcome the diffusion well within the points.
        bands, start = self._generator(self.noise_free + self.diffusion / (self.bias or 1) ** 2)
        return float(solve_banded((1, 1), bands, -np.ones(bands.shape[1]))[start])


def wall_pair_survival(
    t: ArrayLike, size: float, noise: float, *, ring: float | None = None
) -> Any:
    """The chance that two walls, L = `size` >> 1 apart, are still there at time `t`.

    With T0 = exp(2L) / 48, it depends on t / T0 and on 3 sigma T0 / 2 alone. On the open line it
    ends up falling as t^(-1/2). The quartiles are right to 0.2%.

    Args:
        noise: the strength sigma, as `GinzburgLandau` takes it.
        ring: the length of a ring, on which the walls can also meet the other way round.
    """
    size = number("size", size, above=0, at_most=300)
    length = math.inf if ring is None else number("ring", ring, above=size)
    pair = DiffusingPair(size, number("noise", noise, above=0), ring=length)
    given = within("t", t, at_least=0)
    times, places = np.unique(np.append(given, 0.0), return_inverse=True)
    chances = np.append(1.0, pair.survival(times[1:]) if len(times) > 1 else [])
    return chances[places[:-1]].reshape(given.shape)[()]
