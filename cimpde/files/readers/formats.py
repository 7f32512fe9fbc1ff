"""Tell a file's format from its first bytes, and read its variables."""

import re
from pathlib import Path

from discrete.support.checks import warn

from ..storage.folder import RUN
from ..storage.netcdf import FORMAT, HDF5_SIGNATURE
from .binary import (
    UnreadableError,
    is_octave,
    read_mat,
    read_matrix_market,
    read_npy,
    read_npz,
    read_octave,
)
from .labelled import is_pypde, open_hdf5, read_classic_netcdf, read_hdf5, read_pypde
from .table import read_table
from .text import read_text, require_file
from .variables import Contents, Variable

_MATLAB_HEADER = 512  # bytes before the HDF5 part of a version 7.3 file
# Files that are not read: a pattern for their first bytes, and what they are.
_REFUSED = {
    rb"CDF\x05": "netCDF in the CDF-5 format. Convert it with `nccopy -k nc4`.",
    rb"\x80[\x02-\x05]": (
        "a pickle, which is never loaded because it can run code. Save the array with numpy.save."
    ),
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf": "compressed. Unpack it first.",
    rb"\xd0\xcf\x11\xe0": "a spreadsheet. Save the sheet as CSV.",
    rb"\x89PNG|\xff\xd8\xff|II[*+]\0|MM\0[*+]|GIF8[79]a|BM.{4}\0{4}|RIFF.{4}WEBP"
    rb"|P[1-6]\s+(#[^\n]*\n)*\d+ \d+\s(?=.*[\0\x80-\xff])|(<\?xml.*)?<svg": (
        "a picture, whose brightness gives neither the sign nor the unit of an amplitude. "
        "Convert the image to amplitudes, and save them with numpy.save."
    ),
    rb"%PDF-|%!PS": "a PDF or PostScript document. Save the numbers behind it as CSV.",
    rb"Octave-1-[LB]": "in Octave's binary format. Save it with `save -v7` or `save -text`.",
    rb"PAR1\x15|ARROW1\0": "a Parquet or Feather table. Save it as CSV.",
    rb"TDSm|..:WFM#|:WFMP|.{0,21}WAVEDESC|(AG|RG)\d\d.{0,7}\0": (
        "a waveform in an instrument's own format. Export it as CSV."
    ),
}
_IN_USE = "another program has this HDF5 file open for writing"


def is_result(path: Path) -> bool:
    """Whether `path` is for `cimpde.load`: a folder, or a file that cimpde wrote."""
    if path.is_dir() or (path.name == RUN and not path.exists()):  # not yet, in an unfinished run
        return True
    require_file(path)
    with path.open("rb") as file:
        if file.read(len(HDF5_SIGNATURE)) != HDF5_SIGNATURE:
            return False
    try:
        with open_hdf5(path) as stored:
            return FORMAT in stored.attrs
    except (OSError, RuntimeError):
        return False


def _read_hdf5(path: Path, *, matlab: bool, on_disk: bool) -> list[Variable]:
    import h5py

    def read(locking: bool | None) -> list[Variable]:
        with h5py.File(path, "r", locking=locking) as file:
            if is_pypde(file):
                return read_pypde(file, on_disk)
            return read_hdf5(file, matlab=matlab, on_disk=on_disk)

    try:
        return read(locking=None)
    except OSError as error:
        if not re.search("errno = (11|35),|GetLastError.. = 33|open for write", str(error)):
            return read(locking=False)  # some file systems have no locks
    try:
        variables = read(locking=False)
    except (OSError, RuntimeError, KeyError):
        raise UnreadableError(
            f"{_IN_USE}, or ended without closing it. Close it there, and try again."
        ) from None
    warn(f"{path}: {_IN_USE}, so its values may be incomplete. Close it there first.")
    return variables


def _read_binary(path: Path, head: bytes, on_disk: bool) -> list[Variable] | None:
    """The variables, or None if the file is text."""
    suffix = path.suffix.lower()
    for pattern, what in _REFUSED.items():
        if re.match(pattern, head, re.DOTALL):
            raise UnreadableError(f"the file is {what}")
    if head.startswith(b"\x93NUMPY"):
        return read_npy(path, on_disk)
    if head.startswith(b"PK\x03\x04"):
        return read_npz(path)
    if head.startswith((b"CDF\x01", b"CDF\x02")):
        return read_classic_netcdf(path)
    if head.startswith(HDF5_SIGNATURE) or head[_MATLAB_HEADER:] == HDF5_SIGNATURE:
        matlab = head.startswith(b"MATLAB") or suffix == ".mat"
        return _read_hdf5(path, matlab=matlab, on_disk=on_disk)
    # Version 4 has no mark, and `save -ascii` writes text under the same suffix.
    if head.startswith(b"MATLAB 5.0 MAT-file") or (suffix == ".mat" and 0 in head):
        return read_mat(path)
    if suffix in (".npy", ".npz", ".h5", ".hdf5", ".nc") and not head.startswith(b"# Created by"):
        raise ValueError(f"it does not start like an {suffix} file")
    return None


def _read_text(text: str) -> list[Variable]:
    start = text[:200].lstrip()
    if "%%matrixmarket" in start.partition("\n")[0].lower():
        return read_matrix_market(text)
    if is_octave(text):
        return read_octave(text)
    try:
        return read_table(text)
    except ValueError:
        if re.match(r'{\s*"|\[\s*[-\d[{]|<[?!h]', start):
            raise ValueError(
                "the file is JSON, XML or a printed list, not a table. Save the numbers as CSV."
            ) from None
        raise


def read_contents(path: Path, on_disk: bool = False) -> Contents:
    """Everything in a user's file, whatever its format.

    With `on_disk`, the large arrays of an .npy or HDF5 file are not read, and become `OnDisk`.
    """
    require_file(path)
    with path.open("rb") as file:
        head = file.read(_MATLAB_HEADER + len(HDF5_SIGNATURE))
    try:
        variables = _read_binary(path, head, on_disk)
    except UnreadableError as error:
        raise ValueError(f"{path}: {error}") from None
    except Exception as error:  # the libraries raise a dozen kinds on damaged bytes
        raise ValueError(
            f"{path} is truncated or damaged ({error}). Copy or save it again."
        ) from error
    if variables is None:
        text = read_text(path)
        try:
            variables = _read_text(text)
        except ValueError as error:
            raise Contents(path, []).error(str(error)) from None
    contents = Contents(path, variables)
    for variable in variables:
        if variable.caveat:
            contents.warn(variable.caveat)
    return contents
