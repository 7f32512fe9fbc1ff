"""A large array in a user's file, of which any process can read a part."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

PART = 2**18
"""Values that are read at a time. An array with no more than these is simply read."""

Slices = tuple[slice, ...]


@dataclass(frozen=True, eq=False)
class OnDisk:
    """A view of a stored array. Indexing and rearranging it read nothing; `np.asarray` does.

    Attributes:
        source: Reads slices of the stored array, in double precision. It can be pickled.
        stored_shape: That array's shape, in the order in which it lies in the file.
        picks: For each of its axes one index, or the indices that the view has.
        order: For each axis of the view, the axis of the stored array.
    """

    source: Callable[[Slices], NDArray[Any]]
    stored_shape: tuple[int, ...]
    dtype: np.dtype[Any]
    picks: tuple[Any, ...]
    order: tuple[int, ...]

    @classmethod
    def of(cls, source: Callable[[Slices], NDArray[Any]], shape: tuple[int, ...]) -> Self:
        """All of the array that `source` reads."""
        dtype = source((slice(0, 1),) * len(shape)).dtype
        return cls(source, shape, dtype, tuple(map(np.arange, shape)), tuple(range(len(shape))))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(self.picks[axis]) for axis in self.order)

    @property
    def ndim(self) -> int:
        return len(self.order)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def nbytes(self) -> int:
        return self.size * self.dtype.itemsize

    @property
    def T(self) -> Self:
        return self.transpose(range(self.ndim)[::-1])

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Self:
        """Each entry of `index` is a number, a slice or a list, and acts on its own axis."""
        picks = list(self.picks)
        entries = index if isinstance(index, tuple) else (index,)
        for axis, entry in zip(self.order, entries, strict=False):
            picks[axis] = picks[axis][entry]
        order = tuple(axis for axis in self.order if np.ndim(picks[axis]))
        return replace(self, picks=tuple(picks), order=order)

    def transpose(self, order: Sequence[int]) -> Self:
        return replace(self, order=tuple(self.order[axis] for axis in order))

    def squeeze(self) -> Self:
        return self[tuple(0 if count == 1 else slice(None) for count in self.shape)]

    def take(self, indices: Any, axis: int) -> Self:
        return self[(*[slice(None)] * axis, indices)]

    def parts(self) -> Iterator[tuple[Slices, NDArray[Any]]]:
        """Where each part lies in the view, and its values, in the order of the file."""
        slowest = min(self.order)
        axis, count = self.order.index(slowest), math.prod(self.stored_shape[slowest + 1 :])
        step = max(1, PART // count)
        for start in range(0, self.shape[axis], step):
            where = [slice(0, size) for size in self.shape]
            where[axis] = slice(start, start + step)
            yield tuple(where), self[tuple(where)]._values()

    def _values(self) -> NDArray[Any]:
        block = self.source(tuple(slice(np.min(p), np.max(p) + 1) for p in self.picks))
        for axis, pick in reversed([*enumerate(self.picks)]):
            if np.ndim(pick) == 0 or np.any(np.diff(pick) != 1):
                block = block.take(pick - np.min(pick), axis)
        return block.transpose([sorted(self.order).index(axis) for axis in self.order])

    def read(self, out: NDArray[Any]) -> NDArray[Any]:
        """Read the values into `out`."""
        for where, values in self.parts():
            out[where] = values
        return out

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[Any]:
        return self.read(np.empty(self.shape, dtype or self.dtype))


def parts(values: Any) -> Iterator[tuple[Slices, NDArray[Any]]]:
    """`OnDisk.parts`, or an array in memory as its only part."""
    if isinstance(values, OnDisk):
        return values.parts()
    return iter([(tuple(slice(0, size) for size in values.shape), values)])


def in_double(values: NDArray[Any]) -> NDArray[Any]:
    """A copy of real or complex numbers, in double precision."""
    return np.array(values, complex if np.iscomplexobj(values) else float)


@dataclass(frozen=True)
class NpySource:
    """The array of an .npy file; transposed, if the file has it in Fortran's order."""

    path: Path

    def __call__(self, slices: Slices) -> NDArray[Any]:
        array = np.load(self.path, mmap_mode="r", allow_pickle=False)
        return in_double((array if array.flags.c_contiguous else array.T)[slices])


@dataclass(frozen=True)
class _Pair:
    real: OnDisk
    imaginary: OnDisk

    def __call__(self, slices: Slices) -> NDArray[Any]:
        return np.asarray(self.real[slices]) + 1j * np.asarray(self.imaginary[slices])


def joined(real: Any, imaginary: Any) -> Any:
    """real + i imaginary, which stays on disk if both are there."""
    if not (isinstance(real, OnDisk) and isinstance(imaginary, OnDisk)):
        return np.asarray(real) + 1j * np.asarray(imaginary)
    stored = np.argsort(real.order)
    pair = _Pair(real.transpose(stored.tolist()), imaginary.transpose(stored.tolist()))
    return OnDisk.of(pair, pair.real.shape).transpose(np.argsort(stored).tolist())
