"""The local term of either continuum equation, for any pump."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from discrete import Machine
from discrete.support import checks

from ..theory.scales import Scales
from .drives import MachineDrives
from .flow import GainMap, flow_error, flow_polynomial, follow
from .pointwise import PointwiseChange

REVISION = 2
"""The present revision of the corrected equation. The first had no pointwise change."""

_REACHES = (1.5, 1.4, 1.3, 1.2, 1.1, 1.05)  # in units of the fixed point
_GOOD, _POOR = 1e-4, 1e-2  # errors of the rate, in units of a0 / tau


def growth_rate(machine: Machine, scales: Scales, pump: Any) -> Any:
    """The linear gain of the ordered state at this pump, per tau."""
    return scales.tau * np.log(scales.transmission * machine.linear_gain(pump))


def has_flow(machine: Machine, scales: Scales) -> bool:
    """Whether the gain map still rises a little beyond its fixed point, as a flow's map must."""
    amplitudes = scales.fixed_point * np.linspace(0, _REACHES[-1] + 0.02, 65)
    return bool(np.diff(machine.gain_map(amplitudes, scales.pump)).min() > 0)


class Flow:
    """The corrected equation's local term u Q(|u|^2), in continuum units.

    The equation's field u is the machine's in the middle of the gain. For Ising spins it has
    also undergone the `PointwiseChange` of the highest pump. `half_step` converts between the two.

    Attributes:
        revision: of the corrected equation. A stored comparison goes on with the one it began with.
        drives: the pump and the injection, on a grid of `cells` where they vary by pulse.
        reach: the machine's amplitude up to which the polynomial holds.
        error: the largest error of the rate up to there, at the pump of the scales.
    """

    def __init__(
        self,
        machine: Machine,
        scales: Scales,
        revision: int = REVISION,
        cells: tuple[int, ...] | None = None,
    ) -> None:
        if not has_flow(machine, scales):
            raise ValueError(
                f"At pump {scales.pump:.6g} the gain map folds over near its fixed point, so no "
                "differential equation follows it and there is no corrected equation. "
                "Lower the pump, or use the canonical equation."
            )
        self._machine, self.scales, self.revision = machine, scales, revision
        self.drives = MachineDrives(machine, scales, cells, corrected=True)
        # In a frustrated machine the coupling takes back much of a large linear gain. That gain
        # therefore acts together with the coupling, and the flow is that of the rest.
        self._factor = scales.transmission
        if scales.is_frustrated:
            self._factor = 1 / float(machine.linear_gain(scales.pump))
        self._linear_rate = scales.tau * math.log(scales.transmission / self._factor)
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
        is_changed = revision > 1 and machine.spins == "ising" and not scales.is_frustrated
        self._change = PointwiseChange(rate, self.reach) if is_changed else None

    def _gain_map(self, pump: float) -> GainMap:
        a0 = self.scales.a0
        return lambda a: self._factor * self._machine.gain_map(a0 * a, pump) / a0

    def _node(self, place: int) -> NDArray[np.float64]:
        """P at `place` steps below the highest pump. Other pumps are interpolated between these."""
        if place not in self._nodes:
            gain_map = self._gain_map(max(0.0, self.scales.pump - place * self._step))
            self._nodes[place] = self.scales.tau * flow_polynomial(gain_map, self.reach)
        return self._nodes[place]

    def _polynomial(self, pump: Any) -> NDArray[np.float64]:
        """The coefficients of P, where a P(|a|^2) is the rate whose flow is the gain map."""
        place, share = divmod((self.scales.pump - pump) / self._step, 1)
        if np.ndim(pump) == 0:
            below, above = self._node(int(place)), self._node(int(place) + bool(share))
        else:
            places, which = np.unique(place.astype(int), return_inverse=True)
            tables = (np.column_stack([*map(self._node, (places + up).tolist())]) for up in (0, 1))
            below, above = (table[:, which.reshape(place.shape)] for table in tables)
        return below + share * (above - below)

    @property
    def max_amplitude(self) -> float:
        """`reach`, for the equation's own field."""
        return float(self._change.apply(self.reach)) if self._change else self.reach

    def reaction(self, start: int) -> Any:
        """The coefficients of Q; for a schedule, as a function of time after round trip `start`."""
        # No lag of half a round trip here: `half_step` has put the field in the middle of the gain.
        return self.drives.of_pump(self.coefficients, start, 0)

    def coefficients(self, pump: Any) -> NDArray[np.float64]:
        """The coefficients of Q, lowest first, along an axis before those of `pump`."""
        plain = self._polynomial(pump)
        values = self._change.rate(plain) if self._change else plain
        values[0] += self._linear_rate
        return values

    def half_step(
        self, values: NDArray[Any], round_trip: int, sign: int, elapsed: float = 0
    ) -> NDArray[Any]:
        """From the machine's field to the equation's (sign 1), or back (sign -1).

        The machine alternates gain and coupling, while the equation has both at once. The two
        agree to second order if the machine's field is read in the middle of the gain. `elapsed`
        counts the round trips since the handoff, in which the frame has moved past the pump.
        """
        limit = self.reach if sign > 0 else self.max_amplitude
        if (largest := np.abs(values).max()) > limit:
            raise ValueError(
                f"The field reaches {largest:.3g} a0, and the corrected equation holds up to "
                f"{limit:.3g} a0. Let the machine run a few more round trips, or use the "
                "canonical equation."
            )
        if self._change and sign < 0:
            values = self._change.undo(values)
        plain = self._polynomial(self.drives.pump_of_half_step(round_trip, elapsed, values.shape))
        steps = 1 + int(4 * np.abs(plain[0]).max() / self.scales.tau)  # several at a low pump
        values = follow(values, plain, sign / (2 * self.scales.tau), steps)
        return self._change.apply(values) if self._change and sign > 0 else values
