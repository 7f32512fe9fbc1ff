"""Pseudo-arclength continuation: steps along a curve of steady states through field and parameter.

A step goes along the tangent, and Newton's method then returns to the curve at right angles to it.
That stays regular at a fold, where the parameter turns back. Lengths are measured so that the whole
range of the parameter is 1, and so is a change by 2.5 amplitudes in the cell that changes most.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..system.terms.operators import Fields
from .kinds import proper_modes, zero_modes, zero_rate
from .newton import Iterate, krylov
from .problem import Matrix, Problem, Vector
from .spectrum import Modes

MOST_MODES = 40  # unstable ones that are counted
_CORRECTIONS = 9
_NUDGE = 1e-4  # of the parameter's range, for the derivative by it
_PINNING = 5e-5  # of the amplitude times the typical rate: the most force that a fine grid exerts


class Lost(Exception):
    """Newton's method did not return to the curve. The message says why, for users."""


@dataclass(eq=False)
class Point:
    """A steady state on the curve.

    Attributes:
        tangent: The change of the field's vector and, last, of the parameter along the curve.
        push: The change of the rate with the parameter, along the tangent's field.
        expected: How many unstable modes its neighbour has.
    """

    state: Iterate
    value: float
    tangent: Vector
    push: float = 0.0
    expected: int = 0

    @property
    def place(self) -> Vector:
        """The field's vector and, last, the parameter."""
        return np.append(self.state.problem.vector(self.state.a), self.value)

    @cached_property
    def modes(self) -> Modes:
        """All that do not decay and at least one that does, apart from shifts and turns."""
        count = self.expected + 2
        while True:
            modes = proper_modes(self.state, count)
            decays = modes.rates[-1].real < -zero_rate(self.state, modes)[-1]
            if decays or count >= min(MOST_MODES, len(modes.vectors)):
                return modes
            count = min(2 * count, MOST_MODES)

    @cached_property
    def unstable(self) -> int:
        return int(np.sum(self.modes.rates.real > zero_rate(self.state, self.modes)))

    def reversed(self) -> "Point":
        return replace(self, tangent=-self.tangent, push=-self.push)


class Curve:
    """The steady states of a family of problems, between two values of its parameter."""

    def __init__(
        self,
        family: Callable[[Problem, float], Problem],
        between: tuple[float, float],
        moving: bool,
        start: Iterate,
        shape: Fields,
    ) -> None:
        """`family` gives a problem at another value. Fields of this `shape` set the amplitude."""
        self._family, self._moving, self._typical = family, moving, start.rates.typical
        self.low, self.high = between
        self.span = self.high - self.low
        ends = [family(start.problem, value) for value in between]
        self.amplitude = max(start.amplitude, _saturating_amplitude(ends, shape)) or 1.0

    def metric(self, direction: Vector) -> Vector:
        """The weights of the elements of a place, for lengths near this direction."""
        field = direction[:-1] if direction[:-1].any() else np.ones(len(direction) - 1)
        weight = np.abs(field).max() / np.linalg.norm(field) / (2.5 * self.amplitude)
        return np.append(np.full(len(field), weight), 1 / self.span)

    def unit(self, direction: Vector) -> Vector:
        """`direction` with the length 1."""
        return direction / np.linalg.norm(direction * self.metric(direction))

    def corrected(self, near: Point, guess: Vector, normal: Vector) -> Point:
        """The point of the curve in the plane through `guess` with this normal.

        Shifts and turns of the field are held fixed. The force along them changes the motion of a
        moving frame; in a frame at rest it stays, and must be as weak as a grid's.
        """
        place, problem, metric = guess, near.state.problem, self.metric(normal)
        basis, slope, last = None, None, np.inf
        for _ in range(_CORRECTIONS):
            if not self.low <= place[-1] <= self.high:
                break
            problem = self._family(problem, float(place[-1]))
            state = Iterate.at(problem, problem.array(place[:-1]))
            if not np.isfinite(state.residual):
                break
            if self._moving or basis is None:
                basis = state.symmetries.basis if self._moving else zero_modes(state)
            rate = problem.vector(state.rate)
            rest = rate if self._moving else rate - basis @ (rate @ basis)
            unit = max(state.unit, 1e-3 * self.amplitude * max(self._typical, state.rates.typical))
            if (residual := np.abs(rest).max()) <= max(1e-10 * unit, 3 * state.rounding):
                if state.residual > max(_PINNING * unit, 10 * residual):
                    raise Lost(
                        "the state begins to travel or turn (try moving=True), or a coarse grid "
                        "pushes it"
                    )
                return Point(state, float(place[-1]), normal, expected=near.unstable)
            if not residual < 2 * last:
                break
            slope = self._slope(state, place[-1]) if slope is None else slope  # It hardly changes.
            system = _Bordered(state, slope, basis, normal, metric)
            change, force = system.solve(-rest, 0.0, 1e-3)
            place, last = place + change, residual
            if not normal[:-1].any():
                place[-1] = guess[-1]  # Rounding must not carry it out of the range.
            if self._moving:
                problem = problem.in_frame(state.symmetries.moved(problem.motion, force))
        raise Lost("Newton's method does not converge, however short the step")

    def with_tangent(self, point: Point) -> Point:
        """`point` with the curve's tangent, on the side of the direction that it has."""
        state, direction = point.state, point.tangent
        basis = state.symmetries.basis if self._moving else zero_modes(state)
        slope = self._slope(state, point.value)
        system = _Bordered(state, slope, basis, direction, self.metric(direction))
        tangent = self.unit(system.solve(0 * slope, 1.0, 1e-6)[0])
        return replace(point, tangent=tangent, push=float(slope @ tangent[:-1]))

    def between(self, first: Point, second: Point, share: float) -> Point:
        """The point at this share of the way from one point to the next."""
        chord = second.place - first.place
        metric = self.metric(chord)
        length = np.linalg.norm(chord * metric)
        leaving, arriving = (
            each.tangent * length / np.linalg.norm(each.tangent * metric) - chord
            for each in (first, second)
        )
        bend = share * (1 - share) * ((1 - share) * leaving - share * arriving)
        guess = first.place + share * chord + bend
        guess[-1] = np.clip(guess[-1], self.low, self.high)
        return self.corrected(first, guess, chord)

    def _slope(self, state: Iterate, value: float) -> Vector:
        """The derivative of the rate by the parameter, from a value further inside the range."""
        nudge = _NUDGE * self.span * (1 if value < (self.low + self.high) / 2 else -1)
        rate = self._family(state.problem, float(value + nudge)).rate(state.a)
        return state.problem.vector(rate - state.rate) / nudge


