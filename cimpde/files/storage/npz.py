"""NumPy's .npz files, written and read without holding a large array in memory."""

import math
import struct
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from .limits import check_size
from .mapped import BLOCK, map_array, pour


def write_npz(path: Path, arrays: Mapping[str, Any]) -> None:
    """As `numpy.savez`, for anything that `pour` takes."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, value in arrays.items():
            array = value if hasattr(value, "dtype") else np.asarray(value)
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                layout = {"descr": npy.dtype_to_descr(array.dtype), "shape": array.shape}
                npy.write_array_header_1_0(member, layout | {"fortran_order": False})
                pour(array, member.write)


def _start(file: BinaryIO, entry: zipfile.ZipInfo, member: IO[bytes]) -> int:
    """Where in `file` the rest of `member` begins."""
    start = member.tell()
    while member.read(BLOCK):  # At the end, zipfile compares the checksum.
        pass
    file.seek(entry.header_offset + 26)  # the lengths of the two last fields of its header
    return start + entry.header_offset + 30 + sum(struct.unpack("<HH", file.read(4)))


def read_npz(path: Path, mapped: bool = False) -> dict[str, NDArray[Any]]:
    """The arrays by name. With `mapped`, large ones stay on disk."""
    arrays = {}
    with path.open("rb") as file, zipfile.ZipFile(file) as archive:
        for entry in archive.infolist():
            with archive.open(entry) as member:
                npy.read_magic(member)
                shape, is_transposed, dtype = npy.read_array_header_1_0(member)
                check_size(path, entry.filename, size := math.prod(shape) * dtype.itemsize)
                is_bare = entry.compress_type == zipfile.ZIP_STORED and not dtype.hasobject
                if mapped and is_bare and not is_transposed and BLOCK < size < entry.file_size:
                    array = map_array(file, dtype, shape, _start(file, entry, member))
                else:
                    member.seek(0)
                    array = npy.read_array(member, allow_pickle=False)
            arrays[entry.filename.removesuffix(".npy")] = array
    return arrays
