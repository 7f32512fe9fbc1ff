"""HDF5 and netCDF files, whose arrays may name their axes and mark missing values."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .binary import require_room, sparse_variable, variables_of
from .variables import SETTINGS, Variable, fold

_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"
_MATLAB_NUMBERS = ("double", "single", "int", "uint", "logical")
_COMPLEX_AXES = ("complex", "ri", "reim")


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _numeric(attributes: Mapping[str, Any], name: str) -> Any:
    """The attribute as a vector, which is empty unless it holds numbers."""
    value = np.ravel(attributes.get(name, []))
    return value if value.dtype.kind in "biuf" else np.zeros(0)


def _decoded(variable: Variable, attributes: Mapping[str, Any]) -> Variable:
    """Apply netCDF's conventions for missing values and for numbers packed into integers."""
    if (values := variable.values) is None:
        return variable
    marks = [*_numeric(attributes, "_FillValue"), *_numeric(attributes, "missing_value")]
    missing = np.isin(values, np.array(marks).astype(values.dtype))
    if values.dtype.kind == "i" and _text(attributes.get("_Unsigned")).lower() == "true":
        values = values.view(values.dtype.str.replace("i", "u"))
    valid = _numeric(attributes, "valid_range")
    for least in [*valid[:1], *_numeric(attributes, "valid_min")]:
        missing |= values < least
    for most in [*valid[1:], *_numeric(attributes, "valid_max")]:
        missing |= values > most
    for factor in _numeric(attributes, "scale_factor"):
        values = values * np.float64(factor)
    for offset in _numeric(attributes, "add_offset"):
        values = values + np.float64(offset)
    settings = [
        Variable(name, value, guessed=True)
        for name in attributes
        if fold(name) in SETTINGS and (value := _numeric(attributes, name)).size
    ]
    return replace(variable, values=values, settings=settings).masked(missing)


def _with_axes(variables: Sequence[Variable], names: Mapping[str, Sequence[str]]) -> list[Variable]:
    """Give each variable the axes in `names`, with their coordinates if the file has them."""
    by_name = {variable.name: variable for variable in variables}
    result = []
    for variable in variables:
        values, axes = variable.values, names.get(variable.name, [])
        if values is not None and any(axes) and list(axes) != [variable.name]:
            if fold(axes[-1]) in _COMPLEX_AXES and values.shape[-1] == 2:
                values, axes = values[..., 0] + 1j * values[..., 1], axes[:-1]
            labels = [by_name.get(name, Variable(name, None)) for name in axes]
            variable = replace(variable, values=values, axes=labels)
        result.append(variable)
    return result


def read_classic_netcdf(path: Path) -> list[Variable]:
    """The arrays of a netCDF-3 file, which is what xarray writes through SciPy."""
    from scipy.io import netcdf_file

    with path.open("rb") as raw, netcdf_file(raw, mmap=False) as file:
        variables = [
            _decoded(variable, file._attributes | item._attributes)
            for name, item in file.variables.items()
            for variable in variables_of(name, item.data)
        ]
        return _with_axes(variables, {n: item.dimensions for n, item in file.variables.items()})


def _matlab_sparse(name: str, group: Any) -> Variable:
    from scipy.sparse import csc_array

    starts = group["jc"][()].astype(np.int64)
    shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
    if "data" not in group:  # all zeros
        return sparse_variable(name, csc_array(shape))
    (entries,) = variables_of(name, group["data"][()])
    rows = group["ir"][()].astype(np.int64)
    return sparse_variable(name, csc_array((entries.values, rows, starts), shape))


def _dataset(name: str, item: Any, *, transposed: bool) -> Iterator[Variable]:
    if item.shape is None or item.attrs.get("MATLAB_empty"):
        yield Variable(name, np.zeros(0))
    elif not _text(item.attrs.get("MATLAB_class", "double")).startswith(_MATLAB_NUMBERS):
        yield Variable(name, None)
    else:
        require_room(name, item.shape, item.dtype)
        values = np.transpose(item[()]) if transposed else item[()]
        settings = {key: item.file.attrs[key] for key in item.file.attrs if fold(key) in SETTINGS}
        attributes = settings | {key: item.attrs[key] for key in item.attrs if "_LIST" not in key}
        # HDF5 puts this value wherever nothing was written. Its default, 0, is also valid data.
        if item.dtype.kind in "iuf" and abs(float(item.fillvalue)) not in (0, 1):
            attributes.setdefault("_FillValue", item.fillvalue)
        for variable in variables_of(name, values):
            yield _decoded(variable, attributes)


def _axis_names(item: Any) -> list[str]:
    """The name of each axis: that of its dimension scale, or else its label."""
    return [axis[0].name.lstrip("/") if len(axis) else axis.label for axis in item.dims]


def read_hdf5(file: Any, *, matlab: bool) -> list[Variable]:
    """The arrays of an open HDF5 or netCDF-4 file. MATLAB and Octave store them transposed."""
    import h5py

    variables: list[Variable] = []
    axes = {}

    def visit(name: str, item: Any) -> None:
        if name.startswith("#") or "MATLAB_sparse" in item.parent.attrs:
            return
        if "MATLAB_sparse" in item.attrs:
            variables.append(_matlab_sparse(name, item))
        elif not isinstance(item, h5py.Dataset):
            return
        elif "OCTAVE_NEW_FORMAT" in item.parent.attrs:
            if name.endswith("/value"):
                variables.extend(_dataset(name.removesuffix("/value"), item, transposed=True))
        elif not _text(item.attrs.get("NAME")).startswith(_BARE_DIMENSION):
            variables.extend(_dataset(name, item, transposed=matlab))
            if item.shape and not matlab:
                axes[name] = _axis_names(item)

    file.visititems(visit)
    return _with_axes(variables, axes)
