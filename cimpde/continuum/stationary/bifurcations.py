"""Following a curve of steady states both ways, and locating what happens between its points."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..solution import SolverError
from .continuation import Curve, Lost, Point
from .kinds import zero_modes, zero_rate
from .problem import Matrix, Vector
from .spectrum import real_span

_FIRST, _LONGEST, _SHORTEST = 0.01, 0.04, 1e-7  # steps, in the lengths of `Curve.metric`
_SHARPEST = 0.35  # the angle by which the tangent may turn in one step
_CRITICAL = 1e-5  # of the typical rate: what counts as a zero rate at a located point


class Event(NamedTuple):
    """A point of the curve. At a bifurcation, `mode` is the disturbance whose rate is zero."""

    point: Point
    kind: str = ""
    mode: Vector | None = None
    frequency: float | None = None


@dataclass
class Arm:
    """The part of a curve that leads away from the start in one direction.

    Attributes:
        tip: Its last point.
        is_at_bifurcation: Whether that is one, so that its tangent is only a guess.
        end: Why it goes no further; empty while it does.
        failed: Whether that is a failure.
    """

    tip: Point
    is_at_bifurcation: bool
    length: float = _FIRST
    end: str = ""
    failed: bool = False


def follow(curve: Curve, arms: list[Arm], steps: int) -> Iterator[tuple[int, list[Event]]]:
    """Extend two arms in turns, until both have ended or have taken `steps` in all.

    It yields the number of an arm with its new point, after any bifurcations before that.
    """
    taken = 0
    while not all(arm.end for arm in arms):
        for number, arm in enumerate(arms):
            heading = arm.tip.tangent[-1]
            if (
                not arm.end
                and heading
                and arm.tip.value == (curve.high if heading > 0 else curve.low)
            ):
                arm.end = "it leaves the range"
            if not arm.end and taken == steps:
                arm.end = f"it has taken its {steps} steps"
            try:
                if not arm.end:
                    yield number, _extend(curve, arm, arms[1 - number], may_close=taken > 3)
                    taken += 1
            except (Lost, SolverError) as reason:
                arm.end, arm.failed = str(reason).removesuffix("."), True


def _extend(curve: Curve, arm: Arm, other: Arm, may_close: bool) -> list[Event]:
    last, goal = arm.tip, other.tip
    metric = curve.metric(last.tangent)
    gap, ahead = (goal.place - last.place) * metric, last.tangent * metric
    is_ahead = 0.95 * np.linalg.norm(gap) < gap @ ahead <= 1.2 * arm.length
    if may_close and is_ahead and _leads_to(curve, last, goal):
        point = goal.reversed()
        arm.end = other.end = "it closes"
    else:
        point = _next_point(curve, arm)
    if point.state.amplitude > (most := point.state.problem.equation.max_amplitude):
        raise Lost(f"the field outgrows the amplitude {most:.4g}, up to which its equation holds")
    curve.amplitude = max(curve.amplitude, point.state.amplitude)
    point.unstable  # noqa: B018  # If the search for its modes fails, the arm ends before it.
    events = [] if arm.is_at_bifurcation else _events(curve, last, point)
    arm.tip, arm.is_at_bifurcation = point, False
    return [*events, Event(point)]


def _leads_to(curve: Curve, last: Point, goal: Point) -> bool:
    """Whether the curve goes from `last` to `goal`, and does not only pass close by."""
    chord, metric = goal.place - last.place, curve.metric(last.tangent)
    length = np.linalg.norm(chord * metric)
    try:
        reached = curve.corrected(last, last.place + length * last.tangent, chord)
    except Lost:
        return False
    return bool(np.linalg.norm((reached.place - goal.place) * metric) < 0.03 * length)


def _next_point(curve: Curve, arm: Arm) -> Point:
    """One step, which is shortened until it is sure to stay on the same curve."""
    last, is_switch = arm.tip, arm.is_at_bifurcation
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
            turned, ahead = (each.tangent * metric for each in (point, last))
            angle = np.linalg.norm(turned / np.linalg.norm(turned) - ahead / np.linalg.norm(ahead))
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
    from scipy.optimize import brentq, minimize_scalar

    @functools.cache
    def at(share: float) -> Point:
        return (
            first if share == 0 else second if share == 1 else curve.between(first, second, share)
        )

    @functools.cache
    def directed(share: float) -> Point:
        return at(share) if share in (0, 1) else curve.with_tangent(at(share))

    fewer, more = sorted((first, second), key=lambda point: point.unstable)
    crossing = list(range(fewer.unstable, more.unstable))
    if crossing and zero_modes(first.state).shape != zero_modes(second.state).shape:
        crossing = []  # A defect has come near a side, and its shift now counts as a mode.
    found: list[tuple[float, Event]] = []
    turns_back = first.tangent[-1] * second.tangent[-1] < 0
    if turns_back and (len(crossing) % 2 or first.push * second.push > 0):
        share = brentq(lambda share: directed(share).tangent[-1], 0, 1, xtol=1e-6)
        fold = directed(share)
        found.append((share, Event(fold, "fold", fold.tangent[:-1])))
        crossing = sorted(sorted(crossing, key=lambda k: abs(_kth(fold, k)))[1:])
        fold.unstable = fewer.unstable
    elif turns_back:
        # The tangent is not defined at a pitchfork, so the extreme is sought from the values alone.
        sign = -np.sign(first.tangent[-1])
        extreme = minimize_scalar(
            lambda s: sign * at(s).value, bounds=(0, 1), options={"xatol": 1e-3}
        )
        point = at(float(extreme.x))
        point.tangent, point.unstable = np.append(point.tangent[:-1], 0.0), fewer.unstable
        found.append((extreme.x, Event(point, "branch point", 0 * point.tangent[:-1])))
    small = _CRITICAL * max(first.state.rates.typical, second.state.rates.typical)
    while crossing:
        index = crossing[0]
        # A neutral mode, as from a conservation law, keeps the sorted rate at zero on one side.
        below, zero = _kth(fewer, index), zero_rate(fewer.state, fewer.modes).min()
        level = 0.0 if below < -zero else max(below, 0) + 0.05 * zero

        def excess(share: float, index: int = index, level: float = level) -> float:
            return _kth(at(share), index) - level

        is_inside = excess(0) * excess(1) < 0
        share = brentq(excess, 0, 1, xtol=1e-7) if is_inside else float(fewer is second)
        point = at(share)
        together = [k for k in crossing if k == index or abs(_kth(point, k)) < small]
        crossing, point.unstable = [k for k in crossing if k not in together], index
        frequency = abs(float(point.modes.rates[index].imag))
        mode = _plainest(point.modes.vectors[:, together])
        hopf = Event(point, "Hopf", mode, frequency)
        found.append(
            (share, hopf if frequency > 10 * small else Event(point, "branch point", mode))
        )
    return [event for _, event in sorted(found, key=lambda pair: pair[0])]


def _kth(point: Point, index: int) -> float:
    """The real part of the rate at `index`; or of the last, which decays, if fewer were sought."""
    return float(point.modes.rates[: index + 1][-1].real)


def _plainest(vectors: Matrix) -> Vector:
    """Of modes that cross together, the mixture that is strongest in one cell.

    That mixture keeps the mirror symmetries about the cell, and so is apt to lead onto a branch.
    """
    span = real_span(vectors, 1e-6)
    strengths = np.sum(span**2, axis=1)
    return span @ span[np.argmax(strengths > 0.999 * strengths.max())]
