"""The free energy: what an equation lowers, if it is a gradient flow."""

import math
from typing import Any

import numpy as np

from discrete.support.checks import number, warn

from .backends import STATE, Backend, make_backend
from .boxes import default_equation, warn_if_untwisted
from .equation import BaseEquation, GinzburgLandau
from .system import Component, System, boundaries
from .system.frozen import Field
from .system.terms.base import wavenumbers
from .system.terms.derivatives import Derivatives
from .system.terms.operators import Fields
from .validity import checked_field

_GOOD_TERMS = "growth_rate, saturation and diffusion are real, and nothing drifts or oscillates"
_GOOD_SIDES = "each side has a given value, a given flux, or da/dn + g a = b with a real g"
_GRADIENT = "each field follows a_t = -dF/da, or a_t = M laplace(dF/da), for one and the same F"


class NoFreeEnergy(ValueError):
    """The equation is no gradient flow. The message names the term that keeps it from being one."""

    def __init__(
        self, equation: BaseEquation | System, what: str, unless: str = _GOOD_TERMS
    ) -> None:
        super().__init__(
            f"The {equation.name} equation has no free energy, because of {what}. It has one if "
            f"{unless}."
        )


def free_energy(
    field: Field,
    bc: Any = boundaries.DEFAULT,
    *,
    equation: BaseEquation | None = None,
    t: float = 0.0,
) -> float:
    """The free energy F of `field`, in continuum units: a_t = -dF/da, for each quadrature of a.

    By default it is the integral of |grad a|^2 / 4 + (1 - |a|^2)^2 / 4. For the general equation,
    with growth_rate mu and saturation (g1, g2, ...), its density is

        diffusion |grad a|^2 / 2 + (mu - g1 |a|^2)^2 / (4 g1) + g2 |a|^6 / 6 + ...
        - Re(conj(parametric) a^2) / 2 - Re(conj(bias) a).

    A side with the condition da/dn + g a = b, where n points outwards, adds the surface density
    diffusion (g |a|^2 / 2 - Re(conj(b) a)). A given flux is the case g = 0.

    The gradient term is summed by parts with the solver's own stencil, so F is exactly what the
    solver lowers. It is of second order in the spacing, unless all sides are periodic or no-flux.

    No energy is known for a side with a given curvature or a nonlinear condition.

    The further terms of a `PDE` count from the zero field. A conserved field, a_t = M laplace(mu),
    has the F with dF/da = mu.

    Args:
        field: A real or complex field, or a collection for a `PDE` of several.
        bc: Boundary conditions, if no `equation` is given.
        equation: By default `GinzburgLandau(bc)`. Without `bc` it has the twist of the field's box.
        t: The time, for coefficients and boundary values that change.

    Raises:
        ValueError: If the equation has no free energy.
    """
    if isinstance(bc, BaseEquation):
        raise TypeError("The second argument is bc. Pass the equation as a keyword: equation=...")
    t, is_plain = number("t", t), equation is None
    has_bc = not (isinstance(bc, str) and bc == boundaries.DEFAULT)
    if equation is None:
        equation = GinzburgLandau(bc) if has_bc else default_equation(field)
    elif has_bc:
        raise ValueError(f"bc={bc!r} is given beside an equation, which has its own. Give one.")
    field = checked_field(field, equation)
    warn_if_untwisted(equation, field.grid)
    system = equation.system(field, t).without_noise()
    try:
        return energy_of(make_backend(field, system, t), t, allow_any_sides=is_plain)
    except NoFreeEnergy:
        if system.relaxed is None or not _is_closed(system):
            raise
    return energy_of(make_backend(field, system.relaxed, t), t)


def _is_closed(system: System) -> bool:
    sides = (boundaries.conditions(system.grid, each.bc) for each in system.components)
    return all(map(boundaries.are_closed, sides))


