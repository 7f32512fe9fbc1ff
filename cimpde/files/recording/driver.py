"""Runs that stream to a folder and survive: `record` starts one and `resume` finishes it."""

import time
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pkgutil import resolve_name
from typing import Any, TypeVar

from discrete.support.checks import warn

from ...report import kinds
from ..results import (
    UnfinishedWarning,
    as_path,
    earlier_result,
    from_dataset,
    load,
    open_recorder,
    open_solution,
    result_file,
    warn_if_named_as_file,
)
from ..storage.disk import InUseError, PathLike, require_disk
from ..storage.folder import CHECKPOINT, RUN, Folder, claim
from ..storage.netcdf import KIND, read_dataset
from .base import Recorder
from .checkpoint import Arrays, Checkpoint

T = TypeVar("T")
Progress = Callable[[float], None] | None

CHECKPOINT_SECONDS = 2.0
WORK_PER_CHECKPOINT = 30
"""A checkpoint that is slow to write waits for this many times as much computing."""

_NOT_STORED = ("observers", "until", "tracker")


def record(
    function: Callable[..., T],
    /,
    *args: Any,
    out: PathLike,
    overwrite: bool = False,
    progress: Progress = None,
    **kwargs: Any,
) -> T:
    """Call `function(*args, **kwargs)` with its frames and checkpoints going to the folder `out`.

        run = cimpde.record(discrete.simulate, machine, 10**6, save_at=100, out="ring")

    Memory does not grow with the frames, which stay on disk in the result too. After Ctrl-C, a
    kill or a full disk, `load` opens what was saved and `resume` finishes the run.

    Args:
        function: `discrete.simulate`, `cimpde.solve` or `cimpde.compare`. It takes its usual
            arguments, but for `observers`, `until` and `tracker`, which a file cannot hold.
            With `comm` for a solve, all ranks make this call, and rank 0 gets the result.
        out: the output folder, which in the end holds run.nc and summary.json.
        overwrite: whether to replace earlier results there. The old run.nc stays until the new
            one is whole, and other files are never touched.
        progress: called now and then with the fraction done.
    """
    if _is_communicator(comm := kwargs.get("comm")):
        how: Any = {**kwargs, "out": out, "overwrite": overwrite, "progress": progress}
        return _on_ranks(comm, kwargs.get("equation"), partial(record, function, *args, **how), out)
    if (kind := kinds.made_by(function)) is None:
        raise TypeError(
            "function must be discrete.simulate, cimpde.solve or cimpde.compare, not "
            f"{getattr(function, '__name__', type(function).__name__)}. Other results are written "
            "with cimpde.save."
        )
    for name in _NOT_STORED:
        if kwargs.get(name):
            raise TypeError(
                f"A recorded run cannot take {name}, since no file could bring a function back on "
                f"resuming. Call {function.__name__} itself, and write its result with cimpde.save."
            )
    recorder, frames = resolve_name(kind.recorder).start(*args, **kwargs)
    _aim(recorder, as_path("out", out), {})
    warn_if_named_as_file(out, "A recorded run needs a folder; cimpde.save writes one file.")
    with claim(out, overwrite=overwrite) as folder:
        return _finish(folder, recorder, _begin(folder, recorder, frames), progress)


def resume(
    path: PathLike,
    *,
    round_trips: int | None = None,
    t_end: float | None = None,
    equation: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = None,
    comm: Any = None,
) -> Any:
    """Finish the run or sweep in the folder `path`, or extend a finished run, and return it.

    The result of a resumed run is bit for bit that of the same call to `record`, unbroken.

    Args:
        path: the output folder. A result that is finished, and not to be extended, is just loaded.
        round_trips: a new end for a simulation or a comparison, counted from the very start.
        t_end: a new end for a solve.
        equation: a solve's equation again, needed only if files cannot hold it, as with a Python
            function. A warning says if it is not the one that the solve began with.
        workers, scheduler: where the rest of a sweep runs.
        progress: called now and then with the fraction done.
        comm: an mpi4py communicator for the rest of a solve, however many ranks began it. All its
            ranks make this call, and rank 0 gets the result.
    """
    given = {
        "round_trips": round_trips,
        "t_end": t_end,
        "equation": equation,
        "workers": workers,
        "scheduler": scheduler,
    }
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if _is_communicator(comm):
        return _on_ranks(comm, equation, partial(resume, path, progress=progress, **options), path)
    with claim(folder_of(path), keep=True) as folder:
        if (folder.path / CHECKPOINT).is_dir():
            recorder, checkpoint = open_recorder(folder.path, mapped=comm is not None)
            _check_ranks(comm, recorder.kind)
            recorder.crew = comm
            _check_options(options, recorder.options, recorder.kind)
            _aim(recorder, folder, options, checkpoint.rows)
            checkpoint.describe(recorder.description())
            return _finish(folder, recorder, checkpoint, progress)
        file = result_file(folder.path)
        dataset = read_dataset(file)
        kind = kinds.named(dataset.attrs.get(KIND), file)
        _check_ranks(comm, kind.name)
        result = from_dataset(dataset, file, **({"plain": True} if comm else {}))
        if kind.resume:
            _check_options(options, ("workers", "scheduler"), kind.name)
            return resolve_name(kind.resume)(folder, progress=progress, **options)
        cls: Any = resolve_name(kind.recorder) if kind.recorder else None
        _check_options(options, cls.options if cls else (), kind.name)
        if not options or cls.options[0] not in options:
            for name in options:
                message = f"{name} has no effect, because the {kind.name} is finished."
                warn(f"{message} To extend it, give {cls.options[0]} too.", UserWarning)
            if progress is not None:
                progress(1.0)
            return result
        recorder, frames = cls.reopen(result, dataset)
        recorder.crew = comm
        _aim(recorder, folder, options)
        checkpoint = _begin(folder, recorder, frames)
        del dataset, result, frames  # Windows cannot replace a file while it is mapped.
        return _finish(folder, recorder, checkpoint, progress)


