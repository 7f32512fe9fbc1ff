"""Claims that several studies make of different statistics."""

import math

import numpy as np
from numpy.typing import ArrayLike

import cimpde
import discrete

from .claims import Claim, Rival, either_way, mean_and_error

SATURATION = (
    "Saturation has acted for about τ/2 of T with the strength ⟨|a|²⟩/a₀², and x₀ goes as √T."
)
ODD_TERMS = Rival(0.5, "odd terms in 1/ℓ")
"""The likeliest other order in pump − 1, since the lattice's own small parameter is its root."""


def saturation_share(machine: discrete.Machine, power: float) -> float:
    """The relative change that saturation may have made to x0 by T, when the field has `power`."""
    return power / machine.fixed_point() ** 2 / (2 * math.log(machine.n_sat))  # τ/4T


def follows_linear_theory(
    text: str, name: str, machine: discrete.Machine, seeds: range, closed_form: str
) -> Claim:
    """The statistic `name` at T is that of the exact linear theory, and not the paper's.

    The two differ by the share τ/4T of x0, or 3%, so the error has to be about 0.2% of x0.
    """
    result = cimpde.stats(discrete.grow(machine, seed=seed, dtype="float32") for seed in seeds)
    found, exponent = result[name], 2 if name == "vortex_density" else 1
    share = exponent * saturation_share(machine, result["power"].value)
    return Claim(
        f"{text} (pump {machine.pump})",
        found.linear,
        found.value,
        found.error,
        rival=Rival(found.theory, closed_form),
        systematic=either_way(share * found.linear),
        because=SATURATION,
    )


def follows_equation(
    text: str, machine: ArrayLike, equation: ArrayLike, later: float, pace: float, because: str
) -> Claim:
    """A statistic is the same in both models, which took over the same fields.

    Its error comes from the differences run by run, in which the scatter of the fields cancels.

    Args:
        later: the equation's mean after twice the time, as if defects moved twice as fast.
        pace: the share by which the pace of the equation may differ from the machine's.
    """
    predicted = float(np.mean(equation))
    return Claim(
        text,
        predicted,
        float(np.mean(machine)),
        mean_and_error(np.subtract(machine, equation))[1],
        rival=Rival(later, "twice the speed"),
        systematic=either_way((later - predicted) * math.log2(1 + pace)),
        because=because,
    )
