"""What an unfinished job keeps on disk, laid out so that a kill at any moment leaves it whole.

    job.json     the kind of job and its settings
    NAME.bin     one for each column of the frames: bare rows, which are only ever added
    state.npz    the arrays from which the job goes on, and the number of valid rows

New rows are flushed to disk first. Then a new state.npz, with the new number of rows, replaces the
old one in one step. Rows beyond that number are ignored, and written again on resuming. A netCDF
file would not do, because a kill while HDF5 appends can ruin the whole file.
"""

import json
import math
import re
import struct
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any, BinaryIO, Self

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ..storage.disk import atomic, sync
from ..storage.folder import CHECKPOINT, Folder
from ..storage.netcdf import FORMAT, KIND, check_format, check_size
from ..storage.on_disk import BLOCK, map_array, pour

Arrays = Mapping[str, NDArray[Any]]

_JOB = "job.json"
_STATE = "state.npz"


def _row_bytes(column: NDArray[Any]) -> int:
    return column.itemsize * math.prod(column.shape[1:])


class Checkpoint:
    """The folder `path`, whose `columns` are empty arrays of the frames' types and shapes."""

    def __init__(self, path: Path, columns: Arrays, rows: int = 0) -> None:
        self.path, self.columns, self.rows = path, columns, rows

    @classmethod
    def create(cls, folder: Folder, job: Mapping[str, Any], state: Arrays, frames: Arrays) -> Self:
        """Make the checkpoint, in one step, with the first `state` and the `frames` up to it."""
        with folder.new_checkpoint() as scratch:
            draft = cls(scratch, {})
            draft.describe(job)
            draft.append(frames)
            draft.commit(state, draft.rows)
        return cls(folder.file(CHECKPOINT), draft.columns, draft.rows)

    @classmethod
    def open(
        cls, path: Path, mapped: bool = False
    ) -> tuple[Self, Any, dict[str, Any], dict[str, NDArray[Any]]]:
        """The checkpoint in `path` as last committed, and its job's kind, settings and state.

        With `mapped`, the state's large arrays stay on disk.
        """

        def damaged(reason: object) -> ValueError:
            return ValueError(f"The checkpoint {path} is truncated or damaged ({reason}).")

        try:
            job = dict(json.loads((path / _JOB).read_bytes()))
        except (TypeError, ValueError) as error:
            raise damaged(f"{_JOB}: {error}") from error
        check_format(path, job.get(FORMAT))
        try:
            state = read_npz(path / _STATE, mapped)
            rows = int(state.pop("rows"))
            settings = job["settings"]
        except (EOFError, KeyError, ValueError, zipfile.BadZipFile) as error:
            raise damaged(f"{_STATE}: {error}") from error
        files = [name for name in state if re.fullmatch(r"\w+\.bin", name)]
        columns = {name.removesuffix(".bin"): state.pop(name) for name in files}
        for name, column in zip(files, columns.values(), strict=True):
            file = path / name
            if not file.is_file() or file.stat().st_size < rows * _row_bytes(column):
                raise damaged(f"{name} does not hold its {rows} frames")
        return cls(path, columns, rows), job.get(KIND), settings, state

    def describe(self, job: Mapping[str, Any]) -> None:
        """Write job.json, with the format version, the kind and the settings."""
        with atomic(self.path / _JOB) as scratch:
            scratch.write_text(json.dumps(job), encoding="utf-8")

    def append(self, frames: Arrays) -> None:
        """Add the same number of rows to each column. They are valid once committed."""
        if not self.columns:
            for name in frames:
                (self.path / f"{name}.bin").touch()
            self.columns = {n: np.empty((0, *x.shape[1:]), x.dtype) for n, x in frames.items()}
        count = max(map(len, frames.values()), default=0)
        for name, column in self.columns.items() if count else ():
            with (self.path / f"{name}.bin").open("r+b") as file:
                file.seek(self.rows * _row_bytes(column))
                rows = frames[name]
                pour(rows if rows.dtype == column.dtype else rows.astype(column.dtype), file.write)
        self.rows += count

    def commit(self, state: Arrays, rows: int) -> None:
        """Make `state`, with the first `rows` frames, what a later process goes on from."""
        arrays: dict[str, Any] = {**state, "rows": rows}
        for name, column in self.columns.items():
            sync(self.path / f"{name}.bin")
            arrays[f"{name}.bin"] = column
        with atomic(self.path / _STATE) as scratch:
            write_npz(scratch, arrays)

    def frames(self) -> dict[str, NDArray[Any]]:
        """All rows so far, mapped from disk."""
        frames = {}
        for name, column in self.columns.items():
            with (self.path / f"{name}.bin").open("rb") as file:
                frames[name] = map_array(file, column.dtype, (self.rows, *column.shape[1:]))
        return frames


def write_npz(path: Path, arrays: Mapping[str, Any]) -> None:
    """As `numpy.savez`, for anything that `pour` takes, and a block at a time."""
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
    """The arrays of an .npz file by name. With `mapped`, large ones stay on disk."""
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
