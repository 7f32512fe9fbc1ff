"""Where the libraries promise less than a reader needs: types, locks, maps, and claimed sizes."""

import errno
import json
import mmap
import struct
import zlib
from pathlib import Path

import h5py
import numpy as np
import pde
import pytest
import scipy.io
import scipy.sparse
import xarray as xr

import cimpde
from cimpde.files import open_field, read_array, read_config, read_field, read_measurement
from discrete.support.checks import ValidityWarning

MARKET = "%%MatrixMarket matrix "


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save_hdf5(path, values, fillvalue=None, **attributes):
    with h5py.File(path, "w") as file:
        file.create_dataset("a", data=values, fillvalue=fillvalue).attrs.update(attributes)


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", ">i2", "u2", "i4", "u4", "i8", "u8", "f2"])
def test_every_type_is_read_over_its_whole_range(dtype):
    limits = (np.finfo if dtype == "f2" else np.iinfo)(dtype)
    values = np.array([limits.max, limits.min, 3, limits.max // 2] * 3, dtype)
    np.save("a.npy", values)
    save_hdf5("a.h5", values)
    scipy.io.savemat("a.mat", {"a": values})
    for name in ("a.npy", "a.h5", "a.mat"):
        assert read_array(name).tolist() == values.astype(float).tolist()


def test_a_digitisers_record_with_narrow_coordinates():
    counts = np.tile(np.int16([1500, -1400, -1600, 1550]), 300)
    x = np.arange(1200, dtype="u2")
    scipy.io.savemat("a.mat", {"x": x[::-1], "a": counts[::-1]})
    assert np.array_equal(read_measurement("a.mat").amplitudes, [counts])
    assert read_field("a.mat").grid.discretization == [1]


def test_sparse_entries_are_summed_in_double_precision():
    entries = np.int8([100, 100]), ([0, 0], [1, 1])
    scipy.sparse.save_npz("a.npz", scipy.sparse.coo_array(entries, (2, 2)))
    assert read_array("a.npz")[0, 1] == 200


@pytest.mark.parametrize(
    ("dtype", "attributes"),
    [
        ("u1", {"fillvalue": 255}),
        ("i1", {"fillvalue": -127}),
        ("u1", {"missing_value": -999}),  # 25, if it were cast to a byte
        ("i1", {"missing_value": [np.nan, 25.5]}),
    ],
)
def test_bytes_that_only_look_missing_are_data(dtype, attributes):
    values = np.array([0, 25, 129, 255]).astype(dtype)
    save_hdf5("a.h5", values, **attributes)
    assert read_array("a.h5").tolist() == values.tolist()
    save_hdf5("a.h5", values, _FillValue=values[3])
    with pytest.raises(ValueError, match=r"index \(3,\).*fill value"):
        read_array("a.h5")


def test_the_limits_of_unsigned_bytes_are_unsigned_too():
    values = np.uint8([0, 200, 254]).view("i1")
    save_hdf5("a.h5", values, _Unsigned="true", valid_range=values[::2], _FillValue=np.int8(-1))
    assert read_array("a.h5").tolist() == [0, 200, 254]
    save_hdf5("a.h5", values, _Unsigned="true", _FillValue=values[1])
    with pytest.raises(ValueError, match=r"index \(1,\).*fill value"):
        read_array("a.h5")


def test_durations_in_a_file_are_times():
    np.savez("a.npz", t=np.array([9, 1, 4], "m8[ms]"), a=np.eye(3, 5))
    with pytest.warns(ValidityWarning, match="at 3 times"):
        assert read_field("a.npz", spacing=1).data.tolist() == [1, 0, 0, 0, 0]


def test_files_that_xarray_has_open():
    field = pde.ScalarField(pde.UnitGrid([4, 3], periodic=False), 0.5)
    cimpde.save(cimpde.solve(field, 0), "run.nc")
    with xr.open_dataset("run.nc", engine="h5netcdf"):
        assert read_field("run.nc") == field
    values = np.random.default_rng(0).normal(size=(513, 513))
    xr.DataArray(values, dims=("x", "y")).to_netcdf("large.nc", engine="h5netcdf")
    with xr.open_dataset("large.nc", engine="h5netcdf"):
        assert np.array_equal(open_field("large.nc", spacing=1).data, values)


def test_a_file_system_without_memory_maps(monkeypatch):
    def refuse(*arguments, **options):
        raise OSError(errno.ENODEV, "No such device")

    np.save("a.npy", values := np.random.default_rng(0).normal(size=(513, 513)))
    monkeypatch.setattr(mmap, "mmap", refuse)
    with pytest.warns(UserWarning, match="Rank 0 reads all"):
        assert np.array_equal(open_field("a.npy", spacing=1).data, values)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("coordinate real general\n2 2 2\n1 2 2.5D-01\n2 1 +5.0d+01", [[0, 0.25], [50, 0]]),
        ("coordinate integer general\n% x\n\n2 2 2\n1 2 0.25\n2 1 1e2", [[0, 0.25], [100, 0]]),
        ("coordinate complex hermitian\n2 2 1\n2 1 1D0 2D1", [[0, 1 - 20j], [1 + 20j, 0]]),
        ("coordinate pattern symmetric\n2 2 1\n2 1", [[0, 1], [1, 0]]),
        ("array real skew-symmetric\n2 2\n.5", [[0, -0.5], [0.5, 0]]),
        ("array double symmetric\n2 2\n1\n0\n3", [[1, 0], [0, 3]]),
    ],
)
@pytest.mark.filterwarnings("error")
def test_matrix_market_numbers(write, text, expected):
    assert scipy.sparse.coo_array(read_array(write(MARKET + text))).toarray().tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *(
            (f"coordinate real general\n% title\n2 2 1\n{entry}", "line 4")
            for entry in ("1 2 0,25", "1 2 5.0e", "1 2 0.5 0.5", "1 2.5", "1 2 1/4", "1 2")
        ),
        ("coordinate pattern general\n2 2 1\n1 2 0.5", "line 3"),
        ("coordinate real symmetric\n2 2 2\n1 2 0.5\n2 1 0.5", "one triangle"),
        ("array real symmetric\n2 2\n1\n2", "truncated"),
        ("array real symmetric\n2 3\n1\n2\n3", "not square"),
        ("coordinate real general", "truncated"),
    ],
)
def test_faulty_matrix_market_files(write, text, message):
    with pytest.raises(ValueError, match=message):
        read_array(write(MARKET + text))


