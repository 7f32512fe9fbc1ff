"""The Ising chain in thermal equilibrium, with which the paper compares the machine.

H = -(J / 2) sum s[i] s[i+1], so that a wall costs J, and `beta_j` is J / kT. With `size`, the
forms are exact for a ring of that many spins; without it, for the endless chain.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from discrete.labels import broadcasts_by_name
from discrete.support.checks import integer, number

from .arguments import within


@broadcasts_by_name
def thermal_correlation(distance: ArrayLike, beta_j: ArrayLike, size: int | None = None) -> Any:
    """R(x) = u^x with u = tanh(beta J / 2); on a ring (u^x + u^(N - x)) / (1 + u^N)."""
    u, x = _bond(beta_j), np.abs(within("distance", distance))
    if size is None:
        return u**x
    n = _ring(size)
    return (u ** (x % n) + u ** (n - x % n)) / (1 + u**n)


def thermal_correlation_length(beta_j: ArrayLike) -> Any:
    """x0 = -1 / ln tanh(beta J / 2), in R(x) = exp(-x / x0)."""
    return 0.5 / np.arctanh(np.exp(-within("beta_j", beta_j, above=0)))


def thermal_wall_density(beta_j: ArrayLike, size: int | None = None) -> Any:
    """Walls per site, (1 - R(1)) / 2: in the endless chain 1 / (1 + exp(beta J))."""
    return (1 - thermal_correlation(1, beta_j, size)) / 2


def thermal_beta_j(wall_density: float, size: int | None = None) -> float:
    """The beta J at which the chain has this many walls per site, from 0 to 1/2."""
    from scipy.optimize import brentq

    density = number("wall_density", wall_density, above=0, below=0.5)
    endless = float(np.log(1 / density - 1))
    if size is None or thermal_wall_density(endless, size) >= density:
        return endless
    return brentq(lambda beta_j: thermal_wall_density(beta_j, size) - density, 0, endless)


def thermal_domain_lengths(length: ArrayLike, beta_j: float, size: int | None = None) -> Any:
    """P(l) = n (1 - n)^(l - 1), the share of domains with l spins, where n = 1 / (1 + exp(beta J)).

    On a ring the other N - l - 1 bonds must hold an even number of walls, which multiplies this by
    (1 + u^(N - l - 1)) / (1 - u^(N - 1)) for l < N.
    """
    u, spins = _bond(beta_j), within("length", length, at_least=1)
    share = (1 - u) / 2 * ((1 + u) / 2) ** (spins - 1)
    if size is None:
        return share
    n = _ring(size)
    return (spins < n) * share * (1 + u ** np.maximum(n - spins - 1, 0)) / (1 - u ** (n - 1))


def thermal_success_probability(size: int, beta_j: ArrayLike) -> Any:
    """2 / Z, the chance that a ring has no wall: sech(N exp(-beta J)) where walls are rare."""
    u, n = _bond(beta_j), _ring(size)
    return 2 * ((1 + u) / 2) ** n / (1 + u**n)


def _bond(beta_j: ArrayLike) -> NDArray[Any]:
    return np.tanh(within("beta_j", beta_j, at_least=0) / 2)


def _ring(size: int) -> int:
    return integer("size", size, at_least=2)
