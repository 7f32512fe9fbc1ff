"""HDF5 and netCDF files, whose arrays may name their axes and mark missing values.

The attributes of py-pde's files are read as the JSON that they are. Its own loaders build whichever
class a file names with whichever arguments it gives, and open a storage for writing.
"""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from pde import CartesianGrid

from ..storage.on_disk import OnDisk, Slices, in_double, joined
from .binary import UnreadableError, may_stay_on_disk, require_room, sparse_variable, variables_of
from .variables import DEEPEST, SETTINGS, Variable, fold

_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"
_MATLAB_NUMBERS = ("double", "single", "int", "uint", "logical")
_COMPLEX_AXES = ("complex", "ri", "reim")
_RANKS = {"ScalarField": 0, "VectorField": 1, "Tensor2Field": 2}


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _numeric(attributes: Mapping[str, Any], name: str) -> Any:
    """The attribute as a vector, which is empty unless it holds numbers."""
    value = np.ravel(attributes.get(name, []))
    return value if value.dtype.kind in "biuf" else np.zeros(0)


def _unpacked(values: Any, attributes: Mapping[str, Any]) -> tuple[Any, Any]:
    """The numbers by netCDF's conventions for packing them, and which of them are missing."""
    marks = [*_numeric(attributes, "_FillValue"), *_numeric(attributes, "missing_value")]
    valid = _numeric(attributes, "valid_range")
    least = [*valid[:1], *_numeric(attributes, "valid_min")]
    most = [*valid[1:], *_numeric(attributes, "valid_max")]
    if values.dtype.kind == "i" and _text(attributes.get("_Unsigned")).lower() == "true":
        values, wrap = values.view(values.dtype.str.replace("i", "u")), 256**values.itemsize
        marks, least, most = ([x.item() % wrap for x in given] for given in (marks, least, most))
    # A mark is rounded as the values were, but one that no integer of their type equals marks none.
    missing = np.isin(values, np.array(marks, values.dtype if values.dtype.kind in "fc" else None))
    for limit in least:
        missing |= values < limit
    for limit in most:
        missing |= values > limit
    for factor in _numeric(attributes, "scale_factor"):
        values = values * np.float64(factor)
    for offset in _numeric(attributes, "add_offset"):
        values = values + np.float64(offset)
    return values, missing


def open_hdf5(path: Path) -> Any:
    """The file, open for reading. It takes no lock, unless this process holds one on it already."""
    import h5py

    try:
        return h5py.File(path, "r", locking=False)
    except OSError:  # HDF5 insists on the locking with which xarray, say, has the file open.
        return h5py.File(path, "r")


@dataclass(frozen=True)
class Hdf5Source:
    """A dataset of an HDF5 file, with NaN for the values that its attributes mark as missing."""

    path: Path
    name: str
    attributes: Mapping[str, Any]

    def __call__(self, slices: Slices) -> Any:
        with open_hdf5(self.path) as file:
            (variable,) = variables_of(self.name, file[self.name][slices])
        values, missing = _unpacked(variable.values, self.attributes)
        return np.where(missing, np.nan, in_double(values))


def _is_written(item: Any) -> bool:
    """Whether the file holds a dataset's values, however compressed, and not just its shape."""
    return item.is_virtual or math.prod(item.shape) <= 10**4 * item.id.get_storage_size()


def _on_disk_in(item: Any, attributes: Mapping[str, Any]) -> OnDisk:
    """The dataset `item` of an open HDF5 file, unread."""
    plain = {key: _numeric(attributes, key) for key in attributes}  # Others cannot be pickled.
    plain["_Unsigned"] = _text(attributes.get("_Unsigned"))
    return OnDisk.of(Hdf5Source(Path(item.file.filename).absolute(), item.name, plain), item.shape)


def _decoded(variable: Variable, attributes: Mapping[str, Any]) -> Variable:
    """The variable with its values unpacked, and with the settings among its attributes."""
    if (values := variable.values) is None:
        return variable
    missing = np.zeros((), bool)
    if not isinstance(values, OnDisk):
        values, missing = _unpacked(values, attributes)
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
                values, axes = joined(*(values.take(i, len(axes) - 1) for i in (0, 1))), axes[:-1]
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

    for part in group.values():
        require_room(name, part.shape, part.dtype)
    starts = group["jc"][()].astype(np.int64)
    shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
    if "data" not in group:  # all zeros
        return sparse_variable(name, csc_array(shape))
    (entries,) = variables_of(name, group["data"][()])
    rows = group["ir"][()].astype(np.int64)
    return sparse_variable(name, csc_array((entries.values, rows, starts), shape))


