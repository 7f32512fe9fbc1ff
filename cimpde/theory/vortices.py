"""Vortices of a_t = (1 - |a|^2) a + laplace(a) / 2, after Hamerly et al. (2016).

Everything is in continuum units and takes arrays. With `scales=cimpde.scales(machine)`, arguments
and results are in sqrt(photons), sites and round trips, in the frame that drifts with the field.
"""

import functools
import math
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from discrete.support.checks import number

from .arguments import units, within

# Beyond this radius the profile equals its asymptotic series, in powers of 1 / r^2, to 1e-10.
_FAR = 25.0
_TAIL = Polynomial([1, -1 / 4, -9 / 32, -161 / 128])


@functools.cache
def _core() -> Any:
    """g = A / r and its slope up to _FAR, from g'' + 3 g' / r + 2 (1 - r^2 g^2) g = 0."""
    from scipy.integrate import solve_bvp

    r = _FAR * np.linspace(0, 1, 1000) ** 1.5
    return solve_bvp(
        lambda r, y: np.array([y[1], 2 * (r**2 * y[0] ** 2 - 1) * y[0]]),
        lambda inner, outer: np.array([inner[1], _FAR * outer[0] - _TAIL(_FAR**-2)]),
        r,
        np.array([(1 + r**2) ** -0.5, -r * (1 + r**2) ** -1.5]),
        S=np.array([[0, 0], [0, -3]]),
        tol=1e-6,
        max_nodes=10_000,
    ).sol


def vortex_profile(r: ArrayLike, *, scales: Any = None) -> Any:
    """A(r), the exact modulus of the steady vortex A(r) exp(i phi), to 1e-8.

    It solves (A'' + A' / r - A / r^2) / 2 + (1 - A^2) A = 0, starts as 0.8247545 r and approaches
    1 as 1 - 1 / (4 r^2). The paper's tanh(r) is too high by up to 0.095.
    """
    unit = units(scales)
    radius = within("r", r, at_least=0) / unit.length
    profile, near = np.array(_TAIL(np.maximum(radius, _FAR) ** -2)), radius < _FAR
    profile[near] = radius[near] * _core()(radius[near])[0]
    return unit.amplitude * profile


def vortex_vorticity(r: ArrayLike, *, scales: Any = None) -> Any:
    """A A' / (pi r), the vorticity of a vortex of charge +1. Its integral over the plane is 1.

    The vorticity is Im(grad a* x grad a) / (2 pi); the paper leaves out the factor 1 / (2 pi i).
    """
    length = units(scales).length
    radius = within("r", r, at_least=0) / length
    g, slope = _core()(np.minimum(radius, _FAR))
    u = np.maximum(radius, _FAR) ** -2
    far = -2 * u**2 * _TAIL(u) * _TAIL.deriv()(u)
    return np.where(radius < _FAR, g * (g + radius * slope), far) / (np.pi * length**2)


def vortex_pair_energy(size: ArrayLike, *, scales: Any = None) -> Any:
    """pi ln(2 z) + 2.285, the free energy of a pair with half separation z = `size`, for z >> 1.

    The free energy is that of `wall_energy`. The constant comes from the exact profile.
    """
    unit = units(scales)
    r = np.linspace(0, _FAR, 5001)
    g, slope = _core()(r)
    density = ((g + r * slope) ** 2 + g**2 + (1 - (r * g) ** 2) ** 2) / 4
    # Outside _FAR, the density differs from 1 / (4 r^2) by -1 / (16 r^4).
    core = 2 * np.pi * np.trapezoid(density * r, r) - np.pi / (16 * _FAR**2)
    separation = 2 * within("size", size, above=0) / unit.length
    energy = 2 * core + np.pi * np.log(separation / _FAR)
    return energy * unit.amplitude**2 * unit.length * unit.speed


def _half_separation(size: ArrayLike, least: float) -> Any:
    hint = "The logarithmic law holds only for vortices that are several core radii apart."
    return within("size", size, above=least, hint=hint)


def vortex_speed(
    size: ArrayLike, *, inertia: float = 1.8, core: float = 0.25, scales: Any = None
) -> Any:
    """-dz/dt = 1 / (A z ln(z / r0)), the speed of each vortex of a pair at +z and -z, for z >> 1.

    Args:
        size: the half separation z.
        inertia: A. The default is the paper's; the energy balance gives 2 for large z.
        core: r0, always in continuum units. The default is the paper's.
    """
    unit, r0 = units(scales), number("core", core, above=0)
    z = _half_separation(size, r0 * unit.length) / unit.length
    return unit.speed / (number("inertia", inertia, above=0) * z * np.log(z / r0))


def vortex_pair_lifetime(
    size: ArrayLike, *, inertia: float = 1.8, core: float = 0.25, scales: Any = None
) -> Any:
    """(A / 2) z^2 (ln(z / r0) - 1/2), with the arguments of `vortex_speed`.

    The paper's constants overshoot the true lifetime by 53% at z = 2, 28% at 4 and 6% at 8;
    `inertia=2.2, core=0.53` fits that range. The paper's version in round trips lacks the 1/2.
    """
    unit, r0 = units(scales), number("core", core, above=0)
    z = _half_separation(size, r0 * math.exp(0.5) * unit.length) / unit.length
    return number("inertia", inertia, above=0) / 2 * z**2 * (np.log(z / r0) - 0.5) * unit.time


def vortex_ring_lifetime(size: ArrayLike, *, scales: Any = None) -> Any:
    """R^2 for a vortex ring of radius R = `size` >> 1, which shrinks at half its curvature.

    The line's tension and its friction hold the same logarithm, which cancels only slowly: the law
    is 81% too long at R = 4, and 62% at R = 6.
    """
    unit = units(scales)
    return (within("size", size, above=0) / unit.length) ** 2 * unit.time
