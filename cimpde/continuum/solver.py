"""The front door: `solve`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray
from pde.trackers.base import TrackerCollection

from discrete.support.checks import bounded, finite_array, number, require_memory

from .equation import BaseEquation, GinzburgLandau
from .evolution import Course, Pause, evolve
from .mpi.ranks import Ranks
from .noise_record import with_present_noise
from .parallel import require_one_field, solve_on_ranks
from .solution import Solution, SolverError
from .validity import checked_field


def solve(
    field: pde.ScalarField | pde.FieldCollection,
    t_end: float,
    *,
    equation: BaseEquation | None = None,
    tol: float = 1e-4,
    save_at: float | Sequence[float] | NDArray[Any] | None = None,
    until: Callable[[pde.ScalarField], float] | None = None,
    tracker: Any = None,
    t_start: float = 0.0,
    progress: Callable[[float], None] | None = None,
    comm: Any = None,
) -> Solution:
    """Solve the continuum equation from `field`, on the field's own grid.

    Args:
        field: Real or complex, in continuum units. It is left unchanged. A spacing of 0.5 resolves
            walls and cores to about 1e-4. For a `PDE` of several fields, a pde.FieldCollection.
        t_end: The time to reach, in units of tau.
        equation: By default `GinzburgLandau()`: periodic where the grid is, and else no-flux.
        tol: The largest error of one step in any cell, relative to the largest |a| of its field.
        save_at: Times of frames to keep, or the interval between frames from `t_start` on.
            The last field is always kept.
        until: A function of the field. Its first change of sign ends the run, located within
            the step.
        tracker: py-pde trackers, as py-pde takes them. They get a copy of the field.
        t_start: The time of `field`. To go on with a noisy run, give the time at which it ended:
            the noise is a function of time.
        progress: Called with the fraction of the time that is done.
        comm: An mpi4py communicator, whose ranks divide a 2D or 3D field and get the same bits as
            one thread. All make this call, with the same equation, times and `tol`. The field, the
            seed, `until`, `tracker` and `progress` are those of rank 0, and the others may pass
            None. Rank 0 gets the solution, and the others None. An error is raised on all.

    Raises:
        SolverError: If the field stops being finite. The error keeps the frames before that.
    """
    equation = GinzburgLandau() if equation is None else equation
    if comm is None:
        equation, course = checked(field, equation, t_start, t_end, tol, save_at)
        trackers = TrackerCollection.from_data(tracker)
        return evolve(field, equation, course, until, trackers, progress)
    with Ranks.of(comm) as ranks:
        with ranks.together():
            if ranks.rank:
                course = checked_course(t_start, t_end, tol, save_at, 0)
            else:
                equation, course = checked(field, equation, t_start, t_end, tol, save_at)
                require_one_field(field, equation)
            hooks = until, tracker, progress
            solution, failure = solve_on_ranks(ranks, field, equation, course, *hooks)
        if failure:
            raise SolverError(failure, solution)
    return solution  # type: ignore[return-value]


def solve_piece(
    field: Any,
    t_end: float,
    *,
    equation: BaseEquation,
    tol: float,
    t_start: float,
    pause: Pause,
    save_at: Any = None,
    progress: Callable[[float], None] | None = None,
) -> Any:
    """`solve` up to `t_end` or to the pause. The `Piece` has the state for the next one."""
    equation, course = checked(field, equation, t_start, t_end, tol, save_at)
    return evolve(
        field, equation, replace(course, pause=pause), None, TrackerCollection(), progress
    )


def checked(
    field: Any, equation: Any, t_start: Any, t_end: Any, tol: Any, save_at: Any
) -> tuple[BaseEquation, Course]:
    """The equation as it will be solved and the course, if these arguments of `solve` are valid."""
    course = checked_course(
        t_start, t_end, tol, save_at, checked_field(field, equation).data.nbytes
    )
    return with_present_noise(equation, field, course.t_start, course.t_end), course


def checked_course(t_start: Any, t_end: Any, tol: Any, save_at: Any, bytes_each: int) -> Course:
    """The course of a solve whose frames take `bytes_each` of memory."""
    t_start = number("t_start", t_start)
    t_end = number("t_end", t_end, at_least=t_start, hint="The equation runs forward only.")
    tol = checked_tol(tol)
    return Course(t_start, t_end, tol, frame_times(save_at, t_start, t_end, bytes_each).tolist())


def checked_tol(tol: Any) -> float:
    """`tol`, if double precision can meet it and it still means something."""
    return number("tol", tol, at_least=1e-12, at_most=0.1, hint="The default is 1e-4.")


def frame_times(save_at: Any, t_start: float, t_end: float, bytes_each: int) -> NDArray[np.float64]:
    """The rising times that `save_at` asks for, if frames of that size fit in memory."""

    def check_room(count: float) -> None:
        size = count * (bytes_each + 1000)
        require_memory(f"Keeping {count:.3g} frames", size, "Ask for fewer with save_at.")

    if save_at is None:
        return np.zeros(0)
    slack = 1e-12 * max(abs(t_start), abs(t_end))
    if np.isscalar(save_at):
        hint = "Give the interval between frames, or a list of times."
        interval = number("save_at", save_at, above=0, hint=hint)
        check_room(steps := (t_end - t_start + slack) / interval)
        times = t_start + interval * np.arange(math.floor(steps) + 1)
    else:
        listed = list(bounded("save_at", save_at, bytes_each + 1000))
        times = np.unique(finite_array("save_at", listed)) if listed else np.zeros(0)
        check_room(len(times))
    if len(outside := times[(times < t_start - slack) | (times > t_end + slack)]):
        raise ValueError(
            f"save_at holds the time {outside[0]:g}, outside the run from {t_start:g} to "
            f"{t_end:g}. Remove it, or change t_end."
        )
    return np.where(times > t_end - slack, t_end, np.maximum(times, t_start))
