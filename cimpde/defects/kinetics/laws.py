"""The laws of coarsening after a quench, each a limit for late times in a large box.

Walls move with their curvature (Allen and Cahn), so lengths grow as the root of time. Vortices
feel a drag that grows with the logarithm of their distance. The phase of an XY chain diffuses.
Walls on a line attract only exponentially, and follow no power law.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from discrete.values import Array

_WALLS = {"defect_density": (-0.5, 0), "length": (0.5, 0), "energy": (-0.5, 0)}
POWERS: dict[tuple[str, int], Mapping[str, tuple[float, float]]] = {
    # The autocorrelation's is half of Fisher and Huse's conjecture, lambda = 5/4.
    ("ising", 2): {**_WALLS, "hull_density": (-1.0, 0), "autocorrelation": (-0.625, 0)},
    ("ising", 3): {**_WALLS, "area_density": (-0.5, 0)},
    ("xy", 1): {"length": (0.25, 0), "energy": (-0.5, 0)},
    ("xy", 2): {"vortex_density": (-1.0, 1), "length": (0.5, -0.5), "energy": (-1.0, 2)},
    ("xy", 3): {"line_density": (-1.0, 1), "energy": (-1.0, 2)},
}
"""By spins and dimension, n and m in each statistic's law t^n ln(t / tau)^m."""


def hull_density(times: Array, diffusion: float) -> Array:
    """Closed walls per area, 2c / (2 pi D t) with c = 1 / (8 pi sqrt 3); NaN up to t = 0.

    Each closed wall loses area at the rate 2 pi D, and those of critical percolation that enclose
    more than A number 2c / A (Arenzon, Bray, Cugliandolo and Sicilia, cond-mat/0608270).
    """
    c = 1 / (8 * math.pi * math.sqrt(3))
    return c / (math.pi * diffusion * np.where(times > 0, times, np.nan))


def porod_tail(spins: str, ndim: int) -> tuple[float, int] | None:
    """A and n in S(k) / L^d = A (k L)^-n, the tail that sharp defects a `length` L apart give."""
    if spins == "ising":
        return {1: 4.0, 2: 4 * math.pi, 3: 16 * math.pi}[ndim], ndim + 1
    return (4 * math.pi**2, 4) if ndim == 2 else None
