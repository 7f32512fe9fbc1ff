"""Whether the members in a folder belong to the sweep that is about to run."""

from collections.abc import Iterator
from typing import Any

from .labels import outline
from .plan import Plan, Work, describe


class OtherSweepError(FileExistsError, ValueError):
    """A folder holds a sweep that is not known to be this one."""


def conflict(plan: Plan, work: Work, job: Any, earlier: Plan) -> str | None:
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


def doubts(plan: Plan, earlier: Plan) -> Iterator[str]:
    """Why workers might run other code than for `earlier`, although there is no `conflict`."""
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


def unreadable(plan: Plan) -> list[str]:
    """For the job and each parameter that has no fingerprint, the reason."""
    return [
        f"the content of {name} is unknown: {reason}"
        for name, marks in _by_name(plan.fingerprints or plan.labels)
        if (reason := _reason(marks))
    ]


def outlined_in_part(work: Work, job: Any) -> list[str]:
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
