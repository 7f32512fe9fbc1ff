import json

import numpy as np
import pytest
import xarray as xr

import cimpde
from cimpde.files import UnfinishedWarning, claim
from discrete import Machine, Observer, PumpTable, Ramp, simulate

pytestmark = pytest.mark.usefixtures("small_pieces")

RING = Machine(30, 1.2)
MACHINES = {
    "ramp": (Machine(30, Ramp(0.7, 1.3, 150)), {}),
    "table": (Machine(30, PumpTable([0, 90, 200], [0.9, 1.3, 1.1])), {}),
    "function": (Machine(30, lambda t: 1.1 + 0.1 * np.sin(t / 7)), {}),
    "by pulse": (Machine(30, np.linspace(1.0, 1.3, 30)), {"noise": False}),
    "injection": (Machine(30, 1.2, spins="xy", injection=lambda t: np.exp(0.1j * t)), {}),
    "xy": (Machine((5, 4), 1.2, spins="xy"), {"dtype": "float32"}),
    "stream": (Machine((5, 4), 1.2, boundary="delay-line"), {}),
    "matrix": (Machine(6, 1.4, coupling=(np.eye(6) + np.roll(np.eye(6), 1, 0)) / 2), {}),
}


@pytest.mark.parametrize("name", MACHINES)
def test_an_interrupted_run_ends_as_the_plain_one(name, tmp_path, same, ctrl_c):
    machine, options = MACHINES[name]
    options = {**options, "seed": 2**70 + 1, "save_at": 7}
    plain = simulate(machine, 200, **options)
    with pytest.raises(KeyboardInterrupt):
        cimpde.record(simulate, machine, 200, out=tmp_path, progress=ctrl_c(0.4), **options)
    with pytest.warns(UnfinishedWarning, match=r"round trip \d+ of 200.*cimpde resume"):
        part = cimpde.load(tmp_path)
    assert 80 <= part.round_trips < 200
    np.testing.assert_array_equal(part.frames, plain.frames[: part.round_trips // 7 + 1])
    np.testing.assert_array_equal(part.final, simulate(machine, part.round_trips, **options).final)
    same(cimpde.resume(tmp_path), plain)


@pytest.mark.parametrize(
    ("injection", "version", "shown"),
    [
        (0, 1, {}),
        (-2, 2, {"injection": -2}),
        (1 - 2j, 2, {"injection": 1, "injection imag": -2}),
        (Ramp(0, 1j, 5), 2, {"injection": "varies"}),
    ],
)
def test_only_an_injection_needs_version_2(injection, version, shown, tmp_path, ctrl_c):
    machine = RING.replace(spins="xy", injection=injection)
    with pytest.raises(KeyboardInterrupt):
        cimpde.record(simulate, machine, 60, save_at=1, out=tmp_path, progress=ctrl_c(0.4))
    assert json.loads(next(tmp_path.rglob("job.json")).read_text())["cimpde_format"] == version
    cimpde.save(run := cimpde.resume(tmp_path), tmp_path / "saved.nc")
    for name in ("run.nc", "saved.nc"):
        assert cimpde.load(tmp_path / name).machine == machine
        with xr.open_dataset(tmp_path / name) as dataset:
            assert dataset.cimpde_format == version
    rows = cimpde.files.as_result(run).tables()[0].rows
    assert {name: value for name, value in rows if "injection" in name} == shown


@pytest.mark.parametrize("save_at", [None, 1, 10, 7, 500, [], [0], [3, 4, 50], [20, 60]])
def test_recording_and_extending_keep_the_frames_of_a_plain_run(save_at, tmp_path, same):
    options = {"seed": 1, "save_at": save_at}
    same(cimpde.record(simulate, RING, 60, out=tmp_path, **options), simulate(RING, 60, **options))
    for end in (60, 95, 140):
        same(cimpde.resume(tmp_path, round_trips=end), simulate(RING, end, **options))


@pytest.mark.parametrize("save_at", [None, 10, [20, 33]])
def test_a_recording_can_go_on_from_a_run_or_a_field(save_at, tmp_path, same):
    earlier = simulate(RING, 20, seed=3)
    for initial in (earlier, earlier.final):
        options = {"initial": initial, "save_at": save_at, "seed": 3}
        recorded = cimpde.record(simulate, RING, 50, out=tmp_path, overwrite=True, **options)
        same(recorded, simulate(RING, 50, **options))


def test_a_drawn_seed_survives_and_an_unfinished_run_takes_a_new_end(tmp_path, same, ctrl_c):
    with pytest.raises(KeyboardInterrupt):
        cimpde.record(simulate, RING, 100, save_at=3, out=tmp_path, progress=ctrl_c(0.3))
    with pytest.raises(KeyboardInterrupt):
        cimpde.resume(tmp_path, round_trips=250, progress=ctrl_c(0.3))
    run = cimpde.resume(tmp_path / "run.nc")
    same(run, simulate(RING, 250, save_at=3, seed=run.seed))


def test_a_saved_run_keeps_its_frames_when_extended(tmp_path, same):
    cimpde.save(simulate(RING, 25, seed=1, save_at=10), tmp_path)
    plain = simulate(RING, 60, seed=1, save_at=[0, 10, 20, 25, 60])
    same(cimpde.resume(tmp_path, round_trips=60), plain)


def test_the_folder_holds_what_others_can_read(tmp_path):
    done = []
    run = cimpde.record(simulate, RING, 40, seed=5, save_at=2, out=tmp_path, progress=done.append)
    assert done == sorted(done)
    assert done[-1] == 1
    assert {path.name for path in tmp_path.iterdir()} == {".cimpde-lock", "run.nc", "summary.json"}
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["round_trips"], summary["seed"], summary["frames"]) == (40, 5, 21)
    with xr.open_dataset(tmp_path / "run.nc") as dataset:
        np.testing.assert_array_equal(dataset.field.sel(round_trip=40), run.final)
        assert (dataset.pump, dataset.seed, dataset.field.units) == (1.2, "5", "sqrt(photons)")


def test_an_extension_removes_the_figure_of_the_shorter_run(tmp_path):
    with claim(tmp_path) as folder:
        cimpde.record(simulate, RING, 10, out=folder)
        folder.file("figure.png").touch()
    cimpde.resume(tmp_path)
    assert (tmp_path / "figure.png").exists()
    cimpde.resume(tmp_path, round_trips=20)
    assert not (tmp_path / "figure.png").exists()


@pytest.mark.parametrize(
    ("machine", "round_trips", "options", "error", "message"),
    [
        (RING, -1, {}, ValueError, "round_trips"),
        (RING, 10, {"save_at": [11]}, ValueError, "after the end"),
        (RING, 10, {"observers": [Observer(print, 1)]}, TypeError, "cannot take observers"),
        (RING, 10, {"sed": 1}, TypeError, "sed"),
        (RING, 10**16, {}, ValueError, "days"),
        (Machine((10**6, 10**6), 1.1), 10, {}, ValueError, "memory"),
        (Machine(1000, 1.1), 10**12, {"save_at": 1}, ValueError, "16 PB on disk"),
    ],
)
def test_a_refused_run_costs_no_earlier_result(
    machine, round_trips, options, error, message, tmp_path
):
    (tmp_path / "run.nc").write_text("old")
    with pytest.raises(error, match=message):
        cimpde.record(simulate, machine, round_trips, out=tmp_path, overwrite=True, **options)
    assert (tmp_path / "run.nc").read_text() == "old"


def test_what_cannot_be_resumed_says_why_and_changes_nothing(tmp_path):
    with pytest.raises(FileNotFoundError, match="no file or folder"):
        cimpde.resume(tmp_path / "missing")
    with pytest.raises(FileNotFoundError, match="holds no results"):
        cimpde.resume(tmp_path)
    assert not any(tmp_path.iterdir())
    cimpde.record(simulate, MACHINES["function"][0], 30, out=tmp_path)
    with pytest.raises(ValueError, match="at least 30"):
        cimpde.resume(tmp_path, round_trips=29)
    with pytest.raises(ValueError, match=r"t_end does not apply.*round_trips"):
        cimpde.resume(tmp_path, t_end=50)
    with pytest.raises(ValueError, match="pump is known from round trip 0 to 30"):
        cimpde.resume(tmp_path, round_trips=50)
    with claim(tmp_path, keep=True), pytest.raises(FileExistsError, match="Another job"):
        cimpde.resume(tmp_path)
    with pytest.raises(FileExistsError, match="already holds"):
        cimpde.record(simulate, RING, 30, out=tmp_path)
    with pytest.raises(TypeError, match="not print"):
        cimpde.record(print, out=tmp_path)
    assert not (tmp_path / "run.checkpoint").exists()
