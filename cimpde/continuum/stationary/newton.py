"""Newton's method with Krylov solves, for states that have zero or nearly zero modes.

A Krylov solve leaves a mode alone while the force along it is below the solve's tolerance. So exact
zero modes do no harm, and the stiff modes settle first. What then remains is the force along the
soft ones, such as the place of a wall or the radius of a nucleus. A step along those raises the
residual before it lowers it, so a line search would stall. Instead such a step is limited in
length, and the stiff modes then settle again while the soft one is held fixed.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .jacobian import Jacobian
from .problem import Problem, Vector, independent_motions

# Residuals are in units of the amplitude times the typical rate, and steps in units of the former.
_CONVERGED = 5e-11
_WEAK_FORCE = 5e-6
_LONGEST_STEP = 0.4
_PROGRESS = 0.7  # the factor by which a step has to lower the residual
_STEPS = 60
_FAILED_SOLVES = 3
_RESTARTS = 15  # of a Krylov solve, each with 30 products or more


@dataclass(frozen=True)
class Iterate:
    """A field, the problem in whose frame it is judged, and its rate there."""

    problem: Problem
    a: NDArray[Any]
    rate: NDArray[Any]

    @classmethod
    def at(cls, problem: Problem, a: NDArray[Any]) -> "Iterate":
        return cls(problem, a, problem.rate(a))

    @property
    def residual(self) -> float:
        return float(np.abs(self.rate).max())

    @property
    def norm(self) -> float:
        return float(np.linalg.norm(self.problem.vector(self.rate)))


def motions_of(state: Iterate) -> tuple[NDArray[np.float64], ...]:
    """The generators of the state's symmetries, and their `independent_motions`."""
    problem = state.problem
    generators = problem.generators(state.a)
    negligible = 1e-6 * np.linalg.norm(problem.vector(state.a)) / max(problem.grid.discretization)
    return generators, *independent_motions(generators, float(negligible))


def _step(
    state: Iterate, moving: bool, longest: float, tolerance: float, fixed: Vector | None = None
) -> tuple[Iterate, bool]:
    """One step of Newton's, and whether its linear equation was at least half solved.

    In a moving frame, the field's step is kept orthogonal to the shifts and turns of the field.
    The part of the unknown vector along those stands for the change of the frame's motion instead.
    The step is also orthogonal to the direction `fixed`, along which the force may remain.
    """
    from scipy.sparse.linalg import LinearOperator, gcrotmk

    problem, jacobian = state.problem, Jacobian(state.problem, state.a)
    basis, motions = np.zeros((jacobian.size, 0)), np.zeros((len(problem.motion), 0))
    motion = problem.motion
    if moving:
        generators, basis, motions = motions_of(state)
        motion = motions @ (basis.T @ (generators @ motion))
    if fixed is not None:
        fixed = fixed - basis @ (basis.T @ fixed)
        basis = np.column_stack([basis, fixed / (np.linalg.norm(fixed) or 1.0)])
        motions = np.column_stack([motions, np.zeros(len(motions))])

    def product(vector: Vector) -> Vector:
        along = np.dot(basis, vector @ basis)
        return jacobian(vector - along) - jacobian.scale * along

    target, shape = -problem.vector(state.rate) / state.norm, (jacobian.size,) * 2
    solution, _ = gcrotmk(
        LinearOperator(shape, product, dtype=float),
        target,
        M=LinearOperator(shape, jacobian.precondition, dtype=float),
        rtol=tolerance,
        maxiter=_RESTARTS,
        m=30,
        k=10,
    )
    if not np.isfinite(solution).all():
        return state, False
    along = solution @ basis
    step = state.norm * problem.array(solution - basis @ along)
    share = 1 / max(1.0, np.abs(step).max() / longest)
    motion = motion - share * state.norm * jacobian.scale * (motions @ along)
    is_solved = bool(np.linalg.norm(product(solution) - target) < 0.5)
    return Iterate.at(problem.in_frame(motion), state.a + share * step), is_solved


def _settled(state: Iterate, moving: bool, longest: float, fixed: Vector) -> Iterate:
    """`state` after steps orthogonal to `fixed`, for as long as they lower the residual well."""
    for _ in range(5):
        if not state.norm > 0:
            break
        trial, _ = _step(state, moving, longest, 0.03, fixed)
        if not trial.norm < state.norm:  # There is another soft mode, which a looser solve skips.
            trial, _ = _step(state, moving, longest, 0.3, fixed)
        if not trial.norm < _PROGRESS * state.norm:
            return trial if trial.norm < state.norm else state
        state = trial
    return state


def newton(
    start: Iterate, moving: bool
) -> tuple[Iterate, Literal["converged", "held", "failed"], int]:
    """The steady state near `start`, how the search ended, and the number of steps.

    It is "held" if only a weak force remains, which would carry the defects further than to the
    next place at which the grid pins them. After a failure the iterate is that with the least
    residual.
    """
    state = best = start
    held, one_cell, failures = None, np.inf, 0
    first_amplitude = float(np.abs(start.a).max())
    fastest = float(np.abs(start.problem.backend.spectrum).max())
    for steps in range(_STEPS + 1):
        amplitude = max(first_amplitude, float(np.abs(state.a).max())) or 1.0
        unit = amplitude * state.problem.typical_rate(state.a)
        rounding = 10 * np.finfo(float).eps * fastest * amplitude
        if held is not None and np.abs(state.a - held.a).max() > 0.75 * one_cell:
            break
        if state.residual <= max(_CONVERGED * unit, rounding):
            return state, "converged", steps
        if failures == _FAILED_SOLVES or steps == _STEPS or not np.isfinite(state.residual):
            break
        longest = _LONGEST_STEP * amplitude
        trial, is_solved = _step(state, moving, min(longest, one_cell / 5), 0.01)
        if not trial.norm < _PROGRESS * state.norm:
            soft = state.problem.vector(trial.a - state.a)
            in_place = _settled(state, moving, longest, soft)
            if in_place.norm < _PROGRESS * state.norm:
                trial = in_place
            elif held is None and in_place.residual <= _WEAK_FORCE * unit:
                trial = held = in_place
                one_cell = _change_in_one_cell(held.a) or longest
            else:
                failures += not is_solved
                trial = _settled(trial, moving, longest, soft)
        state = trial
        best = state if state.norm < best.norm else best
    return (best, "failed", steps) if held is None else (held, "held", steps)


def _change_in_one_cell(a: NDArray[Any]) -> float:
    """The largest change of the field if it is shifted by one cell."""
    return max(float(np.abs(np.diff(a, axis=axis)).max(initial=0)) for axis in range(a.ndim))
