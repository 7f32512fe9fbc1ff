"""Timing on a noisy computer."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from unittest import mock


def seconds(function: Callable[[], object]) -> float:
    """The wall-clock time of one call."""
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def best_of(function: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of several calls: other processes only ever add time."""
    return min(seconds(function) for _ in range(repeats))


def in_turns(functions: Sequence[Callable[[], object]], repeats: int = 5) -> list[float]:
    """The shortest time of each function. They take turns, so that all meet the same noise."""
    rounds = [[seconds(function) for function in functions] for _ in range(repeats + 1)]
    return [min(times) for times in zip(*rounds, strict=True)]


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Give cimpde's kernels this many threads."""
    with mock.patch.dict(os.environ, CIMPDE_THREADS=str(count)):
        yield
