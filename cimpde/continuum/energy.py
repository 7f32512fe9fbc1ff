"""The free energy: what an equation lowers, if it is a gradient flow."""

from typing import Any

import numpy as np
import pde

from .backends import STATE, Backend, StencilBackend, as_array, make_backend
from .equation import Equation, GinzburgLandau
from .equation.boundaries import conditions
from .equation.terms.base import wavenumbers
from .equation.terms.derivatives import Derivatives
from .validity import checked_field

_DEFAULT_BC = "auto_periodic_neumann"


class NoFreeEnergy(ValueError):
    """The equation is no gradient flow. The message names the term that keeps it from being one."""

    def __init__(self, equation: Equation, what: str) -> None:
        super().__init__(
            f"The {equation.name} equation has no free energy, because of {what}. It has one if "
            "growth_rate, saturation and diffusion are real, and nothing drifts or oscillates."
        )


def free_energy(
    field: Any, bc: Any = _DEFAULT_BC, *, equation: Equation | None = None, t: float = 0.0
) -> float:
    """The free energy F of `field`, in continuum units: a_t = -dF/da, for each quadrature of a.

    By default it is the integral of |grad a|^2 / 4 + (1 - |a|^2)^2 / 4. For the general equation,
    with growth_rate mu and saturation (g1, g2, ...), its density is

        diffusion |grad a|^2 / 2 + (mu - g1 |a|^2)^2 / (4 g1) + g2 |a|^6 / 6 + ...
        - Re(conj(parametric) a^2) / 2 - Re(conj(bias) a).

    The gradient term is summed by parts with the solver's own stencil. So with periodic and no-flux
    boundaries it is exactly what the solver lowers; any other side adds a term of second order.
    A side with a flux or a mixed condition does work on the field, so that F may then rise.

    Args:
        field: A real or complex field.
        bc: Boundary conditions, if no `equation` is given.
        equation: By default `GinzburgLandau(bc)`.
        t: The time, for coefficients that change.

    Raises:
        ValueError: If the equation has no free energy.
    """
    if equation is None:
        equation = GinzburgLandau(bc)
    elif not (isinstance(bc, str) and bc == _DEFAULT_BC):
        raise ValueError(f"bc={bc!r} is given beside an equation, which has its own. Give one.")
    field = checked_field(field, equation)
    if equation.overrides_rate:
        raise NoFreeEnergy(equation, "a subclass's evolution_rate, of which none is known")
    backend = make_backend(field, equation.replace(noise=0), t)
    a, density = as_array(backend.planes(STATE)), 0.0
    for term in backend.terms:
        if (part := term.energy(a, t)) is None:
            raise NoFreeEnergy(equation, f"the term {term.text()}")
        density = density + part
    _require_real_symbol(equation, field.grid)
    density = density - (a.conj() * (backend.rate_of(a, t) - backend.local_rate(a, t))).real / 2
    return float(np.sum(density * field.grid.cell_volumes)) + _at_the_sides(backend, t)


def _require_real_symbol(equation: Equation, grid: Any) -> None:
    for term in equation.linear_terms:
        if isinstance(term, Derivatives):
            k = [np.array([0.7, 1.3]) + axis for axis in range(grid.dim)]
        else:
            k = wavenumbers(grid, equation.twists(grid))
        symbol = np.asarray(term.symbol(k))
        if np.any(np.abs(symbol.imag) > 1e-12 * (1 + np.abs(symbol))):
            raise NoFreeEnergy(equation, f"the term {term.text()}")


def _at_the_sides(backend: Backend, t: float) -> float:
    """What summation by parts leaves at the sides: diffusion Re(conj(a) da/dn) / 2 per area."""
    grid, equation, total = backend.grid, backend.equation, 0.0
    if all(grid.periodic):
        return total
    padded = pde.ScalarField(grid, as_array(backend.planes(STATE)))
    padded.set_ghost_cells(conditions(grid, equation.bc), args={"t": t})
    for axis in np.flatnonzero(np.logical_not(grid.periodic)):
        inner = [slice(None) if other == axis else slice(1, -1) for other in range(grid.num_axes)]
        a, spacing = (
            np.moveaxis(padded._data_full[tuple(inner)], axis, 0),
            grid.discretization[axis],
        )
        areas = np.moveaxis(grid.cell_volumes, axis, 0) / spacing
        for end, (ghost, first, second) in ((0, a[:3]), (-1, a[:-4:-1])):
            value, slope = (ghost + first) / 2, (ghost - first) / spacing
            if isinstance(backend, StencilBackend) and backend.axes[axis].fixed[end] is not None:
                slope = (8 * value - 9 * first + second) / (3 * spacing)  # Its ghosts are bent.
            diffusion = equation.terms(grid.dim)[axis].get(2, 0.0)
            total += diffusion / 2 * float(np.sum(areas[end] * (value.conj() * slope).real))
    return total