def _dataset(name: str, item: Any, *, transposed: bool, on_disk: bool) -> Iterator[Variable]:
    if item.shape is None or item.attrs.get("MATLAB_empty"):
        yield Variable(name, np.zeros(0))
    elif not _text(item.attrs.get("MATLAB_class", "double")).startswith(_MATLAB_NUMBERS):
        yield Variable(name, None)
    else:
        settings = {key: item.file.attrs[key] for key in item.file.attrs if fold(key) in SETTINGS}
        attributes = settings | {key: item.attrs[key] for key in item.attrs if "_LIST" not in key}
        # HDF5 puts this value wherever nothing was written. Its default, 0, is also valid data.
        # So are netCDF's defaults for bytes, which a digitiser reaches at full scale.
        valid = (0, 1, -1, -127, 255) if item.dtype.itemsize == 1 else (0, 1, -1)
        if item.dtype.kind in "iuf" and float(item.fillvalue) not in valid:
            attributes.setdefault("_FillValue", item.fillvalue)
        if on_disk and may_stay_on_disk(name, item.shape, item.dtype) and _is_written(item):
            values = _on_disk_in(item, attributes)
            yield _decoded(Variable(name, values.T if transposed else values), attributes)
            return
        require_room(name, item.shape, item.dtype)
        for variable in variables_of(name, np.transpose(item[()]) if transposed else item[()]):
            yield _decoded(variable, attributes)


def _axis_names(item: Any) -> list[str]:
    """The name of each axis: that of its dimension scale, or else its label."""
    return [axis[0].name.lstrip("/") if len(axis) else axis.label for axis in item.dims]


def read_hdf5(file: Any, *, matlab: bool, on_disk: bool = False) -> list[Variable]:
    """The arrays of an open HDF5 or netCDF-4 file. MATLAB and Octave store them transposed."""
    import h5py

    variables: list[Variable] = []
    axes = {}

    def visit(name: str, item: Any) -> None:
        if name.count("/") > DEEPEST:
            raise UnreadableError(f"its groups are nested more than {DEEPEST} deep.")
        if name.startswith("#") or "MATLAB_sparse" in item.parent.attrs:
            return
        if "MATLAB_sparse" in item.attrs:
            variables.append(_matlab_sparse(name, item))
        elif not isinstance(item, h5py.Dataset):
            return
        elif "OCTAVE_NEW_FORMAT" in item.parent.attrs:
            if name.endswith("/value"):
                name = name.removesuffix("/value")
                variables.extend(_dataset(name, item, transposed=True, on_disk=on_disk))
        elif not _text(item.attrs.get("NAME")).startswith(_BARE_DIMENSION):
            variables.extend(_dataset(name, item, transposed=matlab, on_disk=on_disk))
            if item.shape and not matlab:
                axes[name] = _axis_names(item)

    file.visititems(visit)
    return _with_axes(variables, axes)


def is_pypde(file: Any) -> bool:
    """Whether py-pde wrote this open HDF5 file."""
    return "field_attributes" in file.attrs or any(
        {"class", "grid"} <= set(file[name].attrs) for name in ("data", "field_0") if name in file
    )


def _grid(attributes: Mapping[str, str], shape: tuple[int, ...]) -> CartesianGrid:
    state = json.loads(attributes["grid"])
    if state["class"] not in ("CartesianGrid", "UnitGrid"):
        raise UnreadableError(f"the field is on a {state['class']}; it needs a CartesianGrid.")
    if list(shape) != state["shape"]:
        raise ValueError(f"the field has shape {shape}, and its grid {state['shape']}")
    bounds = state.get("bounds") or [[0, count] for count in state["shape"]]
    return CartesianGrid(bounds, state["shape"], periodic=state["periodic"])


def _field(
    name: str, attributes: Mapping[str, str], data: Any, index: tuple[int, ...], on_disk: bool
) -> Variable:
    name = str(json.loads(attributes.get("label", "null")) or name)
    if (kind := json.loads(attributes["class"])) != "ScalarField":
        return Variable(name, None, f"{name} is a {kind}; it must be a ScalarField.")
    if on_disk and may_stay_on_disk("", data.shape[len(index) :], data.dtype) and _is_written(data):
        data = _on_disk_in(data, {})
    else:
        require_room(name, data.shape[len(index) :], data.dtype)
    return Variable(name, data[index], grid=_grid(attributes, data.shape[len(index) :]))


def read_pypde(file: Any, on_disk: bool = False) -> list[Variable]:
    """The fields of an open file, named by their labels."""
    if "field_attributes" not in file.attrs:
        return [_field(name, data.attrs, data, (), on_disk) for name, data in file.items()]
    data = file["data"]
    # A storage with a max_length is padded with zeros beyond its last frame.
    frames = min(len(data), int(file.attrs.get("data_length", len(data))))
    if frames == 0:
        raise UnreadableError("this py-pde storage is empty: it holds no frame.")
    attributes = json.loads(file.attrs["field_attributes"])
    if "fields" not in attributes:
        return [_field("data", attributes, data, (frames - 1,), on_disk)]
    variables, component = [], 0
    for number, member in enumerate(json.loads(attributes["fields"])):
        variables.append(_field(f"field_{number}", member, data, (frames - 1, component), on_disk))
        component += _grid(member, data.shape[2:]).dim ** _RANKS[json.loads(member["class"])]
    return variables
