"""The machine, and what follows from its arguments without a simulation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .arguments import MachineArguments
from .delays import Stage, cascade
from .gain import Gain
from .labels import broadcasts_by_name, in_pulse_order
from .matrix import matrix_of, spectral_radius, vacuum_filter
from .order import AxisOrder, Order
from .pump import Pump
from .support import checks
from .support.display import argument_rows, html_table
from .values import Array, PerPulse, per_pulse

BestGain = Callable[[float], float]  # The best mode's amplitude gain as a function of the pump.


@dataclass(frozen=True, eq=False, repr=False)
class Machine(MachineArguments):
    """A network of optical parametric oscillators: pulses that circle in one fibre cavity.

    Args:
        shape: the number of pulses in a ring, or the two or three sides of a lattice.
        pump: b/b0, where b0 is the threshold without coupling. A number, an array with one value
            for each pulse, a `Ramp`, a `PumpTable`, or any function of the round trip.
        spins: "ising", "xy" (doubly resonant) or "xy-singly-resonant".
        gain_db: the power gain G0 at threshold, which equals the cavity's loss, in decibels.
        reflectivity: r^2 of the default delay lines, one of length 1 along each axis. It has no
            effect beside `delays` or `coupling`.
        n_sat: photons in a pump pulse at threshold, b0^2.
        delays: `DelayLine`s that replace the default ones on all axes, and act in the order given.
        boundary: "periodic" closes each axis on itself. "delay-line" is the hardware's single
            stream of pulses: each row goes on into the next, the last into the next round trip.
        coupling: a passive matrix C, dense or sparse, in place of delay lines: a -> C a, with the
            pulses in C order.
        quadratures: 2 keeps the damped quadrature of Ising spins too; the field is then complex.
        injection: an amplitude in sqrt(photons) that is added at the end of each round trip, in
            any of the forms that `pump` has. It may be negative, and complex if the field is.
    """

    if TYPE_CHECKING:  # The arguments may be looser than the attributes that they become.

        def __init__(self, shape: int | Sequence[int], pump: Pump, **options: Any) -> None: ...

    def _repr_html_(self) -> str:
        has_own_lines = self.delays is not None or self.coupling is not None
        rows = [row for row in argument_rows(self) if row[0] != "reflectivity" or not has_own_lines]
        return html_table("Machine", ("argument", "value"), rows)

    @property
    def b0(self) -> float:
        """The pump amplitude at the uncoupled threshold, in sqrt(photons)."""
        return math.sqrt(self.n_sat)

    def gain_map(self, a: Any, pump: PerPulse | None = None) -> Array:
        """Gain and then loss, exact and free of noise, for amplitudes `a` in sqrt(photons).

        Here and below `pump` is the machine's own, unless that changes in time.
        """
        level = self._level(pump)
        field = checks.finite_array("a", in_pulse_order(a) if np.ndim(level) else a)
        field = field.astype(np.result_type(field, float), copy=False)
        if self.spins == "ising" and np.iscomplexobj(field):
            return self.b0 * self.gain.integrate(field / self.b0, field / self.b0, level)
        return field * self.gain.ratio(np.abs(field) / self.b0, level)

    def linear_gain(self, pump: PerPulse | None = None) -> Any:
        """F'(0), the factor by which gain and loss multiply a weak amplitude."""
        return self.gain.linear(self._level(pump))

    def cubic_coefficient(self, pump: PerPulse | None = None) -> Any:
        """c in F(a) = F'(0) a (1 - c |a|^2 + ...), per photon."""
        return self.gain.cubic(self._level(pump)) / self.n_sat

    def fixed_point(self, pump: PerPulse | None = None) -> Any:
        """The amplitude that the gain map keeps, in sqrt(photons); zero up to pump 1."""
        levels, places = np.unique(self._level(pump), return_inverse=True)
        return self.b0 * np.array([self.gain.fixed_point(level) for level in levels])[places]

    def noise_variance(self, pump: PerPulse | None = None) -> Any:
        """The variance per quadrature that gain and loss add to a weak field, in photons."""
        return self.gain.noise_variance(self._level(pump))

    def _level(self, pump: PerPulse | None) -> PerPulse:
        if pump is not None:
            return per_pulse("pump", pump, 0)
        if not callable(self.pump):
            return self.pump
        if self.constant_pump is None:
            raise ValueError("This machine's pump changes in time; say which pump you mean.")
        return self.constant_pump

    @broadcasts_by_name
    def transfer(self, *k: Any) -> Any:
        """The coupling's factor on the mode exp(i k.x), with k in radians per site for each axis.

        The seam and the offset of boundary="delay-line" are left out.
        """
        if len(k) != len(self.order.axes):
            raise ValueError(f"k must have one component for each of {self.ndim} axes, not {k}.")
        ones = np.ones(np.broadcast_shapes(*map(np.shape, k)), complex)
        return math.prod((line.transfer(k[line.axis]) for line in self.lines), start=ones)[()]

    @cached_property
    def order(self) -> Order:
        """The mode that the delay lines pass best, with its drift and diffusion (internal)."""
        if not self.has_uniform_coupling:
            raise ValueError(
                "Only delay lines that treat all pulses alike have a transfer function; "
                "this machine has a coupling matrix or parameters that vary by pulse."
            )
        by_axis = (tuple(line for line in self.lines if line.axis == n) for n in range(self.ndim))
        axes = tuple(AxisOrder(lines, self.spins == "ising") for lines in by_axis)
        return Order(axes, self.shape, self.boundary == "delay-line")

    @cached_property
    def threshold(self) -> float:
        """The uniform pump at which the best mode starts to grow; 1 without frustration.

        Uniform delay lines are taken on an endless lattice, as in the paper, unless they mix the
        quadratures of Ising spins. The seam of boundary="delay-line" is left out.
        """
        if self.mixes_quadratures:
            return _first_crossing(self._mixed_gain(), self.gain.rate)
        if self.has_uniform_coupling:
            transmission = self.order.transmission
        else:
            transmission = spectral_radius(self._matrix())
        if transmission == 0:
            return math.inf
        return 1.0 if transmission > 1 - 1e-13 else self.gain.pump_for(1 / transmission)

    def _mixed_gain(self) -> BestGain:
        if self.has_uniform_coupling:
            return _mixed_gain_of_lines(self.gain, self.transfer, self.shape)
        return _mixed_gain_of_matrix(self.gain, self._matrix())

    def _matrix(self) -> Any:
        return matrix_of(self.stages, self.size) if self.coupling is None else self.coupling

    @cached_property
    def saturation_time(self) -> float:
        """T = ln(n_sat) / ln(power gain of the best mode), in round trips.

        It is infinite at or below threshold. It needs a constant pump, and no injection.
        """
        if self.has_injection:
            raise ValueError(
                "The saturation time is that of growth from the vacuum alone, and this machine has "
                "an injection. Use grow, which measures the end of the growth stage."
            )
        if self.constant_pump is None:
            raise ValueError(
                "The saturation time needs a pump that is constant and the same for all pulses. "
                "Use grow, which measures the end of the growth stage."
            )
        if self.mixes_quadratures:
            gain = self._mixed_gain()(self.constant_pump)
        else:
            gain = self.gain.linear(self.constant_pump) / self.gain.linear(self.threshold)
        if self.constant_pump <= self.threshold or gain <= 1:
            return math.inf
        return math.log(self.n_sat) / (2 * math.log(gain))

    @cached_property
    def gain(self) -> Gain:
        """The gain map in units of b0 (internal)."""
        return Gain(self.spins, self.gain_db)

    @cached_property
    def stages(self) -> tuple[Stage, ...]:
        """The delay lines and the loss's vacuum as filters (internal)."""
        return cascade(self.lines, self.shape, self.gain.loss, self.boundary == "delay-line")

    @cached_property
    def matrix_noise(self) -> Callable[[Array], Array]:
        """The filter from unit Gaussians to a coupling matrix's vacuum noise (internal)."""
        return vacuum_filter(self.coupling, self.gain.loss)


