"""Backends put an equation on a grid. Each accepts it or declines, and the best one is taken."""

from typing import Any

import numpy as np

from discrete.support.checks import require_memory, warn

from ..equation import Equation
from ..equation.coefficients import Cells
from ..mpi.slab import Slab
from .base import NOISE_SLOTS, SLOTS, STATE, TRIAL, Backend, Declined, Program, as_array
from .fourier import FourierBackend
from .pypde import PyPdeBackend
from .slabs import SlabBackend
from .stencil import StencilBackend
from .subclass import SubclassRate

__all__ = [
    "NOISE_SLOTS",
    "SLOTS",
    "STATE",
    "TRIAL",
    "Backend",
    "Declined",
    "FourierBackend",
    "Program",
    "PyPdeBackend",
    "StencilBackend",
    "as_array",
    "make_backend",
]

# Explicit steps must resolve every oscillation. Beyond this frequency, per tau, they cost more than
# exponential steps, although a stage with Fourier transforms takes ten times as long.
_FASTEST_WAVE = 400


def _has_fast_waves(equation: Equation, cells: Cells, t: float) -> bool:
    """Whether complex coefficients make modes of a periodic grid oscillate very fast."""
    grid = cells.grid
    if not all(grid.periodic) or not equation.makes_complex(grid, t, cells.window):
        return False
    axes = zip(equation.terms(grid.dim), grid.discretization, strict=False)
    waves = sum(abs(c.imag) * (2.6 / h) ** n for orders, h in axes for n, c in orders.items())
    local = sum(term.derivative(0.0, t)[0] for term in equation.local_terms(cells))
    detuning = abs(np.imag(local)) if equation.is_steady and np.ndim(local) == 0 else 0.0
    return waves + 20 * detuning > _FASTEST_WAVE  # A detuning needs 20 steps for a unit of phase.


def _best(equation: Equation, grid: Any, is_complex: bool, t: float) -> Backend:
    kinds: list[type[Backend]] = [StencilBackend, FourierBackend]
    reasons = {}
    for kind in kinds[::-1] if is_complex and _has_fast_waves(equation, Cells(grid), t) else kinds:
        try:
            return kind(equation, Cells(grid), is_complex)
        except Declined as reason:
            reasons[kind] = reason
    backend = PyPdeBackend(equation, Cells(grid), is_complex)
    warn(
        f"There is no fast path for {reasons[StencilBackend]}, so the solver falls back to "
        "py-pde's operators. They are slower and of second order only: check the result on a "
        "finer grid.",
        UserWarning,
    )
    return backend


def _on_slab(equation: Equation, slab: Slab, is_complex: bool, t: float) -> Backend:
    try:
        backend = SlabBackend(equation, slab, is_complex)
        if is_complex and _has_fast_waves(equation, backend.cells, t):
            raise Declined("a dispersion or detuning so strong that it takes Fourier transforms")
    except Declined as reason:
        raise ValueError(
            f"Under MPI the solver does not work with {reason}. Solve without comm (--mpi)."
        ) from None
    return backend


def make_backend(
    field: Any, equation: Equation, t: float = 0.0, kind: type[Backend] | None = None
) -> Backend:
    """The best backend for `equation`, or one of this `kind`, with `field` at time `t` in it."""
    grid, window = field.grid, (field.rows,) if isinstance(field, Slab) else ()
    is_complex = field.is_complex or equation.complex_valued
    is_complex = is_complex or equation.makes_complex(grid, t, window)
    cells = field.data.size * (2 if is_complex else 1)
    require_memory(f"A grid of shape {grid.shape}", 8 * (SLOTS + 3) * cells, "Use fewer cells.")
    if isinstance(field, Slab):
        backend = _on_slab(equation, field, is_complex, t)
    elif kind is None:
        backend = _best(equation, grid, is_complex, t)
    else:
        backend = kind(equation, Cells(grid), is_complex)
    backend.write(field.data)
    if equation.overrides_rate:
        term = SubclassRate(type(backend)(equation, Cells(grid), is_complex))
        if not is_complex and np.iscomplexobj(term.rate(field.data.astype(float), t)):
            return make_backend(field.copy(dtype=complex), equation, t, type(backend))
        term.join(backend, t)
    return backend
