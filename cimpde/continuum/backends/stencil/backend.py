"""Lays out fields and coefficients for the compiled kernels, and calls them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from discrete.support import threads
from discrete.support.compiling import without_dispatch

from ...system import Cells, System
from ...system.terms import OperatorTerm, Polynomial
from ...system.terms.derivatives import Derivatives
from ...system.terms.formula import Products
from ...system.terms.operators import Calculus
from ..base import STATE, Backend, Declined, Planes, Program
from ..surfaces import energy_at_fixed_values
from . import first_pass, ghosts, kernels, schedule, tables, tiles, weights
from .calculus import StencilCalculus
from .layout import LENGTH, Floats, GhostRules, Integers, Layout, Progress, Stages, Step, Tables
from .weights import REACH

_LINE = 8  # floats in a cache line; every row starts on one
_CELLS_PER_THREAD = 15_000  # with fewer, waking a thread costs more than it saves
_FEWEST_FOR_SWEEP = 100_000  # cells for a thread; fewer stay in cache anyway
_FEWEST_FOR_TILES = 10_000  # cells
_SETTLED_SHARE = 0.4  # of the tiles; with fewer, watching them costs more than skipping saves
_PAUSE = 7  # steps until the next look for tiles to freeze, if there were too few
_LONGEST_SEGMENT = 2048  # cells; a longer one would leave the first cache between passes
_CELLS_IN_CACHE = 50_000  # of the nine sheets of rows that a 3D stencil reads
_MOST_PROGRAMS = 32  # whose arguments are kept ready on a small grid
_LARGEST_TABLE = 200_000  # values of coefficients for all stages; beyond, each stage gets its own


class StencilBackend(Backend):
    """All slots in one block of memory, each plane with ghost cells around it.

    Attributes:
        axes: By field and axis, what lies beyond the ends.
        weights: By field and axis, the stencil.
    """

    name = "stencil"

    def __init__(self, system: System, cells: Cells) -> None:
        grid, components = cells.grid, system.components
        self.axes = [ghosts.axes_of(grid, component) for component in components]
        linear = (term for component in components for term in component.linear_terms)
        if not all(isinstance(term, Derivatives | OperatorTerm) for term in linear):
            raise Declined("a symbol")
        super().__init__(system, cells)
        spacings = grid.discretization.tolist()
        self.weights = [
            [*map(weights.weights, c.derivatives(grid.dim), spacings)] for c in components
        ]
        self.spectrum = np.concatenate([*map(weights.spectrum, self.weights)])
        stencils = np.zeros((self.count, 3, len(weights.OFFSETS)), complex)
        stencils[:, -grid.dim :] = self.weights
        self._stencils = np.array([*map(first_pass.packed, stencils)])
        self._sort_terms()
        self._is_steady = not any(term.schedules for own in self.terms for term in own)
        self._steady_tables: tuple[NDArray[np.complex128], Tables] | None = None
        self._table_size = math.inf
        self._tiles: tiles.Tiles | None = None
        self._pause, self._calls = 0, np.zeros(1, np.int64)
        self._allocate(has_odd=bool(np.any(stencils != stencils[..., ::-1])))
        origins = self._origin + np.arange(self.count) * self.parts * self._layout.plane_size
        self.ghosts = rules = ghosts.Ghosts(
            components, cells, self.axes, origins.tolist(), self._strides
        )
        self._rules = GhostRules(rules.copies, rules.others, rules.factors, rules.ends)
        self._may_sweep = grid.dim == 2 and len(rules.ends) > 0
        self._segments = self._all_segments()
        self._cell_count, self._threads = self.planes(STATE).size, threads.count()
        self._is_small = self._cell_count < min(2 * _CELLS_PER_THREAD, _FEWEST_FOR_SWEEP)
        self._prepared: dict[Program, tuple[Any, ...]] = {}
        self._starts, self._one_part = schedule.stage_by_stage(len(self._segments), 1)

    def _sort_terms(self) -> None:
        """Divide the terms between the kernels and NumPy. NumPy's rate goes into one more slot."""
        self._polynomials = [
            [term for term in own if isinstance(term, Polynomial) and tables.is_compiled(term)]
            for own in self.factored
        ]
        self._products = [
            {key: c for t in own if isinstance(t, Products) for key, c in t.products.items()}
            for own in self.operator_terms
        ]
        self._product_table = tables.product_table(self._products, self.parts)
        every = [[*a, *b] for a, b in zip(self.terms, self.operator_terms, strict=True)]
        uncompiled = [[term for term in own if not tables.is_compiled(term)] for own in every]
        self._uncompiled = uncompiled if any(uncompiled) else []
        if self._uncompiled:
            self.order = np.append(self.order, len(self.order))

    def _allocate(self, has_odd: bool) -> None:
        shape, count = self.cells.shape, self.count * self.parts
        # An odd number of cache lines to a row keeps neighbouring rows in different cache sets.
        width = (-(-(shape[-1] + 2 * REACH) // _LINE) | 1) * _LINE
        self._strides, size = [1], width
        for length in shape[-2::-1]:
            self._strides.insert(0, size)
            size = (size * (length + 2 * REACH) // _LINE | 1) * _LINE
        self._origin = REACH * sum(self._strides[:-1]) + _LINE
        plane_size = size + 3 * _LINE
        has_imaginary = bool(self._stencils[:, 1].any())
        deep, stride, _ = (0, 0, *self._strides)[-3:]
        loop = first_pass.address(len(shape), bool(self.is_complex), has_odd, has_imaginary)
        self._layout = Layout(self.parts, plane_size, deep, stride, width, loop)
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
        start = self._origin + i * self._layout.sheet_stride + j * self._layout.row_stride + k
        segments = np.column_stack([start, np.minimum(length - k, _LONGEST_SEGMENT), i, j, k])
        block = max(8, _CELLS_IN_CACHE // (9 * length * self.parts))
        return segments[np.lexsort((i, k, j, i // 2, j // block))] if depth > 1 else segments

    def planes(self, slot: int) -> Planes:
        return self._views[self.order[slot]]

    def write(self, data: NDArray[Any], slot: int = STATE) -> None:
        super().write(data, slot)
        if self._tiles:
            self._tiles.thaw()

    def state(self) -> dict[str, Any]:
        """Which tiles are frozen follows from the field, and is found anew."""
        return {**super().state(), "pause": self._pause}

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        self._pause = state.get("pause", 0)

    def allow_error(self, tol: float) -> None:
        """Skip settled tiles, if the field is real and nothing but walls can unsettle them."""
        if (
            self.grid.dim == 1
            or math.prod(self.grid.shape) < _FEWEST_FOR_TILES
            or self.count * self.parts > 1
            or self.system.is_noisy
            or self.drives
            or self._uncompiled
            or any(np.any(axis.factor != 1) for axis in self.axes[0])
            or self.spectrum.real.max() > 1e-12 * np.abs(self.spectrum).max()
        ):
            return
        monomials = [item for term in self._polynomials[0] for item in term.monomials(0.0).items()]
        monomials += [((len(factors), 0), c) for factors, c in self._products[0].items()]
        is_uniform = monomials and all(np.ndim(c) == 0 for _, c in monomials)
        if is_uniform and (roots := tiles.stable_roots(*monomials)):
            layout = self._layout
            strides = layout.sheet_stride, layout.row_stride
            geometry = tiles.Geometry((1, *self.cells.shape)[-3:], strides, layout.mask)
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

    def calculus(self, nesting: int) -> Calculus:
        return (
            StencilCalculus(self.system, self.cells, nesting) if nesting else Calculus(self.cells)
        )

    @property
    def has_matrix(self) -> bool:
        return all(term.nesting < math.inf for term in self._operators)

    @property
    def reach(self) -> int:
        return REACH * int(max((term.nesting for term in self._operators), default=0))

    def entries(self, component: int = 0) -> list[tuple[Any, Any, Any]]:
        pairs = zip(self.axes[component], self.weights[component], strict=True)
        return [axis.entries(stencil) for axis, stencil in pairs]

    def surface_energy(self, t: float) -> tuple[float, float | None]:
        fields = self.array()
        sources = self.rate_of(0 * fields, t) - self.local_rate(0 * fields, t)
        fixed = [[axis.fixed for axis in own] for own in self.axes]
        total = sum(map(energy_at_fixed_values, fixed, self.weights, fields, sources))
        return total * float(np.prod(self.grid.discretization)), 0.0

    def _tables(self, t: float, h: float, times: Floats) -> tuple[NDArray[np.complex128], Tables]:
        """The shifts of the ghosts, and the tables of the local terms, at the times t + h times."""
        if self._steady_tables is not None:
            return self._steady_tables
        ndim, is_steady = self.grid.dim, self._is_steady
        times = np.array([t]) if is_steady else t + h * times
        at = times.reshape(-1, *[1] * ndim)
        monomials = [
            [(key, self.checked(c, at)) for term in own for key, c in term.monomials(at).items()]
            for own in self._polynomials
        ]
        local = tables.tables(monomials, self._product_table, len(times), ndim, self.parts)
        shifts = np.array(
            [*map(self.ghosts.shifts, times.tolist() if len(self.ghosts.others) else [t])]
        )
        self._table_size = local.values.size // len(times)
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
        self, segments: Integers, bases: Integers, program: Program, t: float, h: float
    ) -> tuple[float, float]:
        """Run all stages in one call of the kernel if it can, and else one at a time."""
        stages, weights = len(program.sources), program.weights
        has_gaps = segments is not self._segments
        if not has_gaps and self._is_small and self._is_steady and self._can_join_stages(stages):
            return self._run_alone(bases, program, t, float(h))
        if self._uncompiled:
            weights = np.zeros((stages, len(bases)))
            weights[:, : program.weights.shape[1]] = program.weights
            weights[:, -1] = h * program.rates
        arrays = Stages(program.sources, program.targets, program.rates, weights, program.errors)
        layout = self._layout._replace(has_gaps=1) if has_gaps else self._layout
        cells = int(segments[:, LENGTH].sum()) if has_gaps else self._cell_count
        workers = min(self._threads, cells // _CELLS_PER_THREAD) or 1
        sweeps = (
            self._may_sweep and cells >= _FEWEST_FOR_SWEEP * workers and self._is_tabled(stages)
        )
        if sweeps:
            starts, parts = schedule.in_one_sweep(segments, self.cells.shape[0], workers)
        else:
            starts, parts = schedule.stage_by_stage(len(segments), workers)
        found = np.zeros((len(parts), self.count, 2))

        def call(task: int, first: int, count: int, shifts: Any, local: Tables) -> None:
            known = (self._stencils, arrays, local, self._rules, segments, starts)
            step = Step(bases, layout, *known, float(h))
            counters = np.zeros((count, len(parts) + 2), np.int64)
            progress = Progress(counters, found, self._calls, self._calls.item() + 1)
            given = (self._memory, step, shifts, parts, task, first, progress)
            for worker in range(1, workers):
                threads.start(worker, kernels.run_stages, *given, worker * len(parts) // workers)
            kernels.run_stages(*given, 0)

        joined = self._can_join_stages(stages)
        together = stages if joined else 1
        for first in range(0, stages, together):
            if not joined:
                self._prepare(program.sources[first], t + h * program.times[first])
            now = self._tables(t, h, program.times[first : first + together])
            if sweeps and first == 0:
                whole = now if joined else self._tables(t, h, program.times)
                call(schedule.INTERIOR, 0, 1, *whole)
            call(schedule.RIMS if sweeps else schedule.WHOLE, first, together, *now)
        return self._outcome(found)

    def _run_alone(
        self, bases: Integers, program: Program, t: float, h: float
    ) -> tuple[float, float]:
        """The same with less preparation, which on a small grid takes longer than the stages."""
        if (is_new := program not in self._prepared) and len(self._prepared) > _MOST_PROGRAMS:
            self._prepared.clear()
        if is_new:
            known, shifts = self._fixed_arguments(program, t, h)
            counters = np.zeros((len(program.sources), 3), np.int64)
            progress = Progress(counters, np.zeros((1, self.count, 2)), self._calls, 0)
            self._prepared[program] = kernels.run_stages, known, shifts, progress
        kernel, known, shifts, progress = self._prepared[program]
        progress.counters.fill(0)
        progress.found.fill(0)
        step = Step._make((bases, self._layout, *known, h))
        kernel(self._memory, step, shifts, self._one_part, schedule.WHOLE, 0, progress, 0)
        if is_new:
            self._prepared[program] = without_dispatch(kernel), known, shifts, progress
        return self._outcome(progress.found)

    def alone(self, program: Program) -> tuple[Floats, Step, NDArray[np.complex128]] | None:
        """The memory, a step of length 1 and the shifts, for a compiled loop of `_run_alone`.

        None if the grid is large, or if Python has work to do between the stages or the steps.
        """
        if not (self._is_small and self._is_steady and self._can_join_stages(1)) or self.drives:
            return None
        known, shifts = self._fixed_arguments(program, 0.0, 1.0)
        return (
            self._memory,
            Step._make((self._bases[self.order], self._layout, *known, 1.0)),
            shifts,
        )

    def _fixed_arguments(
        self, program: Program, t: float, h: float
    ) -> tuple[tuple[Any, ...], NDArray[np.complex128]]:
        """The part of a `Step` that all steps of a steady equation share, and the shifts."""
        shifts, local = self._tables(t, h, program.times)
        rates = program.rates.copy()
        stages = Stages(program.sources, program.targets, rates, program.weights, program.errors)
        return (self._stencils, stages, local, self._rules, self._segments, self._starts), shifts

    def _outcome(self, found: Floats) -> tuple[float, float]:
        if self.count == 1:
            return found.item(0), found.item(1) ** 0.5
        errors, powers = zip(*found[0].tolist(), strict=True)
        return self.weighed(errors, [power**0.5 for power in powers])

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
                rate = self.rate_of_terms(self._uncompiled, self.array(source), t)
            self.write(rate, -1)
