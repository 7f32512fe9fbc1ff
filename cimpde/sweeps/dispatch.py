"""Hands members in batches to a pool of workers, such as the processes on this computer."""

import math
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Protocol

import loky
import psutil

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


class Pool(Protocol):
    """Workers that run `worker.run_batch`."""

    def slots(self) -> int:
        """How many batches may be under way at once."""

    def submit(self, members: list[Member]) -> Future[list[MemberReport]]:
        """Start a batch. Its future raises BrokenExecutor if the process died."""

    def close(self) -> None:
        """Stop the batches that are under way, and release the workers."""


def dispatch(pool: Pool, members: Iterable[Member]) -> Iterator[list[MemberReport]]:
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
        return self._workers

    def submit(self, members: list[Member]) -> Future[list[MemberReport]]:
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
        # Idle workers end by themselves, which lets them flush what the job has printed.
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
