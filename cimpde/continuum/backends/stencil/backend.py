"""Lays out fields and coefficients for the compiled kernels, and calls them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from discrete.support import threads

from ...equation import Equation
from ...equation.coefficients import Cells
from ...equation.terms import LocalTerm
from ...equation.terms.derivatives import Derivatives
from ..base import STATE, Backend, Declined, Program, as_array
from . import ghosts, kernels, schedule, tables, tiles, weights
from .weights import REACH

_LINE = 8  # floats in a cache line; every row starts on one
_CELLS_PER_THREAD = 15_000  # with fewer, waking a thread costs more than it saves
_FEWEST_FOR_SWEEP = 100_000  # cells for a thread; fewer stay in cache anyway
_FEWEST_FOR_TILES = 10_000  # cells
_SETTLED_SHARE = 0.4  # of the tiles; with fewer, watching them costs more than skipping saves
_PAUSE = 7  # steps until the next look for tiles to freeze, if there were too few
_LONGEST_SEGMENT = 2048  # cells; a longer one would leave the first cache between passes
_CELLS_IN_CACHE = 50_000  # of the nine sheets of rows that a 3D stencil reads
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
        self._is_steady = equation.is_steady
        self._steady_tables: Any = None
        self._table_size = math.inf
        self._tiles: tiles.Tiles | None = None
        self._pause, self._calls = 0, np.zeros(1, np.int64)
        self._allocate(has_odd=bool(np.any(stencil != stencil[:, ::-1])))
        self.ghosts = ghosts.Ghosts(equation, cells, self.axes, self._origin, self._strides)
        self._rules = (self.ghosts.copies, self.ghosts.others, self.ghosts.factors)
        self._may_sweep = grid.dim == 2 and len(self.ghosts.ends) > 0
        self._segments = self._all_segments()
        self._cell_count, self._threads = self.planes(STATE).size, threads.count()
        self._small: Any = None
        if self._cell_count < min(2 * _CELLS_PER_THREAD, _FEWEST_FOR_SWEEP):
            self._small = ((*self._layout, 0), *schedule.stage_by_stage(len(self._segments), 1))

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
        """Every row.

        In 3D a few rows of each sheet come at a time, so that they stay in the second cache. Two
        sheets take turns, and so find most of their neighbours in the first.
        """
        depth, rows, length = (1, 1, *self.cells.shape)[-3:]
        i, j, k = np.indices((depth, rows, -(-length // _LONGEST_SEGMENT))).reshape(3, -1)
        k = k * _LONGEST_SEGMENT
        start = self._origin + i * self._layout[2] + j * self._layout[3] + k
        segments = np.column_stack([start, np.minimum(length - k, _LONGEST_SEGMENT), i, j, k])
        block = max(8, _CELLS_IN_CACHE // (9 * length * self._layout[0]))
        return segments[np.lexsort((i, k, j, i // 2, j // block))] if depth > 1 else segments

    def planes(self, slot: int) -> NDArray[np.float64]:
        return self._views[self.order[slot]]

    def write(self, data: NDArray[Any], slot: int = STATE) -> None:
        super().write(data, slot)
        if self._tiles:
            self._tiles.thaw()

    def allow_error(self, tol: float) -> None:
        """Skip settled tiles, if the field is real and nothing but walls can unsettle them."""
        if (
            self.grid.dim == 1
            or math.prod(self.grid.shape) < _FEWEST_FOR_TILES
            or self.is_complex
            or self.equation.noise
            or self.drives
            or self._uncompiled
            or any(np.any(axis.factor != 1) for axis in self.axes)
            or self.spectrum.real.max() > 1e-9
        ):
            return
        monomials = [item for term in self._compiled for item in term.monomials(0.0).items()]
        is_uniform = monomials and all(np.ndim(c) == 0 for _, c in monomials)
        if is_uniform and (roots := tiles.stable_roots(*monomials)):
            geometry = ((1, *self.cells.shape)[-3:], self._layout[2:4], self._layout[4])
            self._fewest_settled = _SETTLED_SHARE * math.prod(tiles.counts(self.grid.shape))
            self._tiles = tiles.Tiles(
                self._memory, self._origin, geometry, roots, tol, self._fill_edges
            )

    def _fill_edges(self, flags: NDArray[np.uint8]) -> None:
        for axis, is_periodic in enumerate(self.grid.periodic, 3 - self.grid.dim):
            layers = flags.swapaxes(0, axis)
            layers[0], layers[-1] = (
                (layers[-2], layers[1]) if is_periodic else (layers[1], layers[-2])
            )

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
        ndim, is_steady = self.grid.dim, self._is_steady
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
        bases, settled = self._bases[self.order], self._tiles
        if settled and len(program.sources) == 1:  # This is no step, but the rate of some field.
            settled.thaw()
        elif self._pause:
            self._pause -= 1
        elif settled:
            if self.total(settled.classify(bases)) >= self._fewest_settled:
                segments, peak = settled.plan(bases)
                if self.overall(peak):
                    error, amplitude = self._run_on(segments, bases, program, t, h)
                    return math.inf if settled.is_disturbed(bases) else error, max(amplitude, peak)
            settled.thaw()
            self._pause = _PAUSE
        return self._run_on(self._segments, bases, program, t, h)

    def _run_on(
        self, segments: Any, bases: Any, program: Program, t: float, h: float
    ) -> tuple[float, float]:
        """Run all stages in one call of the kernel if it can, and else one at a time."""
        stages, weights = len(program.sources), program.weights
        if self._uncompiled:
            weights = np.zeros((stages, len(bases)))
            weights[:, : program.weights.shape[1]] = program.weights
            weights[:, -1] = h * program.rates
        table = (program.sources, program.targets, program.rates, weights, program.errors)
        has_gaps = segments is not self._segments
        if self._small and self._steady_tables and not has_gaps and self._can_join_stages(stages):
            return self._run_alone(bases, table, float(h))
        layout = (*self._layout, int(has_gaps))
        cells = int(segments[:, 1].sum()) if has_gaps else self._cell_count
        workers = min(self._threads, cells // _CELLS_PER_THREAD) or 1
        sweeps = (
            self._may_sweep and cells >= _FEWEST_FOR_SWEEP * workers and self._is_tabled(stages)
        )
        if sweeps:
            starts, parts = schedule.in_one_sweep(segments, self.cells.shape[0], workers)
        else:
            starts, parts = schedule.stage_by_stage(len(segments), workers)
        results, where = np.zeros((len(parts), 2)), (self.ghosts.ends, segments, starts)

        def call(task: int, first: int, count: int, shifts: Any, local: Any) -> Any:
            shared = (bases, layout, self._stencils, table, local, *where, float(h))
            counters = np.zeros((count, len(parts) + 2), np.int64)
            progress = (counters, results, self._calls, self._calls.item() + 1)
            given = (self._memory, shared, self._rules, shifts, parts, task, first, progress)
            for worker in range(1, workers):
                threads.start(worker, kernels.run_stages, *given, worker * len(parts) // workers)
            return kernels.run_stages(*given, 0)

        joined = self._can_join_stages(stages)
        together = stages if joined else 1
        for first in range(0, stages, together):
            if not joined:
                self._prepare(program.sources[first], t + h * program.times[first])
            now = self._tables(t, h, program.times[first : first + together])
            if sweeps and first == 0:
                whole = now if joined else self._tables(t, h, program.times)
                call(schedule.INTERIOR, 0, 1, *whole)
            error, power = call(schedule.RIMS if sweeps else schedule.WHOLE, first, together, *now)
        return error, power**0.5

    def _run_alone(self, bases: Any, table: Any, h: float) -> tuple[float, float]:
        """The same with less preparation, which on a small grid takes longer than the stages."""
        (shifts, local), (layout, starts, parts) = self._steady_tables, self._small
        ends, counters = self.ghosts.ends, np.zeros((len(table[0]), 3), np.int64)
        shared = (bases, layout, self._stencils, table, local, ends, self._segments, starts, h)
        progress = (counters, np.zeros((1, 2)), self._calls, 0)
        error, power = kernels.run_stages(
            self._memory, shared, self._rules, shifts, parts, schedule.WHOLE, 0, progress, 0
        )
        return error, power**0.5

    def _is_tabled(self, stages: int) -> bool:
        """Whether tables can give the kernel all local terms, for this many stages at once."""
        fits = self._is_steady or self._table_size * stages <= _LARGEST_TABLE
        return fits and not self._uncompiled

    def _can_join_stages(self, stages: int) -> bool:
        """Whether `_prepare` has nothing to do between the stages."""
        return self._is_tabled(stages)

    def _prepare(self, source: int, t: float) -> None:
        """Do what the kernel cannot, before the stage that reads slot `source` at time t."""
        if self._uncompiled:
            with np.errstate(over="ignore", invalid="ignore"):
                rate = self.local_rate(as_array(self.planes(source)), t, self._uncompiled)
            self.write(np.asarray(rate), -1)
