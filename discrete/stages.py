"""The linear part of a round trip, as a cascade of filters with two paths each."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from . import noise
from .delays import DelayLine
from .values import Array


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
