"""The front door: `solve`."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray
from pde.trackers.base import TrackerCollection

from discrete.support.checks import finite_array, number, require_memory

from .equation import Equation, GinzburgLandau
from .events import Event
from .integrator import Integrator, StepFailure
from .noise_record import note_noise, with_present_noise
from .solution import Solution, SolverError
from .validity import beyond_range, checked_field, warn_if_unfit, warn_if_unresolved, warn_of_unused


def solve(
    field: pde.ScalarField,
    t_end: float,
    *,
    equation: Equation | None = None,
    tol: float = 1e-4,
    save_at: float | Sequence[float] | NDArray[Any] | None = None,
    until: Callable[[pde.ScalarField], float] | None = None,
    tracker: Any = None,
    t_start: float = 0.0,
    progress: Callable[[float], None] | None = None,
) -> Solution:
    """Solve the continuum equation from `field`, on the field's own grid.

    Args:
        field: Real or complex, in continuum units. It is left unchanged. A spacing of 0.5 resolves
            walls and cores to about 1e-4.
        t_end: The time to reach, in units of tau.
        equation: By default `GinzburgLandau()`: periodic where the grid is, and else no-flux.
        tol: The largest error of one step in any cell, relative to the largest |a|.
        save_at: Times of frames to keep, or the interval between frames from `t_start` on.
            The last field is always kept.
        until: A function of the field. Its first change of sign ends the run, located within
            the step.
        tracker: py-pde trackers, as py-pde takes them. They get a copy of the field.
        t_start: The time of `field`. To go on with a noisy run, give the time at which it ended:
            the noise is a function of time.
        progress: Called with the fraction of the time that is done.

    Raises:
        SolverError: If the field stops being finite. The error keeps the frames before that.
    """
    equation = GinzburgLandau() if equation is None else equation
    field = checked_field(field, equation)
    t_start = number("t_start", t_start)
    t_end = number("t_end", t_end, at_least=t_start, hint="The equation runs forward only.")
    tol = checked_tol(tol)
    pending = frame_times(save_at, t_start, t_end, field.data.nbytes).tolist()[::-1]
    equation = with_present_noise(equation, field, t_start, t_end)
    integrator = Integrator.of(field, equation, t_start, tol)
    warn_of_unused(equation, field, t_start)
    warn_if_unfit(equation, field.grid)
    event = None if until is None else Event(until, integrator)
    trackers = TrackerCollection.from_data(tracker)
    info: dict[str, Any] = {"controller": {"t_start": t_start, "t_end": t_end}, "solver": {}}
    due = trackers.initialize(integrator.field(), info) if len(trackers) else math.inf
    times: list[float] = []
    fields: list[pde.ScalarField] = []

    def keep() -> None:
        if not times or times[-1] != integrator.t:
            times.append(integrator.t)
            fields.append(integrator.field())
            fields[-1].label = field.label
            note_noise(equation, fields[-1], t_start, integrator.t)

    def solution(stopped: bool) -> Solution:
        keep()
        how = (", ".join(integrator.used), integrator.steps)
        return Solution(
            fields[-1], integrator.t, np.array(times), fields, equation, tol, stopped, *how
        )

    warned, stopped = warn_if_unresolved(integrator.backend, t_start), False
    try:
        while True:
            while pending and pending[-1] <= integrator.t:
                pending.pop()
                keep()
            if due <= integrator.t + (slack := 1e-12 * max(1.0, abs(integrator.t))):
                due = trackers.handle(integrator.field(), integrator.t, atol=2 * slack)
            if stopped or integrator.t >= t_end:
                break
            integrator.advance(min(t_end, due if due > integrator.t else math.inf, *pending[-1:]))
            if integrator.amplitude > equation.max_amplitude:
                message = beyond_range(integrator.amplitude, equation)
                raise SolverError(f"At t = {integrator.t:.6g}: {message}", solution(False))
            stopped = event is not None and event.happened()
            if progress is not None:
                progress((integrator.t - t_start) / (t_end - t_start))
    except StopIteration:
        stopped = True
    except StepFailure as failure:
        raise SolverError(
            f"{failure} The frames before are in .solution.", solution(False)
        ) from None
    finally:
        info["controller"]["t_final"] = integrator.t
        trackers.finalize(info)
    result = solution(stopped)
    if not warned:
        warn_if_unresolved(integrator.backend, result.t)
    return result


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
        listed = list(save_at)
        times = np.unique(finite_array("save_at", listed)) if listed else np.zeros(0)
        check_room(len(times))
    if len(outside := times[(times < t_start - slack) | (times > t_end + slack)]):
        raise ValueError(
            f"save_at holds the time {outside[0]:g}, outside the run from {t_start:g} to "
            f"{t_end:g}. Remove it, or change t_end."
        )
    return np.where(times > t_end - slack, t_end, np.maximum(times, t_start))
