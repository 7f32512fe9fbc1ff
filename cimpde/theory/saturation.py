"""Statistics after saturation, if each pulse keeps the sign or phase that growth gave it.

This is the paper's simple saturation assumption. It leaves out the walls that meet afterwards:
in a chain about a quarter of them, in a lattice all in the end. Lengths are in sites.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from discrete.labels import broadcasts_by_name
from discrete.support.checks import finite_array

from .arguments import within
from .growth import gaussian_correlation


def sign_correlation(correlation: ArrayLike) -> Any:
    """(2 / pi) arcsin(R): the mean product of the signs of two Gaussians with correlation R."""
    return 2 / np.pi * np.arcsin(_coefficient(within("correlation", correlation)))


def phase_correlation(correlation: ArrayLike) -> Any:
    """(pi / 4) R 2F1(1/2, 1/2; 2; |R|^2): the mean of exp(i (phi' - phi)) for complex Gaussians.

    R, their correlation, may be complex too.
    """
    from scipy.special import hyp2f1

    value = _coefficient(finite_array("correlation", correlation))
    return np.pi / 4 * value * hyp2f1(0.5, 0.5, 2, np.minimum(np.abs(value) ** 2, 1))


def saturated_correlation(distance: ArrayLike, x0: ArrayLike) -> Any:
    """R(x) = 1 - (4 / pi) arctan sqrt(tanh(x^2 / 4 x0^2)), the autocorrelation of Ising spins."""
    return sign_correlation(gaussian_correlation(distance, x0))


def wall_density(x0: ArrayLike) -> Any:
    """1 / (pi x0), the walls per site along a line, for x0 >> 1. Its inverse is the mean domain."""
    return 1 / (np.pi * within("x0", x0, above=0))


@broadcasts_by_name
def success_probability(size: ArrayLike, x0: ArrayLike) -> Any:
    """sech(N / (pi x0)), the paper's fit to the chance that a ring of N spins ends with no wall."""
    decay = np.exp(-within("size", size, above=0) * wall_density(x0))
    return 2 * decay / (1 + decay**2)


def domain_length_distribution(spin_correlation: ArrayLike) -> NDArray[Any]:
    """P(l) for l = 1 ... n - 2, from the autocorrelation R(0 ... n - 1) of a long Ising chain.

    The paper has no closed form. This one takes the lengths of successive domains as independent:
    their generating function then is U / (1 - U), where U has the coefficients
    (R(x+1) - 2 R(x) + R(x-1)) / (2 (1 - R(1))). It is exact for the thermal chain.
    """
    spins = within("spin_correlation", spin_correlation)
    if spins.ndim != 1 or spins.size < 3 or spins[1] >= 1:
        raise ValueError(
            "spin_correlation must list R(0), R(1), R(2), ... of a chain with walls, "
            f"so that R(1) < 1, not {spins}."
        )
    walls = np.diff(spins, 2) / (2 * (1 - spins[1]))
    # On a circle inside the unit one, U stays away from 1 and the series' tail does not wrap round.
    damping = np.geomspace(1, 1e-3, walls.size + 1)
    series = np.fft.rfft(np.concatenate([[0], walls]) * damping, 4 * damping.size)
    return (np.fft.irfft(series / (1 - series))[: damping.size] / damping)[1:].clip(0)


def _coefficient(value: NDArray[Any]) -> NDArray[Any]:
    """`value`, which must lie in the unit disc, without any excess from rounding."""
    size = np.abs(value)
    if size.max() > 1 + 1e-9:
        raise ValueError(f"correlation must be at most 1 in magnitude, not {size.max()}.")
    return value / np.maximum(size, 1)
