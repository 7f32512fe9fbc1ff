"""The front doors: `steady` and `stability`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from discrete.support.checks import integer, require_memory, warn

from ..boxes import default_equation, in_box, warn_if_untwisted
from ..energy import NoFreeEnergy
from ..equation import BaseEquation
from ..solution import SolverError
from ..system.frozen import Field
from ..validity import beyond_range, checked_field, warn_if_unresolved
from .census import census
from .kinds import doubt, kinds_of, zero_rate
from .newton import Iterate
from .problem import Problem
from .results import Stability, SteadyState
from .soft_modes import search
from .spectrum import Modes, leading
from .symmetries import uniform_axes

_UNSTEADY = 5e-4  # of the amplitude times the typical rate: a larger residual is not steady


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Krylov methods make many small calls of BLAS, which its threads only slow down."""
    import scipy.sparse.linalg  # noqa: F401  # Only a library that is loaded can be limited.
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1, "blas"):
        yield


def steady(
    field: Field | SteadyState, *, equation: BaseEquation | None = None, moving: bool = False
) -> SteadyState:
    """The steady state near `field`, stable or not, by Newton's method on the field's own grid.

    It warns if the state has other numbers of domains or vortices than `field`, or other windings.
    Noise is left out, and coefficients that change in time keep their values of t = 0; either comes
    with a warning, except for a subclass's rate. Rounding raises the residual if some rates are
    huge, as those of a symbol that blocks modes are. Several fields share one tolerance.

    Args:
        field: A first guess, or a collection of them for a `PDE`. It is left unchanged. An earlier
            result brings its equation.
        equation: By default `GinzburgLandau()`.
        moving: Whether to seek a state that keeps its shape while it moves, and its `.velocity`.
            If the equation lets the phase turn freely, the state may also have a `.frequency`.
            For a plane wave a shift and a turn are the same, and it gets its phase velocity.

    Raises:
        SolverError: If Newton's method does not converge.
    """
    field, equation, motion = unpacked(field, equation)
    start, notes = first_iterate(field, equation, motion if moving else None, vectors=110)
    return result_of(*found_state(start, moving, notes), moving, notes, field.label)


def found_state(start: Iterate, moving: bool, notes: list[str]) -> tuple[Iterate, int]:
    """The steady state near `start`, and the steps to it. What users must know joins `notes`."""
    if not isinstance(moving, bool | np.bool_):
        raise TypeError(f"moving must be True or False, not {moving!r}. The velocity is found.")
    equation = start.problem.equation
    if moving and not (uniform_axes(start.problem, start.a) or start.symmetries.basis.size):
        raise ValueError(
            "moving=True needs an axis of a CartesianGrid along which no coefficient varies. "
            "Leave it out, or put the frame's velocity into cimpde.Equation as a first derivative."
        )
    with one_blas_thread():
        state, ending, steps = search(start, bool(moving))
    if ending == "failed":
        raise SolverError(
            f"Newton's method did not converge: after {steps} steps, |a_t| still reaches "
            f"{state.residual:.2g}. {_seam(start) or _advice(state, moving)}"
        )
    if state.amplitude > equation.max_amplitude:
        raise SolverError(beyond_range(state.amplitude, equation))
    if ending == "held":
        notes.append(
            "The residual is a weak force on the defects, from each other, the sides or the grid. "
            "It is not followed, since no exactly steady state lies within a cell of this one."
        )
    before, after = _defects(start), _defects(state)
    if before != after and start.a.any(axis=start.problem.axes).all():
        notes.append(f"The start had {before}, but the steady state has {after}.")
        warn(f"{notes[-1]} If you meant to keep them, start closer to the state that you want.")
    warn_if_coarse(state)
    return state, steps


def warn_if_coarse(state: Iterate) -> None:
    """Warn if the field has walls or cores that its grid is too coarse for."""
    state.problem.backend.write(state.a)
    warn_if_unresolved(state.problem.backend, 0.0)


def result_of(
    state: Iterate, steps: int, moving: bool, notes: Sequence[str], label: str | None
) -> SteadyState:
    """A steady iterate as users get it, with its energy or the reason why it has none."""
    problem = state.problem
    try:
        energy = problem.energy(state.a)
    except NoFreeEnergy as reason:
        energy, notes = None, [*notes, str(reason)]
    return SteadyState(
        problem.field(state.a, label),
        problem.equation,
        state.residual,
        problem.motion,
        tuple(notes),
        energy=energy,
        moving=bool(moving),
        steps=steps,
    )


