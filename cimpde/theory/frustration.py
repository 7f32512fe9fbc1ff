"""Chains and lattices with a ferromagnetic and an antiferromagnetic delay line along each axis.

j1 and j2 are the reflectivities r^2 of the two lines, u = j1 (1 - j1) and v = j2 (1 - j2).
The pump is b / b0, not relative to the raised threshold. The gain G0^pump is that of Ising and
doubly resonant XY spins. Exchanging j1 and j2 turns k into pi - k.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from discrete.labels import broadcasts_by_name
from discrete.support.checks import integer, number

from .arguments import within


@broadcasts_by_name
def frustrated_gain(
    k: ArrayLike,
    j1: ArrayLike,
    j2: ArrayLike,
    pump: ArrayLike = 1.0,
    *,
    ky: ArrayLike | None = None,
    gain_db: float = 7.0,
) -> Any:
    """G_k = G0^(pump - 1) (1 - 4 u sin^2(k/2)) (1 - 4 v cos^2(k/2)), a weak mode's power gain.

    k is in radians per site. With `ky` it is the mode (k, ky) of a lattice, whose second axis
    brings two more such factors.
    """
    u, v = _spreads(j1, j2)
    gain = _power_loss(gain_db) ** (within("pump", pump, at_least=0) - 1)
    for wavenumber in (k,) if ky is None else (k, ky):
        sine = np.sin(within("k", wavenumber) / 2) ** 2
        gain = gain * (1 - 4 * u * sine) * (1 - 4 * v * (1 - sine))
    return gain


@broadcasts_by_name
def frustrated_phase(j1: ArrayLike, j2: ArrayLike) -> Any:
    """The order that grows: "ferromagnetic", "antiferromagnetic" or "frustrated".

    The first holds for v <= u / (1 + 4 u), the second for u <= v / (1 + 4 v). Where neither line
    mixes pulses, u = v = 0, the phase is "uncoupled".
    """
    u, v = _spreads(j1, j2)
    cases = [u + v == 0, u - v >= 4 * u * v, v - u >= 4 * u * v]
    return np.select(cases, ["uncoupled", "ferromagnetic", "antiferromagnetic"], "frustrated")[()]


@broadcasts_by_name
def frustrated_wavenumber(j1: ArrayLike, j2: ArrayLike) -> Any:
    """k_max, the mode with most gain: arccos((u - v) / (4 u v)) if frustrated, or else 0 or pi."""
    u, v = _spreads(j1, j2)
    scale = np.maximum(4 * u * v, np.abs(u - v))
    return np.arccos(np.divide(u - v, scale, out=np.ones_like(scale), where=scale > 0))


@broadcasts_by_name
def frustrated_max_gain(
    j1: ArrayLike, j2: ArrayLike, pump: ArrayLike = 1.0, *, ndim: int = 1, gain_db: float = 7.0
) -> Any:
    """G_max, the power gain at k_max along each of `ndim` axes.

    In a frustrated chain it is G0^(pump - 1) (u + v - 4 u v)^2 / (4 u v).
    """
    if integer("ndim", ndim) not in (1, 2):
        raise ValueError(f"ndim must be 1 for a chain or 2 for a lattice, not {ndim}.")
    k = frustrated_wavenumber(j1, j2)
    return frustrated_gain(k, j1, j2, pump, ky=k if ndim == 2 else None, gain_db=gain_db)


@broadcasts_by_name
def frustrated_threshold(
    j1: ArrayLike, j2: ArrayLike, *, ndim: int = 1, gain_db: float = 7.0
) -> Any:
    """b0' / b0, the pump at which G_max = 1."""
    best = frustrated_max_gain(j1, j2, ndim=ndim, gain_db=gain_db)
    return 1 - np.log(best) / np.log(_power_loss(gain_db))


def _spreads(j1: ArrayLike, j2: ArrayLike) -> tuple[NDArray[Any], NDArray[Any]]:
    first, second = within("j1", j1, at_least=0, at_most=1), within("j2", j2, at_least=0, at_most=1)
    return first * (1 - first), second * (1 - second)


def _power_loss(gain_db: float) -> float:
    return 10 ** (number("gain_db", gain_db, above=0, at_most=100) / 10)
