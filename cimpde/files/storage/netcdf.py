"""Datasets as netCDF-4 files that any netCDF reader opens. docs/files.md gives the format.

A damaged or edited file that claims more than it holds is refused before memory is spent on it.
"""

from __future__ import annotations

import functools
import io
import json
import math
import platform
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from discrete.support.checks import format_bytes, require_memory

from .disk import PathLike, atomic
from .on_disk import BLOCK, blocks, map_array

if TYPE_CHECKING:
    import xarray as xr

_HARMLESS = 10**8  # bytes
_DEEPEST = 100  # levels of JSON; our own have fewer than ten
_BEST_COMPRESSION = 2000  # Deflate, which netCDF and zip files use, reaches 1032.
FORMAT_VERSION = 3
"""The highest version that this release reads. Files get the lowest version that holds them."""

FORMAT = "cimpde_format"
KIND = "cimpde_kind"
VERSIONS = "cimpde_versions"

_COMPLEX = "complex"
_TIMES = ("t", "time", "round_trip")
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def check_size(path: Path, what: str, count: int) -> None:
    """Refuse an array of `count` bytes that the file is too small to hold, even compressed."""
    if count > _HARMLESS and count > _BEST_COMPRESSION * (size := path.stat().st_size):
        raise ValueError(
            f"{path} is damaged: it has {format_bytes(size)}, and claims {format_bytes(count)} "
            f"for {what}. Copy it again from where it was written."
        )


def check_settings(value: object, cells: int, depth: int = 0) -> None:
    """Refuse settings that are nested too deep, or whose grid has no field in the file.

    `cells` is the size of the file's largest array. Texts count as the JSON that they hold.
    """
    if depth > _DEEPEST:
        raise ValueError(f"its settings are nested more than {_DEEPEST} levels deep")
    if isinstance(value, str) and value.startswith(("[", "{")):
        with suppress(json.JSONDecodeError):  # A coefficient's field stands in the text itself.
            value, cells = json.loads(value), max(cells, len(value))
    match value:
        case {"class": str(), "shape": [*shape]}:
            _check_shape(shape, cells)
        case {"machine": {"shape": [*shape]}, "cells": [*coarse]}:
            _check_shape(shape, cells)
            _check_shape(coarse, cells)
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            if isinstance(item, str | list | dict):
                check_settings(item, cells, depth + 1)


def _check_shape(shape: list[int], cells: int) -> None:
    if math.prod(map(int, shape)) > max(cells, _HARMLESS // 16):
        raise ValueError(f"it claims a grid of the shape {shape}, and holds no field of that size")


@functools.cache
def _versions() -> str:
    from importlib.metadata import PackageNotFoundError, version

    found = {"python": platform.python_version()}
    for name in ("cimpde", "numpy", "scipy", "numba", "py-pde", "xarray"):
        try:
            found[name] = version(name)
        except PackageNotFoundError:
            found[name] = "unknown"
    return json.dumps(found)


def check_format(path: Path, version: Any) -> None:
    """Refuse a file that is not ours, or that a later release wrote in a format of its own."""
    if not isinstance(version, int | np.integer) or version < 1:
        raise ValueError(
            f"{path} was not written by cimpde: it has no format version. "
            "To read an array of your own, use cimpde.read_field."
        )
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, and this release of cimpde reads up to "
            f"version {FORMAT_VERSION}. Upgrade cimpde to open it."
        )


def _as_stored(variable: xr.DataArray) -> xr.Variable:
    """`variable` with real and imaginary parts along a last axis, and without its encoding.

    Time is marked as in the CF conventions. Text becomes NC_CHAR, since ParaView reads no other.
    """
    import xarray as xr

    is_time = variable.name in _TIMES and variable.dims == (variable.name,)
    attrs = {
        key: np.bytes_(value) if isinstance(value, str) and value and value.isascii() else value
        for key, value in (variable.attrs | ({"axis": "T"} if is_time else {})).items()
    }
    data, dims = variable.values, variable.dims
    if data.dtype.kind == "c":
        data, dims = data[..., np.newaxis].view(data.real.dtype), (*dims, _COMPLEX)
    return xr.Variable(dims, data, attrs)


class _Sink(io.FileIO):
    """A file that notes a failed write in `error` and reports success, or HDF5 would crash."""

    error: BaseException | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and self.error is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error.with_traceback(None)
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = error
            return 0


