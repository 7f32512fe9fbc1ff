"""The course of a solve: steps, frames, trackers and the event that may end it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pde

from .equation import Equation
from .events import Event
from .integrator import Integrator, StepFailure
from .noise_record import note_noise
from .solution import Solution, SolverError
from .validity import beyond_range, warn_if_unfit, warn_if_unresolved, warn_of_unused


@dataclass(frozen=True)
class Course:
    """The checked arguments of `solve` that say when and how exactly. `save_at` lists the times."""

    t_start: float
    t_end: float
    tol: float
    save_at: list[float]


def evolve(
    field: Any,
    equation: Equation,
    course: Course,
    until: Callable[[Any], float] | None,
    trackers: Any,
    progress: Callable[[float], None] | None,
) -> Solution:
    """Solve from a checked field, or from a rank's slab of one. The frames are of the same kind."""
    t_start, t_end, tol, pending = course.t_start, course.t_end, course.tol, course.save_at[::-1]
    integrator = Integrator.of(field, equation, t_start, tol)
    warn_of_unused(equation, field, t_start)
    warn_if_unfit(equation, field.grid)
    event = None if until is None else Event(until, integrator)
    info: dict[str, Any] = {"controller": {"t_start": t_start, "t_end": t_end}, "solver": {}}
    due = trackers.initialize(integrator.field(), info) if len(trackers) else math.inf
    times: list[float] = []
    fields: list[pde.ScalarField] = []

    def keep() -> None:
        if not times or times[-1] != integrator.t:
            times.append(integrator.t)
            fields.append(integrator.backend.field(field.label))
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
