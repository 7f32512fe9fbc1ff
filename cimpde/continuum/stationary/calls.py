"""The front doors: `steady` and `stability`."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

from discrete.support.checks import integer, require_memory, warn

from ..backends import PyPdeBackend
from ..boxes import default_equation, warn_if_untwisted
from ..energy import NoFreeEnergy, free_energy
from ..equation import Equation, GinzburgLandau
from ..solution import SolverError
from ..validity import beyond_range, checked_field, warn_if_unresolved
from .census import census
from .jacobian import Jacobian
from .kinds import doubt, kinds_of, zero_rate
from .newton import Iterate
from .problem import Problem
from .results import Stability, SteadyState
from .soft_modes import search
from .spectrum import leading

_UNSTEADY = 5e-4  # of the amplitude times the typical rate: a larger residual is not steady


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """Krylov methods make many small calls of BLAS, which its threads only slow down."""
    import scipy.sparse.linalg  # noqa: F401  # Only a library that is loaded can be limited.
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1, "blas"):
        yield


def steady(
    field: pde.ScalarField | SteadyState, *, equation: Equation | None = None, moving: bool = False
) -> SteadyState:
    """The steady state near `field`, stable or not, by Newton's method on the field's own grid.

    It warns if the state has other defects than `field`. Noise is left out, and coefficients that
    change in time keep their values of t = 0; either comes with a warning.

    Args:
        field: A first guess, which is left unchanged. An earlier result brings its equation.
        equation: By default `GinzburgLandau()`.
        moving: Whether to seek a state that keeps its shape while it moves, and its `.velocity`.
            If the equation lets the phase turn freely, the state may also have a `.frequency`.

    Raises:
        SolverError: If Newton's method does not converge.
    """
    if not isinstance(moving, bool | np.bool_):
        raise TypeError(f"moving must be True or False, not {moving!r}. The velocity is found.")
    field, equation, motion = _unpacked(field, equation)
    start, notes = _start(field, equation, motion if moving else None, vectors=110)
    if moving and not (start.problem.uniform_axes(start.amplitude) or start.symmetries.basis.size):
        raise ValueError(
            "moving=True needs an axis of a CartesianGrid along which no coefficient varies. "
            "Leave it out, or put the frame's velocity into cimpde.Equation as a first derivative."
        )
    with _one_blas_thread():
        state, ending, steps = search(start, bool(moving))
    if ending == "failed":
        raise SolverError(
            f"Newton's method did not converge: after {steps} steps, |a_t| still reaches "
            f"{state.residual:.2g}. {_seam(field, equation) or _advice(state, moving)}"
        )
    if (amplitude := float(np.abs(state.a).max())) > equation.max_amplitude:
        raise SolverError(beyond_range(amplitude, equation))
    if ending == "held":
        notes.append(
            "The residual is a weak force on the defects, from each other, the sides or the grid. "
            "It is not followed, since no exactly steady state lies within a cell of this one."
        )
    before, after = _defects(start), _defects(state)
    if before != after and start.a.any():
        notes.append(f"The start had {before}, but the steady state has {after}.")
        warn(f"{notes[-1]} If you meant to keep them, start closer to the state that you want.")
    state.problem.backend.write(state.a)
    warn_if_unresolved(state.problem.backend, 0.0)
    found = pde.ScalarField(field.grid, state.a, label=field.label)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "There is no fast path")  # It has been said.
            energy = free_energy(found, equation=state.problem.equation)
    except NoFreeEnergy as reason:
        energy = None
        notes.append(str(reason))
    return SteadyState(
        found,
        state.problem.equation,
        state.residual,
        state.problem.motion,
        tuple(notes),
        energy=energy,
        moving=bool(moving),
        steps=steps,
    )


def stability(
    field: pde.ScalarField | SteadyState, *, equation: Equation | None = None, count: int = 6
) -> Stability:
    """The rates at which small disturbances of a steady `field` grow, and their shapes.

    A real field has real disturbances, unless the equation is one for complex fields or has a
    `parametric` term: then the imaginary direction is included. It warns if the field is not
    steady. Noise and time are treated as in `steady`.

    Args:
        field: A steady field, or a result of `steady`, which brings its equation and its frame.
        equation: By default `GinzburgLandau()`.
        count: How many rates to find, from the largest real part down.

    Raises:
        SolverError: If the search for the rates does not converge.
    """
    count = integer("count", count, at_least=1)
    field, equation, motion = _unpacked(field, equation)
    widened = _has_parametric(equation) and not field.is_complex
    disturbed = field.copy(dtype=complex) if widened else field
    state, notes = _start(
        disturbed, equation, motion, vectors=110 + 12 * min(count, field.data.size)
    )
    problem, jacobian = state.problem, Jacobian(state.problem, state.a)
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
    warn_if_unresolved(problem.backend, 0.0)
    with _one_blas_thread():
        found = leading(jacobian, count)
    if reason := doubt(jacobian, found):
        notes.append(reason)
        warn(reason)
    modes = [pde.ScalarField(field.grid, mode) for mode in _modes(problem, *found[:2])]
    is_real = np.all(np.abs(found.rates.imag) <= zero_rate(state, found))
    return Stability(
        field.copy(),
        problem.equation,
        state.residual,
        problem.motion,
        tuple(notes),
        rates=found.rates.real if is_real else found.rates,
        modes=modes,
        kinds=kinds_of(state, found),
    )


def _unpacked(field: Any, equation: Any) -> tuple[pde.ScalarField, Equation, Any]:
    """The field, the equation and the motion of the frame."""
    motion = None
    if isinstance(field, SteadyState):
        equation = field.equation if equation is None else equation
        field, motion = field.field, field.motion
    if equation is None:
        equation = default_equation(checked_field(field, GinzburgLandau()))
    return checked_field(field, equation), equation, motion


def _start(
    field: pde.ScalarField, equation: Equation, motion: Any, vectors: int
) -> tuple[Iterate, list[str]]:
    """The field as an iterate, with notes on what is left out of the equation."""
    size = vectors * field.data.nbytes
    require_memory(f"A grid of shape {field.grid.shape}", size, "Use fewer cells or modes.")
    warn_if_untwisted(equation, field.grid)
    notes = ["The equation's noise is left out."] if equation.noise else []
    equation = equation.replace(noise=0.0, seed=None)
    problem = Problem(field, equation, motion)
    sides_vary = isinstance(problem.backend, PyPdeBackend) and problem.backend.drives
    if not equation.is_steady or (sides_vary and not equation.overrides_rate):
        notes.append("What depends on time in the equation keeps its value of t = 0.")
    for note in notes:
        warn(note, UserWarning)
    state = Iterate.at(problem, field.data.astype(problem.blank.dtype))
    if not np.isfinite(state.residual):
        raise ValueError(
            "The rate of this field is not finite, so the equation cannot be linearised. Check "
            "its coefficients at t = 0, and that the field is in continuum units."
        )
    return state, notes


def _has_parametric(equation: Equation) -> bool:
    return any(term.keyword == "parametric" for term in equation.summands)


def _defects(state: Iterate) -> str:
    if not state.a.any():
        return "a = 0 everywhere"
    problem = state.problem
    has_walls = _has_parametric(problem.equation)
    return census(state.a, problem.grid.periodic, problem.twists, has_walls)


def _seam(field: pde.ScalarField, equation: Equation) -> str:
    """The advice for a field that was meant for an open box, as a single wall is; else nothing."""
    grid = field.grid
    for axis, twist in enumerate(equation.twists(grid)):
        a = np.moveaxis(field.data, axis, 0)
        step = np.abs(np.diff(a, axis=0)).max(initial=0)
        if grid.periodic[axis] and not twist and np.abs(a[0] - a[-1]).max() > 2 * step:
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


def _modes(problem: Problem, rates: NDArray[Any], vectors: NDArray[Any]) -> list[NDArray[Any]]:
    """Each eigenvector as a disturbance. A complex pair gives its real and its imaginary part."""
    modes = []
    for rate, column in zip(rates, vectors.T, strict=True):
        vector = column if rate.imag >= 0 else column.conj()
        vector = vector / vector[np.argmax(np.abs(vector))]
        real, imaginary = problem.array(vector.real), problem.array(vector.imag)
        size = max(np.abs(real).max(), np.abs(imaginary).max())
        modes.append((real if rate.imag >= 0 else imaginary) / size)
    return modes
