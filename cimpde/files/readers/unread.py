"""A field for a solve under MPI, whose values stay in their file for each rank to read its slab."""

import os
from pathlib import Path

from cimpde.continuum.mpi.slab import PlainField
from discrete.support.checks import format_bytes, warn

from ..results import open_solution
from ..storage.on_disk import PART, OnDisk
from .field import Periodic, Spacing, adopt_grid, grid_and_values, read_field
from .formats import is_result, read_contents
from .variables import Contents


def open_field(
    path: str | os.PathLike[str],
    *,
    spacing: Spacing = None,
    periodic: Periodic = None,
    variable: str | None = None,
) -> PlainField:
    """As `read_field`, but a solution or an .npy or HDF5 array stays on disk."""
    path = Path(path).expanduser()
    if is_result(path):
        if variable is None and (solution := open_solution(path)):
            grid = adopt_grid(Contents(path, []), solution.final.grid, spacing, periodic)
            return PlainField(grid, solution.final.data)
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
