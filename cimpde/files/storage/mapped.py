"""Arrays that stay on disk: ordinary NumPy arrays whose pages are read when they are used."""

import math
import mmap
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

BLOCK = 2**20
"""Bytes that are copied at a time. An array no larger than this is simply read."""


def map_array(
    file: BinaryIO, dtype: np.dtype[Any], shape: tuple[int, ...], offset: int = 0
) -> NDArray[Any]:
    """The array at `offset` in `file`, read-only if it is large. It outlives the open file."""
    count = math.prod(shape)
    if count * dtype.itemsize <= BLOCK:
        file.seek(offset)
        return np.fromfile(file, dtype, count).reshape(shape)
    pages = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return np.ndarray(shape, dtype, buffer=pages, offset=offset)


def release(array: NDArray[Any]) -> None:
    """Give back the memory that reading `array` took, if `map_array` made it."""
    owner: Any = array
    while isinstance(owner, np.ndarray):
        owner = owner.base
    if isinstance(owner, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        with memoryview(owner) as view:
            if view.readonly:  # a writable map may hold changes that exist nowhere else
                owner.madvise(mmap.MADV_DONTNEED)


def blocks(array: NDArray[Any]) -> Iterator[slice]:
    """Slices that cover the first axis of `array`, with one block of it in memory at a time."""
    rows = max(1, BLOCK * len(array) // max(1, array.nbytes))
    for start in range(0, len(array), rows):
        yield slice(start, min(start + rows, len(array)))
        release(array)
