"""The search for a steady state from a rough guess: Newton's method with a rule for soft modes.

Once the stiff modes have settled, what remains is the force along the soft ones, such as the place
of a wall or the radius of a nucleus. A step along those raises the residual before it lowers it, so
a line search would stall. Instead such a step is limited in length, and the stiff modes then settle
again while the soft one is held fixed.
"""

from typing import Literal

import numpy as np

from .newton import PROGRESS, Iterate, newton, step
from .problem import Vector

_WEAK_FORCE = 5e-6  # of the amplitude times the typical rate
_LONGEST_STEP = 0.4  # of the amplitude


def search(
    start: Iterate, moving: bool
) -> tuple[Iterate, Literal["converged", "held", "failed"], int]:
    """The steady state near `start`, how the search ended, and the number of steps.

    It is "held" if only a weak force remains, which would carry the defects further than to the
    next place at which the grid pins them. After a failure the iterate is that with the least
    residual.
    """
    start = _raised(start)
    longest = _LONGEST_STEP * start.amplitude

    def until_weak(state: Iterate, trial: Iterate) -> Iterate | None:
        return _along_soft_mode(state, trial, moving, longest, not _is_weak(state))

    held, best, steps = newton(start, moving, longest, until_weak)
    if held.is_steady:
        return held, "converged", steps
    if not _is_weak(held):
        return best, "failed", steps
    changes = (np.abs(np.diff(held.a, axis=axis)).max(initial=0) for axis in held.problem.axes)
    one_cell = float(max(changes)) or longest  # how much a shift by one cell changes the field

    def is_near(state: Iterate) -> bool:
        return bool(np.abs(state.a - held.a).max() <= 0.75 * one_cell)

    def within_a_cell(state: Iterate, trial: Iterate) -> Iterate | None:
        return _along_soft_mode(state, trial, moving, longest, True) if is_near(state) else None

    pinned, _, more = newton(held, moving, one_cell / 5, within_a_cell)
    if pinned.is_steady and is_near(pinned):
        return pinned, "converged", steps + more
    return held, "held", steps + more


def _raised(start: Iterate) -> Iterate:
    """A guess too weak to matter beside a bias or the sides sets no scale, so they raise it."""
    problem, state = start.problem, start
    time = 0.1 / start.rates.fastest
    for _ in range(200):
        if np.abs(state.rate - problem.drive).max() >= 0.25 * np.abs(problem.drive).max():
            return state
        state, time = Iterate.at(problem, start.a + time * problem.drive), 2 * time
    return start


def _is_weak(state: Iterate) -> bool:
    return state.residual <= _WEAK_FORCE * state.unit


def _along_soft_mode(
    state: Iterate, trial: Iterate, moving: bool, longest: float, may_move: bool
) -> Iterate | None:
    """What follows `state`, if the step to `trial` has mainly moved a soft mode.

    That is `state` with the other modes settled, if it helps; or else, if the soft mode may move,
    `trial` with them settled.
    """
    soft = state.problem.vector(trial.a - state.a)
    in_place = _settled(state, moving, longest, soft)
    if in_place.norm < PROGRESS * state.norm:
        return in_place
    return _settled(trial, moving, longest, soft) if may_move else None


def _settled(state: Iterate, moving: bool, longest: float, fixed: Vector) -> Iterate:
    """`state` after steps orthogonal to `fixed`, for as long as they lower the residual well."""
    for _ in range(5):
        if not 0 < state.norm < np.inf:
            break
        trial, _ = step(state, moving, longest, 0.03, fixed)
        if not trial.norm < state.norm:  # There is another soft mode, which a looser solve skips.
            trial, _ = step(state, moving, longest, 0.3, fixed)
        if not trial.norm < PROGRESS * state.norm:
            return trial if trial.norm < state.norm else state
        state = trial
    return state
