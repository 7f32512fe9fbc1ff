import gzip
import pickle
from pathlib import Path

import h5py
import numpy as np
import pde
import pytest
import scipy.io

from cimpde import read_field

RNG = np.random.default_rng(0)
PLANE = RNG.normal(size=(5, 3))
ARRAYS = {
    "line": PLANE[:, 0],
    "plane": PLANE,
    "complex": PLANE + 1j * RNG.normal(size=(5, 3)),
    "single": (PLANE + 1j).astype(np.complex64),
    "integers": np.sign(PLANE).astype(np.int8),
}
X, Y = 1 + 0.5 * np.arange(5), 0.25 * np.arange(3)


def save_mat73(path, **arrays):
    """As MATLAB does: HDF5 after a header, arrays transposed, complex numbers as compounds."""
    with h5py.File(path, "w", userblock_size=512) as file:
        file["#refs#/a"] = np.zeros(2)
        for name, value in arrays.items():
            text = isinstance(value, str)
            array = np.atleast_2d(list(value.encode()) if text else value).T
            if np.iscomplexobj(array):
                array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
            file[name] = array
            file[name].attrs["MATLAB_class"] = np.bytes_("char" if text else "double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


WRITERS = {
    "plain.npz": np.savez,
    "compressed.npz": np.savez_compressed,
    "v5.mat": lambda path, **arrays: scipy.io.savemat(path, arrays),
    "v7.mat": lambda path, **arrays: scipy.io.savemat(path, arrays, do_compression=True),
    "structure.mat": lambda path, **arrays: scipy.io.savemat(path, {"run": arrays}),
    "v73.mat": save_mat73,
    "plain.h5": save_hdf5,
}


@pytest.fixture(params=WRITERS)
def save(request, tmp_path):
    def save(**arrays):
        WRITERS[request.param](tmp_path / request.param, **arrays)
        return tmp_path / request.param

    return save


@pytest.fixture
def npz(tmp_path):
    def npz(**arrays):
        np.savez(tmp_path / "data.npz", **arrays)
        return tmp_path / "data.npz"

    return npz


@pytest.mark.parametrize("kind", ARRAYS)
def test_arrays_come_back_whole(save, kind):
    field = read_field(save(u=ARRAYS[kind], dx=0.5, pump=1.1, note="a title"))
    assert np.array_equal(field.data, ARRAYS[kind])
    assert field.dtype == np.result_type(ARRAYS[kind], float)
    assert field.grid == pde.CartesianGrid(
        [(0, n / 2) for n in field.data.shape], field.data.shape, periodic=True
    )


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", ["<c16", ">c16"])
def test_npy(tmp_path, order, dtype):
    np.save(tmp_path / "a.npy", ARRAYS["complex"].astype(dtype, order=order))
    field = read_field(str(tmp_path / "a.npy"), spacing=(0.5, 0.25), periodic=(True, False))
    assert np.array_equal(field.data, ARRAYS["complex"])
    assert field.grid == pde.CartesianGrid([(0, 2.5), (0, 0.75)], (5, 3), periodic=[True, False])


def test_structured_npy(tmp_path):
    np.save(tmp_path / "a.npy", np.rec.fromarrays([X, PLANE[:, 0]], names="x,a"))
    assert np.array_equal(read_field(tmp_path / "a.npy").data, PLANE[:, 0])


def test_oldest_matlab_formats(tmp_path):
    scipy.io.savemat(tmp_path / "v4.mat", {"u": PLANE}, format="4")
    np.savetxt(tmp_path / "ascii.mat", PLANE)
    for name in ("v4.mat", "ascii.mat"):
        assert np.array_equal(read_field(tmp_path / name, spacing=1).data, PLANE)


@pytest.mark.parametrize(
    "arrays",
    [
        {"u": PLANE, "x": X, "y": Y},
        {"u": PLANE.T, "x": X, "y": Y},
        {"u": PLANE[::-1], "x": X[::-1], "y": Y},
        {"u": PLANE, "x": X, "y": Y, "spacing": [0.5, 0.25], "dx": 0.5, "dy": 0.25},
        dict(zip("uXY", [PLANE, *np.meshgrid(X, Y, indexing="ij")], strict=True)),
        dict(zip("uxyXY", [PLANE.T, X, Y, *np.meshgrid(X, Y)], strict=True)),
    ],
    ids=["vectors", "transposed", "falling", "all agree", "ndgrid", "meshgrid"],
)
def test_coordinates_are_the_cell_centres(save, arrays):
    field = read_field(save(**arrays))
    assert np.array_equal(field.data, PLANE)
    assert np.allclose(field.grid.axes_coords[0], X)
    assert np.allclose(field.grid.axes_coords[1], Y)


def test_a_mesh_orients_a_square(npz):
    x, y = np.meshgrid(X[:3], Y)
    assert np.array_equal(read_field(npz(u=PLANE[:3].T, x=x, y=y)).data, PLANE[:3])


def test_rounded_coordinates_agree_with_the_exact_spacing(npz):
    path = npz(u=np.ones(20), x=np.round(np.arange(20) / 3, 3))
    assert read_field(path, spacing=1 / 3).grid.discretization == pytest.approx(1 / 3, rel=1e-14)
    with pytest.raises(ValueError, match="conflict"):
        read_field(path, spacing=0.333)


def test_the_argument_overrides_the_stored_periodicity(npz):
    path = npz(u=PLANE, dx=1, periodic=[False, True])
    assert read_field(path).grid.periodic == [False, True]
    assert read_field(path, periodic=False).grid.periodic == [False, False]


def test_variable_picks_one_of_several(save):
    path = save(before=PLANE, After=-PLANE, dx=1)
    assert np.array_equal(read_field(path, variable="after").data, -PLANE)
    with pytest.raises(ValueError, match=r"several arrays.*before.*variable="):
        read_field(path)
    with pytest.raises(ValueError, match=r"Did you mean '(run/)?before'"):
        read_field(path, variable="befor")


@pytest.mark.parametrize(
    ("arrays", "arguments", "message"),
    [
        ({"u": PLANE}, {}, "no grid spacing along x.*spacing="),
        ({"u": PLANE, "x": X}, {}, "no grid spacing along y"),
        ({"u": PLANE, "dx": 0.5}, {"spacing": 0.25}, "spacing gives 0.25, but dx in .* gives 0.5"),
        (
            {"u": PLANE, "x": X, "y": Y},
            {"spacing": 0.5},
            "along y conflict.*coordinate y gives 0.25",
        ),
        ({"u": PLANE, "x": X, "y": Y, "dx": 1}, {}, "along x conflict"),
        ({"u": PLANE, "x": X[:4], "y": Y}, {}, "x, of shape .4,., is no coordinate"),
        ({"u": PLANE[:, 0], "x": X[:4]}, {}, "x has 4 values for 5 points"),
        ({"u": PLANE, "x": X**2, "y": Y}, {}, "x is not evenly spaced"),
        ({"u": PLANE, "dx": -1}, {}, "dx in data.npz must be above 0"),
        ({"u": PLANE}, {"spacing": 0}, "spacing must be above 0"),
        ({"u": PLANE}, {"spacing": (1, 1, 1)}, "spacing has 3 values, but the field is 2D"),
        ({"u": PLANE}, {"spacing": 1, "periodic": "no"}, "periodic must be true or false"),
        ({"u": np.ones((2, 3, 4, 2)), "dx": 1}, {}, r"shape \(2, 3, 4, 2\)"),
        ({"u": np.ones((0, 3)), "dx": 1}, {}, "u is empty"),
        ({"u": [[1, 2], [np.nan, 3]], "dx": 1}, {}, r"u at index \(1, 0\): nan is not finite"),
        ({"u": ["1", "2"], "dx": 1}, {}, "u is not an array of numbers"),
        ({"u": 1.0, "dx": 1}, {}, "no array of values"),
        ({"re": PLANE, "im": PLANE[:, :1], "dx": 1}, {}, "re has shape"),
    ],
)
def test_bad_arrays_name_the_cause(npz, arrays, arguments, message):
    with pytest.raises(ValueError, match=message):
        read_field(npz(**arrays), **arguments)


@pytest.mark.parametrize("fraction", [0.01, 0.3, 0.6, 0.97])
def test_truncated_files(save, fraction):
    path = save(u=RNG.normal(size=(20, 20)))
    path.write_bytes(path.read_bytes()[: int(fraction * path.stat().st_size)])
    with pytest.raises(ValueError, match="truncated"):
        read_field(path, spacing=1)


def test_an_array_beyond_memory_is_refused_unread(tmp_path):
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("u", (10**6, 10**6), float, chunks=(10, 10))
    with pytest.raises(ValueError, match="needs about 16 TB"):
        read_field(tmp_path / "huge.h5", spacing=1)


class Marker:
    """Makes a file when it is unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_no_pickle_is_loaded(tmp_path, write, npz):
    objects = np.array([Marker(tmp_path / "loaded")] * 2)
    np.save(tmp_path / "objects.npy", objects)
    for path in (tmp_path / "objects.npy", npz(u=objects), write(pickle.dumps(objects), "a.npy")):
        with pytest.raises(ValueError, match=r"pickle.*never loaded"):
            read_field(path, spacing=1)
    assert np.array_equal(read_field(npz(u=PLANE, settings=objects), spacing=1).data, PLANE)
    assert not (tmp_path / "loaded").exists()


def test_other_files(tmp_path, write):
    with pytest.raises(FileNotFoundError, match=r"absent\.npy"):
        read_field(tmp_path / "absent.npy")
    with pytest.raises(ValueError, match="Unpack it"):
        read_field(write(gzip.compress(b"1\n2\n"), "a.txt.gz"))
    with pytest.raises(ValueError, match="netCDF in the CDF-5 format"):
        read_field(write(b"CDF\x05\0\0\0\0", "a.nc"))