def _mixed_gain_of_matrix(gain: Gain, coupling: Any) -> BestGain:
    """The best gain of Ising spins whose two quadratures a complex matrix mixes."""
    from scipy import sparse

    matrix = sparse.csr_array(coupling)
    mixing = sparse.block_array([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])
    signs = np.repeat([1, -1], matrix.shape[0])
    return lambda pump: spectral_radius(mixing * (gain.loss * np.exp(gain.rate * pump * signs)))


def _mixed_gain_of_lines(
    gain: Gain, transfer: Callable[..., Any], shape: Sequence[int]
) -> BestGain:
    """The best gain of Ising spins whose two quadratures uniform delay lines mix.

    The gain amplifies one quadrature and damps the other, so it couples the modes k and -k.
    """
    k = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(n) for n in shape), sparse=True)
    forward, mirrored = transfer(*k), transfer(*(-q for q in k)).conj()

    def radius(pump: float) -> float:
        half_trace = math.cosh(gain.rate * pump) * (forward + mirrored) / 2
        spread = np.sqrt(half_trace**2 - forward * mirrored)
        return gain.loss * float(np.abs([half_trace + spread, half_trace - spread]).max())

    return radius


def _first_crossing(gain: BestGain, rate: float) -> float:
    """The pump at which `gain` reaches 1, where the fibre amplifies by exp(`rate` pump).

    It is infinite if even a factor of e^30 does not do, beyond which rounding errors would.
    """
    from scipy.optimize import brentq

    if gain(1.0) > 1 - 1e-13:
        return 1.0
    pump = 1.0
    while rate * pump < 15:
        if gain(pump := 2 * pump) > 1:
            return brentq(lambda trial: gain(trial) - 1, pump / 2, pump, xtol=1e-13)
    return math.inf
