import numpy as np
import pytest
import xarray as xr

import cimpde
from cimpde import compare
from cimpde.files import UnfinishedWarning
from discrete import Machine

RING = Machine(60, 1.1)


@pytest.mark.parametrize(
    "machine",
    [RING, Machine((12, 10), 1.1, spins="xy"), Machine(60, 1.1, boundary="delay-line")],
    ids=["ring", "xy lattice", "stream"],
)
def test_an_interrupted_comparison_ends_as_the_plain_one(machine, tmp_path, same, ctrl_c):
    options = {"seed": 3, "handoff_at": 100, "frames": 7}
    plain = compare(machine, 200, **options)
    with pytest.raises(KeyboardInterrupt):
        cimpde.record(compare, machine, 200, out=tmp_path, progress=ctrl_c(0.48), **options)
    with pytest.warns(UnfinishedWarning, match="round trip 151 of 200"):
        part = cimpde.load(tmp_path)
    np.testing.assert_array_equal(part.errors["continuum"], plain.errors["continuum"][:4])
    same(cimpde.resume(tmp_path), plain)
    same(cimpde.load(tmp_path), plain)
    with xr.open_dataset(tmp_path / "run.nc") as dataset:
        assert dataset.discrete_frames.sizes["round_trip"] == 7
        np.testing.assert_array_equal(dataset.discrete_frames[-1], dataset.discrete_final)


def test_a_comparison_stopped_before_its_handoff_resumes(tmp_path, same, ctrl_c):
    with pytest.raises(KeyboardInterrupt):
        cimpde.record(compare, RING, 150, frames=3, out=tmp_path, progress=ctrl_c(0.1))
    with pytest.raises(ValueError, match="no frames yet"):
        cimpde.load(tmp_path)
    result = cimpde.resume(tmp_path)
    same(result, compare(RING, 150, frames=3, seed=result.seed))


@pytest.mark.parametrize("end", [139, 140])
def test_an_extended_comparison_is_the_longer_one(end, tmp_path, same):
    options = {"seed": 3, "handoff_at": 100}
    longer = compare(RING, 200, frames=11, **options)
    done = []
    cimpde.record(compare, RING, end, frames=5, out=tmp_path / "recorded", **options)
    same(cimpde.resume(tmp_path / "recorded", round_trips=200, progress=done.append), longer)
    assert done == sorted(done)
    assert 0.4 < done[0] < done[-1] == 1  # it has not started again from the vacuum
    cimpde.save(compare(RING, end, frames=5, **options), tmp_path / "saved")
    same(cimpde.resume(tmp_path / "saved", round_trips=200), longer)
