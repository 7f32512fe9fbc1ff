"""The usual names for the first coefficients of `reaction` and of `derivatives`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from discrete.support.checks import bounded

from ..system.coefficients import constant

NAMED = ("growth_rate", "saturation", "diffusion")
_MOST_POWERS = 8


def with_named(named: Mapping[str, Any], reaction: Any, derivatives: Any) -> dict[str, Any]:
    """The arguments `reaction` and `derivatives`, with some of the NAMED coefficients changed."""
    given = named.keys() - {"diffusion"}
    if callable(reaction) and given:
        if len(given) < 2:
            raise ValueError(
                "The growth rate and the saturation of this equation are one function of time, so "
                "neither can be replaced alone. Give both growth_rate and saturation."
            )
        reaction = ()
    if "growth_rate" in named:
        reaction = [named["growth_rate"], *reaction[1:]]
    if "saturation" in named:
        gains = bounded("saturation", named["saturation"])
        gains = gains if np.ndim(gains) == 1 else [gains]
        if len(gains) > _MOST_POWERS:
            raise ValueError(
                f"saturation has {len(gains)} values, but they stand for the powers |a|^2, |a|^4, "
                f"..., of which there may be {_MOST_POWERS}. For one that varies from cell to "
                "cell, use cimpde.Equation([growth_rate, -array], {2: 0.5})."
            )
        reaction = [[*reaction, 0.0][0], *(-constant("saturation", gain) for gain in gains)]
    if "diffusion" in named:
        second = {2: constant("diffusion", named["diffusion"])}
        is_shared = isinstance(derivatives, Mapping)
        if second[2].real < 0 and all(set(axis) <= {2} for axis in np.ravel(derivatives)):
            raise ValueError(
                f"diffusion must have a real part of at least 0, not {second[2]:g}: the shortest "
                "waves would grow without bound. cimpde.Equation takes higher derivatives."
            )
        derivatives = derivatives | second if is_shared else [axis | second for axis in derivatives]
    return {"reaction": reaction, "derivatives": derivatives}
