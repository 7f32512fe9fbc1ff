"""Start a sweep, or go on with the one in a folder if that is the same sweep."""

from __future__ import annotations

import functools
import math
import os
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from cimpde.files.storage.disk import PathLike
from cimpde.files.storage.folder import RUN, Folder, claim
from discrete.support import threads
from discrete.support.checks import integer, warn

from .dispatch import ClusterPool, LocalPool, dispatch
from .labels import outline
from .ledger import Ledger, Writer, read
from .plan import Plan, Work, decode, describe
from .result import Sweep
from .worker import pack


def sweep(
    job: str | Callable[..., Any],
    parameters: Mapping[str, Any],
    *,
    seeds: int = 1,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Sweep:
    """Run `job` at every point of a grid of parameters, `seeds` times each.

    The numbers do not depend on the workers. A member that fails is reported by a RuntimeWarning
    and in `Sweep.failures`; if none succeeds, that is an error.

    Args:
        job: the name of a command, such as "simulate", "compare", "solve" or "lifetime", which
            takes the flags of that command; or a function of keyword parameters and `seed` that
            returns a number, a mapping or sequence of numbers, or a result with `summary()`.
        parameters: the job's arguments. A list, a range or a 1D array is an axis of the grid;
            anything else is fixed, including a tuple such as `shape=(100, 100)`.
        seeds: the size of the ensemble at each point.
        seed: from this and its place each member's seed follows. If None it is the seed of the
            sweep in `out`, or else it is drawn and recorded.
        workers: the number of processes, by default one for each core. With a scheduler, a limit
            on the members under way at once.
        scheduler: the address of a Dask scheduler, such as "tcp://127.0.0.1:8786".
        out: a folder that keeps members as they finish. If it holds this sweep already, or one
            with fewer seeds or shorter axes, only the missing and the failed members run.
        overwrite: replace whatever results `out` holds.
        progress: called with the fraction of members that have run.
    """
    if not isinstance(scheduler, str | None) or scheduler == "":
        raise TypeError(f"scheduler must be an address like 'tcp://host:8786', not {scheduler!r}.")
    if workers is not None:
        workers = integer("workers", workers, at_least=1)
    if progress and not callable(progress):
        raise TypeError(f"progress must be a function of the fraction done, not {progress!r}.")
    work = Work.resolve(job, parameters)
    plan = work.plan(job, seeds, secrets.randbits(32) if seed is None else seed)
    parcel = pack(work)
    _warn_of_unused_arguments(work, seed, out, overwrite)

    with ExitStack() as stack:
        writer = earlier = None
        if out is not None:
            keep = not overwrite and _holds_run(out)
            folder = stack.enter_context(claim(out, overwrite=overwrite, keep=keep))
            if keep and (earlier := read(folder)):
                plan = replace(plan, seed=earlier.plan.seed) if seed is None else plan
                earlier = _to_go_on_from(earlier, plan, work, job, folder)
            if earlier and earlier.plan.fingerprints is None:
                plan = _beside_first_release(earlier, plan, folder)
            for reason in _unreadable(plan):
                warn(f"This sweep cannot be resumed or extended, because {reason}.", UserWarning)
            writer = Writer(folder, replaces=overwrite and _holds_run(out))
        pool: LocalPool | ClusterPool
        if scheduler is None:
            pool = LocalPool(parcel, workers or threads.count())
        else:
            pool = ClusterPool(parcel, scheduler, workers)
        result = _run(Ledger(plan, earlier), pool, writer, progress)

    if not result.finished.any():
        refused = all(f["error"].startswith(("ValueError", "TypeError")) for f in result.failures)
        error = ValueError if refused and isinstance(job, str) else RuntimeError
        raise error("\n".join(["No member of the sweep finished.", *result.error_notes()]))
    for note in result.warning_notes():
        warn(note)
    for note in result.error_notes():
        warn(note, RuntimeWarning)
    return result


def resume(
    path: PathLike,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Sweep:
    """Finish the sweep of a built-in job from its folder alone; `cimpde.resume` calls this."""
    with claim(path, keep=True) as folder:
        earlier = read(folder)
        if earlier is None:
            raise FileNotFoundError(f"{folder.path} holds no sweep: it has no {RUN}.")
        if earlier.plan.recipe is None:
            if earlier.finished.all():
                return earlier
            raise ValueError(
                f"The sweep in {folder.path} uses Python functions or objects, which files do not "
                "hold. To finish it, start the same sweep again with the same output folder."
            )
        return sweep(
            earlier.plan.job,
            decode(earlier.plan.recipe),
            seeds=earlier.plan.seeds,
            workers=workers,
            scheduler=scheduler,
            out=folder,
            progress=progress,
        )


def _holds_run(out: PathLike) -> bool:
    return isinstance(out, str | os.PathLike) and (Path(out).expanduser() / RUN).is_file()


def _warn_of_unused_arguments(work: Work, seed: int | None, out: Any, overwrite: bool) -> None:
    if overwrite and out is None:
        warn("overwrite=True has no effect without out, the folder to write to.", UserWarning)
    if seed is not None and not work.takes_seed:
        warn(f"seed={seed} has no effect on the numbers: the job takes no seed.", UserWarning)
    if isinstance(work.function, functools.partial) and "seed" in work.function.keywords:
        warn(
            f"The job's own seed={work.function.keywords['seed']} has no effect: the sweep gives "
            "each member a seed. Pass seed to sweep instead.",
            UserWarning,
        )


def _to_go_on_from(
    earlier: Sweep, plan: Plan, work: Work, job: Any, folder: Folder
) -> Sweep | None:
    """The sweep in the folder, if it has finished members. Refuse it if it is another sweep."""
    if not earlier.finished.any():
        return None
    if conflict := _conflict(plan, work, job, earlier.plan):
        raise OtherSweepError(
            f"{folder.path} holds another sweep: {conflict}. Choose another folder, "
            "or replace it with overwrite=True (--overwrite)."
        )
    if earlier.plan.fingerprints is None and (unsure := _outlined_in_part(work, job)):
        warn(
            f"{folder.path} was written by cimpde 1.0, which did not record the whole content of "
            f"{' and '.join(unsure)}. Its {earlier.finished.sum()} finished members are kept "
            "unchecked. If that content has changed since, start again with overwrite=True.",
            UserWarning,
        )
    if doubts := "; ".join(_doubts(plan, earlier.plan)):
        warn(
            f"The finished members in {folder.path} are kept, but {doubts}. If the job now gives "
            "other numbers, start again with overwrite=True.",
            UserWarning,
        )
    return earlier


def _beside_first_release(earlier: Sweep, plan: Plan, folder: Folder) -> Plan:
    """The plan for a folder of release 1.0, with a warning if this release adds members to it."""
    if earlier.finished.sum() == math.prod(plan.shape):
        return earlier.plan  # Nothing is added, so the folder stays known as one of release 1.0.
    warn(
        f"{folder.path} was begun by cimpde 1.0, and its new members are computed by this release. "
        "The corrected equation and the continuum's noise have changed since, among others (see "
        "Upgrading in the manual). If the job uses them, start again with overwrite=True.",
        UserWarning,
    )
    return plan


def _run(
    ledger: Ledger,
    pool: LocalPool | ClusterPool,
    writer: Writer | None,
    progress: Callable[[float], None] | None,
) -> Sweep:
    """Run the unfinished members. Whatever interrupts them, what has arrived is saved."""
    finished = ledger.result().finished
    done, unsaved = int(finished.sum()), not finished.all()
    try:
        with closing(pool):
            for reports in dispatch(pool, ledger.unfinished()):
                for report in reports:
                    ledger.enter(report)
                    done, unsaved = done + 1, True
                if writer and unsaved and writer.due:
                    writer.checkpoint(ledger.result())
                    unsaved = False
                if progress:
                    progress(done / finished.size)
    finally:
        if writer:
            writer.finish(ledger.result())
    return ledger.result()


class OtherSweepError(FileExistsError, ValueError):
    """A folder holds a sweep that is not known to be this one."""


def _conflict(plan: Plan, work: Work, job: Any, earlier: Plan) -> str | None:
    """Why the members of `earlier` may not all be members of `plan`; None if they are."""
    if earlier.fingerprints is None:
        old, new = earlier.labels, describe(job, work, lambda value: outline(value).label)
    else:
        old, new = earlier.fingerprints, plan.fingerprints or {}
    was, now = earlier.labels, plan.labels

    if difference := _difference("the job", old["job"], new["job"], was["job"], now["job"]):
        return difference
    for name, before, mark in _files(plan, earlier, "imported"):
        if before and mark and before != mark:
            return f"the module {name}, which the job imports, has other code than before"
    if earlier.seed != plan.seed:
        return f"the seed was {earlier.seed} and is now {plan.seed}"
    if list(earlier.axes) != list(plan.axes):
        return f"the order of axes was {list(earlier.axes)} and is now {list(plan.axes)}"
    for name in {**earlier.fixed, **plan.fixed}:
        versions = [side["fixed"].get(name, "left out") for side in (old, new, was, now)]
        if (name in earlier.fixed) != (name in plan.fixed):
            return f"{name} was {versions[2]} and is now {versions[3]}"
        if difference := _difference(name, *versions):
            return difference
    for name, axis in earlier.axes.items():
        marks = old["axes"][name], new["axes"][name][: len(axis)]
        if difference := _difference(name, *marks, axis, plan.axes[name]):
            return difference
    if plan.seeds < earlier.seeds:
        return f"seeds was {earlier.seeds} and is now {plan.seeds}"
    return None


def _doubts(plan: Plan, earlier: Plan) -> Iterator[str]:
    """Why workers might run other code than for `earlier`, although there is no conflict."""
    for name, before, mark in _files(plan, earlier, "imported"):
        if not before or not mark:
            yield f"it cannot be checked whether {name} has changed"
    for name, before, mark in _files(plan, earlier, "loaded"):
        if before and before != mark:
            yield f"the file of {name} has changed, and this process may hold its old version"


def _files(plan: Plan, earlier: Plan, group: str) -> list[tuple[str, str | None, str | None]]:
    """Each module in a group of `Modules`, with its fingerprints before and now."""
    old, new = ((side.fingerprints or {}).get(group, {}) for side in (earlier, plan))
    return [(name, old.get(name), mark) for name, mark in new.items()]


def _unreadable(plan: Plan) -> list[str]:
    """For the job and each parameter that has no fingerprint, the reason."""
    return [
        f"the content of {name} is unknown: {reason}"
        for name, marks in _by_name(plan.fingerprints or plan.labels)
        if (reason := _reason(marks))
    ]


def _outlined_in_part(work: Work, job: Any) -> list[str]:
    """The job and the parameters of which release 1.0 recorded less than their content."""
    whole = describe(job, work, lambda value: outline(value).is_whole)
    return [name for name, marks in _by_name(whole) if not all(marks)]


def _by_name(description: dict[str, Any]) -> Iterator[tuple[str, list[Any]]]:
    yield "the job", [description["job"]]
    yield from ((name, [mark]) for name, mark in description["fixed"].items())
    yield from description["axes"].items()


def _reason(marks: Any) -> str | None:
    """Why one of these fingerprints could not be taken, if so."""
    listed = marks if isinstance(marks, list) else [marks]
    return next(
        (m["unreadable"] for m in listed if isinstance(m, dict) and "unreadable" in m), None
    )


def _difference(name: str, old: Any, new: Any, old_label: Any, new_label: Any) -> str | None:
    if reason := _reason(new) or _reason(old):
        return f"{name} may differ, since its content is unknown ({reason})"
    if old == new:
        return None
    if old_label == new_label:
        return f"{name} has other content than before"
    by_code = isinstance(new, dict) and name == "the job"
    hint = " (its code differs, or the data that it reads)" if by_code else ""
    return f"{name} was {old_label} and is now {new_label}{hint}"
