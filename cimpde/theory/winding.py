"""The phase of XY spins: how often growth winds it, and how its ripples decay. Lengths in sites."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from discrete.labels import broadcasts_by_name
from discrete.support.checks import number

from .arguments import within

_ZETA_THREE_HALVES = 2.612375348685488
WINDING_CONSTANT = math.sqrt(math.sqrt(math.pi) * _ZETA_THREE_HALVES / 2) / (2 * math.pi)


@broadcasts_by_name
def winding_rms(size: ArrayLike, x0: ArrayLike) -> Any:
    """0.2422 sqrt(N / x0), the rms winding number of a ring at the end of growth, for N >> x0 >> 1.

    The constant is sqrt(sqrt(pi) zeta(3/2) / 2) / (2 pi). The paper fits 0.232. Phase slips
    during saturation lower it by a few percent, as the study `xy_chain` in the gallery measures.
    """
    return WINDING_CONSTANT * np.sqrt(within("size", size, above=0) / within("x0", x0, above=0))


def winding_distribution(winding: ArrayLike, rms: float) -> Any:
    """The normal distribution of winding numbers with this rms, which must be about 0.7 or more."""
    width = number("rms", rms, above=0)
    return np.exp(-0.5 * (within("winding", winding) / width) ** 2) / (np.sqrt(2 * np.pi) * width)


def phase_decay_rate(k: ArrayLike, reflectivity: float = 0.5) -> Any:
    """-ln |t^2 + r^2 exp(-i k)|, about r^2 t^2 k^2 / 2: how fast a small ripple of the phase fades.

    Per round trip, for a saturated XY ring without winding, and k in radians per site.
    """
    r2 = number("reflectivity", reflectivity, at_least=0, at_most=1)
    with np.errstate(divide="ignore"):
        return -np.log1p(-4 * r2 * (1 - r2) * np.sin(within("k", k) / 2) ** 2) / 2


def ring_winding_variance(correlation: ArrayLike) -> float:
    """The mean square winding number of a ring of complex Gaussians, exact on the lattice.

    `correlation` is their real autocorrelation R(0 ... N - 1), with R(0) = 1.
    """
    ring = within("correlation", correlation)
    same, ahead, behind = ring, np.roll(ring, -1), np.roll(ring, 1)
    gram = np.array([[same, ahead], [behind, same]]).transpose(2, 0, 1)[1:]
    gram = gram[np.abs(gram).max(axis=(1, 2)) > 1e-6]
    return max(0.0, ring.size * (_own(ring[1]) + _mutual(gram, ring[1], ring[1])))


def cell_vortex_density(along_x: float, along_y: float, diagonal: float, other: float) -> float:
    """The chance that the phase of a complex Gaussian lattice winds around one cell, exactly.

    The arguments are the real correlations at the offsets (1, 0), (0, 1), (1, 1) and (1, -1).
    Without correlation the result is 1/3; for a smooth field it tends to `vortex_density`.
    """
    x, y, d, e = within("The correlations", [along_x, along_y, diagonal, other])
    corners = np.array([[1, x, d, y], [x, 1, y, e], [d, y, 1, x], [y, e, x, 1]])
    edges = [[0, 1], [1, 2], [2, 3], [3, 0]]
    total = 2 * _own(x) + 2 * _own(y)
    for one in edges:
        for two in edges:
            if one is not two:
                gram = corners[np.ix_(one, two)][np.newaxis]
                total += _mutual(gram, corners[*one], corners[*two])
    return max(0.0, total)


# Think of each Gaussian as a unit vector, so that a correlation is the cosine of a distance D on
# the sphere, and of a bond as an arc. The mean square winding number of a closed path is then the
# double integral of -(dD/ds) (dD/dt) / (4 pi^2) along it. It is summed here over pairs of bonds.


def _own(bond: float) -> float:
    """What a bond with this correlation gives with itself."""
    return float(_angle(bond) / (2 * np.pi)) ** 2


def _mutual(gram: NDArray[Any], first: float, second: float) -> float:
    """What pairs of bonds give, where gram[pair, i, j] correlates end i of one with j of the other.

    `first` and `second` are the correlations along the two bonds.
    """
    nodes, weights = np.polynomial.legendre.leggauss(24)
    (p, dp), (q, dq) = (_arc(_angle(bond), (nodes + 1) / 2) for bond in (first, second))
    sine_squared = np.maximum(1 - (p.T @ gram @ q) ** 2, 1e-15)
    integrand = (dp.T @ gram @ q) * (p.T @ gram @ dq) / sine_squared
    return -float(np.sum(weights @ integrand @ weights)) / (4 * np.pi) ** 2


def _arc(angle: float, s: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The weights of its two ends in the point s of an arc, and their derivatives."""
    parts = angle * np.array([1 - s, s])
    return np.sin(parts) / np.sin(angle), [[-angle], [angle]] * np.cos(parts) / np.sin(angle)


def _angle(correlation: float) -> float:
    return math.acos(min(max(correlation, -1 + 1e-15), 1 - 1e-15))
