"""Coefficients of the stabilised method, derived here for any number of stages.

The construction is that of A. Abdulle, SIAM J. Sci. Comput. 23, 2041 (2002). A step with s stages
multiplies a mode by w(z) P(z). P has degree s - 4 and is orthogonal on the stability interval with
Chebyshev's weight times w^2, so its three-term recurrence gives s - 4 stages. Four more stages
supply the quartic w, and meet the eight conditions for order four.
"""

import functools
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from ..backends import SLOTS, STATE, TRIAL, Program

# The exact solution's coefficients: the constant, then one for each rooted tree up to order four.
_EXACT = 1 / np.array([1, 1, 2, 3, 6, 4, 8, 12, 24])
_LINEAR = [0, 1, 2, 4, 8]  # the trees that are left for a linear equation


def reach(stages: int) -> float:
    """A step is stable for h times eigenvalue from -reach to 0, with a damping of 0.9 or better."""
    return 0.348 * stages**2 - 2.85


def _rate(y: NDArray[Any]) -> NDArray[Any]:
    """The tree coefficients of h F(y), from those of y."""
    zero = 0 * y[0]
    return np.array([zero, zero + 1, y[1], y[1] ** 2, y[2], y[1] ** 3, y[1] * y[2], y[3], y[4]])


def _recurrence(stages: int) -> tuple[list[tuple[float, float]], NDArray[np.float64]]:
    """(mu, kappa) of y_next = (1 - kappa) y + kappa y_before + mu h F(y); the last y's trees."""
    nodes = stages + 4
    z = reach(stages) * (np.cos(np.pi * (np.arange(nodes) + 0.5) / nodes) - 1) / 2
    quartic = np.array([1, 0.68, 0.24, 0.056, 0.01])  # its limit for many stages
    for _ in range(6):
        weight = polyval(z, quartic) ** 2
        before, now, norm_before = 0 * z, 1 + 0 * z, 1.0
        trees_before = trees = np.eye(len(_EXACT))[0]
        terms = []
        for _ in range(stages - 4):
            norm, moment = weight @ now**2, weight * z * now
            a, b = moment @ now / norm, moment @ before / norm_before
            mu, kappa = -1 / (a + b), b / (a + b)
            terms.append((mu, kappa))
            before, now, norm_before = now, (1 - kappa + mu * z) * now + kappa * before, norm
            following = (1 - kappa) * trees + kappa * trees_before + mu * _rate(trees)
            trees_before, trees = trees, following
        for k in range(1, 5):  # w = exp(z) / P(z), to fourth order
            quartic[k] = _EXACT[_LINEAR[k]] - quartic[:k] @ trees[_LINEAR[k:0:-1]]
    return terms, trees


def _finish(start: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Butcher rows of the last four stages, weights included, and their five values' trees."""
    lower = np.tril_indices(4)

    def values(unknowns: NDArray[Any]) -> NDArray[Any]:
        rows = np.zeros((4, 4, *unknowns.shape[1:]), unknowns.dtype)
        rows[lower] = unknowns
        trees = [np.multiply.outer(start, 1 + 0 * unknowns[0])]
        rates = []
        for row in rows:
            rates.append(_rate(trees[-1]))
            trees.append(trees[0] + sum(a * rate for a, rate in zip(row, rates, strict=False)))
        return np.array(trees)

    # The solutions form a family. This guess lies near a member with a small fifth-order error.
    unknowns = np.array([-0.16, 0.74, -0.42, 0.03, 0.01, 0.51, 0.42, -0.18, 0.09, 0.38])
    for _ in range(12):  # Newton's method, differentiating by a complex step
        trees = values(unknowns[:, None] + 1e-30j * np.eye(len(unknowns)))
        defects = trees[4, 1:] - _EXACT[1:, None]
        unknowns = unknowns - np.linalg.lstsq(defects.imag * 1e30, defects.real[:, 0])[0]
        if np.abs(defects.real).max() < 1e-12:
            break
    butcher = np.zeros((4, 4))
    butcher[lower] = unknowns
    return butcher, values(unknowns)


@functools.cache
def program(stages: int) -> Program:
    """The method with `stages` stages, at least five."""
    terms, start = _recurrence(stages)
    butcher, trees = _finish(start)
    count = len(terms)
    # The recurrence alternates between slots 2 and 1, and ends in 1; the finish fills 2 to TRIAL.
    slots = [STATE, *(1 + (k - count) % 2 for k in range(1, count + 1)), *range(2, TRIAL + 1)]
    weights, rates, times = np.zeros((stages, SLOTS)), np.zeros(stages), np.zeros(stages)
    for k, (mu, kappa) in enumerate(terms):
        weights[k, slots[k]], rates[k] = 1 - kappa, mu
        if k:
            weights[k, slots[k - 1]] = kappa
        times[k + 1] = (1 - kappa) * times[k] + kappa * times[k - 1] + mu
    # Earlier rates are written through the values that they led to, so that none is stored.
    inverse = np.linalg.inv(butcher)
    for k in range(4):
        rates[count + k] = butcher[k, k]
        weights[count + k, 2 : 2 + k] = -butcher[k, k] * inverse[k, :k]
        weights[count + k, 1] = 1 - weights[count + k].sum()
    times[count:] = trees[:4, 1]
    # The error is the one combination of the six slots that vanishes to third order, scaled to
    # z^4 / 72 for a linear equation, like the usual estimate for the classical Runge-Kutta method.
    known = np.vstack([np.eye(len(_EXACT))[0], trees]).T
    errors: Any = np.linalg.solve(known[[0, 1, 2, 3, 4, 8]], [0, 0, 0, 0, 0, 1 / 72])
    return Program(np.array(slots[:-1]), np.array(slots[1:]), rates, weights, errors, times)


def linear_stages(method: Program, z: NDArray[Any], start: Any) -> list[NDArray[Any]]:
    """The value that each stage reads, and last the result, for a mode with eigenvalue z / h.

    `start` holds what is in each slot before the step.
    """
    slots = np.multiply.outer(start, np.ones_like(z))
    values = [slots[STATE]]
    for k, (source, target) in enumerate(zip(method.sources, method.targets, strict=True)):
        values.append(method.weights[k] @ slots + method.rates[k] * z * slots[source])
        slots[target] = values[-1]
    return values


def amplification(stages: int, z: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """The factor by which a step multiplies a mode whose eigenvalue is z / h."""
    return linear_stages(program(stages), z.ravel(), np.eye(SLOTS)[STATE])[-1].reshape(z.shape)
