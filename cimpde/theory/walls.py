"""Domain walls of a_t = (1 - a^2) a + laplace(a) / 2, after Hamerly et al. (2016).

Everything is in continuum units and takes arrays. With `scales=cimpde.scales(machine)`, arguments
and results are in sqrt(photons), sites and round trips, in the frame that drifts with the field.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from discrete.labels import broadcasts_by_name
from discrete.support.checks import finite_array, number, warn

from .arguments import units, within


def _sech_squared(x: Any) -> Any:
    decay = np.exp(-2 * np.abs(x))
    return 4 * decay / (1 + decay) ** 2


def wall_profile(x: ArrayLike, *, scales: Any = None) -> Any:
    """tanh(x), the steady wall, at the signed distance `x` from its zero."""
    unit = units(scales)
    return unit.amplitude * np.tanh(within("x", x) / unit.length)


def wall_energy(*, scales: Any = None) -> float:
    """2/3, the free energy of one wall, or of a unit length of it in 2D.

    The free energy is F = integral of (|grad a|^2 + (1 - |a|^2)^2) / 4, so that a_t = -dF/da.
    """
    unit = units(scales)
    return 2 / 3 * unit.amplitude**2 * unit.speed


def wall_velocity(
    perturbation: Callable[[Any], ArrayLike], position: float = 0.0, *, scales: Any = None
) -> Any:
    """-(3/4) integral of sech^2(x - position) p(x) dx: how fast a weak perturbation moves a wall.

    The wall is tanh(x - position); a falling wall moves the other way.

    Args:
        perturbation: p(x), the term that is added to a_t. It is called with one number at a time,
            and may return an array, for several perturbations at once. Steps are fine, but a spike
            much narrower than the wall may be missed.
        position: where the wall is.
    """
    from scipy.integrate import quad_vec

    unit, centre = units(scales), number("position", position)
    if not callable(perturbation):
        raise TypeError(
            f"perturbation must be a function of x, not a {type(perturbation).__name__}. "
            "For samples use lambda x: numpy.interp(x, xs, values)."
        )

    def integrand(x: float) -> Any:
        return _sech_squared(x) * finite_array(
            "perturbation", perturbation(centre + unit.length * x)
        )

    integral, error, info = quad_vec(
        integrand, -40, 40, epsrel=1e-8, points=np.arange(-8, 9), limit=300, full_output=True
    )
    if info.status == 1 and error > 1e-4 * np.linalg.norm(integral):
        warn(f"perturbation is too rough to integrate well: got {integral} +- {error:.1e}.")
    return -0.75 * integral * unit.length / unit.amplitude


def closing_speed(size: ArrayLike, *, scales: Any = None) -> Any:
    """-dL/dt = (3/2) sech^4(L/2) for two walls that are L = `size` apart, for L >> 1.

    Each wall moves at half of it; the paper gives the whole as the speed of one wall.
    """
    unit = units(scales)
    return 1.5 * _sech_squared(within("size", size, above=0) / unit.length / 2) ** 2 * unit.speed


def wall_pair_lifetime(size: ArrayLike, *, scales: Any = None) -> Any:
    """exp(2 L) / 48 for two walls that are L = `size` apart: 2% short at L = 4, 14% at L = 3."""
    unit = units(scales)
    with np.errstate(over="ignore"):
        return np.exp(2 * within("size", size, above=0) / unit.length) / 48 * unit.time


def smallest_domain(t: ArrayLike, *, scales: Any = None) -> Any:
    """ln(48 t) / 2, or 0: a 1D domain that starts shorter than this is gone by time `t`."""
    unit = units(scales)
    return np.log(np.maximum(48 * within("t", t, at_least=0) / unit.time, 1)) / 2 * unit.length


def curvature_speed(curvature: ArrayLike, *, scales: Any = None) -> Any:
    """curvature / 2, the speed of a 2D wall toward its centre of curvature, for curvature << 1."""
    unit = units(scales)
    return within("curvature", curvature) / 2 * unit.length * unit.speed


@broadcasts_by_name
def disc_radius(size: ArrayLike, t: ArrayLike, *, scales: Any = None) -> Any:
    """sqrt(R^2 - t), the radius at time `t` of a disc that starts with R = `size`; 0 once gone."""
    lost = smallest_disc(t, scales=scales)
    return np.sqrt(np.maximum(within("size", size, above=0) ** 2 - lost**2, 0))


def disc_lifetime(size: ArrayLike, *, scales: Any = None) -> Any:
    """R^2 for a disc of radius R = `size`, or any domain of that area: 3% long at R = 8."""
    unit = units(scales)
    return (within("size", size, above=0) / unit.length) ** 2 * unit.time


def ball_lifetime(size: ArrayLike, *, scales: Any = None) -> Any:
    """R^2 / 2 for a ball of radius R = `size` >> 1, whose wall is curved along two axes."""
    return disc_lifetime(size, scales=scales) / 2


def smallest_disc(t: ArrayLike, *, scales: Any = None) -> Any:
    """sqrt(t): a disc that starts with a smaller radius is gone by time `t`."""
    unit = units(scales)
    return np.sqrt(within("t", t, at_least=0) / unit.time) * unit.length
