"""The arrays in NumPy, MATLAB, Octave and Matrix Market files. Objects are never unpickled."""

import io
import math
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from cimpde.report.labelled import in_seconds
from discrete.support.checks import require_memory

from ..storage.on_disk import PART, NpySource, OnDisk
from .layout import NUMBER
from .variables import DEEPEST, SETTINGS, Variable, fold, role

_OCTAVE_START = re.compile(r"^[#%] name: (.*)\n[#%] type: (.*)$", re.MULTILINE)
_OCTAVE_KEY = re.compile(r"^[#%] (\w+): *(.*)$", re.MULTILINE)
_OCTAVE_COMMENT = re.compile(r"^[#%].*$", re.MULTILINE)
_OCTAVE_NUMERIC = re.compile(r"(?!null).*(matrix|scalar|bool|range)")


class UnreadableError(ValueError):
    """A file is whole, but holds something that cannot be read."""


def require_room(name: str, shape: tuple[int, ...], dtype: DTypeLike = float) -> None:
    """Refuse an array that, with its copy in double precision, does not fit in memory."""
    each = np.dtype(dtype).itemsize
    size = min(math.prod(shape), 10**30) * (each + max(8, each))
    try:
        require_memory(f"{name}, of shape {shape},", size, "Save a part of it.")
    except ValueError as error:
        raise UnreadableError(error) from None


