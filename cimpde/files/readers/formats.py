"""Tell a file's format from its first bytes, and read its variables."""

from pathlib import Path

from ..storage.folder import RUN
from ..storage.netcdf import FORMAT
from .binary import UnreadableError, read_hdf5, read_mat, read_npy, read_npz
from .pypde import is_pypde, read_pypde
from .table import read_table
from .text import read_text, require_file
from .variables import Contents, Variable

_HDF5 = b"\x89HDF\r\n\x1a\n"
_MATLAB_HEADER = 512  # bytes before the HDF5 part of a version 7.3 file
_NETCDF = "netCDF of another program. Save its array with numpy.save."
_REFUSED = {
    (b"CDF\x01", b"CDF\x02", b"CDF\x05"): _NETCDF,
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "a pickle, which is never loaded because it can run code. Save the array with numpy.save."
    ),
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ"): "compressed. Unpack it first.",
    (b"\xd0\xcf\x11\xe0",): "a spreadsheet. Save the sheet as CSV.",
}


def is_result(path: Path) -> bool:
    """Whether `path` is for `cimpde.load`: a folder, or a file that cimpde wrote."""
    if path.is_dir() or (path.name == RUN and not path.exists()):  # not yet, in an unfinished run
        return True
    require_file(path)
    with path.open("rb") as file:
        if file.read(len(_HDF5)) != _HDF5:
            return False
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as stored:
            return FORMAT in stored.attrs
    except (OSError, RuntimeError):
        return False


def _read_hdf5(path: Path, *, matlab: bool) -> list[Variable]:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        # Read as plain HDF5, it would lose its order of axes, fill values and scale factors.
        if "_NCProperties" in file.attrs:
            raise UnreadableError(f"the file is {_NETCDF}")
        return read_pypde(file) if is_pypde(file) else read_hdf5(file, matlab=matlab)


def _read_binary(path: Path, head: bytes) -> list[Variable] | None:
    """The variables, or None if the file is text."""
    suffix = path.suffix.lower()
    for marks, what in _REFUSED.items():
        if head.startswith(marks):
            raise UnreadableError(f"the file is {what}")
    if head.startswith(b"\x93NUMPY"):
        return read_npy(path)
    if head.startswith(b"PK\x03\x04"):
        return read_npz(path)
    if head.startswith(_HDF5) or head[_MATLAB_HEADER:] == _HDF5:
        return _read_hdf5(path, matlab=head.startswith(b"MATLAB") or suffix == ".mat")
    # Version 4 has no mark, and `save -ascii` writes text under the same suffix.
    if head.startswith(b"MATLAB 5.0 MAT-file") or (suffix == ".mat" and 0 in head):
        return read_mat(path)
    if suffix in (".npy", ".npz", ".h5", ".hdf5", ".nc"):
        raise ValueError(f"it does not start like an {suffix} file")
    return None


def read_contents(path: Path) -> Contents:
    """Everything in a user's file, whatever its format."""
    require_file(path)
    with path.open("rb") as file:
        head = file.read(_MATLAB_HEADER + len(_HDF5))
    try:
        variables = _read_binary(path, head)
    except UnreadableError as error:
        raise ValueError(f"{path}: {error}") from None
    except Exception as error:  # the libraries raise a dozen kinds on damaged bytes
        raise ValueError(
            f"{path} is truncated or damaged ({error}). Copy or save it again."
        ) from error
    if variables is None:
        text = read_text(path)
        try:
            variables = read_table(text)
        except ValueError as error:
            raise Contents(path, []).error(str(error)) from None
    return Contents(path, variables)
