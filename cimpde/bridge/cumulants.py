"""The delay lines as derivatives: ln H(k), expanded in the cumulants of their step."""

import math

import numpy as np

from discrete.order import AxisOrder

_HIGHEST = {1: 5, 2: 8}  # the last cumulant in each revision of the corrected equation

# A nine-point stencil gives the derivative of order 2n as (-s^2)^n times a polynomial in
# z = (h s)^2, where s = 2 sin(k h / 2) / h. These are the polynomials for the orders 2, 4 and 6,
# from the longest wave of a grid to the shortest. For order 8 it is 1.
_Z = np.linspace(0, 4, 9)
_SECOND = 1 + _Z / 12 + _Z**2 / 90 + _Z**3 / 560
_FOURTH = 1 + _Z / 6 + 7 * _Z**2 / 240
_SIXTH = 1 + _Z / 4


def derivatives(axis: AxisOrder, length: float, tau: float, revision: int) -> dict[int, float]:
    """The coefficient of each derivative along `axis`, in units of l and tau, without the drift.

    The series would amplify short waves wherever it ends on the wrong sign. Its last even term is
    therefore raised as far as it takes to damp every wave k at a rate of k^2 / 4 or more.
    """
    cumulants = dict(enumerate(axis.cumulants(_HIGHEST[revision]).tolist(), start=1))
    terms = {
        order: tau * cumulant / math.factorial(order) / (-length) ** order
        for order, cumulant in cumulants.items()
        if order > 2 and abs(cumulant) > 1e-12 * cumulants[2]
    }
    if revision == 1:
        guard = {6: terms[4] ** 2} if terms.get(4, 0) > 0 else {}
    else:
        guard = {8: min(terms.get(8, 0), -_least_damping(terms.get(4, 0), terms.get(6, 0)))}
    return {2: 0.5, **terms, **guard}


def _least_damping(c4: float, c6: float) -> float:
    """The least d >= 0 with k^2/2 - c4 k^4 + c6 k^6 + d k^8 >= k^2/4, for all k and on any grid.

    With y = 1 / k^2, that is the maximum of a cubic in y.
    """
    cubic, square, linear = _SECOND / 2 - 1 / 4, c4 * _FOURTH, c6 * _SIXTH
    y = (square + np.sqrt(np.maximum(square**2 - 3 * cubic * linear, 0))) / (3 * cubic)
    return max(0.0, float(np.max(np.maximum(y, 0) * (-cubic * y**2 + square * y - linear))))
