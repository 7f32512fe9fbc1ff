"""Newton's method with Krylov solves.

A Krylov solve leaves a mode alone while the force along it is below the solve's tolerance. So exact
zero modes do no harm, and the stiff modes settle first.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..system.terms.operators import Fields
from .jacobian import Jacobian
from .problem import Problem, Rates, Vector
from .symmetries import Symmetries, symmetries_of

PROGRESS = 0.7  # the factor by which a step has to lower the residual
_CONVERGED = 5e-11  # of the amplitude times the typical rate
_STEPS = 60
_FAILED_SOLVES = 3
_RESTARTS = 15  # of a Krylov solve, each with 30 products or more


@dataclass(frozen=True)
class Iterate:
    """A field, the problem in whose frame it is judged, and its rate there."""

    problem: Problem
    a: Fields
    rate: Fields

    @classmethod
    def at(cls, problem: Problem, a: Fields) -> "Iterate":
        return cls(problem, a, problem.rate(a))

    @cached_property
    def residual(self) -> float:
        return float(np.abs(self.rate).max())

    @cached_property
    def norm(self) -> float:
        return float(np.linalg.norm(self.problem.vector(self.rate)))

    @cached_property
    def amplitude(self) -> float:
        return float(np.abs(self.a).max())

    @cached_property
    def rates(self) -> Rates:
        return self.problem.rates(self.a)

    @cached_property
    def symmetries(self) -> Symmetries:
        return symmetries_of(self.problem, self.a, self.rate, self.rates)

    def jacobian(self) -> Jacobian:
        return Jacobian(self.problem, self.a, self.rates)

    @property
    def unit(self) -> float:
        """That of residuals: the amplitude times the typical rate."""
        return self.amplitude * self.rates.typical

    @property
    def precision(self) -> float:
        """The rounding error of a rate."""
        return 2e-15 * self.rates.fastest

    @property
    def rounding(self) -> float:
        """The residual that rounding leaves."""
        return self.precision * self.amplitude

    @property
    def is_steady(self) -> bool:
        return self.residual <= max(_CONVERGED * self.unit, self.rounding)


class Outcome(NamedTuple):
    """Where Newton's method ended, and after how many steps. `best` had the least residual."""

    last: Iterate
    best: Iterate
    steps: int


def newton(
    start: Iterate,
    moving: bool,
    longest: float,
    rescue: Callable[[Iterate, Iterate], Iterate | None],
) -> Outcome:
    """Steps from `start` until the field is steady, or until they fail.

    Args:
        start: The first guess.
        moving: Whether the frame's motion is sought too.
        longest: The most by which a step changes a cell; more if the field outgrows its start.
        rescue: Gets a state and its successor, if that has not lowered the residual well. It gives
            a better successor, or None to stop.
    """
    state = best = start
    steps = failures = 0
    while not state.is_steady and steps < _STEPS and failures < _FAILED_SOLVES:
        growth = max(1.0, state.amplitude / max(start.amplitude, 2.5 * longest))
        trial, is_solved = step(state, moving, longest * growth, 0.01)
        if not trial.norm < PROGRESS * state.norm:
            if (rescued := rescue(state, trial)) is None or not np.isfinite(rescued.residual):
                break
            failures += not (is_solved or rescued.norm < PROGRESS * state.norm)
            trial = rescued
        state, steps = _zero_if_negligible(trial, start), steps + 1
        best = state if state.norm < best.norm else best
    return Outcome(state, best, steps)


def _zero_if_negligible(state: Iterate, start: Iterate) -> Iterate:
    """A field on its way to zero never gets steady by its own measure, so it is put there.

    That is once it has shrunk so far that the equation is linear.
    """
    problem = state.problem
    if state.amplitude > 1e-3 * start.amplitude or problem.drive.any():
        return state
    nonlinear = np.abs(state.rate - 2 * problem.rate(state.a / 2)).max()
    is_linear = nonlinear <= max(1e-8 * state.unit, 100 * state.rounding)
    return Iterate.at(problem, 0 * state.a) if is_linear else state


def step(
    state: Iterate, moving: bool, longest: float, tolerance: float, fixed: Vector | None = None
) -> tuple[Iterate, bool]:
    """One step of Newton's, and whether its linear equation was at least half solved.

    In a moving frame, the field's step is kept orthogonal to the shifts and turns of the field.
    The part of the unknown vector along those stands for the change of the frame's motion instead.
    The step is also orthogonal to the direction `fixed`, along which the force may remain.
    """
    problem, jacobian = state.problem, state.jacobian()
    basis = state.symmetries.basis if moving else np.zeros((jacobian.size, 0))
    if fixed is not None:
        fixed = fixed - basis @ (basis.T @ fixed)
        basis = np.column_stack([basis, fixed / (np.linalg.norm(fixed) or 1.0)])

    def product(vector: Vector) -> Vector:
        along = np.dot(basis, vector @ basis)
        return jacobian(vector - along) / jacobian.scale - along

    target = -problem.vector(state.rate) / state.norm
    solution = krylov(product, jacobian.precondition, target, tolerance)
    if not np.isfinite(solution).all():
        return state, False
    along = solution @ basis
    change = state.norm / jacobian.scale * problem.array(solution - basis @ along)
    share = 1 / max(1.0, np.abs(change).max() / longest)
    if moving:
        force = share * state.norm * along[: len(state.symmetries.changes)]
        problem = problem.in_frame(state.symmetries.moved(problem.motion, force))
    is_solved = bool(np.linalg.norm(product(solution) - target) < 0.5)
    return Iterate.at(problem, state.a + share * change), is_solved


def krylov(
    product: Callable[[Vector], Vector],
    precondition: Callable[[Vector], Vector],
    target: Vector,
    tolerance: float,
    guess: Vector | None = None,
) -> Vector:
    """The vector whose `product` is `target`, to this share of its norm, or the best one found."""
    from scipy.sparse.linalg import LinearOperator, gcrotmk

    matrix, inverse = (
        LinearOperator((target.size,) * 2, each, dtype=float) for each in (product, precondition)
    )
    found, _ = gcrotmk(
        matrix, target, guess, M=inverse, rtol=tolerance, maxiter=_RESTARTS, m=30, k=10
    )
    return found
