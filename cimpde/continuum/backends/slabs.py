"""The stencil backend on one rank's slab of a field.

Before each stage, neighbouring ranks exchange the rows that the stencil reaches across their
border. Every number that steers a step is a maximum or a count, which no division can change. So
each cell sees the same operations as on one thread, and gets the same bits.
"""

import os
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from ..mpi.slab import Slab
from ..system import Cells, System
from ..system.terms import OperatorTerm
from .base import STATE, Declined, Program
from .stencil import StencilBackend
from .stencil.weights import REACH

_LOW, _HIGH = 0, 1


class SlabBackend(StencilBackend):
    """The equation on the cells of `slab`. All ranks make the same calls in the same order."""

    def __init__(self, system: System, slab: Slab) -> None:
        if slab.grid.num_axes == 1:
            raise Declined("a 1D field")
        for term in system.terms:
            if isinstance(term, OperatorTerm) and term.nesting:
                raise Declined(f"{term.text():.80}, which reaches into other slabs")
        super().__init__(system, Cells(slab.grid, (slab.rows,)))
        if not os.environ.get("CIMPDE_THREADS", "").strip():
            self._threads = 1  # The other cores have ranks of their own.
        self._ranks = ranks = slab.ranks
        self._neighbours: dict[int, int] = {}  # by side
        self._twists: dict[int, complex] = {}
        for side, rank in ((_LOW, ranks.rank - 1), (_HIGH, ranks.rank + 1)):
            is_seam = not 0 <= rank < ranks.size
            if not is_seam or (self.grid.periodic[0] and ranks.size > 1):
                self._neighbours[side] = rank % ranks.size
                if is_seam and (factor := self.axes[0][0].factor[-side]) != 1:
                    self._twists[side] = complex(factor)
        self._buffers = np.empty((2, 2, *self.planes(STATE)[:, :REACH].shape))
        self._halos: dict[int, Any] = {}
        self._exchanges_due = 0

    def _swap(self, outgoing: Any, incoming: Any) -> None:
        """Send an array to the neighbour on each side, and receive one from there."""
        sides = self._neighbours.items()
        self._ranks.transfer(
            [(outgoing[side], rank, side) for side, rank in sides],
            [(incoming[side], rank, 1 - side) for side, rank in sides],
        )

    def _halo(self, slot: int) -> Any:
        """For each side, the slot's last rows and the ghost rows beyond them."""
        if (place := self.order[slot]) not in self._halos:
            planes = self.planes(slot)
            shape = (len(planes), 2 * REACH, *planes.shape[2:])
            # Walking backwards from the first row leads into the ghost rows before it.
            ends = planes[:, REACH - 1 :: -1], planes[:, -REACH:]
            before, after = (as_strided(end, shape, end.strides) for end in ends)
            self._halos[place] = (
                (planes[:, :REACH], before[:, : REACH - 1 : -1]),
                (after[:, :REACH], after[:, REACH:]),
            )
        return self._halos[place]

    def exchange(self, slot: int) -> None:
        """Fill the ghost rows of a slot that lie in other slabs."""
        halo, (outgoing, incoming) = self._halo(slot), self._buffers
        for side in self._neighbours:
            outgoing[side] = halo[side][0]
        self._swap(outgoing, incoming)
        self._exchanges_due -= 1
        for side in self._neighbours:
            values, ghosts = incoming[side], halo[side][1]
            if (factor := self._twists.get(side)) is None:
                ghosts[...] = values
                continue
            # These are the kernel's operations. NumPy's complex product may round differently.
            real, imaginary = values if self.is_complex else (values[0], 0.0)
            with np.errstate(all="ignore"):
                ghosts[0] = 0.0 + (factor.real * real - factor.imag * imaginary)
                if self.is_complex:
                    ghosts[1] = 0.0 + (factor.real * imaginary + factor.imag * real)

    def _can_join_stages(self, stages: int) -> bool:
        return not self._neighbours and super()._can_join_stages(stages)

    def _prepare(self, source: int, t: float) -> None:
        self.exchange(source)
        super()._prepare(source, t)

    def _run_on(
        self, segments: Any, bases: Any, program: Program, t: float, h: float
    ) -> tuple[float, float]:
        self._ranks.begin_step(len(program.sources))
        self._exchanges_due = len(program.sources)
        try:
            return super()._run_on(segments, bases, program, t, h)
        finally:  # After an error on this rank, the neighbours still wait for its rows.
            for _ in range(self._exchanges_due):
                self._swap(*self._buffers)

    def run(self, program: Program, t: float, h: float) -> tuple[float, float]:
        error, amplitude = self._ranks.meet("a step's error", *super().run(program, t, h))
        return error, amplitude

    def _fill_edges(self, flags: NDArray[np.uint8]) -> None:
        super()._fill_edges(flags)
        layers = flags.swapaxes(0, 3 - self.grid.dim)
        outgoing, incoming = np.ascontiguousarray([layers[[1, -2]]] * 2)
        self._ranks.meet("the tiles")
        self._swap(outgoing, incoming)
        for side in self._neighbours:
            layers[-side] = incoming[side]

    def overall(self, value: float) -> float:
        return self._ranks.meet("a maximum", float(value))[0]

    def total(self, count: int) -> int:
        return self._ranks.total(count)

    def _summed(self, bounds: list[float]) -> float:
        return sum(self._ranks.meet("the local rates", *bounds))

    def largest_jump(self, axis: int, component: int = 0) -> float:
        jump = super().largest_jump(axis)
        if axis or not self._neighbours:
            return jump
        self._ranks.meet("the slabs' borders")
        self.exchange(STATE)
        last, beyond = (self.joined(rows)[0] for rows in self._halo(STATE)[_HIGH])
        is_inner = self._ranks.rank + 1 < self._ranks.size
        return self.overall(max(jump, np.abs(beyond[0] - last[-1]).max()) if is_inner else jump)

    def field(self, label: str | None = None) -> Any:
        slab = Slab.empty(self._ranks, self.grid, self.is_complex, label)
        self.read(out=slab.data)
        return slab
