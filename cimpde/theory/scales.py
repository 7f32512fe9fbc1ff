"""The scales that turn a machine's amplitudes, sites and round trips into continuum units."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from discrete import Machine
from discrete.order import AxisOrder
from discrete.pump import corners
from discrete.support import checks

from ..report import Printable, Table, plain
from ..report.titles import pump_text
from .envelope import require_envelope
from .patterns import LONGEST_SEARCH, has_pattern, warn_of_patterns
from .stripes import quartic_width, why_no_envelope_equation


@dataclass(frozen=True, eq=False, repr=False)
class Scales(Printable):
    """A machine's field is a0 exp(i carrier.x) a((x - v t) / l, t / tau) for the continuum's a.

    Attributes:
        a0: the saturated amplitude to first order in the excess pump, in sqrt(photons).
        tau: the relaxation time, in round trips.
        fixed_point: the amplitude at which a uniform domain truly settles, in sqrt(photons).
        pump: the pump to which the scales refer; the highest of any pulse and round trip.
        axes: the ordered state along each axis (internal).
        has_pattern: whether the pump or the injection differs from place to place (internal).
        in_laboratory: whether the continuum's frame rests. It does for a pattern on a periodic
            box, which then stands still in the equation too.
    """

    a0: float
    tau: float
    fixed_point: float
    pump: float
    axes: tuple[AxisOrder, ...]
    has_pattern: bool = False
    in_laboratory: bool = False

    @property
    def lengths(self) -> tuple[float, ...]:
        """The wall width along each axis, in sites.

        At the border of the striped phase diffusion vanishes, and the fourth derivative sets it.
        """
        pairs = zip(self.axes, wall_widths(self.axes, self.tau), strict=True)
        return tuple(
            max(width, quartic_width(axis, self.tau)) if axis.is_frustrated else width
            for axis, width in pairs
        )

    @cached_property
    def why_no_first_order(self) -> str:
        """Why only the corrected equation exists, as a sentence; empty if both do (internal)."""
        return why_no_envelope_equation(self.axes, self.tau)

    @property
    def drift(self) -> tuple[float, ...]:
        """The drift along each axis toward higher index, in sites per round trip."""
        return tuple(axis.drift for axis in self.axes)

    @property
    def frame(self) -> tuple[float, ...]:
        """The velocity of the continuum's frame: `drift`, or 0 if it is the laboratory's."""
        return (0.0,) * len(self.axes) if self.in_laboratory else self.drift

    @property
    def is_frustrated(self) -> bool:
        """Whether along some axis no mode is in phase in all delay lines."""
        return any(axis.is_frustrated for axis in self.axes)

    @property
    def carrier(self) -> tuple[float, ...]:
        """The ordered state's wavenumber along each axis: 0, pi, or that of the stripes."""
        return tuple(axis.wavenumber for axis in self.axes)

    @property
    def transmission(self) -> float:
        """The coupling's factor on the ordered state; 1 for equal beamsplitters in phase."""
        return math.prod(axis.transmission for axis in self.axes)

    @property
    def l(self) -> Any:  # noqa: E743
        """`lengths` as one number if the axes agree."""
        return _common(self.lengths)

    @property
    def v(self) -> Any:
        """`drift` as one number if the axes agree."""
        return _common(self.drift)

    def summary(self) -> dict[str, Any]:
        names = ("a0", "l", "v", "tau", "fixed_point", "pump", "carrier", "frame")
        return plain({name: getattr(self, name) for name in names})

    def tables(self) -> list[Table]:
        rows = [
            ("amplitude a0", self.a0, "sqrt(photons)"),
            ("true fixed point", self.fixed_point, "sqrt(photons)"),
            ("wall width l", _text(self.l), "sites"),
            ("drift v", _text(self.v), "sites per round trip"),
            ("relaxation time tau", self.tau, "round trips"),
        ]
        if self.in_laboratory:
            rows.append(("continuum's frame", _text(self.frame), "sites per round trip"))
        if any(self.carrier):
            rows.append(("carrier", _text(self.carrier), "radians per site"))
        return [Table(f"Scales at pump {pump_text(self.pump)}", ("scale", "value", "unit"), rows)]