def energy_of(backend: Backend, t: float = 0.0, allow_any_sides: bool = False) -> float:
    """The F of the fields in the backend's slot STATE, for which its rate is -dF/da.

    Raises:
        NoFreeEnergy: If there is none. With `allow_any_sides`, sides that have no energy give a
            warning instead.
    """
    system, grid, fields = backend.system, backend.grid, np.array(backend.array(STATE))
    energy, density = _of_operator_terms(backend, fields, t), 0.0
    for a, component, terms in zip(fields, system.components, backend.terms, strict=True):
        for term in terms:
            if (part := term.energy(a, t)) is None:
                raise NoFreeEnergy(system, f"the term {term.text()}")
            density = density + part
        _require_real_symbol(system, component)
    linear = backend.rate_of(fields, t) - backend.local_rate(fields, t)
    density = density - (fields.conj() * linear).real.sum(axis=0) / 2
    energy += float(np.sum(density * grid.cell_volumes))
    if all(grid.periodic):
        return energy
    boundary, surface = backend.surface_energy(t)
    if surface is None:
        reason = NoFreeEnergy(system, f"bc={system.components[0].bc!r:.200}", _GOOD_SIDES)
        if not allow_any_sides:
            raise reason
        warn(f"{reason} The result is only the integral over the volume, which may rise in time.")
    return energy + boundary + (surface or 0.0)


def _require_real_symbol(system: System, component: Component) -> None:
    grid: Any = system.grid
    for term in component.linear_terms:
        if isinstance(term, Derivatives):
            axes = term.by_axis(grid.dim)
            is_real = not any((c * 1j ** (n % 2)).imag for each in axes for n, c in each.items())
        else:
            symbol = np.asarray(term.symbol(wavenumbers(grid, component.twists)))
            is_real = not np.any(abs(symbol.imag) > 1e-12 * (np.median(abs(symbol)) + abs(symbol)))
        if not is_real:
            raise NoFreeEnergy(system, f"the term {term.text()}")
    axes = component.derivatives(grid.dim)
    for name, ring, orders in zip(grid.axes, grid.periodic, axes, strict=False):
        if not ring and any(order % 2 for order in orders):
            raise NoFreeEnergy(system, f"an odd derivative along {name}", "that axis is periodic")


def _of_operator_terms(backend: Backend, fields: Fields, t: float) -> float:
    """The work against the operator terms on the straight path from 0 to `fields`.

    That is their energy if their Jacobian is symmetric, which is tried on random fields.
    """
    terms = backend.operator_terms
    if not (texts := [term.text() for own in terms for term in own]):
        return 0.0
    what = f"the term{'s' * (len(texts) > 1)} {'; '.join(texts):.300}"
    if not all(term.is_exact for own in terms for term in own):
        raise NoFreeEnergy(backend.system, f"{texts[-1]}, of which none is known")

    def inner(first: Fields, second: Fields) -> float:
        return float(np.sum((first.conj() * second).real * backend.grid.cell_volumes))

    def work(share: float) -> float:
        return inner(fields, backend.rate_of_terms(terms, share * fields, t))

    sizes = np.reshape(
        [peak or 1.0 for peak in backend.amplitudes()], (-1, *[1] * backend.grid.num_axes)
    )
    rough = np.random.default_rng(0).random((3, *backend.planes(STATE).shape))
    about, u, v = (sizes * backend.joined(planes) for planes in rough)
    slopes = [[term.linearised(about, t) for term in own] for own in terms]
    offset, of_u, of_v = (backend.rate_of_terms(slopes, change, t) for change in (0 * u, u, v))
    scale = inner(abs(u), abs(of_v - offset)) + inner(abs(v), abs(of_u - offset))
    if not abs(inner(u, of_v - offset) - inner(v, of_u - offset)) <= 1e-12 * scale:
        raise NoFreeEnergy(backend.system, what, _GRADIENT)
    from scipy.integrate import quad

    total, error, *_ = quad(
        work, 0, 1, epsabs=1e-13 * scale, epsrel=1e-11, limit=200, full_output=1
    )
    if not (math.isfinite(total) and error <= 1e-6 * (abs(total) + scale)):
        raise NoFreeEnergy(
            backend.system, what, "they are finite for all fields between 0 and this"
        )
    return -total
