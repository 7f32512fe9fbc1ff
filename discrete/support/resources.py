"""The cores and the memory that this process may use.

Containers and batch systems limit both through Linux's control groups (cgroups), of version 1 or 2.
Groups are nested, and the limit of each enclosing group holds too.
"""

import functools
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def cores() -> int:
    """How many cores this process may keep busy. A quota of 1.5 cores counts as 2."""
    if hasattr(os, "sched_getaffinity"):
        allowed = len(os.sched_getaffinity(0))
    else:
        allowed = os.cpu_count() or 1
    return math.ceil(min(allowed, _cpu_quota()))


def memory() -> float:
    """How many bytes of memory this process may use."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for group in _groups("memory"):
        texts = [_read(group / "memory.max"), _read(group / "memory.limit_in_bytes")]
        # Version 1 also reports the limit of enclosing groups that a container cannot see.
        texts += re.findall(r"hierarchical_memory_limit (\d+)", _read(group / "memory.stat"))
        limits += [int(text) for text in texts if text.isdigit()]
    return min(limits)


@functools.cache
def _cpu_quota() -> float:
    """The processor time that is allowed per unit of time. No limit is written "max" or "-1"."""
    limits = [math.inf]
    for group in _groups("cpu"):
        version_1 = f"{_read(group / 'cpu.cfs_quota_us')} {_read(group / 'cpu.cfs_period_us')}"
        if found := re.fullmatch(r"([1-9]\d*) ([1-9]\d*)", _read(group / "cpu.max") or version_1):
            limits.append(int(found[1]) / int(found[2]))
    return min(limits)


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's groups for `controller`, and of the groups around them."""
    paths = {}  # By the type of file system. Version 2 has one tree, and names no controllers.
    for names, path in re.findall(r"^\d+:(.*?):(.*)$", _read(_PROCESS / "cgroup"), re.M):
        if not names or controller in names.split(","):
            paths["cgroup" if names else "cgroup2"] = PurePosixPath(path)
    mount = r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S* (\S+)$"
    for root, folder, kind, options in re.findall(mount, _read(_PROCESS / "mountinfo"), re.M):
        if kind in paths and (kind == "cgroup2" or controller in options.split(",")):
            # A container mounts only the part of the tree below `root`.
            root, folder = _unescape(root), _unescape(folder)
            for group in (paths[kind], *paths[kind].parents):
                if group.is_relative_to(root):
                    yield Path(folder, group.relative_to(root))


def _unescape(path: str) -> str:
    """The list of mounts writes spaces and backslashes as octal codes."""
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _read(file: Path) -> str:
    try:
        return os.fsdecode(file.read_bytes()).strip()
    except OSError:
        return ""
