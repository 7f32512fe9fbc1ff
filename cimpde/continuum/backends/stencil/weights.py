"""Central differences on nine points: eighth order for first and second derivatives."""

import functools
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

REACH = 4
OFFSETS = np.arange(-REACH, REACH + 1)


@functools.cache
def _unit_weights(order: int) -> NDArray[np.float64]:
    """The derivative, at the centre, of each Lagrange polynomial, in exact arithmetic."""
    nodes = range(-REACH, REACH + 1)
    result = []
    for node in nodes:
        polynomial = [Fraction(1)]
        for root in set(nodes) - {node}:
            pairs = zip([Fraction(0), *polynomial], [*polynomial, Fraction(0)], strict=True)
            polynomial = [(lower - root * same) / (node - root) for lower, same in pairs]
        result.append(float(polynomial[order] * math.factorial(order)))
    return np.array(result)


def weights(terms: Mapping[int, complex], spacing: float) -> NDArray[Any]:
    """Weights at OFFSETS of the sum of terms[n] times the n-th derivative."""
    total = np.zeros(len(OFFSETS), np.result_type(float, *terms.values()))
    for order, coefficient in terms.items():
        total += coefficient / spacing**order * _unit_weights(order)
    return total


@functools.cache
def _waves(lowest: float, count: int) -> NDArray[np.complex128]:
    return np.exp(1j * np.outer(np.linspace(lowest, np.pi, count), OFFSETS))


def spectrum(stencils: Sequence[NDArray[Any]]) -> NDArray[np.complex128]:
    """Samples of the eigenvalues of a sum of stencils, one along each axis."""
    total = np.zeros(1, complex)
    for stencil in stencils:
        lowest = -np.pi if np.iscomplexobj(stencil) else 0  # else -k has the conjugate eigenvalue
        total = np.add.outer(
            total, _waves(lowest, (33, 17, 9)[len(stencils) - 1]) @ stencil
        ).ravel()
    return total
