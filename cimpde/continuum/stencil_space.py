"""The fast path: eighth-order stencils on a 1D or 2D Cartesian grid, in compiled kernels."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from discrete.support import threads

from . import boundaries, kernels, stencils
from .equation import Equation
from .space import SLOTS, Program, Space
from .stencils import REACH

_LINE = 8  # floats in a cache line; every row starts on one
_CELLS_PER_THREAD = 120_000  # with fewer, handing a stage to a thread costs more than it saves


class StencilSpace(Space):
    """All slots in one block of memory, each plane with ghost cells around it.

    Raises:
        NoFastPath: If the kernels do not cover the grid or its boundaries.
    """

    def __init__(self, equation: Equation, grid: Any, is_complex: bool) -> None:
        super().__init__(equation, grid, is_complex)
        sides = boundaries.edges(grid, equation.bc)
        terms = equation.terms(grid.dim)
        self.weights = [
            stencils.weights(axis, float(h))
            for axis, h in zip(terms, grid.discretization, strict=True)
        ]
        along = self.weights[-1]
        across = self.weights[0] if grid.dim == 2 else 0 * along
        even, odd = (
            tuple(float(x) / 2 for w in (along, across) for x in (w + sign * w[::-1])[REACH + 1 :])
            for sign in (1, -1)
        )
        self._stencil = (float(along[REACH] + across[REACH]), even, odd)
        self.spectrum = stencils.symbol(along)
        if grid.dim == 2:
            self.spectrum = np.add.outer(self.spectrum[::2], stencils.symbol(across, 17)).ravel()

        self._rows, length = (1, *grid.shape)[-2:]
        # An odd number of cache lines to a row keeps neighbouring rows in different cache sets.
        width = (-(-(length + 2 * REACH) // _LINE) | 1) * _LINE
        stride = width if grid.dim == 2 else 0
        self.origin = REACH * stride + _LINE
        plane_size = (self._rows - 1) * stride + 2 * self.origin + width + _LINE
        count = 2 if is_complex else 1
        self._layout = (count, plane_size, self.origin, stride, length, width)
        self.ghosts = boundaries.ghosts(grid, sides, terms, self.origin, (stride, 1)[-grid.dim :])
        self._rules = tuple(self.ghosts)

        block = np.zeros(2 * width + SLOTS * count * plane_size + _LINE)
        self._memory = block[-block.ctypes.data // 8 % _LINE :]
        self._memory.view(np.int64)[width : width + length] = (
            2**63 - 1
        )  # the mask: all but the sign
        self._bases = 2 * width + np.arange(SLOTS) * count * plane_size
        strides = (8 * plane_size, *(8 * stride, 8)[-grid.dim :])
        self._views = [
            np.lib.stride_tricks.as_strided(self._memory[base:], (count, *grid.shape), strides)
            for base in self._bases + self.origin
        ]
        self._threads = min(threads.count(), count * self._rows * length // _CELLS_PER_THREAD)
        self._steady = None if callable(equation.reaction) else self._reactions([0.0])

    def planes(self, slot: int) -> NDArray[np.float64]:
        return self._views[self.order[slot]]

    def _reactions(self, times: Any) -> NDArray[np.float64]:
        return np.array([self.equation.reaction_at(float(t)) for t in times])

    def run(self, program: Program, t: float, h: float) -> tuple[float, float]:
        reactions = self._reactions(t + h * program.times) if self._steady is None else self._steady
        bases = self._bases[self.order]
        table = (program.sources, program.targets, program.rates, program.weights, program.errors)
        shared = (self._memory, bases, self._layout, self._rules, self._stencil, table, reactions)
        stages = partial(kernels.run_stages, *shared, float(h))
        if self._threads < 2 or self._rows < 2:
            error, power = stages((0, len(program.sources)), (0, self._rows), True)
            return error, power**0.5

        def part(stage: int, start: int, stop: int) -> tuple[float, float]:
            return stages((stage, stage + 1), (start, stop), False)

        for stage, source in enumerate(program.sources):
            reaction = reactions[min(stage, len(reactions) - 1)]
            kernels.fill_ghosts(self._memory, bases[source], self._layout, self._rules, reaction)
            parts = threads.split(partial(part, stage), self._rows, self._threads)
        error, power = np.max(parts, axis=0)
        return float(error), float(power) ** 0.5
