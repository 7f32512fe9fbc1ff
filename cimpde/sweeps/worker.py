"""What runs in a worker process, on this computer or on a cluster."""

import contextlib
import functools
import importlib.metadata
import pickle
import sys
import time
import traceback
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import cloudpickle

from .batch import THREADS, Batch, Postponed, message_of
from .labels import storable
from .origins import is_users_own
from .plan import Work
from .quantities import Quantity, quantities

BATCH_SECONDS = 0.5
"""A worker reports back after this long, with the members that it has finished by then."""


class Member(NamedTuple):
    """One call of the job: its index along the axes and in the ensemble, and its seed."""

    place: tuple[int, ...]
    seed: int


class MemberReport(NamedTuple):
    """A member's numbers, or else its error, and its validity warnings one to a line."""

    place: tuple[int, ...]
    values: dict[str, Quantity]
    error: str = ""
    warning: str = ""


class Parcel(NamedTuple):
    """The pickled job and parameters, with the version of cimpde that pickled them."""

    data: bytes
    version: str


def pack(work: Work) -> Parcel:
    """Serialise `work`, with the code of the job's module unless that is an installed package."""
    function = getattr(work.function, "func", work.function)
    module = sys.modules.get(getattr(function, "__module__", ""))
    if module is not None and _travels_as_code(module):
        cloudpickle.register_pickle_by_value(module)
        try:
            # If the job uses something that cannot be pickled, workers import its module instead.
            with contextlib.suppress(TypeError, pickle.PicklingError):
                return Parcel(cloudpickle.dumps(work), _version())
        finally:
            cloudpickle.unregister_pickle_by_value(module)
    try:
        return Parcel(cloudpickle.dumps(work), _version())
    except (TypeError, pickle.PicklingError) as error:
        raise TypeError(
            f"The job or a parameter cannot be sent to another process ({error}). "
            "Open files, locks and connections inside the job."
        ) from error


def run_batch(
    parcel: Parcel,
    members: Sequence[Member],
    around_member: Callable[[], contextlib.AbstractContextManager[None]] = contextlib.nullcontext,
) -> list[MemberReport]:
    """Run `members` in order, until all are done or `BATCH_SECONDS` have passed.

    Each runs within the context `around_member()`, through which a cluster can interrupt it.
    """
    if parcel.version != _version():
        raise RuntimeError(f"it has cimpde {_version()}, and the sweep needs {parcel.version}")
    deadline = time.monotonic() + BATCH_SECONDS
    reports: list[MemberReport] = []
    postponed: dict[Hashable, dict[int, Postponed]] = {}
    with THREADS.batch() as batch:
        for index, member in enumerate(members):
            # Each member gets its own copy, in case the job alters its arguments.
            work, batch.point = pickle.loads(parcel.data), member.place[:-1]
            with around_member():
                values, error = _attempt(functools.partial(_call, work, member))
            if isinstance(values, Postponed):
                postponed.setdefault(values.key, {})[index], values = values, {}
            reports.append(MemberReport(member.place, values, error, batch.take_warnings()))
            if time.monotonic() > deadline:
                break
        for group in postponed.values():
            for index, (values, error, warning) in _finish(group, batch).items():
                lines = "\n".join(filter(None, [reports[index].warning, warning]))
                reports[index] = MemberReport(members[index].place, values, error, lines)
    return reports


def _finish(group: dict[int, Postponed], batch: Batch) -> dict[int, tuple[Any, str, str]]:
    """The numbers, error and warnings of postponed members, by their index in the batch."""
    finish, items = next(iter(group.values())).finish, [one.item for one in group.values()]
    values, error = _attempt(lambda: list(map(quantities, finish(items))))
    warning = batch.take_warnings()
    if len(group) > 1 and (error or warning):  # Find out which of the members it is about.
        return {index: _finish({index: one}, batch)[index] for index, one in group.items()}
    return {i: (one, error, warning) for i, one in zip(group, values or [{}], strict=True)}


def _call(work: Work, member: Member) -> dict[str, Quantity] | Postponed:
    arguments = work.at(member.place)
    if work.takes_seed:
        arguments["seed"] = member.seed
    returned = work.function(**arguments)
    return returned if isinstance(returned, Postponed) else quantities(returned)


def _attempt(step: Callable[[], Any]) -> tuple[Any, str]:
    """The result of `step` and no error, or no numbers and the text of its error."""
    try:
        return step(), ""
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        where = f"[in {frame.name}, line {frame.lineno}]"
        return {}, storable(f"{type(error).__name__}: {message_of(error)} {where}")


@functools.cache
def _version() -> str:
    return importlib.metadata.version("cimpde")


def _travels_as_code(module: Any) -> bool:
    return (
        getattr(module, "__file__", None) is not None
        and is_users_own(module.__name__)
        and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
    )
