import threading

import pytest

from discrete.support import threads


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


def test_the_environment_sets_the_count(monkeypatch):
    monkeypatch.delenv("CIMPDE_THREADS", raising=False)
    assert threads.count() >= 1
    monkeypatch.setenv("CIMPDE_THREADS", "3")
    assert threads.count() == 3
    for text in ("0", "two"):
        monkeypatch.setenv("CIMPDE_THREADS", text)
        with pytest.raises(ValueError, match="CIMPDE_THREADS"):
            threads.count()
