"""An equation's terms from py-pde's operators, which are of second order and exist on any grid."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pde
from numpy.typing import NDArray
from pde.grids.boundaries.local import NeumannBC

from .boundaries import are_complex, conditions
from .coefficients import Cells
from .terms import Polynomial
from .terms.base import wavenumbers
from .terms.derivatives import Derivatives

if TYPE_CHECKING:
    from .base import Equation


def _chains(equation: Equation, grid: Any) -> list[tuple[Any, list[str]]]:
    """Each derivative's coefficient, with the py-pde operators whose product it is."""
    if np.any(equation._twist):
        raise ValueError(
            "py-pde's operators have no twisted boundary. Use cimpde.solve on a CartesianGrid "
            "with periodic, no-flux or fixed-value boundaries."
        )
    terms = equation.terms(grid.dim)
    if all(set(axis) <= {2} and axis == terms[0] for axis in terms):
        return [(terms[0][2], ["laplace"])] if terms[0] else []
    if not isinstance(grid, pde.CartesianGrid):
        raise ValueError(
            f"On a {type(grid).__name__} only the Laplacian is defined, and this equation has "
            "other derivatives. Use a CartesianGrid, or cimpde.GinzburgLandau."
        )
    if max(max(axis, default=0) for axis in terms) > 2 and not _suits_derivatives(equation, grid):
        raise ValueError(
            "With py-pde's operators, derivatives above the second need periodic or no-flux "
            f"boundaries, not {equation.bc!r}. cimpde.solve also has fixed values."
        )
    return [
        (coefficient, [f"d2_d{name}2"] * (order // 2) + [f"d_d{name}"] * (order % 2))
        for name, axis in zip(grid.axes, terms, strict=True)
        for order, coefficient in axis.items()
    ]


def _conditions(equation: Equation, grid: Any) -> Any:
    """Those of the whole grid, also if `grid` is an MPI rank's part, which py-pde cuts them to."""
    return conditions(grid if grid._mesh is None else grid._mesh.basegrid, equation.bc)


def _suits_derivatives(equation: Equation, grid: Any) -> bool:
    """Whether a field's second derivative obeys the same conditions as the field."""
    boundaries = _conditions(equation, grid)
    return hasattr(boundaries, "__iter__") and all(
        side.periodic or (type(side) is NeumannBC and not np.any(side.value))
        for side in boundaries.boundaries
    )


def linear_part(equation: Equation, grid: Any) -> Callable[[Any, float], NDArray[Any]]:
    """The sum of the linear terms on `grid`, as a function of a field and the time."""
    chains, boundaries = _chains(equation, grid), _conditions(equation, grid)
    others = [term for term in equation.linear_terms if not isinstance(term, Derivatives)]
    if others and not (isinstance(grid, pde.CartesianGrid) and all(grid.periodic)):
        raise ValueError("An equation with a symbol needs a CartesianGrid with all axes periodic.")
    if others and any(axis.flip_sign for axis in boundaries):
        raise ValueError("With a symbol, an anti-periodic boundary needs cimpde.solve.")
    symbol = sum(term.symbol(wavenumbers(grid, [0.0] * grid.num_axes)) for term in others)

    has_complex_sides = are_complex(grid, boundaries, 0.0)

    def rate(field: Any, t: float) -> NDArray[Any]:
        if has_complex_sides and not field.is_complex:
            field = field.copy(dtype=complex)
        total = np.zeros_like(field.data)
        for coefficient, chain in chains:
            derivative = field
            for operator in chain:
                derivative = derivative.apply_operator(operator, bc=boundaries, args={"t": t})
            total = total + coefficient * derivative.data
        if others:
            spectral = np.fft.ifftn(symbol * np.fft.fftn(field.data))
            total = total + (spectral if field.is_complex else spectral.real)
        return total

    return rate


def compilable(equation: Equation, field: Any, backend: Any) -> Callable[[Any, float], Any]:
    """The whole right-hand side as a function of (data, t), built from pieces `backend` knows.

    Raises:
        NotImplementedError: If a term is more than a polynomial with fixed, uniform coefficients.
    """
    for term in equation.summands:
        if not isinstance(term, Polynomial | Derivatives) or not all(
            isinstance(c, float | complex) for c in term.coefficients
        ):
            raise NotImplementedError(
                f"py-pde cannot compile the term {term.text()}. Use backend='numpy', or "
                "cimpde.solve, which also runs under MPI."
            )
    polynomials: Any = equation.local_terms(Cells(field.grid))
    boundaries = _conditions(equation, field.grid)

    monomials = [item for term in polynomials for item in term.monomials(0.0).items()]
    powers = ((0, 0), *(pair for pair, _ in monomials))
    factors = tuple(np.array([0.0, *(c for _, c in monomials)]).tolist())

    def local(a: Any, t: float) -> Any:
        total = 0 * a
        for k in range(len(powers)):
            total = total + factors[k] * a ** powers[k][0] * a.conj() ** powers[k][1]
        return total

    def applied(name: str, inner: Any) -> Any:
        operator = field.grid.make_operator(name, bc=boundaries, backend=backend, dtype=field.dtype)
        inner = backend.compile_function(inner)
        return lambda a, t: operator(inner(a, t), args={"t": t})

    def added(rest: Any, coefficient: Any, term: Any) -> Any:
        rest, term = backend.compile_function(rest), backend.compile_function(term)
        return lambda a, t: rest(a, t) + coefficient * term(a, t)

    def identity(a: Any, t: float) -> Any:
        return a

    total = local
    for coefficient, chain in _chains(equation, field.grid):
        derivative = identity
        for name in chain:
            derivative = applied(name, derivative)
        total = added(total, coefficient, derivative)
    return total
