import json
import pkgutil
import shutil
import tracemalloc
from importlib import import_module

import h5py
import numpy as np
import pde
import pytest
import xarray as xr

import cimpde
from cimpde.files import as_result
from cimpde.report import Result, kinds
from discrete import DelayLine, Machine, simulate

RING = Machine(40, 1.1)
LINES = [DelayLine(0.3, delay=2, phase=0.4), DelayLine(0.2, axis=1)]
EXAMPLES = {
    "run": lambda field: simulate(RING, 30, seed=1),
    "run without frames": lambda field: simulate(RING, 30, save_at=[]),
    "complex run": lambda field: simulate(Machine((5, 4), 1.2, spins="xy", delays=LINES), 9),
    "solution": lambda field: cimpde.solve(field, 2, save_at=0.3),
    "event": lambda field: cimpde.solve(field, 9, until=lambda a: a.data.max() - 0.8),
    "complex solution": lambda field: cimpde.solve(field * (1 + 1j), 1),
    "tracks": lambda field: cimpde.track(cimpde.solve(field, 20, save_at=2)),
    "statistics": lambda field: cimpde.stats(simulate(RING, 100, seed=1)),
    "coarsening": lambda field: cimpde.coarsening(
        simulate(Machine((12, 10), 1.1), 160, seed=seed, save_at=40) for seed in range(3)
    ),
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_result_comes_back_whole(name, field, tmp_path, same):
    result = EXAMPLES[name](field)
    assert cimpde.save(result, tmp_path) == tmp_path / "run.nc"
    same(cimpde.load(tmp_path), result)
    assert json.loads((tmp_path / "summary.json").read_text()) == as_result(result).summary()
    assert repr(as_result(cimpde.load(str(tmp_path / "run.nc")))) == repr(as_result(result))


def test_every_class_of_result_has_a_kind():
    for module in pkgutil.walk_packages(cimpde.__path__, "cimpde."):
        if module.name.split(".")[1] not in ("cli", "plots", "__main__"):
            import_module(module.name)

    def leaves(cls):
        below = [sub for sub in cls.__subclasses__() if sub.__module__.startswith("cimpde.")]
        return {leaf for sub in below for leaf in leaves(sub)} or {cls}

    assert leaves(Result) == {pkgutil.resolve_name(kind.result) for kind in kinds.KINDS.values()}


def test_a_loaded_run_goes_on_bit_for_bit(tmp_path):
    machine = Machine((6, 5), 1.2, boundary="delay-line")
    run = cimpde.load(cimpde.save(simulate(machine, 20, seed=2), tmp_path))
    assert run.machine == machine
    np.testing.assert_array_equal(
        simulate(run.machine, 50, initial=run).final, simulate(machine, 50, seed=2).final
    )


def test_a_loaded_solution_behaves_as_a_list_of_fields(field, tmp_path):
    solution = cimpde.solve(field, 2, save_at=0.5)
    loaded = cimpde.load(cimpde.save(solution, tmp_path))
    assert list(loaded.fields) == solution.fields
    assert loaded.fields[::-2] == solution.fields[::-2]
    assert loaded.fields[-2] == solution.fields[3]
    assert loaded.fields[0].label == "a"
    with pytest.raises(IndexError):
        loaded.fields[5]


def test_a_solution_keeps_a_curved_grid(tmp_path):
    grid = pde.PolarSymGrid(4, 8)
    field = pde.ScalarField(grid, np.tanh(2 - grid.axes_coords[0]))
    solution = cimpde.Solution(field, 0.0, np.zeros(1), [field], cimpde.GinzburgLandau(), 1e-4)
    assert cimpde.load(cimpde.save(solution, tmp_path)).final.grid == grid


def test_frames_take_no_memory_in_recording_or_loading(tmp_path):
    machine = Machine(10_000, 1.1)
    cimpde.record(simulate, machine, 1, out=tmp_path / "imports")
    tracemalloc.start()
    run = cimpde.record(simulate, machine, 500, seed=1, save_at=1, out=tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < run.frames.nbytes / 4
    np.testing.assert_array_equal(run.frames[333], simulate(machine, 333, seed=1).final)
    shutil.rmtree(tmp_path)


def test_a_name_that_ends_in_nc_is_one_file(tmp_path):
    run, path = simulate(RING, 3), tmp_path / "new" / "a.nc"
    cimpde.save(run, path)
    with pytest.raises(FileExistsError, match="overwrite"):
        cimpde.save(run, path)
    assert cimpde.load(cimpde.save(simulate(RING, 4), path, overwrite=True)).round_trips == 4
    assert list(path.parent.iterdir()) == [path]
    with pytest.raises(ValueError, match="takes an output folder"):
        cimpde.resume(path)


def test_a_file_cannot_choose_what_is_imported(tmp_path):
    path = cimpde.save(simulate(RING, 3), tmp_path)
    with h5py.File(path, "r+") as file:
        file.attrs["cimpde_kind"] = "json:loads"
    with pytest.raises(ValueError, match=r"kind 'json:loads'.*does not know"):
        cimpde.load(tmp_path)


def test_an_edited_file_is_refused(tmp_path):
    with xr.open_dataset(cimpde.save(simulate(RING, 3), tmp_path)) as dataset:
        dataset.drop_vars("final").to_netcdf(tmp_path / "edited.nc")
    with pytest.raises(ValueError, match=r"not a whole run.*final"):
        cimpde.load(tmp_path / "edited.nc")


def test_wrong_arguments_are_named(tmp_path):
    with pytest.raises(TypeError, match=r"result must be.*not ndarray"):
        cimpde.save(np.ones(3), tmp_path)
    with pytest.raises(TypeError, match="path must be a path"):
        cimpde.load(3)
    with pytest.raises(FileNotFoundError, match="holds no results"):
        cimpde.load(tmp_path)
    with pytest.raises(FileNotFoundError, match="no file or folder"):
        cimpde.load(tmp_path / "other.nc")


def test_a_file_has_the_version_that_its_result_needs(tmp_path, monkeypatch):
    run = simulate(RING, 3, seed=1)
    for version in (1, 2, 3):
        monkeypatch.setattr(type(as_result(run)), "format_version", version)
        path = cimpde.save(run, tmp_path / f"{version}.nc")
        assert xr.load_dataset(path).attrs["cimpde_format"] == version
        np.testing.assert_array_equal(cimpde.load(path).final, run.final)


def test_a_result_that_xarray_has_open_is_loaded_and_extended(field, tmp_path, same):
    solution = cimpde.solve(field, 1)
    with xr.open_dataset(cimpde.save(solution, tmp_path), engine="h5netcdf") as held:
        same(cimpde.load(tmp_path), solution)
        assert cimpde.resume(tmp_path, t_end=2).t == 2
        np.testing.assert_array_equal(held.field[-1], solution.final.data)
