"""Workers of a Dask cluster. Work and results travel through the scheduler; no disk is shared."""

import math
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import contextmanager
from typing import Any

from discrete.support.checks import warn

from .worker import Member, MemberReport, Parcel

CONNECT_SECONDS = 5.0
_RECOUNT_SECONDS = 2.0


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
