"""Indices, coordinates and times are told from values. Unexpected warnings fail these tests."""

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr

from cimpde import read_field, read_measurement
from discrete.support.checks import ValidityWarning

RNG = np.random.default_rng(0)
X, Y, Z = 3 + 0.5 * np.arange(9), 20 + 0.25 * np.arange(9), -1 + 0.125 * np.arange(5)
T = np.linspace(0, 1, 7)
FIELD = np.tanh(X - 4.2)[:, None] * np.cos(Y)  # square, so that shapes do not show the order
MOVIE = np.tanh(X[:, None] - 4.2 - T)  # [x, t]
VOLUME = RNG.normal(size=(9, 9, 5))
SHOTS = RNG.choice([-1, 1], size=(6, 20))


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_field(field, values, *coordinates):
    np.testing.assert_allclose(field.data, values, rtol=1e-12, strict=True)
    for found, expected in zip(field.grid.axes_coords, coordinates, strict=False):
        np.testing.assert_allclose(found, expected, atol=1e-12)


def warns(match):
    return pytest.warns(ValidityWarning, match=match)


@pytest.mark.parametrize("leave_out", ["header", "index"])
@pytest.mark.parametrize(
    "shots",
    [SHOTS, SHOTS[:3], SHOTS[:2], SHOTS[:1], (SHOTS + 1) // 2, SHOTS * 0.31],
    ids=["spins", "three", "two", "one", "bits", "volts"],
)
def test_a_bare_index_or_header_is_left_out(shots, leave_out):
    pd.DataFrame(shots).to_csv("a.csv", **{leave_out: False})
    with warns("first (row|column) is read as an index"):
        assert np.array_equal(read_measurement("a.csv").amplitudes, np.where(shots, shots, -1))


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(SHOTS),
        pd.DataFrame(SHOTS, range(1, 7), range(1, 21)),
        pd.DataFrame(SHOTS, list("abcdef")),
        pd.DataFrame(SHOTS, pd.date_range("2026-01-01", periods=6)),
        pd.DataFrame(SHOTS).rename_axis("index"),
        pd.DataFrame(SHOTS).rename_axis("Unnamed: 0"),
        pd.DataFrame(SHOTS).rename_axis("shot"),
        pd.DataFrame(SHOTS).add_prefix("p").rename_axis("shot"),
        pd.DataFrame(SHOTS.T).rename_axis("pulse"),
    ],
)
@pytest.mark.parametrize("separator", [",", "\t"])
def test_shots_from_pandas(frame, separator):
    frame.to_csv("a.csv", sep=separator)
    assert np.array_equal(read_measurement("a.csv").amplitudes, SHOTS)


@pytest.mark.parametrize("stored", [SHOTS > 0, (SHOTS + 1) // 2, np.angle(SHOTS)])
def test_booleans_bits_and_phases_arrive_as_spins(stored):
    pd.DataFrame(stored).to_csv("a.csv")
    np.save("a.npy", stored)
    for name in ("a.csv", "a.npy"):
        assert np.array_equal(read_measurement(name).amplitudes, SHOTS)


@pytest.mark.parametrize("options", [{}, {"sep": " "}, {"sep": ";", "decimal": ","}])
@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(FIELD, X, Y),
        pd.DataFrame(FIELD[::-1], X[::-1], Y),
        pd.DataFrame(FIELD, X, Y).rename_axis("x"),
        pd.DataFrame(FIELD.T, Y, X).rename_axis("y"),
        pd.DataFrame(FIELD.T, Y, X).rename_axis("y\\x"),
    ],
)
def test_coordinates_in_the_margins(frame, options):
    frame.to_csv("a.csv", **options)
    assert_field(read_field("a.csv"), FIELD, X, Y)


def test_margins_with_a_number_in_the_corner():
    np.savetxt("gnuplot.dat", np.block([[9, X], [Y[:, None], FIELD.T]]))
    assert_field(read_field("gnuplot.dat"), FIELD, X, Y)
    np.savetxt("nan.dat", np.block([[np.nan, Y], [X[:, None], FIELD]]))
    np.savetxt("zero.dat", np.block([[0, Y], [X[:, None], FIELD]]))
    assert_field(read_field("nan.dat"), FIELD, X, Y)
    with warns("first row and the first column"):
        assert_field(read_field("zero.dat"), FIELD, X, Y)


