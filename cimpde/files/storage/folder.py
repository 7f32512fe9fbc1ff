"""An output folder: one writer at a time, nothing overwritten unasked, no half-written file."""

import errno
import json
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cimpde.report import plain
from discrete.support.checks import format_bytes

PathLike = str | os.PathLike[str]

RUN = "run.nc"
SUMMARY = "summary.json"
FIGURE = "figure.png"
SWEEP_TABLE = "sweep.csv"
MEMBERS_TABLE = "members.csv"
CHECKPOINT = "run.checkpoint"
"""The subfolder in which an unfinished job keeps what it needs to go on."""

_OURS = (CHECKPOINT, RUN, SUMMARY, FIGURE, SWEEP_TABLE, MEMBERS_TABLE)
LOCK = ".cimpde-lock"
_PARTIAL = ".cimpde-partial-"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def sync(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk itself."""
    if path.is_dir() and os.name != "posix":
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _scratch(path: Path) -> Path:
    return path.with_name(f"{_PARTIAL}{os.getpid()}-{path.name}")


def _discard(scratch: Path) -> None:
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
    scratch = _scratch(path)
    try:
        yield scratch
        sync(scratch)
        scratch.replace(path)
    finally:
        _discard(scratch)
    sync(path.parent)


def require_disk(path: PathLike, what: str, count: float, remedy: str) -> None:
    """Refuse `what` if the `count` bytes that it needs exceed the free space at `path`."""
    path = Path(path).absolute()
    free = shutil.disk_usage(next(p for p in (path, *path.parents) if p.exists())).free
    if count > free:
        raise ValueError(
            f"{what} needs about {format_bytes(count)} on disk, "
            f"and {path} has {format_bytes(free)} free. {remedy}"
        )


class Folder(os.PathLike[str]):
    """An output folder that this process holds; `claim` makes one.

    Results that are to be overwritten stay until the first write, so a job that is refused, or
    that fails before it has anything to save, costs none of them.
    """

    def __init__(self, path: Path, stale: list[Path]) -> None:
        self.path = path
        self._stale = stale

    def __fspath__(self) -> str:
        return str(self.path)

    def file(self, name: str) -> Path:
        """The path at which to write `name`. Write it through `atomic`."""
        while self._stale:
            self.remove(self._stale.pop(0).name)
        return self.path / name

    def remove(self, name: str) -> None:
        """Delete a file, or a subfolder in one step. A link goes, and what it points at stays."""
        path = self.path / name
        if path.is_dir() and not path.is_symlink():
            _discard(path.replace(_scratch(path)))
        else:
            path.unlink(missing_ok=True)

    def write_summary(self, summary: Mapping[str, Any]) -> None:
        """Write summary.json, in strict JSON."""
        text = json.dumps(plain(summary), indent=2, allow_nan=False)
        with atomic(self.file(SUMMARY)) as scratch:
            scratch.write_text(text + "\n", encoding="utf-8")


def _earlier_results(path: Path, overwrite: bool) -> list[Path]:
    found = [path / name for name in _OURS if os.path.lexists(path / name)]
    for entry in found:
        if entry.name != CHECKPOINT and entry.is_dir():
            raise FileExistsError(f"{entry} is a folder. Move it, or choose another output folder.")
    if found and not overwrite:
        resume = f"Finish that run with `cimpde resume {path}`, choose"
        raise FileExistsError(
            f"{path} already holds results ({', '.join(entry.name for entry in found)}). "
            f"{resume if found[0].name == CHECKPOINT else 'Choose'} another folder, "
            "or replace them with overwrite=True (--overwrite)."
        )
    return found


@contextmanager
def claim(out: PathLike, *, overwrite: bool = False, keep: bool = False) -> Iterator[Folder]:
    """Create the folder `out` if need be, and hold it against other writers for the block.

    Earlier results are refused with FileExistsError, unless `overwrite` replaces them or `keep`
    adds to them. Files with names other than ours are never touched. The lock is the operating
    system's, so it ends with the process, however that ends. A full disk inside the block raises
    RuntimeError. If `out` is a Folder already, the caller's claim stands.
    """
    if isinstance(out, Folder):
        yield out
        return
    import filelock

    if not isinstance(out, str | os.PathLike):
        raise TypeError(f"out must be the path of a folder, not {out!r}.")
    path = Path(out).expanduser().absolute()
    lock = filelock.FileLock(path / LOCK, timeout=0)
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise FileExistsError(
            f"Another job is writing to {path}. Wait for it to end, or choose another folder."
        ) from None
    except OSError as error:
        reason = "it is a file" if path.is_file() else error.strerror
        raise ValueError(f"Cannot write to the folder {path}: {reason}. Choose another.") from None
    try:
        for leftover in [*path.glob(f"{_PARTIAL}*"), *path.glob(f"{CHECKPOINT}/{_PARTIAL}*")]:
            _discard(leftover)
        yield Folder(path, [] if keep else _earlier_results(path, overwrite))
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        resume = f" and go on with `cimpde resume {path}`" if (path / CHECKPOINT).exists() else ""
        raise RuntimeError(
            f"There is no room left to write to {path} ({os.strerror(error.errno)}). "
            f"What was saved is intact. Make room{resume}."
        ) from error
    finally:
        lock.release()
