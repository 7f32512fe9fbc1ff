"""Worker processes on this computer."""

import os
import signal
import threading
import time
from concurrent.futures import BrokenExecutor, Future

import loky
import psutil

from .worker import Member, MemberReport, Parcel, run_batch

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
