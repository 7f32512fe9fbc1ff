"""An output folder: one writer at a time, nothing overwritten unasked, no half-written file."""

from __future__ import annotations

import errno
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cimpde.report import plain

from .disk import PARTIAL, PathLike, atomic, check_sync, discard, lock, patiently, scratch_for
from .netcdf import write_dataset

if TYPE_CHECKING:
    import xarray as xr

RUN = "run.nc"
SUMMARY = "summary.json"
FIGURE = "figure.png"
SWEEP_TABLE = "sweep.csv"
MEMBERS_TABLE = "members.csv"
CHECKPOINT = "run.checkpoint"
"""The subfolder in which an unfinished job keeps what it needs to go on."""

LOCK = ".cimpde-lock"

_DERIVED = (SUMMARY, FIGURE, SWEEP_TABLE, MEMBERS_TABLE)
_OURS = (CHECKPOINT, RUN, *_DERIVED)
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Folder(os.PathLike[str]):
    """An output folder that this process holds; `claim` makes one.

    An earlier result stays until `write_run` has a whole new one, so a job that is refused, or
    that fails at any point, does not cost it.
    """

    def __init__(self, path: Path, has_old_checkpoint: bool) -> None:
        self.path = path
        self._has_old_checkpoint = has_old_checkpoint

    def __fspath__(self) -> str:
        return str(self.path)

    def file(self, name: str) -> Path:
        """The path at which to write `name`. Write it through `atomic`."""
        return self.path / name

    def write_run(self, dataset: xr.Dataset, kind: str, version: int = 1) -> None:
        """Write run.nc. Once it is whole, remove all that belongs to the result before it."""
        with atomic(self.file(RUN)) as scratch:
            write_dataset(dataset, scratch, kind, version)
            for name in _DERIVED:
                self.remove(name)
        self._remove_old_checkpoint()

    @contextmanager
    def new_checkpoint(self) -> Iterator[Path]:
        """Yield an empty folder, which becomes the checkpoint if the block succeeds."""
        with atomic(self.file(CHECKPOINT)) as scratch:
            scratch.mkdir()
            yield scratch
            self._remove_old_checkpoint()

    def _remove_old_checkpoint(self) -> None:
        if self._has_old_checkpoint:
            self.remove(CHECKPOINT)
            self._has_old_checkpoint = False

    def remove(self, name: str) -> None:
        """Delete a file, or a subfolder in one step. A link goes, and what it points at stays."""
        path = self.path / name
        if path.is_dir() and not path.is_symlink():
            scratch = scratch_for(path.with_name(f"old-{name}"))
            patiently(path, lambda: path.replace(scratch))
            discard(scratch)
        else:
            patiently(path, lambda: path.unlink(missing_ok=True))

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
    if not isinstance(out, str | os.PathLike):
        raise TypeError(f"out must be the path of a folder, not {out!r}.")
    path = Path(out).expanduser().absolute()
    try:
        path.mkdir(parents=True, exist_ok=True)
        unlock = lock(path / LOCK)
    except OSError as error:
        if error.errno is None:  # Another job holds the lock, and the message says so.
            raise
        reason = "it is a file" if path.is_file() else error.strerror
        raise ValueError(f"Cannot write to the folder {path}: {reason}. Choose another.") from None
    try:
        check_sync(path)
        for leftover in [*path.glob(f"{PARTIAL}*"), *path.glob(f"{CHECKPOINT}/{PARTIAL}*")]:
            discard(leftover)
        earlier = [] if keep else _earlier_results(path, overwrite)
        yield Folder(path, path / CHECKPOINT in earlier)
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        resume = f" and go on with `cimpde resume {path}`" if (path / CHECKPOINT).exists() else ""
        raise RuntimeError(
            f"There is no room left to write to {path} ({os.strerror(error.errno)}). "
            f"What was saved is intact. Make room{resume}."
        ) from error
    finally:
        unlock()
