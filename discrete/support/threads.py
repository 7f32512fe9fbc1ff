"""Threads for kernels that release the interpreter lock.

These are plain Python threads and not Numba's thread pool: one compiled kernel then serves any
number of threads, and the process stays safe to fork.
"""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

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
def _pool(process: int, helper: int = 0) -> ThreadPoolExecutor:
    """Each process has pools of its own, since threads do not survive a fork."""
    return ThreadPoolExecutor(1 if helper else 256, thread_name_prefix=f"cimpde-{process}")


def start(helper: int, work: Callable[..., object], *arguments: object) -> None:
    """Call `work` on thread number `helper`, from 1 up, once that is free. Nobody waits for it."""
    _pool(os.getpid(), helper).submit(work, *arguments)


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
