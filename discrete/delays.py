"""Delay lines: two beamsplitters that mix each pulse with one that came earlier.

Together with the cavity's loss they make the linear part of a round trip, which is computed as a
cascade of filters with two paths each.
"""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np

from . import noise
from .support import checks
from .values import Array, Parameters, PerPulse, per_pulse, require_shape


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


class Stage(NamedTuple):
    """With unit Gaussians w from `source`, and pulses numbered in C order:

        a[i] -> (prompt a + prompt_noise w)[i] + (held a + held_noise w)[i - shift].

    Coefficients are numbers, or flat arrays by pulse. On a periodic lattice i - shift wraps around
    within each run of `period` pulses. In a stream it reaches into the round trip before.
    """

    prompt: Any
    prompt_noise: Any
    held: Any
    held_noise: Any
    shift: int
    period: int
    source: int

    def shifted(self, values: Array) -> Array:
        """values[i - shift] on the periodic lattice."""
        return np.roll(values.reshape(-1, self.period), self.shift, axis=1).ravel()


def cascade(
    lines: Sequence[DelayLine], shape: tuple[int, ...], loss: float, stream: bool
) -> tuple[Stage, ...]:
    """The vacuum that enters with the amplitude factor `loss`, and then the delay lines.

    In a `stream` an advance is a delay with its two paths swapped, after which the pulses are
    early by its length. Its stages therefore all have shift >= 0.
    """
    size = math.prod(shape)
    stages = [
        _stage(line, shape, stream, noise.COUPLING + 2 * place) for place, line in enumerate(lines)
    ]
    if lines and lines[0].is_uniform:
        stages[0] = _absorb_loss(stages[0], loss)
    else:
        stages.insert(0, Stage(1.0, math.sqrt(1 - loss**2) / 2, 0.0, 0.0, 0, size, noise.LOSS))
    early = 0
    for place, stage in enumerate(stages if stream else []):
        paths = [np.roll(value, early) if np.ndim(value) else value for value in stage[:4]]
        if stage.shift < 0:
            paths, early = paths[2:] + paths[:2], early - stage.shift
        stages[place] = Stage._make([*paths, abs(stage.shift), size, stage.source])
    return tuple(stages)


def _stage(line: DelayLine, shape: tuple[int, ...], stream: bool, source: int) -> Stage:
    shift, period = line.pulses(shape), math.prod(shape if stream else shape[line.axis :])
    t, r, t_out, r_out = (np.ravel(v) if np.ndim(v) else v.item() for v in line.splitters())
    if np.ndim(r_out):  # A held pulse meets the second beamsplitter as that is set on arrival.
        r_out = np.roll(r_out.reshape(-1, period), -shift, axis=1).ravel()
    return Stage(t_out * t, t_out * r / 2, r_out * r, -r_out * t / 2, shift, period, source)


def _absorb_loss(stage: Stage, loss: float) -> Stage:
    """Let one Gaussian a pulse stand for the vacua of both the loss and a uniform delay line.

    For the transfer function C their sum is Gaussian with the spectrum (1 - loss^2 |C|^2) / 4.
    That is exactly the spectrum of u w[i] + v w[i - shift] for the u and v found here.
    """
    prompt, held = stage.prompt, abs(stage.held)
    total = math.sqrt(max(0.0, 1 - (loss * (prompt - held)) ** 2))
    difference = math.sqrt(max(0.0, 1 - (loss * (prompt + held)) ** 2))
    turn = stage.held / held if held else 1.0
    return stage._replace(
        prompt_noise=(total + difference) / 4, held_noise=-turn * (total - difference) / 4
    )
