"""Following a curve of steady states both ways, and locating what happens between its points."""

import contextlib
import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from ..solution import SolverError
from .continuation import Curve, Lost, Point
from .kinds import zero_modes, zero_rate
from .problem import Matrix, Vector

Kind = Literal["fold", "branch point", "Hopf"]
_FIRST, _LONGEST, _SHORTEST = 0.01, 0.04, 1e-7  # steps, in the lengths of `Curve.metric`
_SHARPEST = 0.35  # the angle by which the tangent may turn in one step
_CRITICAL = 1e-5  # of the typical rate: what counts as a zero rate at a located point


class Event(NamedTuple):
    """A bifurcation. `mode` is the vector of the disturbance whose rate crosses zero there."""

    kind: Kind
    point: Point
    mode: Vector
    frequency: float | None = None


@dataclass
class Arm:
    """The points that lead away from the start in one direction.

    Attributes:
        leaves_branch_point: Whether its start is one, whose tangent is then only a guess.
        end: Why it goes no further; empty while it does.
        failed: Whether that is a failure.
    """

    points: list[Point]
    leaves_branch_point: bool
    events: list[Event] = field(default_factory=list)
    length: float = _FIRST
    end: str = ""
    failed: bool = False


def follow(curve: Curve, arms: list[Arm], steps: int, progress: Callable[[float], None]) -> None:
    """Extend the two arms in turns, until both have ended or have taken `steps` in all."""
    taken = 0
    while not all(arm.end for arm in arms):
        for arm, other in (arms, arms[::-1]):
            if arm.end:
                continue
            if taken == steps:
                arm.end = f"it has taken its {steps} steps"
                continue
            try:
                taken += _extend(curve, arm, other)
            except (Lost, SolverError) as reason:
                arm.end, arm.failed = str(reason).removesuffix("."), True
            progress(taken / steps)
    progress(1.0)


def _extend(curve: Curve, arm: Arm, other: Arm) -> bool:
    """Add a point to `arm`, after any bifurcations before it; return whether there was room."""
    last, goal = arm.points[-1], other.points[-1]
    if last.tangent[-1] and last.value == (curve.high if last.tangent[-1] > 0 else curve.low):
        arm.end = "it leaves the range"
        return False
    is_switch = arm.leaves_branch_point and len(arm.points) == 1
    metric = curve.metric(last.tangent)
    gap, ahead = (goal.place - last.place) * metric, last.tangent * metric
    closes = (
        len(arm.points) + len(other.points) > 4
        and 0.95 * np.linalg.norm(gap) < gap @ ahead <= 1.2 * arm.length
        and ahead @ (goal.tangent * metric) < -0.9
    )
    point = _closing(curve, last, goal.reversed()) if closes else None
    if point is not None:
        arm.end = other.end = "it closes"
    else:
        point = _next_point(curve, arm, is_switch)
    if point.state.amplitude > (most := point.state.problem.equation.max_amplitude):
        raise Lost(f"the field outgrows the amplitude {most:.4g}, up to which its equation holds")
    curve.amplitude = max(curve.amplitude, point.state.amplitude)
    point.unstable  # noqa: B018  # If the search for its modes fails, the arm ends before it.
    events = [] if is_switch else _events(curve, last, point)
    arm.events += events
    arm.points += [*(event.point for event in events), point]
    return True


def _closing(curve: Curve, last: Point, goal: Point) -> Point | None:
    """`goal`, if the curve leads there from `last`, and does not only pass close by."""
    chord = goal.place - last.place
    with contextlib.suppress(Lost):
        ahead = last.tangent * np.linalg.norm(chord * curve.metric(last.tangent))
        reached = curve.corrected(last, last.place + ahead, chord)
        miss, metric = reached.place - goal.place, curve.metric(chord)
        if np.linalg.norm(miss * metric) < 0.03 * np.linalg.norm(chord * metric):
            return goal
    return None


def _next_point(curve: Curve, arm: Arm, is_switch: bool) -> Point:
    """One step, which is shortened until it is sure to stay on the same curve."""
    last = arm.points[-1]
    metric = curve.metric(last.tangent)
    while True:
        guess, normal = last.place + arm.length * last.tangent, last.tangent
        if (limit := np.clip(guess[-1], curve.low, curve.high)) != guess[-1]:
            guess = last.place + (limit - last.value) / last.tangent[-1] * last.tangent
            guess[-1], normal = limit, np.append(0 * normal[:-1], normal[-1])
        try:
            point = curve.corrected(last, guess, normal)
            direction = point.place - last.place if is_switch else last.tangent
            point = curve.with_tangent(replace(point, tangent=direction))
            turned = point.tangent * metric / np.linalg.norm(point.tangent * metric)
            angle = np.linalg.norm(
                turned - last.tangent * metric / np.linalg.norm(last.tangent * metric)
            )
            missed = np.linalg.norm((point.place - guess) * metric) / arm.length
            if not (missed < 10 if is_switch else max(angle, missed) < _SHARPEST):
                raise Lost("it turns too sharply, or meets other branches")
        except Lost:
            if (length := arm.length / 2) < _SHORTEST:
                raise
            arm.length = length
            continue
        arm.length = min(_LONGEST, arm.length * min(2.0, 0.5 * _SHARPEST / (angle + 1e-9)))
        return point


