"""One equation of a comparison, integrated from frame to frame without starting afresh."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cimpde.continuum import PDE, Equation, SolverError
from cimpde.continuum.integrator import Integrator, StepFailure
from cimpde.continuum.validity import Resolution
from discrete.support import checks

from .plan import ComparePlan

BEYOND_FLOW = (
    "at this pump no differential equation follows the gain map up to the field's amplitude."
)


class Integration:
    """Goes on from the `values` of a `model` at `round_trip`.

    With the `state` that an earlier one had there, it takes the very steps that one would have.
    """

    def __init__(
        self,
        plan: ComparePlan,
        model: str,
        equation: Equation | PDE,
        values: NDArray[Any],
        round_trip: int,
        state: dict[str, Any] | None,
    ) -> None:
        self._plan, self._equation = plan, equation
        field, t = plan.lattices[model].field(plan.grids[model], values), self._time(round_trip)
        self._integrator = Integrator.of(field, equation.system(field, t), t, plan.tol, state=state)
        self._resolution = Resolution(self._integrator.backend, 0.0, t)

    def _time(self, round_trip: int) -> float:
        return (round_trip - self._plan.handoff_at) / self._plan.scales.tau

    def advance(self, round_trip: int) -> NDArray[Any]:
        """The values at a later round trip; NaN if the field outgrows the equation on the way."""
        integrator, t_end = self._integrator, self._time(round_trip)
        while integrator.t < t_end:
            try:
                integrator.advance(t_end)
            except StepFailure as failure:
                raise SolverError(str(failure)) from None
            if integrator.amplitude > self._equation.max_amplitude:
                return left_out(integrator.field().data, round_trip)
        self._resolution.check(t_end)
        return integrator.field().data

    def state(self) -> dict[str, Any]:
        """What the next steps depend on besides the values, as JSON holds it."""
        return self._integrator.state()


def left_out(values: NDArray[Any], round_trip: int) -> NDArray[Any]:
    """NaN in place of the corrected equation's `values`, with a warning."""
    checks.warn(
        f"From round trip {round_trip} on the corrected equation is left out: {BEYOND_FLOW}"
    )
    return np.full_like(values, np.nan)
