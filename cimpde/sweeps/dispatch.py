"""Hands members in batches to a pool of workers: processes on this computer, or a Dask cluster.

On a cluster, work and results travel through the scheduler, so no disk has to be shared.
"""

from __future__ import annotations

import math
import os
import signal
import threading
import time
import uuid
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import contextmanager
from typing import Any

import loky
import psutil

from discrete.support.checks import warn

from .worker import Member, MemberReport, Parcel, run_batch

_TICK_SECONDS = 0.5
_DIED = "Its process died twice: a crash, an exit or a lack of memory."
_ENVIRONMENT = {
    "CIMPDE_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "NUMBA_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    # Importing the solver would otherwise look like a leak, and the worker would be replaced.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "2e9",
}
CONNECT_SECONDS = 5.0
_RECOUNT_SECONDS = 2.0


def dispatch(
    pool: LocalPool | ClusterPool, members: Iterable[Member]
) -> Iterator[list[MemberReport]]:
    """Yield reports as they arrive, and an empty list now and then while none do.

    Batches double in size while workers get through them in time, and shrink toward the end so
    that all workers finish together. The members of a batch whose process died run again after
    all others, one at a time. A member counts as failed only if its process dies again then.
    """
    waiting = deque(members)
    suspects: deque[Member] = deque()
    running: dict[Future[list[MemberReport]], list[Member]] = {}
    arrived: list[MemberReport] = []
    size, retrying_alone = 1, False
    while True:
        slots = pool.slots()
        while waiting and len(running) < slots:
            count = min(size, math.ceil(len(waiting) / (2 * slots)))
            batch = [waiting.popleft() for _ in range(count)]
            running[pool.submit(batch)] = batch
        if suspects and not running:
            batch, retrying_alone = [suspects.popleft()], True
            running[pool.submit(batch)] = batch
        yield arrived
        if not running:
            return
        arrived = []
        for future in wait(running, _TICK_SECONDS, FIRST_COMPLETED).done:
            batch = running.pop(future)
            try:
                reports = future.result()
            except BrokenExecutor:
                if retrying_alone:
                    arrived.append(MemberReport(batch[0].place, {}, _DIED))
                else:
                    suspects.extend(batch)
                continue
            except Exception as error:
                raise RuntimeError(
                    f"A worker could not run the job: {type(error).__name__}: {error}. Workers "
                    "need the same cimpde as this process, and every module that the job uses."
                ) from error
            arrived += reports
            waiting.extendleft(reversed(batch[len(reports) :]))
            size = len(reports) * (2 if len(reports) == len(batch) else 1)


class LocalPool:
    """Up to `workers` fresh processes of one thread each, started as they are needed.

    loky starts them without forking this process's threads and without running its main script
    again. Each has an executor of its own, so that if it dies, the others' batches go on.
    """

    def __init__(self, parcel: Parcel, workers: int) -> None:
        self._parcel = parcel
        self._workers = workers
        # By process, the batch that it was given last.
        self._latest: dict[loky.ProcessPoolExecutor, Future[list[MemberReport]]] = {}

    def slots(self) -> int:
        """How many batches may be under way at once."""
        return self._workers

    def submit(self, members: list[Member]) -> Future[list[MemberReport]]:
        """Start a batch. Its future raises BrokenExecutor if the process died."""
        for executor in [e for e, future in self._latest.items() if future.done()]:
            try:
                return self._submit(executor, members)
            except BrokenExecutor:
                del self._latest[executor]
                executor.shutdown()
        executor = loky.ProcessPoolExecutor(
            1, initializer=_follow_parent, initargs=(os.getpid(),), env=_ENVIRONMENT
        )
        return self._submit(executor, members)

    def close(self) -> None:
        """Kill the busy workers. Idle ones end by themselves, and flush what the job printed."""
        for executor, future in self._latest.items():
            busy = not future.done()
            executor.shutdown(wait=busy, kill_workers=busy)

    def _submit(
        self, executor: loky.ProcessPoolExecutor, members: list[Member]
    ) -> Future[list[MemberReport]]:
        self._latest[executor] = executor.submit(run_batch, self._parcel, members)
        return self._latest[executor]


def _follow_parent(parent_id: int) -> None:
    """Make a worker ignore Ctrl-C, and exit when the sweep's process ends or is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        try:
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class ClusterPool:
    """A connection to the scheduler at `address`, for at most `workers` batches at once."""

    def __init__(self, parcel: Parcel, address: str, workers: int | None) -> None:
        self._client = _connect(address)
        self._name = f"cimpde-sweep-{uuid.uuid4().hex}"
        self._address = address
        self._workers = workers
        self._tasks: set[Any] = set()  # Dask cancels a task that nobody refers to.
        self._threads, self._counted = 0, -math.inf
        try:
            self._deliver(parcel)
            self._count_threads()
            if not self._threads:
                warn(
                    f"The scheduler at {address} has no workers yet; waiting for one.", UserWarning
                )
        except BaseException:
            self.close()
            raise

    def slots(self) -> int:
        """Two batches for each thread, so that a worker has its next batch at hand."""
        self._count_threads()
        return self._workers or 2 * max(self._threads, 1)

    def submit(self, members: list[Member]) -> Future[list[MemberReport]]:
        from distributed import KilledWorker

        from .dask_plugins import run_delivered

        future: Future[list[MemberReport]] = Future()

        def finish(task: Any) -> None:
            self._tasks.discard(task)
            try:
                future.set_result(task.result())
            except (KilledWorker, CancelledError):
                future.set_exception(BrokenExecutor())
            except BaseException as error:
                future.set_exception(error)

        with self._connected():
            task = self._client.submit(run_delivered, self._name, members, pure=False)
        self._tasks.add(task)
        task.add_done_callback(finish)
        return future

    def close(self) -> None:
        """Disconnect. The scheduler then cancels waiting members and interrupts running ones."""
        self._client.close()

    def _deliver(self, parcel: Parcel) -> None:
        from .dask_plugins import Delivery, Recall

        try:
            self._client.register_plugin(Recall(self._name, self._client.id))
            self._client.register_plugin(Delivery(self._name, parcel))
        except Exception as error:
            raise RuntimeError(
                f"The cluster at {self._address} could not take the job: {type(error).__name__}: "
                f"{error}. The scheduler and the workers need the same cimpde as this process."
            ) from error

    def _count_threads(self) -> None:
        with self._connected():
            if time.monotonic() > self._counted + _RECOUNT_SECONDS:
                self._threads = sum(self._client.nthreads().values())
                self._counted = time.monotonic()

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            if self._client.status != "running":
                raise ConnectionError
            yield
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError):
                raise
            raise RuntimeError(
                f"The connection to the scheduler at {self._address} was lost. "
                "A sweep with an output folder goes on from there when it is started again."
            ) from error


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise ValueError(
            f"scheduler={address!r} needs Dask, which is not installed. Install cimpde with its "
            "extra, cimpde[dask], or leave the scheduler out to use this computer."
        ) from error
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"No Dask scheduler answers at scheduler={address!r} ({error}). Give the address "
            "that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from error
