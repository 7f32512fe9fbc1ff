"""Checks of a field against its equation and grid."""

import math
from typing import Any

import numpy as np
import pde

from discrete.support.checks import finite_array, warn

from .equation import Equation
from .solution import SolverError

_COARSEST = 0.8  # spacing, in wall lengths, beyond which a grid visibly pins walls


def checked_field(field: Any, equation: Any) -> pde.ScalarField:
    """`field`, if `equation` can start from it."""
    if not isinstance(equation, Equation):
        raise TypeError(
            "equation must be cimpde.GinzburgLandau(...) or cimpde.continuum_equation(machine), "
            f"not {equation!r}."
        )
    if not isinstance(field, pde.ScalarField):
        raise TypeError(
            f"field must be a pde.ScalarField, not {type(field).__name__}. Hand a machine's run "
            "over with cimpde.handoff(run); put an array on a grid with "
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


def warn_if_unresolved(field: pde.ScalarField, equation: Equation, t: float) -> bool:
    """Warn, and return True, if the field has walls or cores that its grid is too coarse for."""
    gain, cubic = equation.reaction_at(t)[:2]
    if gain <= 0 or cubic >= 0:
        return False
    grid = field.grid
    for axis, (spacing, terms) in enumerate(
        zip(grid.discretization, equation.terms(grid.dim), strict=False)
    ):
        width = math.sqrt(2 * max(terms.get(2, 0.0), 0.0) / gain)
        if 0 < width < spacing / _COARSEST and grid.shape[axis] > 1:
            jump = np.abs(np.diff(field.data.astype(complex), axis=axis)).max()
            if jump > 0.6 * math.sqrt(-gain / cubic):
                warn(
                    f"The spacing {spacing:.3g} along {grid.axes[axis]} does not resolve walls and "
                    f"cores of width {width:.3g}: the grid slows or pins them. Use a spacing of "
                    f"{width / 2:.3g} or less."
                )
                return True
    return False
