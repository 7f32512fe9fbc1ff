"""The arrays in NumPy, MATLAB and HDF5 files. Objects are never unpickled."""

import math
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from discrete.support.checks import require_memory

from .variables import Variable


class UnreadableError(ValueError):
    """A file is whole, but holds something that cannot be read."""


def require_room(name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    """Refuse an array that, with its copy in double precision, does not fit in memory."""
    size = math.prod(shape) * (dtype.itemsize + max(8, dtype.itemsize))
    try:
        require_memory(f"{name}, of shape {shape},", size, "Save a part of it.")
    except ValueError as error:
        raise UnreadableError(error) from None


def _variable(name: str, value: Any) -> Variable:
    array = np.asarray(value)
    if array.dtype.names == ("real", "imag"):
        array = array["real"] + 1j * array["imag"]
    return Variable(name, array if array.dtype.kind in "biufc" else None)


def _npy(name: str, file: IO[bytes]) -> list[Variable]:
    npy = np.lib.format
    first_version = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(
        file
    )
    if dtype.hasobject:
        problem = (
            f"{name} holds pickled Python objects, which are never loaded because they can run "
            "code. Save a rectangular array of numbers."
        )
        return [Variable(name, None, problem)]
    require_room(name, shape, dtype)
    file.seek(0)
    array = npy.read_array(file, allow_pickle=False)
    if dtype.names:
        return [_variable(column, array[column]) for column in dtype.names]
    return [_variable(name, array)]


def read_npy(path: Path) -> list[Variable]:
    """The array of an .npy file, or the columns of a structured one."""
    with path.open("rb") as file:
        return _npy("array", file)


def read_npz(path: Path) -> list[Variable]:
    """The arrays of an .npz file."""
    variables = []
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    variables += _npy(member.removesuffix(".npy"), file)
    if not variables:
        raise UnreadableError(
            "this archive holds no NumPy arrays. If it is a spreadsheet, save the sheet as CSV."
        )
    return variables


def _members(name: str, value: Any) -> Iterator[Variable]:
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        for member in value.dtype.names:
            yield from _members(f"{name}/{member}", value[member].item())
    else:
        yield _variable(name, value)


def read_mat(path: Path) -> list[Variable]:
    """The arrays of a MATLAB file up to version 7; those in a structure as "structure/name"."""
    from scipy.io import loadmat

    with path.open("rb") as file:
        items = loadmat(file).items()
    return [v for name, value in items if not name.startswith("__") for v in _members(name, value)]


def read_hdf5(group: Any, *, matlab: bool) -> list[Variable]:
    """The arrays of an open HDF5 file. MATLAB 7.3 stores its arrays transposed."""
    import h5py

    variables = []

    def visit(name: str, item: Any) -> None:
        if name.startswith("#") or "MATLAB_sparse" in item.parent.attrs:
            return
        kind = item.attrs.get("MATLAB_class", "double")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if "MATLAB_sparse" in item.attrs:
            variables.append(Variable(name, None))
        elif not isinstance(item, h5py.Dataset):
            return
        elif item.shape is None or item.attrs.get("MATLAB_empty"):
            variables.append(Variable(name, np.zeros(0)))
        elif not kind.startswith(("double", "single", "int", "uint", "logical")):
            variables.append(Variable(name, None))
        else:
            require_room(name, item.shape, item.dtype)
            variables.append(_variable(name, np.transpose(item[()]) if matlab else item[()]))

    group.visititems(visit)
    return variables
