"""Arrays that stay on disk: ordinary NumPy arrays whose pages are read when they are used."""

import ctypes
import errno
import functools
import math
import mmap
import os
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from cimpde.report.frames import release
from discrete.support.checks import require_memory

BLOCK = 2**20
"""Bytes that are copied at a time. An array no larger than this is simply read."""

_MAP_FIXED = 0x10  # the same on Linux, macOS and the BSDs; the module mmap does not name it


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