def _is_communicator(comm: Any) -> bool:
    """Whether `comm` is given, and is not yet the crew that rank 0 leads."""
    if comm is None:
        return False
    from .crew import Crew

    return not isinstance(comm, Crew)


def _on_ranks(comm: Any, equation: Any, call: Callable[..., Any], out: PathLike) -> Any:
    """Make the call on rank 0, with the other ranks as its crew, and load the result there."""
    from ...continuum import SolverError
    from .crew import Crew

    crew = None
    try:
        with Crew.of(comm, equation) as crew:
            if crew is not None:
                call(comm=crew)
    except SolverError as error:
        if crew is not None:
            with warnings.catch_warnings(action="ignore", category=UnfinishedWarning):
                error.solution = load(folder_of(out))
        raise
    return None if crew is None else load(folder_of(out))


def _check_ranks(comm: Any, kind: str) -> None:
    if comm is not None and kind != "solution":
        raise ValueError(
            f"Only a solve runs under MPI, and this folder holds a {kind}. Leave out comm (--mpi)."
        )


def folder_of(given: PathLike) -> PathLike:
    """The output folder that `given` names, without making one where there is none."""
    if isinstance(given, Folder):
        return given
    path = as_path("path", given)
    path = path.parent if path.name == RUN and not path.is_dir() else path
    if not (path / CHECKPOINT).is_dir() and result_file(path) == path:
        raise ValueError(
            f"resume takes an output folder, and {path} is a file. "
            f"Move it to a folder of its own, as {RUN}."
        )
    return path


def _check_options(options: Iterable[str], allowed: tuple[str, ...], kind: str) -> None:
    for name in options:
        if name not in allowed:
            takes = f"Use {' or '.join(allowed)}." if allowed else "It cannot be extended."
            raise ValueError(f"{name} does not apply to the {kind} in this folder. {takes}")


def _aim(recorder: Recorder, out: PathLike, options: dict[str, Any], written: int = 0) -> None:
    """Set the run's end, and check that the disk holds its frames in checkpoint and run.nc both."""
    count, each = recorder.aim(**options)
    size = (2 * count + 2 - written) * each
    require_disk(out, f"A run of {count:,} frames", size, "Make room, or save fewer frames.")


def _begin(folder: Folder, recorder: Recorder, frames: Arrays) -> Checkpoint:
    return Checkpoint.create(folder, recorder.description(), recorder.state, frames)


def _compute(recorder: Recorder, checkpoint: Checkpoint, progress: Callable[[float], None]) -> None:
    """Run to the end. If anything interrupts that, save the state after the last whole piece."""
    latest, due = (recorder.state, checkpoint.rows), time.monotonic() + CHECKPOINT_SECONDS
    try:
        for frames in recorder.pieces(progress):
            checkpoint.append(frames)
            latest = (recorder.state, checkpoint.rows)
            if (began := time.monotonic()) >= due:
                with suppress(InUseError):  # On Windows, a slow reader only delays the checkpoint.
                    checkpoint.commit(*latest)
                now = time.monotonic()
                due = now + max(CHECKPOINT_SECONDS, WORK_PER_CHECKPOINT * (now - began))
    except BaseException as error:
        with suppress(OSError):  # If the disk is full, the previous checkpoint stays valid.
            checkpoint.commit(*latest)
        if recorder.kind == "solution" and getattr(error, "solution", None) is not None:
            error.solution = recorder.result(checkpoint.frames())  # type: ignore[attr-defined]
        folder = checkpoint.path.parent
        error.add_note(f"What was computed so far is saved in {folder}.{earlier_result(folder)}")
        raise
    checkpoint.commit(*latest)


def _assemble(folder: Folder, recorder: Recorder, checkpoint: Checkpoint) -> Any:
    """Write run.nc and summary.json. Return the result, or None if it has to be loaded afresh."""
    if closing := recorder.closing(checkpoint.frames()):
        checkpoint.append(closing)  # never committed, since a longer run would not have it
    frames = checkpoint.frames()
    result = kinds.as_result(recorder.result(frames))
    dataset = result.to_dataset()
    recorder.annotate(dataset, frames)
    folder.write_run(dataset, recorder.kind, recorder.format_version)
    folder.write_summary(result.summary())
    return None if recorder.result_holds_frames else result


def _finish(folder: Folder, recorder: Recorder, checkpoint: Checkpoint, progress: Progress) -> Any:
    _compute(recorder, checkpoint, progress or (lambda share: None))
    result = _assemble(folder, recorder, checkpoint)
    folder.remove(CHECKPOINT)
    if recorder.crew:
        return open_solution(folder.path)
    return load(folder.path) if result is None else result