class _Bordered:
    """The linear equations for a change of field and parameter with a given part along `normal`.

    The change is orthogonal to the columns of `basis`, along which a force may remain.
    """

    def __init__(
        self, state: Iterate, slope: Vector, basis: Matrix, normal: Vector, metric: Vector
    ) -> None:
        self._jacobian = state.jacobian()
        self._basis, self._metric = basis, metric
        self._normal = normal * metric / np.linalg.norm(normal * metric)
        self._factor = metric[0] / self._jacobian.scale
        self._slope = slope * self._factor / metric[-1]

    def _product(self, unknowns: Vector) -> Vector:
        along = self._basis @ (unknowns[:-1] @ self._basis)
        field, value = unknowns[:-1] - along, unknowns[-1]
        rate = self._jacobian(field) / self._jacobian.scale + value * self._slope - along
        return np.append(rate, self._normal[:-1] @ field + self._normal[-1] * value)

    def _precondition(self, unknowns: Vector) -> Vector:
        return np.append(self._jacobian.precondition(unknowns[:-1]), unknowns[-1])

    def solve(self, rate: Vector, advance: float, tolerance: float) -> tuple[Vector, Vector]:
        """The change that adds `rate` and goes `advance` along the normal, and the force left."""
        target = np.append(rate * self._factor, advance)
        size = np.linalg.norm(target)
        guess = self._normal if advance else None
        found = size * krylov(self._product, self._precondition, target / size, tolerance, guess)
        along = found[:-1] @ self._basis
        found[:-1] -= self._basis @ along
        return found / self._metric, along / self._factor


def _saturating_amplitude(problems: list[Problem], shape: Fields) -> float:
    """The amplitude at which the nonlinear terms are as strong as the linear ones.

    For a linear equation it is that which a bias or the sides drive.
    """
    shape = shape / np.abs(shape).max()
    with np.errstate(all="ignore"):
        typical = max(problem.rates(0 * shape).typical for problem in problems)
    drive = max(float(np.abs(problem.drive).max()) for problem in problems)

    def is_saturated(amplitude: float, problem: Problem) -> bool:
        bend = problem.rate(amplitude * shape) - 2 * problem.rate(amplitude / 2 * shape)
        return not np.abs(bend + problem.drive).max() <= typical * amplitude + 1e-12 * drive

    low, high = -100.0, 100.0  # powers of two
    while high - low > 0.25:
        middle = (low + high) / 2
        is_above = any(is_saturated(2**middle, problem) for problem in problems)
        low, high = (low, middle) if is_above else (middle, high)
    return 2**low if high < 100 else drive / typical
