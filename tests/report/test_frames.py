"""Every source of fields gives the same kind of frames."""

import numpy as np
import pde
import pytest

import cimpde
import discrete
from cimpde.report.frames import frames_of, has_frames


@pytest.mark.parametrize(("end", "times"), [(10, [0, 5, 10]), (12, [0, 5, 10, 12])])
def test_the_frames_of_a_run_end_with_its_final_field(end, times):
    run = discrete.simulate(discrete.Machine((6, 4), 1.1), end, seed=1, save_at=5)
    frames = frames_of(run)
    assert [time for time, _ in frames] == times
    assert np.array_equal(frames.read(-1), run.final)
    assert np.array_equal(frames.read(-2), run.frames[len(times) - 2])
    assert (frames.kind, frames.machine, frames.units.length) == ("run", run.machine, "sites")
    assert frames.grid.cell_coords[5, 2].tolist() == [5, 2]


def test_stored_frames_are_not_copied_into_memory(tmp_path):
    run = discrete.simulate(discrete.Machine(20_000, 1.1), 20, seed=1, save_at=1)
    stored = cimpde.load(cimpde.save(run, tmp_path / "run.nc"))
    frames = frames_of(stored)
    assert np.shares_memory(frames.read(3), stored.frames)
    assert np.array_equal([values for _, values in frames], run.frames)


def test_a_solution_has_its_grid_and_times():
    solution = cimpde.solve(pde.ScalarField(pde.UnitGrid([4], periodic=True), 0.1), 1, save_at=0.5)
    frames = frames_of(solution)
    assert (frames.times.tolist(), frames.grid) == ([0, 0.5, 1], solution.final.grid)
    assert np.array_equal(frames.read(-1), solution.final.data)
    assert (frames.machine, frames.units) == (None, ("l", "tau", "a0"))


def test_fields_arrays_and_measurements():
    values = np.arange(24.0).reshape(2, 3, 4) - 5
    field = pde.ScalarField(pde.UnitGrid(values.shape), values, label="u")
    assert (frames_of(field).name, frames_of(values).grid.shape) == ("u", (2, 3, 4))
    shots = frames_of(cimpde.Measurement(values, periodic=False))
    assert (shots.kind, len(shots), list(shots.grid.periodic)) == ("shots", 2, [False, False])
    assert [has_frames(item) for item in (field, shots, values, [field])] == [1, 1, 0, 0]
    with pytest.raises(TypeError, match="array of numbers, not dict"):
        frames_of({})
