"""What a sweep installs on a Dask cluster while it runs. Importing this module needs Dask."""

import asyncio
import contextlib
import ctypes
import threading
from collections.abc import Iterator, Sequence
from typing import Any

from distributed import SchedulerPlugin, WorkerPlugin, get_worker

from .worker import Member, MemberReport, Parcel, run_batch


class Delivery(WorkerPlugin):
    """Holds a sweep's parcel on each worker, and interrupts its members when it is removed.

    The scheduler hands a plugin once to every worker, also to those that join later. A task then
    needs to carry only the places and seeds of its members.
    """

    def __init__(self, name: str, parcel: Parcel) -> None:
        self.name, self.parcel = name, parcel

    def setup(self, worker: Any) -> None:
        self._lock = threading.Lock()
        self._busy: set[int] = set()
        self._ended = False

    def teardown(self, worker: Any) -> None:
        with self._lock:
            self._ended = True
            for thread in self._busy:
                _raise_in(thread, ctypes.py_object(KeyboardInterrupt))

    @contextlib.contextmanager
    def interruptible(self) -> Iterator[None]:
        """Within this block, the end of the sweep raises KeyboardInterrupt in this thread."""
        thread = threading.get_ident()
        try:
            with self._lock:
                if self._ended:
                    raise KeyboardInterrupt
                self._busy.add(thread)
            yield
        finally:
            with self._lock:
                self._busy.discard(thread)
                # If the interrupt has not been raised yet, it must not hit the thread's next task.
                if self._ended:
                    _raise_in(thread, None)


class Recall(SchedulerPlugin):
    """Removes a delivery from the cluster when the sweep's client leaves, even by being killed."""

    def __init__(self, name: str, client: str) -> None:
        self.name, self.client = name, client

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self.client:
            scheduler.remove_plugin(self.name)
            if self.name in scheduler.worker_plugins:
                removal = scheduler.unregister_worker_plugin(None, self.name)
                scheduler.loop.add_callback(asyncio.ensure_future, removal)


def run_delivered(name: str, members: Sequence[Member]) -> list[MemberReport]:
    """The task of a Dask worker: a batch of the sweep whose delivery has this name."""
    delivery = get_worker().plugins.get(name)
    if not isinstance(delivery, Delivery):
        raise RuntimeError("it has not received the job")
    try:
        return run_batch(delivery.parcel, members, delivery.interruptible)
    except KeyboardInterrupt:
        # Dask would take the interrupt itself for a request to shut the worker down.
        raise RuntimeError("it was interrupted") from None


def _raise_in(thread: int, exception: Any) -> None:
    """Raise an exception when a thread next runs Python code. None withdraws it."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), exception)
