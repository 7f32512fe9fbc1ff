"""Writing that survives a crash, and locks, as far as the file system provides for them."""

import errno
import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from discrete.support.checks import format_bytes, warn

PathLike = str | os.PathLike[str]

PARTIAL = ".cimpde-partial-"
_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)

OPEN_FILES_BLOCK = os.name == "nt"
"""Whether a file that is open or mapped, in any process, cannot be replaced, moved or deleted."""

_PATIENCE = 30  # seconds


class InUseError(PermissionError):
    """Windows keeps a file from being replaced or deleted, since some program has it open."""


def patiently(path: Path, change: Callable[[], object]) -> None:
    """Make a `change` to `path`. On Windows, wait for readers to close it."""
    deadline = time.monotonic() + _PATIENCE
    while True:
        try:
            change()
            return
        except PermissionError as error:
            if not OPEN_FILES_BLOCK:
                raise
            if time.monotonic() > deadline:
                raise InUseError(
                    f"{path} cannot be replaced while it is open or read-only. Close it in other "
                    "programs, delete any result that was loaded from it, and try again."
                ) from error
        time.sleep(0.05)


def sync(path: Path) -> bool:
    """Wait until a file, or a folder's list of names, is on the disk itself.

    Returns False if the file system has no way to do that.
    """
    is_folder = path.is_dir()
    if is_folder and os.name != "posix":
        return True
    descriptor = os.open(path, os.O_RDONLY if is_folder else os.O_RDWR)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno in _UNSUPPORTED or (is_folder and error.errno == errno.EBADF):
            return False
        raise
    finally:
        os.close(descriptor)
    return True


def check_sync(folder: Path) -> None:
    """Warn if what is written to `folder` may not survive a power cut."""
    if not sync(folder):
        warn(
            f"The file system of {folder} cannot flush a folder to disk (fsync). What is saved "
            "survives a killed job, but the latest of it may be lost if the computer goes down.",
            RuntimeWarning,
        )


def lock(file: Path) -> Callable[[], None]:
    """Lock `file` for as long as this process lives, and return the function that unlocks it.

    Raises FileExistsError if it is locked already. Warns if the file system has no locks.
    """
    import filelock

    # The fallback would be a marker file, which outlives a killed job.
    held = filelock.FileLock(file, timeout=0, fallback_to_soft=False)
    try:
        held.acquire()
    except filelock.Timeout:
        raise FileExistsError(
            f"Another job is writing to {file.parent}. "
            "Wait for it to end, or choose another folder."
        ) from None
    except OSError as error:
        if error.errno not in (*_UNSUPPORTED, errno.ENOLCK):
            raise
        warn(
            f"The file system of {file.parent} has no locks (flock), so nothing keeps a second "
            "job from writing to this folder at the same time. Give each job its own folder.",
            RuntimeWarning,
        )
    return held.release


def scratch_for(path: Path) -> Path:
    """A hidden name beside `path`, for what is being written or deleted."""
    return path.with_name(f"{PARTIAL}{os.getpid()}-{path.name}")


def discard(scratch: Path) -> None:
    """Delete a scratch file or folder, if it is there."""
    if scratch.is_dir():
        shutil.rmtree(scratch, ignore_errors=True)
    else:
        scratch.unlink(missing_ok=True)


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which becomes `path` if the block succeeds.

    A reader, also after a crash or a power cut, finds the old file or the new one, whole.
    """
    path = Path(path)
    scratch = scratch_for(path)
    try:
        yield scratch
        sync(scratch)
        patiently(path, lambda: scratch.replace(path))
    finally:
        discard(scratch)
    sync(path.parent)


def require_disk(path: PathLike, what: str, count: float, remedy: str) -> None:
    """Refuse `what` if the `count` bytes that it needs exceed the free space at `path`."""
    path = Path(path).absolute()
    total, _, free = shutil.disk_usage(next(p for p in (path, *path.parents) if p.exists()))
    if total and count > free:  # Some network mounts give their size as 0.
        raise ValueError(
            f"{what} needs about {format_bytes(count)} on disk, "
            f"and {path} has {format_bytes(free)} free. {remedy}"
        )
