"""The paper's estimates for the growth stage, in sites and round trips.

They treat the delay line as diffusion and start from one draw of the vacuum, so that the field is
Gaussian with a single length x0. They hold for 1 << x0 << N; `linear` has the exact theory.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from discrete.labels import broadcasts_by_name
from discrete.support.checks import number

from .arguments import within


def correlation_length(round_trips: ArrayLike, reflectivity: float = 0.5) -> Any:
    """x0 = sqrt(2 T) r t, after T round trips of growth with one delay line of reflectivity r^2."""
    return np.sqrt(2 * within("round_trips", round_trips, at_least=0) * _spread(reflectivity))


def implied_saturation_time(x0: ArrayLike, reflectivity: float = 0.5) -> Any:
    """T = x0^2 / (2 r^2 t^2), the inverse of `correlation_length`."""
    return within("x0", x0, at_least=0) ** 2 / (2 * _spread(reflectivity))


@broadcasts_by_name
def gaussian_correlation(distance: ArrayLike, x0: ArrayLike) -> Any:
    """R(x) = exp(-x^2 / 2 x0^2), the autocorrelation of the amplitudes before saturation."""
    return np.exp(-0.5 * (within("distance", distance) / within("x0", x0, above=0)) ** 2)


@broadcasts_by_name
def gaussian_spectrum(k: ArrayLike, x0: ArrayLike) -> Any:
    """sqrt(2 pi) x0 exp(-k^2 x0^2 / 2), the Fourier transform of `gaussian_correlation`.

    It is the mean power of mode k, in radians per site, in a chain with unit power per site.
    For a lattice, multiply those of the two axes.
    """
    length = within("x0", x0, above=0)
    return np.sqrt(2 * np.pi) * length * np.exp(-0.5 * (within("k", k) * length) ** 2)


def vortex_density(x0: ArrayLike) -> Any:
    """1 / (2 pi x0^2), the vortices of either charge per site of an XY lattice.

    This is the density of zeros of a complex Gaussian field. If the axes differ, x0 is the
    geometric mean of their lengths.
    """
    return 1 / (2 * np.pi * within("x0", x0, above=0) ** 2)


def _spread(reflectivity: float) -> float:
    """r^2 t^2, the variance of a pulse's displacement in one round trip."""
    r2 = number("reflectivity", reflectivity, above=0, below=1)
    return r2 * (1 - r2)