def octave(kind, body):
    return f"# Created by Octave\n# name: C\n# type: {kind}\n{body}\n"


def test_octaves_special_matrices(write):
    cycle = np.roll(np.eye(3), 1, axis=0)
    for orient, expected in (("c", cycle), ("c ", cycle), ("r", cycle.T)):
        text = octave("permutation matrix", f"# size: 3\n# orient: {orient}\n2\n3\n1")
        assert np.array_equal(read_array(write(text)).toarray(), expected)
    with pytest.raises(ValueError, match="no permutation"):
        read_array(write(text.replace("\n1", "\n2")))
    text = octave("diagonal matrix", "# rows: 2\n# columns: 3\n1\n1")
    assert np.array_equal(read_array(write(text)), np.eye(2, 3))


def claim_in_text(text):
    return lambda name: Path(name).write_text(text)


def claim_in_npy(name):
    with Path(name).open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**7, 10**7)}
        np.lib.format.write_array_header_1_0(file, header)


def claim_in_npz(name):
    scipy.sparse.save_npz(name, scipy.sparse.coo_array(([1], ([0], [0])), (10**13, 10**13)))


def claim_in_mat(name):
    scipy.io.savemat(name, {"a": np.array([[1.0, "b"]], object)})
    raw = Path(name).read_bytes()
    Path(name).write_bytes(raw[:160] + struct.pack("<2i", 10**7, 10**7) + raw[168:])


def deep_mat(name, depth=20_000):
    cell = struct.pack("<8I2H4s", 6, 8, 1, 0, 5, 8, 1, 1, 1, 1, b"a")
    cells = b"".join(struct.pack("<2I", 14, 48 * n) + cell for n in range(depth, 0, -1))
    packed = zlib.compress(cells + struct.pack("<2I", 14, 0))
    head = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM" + struct.pack("<2I", 15, len(packed))
    Path(name).write_bytes(head + packed)


def deep_hdf5(name):
    with h5py.File(name, "w") as file:
        file["g/" * 200 + "a"] = [1.0, 2.0]


def claim_in_hdf5(name):
    with h5py.File(name, "w") as file:
        file.create_dataset("a", (10**7, 10**7), float, chunks=(4, 4))


def claim_in_pypde(name):
    pde.ScalarField(pde.UnitGrid([4])).to_file(name)
    with h5py.File(name, "r+") as file:
        attributes = file["data"].attrs
        attributes["grid"] = json.dumps(json.loads(attributes["grid"]) | {"shape": [10**13]})


CLAIMS = {
    "rows.mtx": claim_in_text(f"{MARKET}coordinate real general\n{10**13} {10**13} 1\n1 1 1"),
    "entries.mtx": claim_in_text(f"{MARKET}coordinate real general\n2 2 {10**13}\n1 1 1"),
    "dense.mtx": claim_in_text(f"{MARKET}array real general\n{10**7} {10**7}\n1"),
    "range.txt": claim_in_text(octave("double_range", "0 1e300 1")),
    "still.txt": claim_in_text(octave("double_range", "0 1 0")),
    "diagonal.txt": claim_in_text(octave("diagonal matrix", f"# rows: 1\n# columns: {10**13}\n1")),
    "sparse.txt": claim_in_text(
        octave("sparse matrix", f"# nnz: 1\n# rows: {10**13}\n# columns: 2\n1 1 1")
    ),
    "a.npy": claim_in_npy,
    "a.npz": claim_in_npz,
    "a.mat": claim_in_mat,
    "deep.mat": deep_mat,
    "deep.h5": deep_hdf5,
    "a.h5": claim_in_hdf5,
    "pypde.h5": claim_in_pypde,
}


@pytest.mark.parametrize("read", [read_field, open_field])
@pytest.mark.parametrize("name", CLAIMS)
def test_a_small_file_that_claims_a_huge_size_or_depth(name, read):
    CLAIMS[name](name)
    with pytest.raises(ValueError, match=name) as caught:
        read(name, spacing=1)
    assert not isinstance(caught.value.__cause__, MemoryError)


@pytest.mark.parametrize(
    "text",
    [
        "a = " + "[" * 3000 + "]" * 3000,
        "a = " + "{b = " * 3000 + "1" + "}" * 3000,
        "a." * 1500 + "a = 1",
        "a = " + "7" * 6000,
        "a = 0x" + "f" * 6000,
    ],
    ids=["lists", "tables", "keys", "digits", "hexadecimal"],
)
def test_toml_past_the_limits_of_python(write, text):
    with pytest.raises(ValueError, match=r"a\.toml.*too (deeply|many digits)"):
        read_config(write(text, "a.toml"), ["a"])
