"""NumPy's .npz files, written and read without holding a large array in memory."""

import struct
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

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


def _mapped(file: BinaryIO, entry: zipfile.ZipInfo, member: IO[bytes]) -> NDArray[Any] | None:
    if entry.compress_type != zipfile.ZIP_STORED or npy.read_magic(member) != (1, 0):
        return None
    shape, is_transposed, dtype = npy.read_array_header_1_0(member)
    if is_transposed or dtype.hasobject:
        return None
    start = member.tell()
    while member.read(BLOCK):  # At the end, zipfile compares the checksum.
        pass
    file.seek(entry.header_offset + 26)  # the lengths of the two last fields of its header
    start += entry.header_offset + 30 + sum(struct.unpack("<HH", file.read(4)))
    return map_array(file, dtype, shape, start)


def read_npz(path: Path, mapped: bool = False) -> dict[str, NDArray[Any]]:
    """The arrays by name. With `mapped`, large ones stay on disk."""
    arrays = {}
    with path.open("rb") as file, zipfile.ZipFile(file) as archive:
        for entry in archive.infolist():
            with archive.open(entry) as member:
                array = _mapped(file, entry, member) if mapped and entry.file_size > BLOCK else None
                if array is None:
                    member.seek(0)
                    array = npy.read_array(member, allow_pickle=False)
            arrays[entry.filename.removesuffix(".npy")] = array
    return arrays
