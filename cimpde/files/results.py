"""Saving any result, and loading it back."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from discrete.support import resources
from discrete.support.checks import warn

from ..report import kinds
from ..report.kinds import as_result
from .recording.base import Recorder
from .recording.checkpoint import Checkpoint
from .storage.disk import OPEN_FILES_BLOCK, PathLike, check_sync, require_disk
from .storage.folder import CHECKPOINT, RUN, Folder, claim
from .storage.netcdf import KIND, check_settings, read_dataset, write_dataset

if TYPE_CHECKING:
    import xarray as xr

_FILE_SUFFIXES = (".nc", ".h5", ".hdf5", ".npy", ".npz", ".mat", ".csv", ".json", ".png", ".pdf")
_PAST_LIMITS = (ArithmeticError, RecursionError)


class UnfinishedWarning(UserWarning):
    """What was loaded is the part of a run that was saved before it stopped."""


def save(result: Any, out: PathLike, *, overwrite: bool = False) -> Path:
    """Write a run, a solution or any other result, and return the path of its netCDF file.

    Args:
        result: what `simulate`, `solve`, `compare`, `track`, `sweep` and so on return.
        out: a folder, which gets run.nc and summary.json; or, if it ends in .nc, that one file.
        overwrite: whether to replace earlier results there, once the new file is whole. Other
            files are never touched.
    """
    result = as_result(result)
    if (kind := kinds.kind_of(result)) is None:
        raise TypeError(
            f"Files cannot hold a {type(result).__name__}. Write result.to_dataset() with xarray."
        )
    dataset = result.to_dataset()
    path = as_path("out", out)
    require_disk(path, "This result", dataset.nbytes, "Choose another disk.")
    if path.suffix == ".nc" and not isinstance(out, Folder) and not path.is_dir():
        if path.exists() and not overwrite:
            raise FileExistsError(f"{path} exists. Choose another name, or pass overwrite=True.")
        path.parent.mkdir(parents=True, exist_ok=True)
        check_sync(path.parent)
        write_dataset(dataset, path, kind.name, result.format_version)
        return path
    warn_if_named_as_file(out, "For one netCDF file, end the name in .nc.")
    with claim(out, overwrite=overwrite) as folder:
        folder.write_run(dataset, kind.name, result.format_version)
        folder.write_summary(result.summary())
    return folder.path / RUN


def load(path: PathLike) -> Any:
    """The result in an output folder or a netCDF file of ours, as the call returned it.

    Frames stay on disk until they are used, so a run may be larger than memory. Of a run that
    was interrupted, or is still going, you get the part that is saved, with an UnfinishedWarning.
    """
    path = as_path("path", path)
    if path.name == RUN and not path.exists():
        path = path.parent
    try:
        if (path / CHECKPOINT).is_dir():
            recorder, checkpoint = open_recorder(path)
            frames = checkpoint.frames()
            if OPEN_FILES_BLOCK and sum(x.nbytes for x in frames.values()) < resources.memory() / 4:
                frames = {name: x.copy() for name, x in frames.items()}  # so that the run can end
            with _reading(checkpoint.path, recorder.kind):
                result = recorder.result(frames)
            message = f"The run in {path} is unfinished: it is saved up to {recorder.position}."
            finish = f"Finish it with `cimpde resume {path}`."
            warn(f"{message} {finish}{earlier_result(path)}", UnfinishedWarning)
            return result
    except (FileNotFoundError, ValueError) as error:
        if (path / CHECKPOINT).is_dir():  # Otherwise the run has ended just now.
            if note := earlier_result(path):
                error.add_note(note.strip())
            raise
    file = result_file(path)
    return from_dataset(read_dataset(file), file)


def open_solution(path: Path) -> Any:
    """The finished solution at `path`, with even its final field left on disk; else None."""
    if (path / CHECKPOINT).is_dir() or not path.exists():
        return None
    dataset = read_dataset(file := result_file(path))
    return (
        from_dataset(dataset, file, plain=True) if dataset.attrs.get(KIND) == "solution" else None
    )


def earlier_result(folder: Path) -> str:
    """A sentence to add to a message on an unfinished run, if an earlier result stands by it."""
    file = folder / RUN
    return f" Until it is finished, {file} holds the earlier result." if file.is_file() else ""


def warn_if_named_as_file(out: PathLike, remedy: str) -> None:
    """Warn before making a folder whose name, such as run.npz, asks for a file."""
    path = as_path("out", out)
    if path.suffix.lower() in _FILE_SUFFIXES and not path.exists():
        warn(f"{path} becomes a folder with {RUN} in it, and not a file. {remedy}", UserWarning)


def as_path(name: str, path: Any) -> Path:
    """`path` as a Path, with ~ for the home folder."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be a path, not {type(path).__name__}.")
    return Path(path).expanduser()


def result_file(path: Path) -> Path:
    """The netCDF file that `path` is or holds."""
    if not path.exists():
        raise FileNotFoundError(f"There is no file or folder {path}.")
    if path.is_dir() and not (path / RUN).is_file():
        raise FileNotFoundError(f"{path} holds no results: it has no {RUN} and no checkpoint.")
    return path / RUN if path.is_dir() else path


@contextmanager
def _reading(path: Path, kind: Any) -> Iterator[None]:
    try:
        yield
    except (AttributeError, LookupError, TypeError, ValueError, *_PAST_LIMITS) as error:
        raise ValueError(
            f"{path} is not a whole {kind} as cimpde wrote it, and may have been edited "
            f"({type(error).__name__}: {error})."
        ) from error


def from_dataset(dataset: xr.Dataset, file: Path, **how: Any) -> Any:
    """The result in the `dataset` that was read from `file`. Its class gets `how`."""
    kind = kinds.named(dataset.attrs.get(KIND), file)
    cls = resolve_name(kind.result)
    with _reading(file, kind.name):
        check_settings(dataset.attrs, max(x.size for x in dataset.variables.values()))
        result = cls.from_dataset(dataset, **how)
    return result.content if kind.content else result


def open_recorder(path: Path, mapped: bool = False) -> tuple[Recorder, Checkpoint]:
    """The unfinished run in the output folder `path`; see `Checkpoint.open`."""
    try:
        checkpoint, name, settings, state = Checkpoint.open(path / CHECKPOINT, mapped)
    except _PAST_LIMITS as error:
        raise ValueError(f"The checkpoint {path / CHECKPOINT} is damaged ({error}).") from error
    kind = kinds.named(name, checkpoint.path)
    with _reading(checkpoint.path, name):
        check_settings(settings, max((x.size for x in state.values()), default=0))
        return resolve_name(kind.recorder)(settings, state), checkpoint
