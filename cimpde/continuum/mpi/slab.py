"""A field in slabs of its first axis, one for each rank."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pde
from numpy.typing import NDArray

from ...report.frames import release
from .ranks import Ranks

ROWS = 8
"""Slabs start on multiples of this, like the tiles that the stencil backend may skip."""

_FEWEST = 4  # rows in a slab: its neighbours' stencils reach that far into it
_MESSAGE = 2**20  # bytes


def edges_of(rows: int, ranks: int) -> list[int]:
    """Where each slab starts, and where the last ends. There may be fewer slabs than ranks."""
    units = max(1, (rows + ROWS - _FEWEST) // ROWS)
    count = min(ranks, units)
    return [ROWS * (units * rank // count) for rank in range(count)] + [rows]


@dataclass(frozen=True, eq=False)
class PlainField:
    """A field that does not copy its `data`, which may thus stay on disk or with other ranks."""

    grid: Any
    data: Any
    label: str | None = None

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.data.dtype

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c"


@dataclass(frozen=True, eq=False, kw_only=True)
class Slab(PlainField):
    """A rank's part of a field: `grid` is the whole grid, and `data` has only the slab's rows."""

    ranks: Ranks

    @classmethod
    def empty(cls, ranks: Ranks, grid: Any, is_complex: bool, label: str | None = None) -> Self:
        """This rank's slab, with no values yet."""
        start, stop = edges_of(grid.shape[0], ranks.size)[ranks.rank :][:2]
        data = np.empty((stop - start, *grid.shape[1:]), complex if is_complex else float)
        return cls(grid, data, label, ranks=ranks)

    @property
    def rows(self) -> slice:
        return slice(*edges_of(self.grid.shape[0], self.ranks.size)[self.ranks.rank :][:2])

    def _messages(self) -> Iterator[tuple[int, slice, NDArray[Any]]]:
        """The blocks that concern this rank: whose each is, its rows, and memory for it."""
        count = math.ceil(_MESSAGE / self.data[0].nbytes)
        spare = np.empty((0 if self.ranks.rank else count, *self.data.shape[1:]), self.dtype)
        self.ranks.meet("a transfer of slabs")
        edges = edges_of(self.grid.shape[0], self.ranks.size)
        for rank, (start, stop) in enumerate(itertools.pairwise(edges)):
            for first in range(start, stop, count) if self.ranks.rank in (0, rank) else ():
                memory = self.data[first - start :] if rank == self.ranks.rank else spare
                last = min(first + count, stop)
                yield rank, slice(first, last), memory[: last - first]

    def fill(self, whole: Any) -> None:
        """Take the values from rank 0's array `whole`, a block at a time."""
        for rank, rows, block in self._messages():
            if self.ranks.rank:
                self.ranks.transfer(receives=[(block, 0, 0)])
                continue
            block[...] = whole[rows]
            release(whole)
            if rank:
                self.ranks.transfer(sends=[(block, rank, 0)])

    def collect(self, take: Callable[[slice, NDArray[Any]], object] | None) -> None:
        """Call rank 0's `take` with the rows and values of one block after the other."""
        failure = None
        for rank, rows, block in self._messages():
            if self.ranks.rank:
                self.ranks.transfer(sends=[(block, 0, 0)])
            elif rank:
                self.ranks.transfer(receives=[(block, rank, 0)])
            if take is not None and failure is None:
                try:
                    take(rows, block)
                except Exception as error:  # The other ranks go on sending.
                    failure = error
        if failure is not None:
            raise failure

    def gathered(self) -> Any:
        """The whole py-pde field on rank 0, and None on the others."""
        if self.ranks.rank:
            return self.collect(None)
        field = pde.ScalarField(self.grid, "empty", label=self.label, dtype=self.dtype)
        self.collect(field.data.__setitem__)
        return field
