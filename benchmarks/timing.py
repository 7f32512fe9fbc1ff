"""Timing on a noisy computer."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from unittest import mock

Clock = Callable[[], float]


def seconds(function: Callable[[], object], clock: Clock = time.perf_counter) -> float:
    """The time of one call, by default on the wall clock."""
    start = clock()
    function()
    return clock() - start


def best_of(function: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of several calls: other processes only ever add time."""
    return min(seconds(function) for _ in range(repeats))


def in_turns(
    functions: Sequence[Callable[[], object]], repeats: int = 5, clock: Clock = time.perf_counter
) -> list[float]:
    """The shortest time of each function. They take turns, so that all meet the same noise."""
    rounds = [[seconds(function, clock) for function in functions] for _ in range(repeats + 1)]
    return [min(times) for times in zip(*rounds, strict=True)]


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Give cimpde's kernels this many threads."""
    with mock.patch.dict(os.environ, CIMPDE_THREADS=str(count)):
        yield
