"""What py-pde's own solvers ask of an equation, and the term that a subclass adds to ours.

py-pde's users add a term by overriding `evolution_rate`. While our solver calls that method,
`super().evolution_rate` answers with our own operators, so the base terms keep their order.
"""

import functools
from abc import abstractmethod
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, Self

import numba
import numpy as np
import pde
from numpy.typing import NDArray
from pde.grids.base import GridBase
from pde.pdes.base import SDEBase

from discrete.support.checks import warn

from ...backends.pypde import PyPdeBackend
from ...system import Cells, Schedule, System
from ...system.frozen import Field
from ...system.terms.operators import Fields, OperatorTerm, Space
from .compiled import compilable

Rate = Callable[[NDArray[Any], float], NDArray[Any]]

# While `solve` calls a subclass's `evolution_rate`: the equation, and the solver's rate for it.
_BASE_RATE: ContextVar[tuple["PyPdeEquation", Rate] | None] = ContextVar("rate", default=None)


@functools.cache
def _numba_seeder() -> Callable[[int], None]:
    return numba.njit(lambda seed: np.random.seed(seed))  # noqa: NPY002


class PyPdeEquation(SDEBase):
    """The part of our equations that makes them equations of py-pde."""

    noise: Any

    @abstractmethod
    def _system(self, grid: GridBase, is_complex: bool) -> System:
        """The equation's own terms for real or complex fields, without what a subclass adds."""

    @abstractmethod
    def makes_complex(self, grid: GridBase, t: float, window: tuple[slice, ...] = ()) -> bool:
        """Whether a real field on `grid` gets an imaginary part at time `t`.

        Only the type of each coefficient counts, so that any `window` of the cells will do.
        """

    @property
    def overrides_rate(self) -> bool:
        """Whether a subclass, or the object itself, has an `evolution_rate` of its own."""
        return getattr(self.evolution_rate, "__func__", None) is not PyPdeEquation.evolution_rate

    @property
    def is_sde(self) -> bool:
        """Whether there is noise, however weak."""
        return bool(self.noise)

    def _second_order(self, state: Field, t: float) -> PyPdeBackend:
        whole = state.grid if state.grid._mesh is None else state.grid._mesh.basegrid
        system = self._system(state.grid, self.makes_complex(whole, t) or state.is_complex).like(
            state
        )
        return PyPdeBackend(system, Cells(state.grid))

    def evolution_rate(self, state: Any, t: float = 0) -> Any:
        """The right-hand side without noise, with py-pde's second-order operators.

        While `cimpde.solve` runs a subclass, it has the solver's own high order instead.
        """
        if (solving := _BASE_RATE.get()) is not None and solving[0] is self:
            return pde.ScalarField(state.grid, solving[1](state.data, t))
        backend = self._second_order(state, t)
        return backend.system.field(backend.rate_of(state.data, t))

    def make_evolution_rate(self, state: Any, backend: Any) -> Callable[[Any, float], Any]:
        """`evolution_rate` on plain arrays, for py-pde's backends to compile."""
        if backend.name.startswith("numpy"):
            field = state.copy()

            def rate(data: NDArray[Any], t: float) -> NDArray[Any]:
                field.data = data
                return self.evolution_rate(field, t).data

            return rate if self.overrides_rate else self._second_order(state, 0.0).rate_of
        if self.overrides_rate and not self.overrides("make_evolution_rate"):
            raise NotImplementedError("A subclass's evolution_rate needs backend='numpy'.")
        return compilable(self._system(state.grid, state.is_complex).like(state), state, backend)

    def overrides(self, method: str) -> bool:
        """Whether a subclass has its own form of one of py-pde's methods."""
        return getattr(type(self), method) is not getattr(PyPdeEquation, method)

    def determine_backend(self, state: Any, backend: Any = "auto", *, use_mpi: bool = False) -> Any:
        """py-pde's choice, except that under MPI its backend is one that cannot deadlock."""
        if use_mpi and backend in ("auto", "numba_mpi"):
            from .mpi import TakingTurns

            return TakingTurns()
        return super().determine_backend(state, backend, use_mpi=use_mpi)

    def make_noise_variance(self, state: Any, **options: Any) -> Any:  # type: ignore[override]
        """The noise for py-pde's own solvers, which have it for real fields only."""
        if state.is_complex:
            raise ValueError(
                "py-pde's own solvers put noise into the real part only. Solve a noisy complex "
                "field with cimpde.solve, or with solver='cimpde'."
            )
        if isinstance(self.noise, dict):
            raise ValueError("Solve noise that is given by field with cimpde.solve.")
        if getattr(self, "noise_parts", None):
            warn("py-pde's own solvers leave out the noise_parts. Use cimpde.solve.", UserWarning)
        if getattr(options.get("backend"), "name", "").startswith("numba"):
            # That backend ignores `rng`, and draws from Numba's generator. Each rank has its own.
            mesh = state.grid._mesh
            rank = 0 if mesh is None else mesh.current_node
            _numba_seeder()(int(self.rng.integers(2**31)) + rank)
        return super().make_noise_variance(state, **options)

    def solve(self, state: Any, t_range: Any, *args: Any, **options: Any) -> Any:
        """py-pde's `solve`. A real field becomes complex if a term makes it so."""
        start = float(np.ravel(t_range)[0]) if np.ndim(t_range) else 0.0
        if not state.is_complex and self.makes_complex(state.grid, start):
            state = state.copy(dtype=complex)
        return super().solve(state, t_range, *args, **options)


class SubclassRate(OperatorTerm):
    """What a subclass's `evolution_rate` returns, less the rate of the equation's own terms."""

    _plain: Rate

    def __init__(self, equation: PyPdeEquation) -> None:
        self.value = equation

    @property
    def schedules(self) -> list[Schedule]:
        return [Schedule(self.value.evolution_rate)] if self.value.explicit_time_dependence else []

    def on(self, space: Space) -> Self:
        term = super().on(space)
        term._plain = space.rate_without(self)
        return term

    def _difference(self, a: NDArray[Any], t: float, base: NDArray[Any]) -> NDArray[Any]:
        def base_rate(data: NDArray[Any], time: float) -> NDArray[Any]:
            return base if time == t and np.array_equal(data, a) else self._plain(data, time)

        token = _BASE_RATE.set((self.value, base_rate))
        try:
            whole = self.value.evolution_rate(pde.ScalarField(self.space.cells.grid, a), t)
        finally:
            _BASE_RATE.reset(token)
        if not isinstance(whole, pde.ScalarField):
            raise TypeError(
                f"{type(self.value).__name__}.evolution_rate must return a pde.ScalarField, not "
                f"{type(whole).__name__}."
            )
        return whole.data - base

    def rate(self, fields: Fields, t: float) -> NDArray[Any]:
        return self._difference(fields[0], t, self._plain(fields[0], t))

    def sampled(self, times: list[float]) -> NDArray[Any]:
        """The equation's own terms are computed once: they drop out of the difference anyway."""
        (a,) = self.space.array()
        base = self._plain(a, times[0])
        return np.array([self._difference(a, time, base) for time in times])

    def text(self) -> str:
        return "the evolution_rate of a subclass"
