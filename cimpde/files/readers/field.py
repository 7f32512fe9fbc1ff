"""A field to start the continuum equation from, out of any file."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from pde import FieldCollection, ScalarField

from cimpde import files
from discrete.support.checks import one_of

from .axes import arrange, in_space
from .formats import is_result, read_contents
from .grids import Periodic, Spacing, adopt_grid, build_grid, without_repeated_ends
from .variables import Contents


def _from_result(path: Path, spacing: Any, periodic: Periodic, variable: str | None) -> ScalarField:
    from cimpde.bridge import handoff
    from cimpde.report.frames import frames_of, has_frames

    if not has_frames(result := files.load(path)):
        raise ValueError(
            f"{path} holds a result of kind {type(result).__name__}, which has no single field. "
            "Give the output of simulate, compare, solve or steady."
        )
    held = getattr(result, "final", getattr(result, "field", None))
    if isinstance(held, FieldCollection):
        names = list(result.equation.field_names)
        chosen = variable or (names[0] if len(names) == 1 else None)
        field = held[names.index(one_of(f"{path} has several fields, and variable", chosen, names))]
    elif variable is not None:
        raise ValueError(f"{path} is a run, which has one field: leave out variable={variable!r}.")
    elif (frames := frames_of(result)).kind == "run":
        field, spacing = handoff(frames.source, spacing=spacing), None
    else:
        field = frames.source.final
    grid = adopt_grid(Contents(path, []), field.grid, spacing, periodic)
    return ScalarField(grid, field.data, dtype=field.dtype)


def read_field(
    path: str | os.PathLike[str],
    *,
    spacing: Spacing = None,
    periodic: Periodic = None,
    variable: str | None = None,
) -> ScalarField:
    """Read a real or complex field in one to three dimensions, in continuum units.

    path: an .npy, .npz, MATLAB, Octave, HDF5, netCDF, CSV or text file; a py-pde field or
        storage; or the output of `simulate` or `compare` (handed over), `solve` or `steady`. Of
        several times, the last is read. An array is indexed [x, y, z], unless the names of its
        axes or the file's coordinates show another order.
    spacing: the size of a cell in wall widths, one number or one per axis. Needed unless the file
        has a grid, coordinates `x`, `y` and `z`, or `spacing` or `dx`; all that are given must
        agree. For a run of the machine it is the spacing of the handoff.
    periodic: whether the box closes on itself, for all axes or per axis. By default as the file
        says, in its grid or in a variable `periodic`, and otherwise True.
    variable: the name of the array, column or field, where several could be meant.

    Raises ValueError, with the cause and the line, for a file that is ambiguous, ragged, empty,
    truncated or not finite. No pickle is loaded and no text is evaluated.
    """
    path = Path(path).expanduser()
    if is_result(path):
        return _from_result(path, spacing, periodic, variable)
    grid, values = grid_and_values(read_contents(path), spacing, periodic, variable)
    return ScalarField(grid, values, dtype=values.dtype)


def grid_and_values(
    contents: Contents, spacing: Spacing, periodic: Periodic, variable: str | None
) -> tuple[Any, Any]:
    """The field in a user's file, as `read_field` describes it."""
    chosen = contents.choose(variable)
    if chosen.grid is not None:
        values = contents.numbers(chosen)
        grid = adopt_grid(contents, chosen.grid, spacing, periodic)
    else:
        others, values = in_space(contents, chosen)
        if values.ndim not in (1, 2, 3):
            raise contents.error(
                f"{chosen.name} has shape {values.shape}, but a field has one to three axes. "
                "Save a single frame, with two points or more."
            )
        values, axes = arrange(others, values if values.ndim > 1 else np.asarray(values))
        grid = build_grid(others, values.shape, axes, spacing, periodic)
        grid, values = without_repeated_ends(others, grid, values)
    return grid, values
