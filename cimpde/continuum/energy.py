"""The free energy: what an equation lowers, if it is a gradient flow."""

from typing import Any

import numpy as np

from .backends import make_backend
from .equation import Equation, GinzburgLandau
from .equation.boundaries import conditions
from .equation.coefficients import Cells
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
    a = checked_field(field, equation).data
    if equation.overrides_rate:
        raise NoFreeEnergy(equation, "a subclass's evolution_rate, of which none is known")
    if equation.complex_valued or equation.makes_complex(field.grid, t):
        field = field.copy(dtype=complex)
        a = field.data
    density = 0.0
    for term in equation.local_terms(Cells(field.grid)):
        if (part := term.energy(a, t)) is None:
            raise NoFreeEnergy(equation, f"the term {term.text()}")
        density = density + part
    _require_real_symbol(equation, field.grid)
    local = [term.keyword for term in equation.local_terms(Cells(field.grid))]
    linear = equation.replace(**dict.fromkeys(local, 0.0) | {"reaction": []}, noise=0)
    density = density - (a.conj() * make_backend(field, linear, t).rate_of(a, t)).real / 2
    return float(np.sum(density * field.grid.cell_volumes)) + _at_the_sides(field, equation, t)


def _require_real_symbol(equation: Equation, grid: Any) -> None:
    for term in equation.linear_terms:
        if isinstance(term, Derivatives):
            k = [np.array([0.7, 1.3]) + axis for axis in range(grid.dim)]
        else:
            k = wavenumbers(grid, equation.twists(grid))
        symbol = np.asarray(term.symbol(k))
        if np.any(np.abs(symbol.imag) > 1e-12 * (1 + np.abs(symbol))):
            raise NoFreeEnergy(equation, f"the term {term.text()}")


def _at_the_sides(field: Any, equation: Equation, t: float) -> float:
    """What summation by parts leaves at the sides: diffusion conj(a) da/dn / 2 for each area."""
    grid, total = field.grid, 0.0
    if all(grid.periodic):
        return total
    padded = field.copy()
    padded.set_ghost_cells(conditions(grid, equation.bc), args={"t": t})
    for axis, spacing in enumerate(grid.discretization):
        inner = [slice(None) if other == axis else slice(1, -1) for other in range(grid.num_axes)]
        a = np.moveaxis(padded._data_full[tuple(inner)], axis, 0)
        areas = np.moveaxis(grid.cell_volumes, axis, 0) / spacing
        diffusion = equation.terms(grid.dim)[axis].get(2, 0.0)
        for ghost, cell, area in ((a[0], a[1], areas[0]), (a[-1], a[-2], areas[-1])):
            slope = (np.abs(ghost) ** 2 - np.abs(cell) ** 2) / (2 * spacing)
            total += 0 if grid.periodic[axis] else diffusion / 2 * float(np.sum(area * slope))
    return total
