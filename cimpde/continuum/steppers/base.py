"""What every stepper offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from ..backends import Backend


class Stepper(ABC):
    """Computes slot TRIAL from slot STATE, and leaves the choice of steps to its caller.

    Attributes:
        space: The backend, which discretises the equation in space.
        name: As a py-pde solver it is called "cimpde-" and this name.
        order: Its order of convergence without noise.
        backend_kind: The backend that it needs, if it cannot work with every one.
    """

    name: ClassVar[str]
    order: ClassVar[int]
    backend_kind: ClassVar[type[Backend] | None] = None

    def __init__(self, space: Backend, tol: float) -> None:
        self.space, self.tol = space, tol

    def state(self) -> dict[str, Any]:
        """What it keeps from one step to the next, as JSON holds it."""
        return {}

    def restore(self, state: Mapping[str, Any]) -> None:  # noqa: B027
        """The inverse of `state`."""

    def first_step(self, t: float, amplitude: float) -> float:
        """A length to try first."""
        return 0.3 * self.tol**0.25 / max(1.0, self.space.local_bound(t, amplitude))

    def longest_step(self, t: float, amplitude: float) -> float:
        """The longest step that it can take from a field whose largest |a| is `amplitude`."""
        return math.inf

    def length(self, t: float, wanted: float, left: float) -> float:
        """The step to take from t: at most `wanted`, and `left` if that is within reach."""
        # Two even steps are more accurate than a long and a short one.
        return left / 2 if wanted < left < 2 * wanted else min(wanted, left)

    def overshoot(self, t: float, h: float, amplitudes: tuple[float, float], most: float) -> float:
        """The error that a step reports if it has no estimate of its own.

        It is above `tol` if h times the local rate has come to exceed `most` by half, as after a
        jump of the pump, so that the step is taken again. Otherwise it is 0.
        """
        excess = h * self.space.local_bound(t + 0.999 * h, amplitudes[1]) / (1.5 * most)
        scale = max(amplitudes[0] or 1e-6, amplitudes[1])  # as `Integrator` takes it
        return self.tol * scale * min(excess, 1e6) ** 4 if excess > 1 else 0.0

    @abstractmethod
    def step(self, t: float, h: float, amplitude: float) -> tuple[float, float]:
        """Step to t + h. Return the largest error, of order h^4 or more, and the new amplitude."""
