"""The local term of either continuum equation, for a steady pump or a schedule."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from discrete import Machine
from discrete.pump import kinks
from discrete.support import checks

from ..continuum import Schedule
from ..theory.scales import Scales, uniform_pump
from .flow import GainMap, flow_error, flow_polynomial, follow

_REACHES = (1.5, 1.4, 1.3, 1.2, 1.1, 1.05)  # in units of the fixed point
_LAG = 0.5  # The pump of round trip n acts from n to n + 1, so it belongs to the time n + 1/2.
_GOOD, _POOR = 1e-4, 1e-2  # errors of the rate, in units of a0 / tau


def pump_during(machine: Machine, time: float) -> float:
    """The pump, linear between round trips."""
    time = max(0.0, round(time, 8))  # Rounding errors must not reach beyond the end of a table.
    before, after = (uniform_pump(machine, n) for n in (math.floor(time), math.ceil(time)))
    return before + (after - before) * (time % 1)


def _schedule(
    function: Callable[[float], Any], machine: Machine, tau: float, start: float
) -> Schedule:
    """`function` of the continuum time, which at t = 0 reads the pump of round trip `start`.

    The solver is told where the pump has corners, or else to look at each round trip.
    """
    if (corners := kinks(machine.pump)) is None:
        return Schedule(function, resolution=1 / tau)
    return Schedule(function, corners=((corners - start) / tau).tolist(), resolution=math.inf)


def growth_schedule(machine: Machine, scales: Scales, start: int) -> Schedule:
    """`growth_rate` as a function of the continuum time after round trip `start`."""
    rate = functools.partial(growth_rate, machine, scales, start)
    return _schedule(rate, machine, scales.tau, start - _LAG)


def growth_rate(machine: Machine, scales: Scales, start: int, t: float) -> float:
    """The canonical equation's linear gain at the continuum time t after round trip `start`."""
    gain = machine.linear_gain(pump_during(machine, start + t * scales.tau - _LAG))
    return scales.tau * math.log(scales.transmission * gain)


def has_flow(machine: Machine, scales: Scales) -> bool:
    """Whether the gain map still rises a little beyond its fixed point, as a flow's map must."""
    amplitudes = scales.fixed_point * np.linspace(0, _REACHES[-1] + 0.02, 65)
    return bool(np.diff(machine.gain_map(amplitudes, scales.pump)).min() > 0)


class Flow:
    """The corrected equation's local term a P(|a|^2), in continuum units.

    Attributes:
        reach: the amplitude up to which the polynomial holds.
        error: the largest error of the rate up to there, at the pump of the scales.
    """

    def __init__(self, machine: Machine, scales: Scales) -> None:
        if not has_flow(machine, scales):
            raise ValueError(
                f"At pump {scales.pump:.6g} the gain map folds over near its fixed point, so no "
                "differential equation follows it and there is no corrected equation. "
                "Lower the pump, or use the canonical equation."
            )
        self._machine, self.scales = machine, scales
        gain_map = self._gain_map(scales.pump)
        for factor in _REACHES:
            self.reach = factor * scales.fixed_point / scales.a0
            with np.errstate(all="ignore"):  # A reach beyond the fold gives nonsense; try the next.
                rate = flow_polynomial(gain_map, self.reach)
                self.error = scales.tau * flow_error(gain_map, rate, self.reach)
            if self.error < max(_GOOD, 1e-12 * scales.tau):
                break
        if not self.error < _POOR:
            checks.warn(
                f"At pump {scales.pump:.12g} the corrected equation follows the gain map only to "
                f"{self.error:.1%} of a0 per relaxation time."
            )
        self._step = (scales.pump - machine.threshold) / 64
        self._nodes = {0: scales.tau * rate}

    def _gain_map(self, pump: float) -> GainMap:
        a0, transmission = self.scales.a0, self.scales.transmission
        return lambda a: transmission * self._machine.gain_map(a0 * a, pump) / a0

    def _node(self, place: int) -> NDArray[np.float64]:
        """P at `place` steps below the highest pump. Other pumps are interpolated between these."""
        if place not in self._nodes:
            gain_map = self._gain_map(max(0.0, self.scales.pump - place * self._step))
            self._nodes[place] = self.scales.tau * flow_polynomial(gain_map, self.reach)
        return self._nodes[place]

    def reaction(self, start: int) -> NDArray[np.float64] | Schedule:
        """The coefficients of P; for a schedule, as a function of time after round trip `start`."""
        if self._machine.constant_pump is not None:
            return self.coefficients()
        varying = functools.partial(self.coefficients, start)
        return _schedule(varying, self._machine, self.scales.tau, start)

    def coefficients(self, start: int = 0, t: float = 0.0) -> NDArray[np.float64]:
        """The coefficients of P at the continuum time t after round trip `start`, lowest first."""
        # No lag of half a round trip here: `half_step` has put the field in the middle of the gain.
        pump = pump_during(self._machine, start + t * self.scales.tau)
        place, share = divmod((self.scales.pump - pump) / self._step, 1)
        below = self._node(int(place))
        return below + share * (self._node(int(place) + 1) - below) if share else below

    def half_step(self, values: NDArray[Any], round_trip: int, sign: int) -> NDArray[Any]:
        """Apply half a round trip's gain (sign 1), or undo it (sign -1).

        The machine alternates gain and coupling, while the equation has both at once. The two
        agree to second order if the machine's field is read in the middle of the gain.
        """
        if (largest := np.abs(values).max()) > self.reach:
            raise ValueError(
                f"The field reaches {largest:.3g} a0, and the corrected equation holds up to "
                f"{self.reach:.3g} a0. Let the machine run a few more round trips, or use the "
                "canonical equation."
            )
        return follow(values, self.coefficients(round_trip), sign / (2 * self.scales.tau))