def stability(
    field: Field | SteadyState, *, equation: BaseEquation | None = None, count: int = 6
) -> Stability:
    """The rates at which small disturbances of a steady `field` grow, and their shapes.

    A real field has real disturbances, unless the equation is one for complex fields or has a
    term with conj(a): then the imaginary direction is included. It warns if the field is not
    steady. Noise and time are treated as in `steady`. Degenerate rates are repeated, and a
    continuous spectrum appears as closely spaced rates that depend on the box.

    Args:
        field: A steady field, or a result of `steady`, which brings its equation and its frame.
        equation: By default `GinzburgLandau()`.
        count: How many rates to find, from the largest real part down.

    Raises:
        SolverError: If the search for the rates does not converge.
    """
    count = integer("count", count, at_least=1)
    field, equation, motion = unpacked(field, equation)
    room = 110 + 12 * min(count, field.data.size)
    state, notes = first_iterate(widened(field, equation), equation, motion, vectors=room)
    problem, jacobian = state.problem, state.jacobian()
    if count > jacobian.size:
        raise ValueError(f"count must be at most {jacobian.size} on this grid, not {count}.")
    if problem.is_complex and not field.is_complex:
        notes.append("The field is real, but its disturbances may be complex under this equation.")
    if state.residual > max(_UNSTEADY * state.unit, 100 * state.rounding):
        notes.append(
            f"The field is not steady: |a_t| reaches {state.residual:.2g}. So these rates do not "
            "decide its stability."
        )
        warn(f"{notes[-1]} Find the steady state first with `steady`, and pass on its result.")
    warn_if_coarse(state)
    with one_blas_thread():
        found = leading(jacobian, count)
    if reason := doubt(state, found):
        notes.append(reason)
        warn(reason)
    is_real = np.all(np.abs(found.rates.imag) <= zero_rate(state, found))
    return Stability(
        in_box(field.copy(), problem.equation),
        problem.equation,
        state.residual,
        problem.motion,
        tuple(notes),
        rates=found.rates.real if is_real else found.rates,
        modes=_disturbances(problem, found),
        kinds=kinds_of(state, found),
    )


def unpacked(field: Any, equation: Any) -> tuple[Field, BaseEquation, Any]:
    """The field, the equation and the motion of the frame."""
    motion = None
    if isinstance(field, SteadyState):
        equation = field.equation if equation is None else equation
        field, motion = field.field, field.motion
    if equation is None:
        equation = default_equation(field)
    return checked_field(field, equation), equation, motion


def first_iterate(
    field: Field, equation: BaseEquation, motion: Any, vectors: int
) -> tuple[Iterate, list[str]]:
    """The field as an iterate, with notes on what is left out of the equation."""
    size = vectors * field.data.nbytes
    require_memory(f"A grid of shape {field.grid.shape}", size, "Use fewer cells or modes.")
    warn_if_untwisted(equation, field.grid)
    notes = ["The equation's noise is left out."] if equation.noise else []
    equation = without_noise(equation)
    problem = Problem(field, equation, motion)
    if problem.varies_in_time:
        notes.append("What depends on time in the equation keeps its value of t = 0.")
    for note in notes:
        warn(note, UserWarning)
    state = Iterate.at(problem, problem.data(field))
    if not np.isfinite(state.residual):
        raise ValueError(
            "The rate of this field is not finite, so the equation cannot be linearised. Check "
            "its coefficients at t = 0, and that the field is in continuum units."
        )
    return state, notes


def without_noise(equation: BaseEquation) -> BaseEquation:
    """A copy for a result to keep, which no later change of the original reaches."""
    return equation.snapshot().replace(noise=0.0, seed=None)


def widened(field: Field, *equations: BaseEquation) -> Field:
    """`field`, made complex if its disturbances may be so under any of the equations."""
    is_complex = any("conj(" in e.expression or e.system(field).is_complex for e in equations)
    return field.copy(dtype=complex) if is_complex else field


def _defects(state: Iterate) -> str:
    """The defects of each field in words. One that is mere rounding error counts as zero."""
    problem, found = state.problem, []
    for name, a, box in zip(problem.equation.field_names, state.a, problem.boxes, strict=True):
        if np.abs(a).max() <= 1e-9 * state.amplitude:
            found.append(f"{name} = 0 everywhere")
        else:
            words = census(a, problem.grid.periodic, list(box.twists), box.locking is not None)
            found.append(words if len(state.a) == 1 else f"{words} in {name}")
    return " and ".join(found)


def _seam(start: Iterate) -> str:
    """The advice for a field that was meant for an open box, as a single wall is; else nothing."""
    grid = start.problem.grid
    for axis, twists in enumerate(start.problem.twists.T):
        a = np.moveaxis(start.a, axis + 1, 0)
        step = np.abs(np.diff(a, axis=0)).max(initial=0)
        if grid.periodic[axis] and not twists.any() and np.abs(a[0] - a[-1]).max() > 2 * step:
            return (
                f"The start jumps where the periodic axis {grid.axes[axis]} closes. If that axis "
                "is meant to be open, use a grid that is not periodic (--bc no-flux)."
            )
    return ""


def _advice(state: Iterate, moving: bool) -> str:
    """What to try after a failure, by whether the field mainly shifts and turns."""
    along = np.linalg.norm(state.symmetries.basis.T @ state.problem.vector(state.rate))
    if not moving and along > 0.5 * state.norm:
        return "The field travels, or its phase turns: try moving=True (--moving)."
    other = "" if moving else " If it travels, or its phase turns, try moving=True (--moving)."
    return f"There may be no steady state near this field. Let `solve` relax it first.{other}"


def _disturbances(problem: Problem, found: Modes) -> list[Field]:
    """Each eigenvector as a disturbance. A complex pair gives its real and its imaginary part."""
    modes = []
    for rate, column in zip(found.rates, found.vectors.T, strict=True):
        vector = column if rate.imag >= 0 else column.conj()
        vector = vector / vector[np.argmax(np.abs(vector))]
        real, imaginary = problem.array(vector.real), problem.array(vector.imag)
        size = max(np.abs(real).max(), np.abs(imaginary).max())
        modes.append(problem.field((real if rate.imag >= 0 else imaginary) / size))
    return modes
