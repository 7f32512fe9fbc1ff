"""The change of a real field that absorbs the commutator of gain and coupling.

Half a gain, the coupling and half a gain act as both at once plus a term (D/24) (f f'')' a_x^2,
where f is the local rate per round trip and D the diffusion constant. The field

    u = a + (1/24) * integral of f f'' da

obeys an equation without that term, and with the local rate u'(a) f(a). See docs/physics.md.
"""

from typing import Any

import numpy as np
from numpy.polynomial import Polynomial, polynomial
from numpy.typing import NDArray

from .flow import NODES

DEGREE = 8  # of the local rate of u, as a polynomial in u^2


class PointwiseChange:
    """u(a) for the rate f(a) = a P(a^2) per round trip, up to the amplitude `reach`.

    Args:
        coefficients: those of P, lowest first.
    """

    def __init__(self, coefficients: NDArray[np.float64], reach: float) -> None:
        rate = Polynomial(np.column_stack([0 * coefficients, coefficients]).ravel())
        self._change = (Polynomial([0, 1]) + (rate * rate.deriv(2)).integ() / 24).coef
        self._slope = polynomial.polyder(self._change)
        # The new coefficients are linear in the old. The first stays, so weak fields grow exactly.
        a = reach * np.sqrt(NODES)
        u = self.apply(a)
        old = polynomial.polyvander(a**2, len(coefficients) - 1)
        wanted = old * (polynomial.polyval(a, self._slope) * a / u)[:, None]
        wanted[:, 0] -= 1
        others = np.linalg.lstsq(polynomial.polyvander(u**2, DEGREE)[:, 1:], wanted)[0]
        self._matrix = np.vstack([np.eye(1, len(coefficients)), others])

    def apply(self, a: Any) -> Any:
        """u for the amplitudes `a`."""
        return a * polynomial.polyval(a * a, self._change[1::2])

    def undo(self, u: Any) -> Any:
        """The inverse of `apply`, by Newton's method."""
        a = u
        for _ in range(30):
            step = (self.apply(a) - u) / polynomial.polyval(a * a, self._slope[::2])
            a = a - step
            if np.abs(step).max() < 1e-9:
                break
        return a

    def rate(self, coefficients: NDArray[np.float64]) -> NDArray[np.float64]:
        """The coefficients of the local rate of u, from those of any local rate of a."""
        return np.einsum("ij,j...->i...", self._matrix, coefficients)
