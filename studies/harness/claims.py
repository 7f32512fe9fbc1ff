"""A claim, and the one rule by which all are judged."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

SIGMAS = 4
"""Standard errors in a tolerance. Chance alone then fails one true claim in 16,000."""


def mean_and_error(samples: ArrayLike) -> tuple[Any, Any]:
    """The mean of independent samples along the first axis, and its standard error."""
    values = np.asarray(samples)
    return values.mean(axis=0), values.std(axis=0, ddof=1) / math.sqrt(len(values))


class Rival(NamedTuple):
    """The nearest value that a wrong theory or a likely bug would give, and a few words for it."""

    value: float
    name: str


@dataclass(frozen=True)
class Claim:
    """A prediction beside its measurement, with the tolerance SIGMAS * error + systematic.

    Attributes:
        error: the measurement's standard error, or its numerical error if nothing is random.
        rival: what the claim has to be told from. For one that is known to fail, what holds.
        systematic: the size of what the prediction leaves out, in the units of the measurement.
        because: where that size comes from, or why the claim fails or stays undecided.
        relation: "≤" and "≥" allow the tolerance on one side and anything on the other. "<" and
            ">" predict no value, only a bound, which the measurement must clear by the tolerance.
        expected: "fails" for a claim that is known not to hold, and "undecided" for one that a
            full run is too small to decide.
    """

    text: str
    predicted: float
    measured: float
    error: float = 0.0
    _: KW_ONLY
    rival: Rival
    systematic: float = 0.0
    because: str = ""
    relation: Literal["=", "≤", "≥", "<", ">"] = "="
    expected: Literal["holds", "fails", "undecided"] = "holds"

    def __post_init__(self) -> None:
        if (self.systematic or self.expected != "holds") and not self.because:
            raise ValueError(
                f"The claim {self.text!r} needs `because`, for its systematic or its verdict."
            )

    @property
    def tolerance(self) -> float:
        return SIGMAS * self.error + abs(self.systematic)

    @property
    def verdict(self) -> str:
        """One of "holds", "fails", "undecided" and "no number".

        A measurement that agrees counts only if the tolerance is under half the distance to the
        rival, so that no measurement could have agreed with both.
        """
        rival = self.rival.value
        if not math.isfinite(self.measured + self.predicted + rival + self.tolerance):
            return "no number"
        if self._miss(self.measured) > self.tolerance:
            return "fails"
        distance = self._miss(rival)
        if self.relation in "<>":
            margin = -self._miss(self.measured)
            if margin <= self.tolerance or distance < 0:
                return "undecided"
            distance += margin
        return "holds" if self.tolerance < distance / 2 else "undecided"

    def _miss(self, value: float) -> float:
        """How far a value is from the prediction, or how far on the wrong side of a bound."""
        excess = value - self.predicted
        if self.relation == "=":
            return abs(excess)
        return excess if self.relation in "<≤" else -excess

    def is_as_expected(self, quick: bool) -> bool:
        """The small ensembles of a quick run may leave any claim undecided."""
        if self.verdict == "undecided":
            return quick or self.expected == "undecided"
        return self.verdict == ("fails" if self.expected == "fails" else "holds")


def convergence(
    text: str,
    small: ArrayLike,
    deviations: ArrayLike,
    errors: ArrayLike = 0.0,
    *,
    order: float,
    rival: Rival,
    at_least: bool = False,
) -> Claim:
    """The claim that the deviation from a limit falls as `small` to the power `order`.

    It is judged by the slope, on logarithmic axes, between the two smallest values of `small`.
    Higher orders may bend that slope by a quarter of the way to the rival order. The note lists
    every deviation, to show the approach.

    Args:
        errors: the standard or numerical error of each deviation.
        at_least: whether a faster fall is allowed.
    """
    x, y, dy = np.broadcast_arrays(small, deviations, errors)
    if x.ndim != 1 or len(set(x)) < max(x.size, 2) or not np.all(x > 0):
        raise ValueError(f"The claim {text!r} needs two or more distinct positive values, not {x}.")
    x, y, dy = (each[np.argsort(-x)] for each in (x, y, dy))
    step = math.log(x[-2] / x[-1])
    # A change of sign says nothing about the order, unless it is lost in the errors anyway.
    product, is_clear = y[-2] * y[-1], np.all(np.abs(y[-2:]) > SIGMAS * dy[-2:])
    has_slope = product > 0 or (product < 0 and not is_clear)
    slope = math.log(abs(y[-2] / y[-1])) / step if has_slope else math.nan
    listed = ", ".join(f"{value:.2g} at {at:.3g}" for at, value in zip(x, y, strict=True))
    return Claim(
        text,
        order,
        slope,
        math.hypot(*(dy / y)[-2:]) / step if has_slope else 0,
        rival=rival,
        systematic=(order - rival.value) / 4,
        because=f"The deviation is {listed}.".replace(" -", " −"),
        relation="≥" if at_least else "=",
    )
