"""`open_field` leaves an array on disk, and otherwise does just what `read_field` does."""

import pickle
import warnings

import h5py
import numpy as np
import pde
import pytest
import xarray as xr

from cimpde.files import open_field, read_field
from cimpde.files.storage.on_disk import OnDisk

X, Y, Z = (0.5 * np.arange(n) for n in (13, 9, 5))
VOLUME, OTHER = np.random.default_rng(0).uniform(-1, 1, (2, 13, 9, 5))
PLANE = VOLUME[..., 0]
COMPLEX = PLANE + 1j * OTHER[..., 0]


def npy(values):
    def write(path):
        with path.open("wb") as file:
            np.save(file, values)

    return write


def hdf5(header=b"", **arrays):
    def write(path):
        with h5py.File(path, "w", userblock_size=512 if header else None) as file:
            for name, values in arrays.items():
                file.create_dataset(name, data=values, compression="gzip")
        with path.open("r+b") as file:
            file.write(header)

    return write


def netcdf(values, dims, coords=None, **encoding):
    dataset = xr.Dataset({"a": (dims, values)}, coords)
    return lambda path: dataset.to_netcdf(path, engine="h5netcdf", encoding={"a": encoding})


def pypde(path):
    storage = pde.FileStorage(path)
    field = pde.ScalarField(pde.CartesianGrid([(0, 6.5), (1, 5.5)], (13, 9)), PLANE)
    storage.start_writing(field)
    for t in range(3):
        storage.append(field * t, t)
    storage.close()


def with_value(value):
    values = PLANE.copy()
    values[11, 7] = value
    return values


PACKED = {"dtype": "int16", "scale_factor": 1e-4, "_FillValue": -32000}
FILES = {
    "npy": npy(VOLUME),
    "Fortran's order": npy(np.asfortranarray(VOLUME)),
    "single precision, big-endian": npy(COMPLEX.astype(">c8")),
    "spins with a spare axis": npy(np.sign(PLANE).astype(np.int8)[:, None]),
    "repeated ends": npy(np.pad(PLANE, ((0, 1), (0, 1)), "wrap")),
    "flat along y": npy(PLANE[:, [0] * 9]),
    "an index in the first column": npy(np.column_stack([np.arange(13), PLANE])),
    "HDF5, transposed, falling x": hdf5(a=PLANE.T, x=X[::-1], y=Y),
    "meshes": hdf5(a=PLANE.T, X=np.meshgrid(X, Y)[0], Y=np.meshgrid(X, Y)[1]),
    "two parts": hdf5(re=VOLUME, im=OTHER),
    "MATLAB": hdf5(b"MATLAB 7.3", a=COMPLEX.view([("real", float), ("imag", float)])),
    "MATLAB, two parts": hdf5(b"MATLAB 7.3", re=VOLUME, im=OTHER),
    "named axes": netcdf(VOLUME.transpose(1, 2, 0), ("y", "z", "x"), {"x": X, "y": Y, "z": Z}),
    "frames": netcdf(VOLUME.transpose(2, 0, 1), ("t", "x", "y"), {"t": Z}),
    "complex axis": netcdf(VOLUME[..., :2], ("x", "y", "complex")),
    "packed": netcdf(PLANE, ("x", "y"), **PACKED),
    "py-pde": pypde,
}


@pytest.fixture
def path(tmp_path, monkeypatch):
    for module in ("storage.on_disk", "readers.binary", "readers.unread"):
        monkeypatch.setattr(f"cimpde.files.{module}.PART", 30)
    return tmp_path / "field"


def with_warnings(read, path):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return read(path, spacing=0.5), [str(warning.message) for warning in caught]


@pytest.mark.parametrize("name", FILES)
def test_slabs_have_the_values_of_the_whole_field(path, name):
    FILES[name](path)
    (whole, expected), (opened, given) = (with_warnings(f, path) for f in (read_field, open_field))
    assert isinstance(opened.data, OnDisk)
    assert (opened.grid, opened.dtype, given) == (whole.grid, whole.dtype, expected)
    sent = pickle.loads(pickle.dumps(opened.data))
    for rows in (slice(0, 3), slice(3, None)):
        np.testing.assert_array_equal(np.asarray(sent[rows]), whole.data[rows], strict=True)


@pytest.mark.parametrize(
    "write",
    [
        npy(np.asfortranarray(with_value(np.inf))),
        hdf5(a=with_value(-9999)),
        netcdf(with_value(np.nan), ("x", "y"), **PACKED),
    ],
)
def test_a_gap_is_refused_with_its_place(path, write):
    write(path)
    with pytest.raises(ValueError, match=r"at index \(11, 7\): .* marks missing data"):
        open_field(path, spacing=0.5)


def test_another_format_is_read_whole_with_a_warning(path):
    np.savetxt(path, PLANE)
    with pytest.warns(UserWarning, match="Rank 0 reads all of"):
        np.testing.assert_array_equal(open_field(path, spacing=0.5).data, PLANE)
