"""A field for a solve under MPI, whose values stay in their file for each rank to read its slab."""

import os
from pathlib import Path

from cimpde.continuum.mpi.slab import PlainField
from discrete.support.checks import format_bytes, warn

from ..storage.on_disk import PART, OnDisk
from .field import grid_and_values, read_field
from .formats import is_result, read_contents
from .grids import Periodic, Spacing


def open_field(
    path: str | os.PathLike[str],
    *,
    spacing: Spacing = None,
    periodic: Periodic = None,
    variable: str | None = None,
) -> PlainField:
    """As `read_field`, with the same checks, but a large array in .npy or HDF5 is left on disk."""
    path = Path(path).expanduser()
    if is_result(path):
        field = read_field(path, spacing=spacing, periodic=periodic, variable=variable)
        grid, values = field.grid, field.data
    else:
        contents = read_contents(path, on_disk=True)
        grid, values = grid_and_values(contents, spacing, periodic, variable)
    if values.size > PART and not isinstance(values, OnDisk):
        warn(
            f"Rank 0 reads all of {path} ({format_bytes(values.nbytes)}), and hands out the slabs. "
            "Each rank reads only its own from a plain array in an .npy or HDF5 file.",
            UserWarning,
        )
    return PlainField(grid, values)
