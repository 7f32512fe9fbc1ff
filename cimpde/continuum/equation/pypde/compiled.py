"""An equation's rate from pieces that py-pde's backends can compile."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...backends.pypde import chains_of, conditions_of
from ...system import Cells, System
from ...system.terms import Polynomial
from ...system.terms.derivatives import Derivatives


def compilable(system: System, field: Any, backend: Any) -> Callable[[Any, float], Any]:
    """The whole right-hand side as a function of (data, t).

    Raises:
        NotImplementedError: If a term is more than a polynomial with fixed, uniform coefficients.
    """
    remedy = "Use backend='numpy', or cimpde.solve"
    if system.is_collection:
        raise NotImplementedError(f"py-pde cannot compile our terms for several fields. {remedy}.")
    (component,) = system.components
    for term in component.terms:
        if not isinstance(term, Polynomial | Derivatives) or not all(
            isinstance(c, float | complex) for c in term.coefficients
        ):
            raise NotImplementedError(
                f"py-pde cannot compile the term {term.text()}. {remedy}, also under MPI."
            )
    polynomials: Any = component.local_terms(Cells(field.grid))
    boundaries = conditions_of(component, field.grid)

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
    for coefficient, chain in chains_of(component, field.grid):
        derivative = identity
        for name in chain:
            derivative = applied(name, derivative)
        total = added(total, coefficient, derivative)
    return total
