import os
from types import SimpleNamespace

import pytest

from discrete.support import checks, resources, threads

V2 = "30 23 0:26 {root} {top} rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"
V1 = (
    "33 32 0:30 {root} {top}/cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
    "35 32 0:32 {root} {top}/cpuset rw - cgroup cgroup rw,cpuset\n"
    "36 32 0:33 {root} {top}/memory rw - cgroup cgroup rw,memory\n"
    "42 32 0:39 / {top}/unified rw - cgroup2 cgroup2 rw"
)
IN_V1 = "5:memory:/job/step\n4:cpu,cpuacct:/job/step\n3:cpuset:/other\n0::/"
MEMORY = 2**40


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Lay out the control groups of a computer with 64 cores."""

    def lay_out(groups, mounts, root, files):
        top = str(tmp_path / "c groups").replace(" ", r"\040")
        files = {f"c groups/{name}": text for name, text in files.items()}
        files |= {"cgroup": groups, "mountinfo": mounts.format(root=root, top=top)}
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(resources, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(64), raising=False)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=MEMORY))
    monkeypatch.delenv("CIMPDE_THREADS", raising=False)
    resources._cpu_quota.cache_clear()
    yield lay_out
    resources._cpu_quota.cache_clear()


CASES = {
    "no limits": ("0::/", V2, "/", {"cpu.max": "max 100000", "memory.max": "max"}, 64, MEMORY),
    "container": ("0::/", V2, "/", {"cpu.max": "150000 100000", "memory.max": 500}, 2, 500),
    "a tenth of a core": ("0::/", V2, "/", {"cpu.max": "10000 100000"}, 1, MEMORY),
    "a quota above the cores": ("0::/", V2, "/", {"cpu.max": "9000 100"}, 64, MEMORY),
    "nested": (
        *("0::/job/step/task", V2, "/"),
        {
            "job/cpu.max": "800 100",
            "job/step/task/cpu.max": "300 100",
            "job/memory.max": 700,
            "job/step/memory.max": 900,
            "job/step/task/memory.max": "max",
            "job/other/memory.max": 1,
        },
        *(3, 700),
    ),
    "version 1, nested": (
        *(IN_V1, V1, "/"),
        {
            "cpu/job/cpu.cfs_quota_us": 200_000,
            "cpu/job/cpu.cfs_period_us": 50_000,
            "cpu/job/step/cpu.cfs_quota_us": -1,
            "cpu/job/step/cpu.cfs_period_us": 100_000,
            "memory/job/memory.limit_in_bytes": 700,
            "memory/job/step/memory.limit_in_bytes": 2**63 - 4096,
        },
        *(4, 700),
    ),
    "version 1, container": (
        *(IN_V1, V1, "/job/step"),
        {
            "cpu/cpu.cfs_quota_us": 500,
            "cpu/cpu.cfs_period_us": 100,
            "memory/memory.limit_in_bytes": 900,
            "memory/memory.stat": "cache 1\nhierarchical_memory_limit 600\nrss 2",
        },
        *(5, 600),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_tightest_limit_holds(system, case):
    *layout, cores, memory = CASES[case]
    system(*layout)
    assert (threads.count(), resources.memory()) == (cores, memory)


def test_a_system_without_control_groups_has_all_of_its_resources(system):
    assert (threads.count(), resources.memory()) == (64, MEMORY)


def test_work_beyond_a_jobs_memory_is_refused(system):
    system("0::/job", V2, "/", {"job/memory.max": 10**9})
    checks.require_memory("It", 0.9e9, "Shrink it.")
    with pytest.raises(ValueError, match=r"needs about 2 GB .* has 1 GB"):
        checks.require_memory("It", 2e9, "Shrink it.")