@pytest.mark.parametrize("name", [None, "x"])
@pytest.mark.parametrize("label", [None, "a"])
def test_a_series_has_its_index_as_x(name, label):
    pd.Series(FIELD[:, 0], X, name=label).rename_axis(name).to_csv("a.csv")
    assert_field(read_field("a.csv"), FIELD[:, 0], X)


def test_a_series_without_its_index_or_header():
    pd.Series(FIELD[:, 0]).to_csv("a.csv", header=False)
    with warns("first column"):
        assert_field(read_field("a.csv", spacing=1), FIELD[:, 0])
    pd.Series(FIELD[:, 0]).to_csv("a.csv", index=False)
    with warns("header that pandas gives"):
        read_field("a.csv", spacing=1)


def test_labels_without_a_name_give_way_and_an_index_gives_no_spacing():
    pd.Series(FIELD[:, 0], X).to_csv("a.csv")
    with warns("conflict.*first is used"):
        assert read_field("a.csv", spacing=2).grid.discretization[0] == 2
    pd.DataFrame(FIELD).to_csv("a.csv")
    with pytest.raises(ValueError, match="no grid spacing"):
        read_field("a.csv")


@pytest.mark.parametrize(
    "values",
    [
        X[:, None] + Y,
        X[:, None] * np.cos(Y - 20),
        X[:, None] + np.sin(X)[:, None] * (Y - 20),
        np.abs(X[:, None] - X) * 2,
        np.eye(9),
        RNG.integers(0, 4, size=(9, 9)) * 1.0,
    ],
    ids=["plane", "product", "linear edge", "distances", "identity", "rough"],
)
def test_values_that_resemble_labels_are_kept(values):
    np.savetxt("a.txt", values, fmt="%.17g")
    assert_field(read_field("a.txt", spacing=1), values)


def test_columns_of_coordinates_inside_an_array_are_pointed_out():
    np.save("a.npy", np.column_stack([X, FIELD[:, 0]]))
    with warns("first column of array looks like"):
        assert read_field("a.npy", spacing=1).data.shape == (9, 2)
    points = np.reshape(np.meshgrid(X, Y), (2, -1))
    np.savetxt("a.txt", np.column_stack([*points, RNG.normal(size=(81, 3))]))
    with warns("look like coordinates"):
        read_field("a.txt", spacing=1)


def save_long_movie(path):
    xr.DataArray(MOVIE, {"x": X, "t": T}, name="u").to_dataframe().to_csv(path)


@pytest.mark.parametrize(
    "save",
    [
        lambda path: scipy.io.savemat(path, {"x": X, "t": T, "u": MOVIE}),
        lambda path: scipy.io.savemat(path, {"x": X, "tspan": T[::-1], "u": MOVIE.T[::-1]}),
        lambda path: scipy.io.savemat(
            path, dict(zip("XTu", [*np.meshgrid(X, T), MOVIE.T], strict=True))
        ),
        lambda path: xr.DataArray(MOVIE.T, {"x": X}, ("time", "x")).to_netcdf(path),
        lambda path: pd.DataFrame(MOVIE.T, T, X).rename_axis("t").to_csv(path),
        save_long_movie,
    ],
)
def test_a_time_axis_gives_the_last_frame(save):
    save("a.dat")
    with warns("7 times.*last"):
        assert_field(read_field("a.dat"), MOVIE[:, -1], X)


def test_frames_of_a_plane_are_no_volume():
    np.savez("a.npz", x=X, y=Y, t=T, u=T[:, None, None] * FIELD)
    with warns("7 times"):
        assert_field(read_field("a.npz"), FIELD, X, Y)
    with warns("7 times"):
        assert np.array_equal(read_measurement("a.npz").amplitudes, FIELD[None])


def test_a_time_that_fits_either_axis():
    np.savez("a.npz", x=X, t=Y, u=FIELD, dx=0.5)
    with pytest.raises(ValueError, match="time t fits more than one axis"):
        read_field("a.npz")
    np.savez("a.npz", x=X, y=Y, t=Y, u=FIELD)
    assert_field(read_field("a.npz"), FIELD, X, Y)


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
@pytest.mark.parametrize("order", ["xyz", "zyx", "yzx"])
def test_named_axes_give_the_order(engine, order):
    array = xr.DataArray(VOLUME, {"x": X, "y": Y, "z": Z}, name="a").transpose(*order)
    array.to_netcdf("a.nc", engine=engine)
    assert_field(read_field("a.nc"), VOLUME, X, Y, Z)
    array.isel(z=0).to_netcdf("a.nc", engine=engine)
    assert_field(read_field("a.nc"), VOLUME[..., 0], X, Y)
    assert np.array_equal(read_measurement("a.nc").amplitudes, VOLUME[None, ..., 0])
    array.isel(x=0).to_netcdf("a.nc", engine=engine)
    assert_field(read_field("a.nc"), VOLUME[0], Y, Z)
    array.drop_vars(["x", "y", "z"]).assign_attrs(dx=0.5).to_netcdf("a.nc", engine=engine)
    assert_field(read_field("a.nc"), VOLUME, 0.25 + 0.5 * np.arange(9))


