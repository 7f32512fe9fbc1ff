import os
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import cimpde
from discrete.support import threads

SCRIPT = """
import os, pathlib, time
import numpy, cimpde

def job(x, seed):
    if x == 1:
        pathlib.Path(f"{os.getpid()}.worker").touch()
        while pathlib.Path("hold").exists():
            time.sleep(0.02)
    return {"y": numpy.random.default_rng(seed).normal(x), "time": time.time()}

print("started")
cimpde.sweep(job, {"x": [0, 1, 2, 3]}, workers=1, out="out")
"""


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.2)


def has_ended(process_id):
    try:
        return psutil.Process(process_id).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_two_workers_run_at_once_with_one_thread_each(tmp_path, monkeypatch):
    def meet(name):
        (tmp_path / name).touch()
        until(lambda: len(list(tmp_path.iterdir())) == 2)
        return {"process": os.getpid(), "threads": threads.count()}

    monkeypatch.setenv("CIMPDE_THREADS", "2")
    sweep = cimpde.sweep(meet, {"name": ["a", "b"]})
    assert sweep.mean["threads"].tolist() == [1, 1]
    processes = {int(process) for process in sweep.mean["process"]}
    assert len(processes - {os.getpid()}) == 2
    until(lambda: all(map(has_ended, processes)))


def test_a_member_that_kills_its_process_fails_alone(tmp_path):
    def job(x):
        if x == 20:
            os._exit(1)
        if x == 40 and not (tmp_path / "once").exists():
            (tmp_path / "once").touch()
            os._exit(1)
        return sys.exit(3) if x == 50 else x

    with pytest.warns(RuntimeWarning, match="1 of 60 members failed"):
        sweep = cimpde.sweep(job, {"x": range(60)}, workers=2)
    died, exited = sweep.failures
    assert died["parameters"] == {"x": 20}
    assert "process died" in died["error"]
    assert exited["error"].startswith("SystemExit: 3")
    expected = [np.nan if x in (20, 50) else x for x in range(60)]
    np.testing.assert_array_equal(sweep.mean["value"], expected)


def test_an_interrupt_ends_busy_workers(tmp_path):
    def job():
        (tmp_path / str(os.getpid())).touch()
        time.sleep(600)

    def interrupt(fraction):
        if any(tmp_path.iterdir()):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cimpde.sweep(job, {}, progress=interrupt)
    assert has_ended(int(next(tmp_path.iterdir()).name))


def test_a_script_without_a_main_guard_is_killed_and_started_again(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "hold").touch()
    command, out = [sys.executable, "script.py"], tmp_path / "out"
    script = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)
    try:
        until(lambda: any(tmp_path.glob("*.worker")) and (out / "run.nc").exists())
        until(lambda: cimpde.load(out).finished.sum() == 1)
        script.kill()
        assert script.wait(120) != 0
        until(lambda: has_ended(int(next(tmp_path.glob("*.worker")).stem)))
    finally:
        (tmp_path / "hold").unlink()
        script.kill()
    kept = cimpde.load(out)

    again = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (again.returncode, again.stdout, again.stderr) == (0, "started\n", "")
    sweep = cimpde.load(out)
    assert sweep.mean["time"][0] == kept.mean["time"][0]
    draws = [np.random.default_rng(seed).normal(x) for x, seed in enumerate(kept.seeds.flat)]
    assert sweep.mean["y"].tolist() == draws


def test_a_worker_may_grow_by_the_solver_without_being_replaced():
    def limit():
        return sys.modules["loky.process_executor"]._MAX_MEMORY_LEAK_SIZE

    assert cimpde.sweep(limit, {}, workers=1).mean["value"] == 2e9
