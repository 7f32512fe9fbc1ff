"""Walls that a bias h drives, in a_t = (1 - a^2) a + h + laplace(a) / 2, in continuum units.

A positive bias widens the positive domain. The lifetimes add the speed of a lone wall to that from
attraction or curvature, which holds for h << 1. They are infinite for a domain that never closes.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arguments import within
from .units import units

FOLD = 2 / (3 * math.sqrt(3))
"""The bias beyond which only one uniform state is left."""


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
