import importlib
import os
import socket
import sys
import time

import numpy as np
import psutil
import pytest

import cimpde
from cimpde.sweeps import dispatch as cluster_module
from discrete.support.checks import ValidityWarning, warn


def draw(x, seed):
    time.sleep(0.02)
    return {"y": np.random.default_rng(seed).normal(x), "process": os.getpid()}


def until(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def expected(sweep):
    draws = [np.random.default_rng(seed).normal() for seed in sweep.seeds.flat]
    return np.reshape(draws, sweep.seeds.shape) + np.array(sweep.axes["x"])[:, None]


def test_the_cluster_of_these_tests_listens_on_loopback_only(cluster):
    cluster.scale(2)
    for process_id in (None, *(process.pid for process in cluster.processes)):
        connections = psutil.Process(process_id).net_connections()
        ours = {cluster.scheduler.port, cluster.scheduler.http_server.port}
        listening = [c.laddr for c in connections if c.status == psutil.CONN_LISTEN]
        assert {a.ip for a in listening if process_id or a.port in ours} == {"127.0.0.1"}


def test_a_module_that_only_this_process_has_travels_with_the_job(cluster, tmp_path, monkeypatch):
    (tmp_path / "my_jobs.py").write_text("def twice(x): return 2 * x\ndef job(x): return twice(x)")
    monkeypatch.syspath_prepend(tmp_path)
    job = importlib.import_module("my_jobs").job
    cluster.scale(2)
    assert cimpde.sweep(job, {"x": [1, 4]}, scheduler=cluster.address).mean["value"].tolist() == [
        2,
        8,
    ]
    with pytest.raises(RuntimeError, match=r"could not run the job.*No module named 'my_jobs'"):
        cimpde.sweep(lambda x: job(x), {"x": [1, 4]}, scheduler=cluster.address)


def test_members_that_share_a_process_keep_their_own_warnings(cluster):
    def job(x, seed):
        time.sleep(0.02)
        if x:
            warn(f"Seed {seed} is thin.")
        time.sleep(0.02)
        return x

    cluster.scale(2)
    with pytest.warns(ValidityWarning, match="10 of 20 members warned"):
        sweep = cimpde.sweep(job, {"x": [0, 1]}, seeds=10, scheduler=cluster.address)
    assert sweep.warnings.tolist() == [[""] * 10, [f"Seed {s} is thin." for s in sweep.seeds[1]]]


def test_a_fixed_parameter_is_sent_once_and_then_released(cluster, monkeypatch):
    from distributed.comm import tcp

    sent, to_frames = [], tcp.to_frames

    async def counted(*arguments, **options):
        frames = await to_frames(*arguments, **options)
        sent.extend(memoryview(frame).nbytes for frame in frames)
        return frames

    cluster.scale(2)
    monkeypatch.setattr(tcp, "to_frames", counted)
    table = np.random.default_rng(1).random((500, 500))
    parameters = {"table": table, "row": range(24)}
    sweep = cimpde.sweep(lambda table, row: table[row, 0], parameters, scheduler=cluster.address)
    assert sweep.mean["value"].tolist() == table[:24, 0].tolist()
    # This process is client and scheduler: one copy goes to the scheduler, and one to each worker.
    assert sum(sent) / table.nbytes == pytest.approx(3, abs=0.5)
    until(lambda: not any("cimpde" in name for name in cluster.scheduler.worker_plugins))


def test_an_interrupt_stops_running_members_and_spares_the_workers(cluster, tmp_path):
    def job(x):
        try:
            (tmp_path / f"{x}.started").touch()
            for _ in range(6000):
                time.sleep(0.01)
        finally:
            (tmp_path / f"{x}.ended").touch()

    def count(suffix):
        return len(list(tmp_path.glob(f"*.{suffix}")))

    def interrupt(fraction):
        if count("started") == 4:
            raise KeyboardInterrupt

    cluster.scale(2)
    with pytest.raises(KeyboardInterrupt):
        cimpde.sweep(job, {"x": range(20)}, scheduler=cluster.address, progress=interrupt)
    until(lambda: count("ended") == 4)
    assert cimpde.sweep(draw, {"x": [0]}, seeds=8, scheduler=cluster.address).finished.all()
    assert count("started") == 4
    assert [process.poll() for process in cluster.processes] == [None, None]


def test_a_worker_that_joins_later_receives_the_job(cluster):
    cluster.scale(2)

    def add_worker(fraction):
        if len(cluster.processes) == 2:
            leaving = list(cluster.processes)
            cluster.scale(3)
            for process in leaving:
                process.kill()
                process.wait()

    sweep = cimpde.sweep(draw, {"x": [0]}, seeds=30, scheduler=cluster.address, progress=add_worker)
    assert sweep.finished.all()
    assert cluster.processes[2].pid in sweep.values["process"]


def test_killing_a_worker_loses_nothing(cluster):
    cluster.scale(2)
    victim, survivor = cluster.processes

    def kill_midway(fraction):
        if fraction > 0.3:
            victim.kill()

    sweep = cimpde.sweep(
        draw, {"x": [0, 5]}, seeds=40, scheduler=cluster.address, progress=kill_midway
    )
    assert victim.wait() != 0
    assert set(sweep.values["process"].flat) == {victim.pid, survivor.pid}
    assert sweep.finished.all()
    np.testing.assert_array_equal(sweep.values["y"], expected(sweep))


def test_a_member_that_kills_its_workers_fails_alone(cluster, monkeypatch):
    cluster.scale(3)
    monkeypatch.setattr(cluster.scheduler, "allowed_failures", 0)
    with pytest.warns(RuntimeWarning, match=r"1 of 12 members failed.*x=3.*process died"):
        sweep = cimpde.sweep(
            lambda x: os._exit(1) if x == 3 else x, {"x": range(12)}, scheduler=cluster.address
        )
    np.testing.assert_array_equal(sweep.mean["value"], [np.nan if x == 3 else x for x in range(12)])


def test_a_scheduler_without_workers_is_reported_and_so_is_its_loss(empty_cluster, tmp_path):
    with (
        pytest.warns(UserWarning, match="no workers yet"),
        pytest.raises(RuntimeError, match=r"connection to the scheduler .* was lost"),
    ):
        cimpde.sweep(
            draw,
            {"x": [0]},
            scheduler=empty_cluster.address,
            progress=lambda _: empty_cluster.close(),
        )


def test_an_address_at_which_nobody_answers_is_refused(monkeypatch, tmp_path):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(ValueError, match=f"No Dask scheduler answers at .*{address}"):
            cimpde.sweep(draw, {"x": [0]}, scheduler=address, out=tmp_path)
    assert not (tmp_path / "run.nc").exists()


def test_missing_dask_names_the_extra(empty_cluster, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "distributed", None)
        with pytest.raises(ValueError, match=r"cimpde\[dask\]"):
            cimpde.sweep(draw, {"x": [0]}, scheduler=empty_cluster.address)
