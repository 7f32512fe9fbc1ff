"""xarray and pandas objects keep their coordinates and names."""

import numpy as np
import pandas as pd
import pde
import pytest
import xarray as xr

import cimpde
import discrete
from cimpde import Measurement, find_vortices, find_walls, states, stats, track
from cimpde.defects import as_field
from cimpde.report.frames import frames_of
from cimpde.report.labelled import on_grid
from discrete.support.checks import ValidityWarning

X = 100 + 0.25 * np.arange(64)
PAIR = np.tanh(X - 104.2) * np.tanh(111 - X)
GRID = pde.CartesianGrid([(10, 26), (-6, 6)], (32, 20), periodic=True)


@pytest.mark.parametrize(
    "source",
    [
        xr.DataArray(PAIR, {"position": X}, name="u"),
        xr.DataArray(PAIR[::-1], {"x": X[::-1]}, name="u"),
        xr.DataArray([-np.ones(64), PAIR], {"t": [0, 1], "x": X}, name="u").T,
        pd.Series(PAIR, X, name="u"),
        pd.DataFrame({"u": PAIR}, X),
    ],
)
def test_walls_are_at_their_coordinates(source):
    assert find_walls(source).positions == pytest.approx([104.2, 111], abs=1e-3)
    result = stats(source)
    assert result["defect_density"].value == pytest.approx(2 / 16)
    assert as_field(source).label == result.source == "u"
    assert any("coordinates" in note for note in result.notes)


def test_axes_are_sorted_by_their_names():
    field = states.vortices(GRID, [(14, -2), (20, 3)], [1, -1])
    array = xr.DataArray(field.data, dict(zip("xy", GRID.axes_coords, strict=True))).T
    for source in (array, array.to_pandas()):
        found = find_vortices(source)
        assert found.positions == pytest.approx(np.array([(14, -2), (20, 3)]), abs=0.01)
        assert found.charges.tolist() == [1, -1]
    assert stats(array)["vortex_density"].value == pytest.approx(2 / GRID.volume)
    assert np.array_equal(states.domain(GRID, array.real > 0).data > 0, field.data.real > 0)


def test_the_field_of_a_file_is_tracked_in_its_own_units(tmp_path):
    solution = cimpde.solve(states.disc(GRID, 4), 4, save_at=1)
    with xr.open_dataset(cimpde.save(solution, tmp_path / "run.nc")) as dataset:
        tracks = track(dataset["field"])
    assert tracks.units == ("l", "tau")
    assert tracks.points.radius == pytest.approx(track(solution).points.radius)


def test_a_named_axis_of_shots_is_an_ensemble():
    shots = np.random.default_rng(0).normal(size=(5, 30))
    array = xr.DataArray(shots.T, dims=("pulse", "shot"), name="bench")
    assert stats(array)["energy"] == stats(list(shots))["energy"]
    record = Measurement(array)
    assert (record.amplitudes.tolist(), record.source) == (shots.tolist(), "bench")
    for unnamed in (xr.DataArray(shots), pd.DataFrame(shots)):
        with pytest.warns(ValidityWarning, match="independent shots"):
            assert stats(unnamed).shots == 5
    with pytest.warns(ValidityWarning, match="only one is read"):
        find_walls(array)


def test_the_pulses_of_a_machine_are_sites_whatever_labels_them():
    result = stats(pd.Series(PAIR, X), machine=discrete.Machine(64, 1.1))
    assert (result.model, result["defect_density"].value) == ("machine", pytest.approx(2 / 64))


@pytest.mark.parametrize("source", [pd.Series(PAIR, X**4), pd.DataFrame({"a": PAIR, "b": -PAIR})])
def test_labels_that_are_no_grid_get_a_warning(source):
    with pytest.warns(ValidityWarning, match="not evenly spaced"):
        as_field(source)


SECONDS = np.array([1.0, 2, 4, 8])
DURATIONS = pd.to_timedelta(SECONDS, unit="s")


@pytest.mark.parametrize(
    ("times", "first"),
    [
        (DURATIONS, 1),
        (DURATIONS.to_numpy().astype("m8[ms]"), 1),
        (pd.Index(DURATIONS.to_pytimedelta(), object), 1),
        (pd.Timestamp("2026-03-01") + DURATIONS, 0),
        (pd.Timestamp("2026-03-01", tz="UTC") + DURATIONS, 0),
    ],
)
@pytest.mark.parametrize("name", ["time", "clock"])
@pytest.mark.filterwarnings("ignore:DatetimeIndex.values")  # xarray, with a time zone
def test_dates_and_durations_count_in_seconds(times, first, name):
    values = [np.tanh(X - 103 - t / 8) * np.tanh(111 + t / 8 - X) for t in SECONDS]
    record = xr.DataArray(values, {name: times, "x": X})
    for source in (record, record[[2, 0, 3, 1]].T, record.to_pandas()):
        frames = frames_of(source)
        assert (frames.times.tolist(), frames.units.time) == ([*SECONDS - 1 + first], "s")
        assert np.array_equal(frames.read(-1), values[-1])
    assert track(record)[0].velocity == pytest.approx(1 / 8, rel=1e-2)


def test_shots_are_read_at_their_latest_time():
    record = xr.DataArray([[PAIR, -PAIR]] * 3, {"shot": range(3), "t": [5, 1], "x": X})
    assert np.array_equal(Measurement(record).amplitudes, [PAIR] * 3)


@pytest.mark.parametrize("times", [["early", "late"], pd.to_datetime(["2026-03-01", None])])
def test_times_that_are_no_numbers_get_a_warning(times):
    with pytest.warns(ValidityWarning, match="not numbers"):
        frames = frames_of(xr.DataArray([PAIR, PAIR], {"t": times, "x": X}))
    assert (frames.times.tolist(), frames.units.time) == ([0, 1], "frames")


@pytest.mark.parametrize("seed", range(5))
def test_labelled_values_find_their_cells(seed):
    """The points may come in any order, with the axes swapped, and reach beyond the box."""
    rng, (x, y) = np.random.default_rng(seed), GRID.axes_coords
    wide = np.concatenate([x - 16, x, x + 0.25])
    array = xr.DataArray(wide + 100 * y[:, None], {"y": y, "x": wide})
    array = array[rng.permutation(len(y)), rng.permutation(len(wide))]
    assert on_grid("bias", array, GRID) == pytest.approx(x[:, None] + 100 * y)


def test_values_without_coordinates_keep_their_order():
    line = pde.CartesianGrid([(0, 16)], 64)
    for source in (PAIR, pd.Series(PAIR), xr.DataArray(PAIR, dims="x")):
        assert np.array_equal(on_grid("bias", source, line), PAIR)
    with pytest.raises(ValueError, match="bias has 64 coordinates from x = 0 to 63"):
        on_grid("bias", xr.DataArray(PAIR, {"x": range(64)}), line)
    with pytest.raises(ValueError, match="bias has an axis of time"):
        on_grid("bias", xr.DataArray(PAIR, dims="t"), line)
