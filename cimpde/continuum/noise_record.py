"""Warnings about which noise a run gets.

The noise is a function of seed, cell and time. A run that goes on from the end of another, with its
clock set back, would get the same noise again, and the variance would add up coherently.
"""

import zlib
from typing import Any

import numpy as np

from discrete.support.checks import warn

from .equation import BaseEquation
from .equation.common import NOISE_STREAM

_REMEMBERED = 4096
_reached: dict[tuple[Any, ...], float] = {}  # up to when each recent field has had noise


def _key(equation: BaseEquation, field: Any) -> tuple[Any, ...]:
    return equation.seed, field.data.shape, zlib.crc32(np.ascontiguousarray(field.data).data)


def note_noise(equation: BaseEquation, field: Any, t_start: float, t: float) -> None:
    """Remember that `field` has had the equation's noise from `t_start` to `t`."""
    if equation.noise and t > t_start:
        _reached[_key(equation, field)] = t
        if len(_reached) > _REMEMBERED:
            del _reached[next(iter(_reached))]


def with_present_noise(
    equation: BaseEquation, field: Any, t_start: float, t_end: float
) -> BaseEquation:
    """The equation as it will be solved, with a warning if its noise is not what one expects."""
    if not equation.noise:
        return equation
    reached = _reached.get(_key(equation, field), t_start)
    if t_start < min(t_end, reached - 1e-9 * abs(reached)):
        warn(
            f"This field comes from a run with the seed {equation.seed} that reached t = "
            f"{reached:.12g}. From t_start = {t_start:g} it gets the same noise again, which makes "
            f"its variance too large. Go on with t_start={reached:.12g}, or with another seed."
        )
    return with_present_stream(equation, t_start)


def with_present_stream(equation: BaseEquation, t_start: float) -> BaseEquation:
    """The equation with today's stream of noise, and a warning if it had another."""
    if equation.noise and equation.noise_stream != NOISE_STREAM:
        warn(
            f"This equation was stored by a release with another stream of noise. From t = "
            f"{t_start:g} on the noise has the same strength, but its path differs from the one "
            "that release would have given.",
            UserWarning,
        )
        return equation.replace(seed=equation.seed)
    return equation
