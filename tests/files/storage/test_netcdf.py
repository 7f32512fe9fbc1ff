import json
import tracemalloc

import h5py
import numpy as np
import pytest
import xarray as xr

from cimpde.files.storage.netcdf import FORMAT, KIND, VERSIONS, read_dataset, write_dataset


@pytest.fixture
def dataset():
    rng = np.random.default_rng(1)
    large = rng.normal(size=(70, 4001)) + 1j * rng.normal(size=(70, 4001))
    return xr.Dataset(
        {
            "large": (("time", "x"), large, {"units": "a0"}),
            "transposed": (("x", "time"), large.real.T),
            "single": ("model", np.array([1j, np.inf], np.complex64)),
            "scalar": ((), 1 - 2j),
            "missing": ("model", [np.nan, -0.0], {"units": "seconds"}),
            "seed": ("model", np.array([2**64 - 1, 0], np.uint64)),
            "flag": ("model", [True, False]),
            "text": ("model", ["", "τ = 3"]),
            "word": ((), "one"),
            "none": (("event", "model"), np.empty((0, 2), complex)),
            "no_text": ("event", np.array([], str)),
        },
        {"time": np.arange(70), "model": ["a", "bc"], "tau": ("time", np.arange(70) / 7)},
        {"seed": str(2**70), "pump": 1.1, "count": 3, "note": "", "title": "Größe"},
    )


@pytest.fixture
def path(dataset, tmp_path):
    write_dataset(dataset, tmp_path / "run.nc", "example")
    return tmp_path / "run.nc"


def test_a_dataset_comes_back_whole(dataset, path):
    back = read_dataset(path)
    assert (back.attrs.pop(KIND), back.attrs.pop(FORMAT)) == ("example", 1)
    assert json.loads(back.attrs.pop(VERSIONS))["numpy"] == np.__version__
    xr.testing.assert_identical(back, dataset)
    assert all(back[name].dtype == dataset[name].dtype for name in ("single", "seed", "flag"))
    assert type(back.attrs["count"]) is int


def test_what_was_read_can_be_written_over_its_own_file(dataset, path):
    first = read_dataset(path)
    write_dataset(first, path, "example")
    xr.testing.assert_identical(read_dataset(path), first)


def test_plain_xarray_opens_it(dataset, path):
    with xr.open_dataset(path) as plain:
        assert plain.large.dims == ("time", "x", "complex")
        assert plain.large.units == "a0"
        assert "tau" in plain.large.coords
        np.testing.assert_array_equal(plain.large[..., 0] + 1j * plain.large[..., 1], dataset.large)


def test_large_variables_stay_on_disk(dataset, path):
    read_dataset(path)
    tracemalloc.start()
    back = read_dataset(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < back.large.nbytes / 4


def test_a_compressed_copy_reads_the_same(path, tmp_path):
    with xr.open_dataset(path, decode_timedelta=False) as plain:
        plain.drop_encoding().to_netcdf(tmp_path / "small.nc", encoding={"large": {"zlib": True}})
    xr.testing.assert_equal(read_dataset(tmp_path / "small.nc"), read_dataset(path))


def test_a_newer_format_is_refused(path):
    with h5py.File(path, "r+") as file:
        file.attrs[FORMAT] = 4
    with pytest.raises(ValueError, match=r"format version 4.*Upgrade"):
        read_dataset(path)


@pytest.mark.parametrize("length", [0, 3, 8, 100, 10_000, -1])
def test_a_truncated_file_is_refused(path, length):
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(ValueError, match="truncated" if length else "empty"):
        read_dataset(path)


def test_foreign_files_are_refused(tmp_path):
    xr.Dataset({"a": ("x", [1.0])}).to_netcdf(tmp_path / "theirs.nc")
    with pytest.raises(ValueError, match="not written by cimpde"):
        read_dataset(tmp_path / "theirs.nc")
    (tmp_path / "text.nc").write_text("1, 2, 3\n")
    with pytest.raises(ValueError, match="not a netCDF-4 file"):
        read_dataset(tmp_path / "text.nc")


def test_a_failed_write_leaves_the_old_file(dataset, path):
    before = path.read_bytes()
    with pytest.raises(TypeError):
        write_dataset(dataset.assign_attrs(bad={}), path, "example")
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_time_and_units_are_marked_with_the_text_type_that_paraview_reads(path):
    with h5py.File(path) as file:
        marks = file["time"].attrs["axis"], file["large"].attrs["units"]
        assert "axis" not in file["tau"].attrs
    assert [(type(mark), mark) for mark in marks] == [(np.bytes_, b"T"), (np.bytes_, b"a0")]
