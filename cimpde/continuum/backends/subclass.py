"""The rate that a subclass of an equation adds, as one more term.

py-pde's users add a term by overriding `evolution_rate`. While the solver calls that method,
`super().evolution_rate` answers with our own operators, so the base terms keep their order.
"""

from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

from ..equation import Schedule
from ..equation.coefficients import Times
from ..equation.pypde_equation import BASE_RATE
from ..equation.terms import LocalTerm
from .base import STATE, Backend, Drive, as_array, spectral_radius


class SubclassRate(LocalTerm):
    """The subclass's rate less that of `plain`, a backend that has the equation's own terms.

    It may couple cells, so that its derivative is no pair of numbers for each.
    """

    def __init__(self, plain: Backend) -> None:
        self._plain, self._fastest = plain, 0.0

    def _difference(self, a: NDArray[Any], t: float, base: NDArray[Any]) -> NDArray[Any]:
        equation = self._plain.equation

        def base_rate(data: NDArray[Any], time: float) -> NDArray[Any]:
            if time == t and np.array_equal(data, a):
                return base
            return self._plain.rate_of(data, time)

        token = BASE_RATE.set((equation, base_rate))
        try:
            whole = equation.evolution_rate(pde.ScalarField(self._plain.grid, a), t)
        finally:
            BASE_RATE.reset(token)
        if not isinstance(whole, pde.ScalarField):
            raise TypeError(
                f"{type(equation).__name__}.evolution_rate must return a pde.ScalarField, not "
                f"{type(whole).__name__}."
            )
        return whole.data - base

    def rate(self, a: Any, t: Times) -> Any:
        return self._difference(a, t, self._plain.rate_of(a, t))

    def derivative(self, a: Any, t: Times) -> tuple[Any, Any]:
        raise NotImplementedError("The derivative of a subclass's evolution_rate is not known.")

    def bound(self, amplitude: float, t: float) -> float:
        return self._fastest

    def text(self) -> str:
        return "what the subclass adds"

    def join(self, backend: Backend, t: float) -> None:
        """Become a term of `backend`, whose field at time `t` shows how stiff the term is."""
        a = np.array(as_array(backend.planes(STATE)))
        start, nudge = self.rate(a, t), 1e-6 * (np.linalg.norm(a) or 1.0)
        self._fastest = 1.1 * spectral_radius(
            lambda change: (self.rate(a + nudge * change, t) - start) / nudge, a.shape
        )
        backend.add(self)

        def sample(amplitude: float, times: Times) -> NDArray[Any]:
            state = as_array(backend.planes(STATE))
            base = self._plain.rate_of(state, float(times.flat[0]))
            return np.array(
                [self._difference(state, time, base) for time in times.ravel().tolist()]
            )

        if backend.equation.explicit_time_dependence:
            backend.drives.append(Drive([Schedule(backend.equation.evolution_rate)], sample))
