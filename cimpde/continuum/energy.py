"""The free energy: what an equation lowers, if it is a gradient flow."""

from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

from discrete.support.checks import number, warn

from .backends import STATE, Backend, StencilBackend, as_array, make_backend
from .boxes import default_equation, warn_if_untwisted
from .equation import Equation, GinzburgLandau
from .equation.boundaries import conditions
from .equation.terms.base import wavenumbers
from .equation.terms.derivatives import Derivatives
from .validity import checked_field

_DEFAULT_BC = "auto_periodic_neumann"
_GOOD_TERMS = "growth_rate, saturation and diffusion are real, and nothing drifts or oscillates"
_GOOD_SIDES = "each side has a given value, a given flux, or da/dn + g a = b with a real g"


class NoFreeEnergy(ValueError):
    """The equation is no gradient flow. The message names the term that keeps it from being one."""

    def __init__(self, equation: Equation, what: str, unless: str = _GOOD_TERMS) -> None:
        super().__init__(
            f"The {equation.name} equation has no free energy, because of {what}. It has one if "
            f"{unless}."
        )


def free_energy(
    field: Any, bc: Any = _DEFAULT_BC, *, equation: Equation | None = None, t: float = 0.0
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

    Args:
        field: A real or complex field.
        bc: Boundary conditions, if no `equation` is given.
        equation: By default `GinzburgLandau(bc)`. Without `bc` it has the twist of the field's box.
        t: The time, for coefficients and boundary values that change.

    Raises:
        ValueError: If the equation has no free energy.
    """
    if isinstance(bc, Equation):
        raise TypeError("The second argument is bc. Pass the equation as a keyword: equation=...")
    t, is_plain = number("t", t), equation is None
    has_bc = not (isinstance(bc, str) and bc == _DEFAULT_BC)
    if equation is None:
        equation = GinzburgLandau(bc) if has_bc else default_equation(field)
    elif has_bc:
        raise ValueError(f"bc={bc!r} is given beside an equation, which has its own. Give one.")
    field = checked_field(field, equation)
    warn_if_untwisted(equation, field.grid)
    if equation.overrides_rate:
        raise NoFreeEnergy(equation, "a subclass's evolution_rate, of which none is known")
    backend = make_backend(field, equation.replace(noise=0), t)
    a, density = as_array(backend.planes(STATE)), 0.0
    for term in backend.terms:
        if (part := term.energy(a, t)) is None:
            raise NoFreeEnergy(equation, f"the term {term.text()}")
        density = density + part
    _require_real_symbol(equation, field.grid)
    density = density - (a.conj() * _linear_rate(backend, a, t)).real / 2
    energy = float(np.sum(density * field.grid.cell_volumes))
    if all(field.grid.periodic):
        return energy
    if isinstance(backend, StencilBackend):
        return energy + _at_fixed_values(backend, a, t)
    boundary, surface = _at_conditions(backend, a, t)
    if surface is None:
        reason = NoFreeEnergy(equation, f"bc={equation.bc!r:.200}", _GOOD_SIDES)
        if not is_plain:
            raise reason
        warn(f"{reason} The result is only the integral over the volume, which may rise in time.")
    return energy + boundary + (surface or 0.0)


def _linear_rate(backend: Backend, a: NDArray[Any], t: float) -> NDArray[Any]:
    return backend.rate_of(a, t) - backend.local_rate(a, t)


def _require_real_symbol(equation: Equation, grid: Any) -> None:
    for term in equation.linear_terms:
        if isinstance(term, Derivatives):
            k = [np.array([0.7, 1.3]) + axis for axis in range(grid.dim)]
        else:
            k = wavenumbers(grid, equation.twists(grid))
        symbol = np.asarray(term.symbol(k))
        if np.any(np.abs(symbol.imag) > 1e-12 * (1 + np.abs(symbol))):
            raise NoFreeEnergy(equation, f"the term {term.text()}")
    for name, ring, orders in zip(grid.axes, grid.periodic, equation.terms(grid.dim), strict=False):
        if not ring and any(order % 2 for order in orders):
            raise NoFreeEnergy(equation, f"an odd derivative along {name}", "that axis is periodic")


def _at_fixed_values(backend: StencilBackend, a: NDArray[Any], t: float) -> float:
    """What summation by parts leaves at the stencil's sides with a fixed value v.

    They add a source to the rate. The part that comes from mirroring the field about v gives
    -Re(conj(a - v) source) / 2. The rest, from bending the ghosts, acts on a - v like a bias.
    """
    total, values, mirrored = 0.0, np.zeros(a.shape, complex), np.zeros(a.shape, complex)
    for index, (axis, weights) in enumerate(zip(backend.axes, backend.weights, strict=True)):
        beyond = np.cumsum(weights[: len(weights) // 2])[::-1]  # the weights of a cell's ghosts
        for v, near in zip(
            axis.fixed, (np.s_[: len(beyond)], np.s_[: ~len(beyond) : -1]), strict=True
        ):
            if v is not None:
                cells = (slice(None),) * index + (near,)
                source = 2 * v * beyond.reshape(-1, *[1] * (a.ndim - 1 - index))
                total -= np.vdot(a[cells] - v, source).real / 2
                values[cells] = v
                mirrored[cells] += source
    if any(v is not None for axis in backend.axes for v in axis.fixed):
        bent = _linear_rate(backend, np.zeros_like(a), t) - mirrored
        total += np.vdot(values - a / 2, bent).real  # The sum over the volume has the other half.
    return float(total * np.prod(backend.grid.discretization))


def _at_conditions(backend: Backend, a: NDArray[Any], t: float) -> tuple[float, float | None]:
    """What summation by parts leaves at py-pde's sides, and their surface energy if they have one.

    The first is diffusion Re(conj(a) da/dn) / 2 per area. For the second, a ghost cell has to be
    offset + factor * (the cell beside it), with a real factor. That is -1 at a fixed value.
    """
    grid, equation = backend.grid, backend.equation
    rough = np.random.default_rng(0).random((2, *a.shape))
    probes = [a, 0 * a, 0 * a + 1, as_array(rough[: 1 + backend.is_complex])]
    fields, sides = [pde.ScalarField(grid, data) for data in probes], conditions(grid, equation.bc)
    for field in fields:
        field.set_ghost_cells(sides, args={"t": t})
    padded = np.stack([field._data_full for field in fields], axis=-1)
    boundary, surface, is_known = 0.0, 0.0, True
    for axis in np.flatnonzero(np.logical_not(grid.periodic)).tolist():
        inner = [slice(None) if other == axis else slice(1, -1) for other in range(grid.num_axes)]
        layers, spacing = np.moveaxis(padded[tuple(inner)], axis, 0), grid.discretization[axis]
        for high, (ghosts, cells) in enumerate((layers[:2], layers[:-3:-1])):
            offset, factor = ghosts[..., 1], ghosts[..., 2] - ghosts[..., 1]
            linear = offset[..., None] + factor.real[..., None] * cells
            is_known &= np.allclose(ghosts, linear, rtol=1e-9, atol=1e-9)
            ghost, cell = ghosts[..., 0], cells[..., 0]
            value, slope = (ghost + cell) / 2, (ghost - cell) / spacing
            is_fixed = abs(1 + factor) < 1e-9
            b = 2 * offset / spacing / np.where(is_fixed, 1, 1 + factor)
            weight = equation.terms(grid.dim)[axis].get(2, 0.0) / 2 * _areas(grid, axis, high)
            boundary += np.sum(weight * (value.conj() * slope).real)
            # With g a = b - da/dn, the density g |a|^2 - 2 Re(conj(b) a) needs no g.
            surface -= np.sum(weight * ~is_fixed * (value.conj() * (slope + b)).real)
    return float(boundary), float(surface) if is_known else None


def _areas(grid: Any, axis: int, high: int) -> Any:
    """Those of the cells' faces on one side. A radius stands for two or three dimensions."""
    side, spacing = grid.axes_bounds[axis][high], grid.discretization[axis]
    power = 1 + (grid.dim - grid.num_axes) * (axis == 0)
    inside = side - spacing if high else side + spacing
    share = power * side ** (power - 1) / abs(side**power - inside**power)
    return share * np.take(grid.cell_volumes, -high, axis)
