"""Kills and full disks. CIMPDE_KILLS=20 sets the number of kills of each job."""

import functools
import itertools
import json
import os
import shutil
import signal
import time
import traceback
import warnings

import numpy as np
import pytest

import cimpde
from cimpde.files import UnfinishedWarning
from discrete import Machine, Ramp, simulate

KILLS = int(os.environ.get("CIMPDE_KILLS", "2"))
MACHINE = Machine(60, Ramp(0.9, 1.2, 100))

pytestmark = pytest.mark.usefixtures("small_pieces")
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork")


@pytest.fixture(params=["simulate", "solve", "compare"])
def job(request, field):
    """A call of `record` that lacks only its folder."""
    noisy = cimpde.GinzburgLandau(noise=1e-3, seed=1)
    function, args, options = {
        "simulate": (simulate, (MACHINE, 400), {"seed": 1, "save_at": 3}),
        "solve": (cimpde.solve, (field, 20), {"equation": noisy, "save_at": 0.25}),
        "compare": (cimpde.compare, (Machine(60, 1.1), 300), {"seed": 1, "frames": 20}),
    }[request.param]
    return functools.partial(cimpde.record, function, *args, **options)


def in_child(function):
    """Start `function` in a copy of this process, which spares the imports; return its id."""
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        if process := os.fork():
            return process
    try:
        function()
        os._exit(0)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


def open_and_finish(path, **options):
    try:
        with warnings.catch_warnings(action="ignore", category=UnfinishedWarning):
            cimpde.files.as_result(cimpde.load(path)).summary()
    except ValueError as error:
        assert "has not reached its handoff" in str(error)
    result = cimpde.resume(path, **options)
    assert {entry.name for entry in path.iterdir()} == {".cimpde-lock", "run.nc", "summary.json"}
    summary = json.loads((path / "summary.json").read_text())
    assert summary == cimpde.files.as_result(result).summary()
    return result


@posix
def test_kills_at_random_moments_lose_nothing(job, tmp_path, same):
    whole = job(out=tmp_path / "whole")
    began = time.monotonic()
    job(out=tmp_path / "timed")
    delays = np.random.default_rng(0).uniform(0, time.monotonic() - began, 100 * KILLS)
    kills = 0
    for attempt, delay in enumerate(delays):
        out = tmp_path / str(attempt)
        process = in_child(functools.partial(job, out=out))
        while not any((out / name).exists() for name in ("run.checkpoint", "run.nc")):
            assert os.waitpid(process, os.WNOHANG) == (0, 0)
            time.sleep(0.001)
        time.sleep(delay)
        os.kill(process, signal.SIGKILL)
        kills += os.WIFSIGNALED(os.waitpid(process, 0)[1])
        same(open_and_finish(out), whole)
        if kills == KILLS:
            return
    pytest.fail("The job always ended before the kill.")


def test_every_step_of_writing_leaves_a_folder_that_resumes(tmp_path, monkeypatch, same):
    out, copies, fsync = tmp_path / "out", [], os.fsync

    def copy_and_sync(descriptor):
        if any((out / name).exists() for name in ("run.checkpoint", "run.nc")):
            copies.append(shutil.copytree(out, tmp_path / str(len(copies))))
        fsync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", copy_and_sync)
        cimpde.record(simulate, MACHINE, 4, seed=1, save_at=3, out=out)
        cimpde.resume(out, round_trips=7)
    assert len(copies) > 20
    plain = simulate(MACHINE, 11, seed=1, save_at=3)
    for copy in copies:
        same(open_and_finish(copy, round_trips=11), plain)


@posix
def test_a_full_disk_loses_nothing(job, tmp_path, same):
    import resource

    whole = job(out=tmp_path / "whole")
    size = (tmp_path / "whole" / "run.nc").stat().st_size

    def fill_up(limit):
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
        with pytest.raises(RuntimeError, match=r"no room left.*cimpde resume"):
            job(out=tmp_path / str(limit))

    for limit in (size // 4, size - 100):  # while computing, and while writing run.nc
        assert os.waitpid(in_child(functools.partial(fill_up, limit)), 0)[1] == 0
        same(open_and_finish(tmp_path / str(limit)), whole)


def test_a_damaged_or_newer_checkpoint_is_refused(tmp_path, ctrl_c):
    with pytest.raises(KeyboardInterrupt):
        cimpde.record(simulate, MACHINE, 40, save_at=1, out=tmp_path, progress=ctrl_c(0.5))
    files = list((tmp_path / "run.checkpoint").iterdir())
    for file, share in itertools.product(files, (0, 0.5)):
        whole = file.read_bytes()
        file.write_bytes(whole[: int(share * len(whole))])
        for call in (cimpde.load, cimpde.resume):
            with pytest.raises(ValueError, match=f"truncated or damaged.*{file.name}"):
                call(tmp_path)
        file.write_bytes(whole)
    settings = tmp_path / "run.checkpoint" / "job.json"
    settings.write_text(settings.read_text().replace('"gain_db": 7.0', '"gain_db": null'))
    with pytest.raises(ValueError, match=r"edited.*gain_db"):
        cimpde.load(tmp_path)
    settings.write_text('{"cimpde_format": 4}')
    with pytest.raises(ValueError, match="format version 4"):
        cimpde.load(tmp_path)
