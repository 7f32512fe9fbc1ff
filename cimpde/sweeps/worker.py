"""What runs in a worker process, on this computer or on a cluster."""

import contextlib
import functools
import importlib.metadata
import os
import pickle
import sys
import sysconfig
import threading
import time
import traceback
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import cloudpickle

from discrete.support.checks import ValidityWarning

from .plan import Work
from .quantities import Quantity, quantities

BATCH_SECONDS = 0.5
"""A worker reports back after this long, with the members that it has finished by then."""


class Member(NamedTuple):
    place: tuple[int, ...]
    seed: int


class MemberReport(NamedTuple):
    """A member's numbers, or else its error, and its validity warnings one to a line."""

    place: tuple[int, ...]
    values: dict[str, Quantity]
    error: str = ""
    warning: str = ""


class Parcel(NamedTuple):
    """Work on its way to a worker."""

    data: bytes
    version: str


def pack(work: Work) -> Parcel:
    """Serialise `work`, with the code of the job's module unless that is an installed package."""
    function = getattr(work.function, "func", work.function)
    module = sys.modules.get(getattr(function, "__module__", ""))
    if module is not None and _is_users_own(module):
        cloudpickle.register_pickle_by_value(module)
        try:
            # If the module holds something that cannot travel, workers may yet import it.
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


def run_batch(parcel: Parcel, members: Sequence[Member]) -> list[MemberReport]:
    """Run `members` in order, until all are done or `BATCH_SECONDS` have passed."""
    if parcel.version != _version():
        raise RuntimeError(f"it has cimpde {_version()}, and the sweep needs {parcel.version}")
    deadline = time.monotonic() + BATCH_SECONDS
    reports = []
    with _THREADS.listen() as heard:
        for member in members:
            # A fresh copy each, so that a job which alters its arguments cannot affect the next.
            values, error = _attempt(pickle.loads(parcel.data), member)
            reports.append(
                MemberReport(member.place, values, error, "\n".join(dict.fromkeys(heard)))
            )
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
    except (Exception, SystemExit) as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        return {}, f"{type(error).__name__}: {error} [in {frame.name}, line {frame.lineno}]"


class _MemberThreads:
    """One thread for each member's kernels, and validity warnings sorted by the member's thread.

    Both are settings of the whole process, which a Dask worker's threads share: the first thread
    to enter makes them, and the last to leave takes them back.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._heard: dict[int, list[str]] = {}
        self._undo = contextlib.ExitStack()

    @contextlib.contextmanager
    def listen(self) -> Iterator[list[str]]:
        with self._lock:
            if not self._heard:
                self._make()
            heard = self._heard[threading.get_ident()] = []
        try:
            yield heard
        finally:
            with self._lock:
                del self._heard[threading.get_ident()]
                if not self._heard:
                    self._undo.close()

    def _make(self) -> None:
        if "CIMPDE_THREADS" not in os.environ:
            os.environ["CIMPDE_THREADS"] = "1"
            self._undo.callback(os.environ.pop, "CIMPDE_THREADS", None)
        self._undo.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", ValidityWarning)
        show_as_usual = warnings.showwarning

        def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
            heard = self._heard.get(threading.get_ident())
            if heard is not None and issubclass(category, ValidityWarning):
                heard.append(" ".join(str(message).split()))
            else:
                show_as_usual(message, category, *where, **more)

        warnings.showwarning = show


_THREADS = _MemberThreads()


@functools.cache
def _version() -> str:
    return importlib.metadata.version("cimpde")


def _is_users_own(module: Any) -> bool:
    file = getattr(module, "__file__", None)
    installed = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    return (
        file is not None
        and not file.startswith(installed)
        and module.__name__.partition(".")[0] not in ("cimpde", "discrete")
        and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
    )
