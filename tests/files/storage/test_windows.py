"""Windows cannot replace, move or delete a file that is open. A mock refuses as it would."""

import collections
import os
from pathlib import Path

import numpy as np
import pytest

import cimpde
from cimpde.files import results
from cimpde.files.storage import disk
from discrete import Machine, simulate

RING = Machine(30, 1.1)


@pytest.fixture
def hold(monkeypatch):
    """Call it with a function that says whether an existing file is open just now."""
    monkeypatch.setattr(disk, "OPEN_FILES_BLOCK", True)
    monkeypatch.setattr(results, "OPEN_FILES_BLOCK", True)
    monkeypatch.setattr(disk, "_PATIENCE", 1)

    def start(is_open):
        def guarded(change):
            def call(*paths, **options):
                for path in map(Path, paths):
                    if not path.name.startswith(".") and path.exists() and is_open(path):
                        raise PermissionError(13, "Access is denied", str(path))
                return change(*paths, **options)

            return call

        monkeypatch.setattr(os, "replace", guarded(os.replace))
        monkeypatch.setattr(os, "unlink", guarded(os.unlink))

    return start


def test_a_run_waits_for_readers(hold, tmp_path, same):
    cimpde.save(simulate(RING, 1), tmp_path)
    attempts = collections.Counter()
    hold(lambda path: attempts.update([path.name]) or attempts[path.name] < 3)
    run = cimpde.record(simulate, RING, 9, seed=1, out=tmp_path, overwrite=True)
    same(run, simulate(RING, 9, seed=1))
    assert {"state.npz", "run.nc", "summary.json", "run.checkpoint"} <= set(attempts)


def test_a_result_that_stays_open_is_named_and_the_run_is_kept(hold, tmp_path, same):
    cimpde.save(simulate(RING, 1, seed=1), tmp_path)
    held = {"run.nc"}
    hold(lambda path: path.name in held)
    with pytest.raises(PermissionError, match=r"run\.nc cannot be replaced while it is open"):
        cimpde.resume(tmp_path, round_trips=9)
    held.clear()
    np.testing.assert_array_equal(cimpde.resume(tmp_path).final, simulate(RING, 9, seed=1).final)


def test_a_sweep_skips_a_checkpoint_that_it_cannot_write(hold, tmp_path):
    cimpde.sweep(lambda x: x, {"x": [1]}, workers=1, out=tmp_path)
    shares = [0]
    hold(lambda path: path.name == "run.nc" and shares[-1] < 1)
    cimpde.sweep(lambda x: x, {"x": [1, 2]}, workers=1, out=tmp_path, progress=shares.append)
    assert cimpde.load(tmp_path).finished.tolist() == [[True], [True]]


def test_the_loaded_part_of_a_run_maps_no_file(hold, tmp_path, small_pieces, ctrl_c):
    with pytest.raises(KeyboardInterrupt):
        cimpde.record(
            simulate, Machine(50_000, 1.1), 8, save_at=1, out=tmp_path, progress=ctrl_c(0.6)
        )
    with pytest.warns(cimpde.UnfinishedWarning):
        frames = cimpde.load(tmp_path).frames
    assert frames.nbytes > 2**20
    assert frames.flags.writeable
