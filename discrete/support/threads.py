"""Threads for kernels that release the interpreter lock.

These are plain Python threads and not Numba's thread pool: one compiled kernel then serves any
number of threads, and the process stays safe to fork.
"""

import atexit
import functools
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

from . import resources

T = TypeVar("T")


def count() -> int:
    """Threads to use: the environment variable CIMPDE_THREADS, or else every available core."""
    if text := os.environ.get("CIMPDE_THREADS", "").strip():
        if not text.isdigit() or int(text) < 1:
            raise ValueError(f"CIMPDE_THREADS must be a whole number of at least 1, not {text!r}.")
        return int(text)
    return resources.cores()


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Each process has a pool of its own, since threads do not survive a fork."""
    return ThreadPoolExecutor(max_workers=256, thread_name_prefix=f"cimpde-{process}")


@functools.cache
def _inbox(process: int, helper: int) -> SimpleQueue[Any]:
    """The calls that one thread makes in turn. It is quicker to reach than a pool's threads."""
    inbox: SimpleQueue[Any] = SimpleQueue()

    def serve() -> None:
        while (call := inbox.get()) is not None:
            with suppress(Exception):  # The caller does the same work, and meets the same error.
                call()
            del call  # Its arguments may be large.

    def close() -> None:
        inbox.put(None)
        thread.join()

    thread = threading.Thread(target=serve, name=f"cimpde-{process}-{helper}", daemon=True)
    thread.start()
    atexit.register(close)  # A kernel must not be running when Python frees its code.
    return inbox


def start(helper: int, work: Callable[..., object], *arguments: object) -> None:
    """Call `work` on the thread with this number, which helps if it gets there in time."""
    _inbox(os.getpid(), helper).put(functools.partial(work, *arguments))


def split(work: Callable[[int, int], T], length: int, parts: int) -> list[T]:
    """Call `work(start, stop)` on `parts` equal pieces of range(length), all at once."""
    parts = max(1, min(parts, length))
    if parts == 1:
        return [work(0, length)]
    edges = [length * i // parts for i in range(parts + 1)]
    others = [_pool(os.getpid()).submit(work, edges[i], edges[i + 1]) for i in range(1, parts)]
    try:
        first = work(edges[0], edges[1])
    finally:
        wait(others)
    return [first, *(other.result() for other in others)]