def _common(values: tuple[float, ...]) -> Any:
    return values[0] if all(math.isclose(values[0], v, rel_tol=1e-12) for v in values) else values


def _text(values: Any) -> str:
    return ", ".join(f"{value:.6g}" for value in np.atleast_1d(values))


def scales(machine: Machine) -> Scales:
    """The continuum scales of `machine`, from its gain map and its delay lines.

    With the gain g of a weak field in one round trip, the gain map's cubic coefficient c at
    threshold, and the mean and the variance of the step that the delay lines make along an axis:

        tau = 1 / ln g,    a0^2 = 1 / (c tau),    v = mean,    l^2 = variance * tau.

    For the default delay lines these are the scales of Hamerly et al. (2016). A machine without
    a continuum equation is refused with the reason, and l below 1 gets a `ValidityWarning`. So
    does a pump or an injection that varies faster than the equation can follow.
    """
    result = derive(machine)
    pairs = zip(result.lengths, result.axes, strict=True)
    shortest = min(length / axis.stride for length, axis in pairs)
    if shortest < 1 and not result.why_no_first_order:  # The exact symbol knows the lattice.
        checks.warn(
            f"The wall width l is only {shortest:.2g} times the distance between coupled pulses. "
            "Below about 1 the lattice slows or pins defects, and the continuum equation is not "
            "valid. Lower the pump, or bring the reflectivity nearer to 0.5."
        )
    warn_of_patterns(machine, result.tau, result.a0, result.lengths)
    return result


def derive(machine: Machine) -> Scales:
    """`scales` without the warnings."""
    if not isinstance(machine, Machine):
        raise TypeError(f"machine must be a discrete.Machine, not {type(machine).__name__}.")
    require_envelope(machine)
    transmission = machine.order.transmission
    pump = _highest_pump(machine, transmission)
    if math.isinf(tau := relaxation_time(machine, pump)):
        raise ValueError(
            f"pump must be above the threshold {machine.threshold:.6g}, not {pump:.12g}: at or "
            "below it nothing saturates, so there is no amplitude, wall width or relaxation time "
            "to scale by. Raise the pump."
        )
    a0 = 1 / math.sqrt(tau * machine.cubic_coefficient(machine.threshold))
    fixed_point, patterned = _fixed_point(machine, pump, transmission), has_pattern(machine, tau)
    in_laboratory = patterned and machine.boundary == "periodic"
    return Scales(a0, tau, fixed_point, pump, machine.order.axes, patterned, in_laboratory)


def relaxation_time(machine: Machine, pump: float) -> float:
    """tau = 1 / ln(gain of the ordered state), in round trips; infinite up to the threshold."""
    gain = machine.order.transmission * float(machine.linear_gain(pump))
    return 1 / math.log(gain) if pump > machine.threshold and gain > 1 else math.inf


def wall_widths(axes: Iterable[AxisOrder], tau: float) -> tuple[float, ...]:
    """l = sqrt(2 D tau) along each axis, in sites, for the diffusion constant D."""
    return tuple(math.sqrt(2 * max(axis.diffusion, 0) * tau) for axis in axes)


def _highest_pump(machine: Machine, transmission: float) -> float:
    """The highest pump of any pulse and round trip.

    A function has no known end. It is followed for four times as long as the vacuum takes to grow
    to saturation under it.
    """
    if levels := corners(machine.pump):
        return float(max(map(np.max, levels)))
    highest, growth, end, round_trip = 0.0, 0.0, LONGEST_SEARCH, 0
    while round_trip < end:
        pump = float(np.max(machine.pump_at(round_trip)))
        highest, round_trip = max(highest, pump), round_trip + 1
        growth = max(0.0, growth + math.log(transmission * machine.linear_gain(pump)))
        if growth > math.log(machine.b0):
            end = min(end, 4 * round_trip)
    return highest


def _fixed_point(machine: Machine, pump: float, transmission: float) -> float:
    lossless = float(machine.fixed_point(pump))
    if transmission == 1:
        return lossless
    from scipy.optimize import brentq

    def excess(a: float) -> float:
        return transmission * float(machine.gain_map(a, pump)) / a - 1

    return brentq(excess, 1e-12 * lossless, lossless * (1 + 1e-6), rtol=1e-14)
