"""The implicit stepper, for 1D fields that change very slowly."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backends import STATE, TRIAL, Backend
from ..system.plain_data import packed, unpacked
from .banded import BandedSystem
from .base import Stepper

# Radau IIA, with the error estimate of Hairer and Wanner, Solving Ordinary Differential
# Equations II, section IV.8.
_NODES = np.array([(4 - math.sqrt(6)) / 10, (4 + math.sqrt(6)) / 10, 1])
_POWERS = np.arange(1, 4)
_FIT = np.linalg.inv(_NODES[:, None] ** _POWERS)  # stage increments to their cubic
_SLOPES = (_POWERS * _NODES[:, None] ** (_POWERS - 1)) @ _FIT  # the inverse Butcher matrix
_REAL_EIGENVALUE = 3 + 3 ** (2 / 3) - 3 ** (1 / 3)


def _mix(matrix: NDArray[Any], stages: NDArray[Any]) -> NDArray[Any]:
    return (matrix @ stages.reshape(3, -1)).reshape(stages.shape)


class Radau(Stepper):
    """Three-stage Radau IIA, solved by Newton's method with a fresh Jacobian for every stage.

    The usual frozen Jacobian fails here: a wall that has moved couples its slow drift to the fast
    modes, and that holds the step far below what accuracy allows. Banded matrices make the full
    method cheap.
    """

    name = "radau"
    order = 5

    def __init__(self, space: Backend, tol: float) -> None:
        super().__init__(space, tol)
        if not self.suits(space):
            raise ValueError(
                "The Radau stepper needs a 1D Cartesian grid with periodic, no-flux or fixed-value "
                "boundaries, and an equation without a symbol, an integral or a subclass's rate. "
                "Use solver='cimpde', which chooses a stepper that fits."
            )
        self._newton, self._filter = BandedSystem(space, 3), BandedSystem(space, 1)
        self._last: tuple[float, float, NDArray[np.float64]] | None = None

    @staticmethod
    def suits(space: Backend) -> bool:
        """Whether the matrices of `space` are banded."""
        return space.grid.dim == 1 and space.has_matrix

    def state(self) -> dict[str, Any]:
        return {"last": self._last and [*self._last[:2], packed(self._last[2])]}

    def restore(self, state: Mapping[str, Any]) -> None:
        if state["last"]:
            start, length, cubic = state["last"]
            self._last = start, length, unpacked(cubic)

    def _guess(self, t: float, h: float) -> NDArray[np.float64]:
        """Stage increments from the cubic of the last step that converged."""
        if self._last is not None:
            start, length, cubic = self._last
            if t + h - start < 7 * length:
                basis = ((t - start + h * np.append(0, _NODES)) / length)[:, None] ** _POWERS
                return _mix(basis[1:] - basis[0], cubic)
        return np.zeros((3, *self.space.planes(STATE).shape))

    def _largest(self, stages: NDArray[np.float64]) -> list[float]:
        """The largest modulus in each field's planes, over all stages."""
        return np.abs(stages).reshape(3, self.space.count, -1).max(axis=(0, 2)).tolist()

    def step(self, t: float, h: float, amplitude: float) -> tuple[float, float]:
        state, times = self.space.planes(STATE), t + h * _NODES
        increments: Any = self._guess(t, h)
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(8):
                stages = state + increments
                rates = np.array([*map(self.space.rate, stages, times)])
                defect = rates - _mix(_SLOPES / h, increments)
                change = self._newton.solve(_SLOPES / h, stages, times, defect)
                increments = increments + change
                size, scale = self.space.weighed(*map(self._largest, (change, stages)))
                if size <= 0.1 * self.tol * scale:
                    break
            else:
                return math.inf, amplitude
        cubic = _mix(_FIT, increments)
        self._last = t, h, cubic
        defect = (self.space.rate(state, t) - cubic[0] / h)[None]
        error = self._filter.solve(np.array([[_REAL_EIGENVALUE / h]]), state[None], [t], defect)
        self.space.planes(TRIAL)[...] = state + increments[-1]
        return self.space.measured(error[0])