def may_stay_on_disk(name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> bool:
    """Whether an array is large, holds plain numbers, and is no mesh of coordinates or mask."""
    is_plain = dtype.kind in "biufc" or dtype.names == ("real", "imag")
    is_label = role(name) or fold(name) in (*SETTINGS, "mask")
    return is_plain and not is_label and max(shape, default=1) < math.prod(shape) > PART


def variables_of(name: str, value: Any, prefix: str | None = None) -> list[Variable]:
    """An array as a variable, or the columns of a structured one, each named "name/column"."""
    array = np.asarray(value)
    columns = array.dtype.names
    if columns == ("real", "imag"):
        array = array["real"] + 1j * array["imag"]
    elif columns == ("_data", "_mask"):  # from a masked array's `toflex`
        return [Variable(name, array["_data"]).masked(array["_mask"])]
    elif array.dtype.kind in "mM" and array.size and role(name) == "t":
        array = in_seconds(array)
    elif columns:
        prefix = f"{name}/" if prefix is None else prefix
        return [v for column in columns for v in variables_of(prefix + column, array[column])]
    return [Variable(name, array if array.dtype.kind in "biufc" else None)]


def sparse_variable(name: str, matrix: Any) -> Variable:
    """A SciPy sparse matrix as a variable, after checking its indices and entries."""
    from scipy.sparse import csr_array

    require_room(f"the index of the rows of {name}", matrix.shape[:1])
    if hasattr(matrix, "check_format"):
        matrix.check_format()
    matrix = csr_array(matrix.astype(complex if np.iscomplexobj(matrix) else float))
    finite = np.isfinite(matrix.data).all()
    return Variable(name, matrix, "" if finite else f"{name} has entries that are not finite.")


def _npy(name: str, file: IO[bytes], stays_in: Path | None = None) -> list[Variable]:
    npy = np.lib.format
    # Version 3 differs from version 2 only in the encoding of the columns' names, which
    # `read_array` gets right below.
    first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
    shape, is_transposed, dtype = read_header(file)
    if dtype.hasobject:
        problem = (
            f"{name} holds pickled Python objects, which are never loaded because they can run "
            "code. Save a rectangular array of numbers."
        )
        return [Variable(name, None, problem)]
    if stays_in and not dtype.names and may_stay_on_disk(name, shape, dtype):
        with suppress(OSError):  # Some file systems cannot map a file. It is then read whole.
            stored = OnDisk.of(NpySource(stays_in.absolute()), shape[:: -1 if is_transposed else 1])
            return [Variable(name, stored.T if is_transposed else stored)]
    require_room(name, shape, dtype)
    file.seek(0)
    return variables_of(name, npy.read_array(file, allow_pickle=False), prefix="")


def read_npy(path: Path, on_disk: bool = False) -> list[Variable]:
    """The array of an .npy file, or the columns of a structured one."""
    with path.open("rb") as file:
        return _npy("array", file, path if on_disk else None)


def read_npz(path: Path) -> list[Variable]:
    """The arrays of an .npz file, or the matrix that `scipy.sparse.save_npz` wrote there."""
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
    if {"format", "shape", "data"} <= {variable.name for variable in variables}:
        from scipy.sparse import load_npz

        return [sparse_variable("matrix", load_npz(path))]  # which loads no pickle
    return variables


def _members(name: str, value: Any) -> Iterator[Variable]:
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        for member in value.dtype.names:
            yield from _members(f"{name}/{member}", value[member].item())
    elif hasattr(value, "tocsr"):
        yield sparse_variable(name, value)
    elif getattr(value, "dtype", np.dtype(float)).hasobject:  # cells, or several structures
        yield Variable(name, None)
    else:
        yield from variables_of(name, value)


def _check_cells(data: memoryview, order: str, depth: int = 0) -> None:
    """Refuse MATLAB's cells and structures if they are so deep or large that SciPy would crash."""
    while len(data) >= 8:
        kind, size = struct.unpack_from(f"{order}2I", data)
        size = 0 if kind >> 16 else size  # Up to four bytes of data lie within the tag.
        part, data = data[8 : 8 + size], data[8 + size + (0 if kind == 15 else -size % 8) :]
        head = zlib.decompressobj().decompress(part[:4096], 48)[8:] if kind == 15 else part[:40]
        if kind in (14, 15) and len(head) >= 32:  # an array, plain or compressed
            _, _, flags, _, _, _, rows, columns = struct.unpack_from(f"{order}8I", head)
            if flags % 256 not in range(4, 16):  # no text and no numbers
                part = memoryview(zlib.decompress(part))[8:] if kind == 15 else part
                if depth > DEEPEST or (flags % 256 < 4 and rows * columns > 10**6 + len(part)):
                    raise ValueError("a cell or structure is too deep, or larger than the file")
                _check_cells(part, order, depth + 1)


def read_mat(path: Path) -> list[Variable]:
    """The arrays of a MATLAB file up to version 7; those in a structure as "structure/name"."""
    from scipy.io import loadmat

    if (raw := path.read_bytes()).startswith(b"MATLAB"):
        _check_cells(memoryview(raw)[128:], "<" if raw[126:128] == b"IM" else ">")
    items = loadmat(io.BytesIO(raw), spmatrix=False).items()
    return [v for name, value in items if not name.startswith("__") for v in _members(name, value)]


def read_matrix_market(text: str) -> list[Variable]:
    """The matrix of a Matrix Market file, which stays sparse if it was saved so.

    SciPy ends a number at the first character that it does not know, and drops the rest of the
    line. So each line is checked here first.
    """
    from scipy.io import mmread

    banner, *lines = text.strip().lower().split("\n")
    rows = [(n, line) for n, line in enumerate(lines, 2) if line.strip()[:1] not in ("", "%")]
    indices = 2 if "coordinate" in banner else 0
    numbers = 0 if "pattern" in banner else 2 if "complex" in banner else 1
    entry = re.compile(r"\s+".join([r"\d+"] * indices + [NUMBER.pattern] * numbers))
    for number, line in rows[1:]:
        if not entry.fullmatch(line.strip()):
            raise ValueError(
                f"line {number}: {line[:60]!r} is no entry of this Matrix Market file, which has "
                f"{indices} indices and {numbers} number(s) with a decimal point in each line."
            )
    banner = re.sub(r"\S*integer", "real", banner).replace("matrixmarket", "MatrixMarket")
    body = "".join(f"{line}\n" for _, line in rows).replace("d", "e").replace("+", "")
    try:
        size = [int(word) for word in body.partition("\n")[0].split()]
        if "general" not in banner and size[0] != size[1]:
            raise ValueError("it is called symmetric, but is not square")
        half = size[0] * (size[0] + (-1 if "skew" in banner else 1)) // 2
        count = size[2] if indices else size[0] * size[1] if "general" in banner else half
        if count != len(rows) - 1:
            raise ValueError(f"it announces {count} entries, and has {len(rows) - 1}")
        matrix = mmread(io.BytesIO(f"{banner}\n{body}".encode()), spmatrix=False)
    except (ValueError, IndexError, OverflowError) as error:
        raise ValueError(
            f"the Matrix Market file is truncated or damaged ({error}). Copy or save it again."
        ) from None
    (variable,) = _members("matrix", matrix)
    if indices and "general" not in banner and variable.values.nnz < matrix.nnz:
        raise ValueError("entries come twice: list one triangle, or call the matrix general.")
    return [variable]


def is_octave(text: str) -> bool:
    """Whether the text holds a variable as Octave saves it."""
    return _OCTAVE_START.search(text, 0, 2000) is not None


def _octave_number(word: str) -> float | complex:
    if word.startswith("("):
        real, imaginary = word.strip("()").split(",")
        return complex(_octave_number(real), _octave_number(imaginary))
    return math.nan if word == "NA" else float(word)


def _octave_dense(kind: str, keys: dict[str, str], numbers: NDArray[Any]) -> NDArray[Any]:
    if kind.endswith("range"):
        first, limit, step = numbers[:3].tolist()
        require_room("a range", (count := math.floor((limit - first) / step + 1e-10) + 1,))
        return first + step * np.arange(count)
    if "ndims" in keys:  # the shape, and then the values with the first index running fastest
        shape, values = np.split(numbers, [int(keys["ndims"])])
        return values.reshape(shape.real.astype(int), order="F")
    sides = tuple(int(keys[key]) for key in ("rows", "columns") if key in keys)
    if "diagonal" not in kind:
        return numbers.reshape(sides)
    require_room("a diagonal matrix", sides, numbers.dtype)
    matrix = np.zeros(sides, numbers.dtype)
    matrix[np.diag_indices(min(sides))] = numbers.reshape(min(sides))
    return matrix


def _octave_variable(name: str, kind: str, body: str) -> Variable:
    if name == "<cell-element>" or not _OCTAVE_NUMERIC.fullmatch(kind):
        return Variable(name, None)
    keys = dict(_OCTAVE_KEY.findall(body))
    numbers = np.array([_octave_number(word) for word in _OCTAVE_COMMENT.sub("", body).split()])
    if "sparse" not in kind and "permutation" not in kind:
        return Variable(name, _octave_dense(kind, keys, numbers))
    from scipy.sparse import coo_array, eye_array

    if "permutation" in kind:  # the row of the 1 in each column, or with orient r the reverse
        if len(numbers) != int(keys["size"]) or set(numbers) != set(range(1, len(numbers) + 1)):
            raise ValueError(f"it is no permutation of 1 to {keys['size']}")
        matrix = eye_array(len(numbers), format="csr")[numbers.astype(int) - 1]
        return sparse_variable(name, {"c": matrix.T, "r": matrix}[keys["orient"].strip()])
    entries = numbers.reshape(int(keys["nnz"]), 3)
    rows, columns = entries[:, :2].real.astype(int).T - 1
    shape = int(keys["rows"]), int(keys["columns"])
    return sparse_variable(name, coo_array((entries[:, 2], (rows, columns)), shape))


def read_octave(text: str) -> list[Variable]:
    """The variables in Octave's text format. Members of a structure keep their own names."""
    _, *parts = _OCTAVE_START.split(text)
    variables = []
    for name, kind, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        try:
            variables.append(_octave_variable(name, kind.strip(), body))
        except (ValueError, KeyError, TypeError, ArithmeticError) as error:
            raise ValueError(
                f"Octave's variable {name} is truncated or damaged ({error}). Save it again."
            ) from None
    return variables
