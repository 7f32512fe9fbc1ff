"""File systems that lack a call, as on many clusters, and the limit on open files."""

import errno
import os
import stat
from pathlib import Path

import numpy as np
import pytest

import cimpde
from cimpde.files.storage import on_disk
from cimpde.report.frames import release
from discrete import Machine, simulate

fcntl = pytest.importorskip("fcntl")
RING = Machine(30, 1.1)


def failing(code):
    def call(*arguments):
        raise OSError(code, os.strerror(code))

    return call


def break_folder_sync(monkeypatch, code):
    fsync = os.fsync
    monkeypatch.setattr(
        os, "fsync", lambda f: failing(code)() if stat.S_ISDIR(os.fstat(f).st_mode) else fsync(f)
    )


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_without_locks_a_run_goes_on_and_says_so(code, tmp_path, monkeypatch, same):
    monkeypatch.setattr(fcntl, "flock", failing(code))
    with pytest.warns(RuntimeWarning, match="no locks.*second job") as caught:
        run = cimpde.record(simulate, RING, 9, seed=1, out=tmp_path)
    assert len(caught) == 1
    same(run, simulate(RING, 9, seed=1))


def test_without_a_sync_of_folders_a_run_goes_on_and_says_so(tmp_path, monkeypatch, same):
    break_folder_sync(monkeypatch, errno.EINVAL)
    with pytest.warns(RuntimeWarning, match="if the computer goes down") as caught:
        run = cimpde.record(simulate, RING, 9, seed=1, out=tmp_path)
    assert len(caught) == 1
    with pytest.warns(RuntimeWarning, match="if the computer goes down"):
        same(cimpde.load(cimpde.save(run, tmp_path / "copy.nc")), simulate(RING, 9, seed=1))


def test_a_failing_disk_is_not_taken_for_one_that_cannot_sync(tmp_path, monkeypatch):
    break_folder_sync(monkeypatch, errno.EIO)
    with pytest.raises(OSError, match="Input/output"):
        cimpde.record(simulate, RING, 9, out=tmp_path)


def test_a_mount_that_gives_no_size_is_not_taken_for_full(tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda path: (0, 0, 0))
    assert cimpde.record(simulate, RING, 9, out=tmp_path).round_trips == 9


@pytest.fixture
def large_run():
    return simulate(Machine(50_000, 1.1), 3, seed=1, save_at=1)


def test_without_memory_maps_frames_are_read_whole(large_run, tmp_path, monkeypatch):
    monkeypatch.setattr(on_disk, "_map", failing(errno.ENODEV))
    loaded = cimpde.load(cimpde.save(large_run, tmp_path))
    np.testing.assert_array_equal(loaded.frames, large_run.frames)


def test_a_loaded_run_holds_no_file_open(large_run, tmp_path):
    path = cimpde.save(large_run, tmp_path / "a.nc")
    before = len(list(Path("/dev/fd").iterdir()))
    runs = [cimpde.load(path) for _ in range(3)]
    assert len(list(Path("/dev/fd").iterdir())) <= before
    cimpde.save(simulate(RING, 1), path, overwrite=True)
    for run in runs:
        assert not run.frames.flags.writeable and not run.frames.flags.owndata
        release(run.frames)
        np.testing.assert_array_equal(run.frames, large_run.frames)
