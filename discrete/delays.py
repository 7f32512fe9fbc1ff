"""Delay lines: two beamsplitters that mix each pulse with one that came earlier."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .support import checks
from .values import Parameters, PerPulse, per_pulse, require_shape


@dataclass(frozen=True, eq=False, repr=False)
class DelayLine(Parameters):
    """One delay line. With r^2 + t^2 = 1 at either beamsplitter and vacuum w, it maps

        a[i] -> t'[i] (t a + r w)[i] + r'[i] exp(i phase[i]) (r a - t w)[i - delay].

    Args:
        reflectivity: r^2 of the first beamsplitter, from 0 to 1.
        delay: length in sites along `axis`; a negative one is an advance.
        phase: in radians; 0 is ferromagnetic and pi antiferromagnetic.
        axis: the axis of the lattice along which it couples.
        output_reflectivity: r'^2 of the second beamsplitter; by default that of the first.

    The reflectivities and the phase may be arrays with one value for each pulse.
    """

    reflectivity: PerPulse
    _: KW_ONLY
    delay: int = 1
    phase: PerPulse = 0.0
    axis: int = 0
    output_reflectivity: PerPulse | None = None

    def __post_init__(self) -> None:
        output = self.output_reflectivity
        if output is not None:
            output = per_pulse("output_reflectivity", output, 0, 1)
        self._store(
            reflectivity=per_pulse("reflectivity", self.reflectivity, 0, 1),
            delay=checks.integer("delay", self.delay),
            phase=per_pulse("phase", self.phase),
            axis=checks.integer("axis", self.axis, at_least=0),
            output_reflectivity=output,
        )
        if self.delay == 0:
            raise ValueError("delay must not be 0; give 1 or more, or -1 or less for an advance.")

    @property
    def is_uniform(self) -> bool:
        """Whether every pulse meets the same parameters."""
        values = (self.reflectivity, self.output_reflectivity, self.phase)
        return not any(isinstance(value, np.ndarray) for value in values)

    @property
    def is_real(self) -> bool:
        """Whether the phase is a multiple of pi, to 1e-9, so that quadratures do not mix."""
        return bool(np.abs(np.sin(self.phase)).max() < 1e-9)

    def splitters(self) -> tuple[Any, Any, Any, Any]:
        """t, r, t' and r' exp(i phase), the last one real if the line is."""
        first, second = self.reflectivity, self.output_reflectivity
        second = first if second is None else second
        turn = np.sign(np.cos(self.phase)) if self.is_real else np.exp(1j * self.phase)
        return np.sqrt(1 - first), np.sqrt(first), np.sqrt(1 - second), np.sqrt(second) * turn

    def transfer(self, k: Any) -> Any:
        """The factor t t' + r r' exp(i (phase - k delay)) on the mode exp(i k x)."""
        t, r, t_out, r_out = self.splitters()
        return t * t_out + r * r_out * np.exp(-1j * self.delay * np.asanyarray(k))

    def pulses(self, shape: tuple[int, ...]) -> int:
        """The delay in pulses of the stream, which runs through the lattice in C order."""
        return self.delay * math.prod(shape[self.axis + 1 :])

    def couples(self, axis: int, shape: tuple[int, ...], boundary: str) -> bool:
        """Whether the line leads from one pulse to another along `axis` (internal)."""
        if boundary == "periodic":
            return self.axis == axis and self.delay % shape[axis] != 0
        # In a stream a line along a later axis goes on into other rows, if it is long enough.
        is_long = abs(self.pulses(shape)) >= math.prod(shape[axis + 1 :])
        return self.axis == axis or (self.axis > axis and is_long)


def check_lines(delays: Any, shape: tuple[int, ...], boundary: str) -> tuple[DelayLine, ...]:
    """Return `delays` as a tuple of lines that fit a lattice of this shape."""
    if isinstance(delays, DelayLine):
        delays = [delays]
    if not isinstance(delays, list | tuple) or not all(isinstance(d, DelayLine) for d in delays):
        raise TypeError(f"delays must be a list of DelayLine objects, not {delays!r}.")
    for line in delays:
        if line.axis >= len(shape):
            raise ValueError(
                f"A delay line's axis must be below {len(shape)} for shape {shape}, "
                f"not {line.axis}."
            )
        for name in ("reflectivity", "output_reflectivity", "phase"):
            require_shape(f"A delay line's {name}", getattr(line, name), shape)
    if boundary == "delay-line":
        lengths = [line.pulses(shape) for line in delays]
        needed = sum(length if length > 0 else -2 * length for length in lengths)
        if needed > math.prod(shape):
            raise ValueError(
                f"With boundary='delay-line' these delays need a cavity of {needed} pulses or "
                f"more, and shape {shape} has {math.prod(shape)}. Shorten them or enlarge it."
            )
    return tuple(delays)
