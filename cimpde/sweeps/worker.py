"""What runs in a worker process, on this computer or on a cluster."""

import contextlib
import functools
import importlib.metadata
import os
import pickle
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import cloudpickle

from discrete.support.checks import ValidityWarning

from .labels import storable
from .origins import is_users_own
from .plan import Work
from .quantities import Quantity, quantities

BATCH_SECONDS = 0.5
"""A worker reports back after this long, with the members that it has finished by then."""

_LONGEST_MESSAGE = 2000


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
    reports = []
    with _THREADS.listen() as heard:
        for member in members:
            # Each member gets its own copy, in case the job alters its arguments.
            work = pickle.loads(parcel.data)
            with around_member():
                values, error = _attempt(work, member)
            warning = "\n".join(dict.fromkeys(heard))
            reports.append(MemberReport(member.place, values, error, warning))
            heard.clear()
            if time.monotonic() > deadline:
                break
    return reports


def _attempt(work: Work, member: Member) -> tuple[dict[str, Quantity], str]:
    arguments = work.at(member.place)
    if work.takes_seed:
        arguments["seed"] = member.seed
    try:
        return quantities(work.function(**arguments)), ""
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        where = f"[in {frame.name}, line {frame.lineno}]"
        return {}, storable(f"{type(error).__name__}: {_message(error)} {where}")


def _message(problem: Any) -> str:
    """The text of an error or a warning, in a form and a length that a file can hold."""
    try:
        message = storable(str(problem))
    except Exception:
        return "(its message cannot be printed)"
    return message if len(message) <= _LONGEST_MESSAGE else f"{message[:_LONGEST_MESSAGE]} ..."


class _MemberThreads:
    """Prepares a process for the threads that run members, and collects each one's warnings.

    Kernels are limited to one thread, and warnings are caught. Both changes affect the whole
    process, and a Dask worker runs several members at once. So the first thread to start makes
    the changes, and the last to finish undoes them.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._heard: dict[int, list[str]] = {}
        self._undo = contextlib.ExitStack()

    @contextlib.contextmanager
    def listen(self) -> Iterator[list[str]]:
        """Yield the list to which this thread's warnings are added."""
        with self._lock:
            if not self._heard:
                self._prepare()
            heard = self._heard[threading.get_ident()] = []
        try:
            yield heard
        finally:
            with self._lock:
                del self._heard[threading.get_ident()]
                if not self._heard:
                    self._undo.close()

    def _prepare(self) -> None:
        if "CIMPDE_THREADS" not in os.environ:
            os.environ["CIMPDE_THREADS"] = "1"
            self._undo.callback(os.environ.pop, "CIMPDE_THREADS", None)
        self._undo.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", UserWarning)
        show_as_usual = warnings.showwarning

        def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
            heard = self._heard.get(threading.get_ident())
            # A plain UserWarning is how cimpde says that an argument has no effect.
            is_for_caller = category is UserWarning or issubclass(category, ValidityWarning)
            if heard is not None and is_for_caller:
                heard.append(" ".join(_message(message).split()))
            else:
                show_as_usual(message, category, *where, **more)

        warnings.showwarning = show


_THREADS = _MemberThreads()


@functools.cache
def _version() -> str:
    return importlib.metadata.version("cimpde")


def _travels_as_code(module: Any) -> bool:
    return (
        getattr(module, "__file__", None) is not None
        and is_users_own(module.__name__)
        and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
    )
