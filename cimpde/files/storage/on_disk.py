"""Arrays that stay on disk.

Those in our own files are mapped: they are ordinary NumPy arrays, whose pages are read on use.
A large array in a user's file is an `OnDisk`, of which any process can read a part.
"""

import ctypes
import errno
import functools
import math
import mmap
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO, Self

import numpy as np
from numpy.typing import NDArray

from cimpde.report.frames import release
from discrete.support.checks import require_memory

BLOCK = 2**20
"""Bytes that are copied at a time. An array no larger than this is simply read."""

_MAP_FIXED = 0x10  # the same on Linux, macOS and the BSDs; the module mmap does not name it
PART = 2**18
"""Values that are read at a time. An array with no more than these is simply read."""

Slices = tuple[slice, ...]


def _map(file: BinaryIO) -> mmap.mmap:
    """The whole file as read-only memory, which does not count as an open file.

    Before Python 3.13, `mmap.mmap` keeps a descriptor for each map, and a process may have only
    about a thousand. So it maps blank memory here, and the C library puts the file in its place.
    """
    if os.name != "posix" or ctypes.sizeof(ctypes.c_long) < 8:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    size = os.fstat(file.fileno()).st_size
    pages = mmap.mmap(-1, size, mmap.MAP_PRIVATE, mmap.PROT_READ)
    address = np.frombuffer(pages, np.uint8).ctypes.data
    c_mmap = ctypes.CDLL(None, use_errno=True).mmap
    c_mmap.argtypes = (ctypes.c_void_p, ctypes.c_size_t, *[ctypes.c_int] * 3, ctypes.c_long)
    c_mmap.restype = ctypes.c_void_p
    flags = mmap.MAP_SHARED | _MAP_FIXED
    if c_mmap(address, size, mmap.PROT_READ, flags, file.fileno(), 0) != address:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return pages


def map_array(
    file: BinaryIO, dtype: np.dtype[Any], shape: tuple[int, ...], offset: int = 0
) -> NDArray[Any]:
    """The array at `offset` in `file`, read-only if it is large. It outlives the open file."""
    count = math.prod(shape)
    if (size := count * dtype.itemsize) > BLOCK:
        try:
            return np.ndarray(shape, dtype, buffer=_map(file), offset=offset)
        except OSError as error:
            if error.errno != errno.ENODEV:
                raise
        remedy = "Its file system cannot map files, so use a folder on another disk."
        require_memory(f"Reading {file.name}", size, remedy)
    file.seek(offset)
    return np.fromfile(file, dtype, count).reshape(shape)


def blocks(array: NDArray[Any]) -> Iterator[tuple[Any, ...]]:
    """Indices that cover `array` in its order, with one block of it in memory at a time."""
    if array.ndim > 1 and array.nbytes > BLOCK * len(array):
        for row in range(len(array)):
            yield from ((row, *block) for block in blocks(array[row]))
        return
    rows = max(1, BLOCK * len(array) // max(1, array.nbytes))
    for start in range(0, len(array), rows):
        yield (slice(start, min(start + rows, len(array))),)
        release(array)


@functools.singledispatch
def pour(array: Any, write: Callable[[Any], object]) -> None:
    """Call `write` with the array's bytes in C order, a block at a time."""
    array = np.atleast_1d(array)
    for block in blocks(array):
        write(np.ascontiguousarray(array[block]).view(np.uint8).ravel().data)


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
