import queue
import threading
import time

import numba
import pytest

from discrete.support import atomic, threads


@pytest.mark.parametrize(("length", "parts"), [(10, 1), (10, 3), (2, 5), (0, 4)])
def test_pieces_cover_the_range_in_order(length, parts):
    pieces = threads.split(range, length, parts)
    assert [index for piece in pieces for index in piece] == list(range(length))
    assert max(map(len, pieces)) - min(map(len, pieces)) <= 1


def test_pieces_run_at_the_same_time():
    barrier = threading.Barrier(4, timeout=30)
    assert sorted(threads.split(lambda start, stop: barrier.wait(), 4, 4)) == [0, 1, 2, 3]


@pytest.mark.parametrize("failing", [0, 2])
def test_a_failure_is_raised_once_all_pieces_have_ended(failing):
    ended = []

    def work(start, stop):
        if start == failing:
            raise KeyError(start)
        ended.append(start)

    with pytest.raises(KeyError):
        threads.split(work, 3, 3)
    assert len(ended) == 2


def test_each_helper_is_one_thread_that_outlives_a_failure():
    seen = queue.SimpleQueue()
    for helper in (1, 2, 1, 2):
        threads.start(helper, divmod, 1, 0)
        threads.start(helper, lambda number: seen.put((number, threading.get_ident())), helper)
    pairs = {seen.get(timeout=30) for _ in range(4)}
    assert len(pairs) == len({thread for _, thread in pairs}) == 2


@pytest.mark.skipif(not atomic.HAS_CLOCK, reason="This system has no such clock.")
def test_kernels_read_the_monotonic_clock():
    read = numba.njit("int64()")(lambda: atomic.nanoseconds())
    times = [time.clock_gettime_ns(time.CLOCK_MONOTONIC), read()]
    assert times[0] <= times[1] <= time.clock_gettime_ns(time.CLOCK_MONOTONIC)


def test_the_environment_sets_the_count(monkeypatch):
    monkeypatch.delenv("CIMPDE_THREADS", raising=False)
    assert threads.count() >= 1
    monkeypatch.setenv("CIMPDE_THREADS", "3")
    assert threads.count() == 3
    for text in ("0", "two"):
        monkeypatch.setenv("CIMPDE_THREADS", text)
        with pytest.raises(ValueError, match="CIMPDE_THREADS"):
            threads.count()
