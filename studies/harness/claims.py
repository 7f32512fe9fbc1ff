"""A claim, and the one rule by which all are judged."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, ndtr

SIGMAS = 4
"""Standard errors in a tolerance. Chance alone then fails one true claim in 16,000."""
CONFIDENCE = 0.95
"""With which a sample must put a share below its bound."""


def mean_and_error(samples: ArrayLike) -> tuple[Any, Any]:
    """The mean of independent samples along the first axis, and its standard error."""
    values = np.asarray(samples)
    return values.mean(axis=0), values.std(axis=0, ddof=1) / math.sqrt(len(values))


def either_way(size: float) -> tuple[float, float]:
    """The `systematic` of an effect whose sign is not known."""
    return -abs(size), abs(size)


class Rival(NamedTuple):
    """The nearest value that a wrong theory or a likely bug would give, and a few words for it."""

    value: float
    name: str


@dataclass(frozen=True)
class Claim:
    """A prediction beside its measurement. The tolerance is SIGMAS errors, plus the systematic.

    Attributes:
        error: the measurement's standard error, or its numerical error if nothing is random.
        rival: what the claim has to be told from. For one that is refuted, what holds instead.
        systematic: the most that the prediction would gain from what it leaves out, with its sign,
            so that it widens the tolerance on that side only; or a pair, as from `either_way`.
        because: where that comes from, or why the verdict is not "holds".
        relation: "≤" and "≥" allow the tolerance on one side and anything on the other. "<" and
            ">" predict no value, only a bound, which the measurement must clear by the tolerance.
        expected: "refuted" for a published statement in whose place the rival holds, "fails" for
            a prediction of our own that has failed, "undecided" if a full run cannot tell.
    """

    text: str
    predicted: float
    measured: float
    error: float = 0.0
    _: KW_ONLY
    rival: Rival
    systematic: float | tuple[float, float] = 0.0
    because: str = ""
    relation: Literal["=", "≤", "≥", "<", ">"] = "="
    expected: Literal["holds", "refuted", "fails", "undecided"] = "holds"

    def __post_init__(self) -> None:
        if (np.any(self.systematic) or self.expected != "holds") and not self.because:
            raise ValueError(
                f"The claim {self.text!r} needs `because`, for its systematic or its verdict."
            )

    @property
    def tolerance(self) -> tuple[float, float]:
        """How far the measurement may lie below the prediction, and how far above."""
        shifts = np.append(self.systematic, 0)
        return SIGMAS * self.error - shifts.min(), SIGMAS * self.error + shifts.max()

    @property
    def verdict(self) -> str:
        """One of "holds", "refuted", "fails", "undecided" and "no number".

        A measurement that agrees counts only if the rival is further off than the tolerance is
        wide, so that no measurement could have agreed with both.
        """
        below, above = self.tolerance
        excess, distance = self.measured - self.predicted, self.rival.value - self.predicted
        if not math.isfinite(excess + distance + below + above):
            return "no number"
        if self.relation in ">≥" or (self.relation == "=" and excess < 0):
            excess, distance, below, above = -excess, -distance, above, below
        if excess > above:
            is_rival = abs(excess - distance) <= max(below, above)
            return "refuted" if self.expected == "refuted" and is_rival else "fails"
        if self.relation == "=":
            distance = abs(distance)
        elif self.relation in "<>":
            if -excess <= below or distance < 0:
                return "undecided"
            distance -= excess
        return "holds" if below + above < distance else "undecided"

    def is_as_expected(self, quick: bool) -> bool:
        """The small ensembles of a quick run may leave any claim undecided."""
        if self.verdict == "undecided":
            return quick or self.expected == "undecided"
        return self.verdict == ("holds" if self.expected == "undecided" else self.expected)


def at_most(text: str, share: float, happened: ArrayLike, *, rival: Rival) -> Claim:
    """The claim that something happens in at most this share of all runs.

    It holds if the exact binomial upper limit of the sample is below `share`. That takes 3 / share
    runs even if it never happens, and no sample supports a share of 0.

    Args:
        happened: for each of the independent runs, whether it did.
    """
    count, runs = np.count_nonzero(happened), np.size(happened)
    found = count / runs
    highest = betaincinv(count + 1, runs - count, CONFIDENCE) if count < runs else 1
    lowest = betaincinv(count, runs - count + 1, ndtr(-SIGMAS)) if count else 0
    return Claim(
        f"{text} ({count} of {runs})",
        share,
        found,
        rival=rival,
        systematic=(found - highest, found - lowest),
        because=f"{count} of {runs} supports at most {highest:.2%}, with {CONFIDENCE:.0%} "
        "confidence.",
        relation="<",
    )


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
    Higher orders may bend that slope by a quarter of the way to the rival order, or to half the
    order if that is nearer. The note lists every deviation, to show the approach.

    Args:
        errors: the standard or numerical error of each deviation.
        rival: the likeliest other order. Not 0, which anything beats that converges at all.
        at_least: whether a faster fall is allowed.
    """
    x, y, dy = np.broadcast_arrays(small, deviations, errors)
    if x.ndim != 1 or len(set(x)) < max(x.size, 2) or not np.all(x > 0):
        raise ValueError(f"The claim {text!r} needs two or more distinct positive values, not {x}.")
    if rival.value <= 0:
        raise ValueError(
            f"The claim {text!r} has the rival order {rival.value:g}, which whatever converges "
            f"will beat. Name the likeliest other order, such as {order / 2:g}."
        )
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
        systematic=either_way(min(abs(order - rival.value), order / 2) / 4),
        because=f"The deviation is {listed}.".replace(" -", " −"),
        relation="≥" if at_least else "=",
    )
