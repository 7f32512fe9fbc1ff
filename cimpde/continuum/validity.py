"""Checks of a field against its equation and grid."""

import math
from typing import Any

import numpy as np
import pde

from discrete.support.checks import finite_array, warn

from ..report.twisted import HandoffGrid
from .backends import Backend
from .backends.stencil.ghosts import twists_of
from .equation import Equation
from .equation.terms import Polynomial
from .solution import SolverError

_COARSEST = 0.8  # spacing, in wall widths, beyond which a grid visibly pins walls


def checked_field(field: Any, equation: Any) -> pde.ScalarField:
    """`field`, if `equation` can start from it."""
    if not isinstance(equation, Equation):
        raise TypeError(
            "equation must be cimpde.GinzburgLandau(...), cimpde.Equation(...) or "
            f"cimpde.continuum_equation(machine), not {equation!r}."
        )
    if not isinstance(field, pde.ScalarField):
        raise TypeError(
            f"field must be a pde.ScalarField, not {type(field).__name__}. Pass a solution's "
            ".final or a steady state's .field; hand a machine's run over with "
            "cimpde.handoff(run); put an array on a grid with "
            "pde.ScalarField(pde.CartesianGrid(bounds, array.shape, periodic=True), array)."
        )
    amplitude = float(np.abs(finite_array("field", field.data)).max())
    if amplitude > equation.max_amplitude:
        raise ValueError(beyond_range(amplitude, equation))
    return field


def beyond_range(amplitude: float, equation: Equation) -> str:
    """The message for a field that is too strong for the equation's local term."""
    return (
        f"The field reaches |a| = {amplitude:.4g}, but the {equation.name} equation holds only up "
        f"to {equation.max_amplitude:.4g}. Check that the field is in continuum units, or let "
        "cimpde.GinzburgLandau take it down first."
    )


def left_range(error: SolverError) -> bool:
    """Whether the run ended because its field outgrew the equation's local term."""
    last = error.solution
    return last is not None and bool(np.abs(last.final.data).max() > last.equation.max_amplitude)


def warn_of_unused(equation: Equation, field: pde.ScalarField, t: float) -> None:
    """Warn of what an equation asks for and our steppers do not give."""
    hooks = ["make_post_step_hook", "make_noise_variance"]
    hooks += [] if equation.overrides_rate else ["make_evolution_rate"]
    for method in filter(equation.overrides, hooks):
        warn(
            f"{type(equation).__name__}.{method} has no effect here: of a subclass, cimpde solves "
            "only evolution_rate. Use one of py-pde's own solvers.",
            UserWarning,
        )
    stays_real = not (field.is_complex or equation.noise or equation.overrides_rate)
    row = (slice(0, 1),)  # shows the coefficients' types
    if equation.complex_valued and stays_real and not equation.makes_complex(field.grid, t, row):
        warn(
            f"The field is real, and the {equation.name} equation is one for complex fields. It "
            "becomes complex, but without noise its imaginary part stays 0, and so do walls that "
            "any disturbance would unwind. Give a complex field.",
            UserWarning,
        )


def warn_if_unfit(equation: Equation, grid: Any) -> None:
    """Warn if a machine's field was handed over for another twist or another equation."""
    if not isinstance(grid, HandoffGrid):
        return
    if not equation.name.endswith((grid.equation, "custom")):
        warn(
            f"This field of a frustrated machine is meant for its {grid.equation} equation, and "
            f"the {equation.name} equation does not describe it. Use continuum_equation(machine), "
            "and give it the same value of corrected as handoff."
        )
        return
    given = twists_of(grid, equation)
    if np.abs(np.sin(np.subtract(given, grid.twists) / 2)).max() > 1e-4:
        wanted, found = (", ".join(f"{x:.6g}" for x in each) for each in (grid.twists, given))
        warn(
            f"This field has the twist {wanted} round its box, as its machine's ordered state "
            f"implies, but the equation has the twist {found}. That puts a false defect at the "
            f"seam. Use continuum_equation(machine), or equation.replace(twist=[{wanted}])."
        )


def warn_if_unresolved(backend: Backend, t: float) -> bool:
    """Warn, and return True, if the field has walls or cores that its grid is too coarse for."""
    monomials = [term.monomials(t) for term in backend.terms if isinstance(term, Polynomial)]
    gain, parametric, cubic = (
        sum(each.get(powers, 0.0) for each in monomials) for powers in ((1, 0), (0, 1), (2, 1))
    )
    gain = backend.overall(np.max(np.real(gain) + np.abs(parametric)))
    cubic = -backend.overall(-np.min(np.real(cubic)))
    if not (gain > 0 and cubic < 0):
        return False
    grid = backend.grid
    for axis, (spacing, orders) in enumerate(
        zip(grid.discretization, backend.equation.terms(grid.dim), strict=False)
    ):
        width = math.sqrt(2 * abs(orders.get(2, 0.0)) / gain)
        is_coarse = 0 < width < spacing / _COARSEST and grid.shape[axis] > 1
        if is_coarse and backend.largest_jump(axis) > 0.6 * math.sqrt(-gain / cubic):
            warn(
                f"The spacing {spacing:.3g} along {grid.axes[axis]} does not resolve walls and "
                f"cores of width {width:.3g}: the grid slows or pins them. Use a spacing of "
                f"{width / 2:.3g} or less."
            )
            return True
    return False