def _write(dataset: xr.Dataset, sink: _Sink, attrs: dict[str, Any]) -> None:
    import h5netcdf
    import xarray as xr

    data = {name: _as_stored(item) for name, item in dataset.data_vars.items()}
    coords = {name: _as_stored(item) for name, item in dataset.coords.items()}
    large = {n: v for n, v in data.items() if v.nbytes > BLOCK and v.dtype.kind in "fiu"}
    small = xr.Dataset({n: v for n, v in data.items() if n not in large}, coords, attrs)
    with h5netcdf.File(sink, "w") as file:
        # Dataset.to_netcdf would import Dask's scheduler, and hold each variable in memory whole.
        small.dump_to_store(xr.backends.H5NetCDFStore(file, mode="w", lock=False))
        for name, variable in large.items():
            for dim, size in variable.sizes.items():
                if dim not in file.dimensions:
                    file.dimensions[dim] = size
            target = file.create_variable(name, variable.dims, variable.dtype)
            target.attrs.update(variable.attrs)
            for block in blocks(variable.values):
                if sink.error is not None:
                    return
                target[block] = variable.values[block]


def write_dataset(dataset: xr.Dataset, path: PathLike, kind: str, version: int = 1) -> None:
    """Write `dataset` atomically, marked with its `kind`, the format and the packages' versions.

    Large variables are copied block by block, so those that are mapped from disk need no memory.
    """
    attrs = {**dataset.attrs, FORMAT: version, KIND: kind, VERSIONS: _versions()}
    # Ctrl-C would also make a write fail, but it reaches only the main thread.
    with atomic(path) as scratch, _Sink(scratch, "w+") as sink, ThreadPoolExecutor(1) as thread:
        try:
            thread.submit(_write, dataset, sink, attrs).result()
        except BaseException as error:
            sink.error = sink.error or error
        if sink.error is not None:
            raise sink.error


def _read(file: BinaryIO, path: Path) -> xr.Dataset:
    import h5py
    import xarray as xr

    with h5py.File(file) as raw:
        offsets = {n: v.id.get_offset() for n, v in raw.items() if isinstance(v, h5py.Dataset)}
        dtypes = {name: raw[name].dtype for name in offsets}
        for name in offsets:
            check_size(path, name, raw[name].nbytes)
    with xr.open_dataset(
        file, engine="h5netcdf", decode_times=False, decode_timedelta=False
    ) as stored:
        variables = {}
        for name, variable in stored.variables.items():
            offset, dims = offsets.get(name), variable.dims
            as_stored = variable.dtype.kind in "fiu" and variable.dtype == dtypes.get(name)
            if offset is not None and as_stored and variable.nbytes > BLOCK:
                data = map_array(file, variable.dtype, variable.shape, offset)
            else:
                require_memory(f"{name} in {path}", variable.nbytes, "Store it uncompressed.")
                data = variable.values
            if dims[-1:] == (_COMPLEX,):
                data, dims = data.view(f"c{2 * data.itemsize}")[..., 0], dims[:-1]
            variables[name] = xr.Variable(dims, data, variable.attrs)
            variables[name].attrs.pop("axis", None)
        attrs = {k: v.item() if isinstance(v, np.generic) else v for k, v in stored.attrs.items()}
        return xr.Dataset(variables, attrs=attrs).set_coords(list(stored.coords))


def read_dataset(path: PathLike) -> xr.Dataset:
    """Read what `write_dataset` wrote; `attrs[KIND]` is its kind. No file stays open.

    Variables above a megabyte are read-only arrays that are mapped from disk, and read on use.
    A file that is foreign, damaged or of a newer format raises ValueError.
    """
    import h5py

    path = Path(path)
    with path.open("rb") as file:
        start = file.read(len(HDF5_SIGNATURE))
        if not start:
            raise ValueError(f"{path} is empty. Copy it again from where it was written.")
        if not HDF5_SIGNATURE.startswith(start):
            raise ValueError(
                f"{path} is not a netCDF-4 file, so it is not a result of cimpde. "
                "To read an array of your own, use cimpde.read_field."
            )
        try:
            with h5py.File(file) as raw:
                version = np.squeeze(raw.attrs.get(FORMAT, 0))[()]
            check_format(path, version)
            return _read(file, path)
        except (OSError, RuntimeError, KeyError) as error:
            raise ValueError(
                f"{path} is truncated or damaged ({error}). "
                "Copy it again from where it was written."
            ) from error
