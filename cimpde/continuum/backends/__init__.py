"""Backends put a System on a grid. Each accepts it or declines, and the best one is taken."""

from dataclasses import replace

import numpy as np

from discrete.support.checks import require_memory, warn

from ..mpi.slab import PlainField, Slab
from ..system import Cells, Component, System
from ..system.frozen import Field
from ..system.terms.formula import NestedDerivatives
from .base import NOISE_SLOTS, SLOTS, STATE, TRIAL, Backend, Declined, Planes, Program
from .fourier import FourierBackend, steady_growth
from .pypde import PyPdeBackend
from .slabs import SlabBackend
from .stencil import StencilBackend

__all__ = [
    "NOISE_SLOTS",
    "SLOTS",
    "STATE",
    "TRIAL",
    "Backend",
    "Declined",
    "FourierBackend",
    "Planes",
    "Program",
    "PyPdeBackend",
    "StencilBackend",
    "make_backend",
]

# Explicit steps must resolve every oscillation. If one is this many times faster than the field
# grows, they cost more than exponential steps, although a stage of those is ten times slower.
_FASTEST_WAVE = 400


def _has_fast_waves(component: Component, cells: Cells) -> bool:
    """Whether complex coefficients make modes of a periodic grid oscillate very fast.

    Without a uniform and steady growth rate, a wave of an eighth of the box sets the scale.
    """
    grid = cells.grid
    if not all(grid.periodic):
        return False
    axes = zip(component.derivatives(grid.dim), grid.discretization, grid.shape, strict=False)
    terms = [(c / h**n, n, size) for orders, h, size in axes for n, c in orders.items()]
    growth = steady_growth(component.local_terms(cells))
    waves = sum(abs(c.imag) * 2.6**n for c, n, _ in terms)
    waves += 20 * abs(growth.imag)  # steps for a radian
    slow = abs(growth.real) or sum(abs(c) * (16 * np.pi / size) ** n for c, n, size in terms)
    return waves > _FASTEST_WAVE * slow


def _suits_modes(system: System, cells: Cells) -> bool:
    """Whether the linear terms are so stiff or oscillate so fast that exponential steps pay."""
    if any(isinstance(term, NestedDerivatives) and term.order > 2 for term in system.terms):
        return True
    return system.is_complex and any(_has_fast_waves(c, cells) for c in system.components)


def _best(system: System) -> Backend:
    kinds: list[type[Backend]] = [StencilBackend, FourierBackend]
    cells, reasons = Cells(system.grid), {}
    for kind in kinds[::-1] if _suits_modes(system, cells) else kinds:
        try:
            return kind(system, cells)
        except Declined as reason:
            reasons[kind] = reason
    backend = PyPdeBackend(system, cells)
    warn(
        f"There is no fast path for {reasons[StencilBackend]}, so the solver falls back to "
        "py-pde's operators. They are slower and of second order only: check the result on a "
        "finer grid.",
        UserWarning,
    )
    return backend


def _on_slab(system: System, slab: Slab) -> Backend:
    try:
        backend = SlabBackend(system, slab)
        if _suits_modes(system, backend.cells):
            raise Declined("a dispersion or detuning so strong that it takes Fourier transforms")
    except Declined as reason:
        raise ValueError(
            f"Under MPI the solver does not work with {reason}. Solve without comm (--mpi)."
        ) from None
    return backend


def make_backend(
    field: Field | PlainField, system: System, t: float = 0.0, kind: type[Backend] | None = None
) -> Backend:
    """The best backend for `system`, or one of this `kind`, with `field` at time `t` in it.

    A term that is known only as a function may turn out to make a real field complex. The
    backend's System is then complex too.
    """
    cells = field.data.size * (2 if system.is_complex else 1)
    size = 8 * (SLOTS + 3) * cells
    require_memory(f"A grid of shape {system.grid.shape}", size, "Use fewer cells.")
    if isinstance(field, Slab):
        backend = _on_slab(system, field)
    else:
        backend = _best(system) if kind is None else kind(system, Cells(system.grid))
    backend.write(field.data)
    for term in (term for terms in backend.operator_terms for term in terms if not term.is_exact):
        if not system.is_complex and np.iscomplexobj(term.rate(backend.array(), t)):
            return make_backend(field, replace(system, is_complex=True), t, type(backend))
        term.find_stiffness(t)
    return backend