def test_other_names_of_axes():
    xr.DataArray(FIELD, {"u": X, "v": Y}, name="a").to_netcdf("a.nc")
    assert_field(read_field("a.nc"), FIELD, X, Y)
    xr.DataArray(SHOTS.T, dims=("pulse", "shot")).to_netcdf("a.nc")
    assert np.array_equal(read_measurement("a.nc").amplitudes, SHOTS)
    np.savez("a.npz", a=SHOTS.T, shot=np.arange(6), periodic=False)
    record = read_measurement("a.npz")
    assert np.array_equal(record.amplitudes, SHOTS)
    assert not record.periodic


def test_hdf5_labels_and_groups():
    with h5py.File("a.h5", "w") as file:
        file.update({"one/a": FIELD.T, "one/x": X, "one/y": Y, "two/a": X, "two/x": 2 * X})
        file["one/a"].dims[0].label, file["one/a"].dims[1].label = "yx"
    assert_field(read_field("a.h5", variable="one/a"), FIELD, X, Y)
    assert_field(read_field("a.h5", variable="two/a"), X, 2 * X)


def test_a_volume_from_meshes_vectors_and_columns():
    np.savez("vectors.npz", x=X, y=Y, z=Z, a=VOLUME)
    meshes = dict(zip("xyz", np.meshgrid(X, Y, Z), strict=True))
    scipy.io.savemat("meshes.mat", meshes | {"a": VOLUME.transpose(1, 0, 2)})
    xr.DataArray(VOLUME, {"x": X, "y": Y, "z": Z}, name="a").to_dataframe().to_csv("long.csv")
    for name in ("vectors.npz", "meshes.mat", "long.csv"):
        assert_field(read_field(name), VOLUME, X, Y, Z)


def test_equal_lengths_keep_the_usual_order():
    cube = VOLUME[:5, :5]
    np.savez("a.npz", x=X[:5], y=Y[:5], z=Z, a=cube)
    assert_field(read_field("a.npz"), cube, X[:5], Y[:5], Z)
    np.savez("a.npz", x=X[:5], y=Y[:5], a=cube)
    assert np.array_equal(read_measurement("a.npz").amplitudes, cube)
    np.savez("a.npz", x=X, a=FIELD)
    assert np.array_equal(read_measurement("a.npz").amplitudes, FIELD)


def test_a_column_of_phases_is_pointed_out():
    pd.DataFrame({"phase": X / 10}).to_csv("a.csv")
    with warns("phase is read as amplitudes"):
        read_measurement("a.csv")


def test_z_over_a_plane_is_the_values():
    table = xr.DataArray(FIELD, {"x": X, "y": Y}, name="z").to_dataframe()
    table.to_csv("a.csv")
    assert_field(read_field("a.csv"), FIELD, X, Y)
    table.assign(error=0.1).to_csv("a.csv")
    with pytest.raises(ValueError, match="several arrays"):
        read_field("a.csv")
    assert_field(read_field("a.csv", variable="error"), np.full((9, 9), 0.1), X, Y)


def test_a_repeated_last_point_is_left_out():
    x = np.linspace(0, 8, 33)
    values = np.sin(np.pi * x / 4 + 1)[:, None] * np.cos(Y)
    np.savez("a.npz", x=x, y=Y, a=values)
    with warns("along x repeats the first.*period is 8"):
        assert_field(read_field("a.npz"), values[:-1], x[:-1], Y)
    assert_field(read_field("a.npz", periodic=False), values, x, Y)


def test_equal_ends_of_a_symmetric_field_are_kept():
    centres, ends = np.arange(0.125, 8, 0.25), np.linspace(0, 8, 33)
    np.savez("a.npz", x=centres, a=np.cos(np.pi * centres / 4))
    assert read_field("a.npz").grid.volume == 8
    np.savez("a.npz", x=ends, a=np.cos(np.pi * ends / 4))
    with warns("may repeat the first"):
        assert read_field("a.npz").grid.volume == 8.25
