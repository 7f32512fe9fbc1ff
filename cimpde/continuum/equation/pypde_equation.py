"""What py-pde's own solvers ask of an equation."""

from __future__ import annotations

import functools
from collections.abc import Callable
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, cast

import numba
import numpy as np
import pde
from pde.pdes.base import SDEBase

from . import pypde_operators
from .coefficients import Cells

if TYPE_CHECKING:
    from .base import Equation

BASE_RATE: ContextVar[tuple[Any, Callable[[Any, float], Any]] | None] = ContextVar(
    "BASE_RATE", default=None
)
"""While `solve` calls a subclass's `evolution_rate`: the equation, and the solver's rate for it."""


@functools.cache
def _numba_seeder() -> Callable[[int], None]:
    return numba.njit(lambda seed: np.random.seed(seed))  # noqa: NPY002


class PyPdeEquation(SDEBase):
    """The part of `Equation` that makes it an equation of py-pde."""

    noise: Any

    @property
    def _equation(self) -> Equation:
        return cast("Equation", self)

    @property
    def overrides_rate(self) -> bool:
        """Whether a subclass, or the object itself, has an `evolution_rate` of its own."""
        return getattr(self.evolution_rate, "__func__", None) is not PyPdeEquation.evolution_rate

    @property
    def is_sde(self) -> bool:
        """Whether there is noise, however weak."""
        return self.noise > 0

    def evolution_rate(self, state: Any, t: float = 0) -> Any:
        """The right-hand side without noise, with py-pde's second-order operators.

        While `cimpde.solve` runs a subclass, it has the solver's own high order instead.
        """
        if (solving := BASE_RATE.get()) is not None and solving[0] is self:
            return pde.ScalarField(state.grid, solving[1](state.data, t))
        local = self._equation.local_terms(Cells(state.grid))
        linear = pypde_operators.linear_part(self._equation, state.grid)(state, t)
        return pde.ScalarField(state.grid, linear + sum(term.rate(state.data, t) for term in local))

    def make_evolution_rate(self, state: Any, backend: Any) -> Callable[[Any, float], Any]:
        """`evolution_rate` on plain arrays, for py-pde's backends to compile."""
        if backend.name.startswith("numpy"):
            field = state.copy()

            def rate(data: Any, t: float) -> Any:
                field.data = data
                return self.evolution_rate(field, t).data

            return rate
        if self.overrides_rate and not self.overrides("make_evolution_rate"):
            raise NotImplementedError("A subclass's evolution_rate needs backend='numpy'.")
        return pypde_operators.compilable(self._equation, state, backend)

    def overrides(self, method: str) -> bool:
        """Whether a subclass has its own form of one of py-pde's methods."""
        return getattr(type(self), method) is not getattr(PyPdeEquation, method)

    def determine_backend(self, state: Any, backend: Any = "auto", *, use_mpi: bool = False) -> Any:
        """py-pde's choice, except that under MPI its backend is one that cannot deadlock."""
        if use_mpi and backend in ("auto", "numba_mpi"):
            from .pypde_mpi import TakingTurns

            return TakingTurns()
        return super().determine_backend(state, backend, use_mpi=use_mpi)

    def make_noise_variance(self, state: Any, **options: Any) -> Any:  # type: ignore[override]
        """The noise for py-pde's own solvers, which have it for real fields only."""
        if state.is_complex:
            raise ValueError(
                "py-pde's own solvers put noise into the real part only. Solve a noisy complex "
                "field with cimpde.solve, or with solver='cimpde'."
            )
        if getattr(options.get("backend"), "name", "").startswith("numba"):
            # That backend ignores `rng`, and draws from Numba's generator. Each rank has its own.
            mesh = state.grid._mesh
            rank = 0 if mesh is None else mesh.current_node
            _numba_seeder()(int(self.rng.integers(2**31)) + rank)
        return super().make_noise_variance(state, **options)

    def solve(self, state: Any, t_range: Any, *args: Any, **options: Any) -> Any:
        """py-pde's `solve`. A real field becomes complex if a term makes it so."""
        start = float(np.ravel(t_range)[0]) if np.ndim(t_range) else 0.0
        if not state.is_complex and self._equation.makes_complex(state.grid, start):
            state = state.copy(dtype=complex)
        return super().solve(state, t_range, *args, **options)
