"""The course of a solve: steps, frames, trackers and the event that may end it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .boxes import in_box
from .equation import BaseEquation
from .events import Event
from .integrator import Integrator, StepFailure
from .mpi.slab import Slab
from .noise_record import note_noise
from .solution import Solution, SolverError
from .validity import Resolution, beyond_range, warn_if_unfit


@dataclass(frozen=True)
class Pause:
    """Makes a solve one piece of a longer one, which has the same bits however it is divided.

    Attributes:
        steps, frames: The piece ends after this many of either.
        state: That of the piece before, if there was one.
    """

    steps: float
    frames: int
    state: dict[str, Any] | None = None


@dataclass(frozen=True)
class Course:
    """The checked arguments of `solve` that say when and how exactly. `save_at` lists the times."""

    t_start: float
    t_end: float
    tol: float
    save_at: list[float]
    pause: Pause | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Piece(Solution):
    """The result of a solve with a `Pause`, and the `state` from which the next piece goes on."""

    state: dict[str, Any] | None = None


def started(field: Any, equation: BaseEquation, course: Course) -> Integrator:
    """The integrator at the start of the course, after the warnings about what it was given."""
    t, state = course.t_start, (course.pause and course.pause.state) or {}
    boxed = in_box(field, equation)
    system = equation.system(boxed, t, (field.rows,) if isinstance(field, Slab) else ())
    integrator = Integrator.of(boxed, system, t, course.tol, state=state.get("integrator"))
    equation.warn_of_unused(field, t)
    warn_if_unfit(equation, field.grid)
    return integrator


def evolve(
    field: Any,
    equation: BaseEquation,
    course: Course,
    until: Callable[[Any], float] | None,
    trackers: Any,
    progress: Callable[[float], None] | None,
) -> Solution:
    """Solve from a checked field, or from a rank's slab of one. The frames are of the same kind."""
    t_start, t_end, tol, pending = course.t_start, course.t_end, course.tol, course.save_at[::-1]
    pause = course.pause or Pause(math.inf, len(pending) + 1)
    kept, state = equation.snapshot(), pause.state or {}
    integrator = started(field, equation, course)
    event = None if until is None else Event(until, integrator)
    info: dict[str, Any] = {"controller": {"t_start": t_start, "t_end": t_end}, "solver": {}}
    due = trackers.initialize(integrator.field(), info) if len(trackers) else math.inf
    resolution = Resolution(integrator.backend, state.get("began", t_start), t_start)
    times: list[float] = []
    fields: list[Any] = []

    def keep() -> None:
        if not times or times[-1] != integrator.t:
            times.append(integrator.t)
            fields.append(integrator.backend.field(field.label))
            note_noise(equation, fields[-1], t_start, integrator.t)

    def solution(stopped: bool) -> Solution:
        keep()
        reached = (fields[-1], integrator.t, np.array(times), fields, kept, tol, stopped)
        how = (", ".join(integrator.used), integrator.steps)
        if course.pause:
            state = {"integrator": integrator.state(), "began": resolution.began}
            return Piece(*reached, *how, state=state)
        return Solution(*reached, *how, awaited=event is not None)

    stopped = False
    try:
        while True:
            while pending and pending[-1] <= integrator.t:
                pending.pop()
                keep()
            slack = 1e-12 * max(abs(integrator.t), min(1.0, t_end - t_start))
            if due <= integrator.t + slack:
                due = trackers.handle(integrator.field(), integrator.t, atol=2 * slack)
            is_paused = integrator.steps >= pause.steps or len(times) >= pause.frames
            if stopped or is_paused or integrator.t >= t_end:
                break
            stop = min(t_end, due if due > integrator.t else math.inf, *pending[-1:])
            if integrator.march:
                is_due = due <= integrator.t + slack
                most = 1 if event or is_due else pause.steps - integrator.steps
                integrator.hurry(
                    np.array([stop], float), most, min(resolution.due, due - 2 * slack)
                )
            else:
                integrator.advance(stop)
            if integrator.amplitude > equation.max_amplitude:
                message = beyond_range(integrator.amplitude, equation)
                raise SolverError(f"At t = {integrator.t:.6g}: {message}", solution(False))
            stopped = event is not None and event.happened()
            if integrator.t >= resolution.due:
                resolution.check(integrator.t)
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
    resolution.check(result.t)
    return result