def _events(curve: Curve, first: Point, second: Point) -> list[Event]:
    """The bifurcations between two neighbouring points, in their order.

    A rate crosses zero wherever the number of unstable modes changes. The parameter turns back at a
    fold, but also where a branch runs into the one that it has split from; no rate crosses there.
    """
    from scipy.optimize import brentq

    @functools.cache
    def at(share: float) -> Point:
        return {0: first, 1: second}.get(share) or curve.between(first, second, share)  # type: ignore[call-overload]

    @functools.cache
    def directed(share: float) -> Point:
        return at(share) if share in (0, 1) else curve.with_tangent(at(share))

    fewer, more = sorted((first, second), key=lambda point: point.unstable)
    crossing = list(range(fewer.unstable, more.unstable))
    if crossing and zero_modes(first.state).shape != zero_modes(second.state).shape:
        crossing = []  # A defect has come near a side, and its shift now counts as a mode.
    found: list[tuple[float, Event]] = []
    if first.tangent[-1] * second.tangent[-1] < 0:
        is_fold = len(crossing) % 2 or first.push * second.push > 0
        if is_fold:
            share = brentq(lambda share: directed(share).tangent[-1], 0, 1, xtol=1e-6)
            found.append((share, Event("fold", directed(share), directed(share).tangent[:-1])))
        else:
            found.append(_turning_branch_point(at, first, second))
        if is_fold and crossing:
            rates = directed(share).modes.rates.real if len(crossing) > 1 else None
            crossing.remove(
                min(crossing, key=lambda k: 0 if rates is None else abs(_kth(rates, k)))
            )
    small = _CRITICAL * max(first.state.rates.typical, second.state.rates.typical)
    while crossing:
        index = crossing[0]
        # A neutral mode, as from a conservation law, keeps the sorted rate at zero on one side.
        below, zero = _kth(fewer.modes.rates.real, index), zero_rate(fewer.state, fewer.modes).min()
        level = 0.0 if below < -zero else max(below, 0) + 0.05 * zero

        def excess(share: float, index: int = index, level: float = level) -> float:
            return _kth(at(share).modes.rates.real, index) - level

        share = (
            brentq(excess, 0, 1, xtol=1e-7) if excess(0) * excess(1) < 0 else float(fewer is second)
        )
        point = at(share)
        rates = point.modes.rates
        together = [k for k in crossing if k == index or abs(_kth(rates.real, k)) < small]
        crossing = [k for k in crossing if k not in together]
        point.unstable = index
        frequency = abs(float(rates[index].imag))
        mode = _plainest(point.modes.vectors[:, together])
        if frequency > 10 * small:
            found.append((share, Event("Hopf", point, mode, frequency)))
        else:
            found.append((share, Event("branch point", point, mode)))
    for _, event in found:
        if event.kind == "fold":
            event.point.unstable = fewer.unstable
    return [event for _, event in sorted(found, key=lambda pair: pair[0])]


def _turning_branch_point(
    at: Callable[[float], Point], first: Point, second: Point
) -> tuple[float, Event]:
    """Where the parameter has its extreme on a branch that passes through a pitchfork.

    The tangent is not defined there, so the extreme is sought from the values alone. The branch
    that crosses leads on in the parameter.
    """
    from scipy.optimize import minimize_scalar

    sign = -np.sign(first.tangent[-1])
    share = minimize_scalar(
        lambda share: sign * at(share).value, bounds=(0, 1), options={"xatol": 1e-3}
    ).x
    point = at(float(share))
    point.tangent = np.append(point.tangent[:-1], 0.0)
    point.unstable = min(first.unstable, second.unstable)
    return share, Event("branch point", point, np.zeros(len(point.tangent) - 1))


def _kth(rates: Vector, index: int) -> float:
    """The rate at `index`, or the last one, which decays, if fewer were sought."""
    return float(rates[min(index, len(rates) - 1)])


def _plainest(vectors: Matrix) -> Vector:
    """Of modes that cross together, the mixture that is strongest in one cell.

    That mixture keeps the mirror symmetries about the cell, and so is apt to lead onto a branch.
    """
    span, sizes, _ = np.linalg.svd(
        np.column_stack([vectors.real, vectors.imag]), full_matrices=False
    )
    span = span[:, sizes > 1e-6 * sizes[0]]
    strengths = np.sum(span**2, axis=1)
    return span @ span[np.argmax(strengths > 0.999 * strengths.max())]
