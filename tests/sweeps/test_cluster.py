import importlib
import os
import socket
import sys
import time

import numpy as np
import psutil
import pytest

import cimpde
from cimpde.sweeps import cluster as cluster_module
from discrete.support.checks import ValidityWarning, warn


def draw(x, seed):
    time.sleep(0.02)
    return {"y": np.random.default_rng(seed).normal(x), "process": os.getpid()}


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
