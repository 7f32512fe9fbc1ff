"""Lays out fields and coefficients for the compiled kernels, and calls them."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from discrete.support import threads

from ...equation import Equation
from ...equation.coefficients import Cells
from ...equation.terms import LocalTerm
from ...equation.terms.derivatives import Derivatives
from ..base import Backend, Declined, Program, as_array
from . import ghosts, kernels, tables, weights
from .weights import REACH

_LINE = 8  # floats in a cache line; every row starts on one
_CELLS_PER_THREAD = 120_000  # with fewer, handing a stage to a thread costs more than it saves
_LONGEST_SEGMENT = 2048  # cells; a longer one would leave the first cache between passes
_CELLS_IN_CACHE = 50_000  # of the nine planes of rows that a 3D stencil reads
_LARGEST_TABLE = 200_000  # values of coefficients for all stages; beyond, each stage gets its own


class StencilBackend(Backend):
    """All slots in one block of memory, each plane with ghost cells around it.

    Attributes:
        axes: What lies beyond the ends of each axis.
        weights: The stencil along each axis.
    """

    name = "stencil"

    def __init__(self, equation: Equation, cells: Cells, is_complex: bool) -> None:
        grid = cells.grid
        self.axes = ghosts.axes_of(grid, equation)
        if not all(isinstance(term, Derivatives) for term in equation.linear_terms):
            raise Declined("a symbol")
        super().__init__(equation, cells, is_complex)
        fixed = (values for axis in self.axes for values in axis.fixed if values is not None)
        if not is_complex and any(np.any(values.imag) for values in fixed):
            raise ValueError(
                "The boundary values are complex, but the field is real. "
                "Pass field.copy(dtype=complex)."
            )
        spacings = grid.discretization.tolist()
        self.weights = [*map(weights.weights, equation.terms(grid.dim), spacings)]
        self.spectrum = weights.spectrum(self.weights)
        stencil = np.zeros((3, len(weights.OFFSETS)), complex)
        stencil[-grid.dim :] = self.weights
        self._stencils = np.array([stencil.real, stencil.imag])
        self._compiled = [term for term in self.terms if isinstance(term, tables.COMPILED)]
        self._uncompiled = [term for term in self.terms if term not in self._compiled]
        if self._uncompiled or equation.overrides_rate:  # Their rate goes into one more slot.
            self.order = np.append(self.order, len(self.order))
        self._steady_tables: Any = None
        self._table_size = math.inf
        self._allocate(has_odd=bool(np.any(stencil != stencil[:, ::-1])))
        self.ghosts = ghosts.Ghosts(equation, cells, self.axes, self._origin, self._strides)
        self._rules = (self.ghosts.copies, self.ghosts.others, self.ghosts.factors)
        self._segments = self._all_segments()
        cell_count = len(self.planes(0)) * math.prod(cells.shape)
        self._threads = min(threads.count(), cell_count // _CELLS_PER_THREAD)

    def _allocate(self, has_odd: bool) -> None:
        shape, count = self.cells.shape, 2 if self.is_complex else 1
        # An odd number of cache lines to a row keeps neighbouring rows in different cache sets.
        width = (-(-(shape[-1] + 2 * REACH) // _LINE) | 1) * _LINE
        self._strides, size = [1], width
        for length in shape[-2::-1]:
            self._strides.insert(0, size)
            size = (size * (length + 2 * REACH) // _LINE | 1) * _LINE
        self._origin = REACH * sum(self._strides[:-1]) + _LINE
        plane_size = size + 3 * _LINE
        has_imaginary = bool(self._stencils[1].any())
        deep, stride, _ = (0, 0, *self._strides)[-3:]
        self._layout = (count, plane_size, deep, stride, width, int(has_odd), int(has_imaginary))
        self._memory = tables.aligned_zeros(2 * width + len(self.order) * count * plane_size)
        self._memory.view(np.int64)[width : width + shape[-1]] = 2**63 - 1  # all bits but the sign
        self._bases = 2 * width + np.arange(len(self.order)) * count * plane_size
        strides = [8 * step for step in (plane_size, *self._strides)]
        self._views = [
            np.ndarray((count, *shape), float, self._memory, 8 * base, strides)
            for base in (self._bases + self._origin).tolist()
        ]

    def _all_segments(self) -> NDArray[np.int64]:
        """Every row. In 3D a few rows of each plane come at a time, so that they stay in cache."""
        depth, rows, length = (1, 1, *self.cells.shape)[-3:]
        i, j, k = np.indices((depth, rows, -(-length // _LONGEST_SEGMENT))).reshape(3, -1)
        k = k * _LONGEST_SEGMENT
        start = self._origin + i * self._layout[2] + j * self._layout[3] + k
        segments = np.column_stack([start, np.minimum(length - k, _LONGEST_SEGMENT), i, j, k])
        block = max(8, _CELLS_IN_CACHE // (9 * length * self._layout[0]))
        return segments[np.argsort(j // block, kind="stable")] if depth > 1 else segments

    def planes(self, slot: int) -> NDArray[np.float64]:
        return self._views[self.order[slot]]

    def add(self, term: LocalTerm) -> None:
        super().add(term)
        self._uncompiled.append(term)

    @property
    def has_matrix(self) -> bool:
        return not self.equation.overrides_rate

    def entries(self) -> list[tuple[Any, Any, Any]]:
        return [axis.entries(w) for axis, w in zip(self.axes, self.weights, strict=True)]

    def _tables(self, t: float, h: float, times: NDArray[np.float64]) -> Any:
        """The shifts of the ghosts, and the tables of the local terms, at the times t + h times."""
        if self._steady_tables is not None:
            return self._steady_tables
        ndim, is_steady = self.grid.dim, self.equation.is_steady
        times = np.array([t]) if is_steady else t + h * times
        at = times.reshape(-1, *[1] * ndim)
        monomials = [
            (powers, self.checked(coefficient, at))
            for term in self._compiled
            for powers, coefficient in term.monomials(at).items()
        ]
        local = tables.tables(monomials, len(times), ndim, self._layout[0])
        shifts = np.array(
            [*map(self.ghosts.shifts, times.tolist() if len(self.ghosts.others) else [t])]
        )
        self._table_size = local[2].size // len(times)
        if is_steady:
            self._steady_tables = shifts, local
        return shifts, local

    def run(self, program: Program, t: float, h: float) -> tuple[float, float]:
        stages, bases, weights = len(program.sources), self._bases[self.order], program.weights
        if self._uncompiled:
            weights = np.zeros((stages, len(bases)))
            weights[:, : program.weights.shape[1]] = program.weights
            weights[:, -1] = h * program.rates
        table = (program.sources, program.targets, program.rates, weights, program.errors)
        fits = self._steady_tables is not None or self._table_size * stages <= _LARGEST_TABLE
        together = stages if fits and not self._uncompiled else 1
        for first in range(0, stages, together):
            last = first + together
            if self._uncompiled:
                self._add_uncompiled(program.sources[first], t + h * program.times[first])
            shifts, local = self._tables(t, h, program.times[first:last])
            error, power = self._run_stages(bases, shifts, table, local, float(h), first, last)
        return error, power**0.5

    def _add_uncompiled(self, source: int, t: float) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            rate = self.local_rate(as_array(self.planes(source)), t, self._uncompiled)
        self.write(np.asarray(rate), -1)

    def _run_stages(
        self, bases: Any, shifts: Any, table: Any, local: Any, h: float, first: int, last: int
    ) -> tuple[float, float]:
        shared = (self._memory, bases, self._layout, self._rules, shifts, self._stencils, table)
        run = partial(kernels.run_stages, *shared, local)
        if self._threads < 2:
            return run(self._segments, h, first, first, last, True)

        def part(stage: int, start: int, stop: int) -> tuple[float, float]:
            return run(self._segments[start:stop], h, first, stage, stage + 1, False)

        for stage in range(first, last):
            now = shifts[min(stage - first, len(shifts) - 1)]
            kernels.fill_ghosts(
                self._memory, bases[table[0][stage]], self._layout, self._rules, now
            )
            parts = threads.split(partial(part, stage), len(self._segments), self._threads)
        return tuple(np.max(parts, axis=0).tolist())
