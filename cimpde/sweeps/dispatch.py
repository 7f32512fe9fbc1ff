"""Hand members to a pool of workers in batches, and find out which of them kill their process."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Protocol

from .worker import Member, MemberReport

_TICK_SECONDS = 0.5
_DIED = "Its process died twice: a crash, an exit or a lack of memory."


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
